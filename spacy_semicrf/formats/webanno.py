"""WebAnno TSV 3, which INCEpTION writes too: a token a row, and a column for each feature."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise

from .offsets import UTF16, Shift
from .records import Answer, Kind, Mention, Record, Source, excerpt, filled_lines, of_words

_LAYER = re.compile(r"^#T_(SP|CH|RL)=(.*)", re.MULTILINE)
# A part of a token has a row of its own, after that of the token.
_ROW = re.compile(
    r"(?P<sentence>[0-9]++)-[0-9]++(?P<part>\.[0-9]++)?\t"
    r"(?P<start>[0-9]{1,18})-(?P<end>[0-9]{1,18})\t(?P<word>[^\t]++)\t?(?P<cells>.*)"
)
_STACKED = re.compile(r"(?:\\.|[^|\\])++")
_NUMBERED = re.compile(r"(.*)(?<!\\)\[([0-9]++)\]")
_NO_ENTITIES = re.compile(
    r"\.(lexmorph|syntax|segmentation|coref|transform)\.|\|(identifier$|ROLE_)"
)

Rows = list[tuple[int, re.Match[str]]]


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each sentence. Sentences that share an entity are one record."""
    rows: Rows = []
    for line, content in filled_lines(text):
        if row := _ROW.fullmatch(content):
            rows.append((line, row))
        elif not content.lstrip('"').startswith("#"):
            cure = "Write the token's number, its offsets, the token and its labels, between tabs."
            raise source.error(line, f"{excerpt(content)} is not a row of WebAnno TSV 3. {cure}")
    column = _label_column(text, rows, source)
    last = {key: line for line, row in rows for key, _ in _labels(line, row, column)}
    held: Rows = []
    for _, sentence in groupby(rows, lambda pair: pair[1]["sentence"]):
        held += (own := list(sentence))
        if all(last[key] <= own[-1][0] for n, row in own for key, _ in _labels(n, row, column)):
            yield _record(held, column, source)
            held = []


def _label_column(text: str, rows: Rows, source: Source) -> int:
    """Return the column of the named entities' value, or else of the first feature with labels."""
    names: list[str] = []
    spans = []
    for kind, declaration in _LAYER.findall(text):
        layer, *features = declaration.strip().rstrip("|").split("|")
        for name in features or [""]:
            spans += [len(names)] * (kind == "SP" and not _NO_ENTITIES.search(f"{layer}|{name}"))
            names.append(f"{layer.rpartition('.')[2]}.{name}".rstrip("."))
    if (asked := next(iter(source.schema.tags), source.schema.entities_key)) is not None:
        spans = [i for i, name in enumerate(names) if asked in (name, *name.split("."))]
        if not spans:
            raise source.error(None, f"the layer {asked!r} is asked for. Name one of {names}.")
    source.reading = "WebAnno TSV 3"
    if not spans:
        if rows and names:
            raise source.error(None, "no layer holds entities. Export the layer Named entity.")
        return len(names)
    cells = (cell for _, row in rows for cell in enumerate(row["cells"].split("\t")))
    filled = {i for i, cell in cells if cell[:1] not in "_*"}
    best, *others = sorted(spans, key=lambda i: (i not in filled, names[i] != "NamedEntity.value"))
    for i in filled.intersection(others):
        source.report(Kind.OTHER_KEY, None, names[i])
    source.schema.tags = [names[best]]
    source.reading += f", with the labels in {names[best]}"
    return best


def _labels(line: int, row: re.Match[str], column: int) -> Iterator[tuple[object, str]]:
    """Tokens with the same number after their label are one entity. Any other is one by itself."""
    cell = "".join(row["cells"].split("\t")[column : column + 1])
    for i, value in enumerate(_STACKED.findall(cell) if cell != "_" else ()):
        numbered = _NUMBERED.fullmatch(value)
        yield (numbered[2], numbered[1]) if numbered else ((line, i), value)


def _record(rows: Rows, column: int, source: Source) -> Record:
    tokens = [row for _, row in rows if not row["part"] or row is rows[0][1]]
    numbers = [row["sentence"] for row in tokens]
    starts = [i for i, number in enumerate(numbers) if not i or number != numbers[i - 1]]
    spaces = [int(a["end"]) < int(b["start"]) for a, b in pairwise(tokens)] + [False]
    record = of_words(rows[0][0], [_unescape(row["word"]) for row in tokens], (), starts, spaces)
    assert record.tokens is not None
    found: dict[object, Mention] = {}
    token = -1
    for line, row in rows:
        token += not row["part"] or token < 0
        start, end = first, _ = record.tokens[token].tolist()
        if row["part"]:
            shift, base = Shift.of(record.text[start:end], UTF16), int(tokens[token]["start"])
            cuts = (shift(max(int(row[key]) - base, 0), back=True) for key in ("start", "end"))
            start, end = [min(first + cut, end) for cut in cuts]
        for key, label in _labels(line, row, column):
            span = Mention(start, end, _unescape(label), line)
            if key in found and found[key].start < first:
                span = found[key]._replace(end=end)
            elif label == "*":
                detail = f"the span at {excerpt(row['word'])} has no label. Give it one."
                source.report(Kind.BAD, line, detail)
                span = Mention(start, end, "", line, Answer.UNKNOWN)
            found[key] = span
    record.mentions = list(found.values())
    return record


def _unescape(text: str) -> str:
    return re.sub(r"\\([\\\[\]|_;*]|->)", r"\1", text)
