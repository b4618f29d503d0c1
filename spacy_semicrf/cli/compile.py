"""`semicrf compile`: fill the cache of compiled code, by training and tagging a little."""

import io
import random
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example
from typer import Argument

from .terminal import say

_TEXT = "Dr. Ada Quill of Oslo University speaks at 4 pm on 3 May in Baker Hall, Room 12."


def compile(
    model: Annotated[
        str | None, Argument(help="A pipeline's name or folder.", show_default=False)
    ] = None,
) -> None:
    """Compile the code now, so that no later run has to wait. For a Dockerfile.

    With MODEL, compile what that pipeline needs to tag and to explain. Without it, compile what
    training and tagging need with the default settings: with dictionaries, with word vectors, with
    nested entities, and on top of spaCy's ner.
    """
    from ..native import jit  # It imports numba.

    jit.is_announced = True
    say("Compiling. This can take a few minutes.", err=True)
    if not jit.is_accelerated():
        say("Plain numba is in use. It can only load code from a folder that it can write to.")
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
    """A component's first call readies all that it needs to tag."""
    from ..pipeline.ner import SemiCRFRecognizer

    doc = nlp(_TEXT)
    for _, component in nlp.pipeline:
        if isinstance(component, SemiCRFRecognizer):
            component.explain(doc[:3])


def _train_and_tag() -> None:
    docs = _labelled(spacy.blank("en"))
    words = sorted({token.text for doc in docs for token in doc})
    for kind in "plain", "dictionary", "vectors", "nested", "joint":
        nlp = spacy.blank("en")
        if kind == "joint":
            _add_ner(nlp, docs[:4])
        component: Any = nlp.add_pipe("semicrf_joint" if kind == "joint" else "semicrf_ner")
        if kind == "dictionary":
            # A short list would be searched without an index.
            rooms = [(f"Room {number}", str(number)) for number in range(1000)]
            component.add_dictionary("places", [("Baker Hall", "B"), *rooms])
        for doc in docs:
            doc.spans["sc"] = [Span(doc, 2, 3, "name")] * (kind == "nested")
        if kind == "vectors":
            _add_vectors(component, words)
        # What training says of invented data is of no interest.
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            component.fit(docs)
            component.fit(docs[10:], dev=docs[:10], unlabelled=[doc.text for doc in docs[:10]])
        _tag(nlp)
        # Loading has code of its own.
        component.from_bytes(component.to_bytes())
        _tag(nlp)


def _add_ner(nlp: Language, docs: list[Doc]) -> None:
    nlp.add_pipe("ner")
    examples = [Example(nlp.make_doc(doc.text), doc) for doc in docs]
    nlp.update(examples, sgd=nlp.initialize(lambda: examples))


def _add_vectors(component: Any, words: list[str]) -> None:
    state = random.Random(0)
    rows = (" ".join([word, *(f"{state.random():.2f}" for _ in range(8))]) for word in words)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "vectors.txt"
        path.write_text("\n".join(rows), "utf-8")
        component.add_vectors("words", path)


def _labelled(nlp: Language) -> list[Doc]:
    """Invented sentences, each with a person and a place."""
    state, docs = random.Random(0), []
    for _ in range(60):
        first, last, place = ("".join(state.choices("abeiklmnorst", k=6)).title() for _ in range(3))
        doc = nlp.make_doc(f"Dr. {first} {last} speaks in {state.choice([place, 'Baker'])} Hall.")
        doc.ents = [Span(doc, 1, 3, "person"), Span(doc, 5, 7, "place")]
        docs.append(doc)
    return docs
