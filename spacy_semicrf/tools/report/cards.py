"""What the page shows of an error: its passage, and the model's view of the mentions at stake."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape
from spacy import displacy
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

COLOURS = (
    *("#bfe3f7", "#ffdf9e", "#c5ebc0", "#e3d0f7", "#ffcfc7"),
    *("#b5ebe2", "#f7cde6", "#e4e8a6", "#cdd5fb", "#e8d5be"),
)
_ENTITY = '<mark class="{role}" style="--colour: {bg}">{text}<span>{label}</span></mark>'

# One character for one, so that offsets hold. A browser would drop or obey these.
_VISIBLE = {
    **{code: 0x2400 + code for code in range(0x20)},
    **dict.fromkeys([*range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)], 0xFFFD),
    ord("\t"): ord(" "),
    ord("\n"): ord("↵"),
}


def visible(text: str) -> str:
    """`text` on one line, with a sign in the place of each control character."""
    return text.translate(_VISIBLE)


def draw(
    doc: Doc, spans: Sequence[Annotation], focus: list[Annotation], colours: dict[str, str]
) -> Markup:
    """The text around `focus`, with the spans that have a colour. In an overlap, `focus` wins."""
    tokens = align(places_of(focus), token_places(doc))
    window = doc[max(int(tokens.min()) - CONTEXT_TOKENS, 0) : int(tokens.max()) + CONTEXT_TOKENS]
    before = "… " if window.start else ""
    after = " …" if window.end < len(doc) else ""
    first, last = window.start_char, window.end_char
    near = [s for s in spans if s.start < last and s.end > first and s.label in colours]
    has_room = outermost(places_of(near), np.array([span not in focus for span in near]))
    entities = [
        {
            "start": max(span.start, first) - first + len(before),
            "end": min(span.end, last) - first + len(before),
            # displaCy escapes the text, and nothing else.
            "label": str(escape(visible(span.label))),
            "params": {"bg": colours[span.label], "role": "focus" if span in focus else "nearby"},
        }
        for span in sorted(compress(near, has_room))
    ]
    passage = {
        "text": before + visible(window.text) + after,
        "ents": entities,
        "settings": {"direction": window.vocab.writing_system.get("direction", "ltr")},
    }
    options = {"template": _ENTITY}
    return Markup(displacy.render(passage, "ent", jupyter=False, manual=True, options=options))


class Account(NamedTuple):
    """The component's view of a mention that the "model" or only the "corpus" has.

    remark: why it has no explanation, if it has none.
    features: the strongest ones. n_others, others: the number and the sum of the rest.
    """

    side: str
    text: str
    label: str
    match: dict[str, Any] | None = None
    remark: str = ""
    confidence: float | None = None
    features: Sequence[tuple[str, float]] = ()
    n_others: int = 0
    others: float = 0.0
    score: float = 0.0


def account_of(mention: Annotation, document: Tagged, component: SemiCRFRecognizer) -> Account:
    extractor, exact, match = component.extractor, places_of([mention]), None
    side = "model" if mention in document.found else "corpus"
    named = side, document.truth.text[mention.start : mention.end], mention.label
    tokens = Tokens.of([document.seen])
    tokens = extractor.pieces.split(tokens) if extractor.pieces else tokens
    fitted = align(exact, tokens.places)
    if fitted[0, 0] == fitted[0, 1] or (in_characters(fitted, tokens.places) != exact).any():
        remark = "This starts or ends inside a token, where the model never cuts."
        return Account(*named, None, remark)
    if extractor.features.lists.users:
        match = extractor.features.lists.matches(tokens, *fitted.T.astype(np.int32))[0][0]
    if mention.label not in extractor.trained_labels:
        return Account(*named, match, "The model was not trained on this label.")
    # The Doc's token is not split if the model missed the mention. `explain` goes by characters.
    span: Any = document.seen.char_span(*mention, alignment_mode="expand")
    span.start_char, span.end_char = mention[:2]
    features = component.explain(span)
    shown = [feature for feature in features if feature[1] > 0][:FEATURES_A_SIDE]
    shown += [feature for feature in features if feature[1] < 0][-FEATURES_A_SIDE:]
    score = sum(weight for _, weight in features)
    others = len(features) - len(shown), score - sum(weight for _, weight in shown)
    return Account(*named, match, "", document.confidences.get(mention), shown, *others, score)
