"""brat's standoff format: a text in NAME.txt, and its annotations in NAME.ann."""

import re
from itertools import accumulate, pairwise

from .offsets import locate, without
from .records import Answer, Kind, Mention, Record, Source, excerpt

_PIECE = "[0-9]{1,18} [0-9]{1,18}"
_TEXT_BOUND = re.compile(f"T\\S*\\s+(\\S+) ({_PIECE}(?:;{_PIECE})*)(?:\\s(.*))?")
# Relations, events, attributes, modifiers, normalisations, notes and equivalences.
_OTHER = re.compile(r"[REAMN#*]\S*\t|[REAMN#][0-9]+ ")


def read(text: str, annotations: str, source: Source) -> Record:
    """Return the record of a text, given with its own line ends, and its annotations."""
    source.reading = "brat: the text-bound annotations of each .ann file"
    mentions: list[Mention] = []
    quotes, sizes = [], []
    for line, content in enumerate(annotations.split("\n"), 1):
        if not content.strip() or _OTHER.match(content):
            continue
        match = _TEXT_BOUND.fullmatch(content)
        if match is None:
            raise source.error(
                line,
                f"{excerpt(content)} is not a brat annotation. Write an id, a tab, the label with "
                "its start and end, a tab and the words.",
            )
        pieces = [tuple(map(int, piece.split())) for piece in match[2].split(";")]
        mentions.extend(Mention(start, end, match[1], line) for start, end in pieces)
        quote = match[3] and _without_tail(match[3], text, pieces)
        quotes.extend(_split_quote(quote, [end - start for start, end in pieces]))
        sizes.append(len(pieces))
    located = iter(locate(text, mentions, quotes, source))
    joined = [
        mention
        for size in sizes
        for mention in _join(text, [next(located) for _ in range(size)], source)
    ]
    # Offsets count the text as it was saved, so its line ends can only be normalised now.
    returns = [match.span() for match in re.finditer("\r(?=\n)", text)]
    return without(Record(1, re.sub("\r(?!\n)", "\n", text), joined), returns)


def _without_tail(quote: str, text: str, pieces: list[tuple[int, ...]]) -> str:
    """brat allows anything after the quoted words and a blank, such as a score or a remark."""
    size = sum(end - start + 1 for start, end in pieces) - 1
    if 0 < size < len(quote) and quote[size].isspace() and quote[:size] in text:
        return quote[:size]
    return quote


def _split_quote(quote: str | None, lengths: list[int]) -> list[str | None]:
    """brat quotes a span's pieces with a space between them."""
    if quote and len(lengths) == 1:
        return [quote]
    if not quote or len(quote) != sum(lengths) + len(lengths) - 1:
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
