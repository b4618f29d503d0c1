"""Lines of text as rows of cells: finds the separator, and undoes a spreadsheet's quoting."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from .records import Source
from .tags import is_tag

# Tuples of strings, unlike lists, cost the garbage collector nothing, which halves reading time.
Cells = tuple[str, ...]
# A row is its line's number and its cells.
Row = tuple[int, Cells]

_SEPARATORS = "\t,;| "
_FILLED_LINE = re.compile(r"^[ \t,;|\"]*+[^\s#].*", re.MULTILINE)


class Separator(NamedTuple):
    """A separator, and the shares of lines that it gives a tag and the commonest width."""

    character: str
    tagged: float
    regular: float


def sample_lines(text: str) -> list[str]:
    """Return the starts of the first few hundred lines, without blank rows and comments."""
    return [line[0][:1000] for line in islice(_FILLED_LINE.finditer(text), 300)]


def find_separator(lines: list[str]) -> Separator:
    """Return the separator that sets a tag apart in most lines."""

    def measure(character: str) -> Separator:
        rows = [cells for line in lines if len(cells := _split(line, character)) > 1]
        tagged = sum(any(is_tag(cell.strip(' "')) for cell in row) for row in rows)
        regular = max(Counter(map(len, rows)).values(), default=0)
        return Separator(character, tagged / max(len(lines), 1), regular / max(len(lines), 1))

    # Blanks win only by finding more tags: they also follow commas, and stand inside tokens.
    return max(map(measure, _SEPARATORS), key=lambda s: (s.tagged, s.regular > 0.5))


def read_rows(text: str, separator: str, source: Source) -> list[Row]:
    """Return every row, blank ones too."""
    quoted = _unquote(text, separator, source) if '"' in text else None
    if quoted is not None:
        return quoted
    lines = text.split("\n")
    cells = {line: _split(line, separator) for line in set(lines)}
    return list(enumerate(map(cells.__getitem__, lines), 1))


def _split(line: str, separator: str) -> Cells:
    if separator != " ":
        return tuple(line.split(separator))
    # str.split() would also cut at no-break and ideographic spaces, which belong to tokens.
    return tuple(filter(None, line.replace("\t", " ").split(" ")))


def _unquote(text: str, separator: str, source: Source) -> list[Row] | None:
    """Read the text as CSV, or return None if its quotation marks are tokens like any other."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, strict=True, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            # Two bare marks that pair up swallow the rows, or the separator, between them.
            if reader.line_num > line and any("\n" in c and separator in c for c in cells):
                break
            if separator.isspace() and separator in cells:
                break
            rows.append((line, tuple(filter(None, cells) if separator == " " else cells)))
            line = reader.line_num + 1
        else:
            return rows
    except csv.Error:
        pass
    if separator in ",;" and (f'"{separator}"' in text or '""""' in text):
        raise source.error(
            line,
            'a quotation mark is not closed. In a file with quoted cells, write the token " as '
            '"""".',
        )
    return None
