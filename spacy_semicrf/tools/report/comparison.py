"""Two pipelines on the same texts: whether their F1 differs by more than chance, and where."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...text.scoring import BLOCK
from .outcomes import Outcome, Outcomes, Verdict

RESAMPLES = 2000
FEWEST_DIFFERING = 6
"""With fewer, chance puts all differences on one side over 5% of the time, as in a sign test."""


class Difference(NamedTuple):
    """In F1, with its 95% interval. differing: the number of draws in which the counts differ."""

    value: float
    low: float
    high: float
    differing: int

    def sentence(self, other: str) -> str:
        if not self.differing:
            return f"F1 is the same as that of {other}, in every text."
        side = "lower" if self.value < 0 else "higher"
        fact = f"F1 is {100 * abs(self.value):.1f} points {side} than that of {other}"
        if self.differing < FEWEST_DIFFERING:
            return f"{fact}. That may be chance: too few texts differ to tell."
        verdict = "may be" if self.low <= 0 <= self.high else "is unlikely to be"
        interval = f"{100 * self.low:+.1f} to {100 * self.high:+.1f}"
        return f"{fact} (95% interval: {interval}). That {verdict} chance."


def draws_of(*sides: Outcomes) -> NDArray[np.int64]:
    """(draws, sides, 3) the right, wrong and missed mentions of each text, or part of one."""
    counts: defaultdict[tuple[int, int], list[int]] = defaultdict(lambda: [0] * 3 * len(sides))
    for number, side in enumerate(sides):
        for doc, span, verdict, *_ in side.predicted:
            counts[doc, span.start // BLOCK][3 * number + (verdict is not Verdict.CORRECT)] += 1
        for doc, span, verdict, *_ in side.true:
            counts[doc, span.start // BLOCK][3 * number + 2] += verdict is not Verdict.CORRECT
    return np.array([counts[key] for key in sorted(counts)], np.int64).reshape(-1, len(sides), 3)


def paired_bootstrap(draws: NDArray[np.int64]) -> Difference:
    """The first side's F1 less the second's, on draws that are resampled for both at once."""
    # Draws with the same counts are interchangeable, so a large corpus takes little longer.
    kinds, sizes = np.unique(draws.reshape(-1, 6), axis=0, return_counts=True)
    resampled = np.random.default_rng(0).multinomial(len(draws), sizes / len(draws), RESAMPLES)
    totals = (np.vstack([sizes, resampled]) @ kinds).reshape(-1, 2, 3)
    ours, theirs = (2 * totals[..., 0] / np.maximum(totals @ [2, 1, 1], 1)).T
    value, *values = (ours - theirs).tolist()
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return Difference(value, low, high, int((draws[:, 0] != draws[:, 1]).any(axis=1).sum()))


def errors_of_only(one: Outcomes, other: Outcomes) -> list[Outcome]:
    """The errors of `one` in the places that `other` gets right, in the order of the corpus."""
    right = {own[:2] for own in other.true if own.verdict is Verdict.CORRECT}
    wrong = defaultdict(list)
    for doc, span, verdict, *_ in other.predicted:
        if verdict is not Verdict.CORRECT:
            wrong[doc].append(span)
    errors = [own for own in one.true if own.verdict is not Verdict.CORRECT and own[:2] in right]
    for own in one.predicted:
        is_shared = (own.span.start < s.end and s.start < own.span.end for s in wrong[own.doc])
        if own.verdict is Verdict.SPURIOUS and not any(is_shared):
            errors.append(own)
    return sorted(errors, key=lambda own: own[:2])
