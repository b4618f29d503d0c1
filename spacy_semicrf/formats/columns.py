"""One token a line, with its tag in some column: CoNLL and its relatives."""

from collections import Counter
from collections.abc import Iterator
from operator import itemgetter

from .layout import Layout, find_header, find_layout, names_tokens_and_tags
from .records import Kind, Mention, Record, Source, excerpt
from .table import Cells, Row, find_separator, read_rows, sample_lines
from .tags import (
    Tagged,
    decode,
    document_marks,
    is_tag,
    read_scheme,
    resembles_tag,
    to_records,
)

MAX_COLUMNS = 1000


def detect(text: str) -> bool:
    """Tell whether the first lines are a regular table with tags, which prose is not."""
    lines = sample_lines(text)
    character, tagged, regular = find_separator(lines)
    if regular >= 0.5 and lines and names_tokens_and_tags(lines[0].split(character)):
        return True
    return tagged >= 0.1 and regular >= 0.8 and (character == "\t" or len(lines) > 2)


def suspect(text: str) -> bool:
    """Tell whether the text could be a short or damaged table, if it is nothing else."""
    lines = sample_lines(text)
    return find_separator(lines).tagged >= 0.3 and min(len(line.split()) for line in lines) <= 4


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each sentence where the file marks none."""
    separator = find_separator(sample_lines(text)).character
    marks = document_marks(text)
    rows = read_rows(text, separator, source)
    header: Cells = ()
    if (index := find_header(rows, source)) is not None:
        header = rows[index][1]
        rows = [row for row in rows[index:] if row[1] != header]
    rows = _without_captions(rows, source)
    unmarked = [cells for line, cells in rows if line not in marks]
    filled = {cells for cells in set(unmarked) if "".join(cells).strip()}
    uncommented = {cells for cells in filled if not cells[0].startswith("#")} or filled
    plain = list(filter(uncommented.__contains__, unmarked))
    if not plain:
        return
    # Labels may hold spaces, but O does not.
    outside = [cells for cells in plain if cells[-1] == "O"] if separator == " " else []
    widths = Counter(map(len, outside if len(outside) > 2 else plain))
    # Of two widths that are as common, the greater has separators in its tokens.
    width = max(widths, key=lambda width: (width > 1, widths[width], -width))
    if width > MAX_COLUMNS:
        raise source.error(
            None, f"the rows have over {MAX_COLUMNS:,} columns. Write one token a line."
        )
    regular = [cells for cells in plain if len(cells) == width]
    columns = [list(map(itemgetter(i), regular)) for i in range(width)]
    layout = find_layout(columns, header, source)
    if header and any(not cells or not any(cells) for _, cells in rows[:-1]):
        layout = layout._replace(group=None)  # The blank rows end the sentences.
    table = _Table(layout, columns, separator, source)
    source.reading = (
        f"a token a row, with the tokens in column {layout.token + 1} and the tags in column "
        f"{layout.tag + 1}"
    )
    tagged, kept = table.collect(rows, marks)
    if tagged.document_starts == {0} and all(cells[1:3] == ("-X-", "_") for cells in kept):
        # Label Studio writes one mark above the whole export, and a blank line after each text.
        tagged.document_starts.clear()
    others = [[cells[column].strip() for cells in kept] for column in layout.other_tags]
    inner = [span for tags in others for span in _inner_spans(tags, tagged, source)]
    yield from to_records(tagged._replace(inner=sorted(inner, key=itemgetter(0))), source)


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


class _Table:
    """Sorts the rows of a table with a known layout into tokens, breaks and comments."""

    def __init__(
        self, layout: Layout, columns: list[list[str]], separator: str, source: Source
    ) -> None:
        self.layout = layout
        self.width = len(columns)
        self.separator = separator
        self.tags = set(columns[layout.tag])
        # Some tools give each space between two words a row.
        self.spaced = columns[layout.token].count(" ") > max(2, len(columns[0]) / 3)
        self.source = source

    def collect(self, rows: list[Row], marks: set[int]) -> tuple[Tagged, list[Cells]]:
        """Return the tokens, and the row of each."""
        tagged = Tagged([], [], [], {0}, set())
        kept: list[Cells] = []
        token_column, tag_column = self.layout.token, self.layout.tag
        words, tags, lines, width = tagged.words, tagged.tags, tagged.lines, self.width
        gaps: list[tuple[int, int]] = []
        for line, cells in rows:
            if line in marks:
                tagged.document_starts.add(len(kept))
                tagged.sentence_starts.add(len(kept))
                continue
            if cells and cells[0].startswith("#"):
                inside = len(kept) not in tagged.sentence_starts
                if self._is_comment(cells, inside):
                    continue
            if len(cells) != width:
                cells = self._fit(cells, line)
            word, tag = cells[token_column].strip(), cells[tag_column].strip()
            if not word and not tag:
                # Where sentences have ids, a blank row is only a spreadsheet's spacing.
                if self.layout.sentence is None:
                    tagged.sentence_starts.add(len(kept))
                continue
            # A token of whitespace is a token; the spaces around any other are padding.
            word = word or cells[token_column]
            if tag in ("O", "o") and (not word or (word == " " and self.spaced)):
                gaps.append((line, len(kept)))
                continue
            if not word:
                self.source.report(Kind.BAD, line, "the token is missing. Add it.")
                continue
            words.append(word)
            tags.append(tag)
            lines.append(line)
            kept.append(cells)
        self._add_numbered_starts(tagged, kept)
        self._explain_gaps(gaps, tagged)
        return tagged, kept

    def _explain_gaps(self, gaps: list[tuple[int, int]], tagged: Tagged) -> None:
        """Rows with O and no token are spaces, the ends of sentences, or slips."""
        if len(gaps) > 2 and len(gaps) > len(tagged.words) / 2:
            self.source.report(Kind.GUESSED, None, "rows without a token were read as spaces")
        elif len(gaps) > 1 and tagged.sentence_starts <= {0, len(tagged.words)} | (
            tagged.document_starts
        ):
            tagged.sentence_starts.update(token for _, token in gaps)
            self.source.report(Kind.GUESSED, None, "rows without a token end the sentences")
        else:
            for line, _ in gaps:
                self.source.report(Kind.NO_TOKEN, line)

    def _is_comment(self, cells: Cells, inside_sentence: bool) -> bool:
        """Tell a comment from a row whose token is "#" or a hashtag."""
        if len(cells) == self.width:
            tag = cells[self.layout.tag]
            if tag in self.tags or resembles_tag(tag.strip()):
                return False
            return not inside_sentence or (self.layout.token > 0 and cells[0] == "#")
        if self.width < len(cells) and self.separator != " ":
            return not any(is_tag(cell.strip()) for cell in cells)
        words = " ".join(cells).split()
        return not inside_sentence or (len(words) > 1 and not words[0].strip("#"))

    def _fit(self, cells: Cells, line: int) -> Cells:
        """Bring a row to the table's width."""
        token, width, size = self.layout.token, self.width, len(cells)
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
        if max(token, self.layout.tag) < size < width and self.separator != " ":
            return cells + ("",) * (width - size)
        if token == 0 and size == width - 1 == self.layout.tag and cells[-1] in self.tags:
            return ("", *cells)
        if token < size < width and self.layout.tag >= size:
            return cells + ("",) * (width - size)
        raise self.source.error(
            line,
            f"the row {excerpt(self.separator.join(cells))} does not have the {width} columns "
            "of the others. Give it one token and one tag. If it is a title or a comment, start "
            "it with '#'.",
        )

    def _ends_in_spaced_label(self, cells: Cells) -> bool:
        tag, *rest = cells[self.width - 1 :]
        is_last = self.layout.tag == self.width - 1
        return is_last and len(tag) > 2 and is_tag(tag) and not any(map(is_tag, rest))

    def _add_numbered_starts(self, tagged: Tagged, kept: list[Cells]) -> None:
        """Start sentences and documents where their id changes or the words' count restarts."""
        for column, starts in (
            (self.layout.sentence, tagged.sentence_starts),
            (self.layout.group, tagged.sentence_starts),
            (self.layout.document, tagged.document_starts),
        ):
            if column is not None:
                current = ""
                for i, cells in enumerate(kept):
                    if cells[column].strip() not in ("", current):
                        current = cells[column].strip()
                        starts.add(i)
        if self.layout.position is not None:
            positions = [cells[self.layout.position].strip() for cells in kept]
            if positions[0] in ("0", "1"):
                tagged.sentence_starts.update(
                    i for i, position in enumerate(positions) if position == positions[0]
                )


def _inner_spans(tags: list[str], tagged: Tagged, source: Source) -> list[Mention]:
    """Return the spans of a further column, if it is a level of nesting, and report the others.

    A column that mostly marks the same words again holds finer labels or a model's output.
    """
    quiet = Source(source.path, source.options)
    spans, outer = (
        decode(own, tagged.lines, tagged.sentence_starts, read_scheme(own, tagged.lines, quiet))
        for own in ([tag if is_tag(tag) else "O" for tag in tags], tagged.tags)
    )
    around = {i: span for span in outer if span.label for i in range(span.start, span.end)}
    inside = [s for s in spans if s.start in around and s.end <= around[s.start].end]
    shorter = sum(span[:2] != around[span.start][:2] for span in inside)
    if 2 * shorter <= len(spans) or len(inside) < 0.9 * len(spans):
        inside = []
    for start, end, label, line, _ in sorted({*spans} - {*inside}, key=itemgetter(0)):
        phrase = excerpt(" ".join(tagged.words[start:end]))
        source.report(Kind.OTHER_COLUMN, line, f"{label} {phrase}")
    return inside
