"""A dictionary of 688,699 entries: the time to index it and to load it, and the memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import spacy

from ..clock import cpu_seconds
from ..process import in_fresh_process
from ..systems.semicrf import compile_kernels
from .loading import TEXT
from .memory import megabytes
from .run import OURS, Row, Run


def large_dictionary(run: Run) -> Iterator[Row]:
    models = [run.model(name).path for name in ("large.txt", OURS)]
    seconds, peak = in_fresh_process(_index, run.data / "dictionaries" / "large.txt")
    yield Row("indexing large.txt", f"{seconds:.1f} s", "", f"peak {peak:,.0f} MB", "under 30 s")
    in_fresh_process(_load, models[0])  # Fills the kernels' cache.
    ours, without = (in_fresh_process(_load, path) for path in models)
    yield Row(
        "`spacy.load` and first Doc, with large.txt",
        "{:.2f} s, peak {:,.0f} MB".format(*ours),
        "without: {:.2f} s, peak {:,.0f} MB".format(*without),
        f"{ours[0] - without[0]:+.2f} s",
        "under 3 s and 1,000 MB",
    )


def _index(path: Path) -> tuple[float, float]:
    compile_kernels()
    component: Any = spacy.blank("en").add_pipe("semicrf_ner")
    return cpu_seconds(lambda: component.add_dictionary("large", path)), megabytes("VmHWM")


def _load(path: Path) -> tuple[float, float]:
    return cpu_seconds(lambda: spacy.load(path)(TEXT)), megabytes("VmHWM")
