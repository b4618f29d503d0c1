"""Which errors the page shows, and what the model has to say of their entities."""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Span

from ...pipeline.ner import SemiCRFRecognizer
from ...text.tokens import Tokens
from .outcomes import Outcome, Outcomes, Verdict
from .tagging import Tagged, place_of

FEATURES_A_SIDE = 4
"""An explanation names this many features in favour, and this many against."""


class Selection(NamedTuple):
    shown: list[Outcome]
    total: int


class Explanation(NamedTuple):
    """The strongest features, and the number and the sum of the others."""

    features: list[tuple[str, float]]
    n_others: int
    others: float
    score: float


class Account(NamedTuple):
    """The component's view of a span and label. Without an explanation, `remark` says why."""

    confidence: float | None = None
    match: dict[str, Any] | None = None
    explanation: Explanation | None = None
    remark: str = ""


def select(outcomes: Outcomes, documents: list[Tagged], limit: int) -> tuple[Selection, Selection]:
    """The wrong predictions and the missed entities, each with the model's surest errors first.

    Each kind gets half of `limit`, and what the other leaves of its half.
    """
    wrong = [o for o in outcomes.predicted if o.verdict is not Verdict.CORRECT]
    wrong.sort(key=lambda o: inf if o.confidence is None else -o.confidence)
    missed = [o for o in outcomes.true if o.verdict is Verdict.MISSED]
    missed.sort(key=lambda o: documents[o.doc].confidences.get(place_of(o.span)) or 0.0)
    n_wrong = min(len(wrong), limit - min(len(missed), limit // 2))
    return Selection(wrong[:n_wrong], len(wrong)), Selection(missed[: limit - n_wrong], len(missed))


def account_of(entity: Span, document: Tagged, component: SemiCRFRecognizer) -> Account:
    """entity: a labelled span of the document's reference."""
    span = document.seen.char_span(*place_of(entity))
    if span is None:
        return Account(remark="Another component has changed these tokens.")
    match = _match(span, component)
    try:
        features = component.explain(span)
    except ValueError:
        return Account(match=match, remark="The model was not trained on this label.")
    return Account(document.confidences.get(place_of(span)), match, _shortened(features))


def _match(span: Span, component: SemiCRFRecognizer) -> dict[str, Any] | None:
    """What `span._.semicrf_match` gives, also for a span that the component did not list."""
    features = component.extractor.features
    if not features.lists.users:
        return None
    starts, ends = np.array([[span.start], [span.end]], np.int32)
    return features.lists.matches(Tokens.of([span.doc]), starts, ends)[0][0]


def _shortened(features: list[tuple[str, float]]) -> Explanation:
    in_favour = [feature for feature in features if feature[1] > 0][:FEATURES_A_SIDE]
    against = [feature for feature in features if feature[1] < 0][-FEATURES_A_SIDE:]
    named, score = in_favour + against, sum(weight for _, weight in features)
    others = score - sum(weight for _, weight in named)
    return Explanation(named, len(features) - len(named), others, score)
