"""Dictionaries: indexing and loading one of 688,699 entries, and the searches by spelling."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import spacy
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from spacy_semicrf.lexicon.dictionary.library import CLOSE_TERMS
from spacy_semicrf.lexicon.dictionary.reading import read_dictionary
from spacy_semicrf.lexicon.dictionary.spelling import SpellingIndex
from spacy_semicrf.lexicon.dictionary.terms import Strings, terms_of
from spacy_semicrf.lexicon.dictionary.typos import TypoIndex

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


def spelling(run: Run) -> Iterator[Row]:
    """The package's searches for near words against rapidfuzz, which compares with every word."""
    nlp = spacy.blank("en")
    names = (ent.text for doc in run.corpus().read("dev", nlp) for ent in doc.ents)
    words = sorted({term for name in names for term in terms_of(name)})[::20]
    queries = Strings.of(words)
    for file in "nationalities.txt", "organisations.txt", "last_names.txt":
        path = run.data / "dictionaries" / file
        strings = read_dictionary(file, path, nlp.tokenizer).phrases.strings
        terms = strings.texts()
        index = SpellingIndex(strings, np.arange(len(terms), dtype=np.int32)[:, None])
        searches = {
            "the nearest by Jaro-Winkler": (
                partial(index.search, queries, CLOSE_TERMS),
                partial(index.compare_all, queries, CLOSE_TERMS),
            ),
            "those with one typo": (
                partial(TypoIndex.of(strings).corrections, queries),
                partial(cdist, words, terms, scorer=OSA.distance, score_cutoff=1, dtype=np.uint8),
            ),
        }
        for name, ways in searches.items():
            # The first time compiles, and the least of several is taken.
            ours, peer = (
                min(_microseconds(way) for _ in range(run.repeats + 1)) / len(words) for way in ways
            )
            figures = f"{ours:.1f} µs a word", f"rapidfuzz: {peer:,.1f} µs a word"
            result = f"{peer / ours:,.0f} times as fast"
            yield Row(f"{name}, of {len(terms):,} words", *figures, result, "faster")


def _microseconds(work: Callable[[], object]) -> float:
    return cpu_seconds(work) * 1e6


def _index(path: Path) -> tuple[float, float]:
    compile_kernels()
    component: Any = spacy.blank("en").add_pipe("semicrf_ner")
    return cpu_seconds(lambda: component.add_dictionary("large", path)), megabytes("VmHWM")


def _load(path: Path) -> tuple[float, float]:
    return cpu_seconds(lambda: spacy.load(path)(TEXT)), megabytes("VmHWM")
