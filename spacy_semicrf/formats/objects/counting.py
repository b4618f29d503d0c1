"""How a file's offsets count: in which unit, from 0 or 1, and whether ends are inclusive."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

from ..offsets import Fit, judge
from .roles import Span

Unit = Literal["characters", "tokens", "bytes"]


class Counting(NamedTuple):
    """A way to count. `first` is the number of a text's first unit."""

    unit: Unit = "characters"
    inclusive: bool = False
    first: int = 0

    def __str__(self) -> str:
        end = "the span's last one" if self.inclusive else "the one after the span"
        return f"offsets that count {self.unit} from {self.first} and end at {end}"


class Content:
    """A text, or the file's own tokens with a space between them."""

    def __init__(self, value: str | list[str]) -> None:
        self.words = None if isinstance(value, str) else value
        self.text = value if isinstance(value, str) else " ".join(value)

    @cached_property
    def tokens(self) -> list[tuple[int, int]]:
        """The start and end of each token. Those of a text are what stands between its spaces."""
        if self.words is None:
            return [match.span() for match in re.finditer(r"\S+", self.text)]
        ends = accumulate(len(word) + 1 for word in self.words)
        return [(end - len(w) - 1, end - 1) for w, end in zip(self.words, ends, strict=True)]

    @cached_property
    def _bytes(self) -> list[int]:
        return [0, *accumulate(len(c.encode("utf-8", "replace")) for c in self.text)]

    def in_characters(self, start: int, end: int, counting: Counting) -> tuple[int, int]:
        """Convert offsets. Those that lie outside the text still do."""
        start, end = start - counting.first, end - counting.first + counting.inclusive
        if counting.unit == "bytes" and start >= 0:
            return bisect_left(self._bytes, start), bisect_left(self._bytes, end)
        if counting.unit != "tokens" or start < 0:
            return start, end
        tokens, beyond = self.tokens, len(self.text) + 1
        first = tokens[start][0] if start < len(tokens) else beyond
        if end <= start:
            return first, first - (end < start)
        return first, tokens[end - 1][1] if end <= len(tokens) else beyond

    def judge(self, span: Span, counting: Counting) -> Fit:
        """Tell what the text says of a span that is counted in this way."""
        start, end = self.in_characters(span.start or 0, span.end, counting)
        if span.quote is not None:
            return judge(self.text, start, end, span.quote)
        if counting.unit != "tokens":
            return judge(self.text, start, end, None)
        if not 0 <= start < end <= len(self.text) or self.text[max(end - 2, 0) : end] in _STOPS:
            return Fit.REFUTED
        return Fit.OPEN


_STOPS = (" .", " ,", " ?", " !", " 。", " ，")


class Verdict(NamedTuple):
    """The best way of counting, and the share of the spans that it does not refute.

    is_guess: whether it is an unusual way that no quotes bear out, or another way fits as well.
    """

    counting: Counting
    share: float
    is_guess: bool


def find_counting(sample: Sequence[tuple[Span, Content]], inclusive: bool) -> Verdict:
    """Start from the usual way, and take another only where it is clearly better.

    inclusive: whether the ends are usually inclusive in files like this one.
    """
    size, has_words = len(sample), sample[0][1].words is not None
    quoted = 2 * sum(span.quote is not None for span, _ in sample) > size
    units: list[Unit] = ["tokens", "characters"] if has_words else ["characters", "tokens", "bytes"]
    usual = best = Counting(units[0], inclusive)
    fits = {usual: Counter(content.judge(span, usual) for span, content in sample)}
    if fits[usual][Fit.CONFIRMED] == size:
        return Verdict(usual, 1.0, False)
    # One span that cuts a word is a slip, however often its text is repeated.
    distinct = {(span.start, span.end, content.text) for span, content in sample}
    for unit in units if quoted or has_words or len(distinct) > 1 else ():
        # Almost any numbers fit as tokens, so that needs more evidence.
        if unit != usual.unit and not quoted and (size < 3 or fits[best][Fit.REFUTED] < size / 2):
            continue
        for first, ends in ((0, False), (0, True), (1, True), (1, False)):
            other = Counting(unit, ends, first)
            if other != usual and (size > 2 or not (first or unit == "bytes")):
                fits[other] = Counter(content.judge(span, other) for span, content in sample)
                best = other if _is_better(fits[other], fits[best], size) else best
    rival = fits.get(best._replace(inclusive=not best.inclusive), Counter({Fit.REFUTED: 1}))
    is_open = best.unit == "tokens" and not rival[Fit.REFUTED] and not inclusive
    is_unusual = best != usual and not (has_words and best == Counting("tokens", True))
    return Verdict(best, 1 - fits[best][Fit.REFUTED] / size, not quoted and (is_open or is_unusual))


def _is_better(new: Counter[Fit], old: Counter[Fit], size: int) -> bool:
    refuted, before = new[Fit.REFUTED], old[Fit.REFUTED]
    if 3 * refuted < before and refuted <= 0.4 * size and before >= 0.05 * size:
        return True
    # Without spaces, only the spans that end at punctuation show anything.
    return refuted <= before and new[Fit.CONFIRMED] >= 3 + 10 * old[Fit.CONFIRMED]
