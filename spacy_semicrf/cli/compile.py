"""`semicrf compile`: fill the cache of compiled code, by training and tagging a little."""

import io
import random
import warnings
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import spacy
from spacy.language import Language
from spacy.training import Example
from typer import Argument

from .terminal import say

_TEXT = "Dr. Ada Quill of Oslo University speaks at 4 pm on 3 May in Orrery Hall, Room 12."

_Pair = tuple[str, dict[str, Any]]


def compile(
    model: Annotated[
        str | None, Argument(help="A pipeline's name or folder.", show_default=False)
    ] = None,
) -> None:
    """Compile the code now, so that no later run has to wait. For a Dockerfile.

    With MODEL, compile what that pipeline needs to tag and to explain. Without it, compile what
    training and tagging need with the default settings: with dictionaries, with word vectors, with
    entities inside tokens and inside each other, and on top of spaCy's ner.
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
    for kind in "plain", "dictionary", "vectors", "exact", "joint":
        nlp, pairs = spacy.blank("en"), _labelled(is_exact=kind == "exact")
        texts = [text for text, _ in pairs]
        if kind == "joint":
            _add_ner(nlp, pairs[:4])
        component: Any = nlp.add_pipe("semicrf_joint" if kind == "joint" else "semicrf_ner")
        if kind == "dictionary":
            # A short list would be searched without an index.
            rooms = [(f"Room {number}", str(number)) for number in range(1000)]
            component.add_dictionary("places", [("Orrery Hall", "O"), *rooms])
        if kind == "vectors":
            _add_vectors(component, sorted({word for text in texts for word in text.split()}))
        # What training says of invented data is of no interest.
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            component.fit(pairs)
            component.fit(pairs[10:], dev=pairs[:10], unlabelled=texts[:10])
        _tag(nlp)
        if kind == "joint":
            _decode_jointly(component)
        # Loading has code of its own.
        component.from_bytes(component.to_bytes())
        _tag(nlp)


def _add_ner(nlp: Language, pairs: list[_Pair]) -> None:
    nlp.add_pipe("ner")
    examples = [Example.from_dict(nlp.make_doc(text), marks) for text, marks in pairs]
    nlp.update(examples, sgd=nlp.initialize(lambda: examples))


def _decode_jointly(component: Any) -> None:
    """Training may have chosen the cascade, which needs less code."""
    (layer,) = component.extractor.layers
    balance = layer.balance._replace(base=layer.balance.base._replace(weight=1.0))
    component.extractor = replace(component.extractor, layers=(layer.with_balance(balance),))


def _add_vectors(component: Any, words: list[str]) -> None:
    state = random.Random(0)
    rows = (" ".join([word, *(f"{state.random():.2f}" for _ in range(8))]) for word in words)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "vectors.txt"
        path.write_text("\n".join(rows), "utf-8")
        component.add_vectors("words", path)


def _labelled(*, is_exact: bool) -> list[_Pair]:
    """Invented sentences. is_exact: whether some entities lie inside others, or inside tokens."""
    state, pairs = random.Random(0), []
    for number in range(10, 70):
        first, last, place = ("".join(state.choices("abeiklmnorst", k=6)).title() for _ in range(3))
        text = f"Dr. {first} {last} speaks in {state.choice([place, 'Orrery'])} Hall, No{number}."
        entities = [(4, 17, "person"), (28, 39, "place")]
        entities += [(11, 17, "name"), (43, 45, "room")] * is_exact
        pairs.append((text, {"entities": entities}))
    return pairs
