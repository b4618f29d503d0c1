"""What became of each predicted and each true entity, by the rules of spaCy's NER scorer."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

from spacy.tokens import Span

from .tagging import Tagged, place_of


class Verdict(Enum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_BOUNDARIES = "wrong boundaries"
    SPURIOUS = "spurious"
    MISSED = "missed"


class Outcome(NamedTuple):
    """An entity of one side, the corpus or the pipeline, as the other side sees it.

    doc: its document's index. span: its tokens in the reference Doc.
    counterparts: the other side's entities that overlap it.
    confidence: None for a true entity, and for one that another component set.
    """

    doc: int
    span: Span
    verdict: Verdict
    counterparts: list[Span]
    confidence: float | None


class Outcomes(NamedTuple):
    """unjudged: the number of predictions that cover a token of unknown annotation."""

    predicted: list[Outcome]
    true: list[Outcome]
    unjudged: int


def judge(documents: Sequence[Tagged], labels: Collection[str] | None) -> Outcomes:
    """Compare the entities that have one of `labels`, or all of them."""
    predicted, true, unjudged = [], [], 0
    for number, document in enumerate(documents):
        reference, alignment = document.example.reference, document.example.alignment.x2y
        wanted = [ent for ent in reference.ents if labels is None or ent.label_ in labels]
        found, confidences = [], []
        for ent in document.example.predicted.ents:
            tokens = alignment[ent.start : ent.end]
            if not len(tokens) or (labels is not None and ent.label_ not in labels):
                continue
            span = Span(reference, int(tokens[0]), int(tokens[-1]) + 1, ent.label_)
            if any(token.ent_iob == 0 for token in span):
                unjudged += 1
                continue
            place = place_of(ent)
            found.append(span)
            confidences.append(document.confidences[place] if place in document.decoded else None)
        for span, others, confidence in zip(
            found, _overlaps(found, wanted), confidences, strict=True
        ):
            verdict = _verdict(span, others) if others else Verdict.SPURIOUS
            predicted.append(Outcome(number, span, verdict, others, confidence))
        for span, others in zip(wanted, _overlaps(wanted, found), strict=True):
            verdict = _verdict(span, others) if others else Verdict.MISSED
            true.append(Outcome(number, span, verdict, others, None))
    return Outcomes(predicted, true, unjudged)


def _overlaps(spans: list[Span], others: list[Span]) -> list[list[Span]]:
    """For each of `spans`, those of `others` with which it shares a token."""
    owners = {token: n for n, other in enumerate(others) for token in range(other.start, other.end)}
    return [
        [others[n] for n in sorted({owners[t] for t in range(span.start, span.end) if t in owners})]
        for span in spans
    ]


def _verdict(span: Span, counterparts: list[Span]) -> Verdict:
    other = counterparts[0]
    if (span.start, span.end) != (other.start, other.end):
        return Verdict.WRONG_BOUNDARIES
    return Verdict.CORRECT if span.label == other.label else Verdict.WRONG_LABEL
