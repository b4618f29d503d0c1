"""Tagging strings: conll2003's typed test set, after a warm-up on train and dev."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import spacy
from spacy.language import Language

from spacy_semicrf.text.tokenizer import use_fast_tokenizer

from ..clock import cpu_seconds
from ..docs import count_tokens
from ..process import in_forked_process
from ..views import texts_of
from .run import OURS, Row, Run

PEER_WARM_UP = 20  # texts
COPIES = 20  # of the test set, so that starting the threads does not count

Way = Callable[[Any, list[str]], Iterator[Any]]


def _pipe(nlp: Language, texts: list[str]) -> Iterator[Any]:
    return nlp.pipe(texts)


def _call(nlp: Language, texts: list[str]) -> Iterator[Any]:
    return map(nlp, texts)


def _extract_all(nlp: Any, texts: list[str], threads: int = 1) -> Iterator[Any]:
    return nlp.get_pipe(OURS).extract_all(texts, threads=threads)


def _extract(nlp: Any, texts: list[str]) -> Iterator[Any]:
    return map(nlp.get_pipe(OURS).extract, texts)


def many_texts(run: Run) -> Iterator[Row]:
    passes = ("ner", _pipe), (OURS, _extract_all), (OURS, _pipe)
    peer, extracted, piped = _rates(run, "typed", *passes)
    yield _row("`extract_all`, new text", extracted[0], peer[0], 60)
    yield _row("`extract_all`, the same text again", extracted[1], peer[1], 120)
    yield _row("`nlp.pipe`, as `semicrf train` writes the pipeline", piped[0], peer[0], 40)


def one_sentence(run: Run) -> Iterator[Row]:
    peer, ours = _rates(run, "sentence", ("ner", _call), (OURS, _extract))
    yield _row("`extract`, one sentence a call", ours[0], peer[0], 80)


def more_evidence(run: Run) -> Iterator[Row]:
    peer, ours = _rates(run, "typed", ("ner", _pipe), ("tables+dictionaries", _extract_all))
    yield _row("`extract_all`, with dictionaries and two tables", ours[0], peer[0], 30)


def threads(run: Run) -> Iterator[Row]:
    """The only measure by the wall clock. It needs two idle cores."""
    nlp, (texts, tokens) = spacy.load(run.model(OURS).path), typed(run, "typed", "test")

    def rate(count: int) -> float:
        start = time.perf_counter()
        deque(_extract_all(nlp, texts * COPIES, count), maxlen=0)
        return tokens * COPIES / (time.perf_counter() - start)

    _, *rounds = ((rate(1), rate(2)) for _ in range(1 + run.repeats))
    one, two = map(median, zip(*rounds, strict=True))
    figures = f"{two:,.0f} tokens/s", f"one thread: {one:,.0f} tokens/s"
    yield Row("`extract_all`, two threads", *figures, _times(two, one), "at least 1.4")


def typed(run: Run, view: str, *splits: str) -> tuple[list[str], int]:
    """The texts of some splits of conll2003, and the number of the corpus's own tokens in them."""
    docs = [doc for split in splits for doc in run.corpus().read(split, spacy.blank("en"))]
    return [text.text for text in texts_of(docs, view)], count_tokens(docs)


def _rates(run: Run, view: str, *passes: tuple[str, Way]) -> list[list[float]]:
    """For each system and way of calling it, the tokens a second on new text and on it again."""
    (warm_up, _), (texts, tokens) = typed(run, view, "train", "dev"), typed(run, view, "test")
    models = [(run.model(system).path, way) for system, way in passes]
    # The systems take turns, so that a change in the machine's load falls on all alike.
    rounds = [
        [in_forked_process(_two_passes, path, way, warm_up, texts) for path, way in models]
        for _ in range(run.repeats)
    ]
    return [
        [tokens / median(seconds) for seconds in zip(*of_system, strict=True)]
        for of_system in zip(*rounds, strict=True)
    ]


def _two_passes(path: Path, way: Way, warm_up: list[str], texts: list[str]) -> list[float]:
    nlp = spacy.load(path)
    if OURS in nlp.pipe_names:
        use_fast_tokenizer(nlp)
    else:
        # Of `ner`'s pipeline, only the tokenizer and the vocabulary remember earlier texts.
        deque(map(nlp.make_doc, warm_up), maxlen=0)
        warm_up = warm_up[:PEER_WARM_UP]
    deque(way(nlp, warm_up), maxlen=0)
    return [cpu_seconds(lambda: deque(way(nlp, texts), maxlen=0)) for _ in range(2)]


def _row(measure: str, ours: float, peer: float, target: int) -> Row:
    figures = f"{ours:,.0f} tokens/s", f"ner: {peer:,.0f} tokens/s"
    return Row(measure, *figures, _times(ours, peer), f"at least {target}")


def _times(ours: float, other: float) -> str:
    return f"{ours / other:.3g} times as fast"
