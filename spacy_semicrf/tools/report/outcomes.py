"""What became of each predicted and each true mention, by their exact characters."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

from ...text import scoring
from ...text.alignment import places_of
from ...text.labelled import Annotation
from .tagging import Tagged


class Verdict(Enum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_BOUNDARIES = "wrong boundaries"
    SPURIOUS = "spurious"
    MISSED = "missed"


class Outcome(NamedTuple):
    """A mention of one side, the corpus or the pipeline, as the other side sees it.

    doc: its text's index.
    counterparts: the other side's mention in this place, or else its unpaired ones that overlap.
    confidence: None for a true mention, and for one that another component set.
    """

    doc: int
    span: Annotation
    verdict: Verdict
    counterparts: list[Annotation]
    confidence: float | None


class Outcomes(NamedTuple):
    """unjudged: the number of predictions that touch a stretch of unknown annotation.
    uncounted: the number of those whose label does not count.
    """

    predicted: list[Outcome]
    true: list[Outcome]
    unjudged: int
    uncounted: int


def judge(documents: Sequence[Tagged], labels: Collection[str] | None) -> Outcomes:
    """Compare the mentions that have one of `labels`, or all of them."""
    predicted, true, unjudged, uncounted = [], [], 0, 0
    for number, document in enumerate(documents):
        truth = document.truth if labels is None else document.truth.only(labels)
        counted = [span for span in document.found if labels is None or span.label in labels]
        found = sorted(scoring.judged(truth, counted))
        uncounted += len(document.found) - len(counted)
        unjudged += len(counted) - len(found)
        wanted = list(truth.mentions)
        partners = _pair(found, wanted)
        for span, verdict, near in _verdicts(found, wanted, partners, Verdict.SPURIOUS):
            confidence = document.confidences.get(span) if span in document.decoded else None
            predicted.append(Outcome(number, span, verdict, near, confidence))
        partners = {theirs: ours for ours, theirs in partners.items()}
        for span, verdict, near in _verdicts(wanted, found, partners, Verdict.MISSED):
            true.append(Outcome(number, span, verdict, near, None))
    return Outcomes(predicted, true, unjudged, uncounted)


def _pair(found: list[Annotation], wanted: list[Annotation]) -> dict[Annotation, Annotation]:
    """Give each prediction its equal or else, one to one, a true mention in the same place."""
    partners = {span: span for span in set(found).intersection(wanted)}
    free: dict[tuple[int, int], list[Annotation]] = {}
    for span in wanted:
        if span not in partners:
            free.setdefault(span[:2], []).append(span)
    for span in found:
        if span not in partners and free.get(span[:2]):
            partners[span] = free[span[:2]].pop()
    return partners


def _verdicts(
    spans: list[Annotation],
    others: list[Annotation],
    partners: dict[Annotation, Annotation],
    if_alone: Verdict,
) -> list[tuple[Annotation, Verdict, list[Annotation]]]:
    # A city is missed, and not misplaced, though the address around it is found.
    rest = sorted(set(others) - set(partners.values()))
    starts, ends = places_of(rest).T
    verdicts = []
    for span in spans:
        if partner := partners.get(span):
            verdict, near = Verdict.CORRECT if partner == span else Verdict.WRONG_LABEL, [partner]
        else:
            near = [rest[n] for n in ((starts < span.end) & (ends > span.start)).nonzero()[0]]
            verdict = Verdict.WRONG_BOUNDARIES if near else if_alone
        verdicts.append((span, verdict, near))
    return verdicts
