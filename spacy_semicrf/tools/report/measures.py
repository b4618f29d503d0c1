"""The report's figures: scores by threshold, calibration, confusions, and two pipelines' gap."""

from collections import Counter, defaultdict
from math import inf
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.scorer import PRFScore

from ...text.scoring import BLOCK
from .outcomes import Outcome, Results, Verdict

BINS = 10
THRESHOLD_STEPS = 100
CONFUSED_LABELS = 30
"""The matrix of confusions has room for this many labels."""
RESAMPLES = 2000
FEWEST_DIFFERING = 6
"""With fewer, chance puts all differences on one side over 5% of the time, as in a sign test."""


class Bin(NamedTuple):
    """The entities with a confidence from `low` up to `high`: its mean, and the share correct."""

    low: float
    high: float
    size: int
    confidence: float
    precision: float


def scores_by_threshold(results: Results, configured: float) -> dict[float, PRFScore]:
    """The scores at evenly spaced thresholds and at `configured`, from the results at 0."""
    # No threshold takes away another component's entity.
    reach = np.array([inf if o.confidence is None else o.confidence for o in results.predicted])
    is_right, scores = np.array([o.is_right for o in results.predicted], bool), {}
    for threshold in sorted({configured, *(n / THRESHOLD_STEPS for n in range(THRESHOLD_STEPS))}):
        fp, tp = np.bincount(is_right[reach >= threshold], minlength=2).tolist()
        scores[threshold] = PRFScore(tp=tp, fp=fp, fn=len(results.true) - tp)
    return scores


def calibration(results: Results) -> tuple[list[Bin], float | None]:
    """The bins of equal width that hold an entity, and the ECE.

    That is the gap between confidence and precision, averaged over the bins by their sizes.
    """
    members = defaultdict(list)
    for o in results.predicted:
        if o.confidence is not None:
            members[min(int(o.confidence * BINS), BINS - 1)].append((o.confidence, o.is_right))
    bins = [
        Bin(number / BINS, (number + 1) / BINS, len(pairs), *map(fmean, zip(*pairs, strict=True)))
        for number, pairs in sorted(members.items())
    ]
    gaps = [abs(b.confidence - b.precision) for b in bins]
    return bins, fmean(gaps, [b.size for b in bins]) if bins else None


def confusions(results: Results) -> tuple[list[str], Counter[tuple[str | Verdict, str | Verdict]]]:
    """The labels with the most errors, and the counts by (true, predicted) label.

    A Verdict stands in where an entity has no counterpart with the same boundaries. So a row adds
    up to its label's true entities, and a column to its predictions.
    """
    counts: Counter[tuple[str | Verdict, str | Verdict]] = Counter()
    scores, paired = results.scores, (Verdict.CORRECT, Verdict.WRONG_LABEL)
    for _, span, verdict, counterparts, _ in results.true:
        counts[span.label, counterparts[0].label if verdict in paired else verdict] += 1
    counts.update((o.verdict, o.span.label) for o in results.predicted if o.verdict not in paired)
    worst = sorted(scores, key=lambda label: -scores[label].fp - scores[label].fn)
    return sorted(worst[:CONFUSED_LABELS]), counts


def draws_of(ours: Results, theirs: Results) -> NDArray[np.int64]:
    """(draws, 2, 3) each side's right, wrong and missed mentions in each text, or part of one."""
    counts: defaultdict[tuple[int, int], list[int]] = defaultdict(lambda: [0] * 6)
    for first, side in (0, ours), (3, theirs):
        for o in side.predicted:
            counts[o.doc, o.span.start // BLOCK][first + (not o.is_right)] += 1
        for o in side.true:
            counts[o.doc, o.span.start // BLOCK][first + 2] += not o.is_right
    return np.array([counts[key] for key in sorted(counts)], np.int64).reshape(-1, 2, 3)


def paired_bootstrap(draws: NDArray[np.int64]) -> list[float]:
    """The first side's F1 less the second's, and its 95% interval. Both get the same resamples."""
    # Draws with the same counts are interchangeable, so a large corpus takes little longer.
    kinds, sizes = np.unique(draws.reshape(-1, 6), axis=0, return_counts=True)
    resampled = np.random.default_rng(0).multinomial(len(draws), sizes / len(draws), RESAMPLES)
    totals = (np.vstack([sizes, resampled]) @ kinds).reshape(-1, 2, 3)
    ours, theirs = (2 * totals[..., 0] / np.maximum(totals @ [2, 1, 1], 1)).T
    value, *values = (ours - theirs).tolist()
    return [value, *np.quantile(values, [0.025, 0.975]).tolist()]


def verdict_on(draws: NDArray[np.int64], other: str) -> str:
    """The difference in F1 to the pipeline `other` in words, and whether it is more than chance."""
    if not (differing := (draws[:, 0] != draws[:, 1]).any(axis=1).sum()):
        return f"F1 is the same as that of {other}, in every text."
    value, low, high = paired_bootstrap(draws)
    side = "lower" if value < 0 else "higher"
    fact = f"F1 is {100 * abs(value):.1f} points {side} than that of {other}"
    if differing < FEWEST_DIFFERING:
        return f"{fact}. That may be chance: too few texts differ to tell."
    verdict = "may be" if low <= 0 <= high else "is unlikely to be"
    return f"{fact} (95% interval: {100 * low:+.1f} to {100 * high:+.1f}). That {verdict} chance."


def errors_of_only(one: Results, other: Results) -> list[Outcome]:
    """The errors of `one` in the places that `other` gets right, in the order of the corpus."""
    right, wrong = {o[:2] for o in other.true if o.is_right}, defaultdict(list)
    for o in other.predicted:
        if not o.is_right:
            wrong[o.doc].append(o.span)
    errors = [o for o in one.true if not o.is_right and o[:2] in right]
    for o in one.predicted:
        is_shared = (o.span.start < s.end and s.start < o.span.end for s in wrong[o.doc])
        if o.verdict is Verdict.SPURIOUS and not any(is_shared):
            errors.append(o)
    return sorted(errors, key=lambda o: o[:2])
