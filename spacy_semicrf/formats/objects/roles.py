"""Which cells of a row are a span's offsets, its label and its words, told from many rows."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from ..records import Answer, excerpt
from ..strings import find_listed
from . import names
from .rows import PIECE, VALUE, Key, Row, as_number

_ANSWERS = {"accept": Answer.ENTITY, "reject": Answer.INCORRECT, "ignore": Answer.UNKNOWN}
_NOT_A_LABEL = names.Hint(r"(from|to)_name|\w*(id|ids|date|time)", "#cell")
_ID = re.compile(r"[A-Za-z]{0,3}[-_]?[0-9]+|[0-9a-f-]{16,}")
SPAN_CURE = 'Write it as {"start": 0, "end": 5, "label": "..."}.'


class Span(NamedTuple):
    """What a row says. Without offsets, `start` is None and the words are to be found.

    firm: whether the quote is the text's very words, and not a normalised form of them.
    problem: why the row cannot be read as a whole, or "".
    """

    start: int | None
    end: int
    labels: tuple[str | int, ...]
    quote: str | None
    firm: bool = False
    answer: Answer | None = None
    is_piece: bool = False
    problem: str = ""


class _Offsets(NamedTuple):
    """The keys of a start, and of an end or a length. With neither, the quote gives the length."""

    start: Key
    end: Key | None
    is_length: bool = False


class _Layout(NamedTuple):
    offsets: _Offsets | None
    label: Key | None
    quote: Key | None


class Roles:
    """Reads rows like those that it was shown, each with its text.

    choice: which pair of offsets to take, of rows that have several.
    """

    def __init__(self, sample: Iterable[tuple[Row, str]]) -> None:
        self.choice = 0
        self._strings: Counter[Key] = Counter()
        self._numbers: Counter[Key] = Counter()
        self._found: Counter[Key] = Counter()
        self._ids: Counter[Key] = Counter()
        self._layouts: dict[tuple[int, tuple[Key, ...], tuple[bool, ...]], _Layout] = {}
        self.choices = 1
        for row, text in sample:
            for key, value in row.items():
                if as_number(value) is not None:
                    self._numbers[key] += 1
                if words := _words(value):
                    self._strings[key] += 1
                    self._ids[key] += _ID.fullmatch(words) is not None
                    may_quote = len(words) < 1000 and key not in names.METADATA
                    self._found[key] += may_quote and bool(find_listed(text, words))

    def read(self, row: Row) -> Span:
        """Return the span of a row."""
        numeric = tuple(type(value) in (int, float) for value in row.values())
        shape = self.choice, tuple(row), numeric
        if shape not in self._layouts:
            self._layouts[shape] = self._layout(row)
        offsets, label_key, quote_key = self._layouts[shape]
        quote = None if quote_key is None else _words(row[quote_key]) or None
        labels = () if label_key is None else _labels(row[label_key])
        firm = quote_key in names.FIRM_QUOTE and PIECE not in row
        span = Span(None, 0, labels, quote, firm, _answer(row), PIECE in row)
        if offsets is None:
            problem = "" if quote else f"{_show(row)} is not a span. {SPAN_CURE}"
            return span._replace(problem=problem)
        start = as_number(row[offsets.start])
        end = len(quote or "") if offsets.end is None else as_number(row[offsets.end])
        if start is None or end is None:
            wrong = row[offsets.start if start is None or offsets.end is None else offsets.end]
            problem = f"the offset {excerpt(wrong)} is not a whole number. Correct it."
            return span._replace(problem=problem)
        return span._replace(start=start, end=end + start * offsets.is_length)

    def _layout(self, row: Row) -> _Layout:
        pairs = self._offsets(row)
        self.choices = max(self.choices, len(pairs))
        offsets = pairs[self.choice if self.choice < len(pairs) else 0] if pairs else None
        taken = {key for key in (offsets or ())[:2]}  # noqa: C416
        free = [key for key in row if key not in taken and key != PIECE]
        strings = [key for key in free if self._is_string(key, row[key]) and key != "#cell"]
        quotes = [key for key in strings if self._quote_rank(key) > (0.0, 0)]
        quote = max(quotes, key=self._quote_rank, default=None)
        if quote is None and not offsets and len(strings) > 1:
            # In {"label": "Ada", "type": "PER"}, the values outweigh the name "label".
            quote = next(
                (k for k in strings if k in names.LABEL and self._share_found(k) > 0.8), None
            )
        if offsets and isinstance(quote, int) and strings == [quote]:
            quote = None  # The one string of [0, 4, "date"] is the label, even of the word "date".
        labels = [key for key in strings if key != quote and self._label_rank(key) > 0]
        label = max(labels, key=self._label_rank, default=None)
        if label is None and offsets:
            numbers = (key for key in free if as_number(row[key]) is not None)
            label = next((k for k in numbers if isinstance(k, int) or _names_label(k)), None)
        if offsets and offsets.end is None and quote is None:
            offsets = None
        return _Layout(offsets, label, quote)

    def _is_string(self, key: Key, value: Any) -> bool:
        if isinstance(value, tuple):
            return True
        if not isinstance(value, str):
            return value is None and self._strings[key] > 0
        return self._numbers[key] < self._strings[key] or key in names.LABEL or key in names.QUOTE

    def _offsets(self, row: Row) -> list[_Offsets]:
        """Return the pairs of keys that may be offsets, the likeliest first."""

        def named(hint: names.Hint) -> list[Key]:
            keys = [key for key in row if key in hint and not isinstance(row[key], tuple)]
            return sorted(keys, key=lambda key: (key in names.IN_TOKENS, -hint.rank(key)))

        starts, ends, lengths = named(names.START), named(names.END), named(names.LENGTH)
        pairs = [_Offsets(*keys) for keys in zip(starts, ends, strict=False)]
        if not pairs and starts and lengths:
            pairs.append(_Offsets(starts[0], lengths[0], True))
        numbers = [key for key in row if self._is_offset(key, row[key])]
        for first, second in pairwise(numbers) if not pairs else ():
            if _follows(first, second):
                pairs.append(_Offsets(first, second))
        if not pairs and starts and as_number(row[starts[0]]) is not None:
            pairs.append(_Offsets(starts[0], None, True))
        return pairs

    def _is_offset(self, key: Key, value: Any) -> bool:
        if key in names.METADATA or key in names.LABEL or key in names.QUOTE:
            return False
        if isinstance(key, tuple):
            return True
        return type(value) in (int, float) or (
            as_number(value) is not None and self._numbers[key] >= self._strings[key]
        )

    def _share_found(self, key: Key) -> float:
        return self._found[key] / max(self._strings[key], 1)

    def _quote_rank(self, key: Key) -> tuple[float, int]:
        if key in names.FIRM_QUOTE:
            return 2.0, 0
        if key in names.LABEL or key in names.METADATA or self._share_found(key) < 0.5:
            return 0.0, 0
        return round(self._share_found(key), 1), names.QUOTE.rank(key) + (key == VALUE)

    def _label_rank(self, key: Key) -> float:
        if key in names.LABEL:
            return 10 + names.LABEL.rank(key)
        if key in names.METADATA or key in _NOT_A_LABEL or names.QUOTE.rank(key) > 1:
            return 0
        if isinstance(key, str) and key.startswith(VALUE):
            # The innermost of {"entities": {"PER": [...]}}, after anything in the row itself.
            return 1 + int(key[1:]) / 10 if key[1:].isdigit() else 2
        unlike = 2.5 * self._share_found(key) + 2 * self._ids[key] / max(self._strings[key], 1)
        return 5 + (key in names.QUOTE) - unlike - self._numbers[key] * 1e-9


def _names_label(key: Key) -> bool:
    return isinstance(key, str) and names.snake_case(key).removesuffix("_id") in names.LABEL


def _follows(first: Key, second: Key) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return first[0] == second[0]
    if isinstance(first, int) and isinstance(second, int):
        return second == first + 1
    return isinstance(first, str) and isinstance(second, str)


def _words(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(value).strip()
    return value.strip() if isinstance(value, str) else ""


def _labels(value: Any) -> tuple[str | int, ...]:
    if isinstance(value, str | tuple):
        labels = [value] if isinstance(value, str) else value
        return tuple(label.strip() for label in labels if label.strip())
    return () if (number := as_number(value)) is None else (number,)


def _answer(row: Row) -> Answer | None:
    """Prodigy's spans may have an answer of their own, and LightTag's a reviewer's verdict."""
    if row.get("correct") is False:
        return Answer.INCORRECT
    answer = row.get("answer")
    return _ANSWERS.get(answer) if isinstance(answer, str) else None


def _show(row: Row) -> str:
    return excerpt(row.get(VALUE, row))
