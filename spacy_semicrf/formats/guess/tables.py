"""How a table with a text in each row is written, and which row is its header."""

import re
from collections import Counter
from dataclasses import replace

from ...text.tables import TOO_LONG, Dialect, Sample, sniff
from .. import names
from ..paths import parsed
from ..records import share
from ..schema import Schema
from ..sheets import with_whole_lists
from ..strings import UNSPACED
from ..tags import is_tag
from .tags import is_outside

_TRIPLES = re.compile(r"(?:[\s;|]*+[0-9]++[:,][0-9]++[:,][^\W\d][\w.-]*+)++[\s;|]*+")
_HINTS = (names.TEXT, names.TOKENS, names.ANNOTATIONS, names.METADATA, names.START, names.LABEL)
_MAX_TITLE_ROWS = 20


def is_table(text: str, suffix: str) -> bool:
    """Tell a table of texts from one of tokens, and from prose that happens to have commas."""
    if (table := find_table(text, Schema())) is None:
        return False
    columns = list(zip(*table[1], strict=True))
    if columns and (not any(map(_holds_texts, columns)) or any(map(_holds_tags, columns))):
        return False
    has_annotations = any(share(_is_annotations, cells) > 0.5 for cells in columns)
    return suffix in (".csv", ".tsv") or bool(table[0].header) or has_annotations


def find_table(
    text: str, schema: Schema, is_whole: bool = True
) -> tuple[Schema, list[list[str]]] | None:
    """Return the way of writing that gives the first rows one width, if any does, and those rows.

    is_whole: whether the text is all of the file, and not its first lines.
    """

    def rank(sample: Sample) -> tuple[object, ...]:
        header, _, regular = _layout(sample)
        is_cut = not is_whole and "end of data" in sample.problem
        is_sound = sample.problem in ("", TOO_LONG) or is_cut
        return regular >= 0.7, header > 0, round(regular, 1), is_sound

    first, separators = text.lstrip()[:100_000].partition("\n")[0], []
    for separator in filter(text.__contains__, "\t,;|"):
        # A typed table may have a space after each separator.
        cells = first.split(separator)
        is_spaced = not any(map(_is_text, cells)) and {cell[:1] for cell in cells[1:]} == {" "}
        separators.append(f"{separator} " if is_spaced else separator)
    # Without quoting, a text that starts with a quotation mark swallows the rows after it.
    is_open = schema.quoted is None and '"' in text
    quotings = [True, False] if is_open else [schema.quoted is not False]
    separators = [schema.separator] if schema.separator else separators or [","]
    dialects = [Dialect(separator, quoted) for separator in separators for quoted in quotings]
    sample = sniff(text, dialects, rank)
    header, rows, regular = _layout(sample)
    header = header if schema.header is None else schema.header
    found = replace(schema, header=header, **sample.dialect._asdict())
    return (found, rows) if regular >= 0.7 or schema.separator else None


def _layout(sample: Sample) -> tuple[int, list[list[str]], float]:
    """Return the header's row or 0, the rows under it that have one width, and their share."""
    rows = [with_whole_lists(row, sample.dialect.separator) for row in sample.rows]
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(str.strip, row)))
    width, header = max(widths, key=lambda width: (widths[width], width), default=-1), 0
    for i, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        cells = [cell.strip() for cell in row]
        if len(row) != width or sum(map(bool, cells)) < 2 or cells[0].startswith("# "):
            continue
        if _is_header(cells, rows[i + 1 :]):
            header = i + 1
        # A row of names with gaps may only group the columns, above the header.
        if "" not in cells[1:] or any(_is_text(cell) or cell in names.TEXT for cell in cells):
            break
    filled = [row for row in rows[header:] if any(map(str.strip, row))]
    regular = [row for row in filled if len(row) == width]
    return header, regular, len(regular) / len(filled) if filled else sample.problem == TOO_LONG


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
    return is_short and is_words and any(share(_is_text, own) > 0.8 for own in columns)


def _is_text(cell: str) -> bool:
    is_unspaced = len(cell) > 6 and UNSPACED.search(cell) is not None
    return is_unspaced or len(cell.split(None, 4)) > 3 or "\x02" in cell


def _is_annotations(cell: str) -> bool:
    if isinstance(parsed(cell), list | dict) or _TRIPLES.fullmatch(cell):
        return True
    tags = re.split(r"[\s,\x02]+", cell[:10_000].strip())
    return len(tags) > 1 and share(is_tag, tags) > 0.5


def _holds_texts(cells: tuple[str, ...]) -> bool:
    phrases = sum(_is_text(c) or len(c.split()) == 3 or _is_annotations(c) for c in cells)
    return 2 * phrases >= len(cells) or any(len(cell) > 10_000 for cell in cells)


def _holds_tags(cells: tuple[str, ...]) -> bool:
    cells = tuple(cell.strip() for cell in cells)
    plain = share(lambda cell: cell and (is_tag(cell) or is_outside(cell)), cells)
    is_bare = plain > 0.5 if "O" in cells else plain == 1 and any(map(is_tag, cells))
    return share(is_tag, cells) > 0.5 or (is_bare and not any(map(_is_annotations, cells)))
