"""The report's figures: scores, their course over the threshold, calibration and confusions."""

from bisect import bisect_left
from collections import Counter, defaultdict
from math import inf
from statistics import fmean
from typing import NamedTuple

from spacy.scorer import PRFScore

from .outcomes import Outcomes, Verdict

BINS = 10
THRESHOLD_STEPS = 100
CONFUSED_LABELS = 30
"""The matrix of confusions has room for this many labels."""


class Bin(NamedTuple):
    """The entities with a confidence from `low` up to `high`: its mean, and the share correct."""

    low: float
    high: float
    size: int
    confidence: float
    precision: float


class Confusions(NamedTuple):
    """Counts by (true, predicted) label. A Verdict stands in where an entity has no counterpart
    with the same boundaries."""

    labels: list[str]
    counts: Counter[tuple[str | Verdict, str | Verdict]]


def scores_by_label(outcomes: Outcomes) -> dict[str, PRFScore]:
    scores: defaultdict[str, PRFScore] = defaultdict(PRFScore)
    for outcome in outcomes.predicted:
        scores[outcome.span.label].tp += outcome.verdict is Verdict.CORRECT
        scores[outcome.span.label].fp += outcome.verdict is not Verdict.CORRECT
    for outcome in outcomes.true:
        scores[outcome.span.label].fn += outcome.verdict is not Verdict.CORRECT
    return dict(sorted(scores.items()))


def scores_by_threshold(outcomes: Outcomes, configured: float) -> dict[float, PRFScore]:
    """The scores at evenly spaced thresholds and at `configured`, from the outcomes at 0."""
    right: list[float] = []
    wrong: list[float] = []
    for outcome in outcomes.predicted:
        # No threshold takes away another component's entity.
        confidence = inf if outcome.confidence is None else outcome.confidence
        (right if outcome.verdict is Verdict.CORRECT else wrong).append(confidence)
    right.sort()
    wrong.sort()
    scores = {}
    for threshold in sorted({configured, *(n / THRESHOLD_STEPS for n in range(THRESHOLD_STEPS))}):
        tp, fp = (len(side) - bisect_left(side, threshold) for side in (right, wrong))
        scores[threshold] = PRFScore(tp=tp, fp=fp, fn=len(outcomes.true) - tp)
    return scores


def calibration(outcomes: Outcomes) -> list[Bin]:
    """The bins of equal width that hold an entity."""
    members = defaultdict(list)
    for outcome in outcomes.predicted:
        if outcome.confidence is not None:
            number = min(int(outcome.confidence * BINS), BINS - 1)
            members[number].append((outcome.confidence, outcome.verdict is Verdict.CORRECT))
    return [
        Bin(number / BINS, (number + 1) / BINS, len(pairs), *map(fmean, zip(*pairs, strict=True)))
        for number, pairs in sorted(members.items())
    ]


def calibration_error(bins: list[Bin]) -> float | None:
    """The ECE: the gap between confidence and precision, averaged over the bins by their sizes."""
    if not bins:
        return None
    return fmean([abs(b.confidence - b.precision) for b in bins], [b.size for b in bins])


def confusions(outcomes: Outcomes, scores: dict[str, PRFScore]) -> Confusions:
    """A row adds up to its label's true entities, and a column to its predictions."""
    counts: Counter[tuple[str | Verdict, str | Verdict]] = Counter()
    paired = Verdict.CORRECT, Verdict.WRONG_LABEL
    for _, span, verdict, counterparts, _ in outcomes.true:
        counts[span.label, counterparts[0].label if verdict in paired else verdict] += 1
    for _, span, verdict, _, _ in outcomes.predicted:
        if verdict not in paired:
            counts[verdict, span.label] += 1
    worst = sorted(scores, key=lambda label: -scores[label].fp - scores[label].fn)
    return Confusions(sorted(worst[:CONFUSED_LABELS]), counts)
