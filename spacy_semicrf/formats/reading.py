"""One file, read as its schema says: first by its syntax, and then by where its spans are."""

from collections.abc import Callable, Iterator
from typing import Any

from ..text.tables import lines_of
from . import columns, lines, literals, markup, objects, rasa, sheets, standoff, webanno, xml
from .label_names import take_names
from .objects import Objects
from .records import Record, Source
from .tags import Tagged, to_records

Data = Objects | columns.Table | Tagged | list[Record]
"""What a file's syntax gives. Only formats that say where their spans are give records at once."""


def parse(text: str, source: Source) -> Data:
    """Parse a file's text by the format in its schema."""
    format = str(source.schema.format)
    if format in ("json", "python"):
        return _opened(literals.read_values(text, source), source)
    if format == "yaml":
        source.reading = "YAML records"
        return _opened([(1, literals.parse_yaml(text, source))], source)
    if isinstance(data := _PARSERS[format](text, source), dict):
        return _opened([(1, data)], source)
    return list(data) if isinstance(data, Iterator) else data


def read(data: Data, source: Source) -> list[Record]:
    """Return the records of a parsed file."""
    if isinstance(data, Objects):
        return objects.read(data, source)
    if isinstance(data, columns.Table):
        return columns.read(data, source)
    return list(to_records(data, source)) if isinstance(data, Tagged) else data


def _opened(values: list[tuple[int, Any]], source: Source) -> Objects:
    """Open the file's array. Arrays that follow each other, and [text, spans], are records."""
    if len(values) == 1 and isinstance(values[0][1], dict):
        listed = take_names(values[0][1])
        source.schema.label_names = source.schema.label_names or listed
    if len(values) > 1 and not any(isinstance(value, dict) for _, value in values):
        return Objects(values)
    items = []
    for line, value in values:
        kinds = [type(item) is str for item in value] if isinstance(value, list) else None
        if kinds is None or (1 < len(kinds) < 9 and kinds[0] and not all(kinds)):
            items.append((line, value))
        else:
            items += [(source.lines.get(id(item), line), item) for item in value]
    return Objects(items)


def _table(text: str, source: Source) -> Objects:
    source.reading = "a table with a text in each row"
    rows = list(sheets.read_rows(lines_of(text), source.schema))
    for line, row in rows:
        if isinstance(row, str):
            raise source.error(line, row)
    return Objects(rows)


_PARSERS: dict[str, Callable[[str, Source], Data | Iterator[Record] | dict[str, Any]]] = {
    "xml": xml.read,
    "table": _table,
    "columns": columns.parse,
    "iob": lines.read_iob,
    "conllu": lines.read_conllu,
    "parallel": lines.read_parallel,
    "inline": markup.read_inline,
    "inline_lines": markup.read_inline_lines,
    "brackets": markup.read_brackets,
    "pubtator": standoff.read_pubtator,
    "rasa": rasa.read,
    "webanno": webanno.read,
}
