"""`semicrf compile`: fill the cache of compiled code, by training and tagging a little."""

import itertools
import random
import warnings
from typing import Annotated, Any

import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span
from typer import Argument

from .terminal import say

_TEXTS = [
    "",
    "Dr. Ada Quill of Oslo University speaks at 4 pm on 3 May in Baker Hall, Room 12.",
    "WHO: ada quill\nWhere:  the Orery Théâtre (ada@example.org)\n\nIs Quill in Olso?",
]
_LONG_DOC = 5000


def compile(
    model: Annotated[
        str | None, Argument(help="A pipeline's name or folder.", show_default=False)
    ] = None,
) -> None:
    """Compile the code now, so that no later run has to wait. For a Dockerfile.

    With MODEL, compile what that pipeline needs to tag. Without it, compile what training and
    tagging need with the default settings, with dictionaries and without.
    """
    from .. import jit  # It imports numba.

    jit.is_announced = True
    say("Compiling. This can take a few minutes.", err=True)
    if model is None:
        _train_and_tag()
    else:
        _tag(spacy.load(model))
    if None in jit.compiled:
        raise OSError(
            "The compiled code could not be saved. Run this as the user who installed the package, "
            "or set NUMBA_CACHE_DIR to a folder that can be written, both now and in later runs."
        )
    if jit.compiled:
        folders = sorted({str(folder) for folder in jit.compiled})
        say(f"Compiled {len(jit.compiled)} functions into:", *folders)
    else:
        say("Everything was compiled already.")


def _tag(nlp: Language) -> None:
    # The vocabulary has the training data's words, among which the model finds some entities.
    known = [word for word in nlp.vocab.strings if word.isalpha()][-_LONG_DOC:]
    words = itertools.islice(itertools.cycle([*_TEXTS[1].split(), *known]), _LONG_DOC)
    texts = [*_TEXTS, " ".join(words)]
    for text in _TEXTS:
        nlp(text)
    list(nlp.pipe(texts))


def _train_and_tag() -> None:
    for has_dictionary in False, True:
        nlp = spacy.blank("en")
        component: Any = nlp.add_pipe("semicrf_ner")
        if has_dictionary:
            component.add_dictionary("places", [("Baker Hall", "1"), ("Orrery Theatre", "2")])
        docs = _labelled(nlp)
        with warnings.catch_warnings(action="ignore"):
            component.fit(docs)
            component.fit(docs[10:], dev=docs[:10])
        _tag(nlp)
        component.explain(nlp(_TEXTS[1])[:3])
        # Loading has code of its own.
        component.from_bytes(component.to_bytes())
        _tag(nlp)


def _labelled(nlp: Language) -> list[Doc]:
    """Invented sentences, each with a person and a place."""
    state, docs = random.Random(0), []
    for _ in range(60):
        first, last, place = ("".join(state.choices("abeiklmnorst", k=6)).title() for _ in range(3))
        doc = nlp.make_doc(f"Dr. {first} {last} speaks in {state.choice([place, 'Baker'])} Hall.")
        doc.ents = [Span(doc, 1, 3, "person"), Span(doc, 5, 7, "place")]
        docs.append(doc)
    return docs
