"""One token a line, with its tag in some column: CoNLL and its relatives."""

import io
import re
from collections import Counter
from itertools import pairwise
from operator import itemgetter

from ..text import tables
from .records import Kind, Mention, Record, Source, excerpt
from .schema import Place
from .tags import Tagged, decode, is_document_mark, is_tag, read_scheme, resembles_tag, to_records

# Tuples of strings, unlike lists, cost the garbage collector nothing, which halves reading time.
Cells = tuple[str, ...]
# A row is its line's number and its cells.
Row = tuple[int, Cells]

MAX_COLUMNS = 1000


class Table:
    """A file's rows, blank ones too, and the cells of those that start documents."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        distinct = set(map(itemgetter(1), rows))
        self.marks = {cells for cells in distinct if is_document_mark(" ".join(cells))}
        self._bodies: dict[int, tuple[list[Row], list[list[str]]]] = {}

    def header(self, number: int | None) -> list[str]:
        """Return the names in a row, counted from 1, in lower case and without punctuation."""
        rows = self.rows[number - 1 : number] if number else []
        return [name_of(cell) for _, cells in rows for cell in cells]

    def body(self, header: int, source: Source) -> tuple[list[Row], list[list[str]]]:
        """Return the rows under a header, and the columns of those that have the usual width."""
        if header in self._bodies:
            return self._bodies[header]
        rows = self.rows
        if self.header(header):
            rows = [row for row in rows[header:] if row[1] != rows[header - 1][1]]
        rows = _without_captions(rows, source)
        plain = [cells for _, cells in rows if "".join(cells).strip() and cells not in self.marks]
        plain = [cells for cells in plain if cells[0][:1] != "#"] or plain
        # Labels may hold spaces, but O does not.
        outside = [c for c in plain if c[-1] == "O"] if source.schema.separator == " " else []
        widths = Counter(map(len, outside if len(outside) > 2 else plain))
        # Of two widths that are as common, the greater has separators in its tokens.
        width = max(widths, key=lambda width: (width > 1, widths[width], -width), default=0)
        if width > MAX_COLUMNS:
            cure = "Write one token a line."
            raise source.error(None, f"the rows have over {MAX_COLUMNS:,} columns. {cure}")
        regular = [cells for cells in plain if len(cells) == width]
        self._bodies[header] = rows, [list(map(itemgetter(i), regular)) for i in range(width)]
        return self._bodies[header]


def name_of(cell: str) -> str:
    """Return a column's name as it is compared."""
    return re.sub(r"[\W_]", "", cell).lower()


def index_of(column: Place, header: list[str], width: int, source: Source) -> int | None:
    """Return the index of a column that is given by its name, or by its number from 1."""
    if column is None or (isinstance(column, int) and 1 <= column <= width):
        return column and column - 1
    if name_of(str(column)) in header[:width] and isinstance(column, str):
        return header.index(name_of(column))
    cure = f"Give a number from 1 to {width}, or a name from the header row."
    raise source.error(None, f"{column!r} is asked for, but there is no such column. {cure}")


def parse(text: str, source: Source) -> Table:
    """Cut the lines into cells. Unless the schema says, quotes are quoting if the file is CSV."""
    schema = source.schema
    separator = (schema.separator or " ")[0]
    rows = _unquote(text, separator, source) if '"' in text and schema.quoted is not False else None
    if rows is None:
        lines = text.split("\n")
        cells = {line: tuple(tables.split(line, separator)) for line in set(lines)}
        rows = list(enumerate(map(cells.__getitem__, lines), 1))
    return Table(rows)


def _unquote(text: str, separator: str, source: Source) -> list[Row] | None:
    """Read the text as CSV, or return None if its quotation marks are tokens like any other."""
    rows = []
    for line, cells in tables.rows(io.StringIO(text), tables.Dialect(f"{separator} ")):
        # Two bare marks that pair up swallow the rows, or the separator, between them.
        if isinstance(cells, str) or (separator.isspace() and separator in cells):
            break
        if "\n" in "".join(cells) and any("\n" in cell and separator in cell for cell in cells):
            break
        rows.append((line, tuple(filter(None, cells) if separator == " " else cells)))
    else:
        return rows
    if cells == tables.TOO_LONG and not separator.isspace():
        raise source.error(line, tables.TOO_LONG)
    if source.schema.quoted or (separator in ",;" and (f'"{separator}"' in text or '""""' in text)):
        cure = 'In a file with quoted cells, write the token " as """".'
        raise source.error(line, f"a quotation mark is not closed. {cure}")
    return None


def read(table: Table, source: Source) -> list[Record]:
    """Return each marked document, or each sentence where the file marks none."""
    schema = source.schema
    rows, columns = table.body(schema.header or 0, source)
    if not columns:
        return []
    header = table.header(schema.header)
    named = (schema.tokens, schema.sentence, schema.document, schema.position, *schema.tags)
    indices = (index_of(column, header, len(columns), source) for column in named)
    token, sentence, document, position, tag, *others = indices
    assert token is not None and tag is not None
    where = f"the tokens in column {token + 1} and the tags in column {tag + 1}"
    source.reading = f"a token a row, with {where}"
    sorter = _Sorter(token, tag, columns, source)
    tagged, kept = sorter.collect(rows, table.marks)

    def cells_in(column: int | None) -> list[str]:
        return [] if column is None else [cells[column].strip() for cells in kept]

    for column, starts in ((sentence, tagged.sentence_starts), (document, tagged.document_starts)):
        ids = [(-1, ""), *((i, own) for i, own in enumerate(cells_in(column)) if own)]
        starts.update(i for (_, before), (i, own) in pairwise(ids) if own != before)
    if (numbers := cells_in(position)) and numbers[0] in ("0", "1"):
        # Among blank rows, a number that is repeated belongs to the parts of one word.
        repeats = len(tagged.sentence_starts) > 2
        for i, number in enumerate(numbers):
            if number == numbers[0] and not (repeats and numbers[i - 1] == number):
                tagged.sentence_starts.add(i)
    sorter.explain_gaps(tagged)
    if tagged.document_starts == {0} and all(cells[1:3] == ("-X-", "_") for cells in kept):
        # Label Studio writes one mark above the whole export, and a blank line after each text.
        tagged.document_starts.clear()
    inner = [span for column in others for span in _inner_spans(cells_in(column), tagged, source)]
    tagged.inner = sorted(inner, key=itemgetter(0))
    return list(to_records(tagged, source))


def _without_captions(rows: list[Row], source: Source) -> list[Row]:
    """Leave out the lines of text above each sentence, in a table of numbered rows."""
    sample = [cells for _, cells in rows[:300] if any(cell.strip() for cell in cells[1:])]
    if not sample or not all(len(cells) > 2 and cells[0].isdecimal() for cells in sample):
        return rows
    kept, captions, is_inside = [], [], False
    for line, cells in rows:
        if any(cell.strip() for cell in cells[1:]) or not "".join(cells).strip():
            is_inside = bool("".join(cells).strip())
        elif not is_inside and cells[0].lstrip()[0] not in "#-":
            captions.append(line)
            continue
        kept.append((line, cells))
    if captions:
        detail = f"{len(captions):,} lines with one cell above a sentence were read as comments"
        source.report(Kind.GUESSED, captions[0], detail)
    return kept


class _Sorter:
    """Sorts the rows of a table with a known layout into tokens, breaks and comments."""

    def __init__(self, token: int, tag: int, columns: list[list[str]], source: Source) -> None:
        self.token, self.tag, self.width = token, tag, len(columns)
        self.separator = (source.schema.separator or " ")[0]
        self.tags = set(columns[tag])
        # Some tools give each space between two words a row.
        self.spaced = columns[token].count(" ") > max(2, len(columns[0]) / 3)
        self.gaps: list[tuple[int, int]] = []
        self.source = source

    def collect(self, rows: list[Row], marks: set[Cells]) -> tuple[Tagged, list[Cells]]:
        """Return the tokens, and the row of each."""
        tagged = Tagged()
        kept: list[tuple[int, str, str, Cells]] = []
        ordinary: dict[Cells, tuple[str, str, Cells]] = {}  # Rows repeat, and are sorted once.
        for line, cells in rows:
            if known := ordinary.get(cells):
                kept.append((line, *known))
                continue
            if cells in marks:
                tagged.document_starts.add(len(kept))
                tagged.sentence_starts.add(len(kept))
                continue
            has_hash = cells and cells[0].startswith("#")
            if has_hash and self._is_comment(cells, len(kept) not in tagged.sentence_starts):
                continue
            if len(cells) != self.width:
                cells = self._fit(cells, line)
            word, tag = cells[self.token].strip(), cells[self.tag].strip()
            if not word and not tag:
                # Where sentences have ids, a blank row is only a spreadsheet's spacing.
                if self.source.schema.sentence is None:
                    tagged.sentence_starts.add(len(kept))
                continue
            # A token of whitespace is a token; the spaces around any other are padding.
            word = word or cells[self.token]
            if tag in ("O", "o") and (not word or (word == " " and self.spaced)):
                self.gaps.append((line, len(kept)))
            elif not word:
                self.source.report(Kind.BAD, line, "the token is missing. Add it.")
            else:
                kept.append((line, word, tag, cells))
                if not has_hash:  # A comment is told by its place too.
                    ordinary[cells] = word, tag, cells
        tagged.lines, tagged.words, tagged.tags = (list(map(itemgetter(i), kept)) for i in range(3))
        return tagged, list(map(itemgetter(3), kept))

    def explain_gaps(self, tagged: Tagged) -> None:
        """Decide whether rows with O and no token are spaces, the ends of sentences, or slips."""
        gaps, known = self.gaps, {0, len(tagged.words), *tagged.document_starts}
        if len(gaps) > 2 and len(gaps) > len(tagged.words) / 2:
            self.source.report(Kind.GUESSED, None, "rows without a token were read as spaces")
        elif len(gaps) > 1 and tagged.sentence_starts <= known:
            tagged.sentence_starts.update(token for _, token in gaps)
            self.source.report(Kind.GUESSED, None, "rows without a token end the sentences")
        else:
            for line, _ in gaps:
                self.source.report(Kind.NO_TOKEN, line)

    def _is_comment(self, cells: Cells, inside_sentence: bool) -> bool:
        """Tell a comment from a row whose token is "#" or a hashtag."""
        if len(cells) == self.width:
            tag = cells[self.tag]
            if tag in self.tags or resembles_tag(tag.strip()):
                return False
            return not inside_sentence or (self.token > 0 and cells[0] == "#")
        if self.width < len(cells) and self.separator != " ":
            return not any(is_tag(cell.strip()) for cell in cells)
        words = " ".join(cells).split()
        return not inside_sentence or (len(words) > 1 and not words[0].strip("#"))

    def _fit(self, cells: Cells, line: int) -> Cells:
        """Bring a row to the table's width."""
        token, width, size = self.token, self.width, len(cells)
        if not "".join(cells).strip():
            return ("",) * width
        # Empty cells at the end are padding, unless they are all there is of the token ",".
        while size > width and not cells[size - 1].strip() and any(cells[token:]):
            size -= 1
        if size == width:
            return cells[:width]
        if size > width and self.separator == " " and self._ends_in_spaced_label(cells):
            return (*cells[: width - 1], " ".join(cells[width - 1 :]))
        if size > width and self.separator != "\t":
            pieces = cells[token : token + size - width + 1]
            # A tag among the pieces shows two rows run together, or a column too many.
            if not any(piece in self.tags for piece in pieces[1:]):
                word = self.separator.join(pieces)
                return (*cells[:token], word, *cells[token + len(pieces) : size])
        if token == 0 and size == width - 1 == self.tag and cells[-1] in self.tags:
            return ("", *cells)
        if token < size < width and (self.tag >= size or self.separator != " "):
            return cells + ("",) * (width - size)
        row = excerpt(self.separator.join(cells))
        problem = f"the row {row} does not have the {width} columns of the others"
        cure = "Give it one token and one tag. If it is a title or a comment, start it with '#'."
        raise self.source.error(line, f"{problem}. {cure}")

    def _ends_in_spaced_label(self, cells: Cells) -> bool:
        tag, *rest = cells[self.width - 1 :]
        is_last = self.tag == self.width - 1
        return is_last and len(tag) > 2 and is_tag(tag) and not any(map(is_tag, rest))


def _inner_spans(tags: list[str], tagged: Tagged, source: Source) -> list[Mention]:
    """Return the spans of a further column, if it is a level of nesting, and report the others.

    A column that mostly marks the same words again holds finer labels or a model's output.
    """
    quiet = Source(source.path, source.schema)
    spans, outer = (
        decode(own, tagged.lines, tagged.sentence_starts, read_scheme(own, tagged.lines, quiet))
        for own in ([tag if is_tag(tag) else "O" for tag in tags], tagged.tags)
    )
    around = {i: span for span in outer if span.label for i in range(span.start, span.end)}
    inside = [s for s in spans if s.start in around and s.end <= around[s.start].end]
    shorter = sum(span[:2] != around[span.start][:2] for span in inside)
    if 2 * shorter <= len(spans) or len(inside) < 0.9 * len(spans):
        inside = []
    for start, end, label, line, *_ in sorted({*spans} - {*inside}, key=itemgetter(0)):
        phrase = excerpt(" ".join(tagged.words[start:end]))
        source.report(Kind.OTHER_COLUMN, line, f"{label} {phrase}")
    return inside
