"""How a file's offsets count: in which unit, from 0 or 1, and whether ends are inclusive."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..offsets import Fit, judge
from ..schema import Spans, Unit
from ..spans import Content, Span

# What no entity ends in, but one that is read a character or a token too long.
_STOP = re.compile(r"[,;:!?]|\.(?=\s*\Z| [A-Z])")
_TOKEN_STOPS = (" .", " ,", " ?", " !", " 。", " ，")


@dataclass
class Verdict:
    """A rule with the best way of counting, and the share of the spans that it does not refute.

    is_guess: whether it is an unusual way that no quotes bear out, or another way fits as well.
    is_split: whether many spans fit only this way, and many only another.
    """

    rule: Spans
    share: float
    is_guess: bool
    is_split: bool


def find_counting(sample: Sequence[tuple[Span, Content]], usual: Spans, is_exact: bool) -> Verdict:
    """Start from the usual way, and take another only where it is clearly better.

    is_exact: whether the way is defined, so that no other may be tried.
    """
    size, has_words = len(sample), sample[0][1].words is not None
    quoted = 2 * sum(span.quote is not None for span, _ in sample) > size
    best, fits = usual, _fits(sample, usual)
    # One span that cuts a word is a slip, however often its text is repeated.
    is_lone = len({(span.pieces[0], content.text) for span, content in sample}) < 2
    if is_exact or min(fits) is Fit.CONFIRMED or (is_lone and not quoted and not has_words):
        return Verdict(usual, 1 - fits.count(Fit.REFUTED) / size, False, False)
    units: list[Unit] = ["tokens", "characters"] if has_words else ["characters", "tokens", "bytes"]
    is_split = False
    for unit in units:
        # Almost any numbers fit as tokens, so that needs more evidence.
        if unit != usual.unit and not quoted and (size < 3 or 2 * fits.count(Fit.REFUTED) < size):
            continue
        for first, inclusive in ((0, False), (0, True), (1, True), (1, False)):
            other = replace(usual, unit=unit, first=first, inclusive=inclusive)
            if (size < 3 and (first or unit == "bytes")) or (inclusive and usual.length):
                continue
            if not _is_better(Counter(new := _fits(sample, other)), Counter(fits), size):
                continue
            # A span may cut a word on purpose. So a way that mends such spans must spoil few.
            spoilt = sum(
                fit is Fit.CONFIRMED and not span.quote and _runs_on(content, span, best, other)
                for fit, (span, content) in zip(fits, sample, strict=True)
            )
            if 10 * spoilt <= size:
                best, fits, is_split = other, new, False
            else:
                is_split = best is usual and spoilt > 2
    rival = _fits(sample, replace(best, inclusive=not best.inclusive))
    is_open = best.unit == "tokens" and Fit.REFUTED not in rival and not usual.inclusive
    is_unusual = best != usual and not (has_words and best == replace(usual, inclusive=True))
    share = 1 - fits.count(Fit.REFUTED) / size
    return Verdict(best, share, not quoted and (is_open or is_unusual), is_split)


def _fits(sample: Sequence[tuple[Span, Content]], rule: Spans) -> list[Fit]:
    """Return what its text says of each span."""
    fits = []
    for span, content in sample:
        text, (start, end) = content.text, content.in_characters(*span.pieces[0], rule)
        if span.quote is not None or rule.unit != "tokens":
            fits.append(judge(text, start, end, span.quote))
        elif not 0 <= start < end <= len(text) or text[max(end - 2, 0) : end] in _TOKEN_STOPS:
            fits.append(Fit.REFUTED)
        else:
            fits.append(Fit.OPEN)
    return fits


def _is_better(new: Counter[Fit], old: Counter[Fit], size: int) -> bool:
    refuted, before = new[Fit.REFUTED], old[Fit.REFUTED]
    if 3 * refuted < before and refuted <= 0.4 * size and before >= 0.05 * size:
        return True
    # Without spaces, only the spans that end at punctuation show anything.
    return refuted <= before and new[Fit.CONFIRMED] >= 3 + 10 * old[Fit.CONFIRMED]


def _runs_on(content: Content, span: Span, old: Spans, new: Spans) -> bool:
    """Tell whether the new way only adds a space or a stop to a span."""
    before, after = (content.in_characters(*span.pieces[0], rule) for rule in (old, new))
    if after != (before[0], before[1] + 1):
        return False
    text, end = content.text, before[1]
    return not text[end : end + 1].strip() or _STOP.match(text, end) is not None
