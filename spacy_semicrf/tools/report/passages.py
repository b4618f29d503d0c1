"""The text around an error, as displaCy draws it."""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress, cycle

import numpy as np
from markupsafe import Markup, escape
from spacy import displacy
from spacy.tokens import Doc, Span

from ...text.alignment import align, outermost, places_of
from ...text.labelled import Annotation
from ...text.labelled_docs import token_places

CONTEXT_TOKENS = 8

_COLOURS = (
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


def colours_of(labels: Iterable[str]) -> dict[str, str]:
    return dict(zip(labels, cycle(_COLOURS)))


def surroundings(doc: Doc, spans: Sequence[Annotation]) -> Span:
    """The spans, with some tokens on either side."""
    tokens = align(places_of(spans), token_places(doc))
    return doc[max(int(tokens.min()) - CONTEXT_TOKENS, 0) : int(tokens.max()) + CONTEXT_TOKENS]


def draw(
    window: Span,
    spans: Sequence[Annotation],
    focus: Collection[Annotation],
    colours: dict[str, str],
) -> Markup:
    """The text of `window` with the spans that have a colour. Of two that overlap, `focus` wins."""
    before = "… " if window.start else ""
    after = " …" if window.end < len(window.doc) else ""
    first, last = window.start_char, window.end_char
    near = [s for s in spans if s.start < last and s.end > first and s.label in colours]
    has_room = outermost(places_of(near), np.array([span not in focus for span in near]))
    entities = [
        {
            "start": max(span.start, first) - first + len(before),
            "end": min(span.end, last) - first + len(before),
            # displaCy escapes the text, and nothing else.
            "label": str(escape(visible(span.label))),
            "params": {
                "bg": colours[span.label],
                "role": "focus" if span in focus else "nearby",
            },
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
