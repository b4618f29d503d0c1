"""The text around an error, as displaCy draws it."""

from collections.abc import Collection, Iterable, Sequence
from itertools import cycle

from markupsafe import Markup, escape
from spacy import displacy
from spacy.tokens import Doc, Span

from .tagging import place_of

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


def surroundings(spans: Sequence[Span]) -> Span:
    """The spans of one Doc, with some tokens on either side."""
    start, end = min(span.start for span in spans), max(span.end for span in spans)
    return spans[0].doc[max(start - CONTEXT_TOKENS, 0) : end + CONTEXT_TOKENS]


def draw(window: Span, doc: Doc, focus: Collection[Span], colours: dict[str, str]) -> Markup:
    """The text of `window` with the entities of `doc` that have a colour, and `focus` stressed."""
    before = "… " if window.start else ""
    after = " …" if window.end < len(window.doc) else ""
    first, last, stressed = window.start_char, window.end_char, set(map(place_of, focus))
    entities = [
        {
            "start": max(ent.start_char, first) - first + len(before),
            "end": min(ent.end_char, last) - first + len(before),
            # displaCy escapes the text, and nothing else.
            "label": str(escape(visible(ent.label_))),
            "params": {
                "bg": colours[ent.label_],
                "role": "focus" if place_of(ent) in stressed else "nearby",
            },
        }
        for ent in doc.ents
        if ent.start_char < last and ent.end_char > first and ent.label_ in colours
    ]
    passage = {
        "text": before + visible(window.text) + after,
        "ents": entities,
        "settings": {"direction": doc.vocab.writing_system.get("direction", "ltr")},
    }
    options = {"template": _ENTITY}
    return Markup(displacy.render(passage, "ent", jupyter=False, manual=True, options=options))
