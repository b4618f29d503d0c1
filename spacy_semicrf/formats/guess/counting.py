"""How a file's offsets count: in which unit, from 0 or 1, and whether ends are inclusive."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .. import names
from ..offsets import Fit, judge
from ..paths import keys_of
from ..schema import Spans, Unit
from ..spans import Content, Span

# What no entity ends in, but one that is read a character or a token too long.
_STOP = re.compile(r"[,;:!?]|\.(?=\s*\Z| [A-Z])")
_TOKEN_STOPS = (" .", " ,", " ?", " !", " 。", " ，")


@dataclass
class Field:
    """A way to read a place in the records as the spans of one of their texts.

    spans: those in the sample, each with its text.
    name_rank: how plainly its keys say that it holds annotations.
    share: that of the spans that their texts do not refute.
    is_guess: whether it counts in an unusual way that no quotes bear out, or another fits as well.
    is_split: whether many spans fit only its way of counting, and many only another.
    """

    rule: Spans
    text: str
    spans: list[tuple[Span, Content]]
    name_rank: int
    share: float
    is_guess: bool = False
    is_split: bool = False

    @property
    def has_labels(self) -> bool:
        """Whether the labels are in the file, and not made of the field's name."""
        return not str(self.rule.label).startswith("=")

    @property
    def is_usual(self) -> bool:
        """Whether it has a usual key, in the record or in the second item of a pair."""
        return keys_of(self.rule.path.removeprefix("2."))[:1] in [[k] for k in names.USUAL_KEYS]


def find_counting(field: Field, inclusive: bool, is_exact: bool) -> None:
    """Give a field the usual way of counting, and another only where that is clearly better.

    inclusive: whether the file's tool usually has inclusive ends.
    is_exact: whether it is defined how characters count, so that no other way may be tried.
    """
    if not (sample := [pair for pair in field.spans if len(pair[0].pieces) == 1]):
        return
    size, has_words = len(sample), sample[0][1].words is not None
    quoted = 2 * sum(span.quote is not None for span, _ in sample) > size
    units: list[Unit] = ["tokens", "characters"] if has_words else ["characters", "tokens", "bytes"]
    best = usual = replace(field.rule, unit=units[0], inclusive=inclusive)
    fits = _fits(sample, usual)
    # One span that cuts a word is a slip, however often its text is repeated.
    is_lone = len({(span.pieces[0], content.text) for span, content in sample}) < 2
    is_believed = not has_words and (is_exact or (is_lone and not quoted))
    is_settled = is_believed or min(fits) is Fit.CONFIRMED
    for unit in () if is_settled else units:
        # Almost any numbers fit as tokens, so that needs more evidence.
        if unit != usual.unit and not quoted and (size < 3 or 2 * fits.count(Fit.REFUTED) < size):
            continue
        for other in _ways(replace(usual, unit=unit)):
            if size < 3 and (other.first or unit == "bytes"):
                continue
            if not _is_better(Counter(new := _fits(sample, other)), Counter(fits), size):
                continue
            # A span may cut a word on purpose. So a way that mends such spans must spoil few.
            spoilt = sum(
                fit is Fit.CONFIRMED and not span.quote and _runs_on(content, span, best, other)
                for fit, (span, content) in zip(fits, sample, strict=True)
            )
            if 10 * spoilt <= size:
                best, fits, field.is_split = other, new, False
            else:
                field.is_split = best is usual and spoilt > 2
    field.rule, field.share = best, 1 - fits.count(Fit.REFUTED) / size
    if not is_settled and not quoted:
        # Tokens, and a script without spaces, may refute no way at all.
        rivals = (other for other in _ways(best) if other != best and not usual.inclusive)
        is_open = any(Fit.REFUTED not in _fits(sample, other) for other in rivals)
        is_unusual = best != usual and not (has_words and best == replace(usual, inclusive=True))
        field.is_guess = is_open or is_unusual


def _ways(rule: Spans) -> list[Spans]:
    """Return the rule with each way to count in its unit. A length is never inclusive."""
    ways = ((0, False), (0, True), (1, True), (1, False))
    return [replace(rule, first=n, inclusive=i) for n, i in ways if not (i and rule.length)]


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
    text, (start, end) = content.text, before
    is_at_stop = not text[end : end + 1].strip() or _STOP.match(text, end) is not None
    return after == (start, end + 1) and is_at_stop
