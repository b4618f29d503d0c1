"""The spans of a record, read as its schema says: by offsets, or by words to find."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from .offsets import UNITS, Fit, Shift, judge, locate
from .paths import Node, as_number, getter, is_empty, parsed, select
from .records import ANSWERS, Answer, Entry, Kind, Mention, Record, Source, excerpt, of_words
from .schema import Spans
from .strings import find_mentions, is_nothing

_SPAN_CURE = 'Write it as the other spans are, such as {"start": 0, "end": 5, "label": "..."}.'
_RANGE = re.compile(r"\s*([0-9]{1,18})\s*[-:~, ]\s*([0-9]{1,18})\s*")


class Content:
    """A text, or the file's own tokens with a space between them."""

    def __init__(self, value: str | list[str]) -> None:
        self.words = None if isinstance(value, str) else value
        self.text = value if isinstance(value, str) else " ".join(value)
        self._units: dict[str, Shift] = {}

    @cached_property
    def _tokens(self) -> list[tuple[int, int]]:
        """The start and end of each token. Those of a text are what stands between its spaces."""
        if self.words is None:
            return [match.span() for match in re.finditer(r"\S+", self.text)]
        ends = accumulate(len(word) + 1 for word in self.words)
        return [(end - len(w) - 1, end - 1) for w, end in zip(self.words, ends, strict=True)]

    def in_characters(self, start: int, end: int, rule: Spans) -> tuple[int, int]:
        """Convert offsets. Those that lie outside the text still do."""
        start, end = start - rule.first, end - rule.first + rule.inclusive
        if rule.unit == "characters" or start < 0:
            return start, end
        if rule.unit != "tokens":
            if rule.unit not in self._units:
                self._units[rule.unit] = Shift.of(self.text, UNITS[rule.unit])
            return self._units[rule.unit](start, True), self._units[rule.unit](end, True)
        tokens, beyond = self._tokens, len(self.text) + 1
        first = tokens[start][0] if start < len(tokens) else beyond
        if end <= start:
            return first, first - (end < start)
        return first, tokens[end - 1][1] if end <= len(tokens) else beyond


class Span(NamedTuple):
    """What a file says of one span, before its text has a say.

    pieces: its starts and ends. It has none if only its words are given.
    problem: why it cannot be read, or "".
    """

    pieces: Sequence[tuple[int, int]]
    labels: Sequence[str | int] = ()
    quote: str | None = None
    answer: Answer | None = None
    problem: str = ""


def is_wanted(node: Node, keep: Mapping[str, Any], skip: Mapping[str, Any]) -> bool:
    """Tell whether a record or a span has all the values to keep, and none of those to skip."""

    def has(path: str, values: Any) -> bool:
        found = node.get(path)
        wanted = values if isinstance(values, list) else [values]
        # A table has only strings.
        return any(str(v) == str(found) or (is_empty(v) and is_empty(found)) for v in wanted)

    return all(has(*pair) for pair in keep.items()) and not any(has(*p) for p in skip.items())


def spans_at(nodes: list[Node], rule: Spans) -> Iterator[Span]:
    """Yield the spans of the items that a rule's path leads to."""
    parts = (rule.start, rule.end or rule.length, rule.range, rule.quote or rule.value, rule.label)
    getters, get_answer = list(map(getter, parts)), getter(rule.answer)
    is_filtered = rule.keep or rule.skip
    for node in nodes:
        if is_empty(node.value) or (is_filtered and not is_wanted(node, rule.keep, rule.skip)):
            continue
        values = [get(node) for get in getters]
        is_own = node.parent is None
        if (is_own or [] in values) and all(map(is_empty, values[:4])):
            continue
        given = get_answer(node) if isinstance(node.value, dict) and not is_own else None
        answer = Answer.INCORRECT if given is False else ANSWERS.get(str(given))
        for own in _unzipped(values, rule, is_own):
            if span := _span(node.value, own, rule, answer):
                yield span


def _unzipped(values: list[Any], rule: Spans, is_row: bool) -> list[Sequence[Any]]:
    """Return the values of each span, where an item has lists of starts or words, and of labels."""
    if is_row:
        values = list(map(parsed, values))
        label, lead = values[4], values[0 if rule.start else 3]
        mark = next((m for m in "|;," if m in label), None) if isinstance(label, str) else None
        if mark and str(lead).count(mark) == label.count(mark):
            values = [value.split(mark) if isinstance(value, str) else value for value in values]
    lead = values[0 if rule.start else 2 if rule.range else 3]
    is_several = isinstance(lead, list) and (rule.start or _is_like(values[4], lead))
    if not is_several or (rule.range and not isinstance(lead[0], list | str)):
        return [values]
    return list(zip(*(v if _is_like(v, lead) else [v] * len(lead) for v in values), strict=True))


def _is_like(value: Any, lead: list[Any]) -> bool:
    return isinstance(value, list) and len(value) == len(lead) > 0


def _span(item: Any, values: Sequence[Any], rule: Spans, answer: Answer | None) -> Span | None:
    start, end, range_, quote, label = values
    quote, labels = None if quote is None else words_in(quote) or None, _labels(label)
    if not rule.has_offsets and quote and is_nothing(quote):
        return None
    if rule.range is not None and (pieces := pieces_in(range_)):
        return Span(pieces, labels, quote if len(pieces) == 1 else None, answer)
    if end is None and quote and not (rule.end or rule.length):
        end = len(quote)
    if start is None or end is None or start == end == "":
        if quote and range_ is None and (labels or not rule.has_offsets):
            return Span((), labels, quote, answer)
        return Span((), problem=f"{excerpt(item)} is not a span. {_SPAN_CURE}")
    first, last = as_number(start), as_number(end)
    if first is None or last is None:
        wrong = excerpt(start if first is None else end)
        return Span((), problem=f"the offset {wrong} is not a whole number. Correct it.")
    return Span([(first, last if rule.end else first + last)], labels, quote, answer)


def words_in(value: Any) -> str:
    """Return a string, a number or a list of tokens as words, and anything else as ""."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return " ".join(value).strip()
    return str(value).strip() if isinstance(value, str) or type(value) is int else ""


def pieces_in(value: Any) -> list[tuple[int, int]]:
    """Read [0, 3], all of a span's indices, [[0, 3], [5, 8]] or "0-3;5-8" as starts and ends."""
    if isinstance(value := parsed(value), str):
        matches = list(map(_RANGE.fullmatch, value.split(";")))
        return [(int(m[1]), int(m[2])) for m in matches if m] if all(matches) else []
    if not isinstance(value, list):
        return []
    pieces = []
    for own in value if all(isinstance(own, list) for own in value) else [value]:
        numbers = [number for number in map(as_number, own) if number is not None]
        if not 0 < len(numbers) == len(own):
            return []
        pieces.append((numbers[0], numbers[-1]))
    return pieces


def _labels(value: Any) -> list[str | int]:
    """Return a label, or those in a list. A list in that list is a taxonomy's path to a label."""
    labels: list[str | int] = []
    for own in value if isinstance(value, list) else [value]:
        own = own[-1] if isinstance(own, list) and own else own
        if (label := own.strip() if isinstance(own, str) else as_number(own)) not in ("", None):
            labels.append(label)
    return labels


def spans_of(entry: Entry, source: Source) -> list[tuple[Span, Spans]]:
    """Return all of a record's spans, each with the rule that read it."""
    node, rules = Node(entry.value), source.schema.spans
    return [(span, rule) for rule in rules for span in spans_at(select(node, rule.path), rule)]


def to_record(
    entry: Entry,
    content: Content,
    spans: list[tuple[Span, Spans]],
    names: Sequence[str] | None,
    source: Source,
) -> Record:
    """Place the spans in their text.

    names: those of labels that are numbers, or None if numbers are no labels in this file.
    """
    text, line, partial = content.text, entry.line, entry.partial
    if len(text) > 2 * source.max_length:
        return Record(line, text, [])  # It will be refused, so spare searching it.
    mentions, words = [], []
    for span, rule in spans:
        labels = [name for label in span.labels if (name := _named(label, names))]
        if span.problem or not labels:
            shown = excerpt(span.quote or list(span.pieces))
            problem = f"the span {shown} has no label. Give the label's name as a string."
            source.report(Kind.BAD, line, span.problem or problem)
            # An annotation with no known place may be anywhere, so no token is known to be O.
            partial |= not span.pieces
        if not span.pieces:
            words += [(span.quote or "", label) for label in labels if label != "O"]
        answer = span.answer or entry.answer if len(span.pieces) == 1 and labels else Answer.UNKNOWN
        for piece in span.pieces:
            start, end = content.in_characters(*piece, rule)
            if len(span.pieces) > 1 and labels and labels[0] not in source.schema.ignore_labels:
                source.report(Kind.DISCONTINUOUS, line, f"{labels[0]} {excerpt(text[start:end])}")
            quote = span.quote if rule.quote else _as_quote(span.quote, text, start, end)
            mentions += [Mention(start, end, own, line, answer, quote) for own in labels or [""]]
    mentions = locate(text, mentions, source, entry.utf16 or source.schema.recount, entry.utf16)
    if words:
        found, missed = find_mentions(text, words, line, source)
        mentions += [mention._replace(answer=entry.answer) for mention in found]
        partial |= missed
    if content.words and all(r.unit == "tokens" or not r.has_offsets for r in source.schema.spans):
        record = of_words(line, content.words, ())
        record.mentions, record.partial, record.id = mentions, partial, entry.id
        return record
    return Record(line, text, mentions, partial, entry.id)


def _named(label: str | int, names: Sequence[str] | None) -> str | None:
    if isinstance(label, str) or names is None:
        return label if isinstance(label, str) else None
    return names[label] if 0 <= label < len(names) else str(label)


def _as_quote(value: str | None, text: str, start: int, end: int) -> str | None:
    """Return a value as the span's quote if the text has it. Else it may be a normalised form."""
    if value is None or judge(text, start, end, value) is Fit.CONFIRMED:
        return value
    return value if value in text and value not in text[max(start, 0) : end] else None
