"""Tables with a text in each row, as CSV or TSV. Their cells may hold lists."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from . import objects
from .jsonstream import MAX_RECORD_CHARACTERS
from .objects import names
from .objects.fields import parsed
from .objects.rows import as_triples
from .records import Record, Source
from .strings import UNSPACED
from .tags import OUTSIDE_WORDS, is_tag

SAMPLE_CHARACTERS = 200_000

_SEPARATORS = "\t,;|"
_MAX_TITLE_ROWS = 20
_HINTS = (names.TEXT, names.TOKENS, names.ANNOTATIONS, names.METADATA, names.START, names.LABEL)


class Sheet(NamedTuple):
    """How a table is written.

    skipped: how many rows stand above the data, the header included.
    header: the columns' names, or None.
    rows: the first rows of the data.
    is_spaced: whether a space follows each separator.
    """

    separator: str
    quoting: int
    skipped: int
    header: list[str] | None
    rows: list[list[str]]
    is_spaced: bool = False

    def has_texts(self) -> bool:
        """Tell a text a row from a token a row."""
        columns = list(zip(*self.rows, strict=True))
        return any(map(_holds_texts, columns)) and not any(map(_holds_tags, columns))


def find_sheet(text: str, is_whole: bool = True) -> Sheet | None:
    """Return the way of writing that gives the first rows one width, if there is any.

    is_whole: whether the text is all of the file, and not its first lines.
    """
    sample = text[:SAMPLE_CHARACTERS]
    found: list[tuple[tuple[float, ...], Sheet]] = []
    for separator in filter(sample.__contains__, _SEPARATORS):
        is_spaced = _is_spaced(sample, separator)
        # Without quoting, a text that starts with a quotation mark swallows the rows after it.
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
            reader = _Reader(io.StringIO(sample, newline=""), separator, quoting, is_spaced)
            rows: list[list[str]] = []
            is_valid = True
            try:
                rows.extend(islice(reader, 200))
            except csv.Error as error:
                is_cut = len(text) > len(sample) or not is_whole
                is_valid = is_cut and "end of data" in str(error)
            if len(text) > len(sample) and len(rows) > 2:
                rows.pop()
            if sheet := _sheet(rows, separator, quoting):
                filled = sum(any(map(str.strip, row)) for row in rows[sheet.skipped :])
                share = len(sheet.rows) / filled
                rank = (sheet.header is not None, round(share, 1), is_valid, -len(found))
                found += [(rank, sheet._replace(is_spaced=is_spaced))] if share >= 0.7 else []
    return max(found, key=lambda pair: pair[0])[1] if found else None


def one_column(text: str) -> Sheet:
    """Return the way to read a table that has only its column of texts."""
    first = text.lstrip().partition("\n")[0].strip()
    name = first.strip('"')
    is_quoted = re.search(r'^".*"\s*$', text, re.MULTILINE) is not None
    quoting = csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE
    header = [name] if name in names.TEXT and len(name.split()) < 3 else None
    # No text has the unit separator, so no comma cuts one.
    return Sheet("\x1f", quoting, 0, header, [[first]])


def detect(text: str, suffix: str = "") -> bool:
    """Tell a table of texts from one of tokens, and from prose that happens to have commas."""
    sheet = find_sheet(text)
    if sheet is None or not sheet.has_texts():
        return False
    columns = zip(*sheet.rows, strict=True)
    has_annotations = any(2 * sum(map(_is_annotations, cells)) > len(cells) for cells in columns)
    return suffix in (".csv", ".tsv") or sheet.header is not None or has_annotations


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield the records of the rows."""
    sheet = find_sheet(text)
    if sheet is None:
        raise source.error(
            None, "its rows have no common number of cells. Save it as CSV, with a header row."
        )
    source.reading = "a table with a text in each row"
    values = []
    for line, value in read_rows(io.StringIO(text), sheet):
        if isinstance(value, str):
            raise source.error(line, value)
        values.append((line, value))
    return objects.read(values, source, are_records=True, is_table=True)


def read_rows(lines: Iterable[str], sheet: Sheet) -> Iterator[tuple[int, Any]]:
    """Yield each row with its line: a dict, a list if there is no header, or what is wrong."""
    reader = _Reader(lines, sheet.separator, sheet.quoting, sheet.is_spaced)
    width, header, count = len(sheet.rows[0]), sheet.header, 0
    while True:
        line, count = reader.next_line, count + 1
        try:
            cells = next(reader, None)
        except csv.Error as error:
            yield (
                line,
                f"this row is not valid CSV ({error}). Double each quotation mark in a cell.",
            )
            continue
        if cells is None:
            return
        if count <= sheet.skipped or not any(map(str.strip, cells)):
            continue
        if any(map(str.strip, cells[width:])):
            problem = f"this row has {len(cells)} cells, and the others {width}"
            yield line, f"{problem}. Put quotation marks around a cell with {sheet.separator!r}."
        elif [cell.strip() for cell in cells[:width]] != header:
            cells = (cells + [""] * width)[:width]
            yield line, cells if header is None else dict(zip(header, cells, strict=True))


class _Reader:
    """A CSV reader that keeps a list whole whose writer forgot to put it in quotation marks."""

    def __init__(self, lines: Iterable[str], separator: str, quoting: Any, is_spaced: bool) -> None:
        # The limit is the process's own, so it is only ever raised.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_CHARACTERS))
        self._separator = separator
        self._rows = csv.reader(
            lines, delimiter=separator, quoting=quoting, strict=True, skipinitialspace=is_spaced
        )

    @property
    def next_line(self) -> int:
        return self._rows.line_num + 1

    def __iter__(self) -> Iterator[list[str]]:
        return self

    def __next__(self) -> list[str]:
        cells = next(self._rows)
        joined: list[str] = []
        first = depth = 0
        for i, cell in enumerate(cells):
            if not depth and cell.lstrip()[:1] not in ("[", "{"):
                joined.append(cell)
                continue
            first = first if depth else i
            depth += sum(map(cell.count, "[{")) - sum(map(cell.count, "]}"))
            if not depth:
                whole = self._separator.join(cells[first : i + 1])
                is_list = first < i and parsed(whole) is not whole
                joined += [whole] if is_list else cells[first : i + 1]
        return joined + cells[first:] if depth else joined


def _is_spaced(text: str, separator: str) -> bool:
    """Tell whether the header has a space after each separator, as a typed table may."""
    cells = text.lstrip().partition("\n")[0].split(separator)
    return len(cells) > 1 and not any(map(_is_text, cells)) and all(c[:1] == " " for c in cells[1:])


def _sheet(rows: list[list[str]], separator: str, quoting: int) -> Sheet | None:
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(str.strip, row)))
    if not widths:
        return None
    width = max(widths, key=lambda width: (widths[width], width))
    skipped, header = 0, None
    for i, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        cells = [cell.strip() for cell in row]
        if len(row) != width or sum(map(bool, cells)) < 2 or cells[0].startswith("# "):
            continue
        if _is_header(cells, rows[i + 1 :]):
            skipped, header = i + 1, cells
        # A row of names with gaps may only group the columns, above the header.
        is_groups = "" in cells[1:] and not any(_is_text(c) or c in names.TEXT for c in cells)
        if not is_groups:
            break
    data = [row for row in rows[skipped:] if len(row) == width and any(map(str.strip, row))]
    if header is not None:
        counts = Counter(header)
        header = [name if counts[name] == 1 else f"{name} {i}" for i, name in enumerate(header, 1)]
    return Sheet(separator, quoting, skipped, header, data) if data else None


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    if any(_is_text(cell) or _is_annotations(cell) or is_tag(cell) for cell in cells):
        return False
    if any(cell in hint for cell in cells for hint in _HINTS):
        return not any(cell.isdigit() and cell != "0" for cell in cells)
    # Names in another language show by being short above a column of texts.
    regular = [row for row in below if len(row) == len(cells)]
    is_short = all(len(cell.split()) < 3 and not cell.isdigit() for cell in cells)
    columns = list(zip(*regular, strict=True))
    if is_short and any(all(map(_is_annotations, column)) for column in columns):
        return True
    is_words = all(len(cell.split()) == 1 for cell in cells) and len(regular) > 1
    return is_short and is_words and any(sum(map(_is_text, c)) > 0.8 * len(c) for c in columns)


def _is_text(cell: str) -> bool:
    is_unspaced = len(cell) > 6 and UNSPACED.search(cell) is not None
    return is_unspaced or len(cell.split(None, 4)) > 3 or "\x02" in cell


def _is_annotations(cell: str) -> bool:
    if isinstance(parsed(cell), list | dict) or as_triples(cell):
        return True
    tags = re.split(r"[\s,\x02]+", cell.strip())
    return len(tags) > 1 and 2 * sum(map(is_tag, tags)) > len(tags)


def _holds_texts(cells: tuple[str, ...]) -> bool:
    phrases = sum(_is_text(c) or len(c.split()) == 3 or _is_annotations(c) for c in cells)
    return 2 * phrases >= len(cells)


def _holds_tags(cells: tuple[str, ...]) -> bool:
    cells = tuple(cell.strip() for cell in cells)
    outside = sum(cell == "O" or bool(OUTSIDE_WORDS.fullmatch(cell)) for cell in cells if cell)
    is_bare = 2 * outside > len(cells) and not any(map(_is_annotations, cells))
    return 2 * sum(map(is_tag, cells)) > len(cells) or ("O" in cells and is_bare)
