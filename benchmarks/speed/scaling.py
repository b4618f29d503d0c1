"""How the time grows with ten times the corpus, and with ten times the Doc."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import spacy
from spacy.tokens import Doc

from ..docs import count_tokens, joined
from ..process import in_fresh_process
from ..systems import SEMICRF
from .run import OURS, Row, Run
from .tagging import pipe_seconds

TARGET = "at most 12 times, for 10"


def _one_doc(docs: list[Doc], *, sentence_starts: bool) -> list[Doc]:
    return [joined(docs, sentence_starts=sentence_starts)]


SHAPES: dict[str, Callable[[list[Doc]], list[Doc]]] = {
    "corpus": list,
    "Doc, with sentence starts": partial(_one_doc, sentence_starts=True),
    "Doc, without sentence starts": partial(_one_doc, sentence_starts=False),
}


def tagging_scale(run: Run) -> Iterator[Row]:
    """Test against ten copies of it, warm: new words must not slow the small side alone."""
    nlp = SEMICRF.load(run.model(OURS).path)
    docs = run.corpus().read("test", spacy.blank("en"))
    pipe_seconds(nlp, docs)
    for shape, reshape in SHAPES.items():
        sizes = reshape(docs), reshape(docs * 10)
        seconds = [median(pipe_seconds(nlp, size) for _ in range(run.repeats)) for size in sizes]
        yield _row(f"tagging, ten times the {shape}", seconds, list(map(count_tokens, sizes)))


def fit_scale(run: Run) -> Iterator[Row]:
    """A tenth of conll2003 against all of it, as copies would be unnaturally easy to learn."""
    sizes = run.corpus("conll2003-10%"), run.corpus()
    tokens = [count_tokens(size.read("train", spacy.blank("en"))) for size in sizes]
    path = run.scratch("scaled")
    for shape, reshape in SHAPES.items():
        seconds = [in_fresh_process(SEMICRF.train, size, path, 0, reshape) for size in sizes]
        yield _row(f"`fit`, ten times the {shape}", seconds, tokens)


def _row(measure: str, seconds: list[float], tokens: list[int]) -> Row:
    small, large = (f"{s:.3f} s for {n:,} tokens" for s, n in zip(seconds, tokens, strict=True))
    result = f"{seconds[1] / seconds[0]:.1f} times the time, for {tokens[1] / tokens[0]:.1f}"
    return Row(measure, large, small, result, TARGET)
