"""A saved conll2003 model: the wait for its first Doc, and its size."""

import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

from ..clock import cpu_seconds
from ..process import run_python
from .run import OURS, Row, Run

SCRIPT = "import sys, spacy; spacy.load(sys.argv[1])(sys.argv[2]).ents"
TEXT = "Maria Keller of the European Commission flew from Brussels to New York on Monday."


def load(run: Run) -> Iterator[Row]:
    paths = [run.model(name).path for name in (OURS, "ner")]
    # The first round is left out: it fills the kernels' cache.
    _, *rounds = ([_load_seconds(path) for path in paths] for _ in range(1 + run.repeats))
    ours, peer = map(median, zip(*rounds, strict=True))
    figures = f"{ours:.2f} s", f"ner: {peer:.2f} s"
    yield Row("a new process, to its first Doc", *figures, _times(ours, peer), "at most 1.25")
    first = _first_load_seconds(paths[0])
    figures = f"{first:.2f} s", f"ner: {peer:.2f} s"
    yield Row(
        "the same, the first time after installing", *figures, _times(first, peer), "at most 7"
    )


def size(run: Run) -> Iterator[Row]:
    ours, peer = (_megabytes(run.model(name).path) for name in (OURS, "ner"))
    figures = f"{ours:.1f} MB", f"ner: {peer:.1f} MB"
    yield Row("saved pipeline", *figures, f"{ours / peer:.1f} times the size", "under 30 MB")


def _load_seconds(path: Path) -> float:
    return cpu_seconds(lambda: run_python("-c", SCRIPT, path, TEXT))


def _first_load_seconds(path: Path) -> float:
    """With an empty cache of kernels."""
    with TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        seconds = _load_seconds(path)
        if not os.listdir(cache):
            raise RuntimeError("Nothing was compiled: a read-only cache served. Use a checkout.")
    return seconds


def _times(ours: float, peer: float) -> str:
    return f"{ours / peer:.2f} times the time"


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
