"""Memory at its peak in training, and over a long stream of text. Linux only."""

from collections import deque
from collections.abc import Iterator
from itertools import count, cycle, islice
from pathlib import Path

import spacy
from spacy.tokens import Doc

from ..corpora import Corpus
from ..process import in_fresh_process
from ..systems import SEMICRF
from ..systems.crfsuite import Crfsuite
from ..systems.interface import System
from ..systems.semicrf import compile_kernels
from .run import OURS, Row, Run

CHECKPOINTS = (1_000_000, 5_000_000, 10_000_000)  # tokens
NEW_WORD_EVERY = 10  # tokens
DOCS_PER_ZONE = 100
PEAK_ITERATIONS = 8  # L-BFGS keeps its last six steps, so later ones take no more memory.
DIGITS_TO_LETTERS = str.maketrans("0123456789", "aeioulnrst")


def training_memory(run: Run) -> Iterator[Row]:
    corpus = run.corpus("jnlpba")
    compile_kernels()
    ours, peer = (
        in_fresh_process(_training_peak, system, corpus, run.scratch(f"peak-{number}"))
        for number, system in enumerate((SEMICRF, Crfsuite(max_iterations=PEAK_ITERATIONS)))
    )
    figures = f"{ours:,.0f} MB", f"crfsuite: {peer:,.0f} MB"
    result = f"{ours / peer:.2f} times the memory"
    yield Row("the process's peak memory, training on jnlpba", *figures, result, "at most 750 MB")


def stream_memory(run: Run) -> Iterator[Row]:
    """A blank pipeline takes the same stream, to show how much of any growth is spaCy's."""
    ours, blank = (
        in_fresh_process(_stream, model, run.corpus())
        for model in (run.model(OURS).path, "blank:en")
    )
    millions = ", ".join(f"{tokens / 1e6:g}" for tokens in CHECKPOINTS)
    yield Row(
        f"memory after {millions} million tokens, one in {NEW_WORD_EVERY} a new word",
        _list_megabytes(ours),
        f"blank pipeline: {_list_megabytes(blank)}",
        f"{ours[-1] - ours[0]:+.0f} MB, against {blank[-1] - blank[0]:+.0f} MB",
        "flat",
    )


def _training_peak(system: System, corpus: Corpus, path: Path) -> float:
    system.train(corpus, path, 0)
    # Not `ru_maxrss`, which a new process inherits from its parent.
    return megabytes("VmHWM")


def _stream(model: Path | str, corpus: Corpus) -> list[float]:
    nlp = spacy.load(model)
    texts = _with_new_words(corpus.read("test", spacy.blank("en")))
    tokens, sizes = 0, []
    for checkpoint in CHECKPOINTS:
        while tokens < checkpoint:
            batch = list(islice(texts, DOCS_PER_ZONE))
            with nlp.memory_zone():
                docs = (Doc(nlp.vocab, words, sent_starts=starts) for words, starts in batch)
                deque(nlp.pipe(docs), maxlen=0)
            tokens += sum(len(words) for words, _ in batch)
        sizes.append(megabytes("VmRSS"))
    return sizes


def _with_new_words(docs: list[Doc]) -> Iterator[tuple[list[str], list[bool | None]]]:
    """Give the Docs' words and sentence starts for ever, with endings that never come twice."""
    endings = (f"{number:07}".translate(DIGITS_TO_LETTERS) for number in count())
    texts = [([t.text for t in doc], [t.is_sent_start for t in doc]) for doc in docs]
    for original, starts in cycle(texts):
        words = original.copy()
        words[::NEW_WORD_EVERY] = [word + next(endings) for word in words[::NEW_WORD_EVERY]]
        yield words, starts.copy()


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _list_megabytes(sizes: list[float]) -> str:
    return f"{', '.join(f'{size:.0f}' for size in sizes)} MB"
