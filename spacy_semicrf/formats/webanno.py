"""WebAnno TSV 3, which INCEpTION writes too: a token a row, and a column for each feature."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .records import Answer, Kind, Mention, Record, Source, excerpt, of_words

_START = re.compile(r"\s*#FORMAT=WebAnno TSV 3")
_LAYER = re.compile(r"^#T_(SP|CH|RL)=(.*)", re.MULTILINE)
_ROW = re.compile(r"([0-9]++)-[0-9]++(\.[0-9]++)?\t([0-9]{1,18})-([0-9]{1,18})\t([^\t]++)\t?(.*)")
_STACKED = re.compile(r"(?:\\.|[^|\\])++")
_NUMBERED = re.compile(r"(.*)(?<!\\)\[([0-9]++)\]")
_SYNTAX = re.compile(r"\.(lexmorph|syntax|segmentation|coref|transform)\.")
_NO_LABEL = re.compile(r"identifier|ROLE_.*")


class _Token(NamedTuple):
    """A row. A part of a token has a row of its own, after that of the token."""

    line: int
    sentence: str
    is_part: bool
    start: int
    end: int
    word: str
    cells: list[str]


def detect(text: str) -> bool:
    """Tell whether the text starts with the format's name."""
    return _START.match(text) is not None


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each sentence. Sentences that share an entity are one record."""
    rows = list(_rows(text, source))
    column = _label_column(text, rows, source)
    tokens = [row for row in rows if not row.is_part]
    found = sorted(_mentions(rows, column, source), key=lambda pair: pair[0].start)
    first = reach = used = taken = 0
    starts = [0]
    for end, token in enumerate(tokens, 1):
        while taken < len(found) and found[taken][0].start < end:
            reach, taken = max(reach, found[taken][0].end), taken + 1
        if end < len(tokens) and tokens[end].sentence == token.sentence:
            continue
        if reach > end:
            starts.append(end - first)
            continue
        own, spans = tokens[first:end], found[used:taken]
        record = of_words(
            own[0].line,
            [token.word for token in own],
            [m._replace(start=m.start - first, end=m.end - first) for m, _ in spans],
            starts,
            [a.end < b.start for a, b in zip(own, [*own[1:], own[-1]], strict=True)],
        )
        record.mentions[:] = [
            m._replace(start=m.start + cuts[0], end=max(m.end - cuts[1], m.start + cuts[0]))
            for m, (_, cuts) in zip(record.mentions, spans, strict=True)
        ]
        yield record
        first, used, starts = end, taken, [0]


def _rows(text: str, source: Source) -> Iterator[_Token]:
    for line, content in enumerate(text.split("\n"), 1):
        if not content.strip() or content.lstrip('"').startswith("#"):
            continue
        row = _ROW.fullmatch(content)
        if row is None:
            raise source.error(
                line,
                f"{excerpt(content)} is not a row of WebAnno TSV 3. Write the token's number, its "
                "offsets, the token and its annotations, with tabs between them.",
            )
        word, cells = _unescape(row[5]), row[6].split("\t")
        yield _Token(line, row[1], bool(row[2]), int(row[3]), int(row[4]), word, cells)


def _label_column(text: str, rows: list[_Token], source: Source) -> int:
    """Return the column of the named entities' value, or else of the first feature with labels."""
    features: list[tuple[str, str, str]] = []
    for kind, declaration in _LAYER.findall(text):
        layer, *names = declaration.strip().rstrip("|").split("|")
        features += [(kind, layer, name) for name in names or [""]]
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell[:1] not in "_*"}
    names = [f"{layer.rpartition('.')[2]}.{name}".rstrip(".") for _, layer, name in features]
    spans = [
        i
        for i, (kind, layer, name) in enumerate(features)
        if kind == "SP" and not _SYNTAX.search(layer) and not _NO_LABEL.fullmatch(name)
    ]
    if (asked := source.options.entities_key) is not None:
        spans = [i for i, name in enumerate(names) if asked in (name, *name.split("."))]
        if not spans:
            raise source.error(None, f"entities_key is {asked!r}. Set it to one of {names}.")
    if not spans:
        if rows and features:
            raise source.error(None, "no layer holds entities. Export the layer Named entity.")
        source.reading = "WebAnno TSV 3"
        return len(features)
    spans.sort(key=lambda i: (i not in filled, names[i] != "NamedEntity.value"))
    for i in spans[1:]:
        if i in filled:
            source.report(Kind.OTHER_KEY, None, names[i])
    source.reading = f"WebAnno TSV 3, with the labels in {names[spans[0]]}"
    return spans[0]


def _mentions(rows: list[_Token], column: int, source: Source) -> list[tuple[Mention, list[int]]]:
    """Return each span in tokens, with the characters that it leaves of its first and last token.

    Tokens with the same number after their label are one entity. Any other is one by itself.
    """
    found: dict[object, tuple[Mention, list[int]]] = {}
    token, whole = -1, None
    for row in rows:
        if not row.is_part:
            token, whole = token + 1, row
        if whole is None or (cell := row.cells[column] if column < len(row.cells) else "_") == "_":
            continue
        # The offsets count UTF-16 units.
        units = whole.word.encode("utf-16-le")
        head, tail = (
            len(piece.decode("utf-16-le", "ignore")) * row.is_part
            for piece in (
                units[: 2 * max(row.start - whole.start, 0)],
                units[2 * max(row.end - whole.start, 0) :],
            )
        )
        for i, value in enumerate(_STACKED.findall(cell)):
            numbered = _NUMBERED.fullmatch(value)
            label, key = numbered.groups() if numbered else (value, (row.line, i))
            if key not in found and label == "*":
                detail = f"the span at {excerpt(row.word)} has no label. Give it one."
                source.report(Kind.BAD, row.line, detail)
                found[key] = Mention(token, token, "", row.line, Answer.UNKNOWN), [0, 0]
            span, cuts = found.get(key) or (Mention(token, token, _unescape(label), row.line), [0])
            found[key] = (
                span._replace(end=token + 1),
                [head if span.start == token else cuts[0], tail],
            )
    return list(found.values())


def _unescape(text: str) -> str:
    return re.sub(r"\\([\\\[\]|_;*]|->)", r"\1", text)
