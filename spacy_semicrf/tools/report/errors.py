"""Which errors the page shows, and what the model has to say of their entities."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...pipeline.ner import SemiCRFRecognizer
from ...text.alignment import align, in_characters, places_of
from ...text.labelled import Annotation
from ...text.tokens import Tokens
from .outcomes import Outcome, Outcomes, Verdict
from .tagging import Tagged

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
    """The wrong predictions and the missed entities, each with the surest errors first."""
    wrong = [o for o in outcomes.predicted if o.verdict is not Verdict.CORRECT]
    wrong.sort(key=lambda o: inf if o.confidence is None else -o.confidence)
    missed = [o for o in outcomes.true if o.verdict is Verdict.MISSED]
    missed.sort(key=lambda o: documents[o.doc].confidences.get(o.span) or 0.0)
    return share(wrong, missed, limit)


def share(first: list[Outcome], second: list[Outcome], limit: int) -> tuple[Selection, Selection]:
    """Each list gets half of `limit`, and what the other leaves of its half."""
    size = min(len(first), limit - min(len(second), limit // 2))
    return Selection(first[:size], len(first)), Selection(second[: limit - size], len(second))


def account_of(mention: Annotation, document: Tagged, component: SemiCRFRecognizer) -> Account:
    extractor, exact, match = component.extractor, places_of([mention]), None
    tokens = Tokens.of([document.seen])
    tokens = extractor.pieces.split(tokens) if extractor.pieces else tokens
    fitted = align(exact, tokens.places)
    if fitted[0, 0] == fitted[0, 1] or (in_characters(fitted, tokens.places) != exact).any():
        return Account(remark="This starts or ends inside a token, where the model never cuts.")
    if extractor.features.lists.users:
        match = extractor.features.lists.matches(tokens, *fitted.T.astype(np.int32))[0][0]
    if mention.label not in extractor.trained_labels:
        return Account(match=match, remark="The model was not trained on this label.")
    # The Doc's token is not split if the model missed the mention. `explain` goes by characters.
    span: Any = document.seen.char_span(*mention, alignment_mode="expand")
    span.start_char, span.end_char = mention[:2]
    return Account(document.confidences.get(mention), match, _shortened(component.explain(span)))


def _shortened(features: list[tuple[str, float]]) -> Explanation:
    in_favour = [feature for feature in features if feature[1] > 0][:FEATURES_A_SIDE]
    against = [feature for feature in features if feature[1] < 0][-FEATURES_A_SIDE:]
    named, score = in_favour + against, sum(weight for _, weight in features)
    others = score - sum(weight for _, weight in named)
    return Explanation(named, len(features) - len(named), others, score)
