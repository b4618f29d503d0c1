"""A saved conll2003 model: the wait for its first Doc, any later waits, and its size."""

import os
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import spacy

from spacy_semicrf.text.tokenizer import use_fast_tokenizer

from ..clock import cpu_seconds
from ..process import in_fresh_process, run_python
from .run import OURS, Row, Run

SCRIPT = "import sys, spacy; spacy.load(sys.argv[1])(sys.argv[2]).ents"
TEXT = "Maria Keller of the European Commission flew from Brussels to New York on Monday."
LATER_TEXTS = (
    ".",
    "",
    " \n",
    TEXT.lower(),
    TEXT.upper(),
    "Zoë’s 東京 😀 :) http://a.org",
    TEXT * 20,
)


def load(run: Run) -> Iterator[Row]:
    paths = _as_written_by_train(run), run.model("ner").path
    # The first round is left out: it fills the kernels' cache.
    _, *rounds = ([_load_seconds(path) for path in paths] for _ in range(1 + run.repeats))
    ours, peer = map(median, zip(*rounds, strict=True))
    yield _row("a new process, to its first Doc", ours, peer, "at most 1.25")


def first_run(run: Run) -> Iterator[Row]:
    paths = _as_written_by_train(run), run.model("ner").path
    for measure, seconds, target in (
        ("the first Doc after installing", _load_seconds, "at most 7"),
        ("the longest call after that one", partial(in_fresh_process, _longest), "at most 0.1 s"),
    ):
        with TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            ours, peer = map(seconds, paths)
            if not os.listdir(cache):
                raise RuntimeError(
                    "Nothing was compiled: a read-only cache served. Use a checkout."
                )
        yield _row(measure, ours, peer, target)


def size(run: Run) -> Iterator[Row]:
    ours, peer = (_megabytes(run.model(name).path) for name in (OURS, "ner"))
    figures = f"{ours:.1f} MB", f"ner: {peer:.1f} MB"
    yield Row("saved pipeline", *figures, f"{ours / peer:.1f} times the size", "under 30 MB")


def _load_seconds(path: Path) -> float:
    return cpu_seconds(lambda: run_python("-c", SCRIPT, path, TEXT))


def _longest(path: Path) -> float:
    """The longest of some calls of every kind, on odd texts, after one call on a plain text."""
    nlp: Any = spacy.load(path)
    nlp(TEXT)
    ways = [nlp, lambda text: deque(nlp.pipe([text, text]))]
    if OURS in nlp.pipe_names:
        ner = nlp.get_pipe(OURS)
        ways += [ner.extract, ner.fields, lambda text: deque(ner.extract_all([text, text]))]
    return max(cpu_seconds(partial(way, text)) for way in ways for text in LATER_TEXTS)


def _as_written_by_train(run: Run) -> Path:
    """The model in a pipeline with the fast tokenizer, which has code of its own to load."""
    nlp, path = spacy.load(run.model(OURS).path), run.scratch("fast-tokenizer")
    use_fast_tokenizer(nlp)
    nlp.to_disk(path)
    return path


def _row(measure: str, ours: float, peer: float, target: str) -> Row:
    figures = f"{ours:.3g} s", f"ner: {peer:.3g} s"
    return Row(measure, *figures, f"{ours / peer:.2f} times the time", target)


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
