"""Which parts of the items at a place are a span's offsets, words and label, and how they fit."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from .. import names
from ..objects import last_key
from ..paths import as_number, is_empty, keys_of, parsed, select, step
from ..records import DEFAULT_LABEL, share
from ..schema import Spans
from ..spans import Content, pieces_in, spans_at, words_in
from ..strings import is_in
from .counting import Field, find_counting
from .places import Place

# The text of each record in the sample, by the record's `id`.
Contents = dict[int, Content]

_ID = re.compile(r"[A-Za-z]{0,3}[-_]?[0-9]+|[0-9a-f-]{16,}")
_NO_LABEL = names.Hint(r"(from|to)_name|\w*(id|ids|date|time)|(normal|canon|reason)\w*")
_IS_ENTITY = names.Hint(r"is_(an_)?entity|(is_)?valid")
_PARTS = ("start", "end", "length", "range", "quote", "value", "label")


class _Part(NamedTuple):
    """One part of all the items: its values, and what most of them are."""

    path: str
    name: str
    values: list[Any]
    is_number: bool
    is_words: bool
    found: float


def fit(
    place: Place, text: str, contents: Contents, inclusive: bool, is_exact: bool
) -> Field | None:
    """Return the best way to read a place as spans of a text, or None if it holds none."""
    place = place._replace(items=[node for node in place.items if id(node.root) in contents])
    rank = max([place.label is not None, *map(names.ANNOTATIONS.rank, keys_of(place.path))])
    best, kinds = None, Counter(type(node.value) for node in place.items)
    usual_items = [n for n in place.items if type(n.value) is kinds.most_common(1)[0][0]]
    for rule in _rules(place._replace(items=usual_items), contents, text):
        rule = _with_other_items(rule, place, contents, text)
        spans = [(s, contents[id(n.root)]) for n in place.items for s in spans_at([n], rule)]
        good = [pair for pair in spans if not pair[0].problem]
        if not good or 2 * len(good) < len(spans):
            continue
        own = Field(rule, text, good, rank, share=0.5 * rule.has_offsets)
        find_counting(own, inclusive, is_exact)
        if own.share < 0.9:
            # Offsets that miss their quotes can still be mended.
            found = sum(bool(s.quote and is_in(its.text, s.quote)) for s, its in good)
            is_placed = any(len(span.pieces) == 1 for span, _ in good)
            own.share = max(own.share, found / len(good) * (0.9 if is_placed else 1))
        # Other offsets than the likeliest must fit better.
        if best is None or own.share > best.share + 0.05:
            best = own
    return best


def _rules(place: Place, contents: Contents, text: str) -> Iterator[Spans]:
    """Yield a rule for each of the likeliest pairs of offsets, or else one for words to find."""
    named = (pair for pair in place.parts.items() if (place.path, pair[0]) != (".", text))
    parts = [part for path, name in named if (part := _part(path, name, place, contents))]
    own = [part for part in parts if not part.path.startswith(("^", "$"))]
    is_row = place.path == "."
    least = 0 if is_row else len(place.items) / 2
    for offsets in _offsets(own, is_row)[:3] or [{}]:
        free = [part for part in parts if part.path not in offsets.values()]
        quote = _quote([part for part in free if part.is_words or part.path == "."], bool(offsets))
        label = _label([part for part in free if part is not quote], least, bool(offsets))
        if (offsets.keys() == {"start"} and not quote) or (" ~ " in place.path and not label):
            continue
        if not offsets and (not quote or (is_row and not _is_span_row(place, text, label, quote))):
            continue
        key = place.label or last_key(place.path)
        is_plain = not key or key in names.ANNOTATIONS or key in names.RANGE
        given: dict[str, Any] = {"label": f"={step(DEFAULT_LABEL if is_plain else key)}", **offsets}
        if label:
            given["label"] = label.path
        if quote:
            given["value" if offsets and quote.name.lower() != "text" else "quote"] = quote.path
        skip = {part.path: False for part in parts if part.name in _IS_ENTITY}
        yield Spans(place.path, skip=skip, **given)


def _part(path: str, name: str, place: Place, contents: Contents) -> _Part | None:
    found_at = ((node.get(path), contents[id(node.root)].text) for node in place.items)
    pairs = [(parsed(value), text) for value, text in found_at if not is_empty(value)]
    if not pairs or (path.startswith("^") and all(value == text for value, text in pairs)):
        return None
    numbers = sum(as_number(value) is not None for value, _ in pairs)
    strings = sum(isinstance(v, str) or _is_strings(v) for v, _ in pairs)
    is_words = strings > numbers or (strings > 0 and (name in names.LABEL or name in names.QUOTE))
    found = 0
    for value, text in pairs if (is_words or path == ".") and name not in names.METADATA else ():
        ways = [words_in(value), *map(words_in, value[:1] if _is_strings(value) else ())]
        found += any(len(words) < 1000 and is_in(text, words) for words in ways)
    values = [value for value, _ in pairs]
    is_number = 2 * numbers > len(pairs)
    return _Part(path, name, values, is_number, is_words, round(found / len(pairs), 1))


def _is_strings(value: Any) -> bool:
    if isinstance(value, list) and value and isinstance(value[0], list):
        value = value[0]  # A taxonomy's paths.
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _offsets(parts: list[_Part], is_record: bool) -> list[dict[str, str]]:
    """Return the parts that may be offsets, the likeliest first."""

    def named(hint: names.Hint) -> list[str]:
        own = [p for p in parts if p.name in hint and any(map(_has_number, p.values))]
        own.sort(key=lambda part: (part.name in names.IN_TOKENS, -hint.rank(part.name)))
        return [part.path for part in own]

    starts, ends, lengths = named(names.START), named(names.END), named(names.LENGTH)
    pairs = [{"start": start, "end": end} for start, end in zip(starts, ends, strict=False)]
    if pairs or (starts and lengths):
        return pairs + [{"start": starts[0], "length": length} for length in lengths[:1]]
    hints = (names.METADATA, names.LABEL, names.QUOTE)
    unnamed = [part for part in parts if not any(part.name in hint for hint in hints)]
    numbers = [p.path for p in unnamed if p.is_number or (p.name and _has_number(p.values[0]))]
    for part in parts:
        is_listed = part.name in names.RANGE or (isinstance(part.values[0], list) and not is_record)
        if is_listed and share(pieces_in, part.values) > 0.5:
            pairs += [] if part.name in names.METADATA else [{"range": part.path}]
    for start, end in pairwise(numbers):
        if not start.isdigit() or end == str(int(start) + 1):
            pairs.append({"start": start, "end": end})
    return pairs or [{"start": path} for path in starts[:1] if path in numbers]


def _has_number(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return as_number(re.split("[|;,]", first)[0] if isinstance(first, str) else first) is not None


def _quote(parts: list[_Part], has_offsets: bool) -> _Part | None:
    """The words are in "text", or else in the part whose values stand in the text most often."""
    if has_offsets and len(parts) == 1 and parts[0].path.isdigit():
        return None  # The one string of [0, 4, "date"] is the label, even of the word "date".
    # In {"label": "Ada", "type": "PER"}, the values outweigh the name "label".
    parts = [p for p in parts if p.name not in names.LABEL or (p.found > 0.8 and not has_offsets)]

    def rank(part: _Part) -> tuple[Any, ...]:
        name = names.QUOTE.rank(part.name) + (part.path == ".")
        return part.name.lower() == "text", part.name not in names.LABEL, part.found, name

    return max((p for p in parts if p.found >= 0.5 or rank(p)[0]), key=rank, default=None)


def _label(parts: list[_Part], least: float, has_offsets: bool) -> _Part | None:
    """Take a part that is named as a label, or else any of short names, or a key, or a number.

    least: how many of the items must have a part that is not so named.
    """
    parts = [part for part in parts if part.name in names.LABEL or len(part.values) >= least]
    labels = [part for part in parts if part.is_words and _may_be_label(part, has_offsets)]
    own = (p for p in parts if p.is_number and has_offsets and p.path[:1] not in "^$")
    numbers = (p for p in own if not p.name or re.sub("(?i)_?id$", "", p.name) in names.LABEL)
    return max(
        labels,
        key=lambda part: (
            "$record" not in part.path,
            part.name.lower() != "value",  # It is UIMA's label, but mostly a normalised form.
            names.LABEL.rank(part.name),
            part.found < 0.8,
            not all(_ID.fullmatch(words_in(value)) for value in part.values),
            "$" not in part.path,
            len(set(map(words_in, part.values))) > 1,
            part.name in names.QUOTE,
            -part.path.count("^"),
        ),
        default=next(numbers, None),
    )


def _may_be_label(part: _Part, has_offsets: bool) -> bool:
    if part.name in names.LABEL or (has_offsets and not part.name):
        return True
    if part.name in names.METADATA or part.name in _NO_LABEL or names.QUOTE.rank(part.name) > 1:
        return False
    if part.name.lower() == "value" and not has_offsets:
        return False
    is_short = share(lambda value: len(words_in(value).split()) > 5, part.values) < 0.5
    return is_short and (part.found < 0.8 or not part.name or "$" in part.path)


def _is_span_row(place: Place, text: str, label: _Part | None, quote: _Part) -> bool:
    """Tell a row with one span from a text with a keyword and a category.

    The columns' names must show it, or a text that comes again with another label.
    """
    if label is None or not any(place.parts.values()):
        return label is not None and len(place.parts) == 3 and isinstance(quote.values[0], str)
    rows = {(str(node.get(text)), str(node.get(label.path))) for node in place.items}
    return quote.name in names.QUOTE and (label.name in names.LABEL or len(rows) > len(dict(rows)))


def _with_other_items(rule: Spans, place: Place, contents: Contents, text: str) -> Spans:
    """Add a second way to the paths that some items lack, as in "label|type"."""
    paths = {key: path for key in _PARTS if (path := getattr(rule, key)) is not None}
    needed = [path for key, path in paths.items() if key in ("start", "label")]
    rest = [node for node in place.items if any(node.get(path) is None for path in needed)]
    if not rest or place.path == ".":
        return rule
    other = next(_rules(place._replace(items=rest), contents, text), rule)
    lacking = set(map(id, rest))
    for key in _PARTS if other.has_offsets == rule.has_offsets else ():
        own = getattr(other, key)
        # A second way that the ordinary items have too would mean something else in them.
        is_new = all(node.get(own) is None for node in place.items if id(node) not in lacking)
        if own and own[0] != "=" and is_new and own != paths.get(key):
            paths[key] = f"{paths[key]}|{own}" if key in paths else own
    # Protocol Buffers leave out a number that is 0.
    starts = [own for node in place.items for own in select(node, paths.get("start", "=0"))]
    around = [(n.key, n.parent.value) for n in starts if n.parent and type(n.parent.value) is dict]
    if any(key not in own for key, own in around) and all(node.value != 0 for node in starts):
        paths["start"] += "|=0"
    return replace(rule, **paths)
