"""The places in a sample of records that may hold spans, and the parts that those spans have."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import names
from ..paths import Node, as_number, is_empty, join, parsed, select, step
from ..spans import pieces_in
from ..strings import is_nothing, is_sentence
from .fields import by_key, is_row

_MAX_ITEMS = 300
_MAX_DEPTH = 6
# Spans in a cell, as "0,3,PER 9,13,LOC", "0-3: PER", "PER: Ada | LOC: Oslo" or "Ada (PER)".
CELL_PATTERNS = (
    r"(\d+)[:,](\d+)[:,]([^\W\d][\w.-]*)",
    r"(\d+) *[:,-] *(\d+) *[:, ] *([^\s\d,;|][^,;|\n]*)",
    *(
        pattern.replace("SEP", rf"{separators}\n")
        for separators in (",;|", ";|")
        for pattern in (
            r"(?:^|[SEP])\s*(?:- )?([^:=SEP]{1,200})(?::|=>?)([^SEP]+)",
            r"(?:^|[SEP])\s*(?:- )?([^SEP]{1,200})[(\[]([\w -]{1,50})[)\]]",
        )
    ),
)
_MAY_BE_SPAN = re.compile(r"[:(]|^\s*[\[{]|\d[,-] *\d+\W")
_NUMBERED = re.compile(r"(\D*[^\W\d_])[ _.-]?([0-9]{1,3})(?:[ _.-]?(\D+))?")
_PREFIXED = re.compile(r"(.+)_(start|end|type|label)")
_UNITS = re.compile(r"(\w+_)?(char|byte|tok|token|word|sent|sentence|para|paragraph|time)s?")
# These list the places of several spans. Under any other key, pairs of numbers are pieces of one.
_OCCURRENCES = ("points", "mentions", "occurrences", "spans", "positions")
_HOLDS_SPANS = names.Hint(r"spans|annotations|labels|ents|ner|(\w+_)?entities")


class Place(NamedTuple):
    """A path, some of the items that it leads to, and the paths of their parts with a name each.

    label: that of a group of columns such as PER_start and PER_end, or "" for a numbered group.
    """

    path: str
    items: list[Node]
    parts: dict[str, str]
    label: str | None = None


def places_in(sample: list[Node], is_asked: bool) -> Iterator[Place]:
    """Yield every place: the record's fields at any depth, and then the record itself."""
    sample = [node for node in sample if is_row(node.value)]
    for key, items in by_key(sample):
        filled = (node.parent.value for node in items if node.parent and not is_empty(node.value))
        if is_asked or not (names.is_other(key) or all(is_category(key, own) for own in filled)):
            around = {"$record.prompt": "label"}  # PaddleNLP has a record for each label.
            yield from _explore(step(key), items, around, 0, is_asked)
    parts = _parts(sample, _MAX_DEPTH)
    yield from list(_column_groups(sample, parts)) or [Place(".", sample, parts)]


def is_category(key: Any, record: Any) -> bool:
    """Tell the labels of a whole text, and the span groups of Doc.to_json(), from entities."""
    if key not in ("spans", "label", "labels"):
        return False
    value = parsed(record[key])
    if key == "spans":
        return isinstance(value, dict) and "ents" in record
    items = value if isinstance(value, list) else [value if type(value) is dict else str(value)]
    return all(isinstance(item, str) and not _MAY_BE_SPAN.search(item) for item in items)


def _explore(
    path: str, items: list[Node], around: dict[str, str], depth: int, is_asked: bool
) -> Iterator[Place]:
    """Yield the places at and under a path. `around` has the parts that stand outside the items."""
    items = [node for node in items if not is_empty(node.value)]
    items = items[:: len(items) // _MAX_ITEMS + 1]
    if not items or depth > _MAX_DEPTH:
        return
    values = [parsed(node.value) for node in items]
    objects = [value for value in values if isinstance(value, dict)]
    lists = [value for value in values if isinstance(value, list)]
    in_list = path.endswith("*") and all(type(node.key) is int for node in items)
    tuples = [value for value in lists if _is_tuple(value, in_list)]
    above = {own if "$record" in own else f"^.{own}": name for own, name in around.items()}

    def explore(more: str, nodes: list[Node], around: dict[str, str]) -> Iterator[Place]:
        return _explore(join(path, more), nodes, around, depth + 1, is_asked)

    if 2 * len(tuples) < len(lists) > len(objects) - 1:
        yield from explore("*", [own for node in items for own in select(node, "*")], above)
    elif not objects and not lists:
        yield Place(path, items, {".": "", **around})
        for pattern in CELL_PATTERNS:
            cells = [node for node in items if not is_nothing(str(node.value)[:20])]
            found = [own for node in cells for own in select(node, f". ~ {pattern}")]
            if 4 * sum(isinstance(own.value, list) for own in found) > 3 * len(found):
                yield Place(f"{path} ~ {pattern}", found, _parts(found, 0))
    else:
        parts = _parts(items, 0)
        yield Place(path, items, parts | {p: n for p, n in around.items() if p not in parts})
        fields = by_key([node for node in items if isinstance(parsed(node.value), dict)])
        # An object with a sentence in it is a record, and the spans inside it are its own.
        texts = (node.value for key, own in fields if key in names.TEXT for node in own)
        if in_list and 2 * sum(type(t) is str and is_sentence(t) for t in texts) > len(items):
            return
        shared = {path: name for path, name in above.items() if "$" in path or not in_list}
        shared |= {f"^.{path}": name for path, name in parts.items() if in_list}
        for key, own in fields:
            is_list = any(isinstance(parsed(node.value), list | dict) for node in own)
            is_range = any(isinstance(node.value, list) and pieces_in(node.value) for node in own)
            if in_list and is_range and key not in _OCCURRENCES and len(fields) > 1:
                continue
            if (is_list or not in_list) and (is_asked or not names.is_other(key)):
                yield from explore(step(key), own, shared if is_list else {})
        has_start = any(k in names.START and as_number(v[0].value) is not None for k, v in fields)
        is_span = has_start or (in_list and any(key in names.LABEL for key, _ in fields))
        if fields and not is_span and not any(key in _HOLDS_SPANS for key, _ in fields):
            nodes = [own for node in items for own in select(node, "*")]
            yield from explore("*", nodes, above | {"$key": "$key"})


def _is_tuple(items: list[Any], in_list: bool) -> bool:
    """Tell one span, such as [0, 3, "PER"], from a list of them."""
    if in_list:
        return not all(isinstance(item, list | dict) for item in items)
    return 1 < len(items) < 6 and sum(type(item) is int for item in items) > 1


def _parts(items: list[Node], depth: int) -> dict[str, str]:
    """Return the path and the name of each value in the items, and in the objects inside them."""
    parts: dict[str, str] = {}
    inner: dict[str, str] = {}
    for key, nodes in by_key(items):
        name = "" if isinstance(key, int) else str(key)
        objects = [node for node in nodes if isinstance(parsed(node.value), dict)]
        lists = [node.value for node in nodes if isinstance(node.value, list) and node.value]
        if lists and isinstance(lists[0][0], list | dict) and key in _OCCURRENCES:
            continue
        # In a tuple, one damaged label must not hide the others.
        has_words = not name and any(isinstance(parsed(node.value), str) for node in nodes)
        if has_words or not objects or 2 * len(objects) < sum(n.value is not None for n in nodes):
            parts[step(key)] = name or ("span" if lists and pieces_in(lists[0]) else "")
        elif depth < 3 and key not in names.METADATA:
            for path, own in _parts(objects, depth + 1).items():
                inner[join(step(key), path)] = name if own == "name" and key in names.LABEL else own
    return parts | inner


def _column_groups(sample: list[Node], parts: dict[str, str]) -> Iterator[Place]:
    """Yield each group of columns, such as entity1 and label1, or PER_start and PER_end."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for path, name in parts.items():
        if match := _NUMBERED.fullmatch(name):
            groups[match[2]][path] = f"{match[1]} {match[3] or ''}".strip()
        elif (match := _PREFIXED.fullmatch(name)) and not _UNITS.fullmatch(match[1]):
            groups[match[1]][path] = match[2]
    ranged = Counter(name for own in groups.values() for name in own.values())["start"]
    for group, own in groups.items():
        has_label = any(name in names.LABEL for name in own.values()) and len(own) > 1
        if group.isdigit() and has_label:
            yield Place(".", sample, own, "")
        elif ranged > 1 and {"start", "end"} <= {*own.values()}:
            yield Place(".", sample, own, group)
