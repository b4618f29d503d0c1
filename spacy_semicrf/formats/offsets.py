"""Character offsets as annotation tools count them, turned into Python's."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

import numpy

from .records import Kind, Mention, Source, excerpt

_COUNTED_DIFFERENTLY = re.compile("\r\n|[\U00010000-\U0010ffff]")


def locate(
    text: str, mentions: list[Mention], quotes: Sequence[str | None], source: Source
) -> list[Mention]:
    """Return the mentions with offsets in the code points of `text`.

    Tools written in JavaScript count an emoji as two, and line ends are converted between
    annotating and training. The first way of counting wins under which every mention covers its
    quote (the words that the file gives for it) or, if it has none, whole words.
    """

    def fit(candidates: list[Mention]) -> bool:
        return all(_fits(text, *pair) for pair in zip(candidates, quotes, strict=True))

    if fit(mentions):
        return mentions
    quoted = None not in quotes
    if quoted or _COUNTED_DIFFERENTLY.search(text):
        for recounted in _recount(text, mentions, quoted):
            if fit(recounted):
                source.report(Kind.RECOUNTED, mentions[0].line)
                return recounted
    for mention, quote in zip(mentions, quotes, strict=True):
        start, end, label, line, _ = mention
        if not 0 <= start <= end <= len(text):
            raise source.error(
                line,
                f"the {label} span from {start} to {end} does not lie in a text of {len(text)} "
                "characters. Count from 0, and end after the span's last character.",
            )
        if quote is not None and not _fits(text, mention, quote):
            raise source.error(
                line,
                f"the {label} span from {start} to {end} covers {excerpt(text[start:end])}, not "
                f"{excerpt(quote)}. Correct the offsets, or restore the text that was annotated.",
            )
    return mentions


def _fits(text: str, mention: Mention, quote: str | None) -> bool:
    start, end = mention.start, mention.end
    if not 0 <= start <= end <= len(text):
        return False
    if quote is not None:
        return _letters(text[start:end]) == _letters(quote)
    if start == end or text[start].isspace() or text[end - 1].isspace():
        return False
    return not any(0 < i < len(text) and text[i - 1 : i + 1].isalnum() for i in (start, end))


def _letters(text: str) -> str:
    """Tools quote a line end as a space, or as a backslash and an n."""
    return "".join(text.replace("\\n", "").split())


def _recount(text: str, mentions: list[Mention], quoted: bool) -> Iterator[list[Mention]]:
    """Yield the mentions under each way of counting. Only quotes can bear out the rarer ways."""
    if any(abs(offset) > 2 * len(text) + 1 for m in mentions for offset in (m.start, m.end)):
        return
    codes = numpy.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype="<u4")
    offsets = numpy.array([(mention.start, mention.end) for mention in mentions])
    returns, feeds = (codes == 13).astype(int), (codes == 10).astype(int)
    line_ends = [0 * feeds, -returns, feeds - returns] if quoted else [0 * feeds, -returns]
    byte_order_marks = (0, 1) if quoted else (0,)
    for mark, line_end, emoji in product(byte_order_marks, line_ends, (0, 1)):
        widths = 1 + line_end + emoji * (codes > 0xFFFF)
        counted = numpy.concatenate([[0], numpy.cumsum(widths)]) + mark
        found = numpy.searchsorted(counted, offsets).clip(max=len(text))
        if (counted[found] == offsets).all():
            yield [
                mention._replace(start=start, end=end)
                for mention, (start, end) in zip(mentions, found.tolist(), strict=True)
            ]
