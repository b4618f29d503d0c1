"""Offsets in rows apart from their text: brat's NAME.ann beside NAME.txt, and PubTator."""

import re
from dataclasses import replace
from itertools import accumulate, islice, pairwise

from .offsets import locate, without
from .records import Answer, Kind, Mention, Record, Source, excerpt, filled_lines

_PIECE = "[0-9]{1,18} [0-9]{1,18}"
_TEXT_BOUND = re.compile(f"T\\S*\\s+(\\S+) ({_PIECE}(?:;{_PIECE})*)(?:\\s(.*))?")
# Relations, events, attributes, modifiers, normalisations, notes and equivalences.
_BRAT_OTHER = re.compile(r"[REAMN#*]\S*\t|[REAMN#][0-9]+ ")
_PUBTATOR_TEXT = re.compile(r"([^|\s]++) ?\| ?([ta]) ?\|(.*)")
_PUBTATOR_SPAN = re.compile(r"([^\t]++)\t([0-9]{1,18})\t([0-9]{1,18})\t([^\t]*+)\t([^\t]++)")
_PUBTATOR_RELATION = re.compile(r"[^\t]++\t[^\W\d][^\t]*+\t")


def read_brat(text: str, annotations: str, source: Source) -> Record:
    """Return the record of a text, given with its own line ends, and its annotations."""
    source.reading = "brat: the text-bound annotations of each .ann file"
    mentions: list[Mention] = []
    sizes = []
    for line, content in filled_lines(annotations):
        if _BRAT_OTHER.match(content):
            continue
        if (match := _TEXT_BOUND.fullmatch(content)) is None:
            cure = "Write an id, a tab, the label with its start and end, a tab and the words."
            raise source.error(line, f"{excerpt(content)} is not a brat annotation. {cure}")
        pieces = [tuple(map(int, piece.split())) for piece in match[2].split(";")]
        quotes = _quotes(match[3] or "", text, [end - start for start, end in pieces])
        for (start, end), quote in zip(pieces, quotes, strict=True):
            mentions.append(Mention(start, end, match[1], line, quote=quote))
        sizes.append(len(pieces))
    located = iter(locate(text, mentions, source))
    joined = [own for size in sizes for own in _join(text, list(islice(located, size)), source)]
    # Offsets count the text as it was saved, so its line ends can only be normalised now.
    returns = [match.span() for match in re.finditer("\r(?=\n)", text)]
    return without(Record(1, re.sub("\r(?!\n)", "\n", text), joined), returns)


def _quotes(quote: str, text: str, lengths: list[int]) -> list[str | None]:
    """Return the words of each piece of a span, which brat quotes with a space between them."""
    size = sum(lengths) + len(lengths) - 1
    # brat allows anything after the words and a blank, such as a score or a remark.
    if 0 < size < len(quote) and quote[size].isspace() and quote[:size] in text:
        quote = quote[:size]
    if quote and len(lengths) == 1:
        return [quote]
    if not quote or len(quote) != size:
        return [None] * len(lengths)
    ends = accumulate(length + 1 for length in lengths)
    return [quote[end - 1 - length : end - 1] for length, end in zip(lengths, ends, strict=True)]


def _join(text: str, pieces: list[Mention], source: Source) -> list[Mention]:
    """Join pieces with only whitespace between them, as brat writes a span over two lines."""
    pieces.sort(key=lambda piece: piece.start)
    first = pieces[0]
    if not any(text[left.end : right.start].strip() for left, right in pairwise(pieces)):
        return [first._replace(end=max(piece.end for piece in pieces))]
    if first.label not in source.schema.ignore_labels:
        phrase = excerpt(" ... ".join(text[piece.start : piece.end] for piece in pieces[:10]))
        source.report(Kind.DISCONTINUOUS, first.line, f"{first.label} {phrase}")
    return [piece._replace(answer=Answer.UNKNOWN) for piece in pieces]


def read_pubtator(text: str, source: Source) -> list[Record]:
    """Return each article. Offsets count over its title, one character and its abstract."""
    source.reading = "PubTator: each article's title and abstract"
    articles: list[Record] = []
    current = None
    for line, content in filled_lines(text):
        if part := _PUBTATOR_TEXT.fullmatch(content):
            if part[1] == current and part[2] == "a":
                articles[-1].text += f" {part[3]}"
            else:
                articles.append(Record(line, part[3], []))
            current = part[1]
        elif (span := _PUBTATOR_SPAN.match(content)) and span[1] == current:
            start, end, label, quote = int(span[2]), int(span[3]), span[5].strip(), span[4] or None
            articles[-1].mentions.append(Mention(start, end, label, line, quote=quote))
        elif not _PUBTATOR_RELATION.match(content):
            problem = (
                f"{excerpt(content)} is no annotation of the article above it. Write the id, the "
                "start, the end, the words and the label, with tabs between them."
            )
            source.report(Kind.BAD, line, problem)
    return [replace(own, mentions=locate(own.text, own.mentions, source)) for own in articles]
