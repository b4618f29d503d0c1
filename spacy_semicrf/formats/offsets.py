"""Character offsets as annotation tools count them, turned into Python's."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import product

import numpy
from numpy.typing import NDArray

from .records import Answer, Kind, Mention, Source, excerpt
from .strings import UNSPACED, cuts_word, occurrences

_EMOJI = re.compile("[\U00010000-\U0010ffff\u200d\ufe0f]")
_UNSPACED_STOPS = "。，、；：！？"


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
    if start == end or text[start].isspace() or text[end - 1].isspace():
        return Fit.REFUTED
    if cuts_word(text, start) or cuts_word(text, end):
        return Fit.REFUTED
    if text[start] in _UNSPACED_STOPS or text[end - 1] in _UNSPACED_STOPS:
        return Fit.REFUTED
    runs_on = text[end : end + 1].isalnum() and UNSPACED.search(text, end - 1, end + 1)
    return Fit.OPEN if runs_on else Fit.CONFIRMED


def may_count_otherwise(text: str) -> bool:
    """Tell whether a text has characters that tools count in different ways."""
    return "\r\n" in text or (not text.isascii() and _EMOJI.search(text) is not None)


def locate(
    text: str,
    mentions: list[Mention],
    quotes: Sequence[str | None],
    source: Source,
    *,
    recount: bool = True,
    utf16: bool = False,
) -> list[Mention]:
    """Return each mention with offsets in the code points of `text`. A bad one becomes unknown.

    Tools written in JavaScript count an emoji as two, and line ends are converted between
    annotating and training. The first way of counting wins that the text confirms.

    recount: whether the edges of words may show that. Quotes always may.
    utf16: whether the file's tool counts an emoji as two, for texts that cannot show it.
    """

    def fit(candidates: list[Mention]) -> Fit:
        pairs = zip(candidates, quotes, strict=True)
        return min((judge(text, m.start, m.end, q) for m, q in pairs), default=Fit.CONFIRMED)

    quoted = None not in quotes
    is_open = quoted or (recount and may_count_otherwise(text))
    if not is_open and not any(quotes):
        return [_mend(text, mention, None, source) for mention in mentions]
    as_given = fit(mentions)
    if as_given is Fit.CONFIRMED:
        return mentions
    possible = [mentions] if as_given is Fit.OPEN else []
    if is_open:
        for recounted in _recount(text, mentions, quoted):
            if (verdict := fit(recounted)) is Fit.CONFIRMED:
                source.report(Kind.RECOUNTED, mentions[0].line)
                return recounted
            if verdict is Fit.OPEN and recounted not in possible and _EMOJI.search(text):
                possible.append(recounted)
    if not possible:
        return [_mend(text, *pair, source) for pair in zip(mentions, quotes, strict=True)]
    chosen = possible[1] if utf16 and as_given is Fit.OPEN and len(possible) > 1 else possible[0]
    if len(possible) > 1:
        start, end, label, line, _ = chosen[-1]
        source.report(Kind.DOUBTFUL, line, f"{label} was read as {excerpt(text[start:end])}")
    elif chosen is not mentions:
        source.report(Kind.RECOUNTED, mentions[0].line)
    return chosen


def _mend(text: str, mention: Mention, quote: str | None, source: Source) -> Mention:
    """Move a mention to the nearest place that has its quote, or else give it up."""
    start, end, label, line, _ = mention
    inside = 0 <= start <= end <= len(text)
    if inside and (quote is None or judge(text, start, end, quote) is Fit.CONFIRMED):
        return mention
    is_near = quote is not None and (inside or abs(end - start - len(quote)) <= 10 + len(quote))
    if quote is not None and is_near and (places := _places_near(text, quote, start)):
        first, last = min(places, key=lambda place: abs(place[0] - start))
        source.report(Kind.MOVED, line, f"{label} {excerpt(quote)} from {start} to {first}")
        return mention._replace(start=first, end=last)
    if inside:
        problem = (
            f"covers {excerpt(text[start:end])}, not {excerpt(quote)}, which is not in the text. "
            "Restore the text that was annotated, or delete the span."
        )
    else:
        problem = (
            f"does not lie in a text of {len(text)} characters, {excerpt(text)}. Count from 0, and "
            "end after the span's last character."
        )
    source.report(Kind.BAD, line, f"the {label} span from {start} to {end} {problem}")
    first, last = sorted(min(max(offset, 0), len(text)) for offset in (start, end))
    return Mention(first, last, label, line, Answer.UNKNOWN)


def _places_near(text: str, quote: str, start: int) -> list[tuple[int, int]]:
    """Search a window only, so that a long text full of wrong offsets takes linear time."""
    left = max(min(start, len(text)) - 5000, 0)
    window = text[left : left + 10_000 + len(quote)]
    return [(left + first, left + last) for first, last in occurrences(window, quote)]


def _letters(text: str) -> str:
    """Tools quote a line end as a space, or as a backslash and an n."""
    return "".join(text.replace("\\n", "").split()).casefold()


def _recount(text: str, mentions: list[Mention], quoted: bool) -> Iterator[list[Mention]]:
    """Yield the mentions under each way of counting. Only quotes can bear out the rarer ways."""
    if any(abs(offset) > 2 * len(text) + 1 for m in mentions for offset in (m.start, m.end)):
        return
    codes = numpy.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype="<u4")
    offsets = numpy.array([(mention.start, mention.end) for mention in mentions])
    returns, feeds = (codes == 13).astype(int), (codes == 10).astype(int)
    line_ends = [0 * feeds, -returns, feeds - returns] if quoted else [0 * feeds, -returns]
    emoji = [0 * feeds, (codes > 0xFFFF).astype(int)]
    if _EMOJI.search(text):
        emoji.append(-_continues_grapheme(text))
    for mark, line_end, extra in product((0, 1) if quoted else (0,), line_ends, emoji):
        counted = numpy.concatenate([[0], numpy.cumsum(1 + line_end + extra)]) + mark
        # What counts for nothing goes with the next character if it is a line end's first half,
        # and otherwise with the one before.
        if extra.min(initial=0) < 0:
            found = (numpy.searchsorted(counted, offsets, "right") - 1).clip(min=0)
        else:
            found = numpy.searchsorted(counted, offsets).clip(max=len(text))
        if (counted[found] == offsets).all():
            yield [
                mention._replace(start=start, end=end)
                for mention, (start, end) in zip(mentions, found.tolist(), strict=True)
            ]


def _continues_grapheme(text: str) -> NDArray[numpy.int_]:
    """Mark with 1 each character that is seen as a part of the one before."""
    marks = numpy.array([unicodedata.category(character) == "Mn" for character in text], int)
    for match in re.finditer("\u200d.|[\U0001f3fb-\U0001f3ff]|([\U0001f1e6-\U0001f1ff]{2})", text):
        marks[match.start() + bool(match[1]) : match.end()] = 1
    return marks
