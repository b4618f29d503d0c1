"""Character offsets as annotation tools count them, turned into Python's."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import product

from .records import Answer, Kind, Mention, Record, Source, excerpt
from .strings import UNSPACED, cuts_word, occurrences

_EMOJI = re.compile("[\U00010000-\U0010ffff\u200d\ufe0f]")
_UNSPACED_STOPS = "。，、；：！？"
# Ways of counting. Each has patterns for what does not count as its length, and what it counts as.
UTF16 = {"[\U00010000-\U0010ffff]": 2}
_BYTES = {"[\x80-\u07ff]": 2, "[\u0800-\uffff]": 3, "[\U00010000-\U0010ffff]": 4}
UNITS = {"utf16": UTF16, "bytes": _BYTES}
_LINE_ENDS = [{}, {"\r\n": 1}, {"(?<!\r)\n": 2}]
_GRAPHEME = "[\U0001f1e6-\U0001f1ff]{2}|[^\r\n](?:\u200d.|[\U0001f3fb-\U0001f3ffMARKS])+"


class Shift:
    """Converts offsets between a text and the same text with some stretches of other lengths.

    changes: the start, the end and the new length of each such stretch.
    """

    def __init__(self, changes: Iterable[tuple[int, int, int]]) -> None:
        self._old, self._new = old, new = [0], [0]
        for start, end, size in sorted(changes):
            new += [moved := new[-1] + start - old[-1], moved + size]
            old += [start, end]

    @classmethod
    def of(cls, text: str, way: Mapping[str, int]) -> "Shift":
        """Return the shift from Python's way of counting to another."""
        return cls((*m.span(), n) for pattern, n in way.items() for m in re.finditer(pattern, text))

    def __call__(self, offset: int, back: bool = False) -> int:
        old, new = (self._new, self._old) if back else (self._old, self._new)
        i = bisect_right(old, offset, lo=1)
        return min([new[i - 1] + offset - old[i - 1], *new[i : i + 1]])


def without(record: Record, cuts: Sequence[tuple[int, int]]) -> Record:
    """Take stretches, which are in order, out of a record's text, and move its mentions."""
    shift, edges = Shift((*cut, 0) for cut in cuts), [0, *(edge for cut in cuts for edge in cut)]
    text = "".join(record.text[a:b] for a, b in zip(edges[::2], [*edges[1::2], None], strict=True))
    mentions = [Mention(shift(m.start), shift(m.end), *m[2:]) for m in record.mentions]
    return Record(record.line, text, mentions)


class Fit(IntEnum):
    """What a text says of a span's offsets. A script without spaces often says nothing."""

    REFUTED = -1
    OPEN = 0
    CONFIRMED = 1


def judge(text: str, start: int, end: int, quote: str | None) -> Fit:
    """Compare a span with its quote (the words that the file gives for it), or with word edges."""
    if not 0 <= start <= end <= len(text):
        return Fit.REFUTED
    if quote is not None:
        return Fit.CONFIRMED if _letters(text[start:end]) == _letters(quote) else Fit.REFUTED
    if start == end or cuts_word(text, start) or cuts_word(text, end):
        return Fit.REFUTED
    if any(edge.isspace() or edge in _UNSPACED_STOPS for edge in (text[start], text[end - 1])):
        return Fit.REFUTED
    runs_on = text[end : end + 1].isalnum() and UNSPACED.search(text, end - 1, end + 1)
    return Fit.OPEN if runs_on else Fit.CONFIRMED


def may_count_otherwise(text: str) -> bool:
    """Tell whether a text has characters that tools count in different ways."""
    return "\r\n" in text or (not text.isascii() and _EMOJI.search(text) is not None)


def locate(
    text: str, mentions: list[Mention], source: Source, recount: bool = True, utf16: bool = False
) -> list[Mention]:
    """Return each mention with offsets in the code points of `text`. A bad one becomes unknown.

    Tools written in JavaScript count an emoji as two, and line ends are converted between
    annotating and training. The first way of counting wins that the text confirms.

    recount: whether the edges of words may show that. Quotes always may.
    utf16: whether the file's tool counts an emoji as two, for texts that cannot show it.
    """

    def fit(candidates: list[Mention]) -> Fit:
        fits = (judge(text, own.start, own.end, own.quote) for own in candidates)
        return min(fits, default=Fit.CONFIRMED)

    quoted = all(mention.quote is not None for mention in mentions)
    if not quoted and not (recount and may_count_otherwise(text)):
        return [_mend(text, mention, source) for mention in mentions]
    if (as_given := fit(mentions)) is Fit.CONFIRMED:
        return mentions
    possible = [mentions] if as_given is Fit.OPEN else []
    for recounted in _recount(text, mentions, quoted):
        if (verdict := fit(recounted)) is Fit.CONFIRMED:
            source.report(Kind.RECOUNTED, mentions[0].line)
            return recounted
        if verdict is Fit.OPEN and recounted not in possible and _EMOJI.search(text):
            possible.append(recounted)
    if not possible:
        return [_mend(text, mention, source) for mention in mentions]
    chosen = possible[1] if utf16 and as_given is Fit.OPEN and len(possible) > 1 else possible[0]
    if len(possible) > 1:
        start, end, label, line, *_ = chosen[-1]
        source.report(Kind.DOUBTFUL, line, f"{label} was read as {excerpt(text[start:end])}")
    elif chosen is not mentions:
        source.report(Kind.RECOUNTED, mentions[0].line)
    return chosen


def _mend(text: str, mention: Mention, source: Source) -> Mention:
    """Move a mention to the nearest place that has its quote, or else give it up."""
    start, end, label, line, _, quote = mention
    inside = 0 <= start <= end <= len(text)
    if inside and (quote is None or judge(text, start, end, quote) is Fit.CONFIRMED):
        return mention
    is_near = quote is not None and (inside or abs(end - start - len(quote)) <= 10 + len(quote))
    if quote is not None and is_near and (places := _places_near(text, quote, start)):
        first, last = min(places, key=lambda place: abs(place[0] - start))
        source.report(Kind.MOVED, line, f"{label} {excerpt(quote)} from {start} to {first}")
        return mention._replace(start=first, end=last)
    if inside:
        covered = excerpt(text[start:end])
        problem = f"covers {covered}, not {excerpt(quote)}, which is not in the text"
        cure = "Restore the text that was annotated, or delete the span."
    else:
        problem = f"does not lie in a text of {len(text)} characters, {excerpt(text)}"
        cure = "Count from 0, and end after the span's last character."
    source.report(Kind.BAD, line, f"the {label} span from {start} to {end} {problem}. {cure}")
    first, last = sorted(min(max(offset, 0), len(text)) for offset in (start, end))
    return Mention(first, last, label, line, Answer.UNKNOWN)


def _places_near(text: str, quote: str, start: int) -> list[tuple[int, int]]:
    """Search a window only, so that a long text full of wrong offsets takes linear time."""
    left = max(min(start, len(text)) - 5000, 0)
    window = text[left : left + 10_000 + len(quote)]
    return [(left + first, left + last) for first, last in occurrences(window, quote)]


def _letters(text: str) -> str:
    """Return a text without case, whitespace, and the backslash and n that quote a line end."""
    return "".join(text.replace("\\n", "").split()).casefold()


def _recount(text: str, mentions: list[Mention], quoted: bool) -> Iterator[list[Mention]]:
    """Yield the mentions under each way of counting. Only quotes can bear out the rarer ways."""
    emoji: list[Mapping[str, int]] = [{}]
    if _EMOJI.search(text):
        marks = "".join(own for own in set(text) if unicodedata.category(own) == "Mn")
        emoji += [UTF16, {_GRAPHEME.replace("MARKS", marks): 1}]
    # A byte-order mark may have been counted too.
    for mark, line_end, extra in product(range(1 + quoted), _LINE_ENDS[: 2 + quoted], emoji):
        shift = Shift.of(text, {**line_end, **extra})
        back = {n: shift(n - mark, back=True) for mention in mentions for n in mention[:2]}
        if all(0 <= own <= len(text) and shift(own) + mark == n for n, own in back.items()):
            yield [m._replace(start=back[m.start], end=back[m.end]) for m in mentions]
