"""CSV and its relatives: the rows of a text, and the one way to tell how they are written."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

MAX_CELL_CHARACTERS = 1 << 24
SAMPLE_CHARACTERS = 200_000
TOO_LONG = f"a cell is over the limit of {MAX_CELL_CHARACTERS:,} characters. Split it."

_SAMPLE_ROWS = 300
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")


class Dialect(NamedTuple):
    """How a table is written.

    separator: a character. A space after it says that spaces at the start of a cell are padding.
    quoted: whether quotation marks around a cell are quoting, and no part of it.
    """

    separator: str
    quoted: bool = True


class Sample(NamedTuple):
    """The first rows of a text in one dialect, and the problem that ended them early, if any."""

    dialect: Dialect
    rows: list[list[str]]
    problem: str

    @property
    def regular(self) -> float:
        """The share of the rows that have the commonest width of two cells or more."""
        widths = Counter(len(row) for row in self.rows if any(row))
        most = max((n for width, n in widths.items() if width > 1), default=0)
        return most / (widths.total() or 1)


def sniff(text: str, dialects: Iterable[Dialect], rank: Callable[[Sample], Any]) -> Sample:
    """Read the first rows in each dialect, and return the first sample that ranks highest."""
    return max((_sample(text, dialect) for dialect in dialects), key=rank)


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines with their own ends, which belong to a quoted cell that spans them."""
    return (line[0] for line in _LINE.finditer(text))


def rows(lines: Iterable[str], dialect: Dialect) -> Iterator[tuple[int, list[str] | str]]:
    """Yield the number of each row's first line, with its cells or with what is wrong with it."""
    separator, is_padded = dialect.separator[0], dialect.separator.endswith(" ")
    if not dialect.quoted:
        for number, line in enumerate(lines, 1):
            cells = split(line.rstrip("\r\n"), separator)
            if len(line) > MAX_CELL_CHARACTERS and max(map(len, cells)) > MAX_CELL_CHARACTERS:
                yield number, TOO_LONG
            else:
                yield number, [cell.lstrip(" ") for cell in cells] if is_padded else cells
        return
    # The limit is the process's own, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS))
    reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=is_padded)
    while True:
        number = reader.line_num + 1
        try:
            yield number, next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            problem = f"this row is not valid CSV ({error}). Double each quotation mark in a cell."
            yield number, TOO_LONG if "field limit" in str(error) else problem


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line without quoting. A space stands for any run of blanks."""
    if separator != " ":
        return line.split(separator)
    # str.split() would also cut at no-break and ideographic spaces, which belong to tokens.
    return list(filter(None, line.replace("\t", " ").split(" ")))


def _sample(text: str, dialect: Dialect) -> Sample:
    found: list[list[str]] = []
    size = 0
    lines = lines_of(text) if len(text) > SAMPLE_CHARACTERS else _LINE.findall(text)
    for _, cells in rows(lines, dialect):
        if isinstance(cells, str):
            return Sample(dialect, found, cells)
        found.append(cells)
        size += sum(map(len, cells))
        if len(found) >= _SAMPLE_ROWS or (size > SAMPLE_CHARACTERS and len(found) > 2):
            break
    return Sample(dialect, found, "")
