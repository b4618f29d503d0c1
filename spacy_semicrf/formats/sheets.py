"""Tables with a text in each row, as CSV or TSV. Their cells may hold lists."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ..text import tables
from .paths import parsed
from .schema import Schema


def read_rows(lines: Iterable[str], schema: Schema) -> Iterator[tuple[int, Any]]:
    """Yield each row with its line: a dict, a list if there is no header, or what is wrong."""
    separator = schema.separator or ","
    rows = tables.rows(lines, tables.Dialect(separator, schema.quoted is not False))
    header: list[str] = []
    names: list[str] = []
    for count, (line, cells) in enumerate(rows, 1):
        if count < (schema.header or 0):
            continue
        if isinstance(cells, str):
            yield line, cells
            continue
        cells = with_whole_lists(cells, separator)
        if count == schema.header:
            header = [cell.strip() for cell in cells]
            names = _numbered(header)
        elif not any(map(str.strip, cells)):
            continue
        elif not header:
            yield line, cells
        elif any(map(str.strip, cells[len(header) :])):
            problem = f"this row has {len(cells)} cells, and the others {len(header)}"
            yield line, f"{problem}. Put quotation marks around a cell with {separator[0]!r}."
        elif [cell.strip() for cell in cells[: len(header)]] != header:
            yield line, dict(zip(names, cells + [""] * len(names), strict=False))


def _numbered(header: list[str]) -> list[str]:
    """Columns that share a name become "Tag 1", "Tag 2" and so on."""
    counts, seen, names = Counter(header), Counter[str](), []
    for name in header:
        seen[name] += 1
        names.append(name if counts[name] == 1 else f"{name} {seen[name]}")
    return names


def with_whole_lists(cells: list[str], separator: str) -> list[str]:
    """Join the cells of a list whose writer forgot to put it in quotation marks."""
    if not re.search(r"[\[{]", "".join(cells)):
        return cells
    joined: list[str] = []
    first = depth = 0
    for i, cell in enumerate(cells):
        if not depth and cell.lstrip()[:1] not in ("[", "{"):
            joined.append(cell)
            continue
        first = first if depth else i
        depth += sum(map(cell.count, "[{")) - sum(map(cell.count, "]}"))
        if not depth:
            whole = separator.join(cells[first : i + 1])
            is_list = first < i and parsed(whole) is not whole
            joined += [whole] if is_list else cells[first : i + 1]
    return joined + cells[first:] if depth else joined
