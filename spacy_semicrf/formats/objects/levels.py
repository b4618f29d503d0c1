"""Where in a file the records may be: at the top, or inside wrappers at any depth."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..records import Source
from ..tags import is_tag
from . import names
from .entries import Entry
from .fields import is_sentence, is_tuple

_MAX_LEVELS = 8


def levels(level: list[Entry], source: Source) -> Iterator[list[Entry]]:
    """Yield each list of values that could be the records, from the outside in."""
    # Arrays that follow each other may each be a record, such as a sentence of [token, tag].
    if len(level) == 1 or any(isinstance(entry.value, dict) for entry in level):
        level = [item for entry in level for item in _items(entry, source)]
    level = _sentences(level)
    for _ in range(_MAX_LEVELS):
        yield level
        if rows := [row for entry in level for row in _rows(entry)]:
            yield rows
        level = [child for entry in level for child in _children(entry, source)]
        if not level:
            return


def _items(entry: Entry, source: Source) -> list[Entry]:
    value = entry.value
    if not isinstance(value, list) or (is_tuple(value) and _is_mixed(value)):
        return [entry]
    return [Entry(source.lines.get(id(item), entry.line), item) for item in value]


def _is_mixed(items: list[Any]) -> bool:
    return isinstance(items[0], str) and not all(isinstance(item, str) for item in items)


def _children(entry: Entry, source: Source) -> Iterator[Entry]:
    value = entry.value
    if isinstance(value, dict):
        for key, item in value.items():
            if isinstance(item, list | dict) and key not in names.PREDICTIONS:
                # A list's items are grouped by its key, and objects by that of their parent.
                group = key if isinstance(item, list) else entry.group
                yield Entry(source.lines.get(id(item), entry.line), item, group)
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, list | dict | str):
                yield Entry(source.lines.get(id(item), entry.line), item, entry.group)


def _rows(entry: Entry) -> list[Entry]:
    """Return the rows of an object that is a table, in the ways that data frames write one."""
    match table := entry.value:
        case {"columns": list(header), "data": list(rows)} if all(
            isinstance(name, str) for name in header
        ):
            lists = (row for row in rows if isinstance(row, list))
            return [Entry(entry.line, dict(zip(header, row, strict=False))) for row in lists]
        case dict() if 2 * sum(isinstance(k, str) and is_sentence(k) for k in table) > len(table):
            # Each text is the key of its annotations.
            return [Entry(entry.line, [text, spans]) for text, spans in table.items()]
        case dict():
            columns = {
                key: list(cells.values()) if isinstance(cells, dict) else cells
                for key, cells in table.items()
                if isinstance(cells, list) or (isinstance(cells, dict) and _is_indexed(cells))
            }
        case [list(first), list(second)] if len(first) > 2:
            columns = {"1": first, "2": second}
        case _:
            return []
    size = max(map(len, columns.values()), default=0)
    columns = {key: cells for key, cells in columns.items() if len(cells) == size}
    if len(columns) < 2:
        return []
    cells = zip(*columns.values(), strict=True)
    return _sentences([Entry(entry.line, dict(zip(columns, row, strict=True))) for row in cells])


def _is_indexed(cells: dict[Any, Any]) -> bool:
    return all(str(key).isdigit() for key in cells)


def _sentences(level: list[Entry]) -> list[Entry]:
    """If each value is one token with its tag, return a list of them for each sentence."""
    rows = [entry.value for entry in level[:200]]
    cells = [row.values() if isinstance(row, dict) else row for row in rows]
    if not all(isinstance(row, list | dict) for row in rows):
        return level
    tags = [cell for row in cells for cell in row if isinstance(cell, str) and is_tag(cell)]
    is_flat = not any(isinstance(cell, list | dict) for row in cells for cell in row)
    is_all_tags = len(tags) == sum(map(len, cells))
    if not is_flat or is_all_tags or "O" not in tags or 2 * len(tags) < len(rows):
        return level
    key = next((k for k in rows[0] if isinstance(rows[0], dict) and k in names.SENTENCE_ID), None)
    current = None

    def sentence(entry: Entry) -> object:
        nonlocal current
        if isinstance(entry.value, dict) and isinstance(entry.value.get(key), str | int):
            current = entry.value[key]
        return current

    groups = (list(group) for _, group in groupby(level, sentence))
    return [Entry(group[0].line, [entry.value for entry in group]) for group in groups]
