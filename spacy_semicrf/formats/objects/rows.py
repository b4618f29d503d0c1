"""Annotations of any shape as flat rows, one for each span.

[0, 3, "PER"] becomes {0: 0, 1: 3, 2: "PER"}, and {"PER": ["Ada"]} becomes
{"#0": "PER", "#": "Ada"}. What each cell means is settled later, from many rows.
"""

import re
from decimal import Decimal
from typing import Any

from ..strings import is_nothing
from . import names
from .fields import is_empty, parsed

# A key is a position, a name, or a name and a position: the 1 of "span": [0, 3] is ("span", 1).
Key = int | str | tuple[str, int]
Row = dict[Key, Any]

# A value that stands alone. The keys of the maps around it are "#0", "#1" and so on.
VALUE = "#"
# Marks a row as one of several pieces of a span.
PIECE = "#piece"

_MAX_DEPTH = 4
_NUMBER = re.compile(r"-?\d{1,18}(?:[.,]0?0?|(?:\.\d{1,18})?[eE]\+?\d\d?)?")
_TRIPLE = re.compile(r"(?<![^\s;|])([0-9]{1,18})[:,]([0-9]{1,18})[:,]([^\W\d][\w.-]*+)(?![^\s;|])")
_RANGE = re.compile(r"\s*([0-9]{1,18})\s*[-:~, ]\s*([0-9]{1,18})\s*")
_OCCURRENCES = ("points", "mentions", "occurrences", "spans", "positions")
_CELL_ITEMS = (
    re.compile(r"\s*+([0-9]++)\s*+[:,-]\s*+([0-9]++)\s*+[:, ]\s*+(.*\S)\s*"),
    re.compile(r"\s*+(?:- )?([^:=]{0,200}[^:=\s])\s*+(?::|=>?)\s*+(.*\S)\s*"),
    re.compile(r"\s*+(?:- )?(.{0,200}\S)\s*+[(\[]([\w -]{1,50})[)\]]\s*"),
)


def rows_of(value: Any, as_maps: bool = False, depth: int = 0) -> list[Row]:
    """Return the rows of a field's value.

    as_maps: whether objects in a list map labels to words, as [{"PER": "Ada"}] does.
    """
    if is_empty(value):
        return []
    value = parsed(value)
    if isinstance(value, str):
        return _cell_rows(value)
    if depth > _MAX_DEPTH or not isinstance(value, list | dict):
        return [{VALUE: value}]
    if isinstance(value, dict):
        return _map_rows(value, as_maps, depth) if not _is_span(value) else object_rows(value)
    if _is_tuple(value):
        return _tuple_rows(value)
    rows = []
    for item in value:
        if isinstance(item, dict):
            rows += _map_rows(item, as_maps, depth) if as_maps else object_rows(item)
        elif isinstance(item, list) and not all(isinstance(part, list | dict) for part in item):
            rows += _tuple_rows(item)
        else:
            rows += rows_of(item, as_maps, depth + 1)
    return rows


def object_rows(span: dict[Any, Any]) -> list[Row]:
    """Return the rows of an object: one, unless it lists several places or is a table."""
    if table := _unzip(span):
        return [row for item in table for row in object_rows(item)]
    row: Row = {}
    places: list[Row] = []
    _flatten(span, row, places, 0)
    return [row | place for place in places] or ([row] if row else [])


def as_number(value: Any) -> int | None:
    """Data frames and spreadsheets write 12 as 12.0 or "12"."""
    if type(value) is int:
        return value if abs(value) < 10**18 else None
    if isinstance(value, float | str) and _NUMBER.fullmatch(text := str(value).strip()):
        number = Decimal(text.replace(",", "."))
        return int(number) if abs(number) < 10**18 and number == int(number) else None
    return None


def as_triples(cell: str) -> list[tuple[str, ...]]:
    """Return the items of a cell such as "0,3,PER 9,13,LOC", if it holds nothing else."""
    return [] if _TRIPLE.sub("", cell).strip(" ;|") else _TRIPLE.findall(cell)


def _is_span(value: dict[Any, Any]) -> bool:
    has_offsets = any(
        # The slots "from" and "to" of a journey hold words.
        names.START.rank(key) > 1 and not (key == "from" and as_number(value[key]) is None)
        for key in value
    ) and any(key in names.END or key in names.LENGTH for key in value)
    has_label = any(key in ("label", "type", "labels", "types") for key in value)
    return has_offsets or (has_label and any(names.QUOTE.rank(key) for key in value))


def _is_tuple(items: list[Any]) -> bool:
    """Tell one span, such as [0, 3, "PER"], from a list of them."""
    return 1 < len(items) < 6 and sum(type(item) is int for item in items) > 1


def _map_rows(value: dict[Any, Any], as_maps: bool, depth: int) -> list[Row]:
    return [
        {f"{VALUE}{depth}": key, **row}
        for key, item in value.items()
        if key not in names.PREDICTIONS and key not in names.OTHER_LAYERS
        for row in rows_of(str(item) if type(item) is int else item, as_maps, depth + 1)
    ]


def _tuple_rows(items: list[Any]) -> list[Row]:
    match items:
        case [str(), dict(inner), *_] if any(key in names.USUAL_KEYS for key in inner):
            return [{VALUE: None}]  # A whole record, and no span.
    row: Row = {}
    places: list[Row] = []
    for i, item in enumerate(items[:20]):
        if isinstance(item, list) and _is_strings(item):
            row[i] = tuple(item)
        elif isinstance(item, list | dict):
            _flatten({f"span{i}" if isinstance(item, list) else "": item}, row, places, 0)
        else:
            row[i] = item
    return [row | place for place in places] or [row]


def _cell_rows(cell: str) -> list[Row]:
    """Read "PER: Ada | LOC: Paris", "Ada (PER), Paris (LOC)" and "0:3:PER,9:14:LOC"."""
    if is_nothing(cell):
        return []
    if triples := as_triples(cell):
        return [dict(enumerate(triple)) for triple in triples]
    for separator in (r"[,|;\n]", r"[|;\n]") if re.search(r"[:=)\]]", cell) else ():
        items = [item for item in re.split(separator, cell) if item.strip()]
        for pattern in _CELL_ITEMS:
            matches = [match for item in items if (match := pattern.fullmatch(item))]
            if items and len(matches) == len(items):
                whole: Row = {"#cell": cell}
                return [dict(enumerate(match.groups())) | whole for match in matches]
    return [{VALUE: cell}]


def _flatten(span: dict[Any, Any], row: Row, places: list[Row], depth: int) -> None:
    """Put an object's values into `row`, and those of each place that it lists into `places`."""
    nested = []
    for key, value in span.items():
        key = str(key)
        if isinstance(value, str) and key in names.RANGE:
            ranges = [_RANGE.fullmatch(piece) for piece in value.split(";")]
            value = (
                [list(map(int, m.groups())) for m in ranges if m] if all(ranges) else parsed(value)
            )
        if isinstance(value, dict):
            nested.append((key, value))
        elif not isinstance(value, list):
            row.setdefault(key, value)
        elif _is_strings(value) and not (key in names.RANGE and value and as_number(value[-1])):
            row.setdefault(key, tuple(value))
        elif all(as_number(item) is not None for item in value):
            row.update(_range(key, value))
        elif all(isinstance(path, list) and path and _is_strings(path) for path in value):
            row.setdefault(key, tuple(path[-1] for path in value))  # The leaves of a taxonomy.
        elif not places and depth < _MAX_DEPTH:
            places += _places(key, value, depth)
    for key, value in nested if depth < _MAX_DEPTH else ():
        if key in names.LABEL and "name" in value:
            value = {key: value["name"]}
        if key not in names.METADATA:
            _flatten(value, row, places, depth + 1)


def _range(key: str, numbers: list[Any]) -> Row:
    """A list of all the tokens' indices stands for its first and last."""
    return {(key, 0): numbers[0], (key, 1): numbers[-1]}


def _places(key: str, items: list[Any], depth: int) -> list[Row]:
    places: list[Row] = []
    for item in items:
        if isinstance(item, list) and item and all(type(number) is int for number in item):
            places.append(_range(key, item))
        elif isinstance(item, dict) and (key in names.RANGE or key in _OCCURRENCES):
            places.append({})
            _flatten(item, places[-1], [], depth + 1)
    if len(places) > 1 and key not in _OCCURRENCES:
        return [place | {PIECE: True} for place in places]
    return places


def _is_strings(items: list[Any]) -> bool:
    return all(isinstance(item, str) for item in items)


def _unzip(span: dict[Any, Any]) -> list[dict[Any, Any]]:
    """Turn {"start": [0, 9], "end": [3, 14], "label": ["PER", "LOC"]} into two objects."""
    lists = {key: value for key, value in span.items() if isinstance(value, list) and value}
    if len(lists) < 2:
        return []
    size = next((len(lists[key]) for key in lists if key in names.LABEL), None)
    # One label may stand beside the lists of all its starts and ends.
    shared = {k: v for k, v in span.items() if k in names.LABEL and isinstance(v, str)}
    if size is None and shared and any(key in names.END for key in lists):
        lists = {k: v for k, v in lists.items() if k in names.START or k in names.END}
        size = len(next(iter(lists.values())))
    lists = {
        key: items
        for key, items in lists.items()
        if len(items) == size and not any(isinstance(item, list | dict) for item in items)
    }
    has_words = any(key in names.QUOTE for key in lists) and not any(
        key in names.START or key in names.RANGE for key in span
    )
    if len(lists) < 2 or not (has_words or any(key in names.START for key in lists)):
        return []
    rows = zip(*lists.values(), strict=True)
    return [shared | dict(zip(lists, items, strict=True)) for items in rows]
