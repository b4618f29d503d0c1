"""What the page shows of an error: its passage, and the model's view of the mentions at stake."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ...pipeline.ner import SemiCRFRecognizer
from ...text.alignment import align, in_characters, outermost, places_of
from ...text.labelled import Annotation
from ...text.labelled_docs import token_places
from ...text.tokens import Tokens
from .outcomes import Tagged

CONTEXT_TOKENS = 8
FEATURES_A_SIDE = 4
"""An explanation names this many features in favour, and this many against."""


def passage(
    doc: Doc, spans: Sequence[Annotation], focus: Sequence[Annotation]
) -> list[tuple[str, Annotation | None]]:
    """The text around `focus` in pieces, each with its span. In an overlap, `focus` wins."""
    tokens = align(places_of(focus), token_places(doc))
    window = doc[max(int(tokens.min()) - CONTEXT_TOKENS, 0) : int(tokens.max()) + CONTEXT_TOKENS]
    text, first, last, copied = window.text, window.start_char, window.end_char, 0
    near = [span for span in spans if span.start < last and span.end > first]
    has_room = outermost(places_of(near), np.array([span not in focus for span in near]))
    pieces: list[tuple[str, Annotation | None]] = [("… ", None)] if window.start else []
    for span in sorted(compress(near, has_room)):
        start, end = max(span.start - first, 0), span.end - first
        pieces += [(text[copied:start], None), (text[start:end], span)]
        copied = end
    return [*pieces, (text[copied:] + (" …" if window.end < len(doc) else ""), None)]


def account_of(mention: Annotation, document: Tagged, ner: SemiCRFRecognizer) -> dict[str, Any]:
    """The component's view of a mention: its features, or a remark on why it has none."""
    extractor, exact = ner.extractor, places_of([mention])
    account = {
        "side": "model" if mention in document.found else "corpus",
        "text": document.truth.text[mention.start : mention.end],
        "label": mention.label,
        "confidence": document.confidences.get(mention),
        "match": None,
    }
    tokens = Tokens.of([document.seen])
    tokens = extractor.pieces.split(tokens) if extractor.pieces else tokens
    fitted = align(exact, tokens.places)
    if fitted[0, 0] == fitted[0, 1] or (in_characters(fitted, tokens.places) != exact).any():
        remark = "This starts or ends inside a token, where the model never cuts."
        return account | {"remark": remark}
    if (lists := extractor.features.lists).users:
        account["match"] = lists.matches(tokens, *fitted.T.astype(np.int32))[0][0]
    if mention.label not in extractor.trained_labels:
        return account | {"remark": "The model was not trained on this label."}
    # The Doc's token is not split if the model missed the mention. `explain` goes by characters.
    span: Any = document.seen.char_span(*mention, alignment_mode="expand")
    span.start_char, span.end_char = mention[:2]
    features = ner.explain(span)
    shown = [feature for feature in features if feature[1] > 0][:FEATURES_A_SIDE]
    shown += [feature for feature in features if feature[1] < 0][-FEATURES_A_SIDE:]
    score, n_others = sum(weight for _, weight in features), len(features) - len(shown)
    others = score - sum(weight for _, weight in shown)
    return account | {"features": shown, "n_others": n_others, "others": others, "score": score}
