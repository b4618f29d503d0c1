"""Tagging conll2003's test set: in one stream, and one short sentence a call."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import spacy
from spacy.tokens import Doc

from ..clock import cpu_seconds
from ..corpora import Corpus
from ..docs import count_tokens, sentences
from ..process import in_fresh_process
from ..systems import SYSTEMS
from ..tagger import Tagger, untagged
from .run import OURS, Row, Run

SHORT_SENTENCE = 20  # tokens, at most

# The corpus that each is trained on, its peer and its target. All tag conll2003.
VARIANTS = {
    "dictionaries": ("conll2003", "ner", "10 times"),
    "large.txt": ("conll2003", "ner", "5 times"),
    "skip-chain": ("conll2003", OURS, "0.25 times"),
    "vectors": ("conll2003", OURS, "0.8 times"),
    "joint": ("conll2003-10%", "en_core_web_sm", "0.5 times"),
    "joint-semicrf": ("wnut17", "ner", "10 times"),
}

Pass = Callable[[Tagger, list[Doc]], float]


def tagging(run: Run) -> Iterator[Row]:
    targets = {"ner": "40 times", "crfsuite": "5 times"}
    return _compare(run, OURS, "tagging", "tokens/s", _tokens_per_second, targets)


def variant(system: str, run: Run) -> Iterator[Row]:
    corpus, peer, target = VARIANTS[system]
    measure = f"tagging, {system}"
    return _compare(run, system, measure, "tokens/s", _tokens_per_second, {peer: target}, corpus)


def sentence(run: Run) -> Iterator[Row]:
    measure = f"one sentence of up to {SHORT_SENTENCE} tokens a call"
    return _compare(run, OURS, measure, "calls/s", _calls_per_second, {"ner": "10 times"})


def pipe_seconds(tagger: Tagger, docs: list[Doc]) -> float:
    """Time `pipe` over untagged copies, which are made, and freed, outside the timing."""
    copies = untagged(docs, tagger)
    return cpu_seconds(lambda: deque(tagger.pipe(copies), maxlen=0))


def _tokens_per_second(tagger: Tagger, docs: list[Doc]) -> float:
    return count_tokens(docs) / pipe_seconds(tagger, docs)


def _calls_per_second(tagger: Tagger, docs: list[Doc]) -> float:
    copies = untagged((doc for doc in sentences(docs) if len(doc) <= SHORT_SENTENCE), tagger)
    return len(copies) / cpu_seconds(lambda: deque(map(tagger, copies), maxlen=0))


def _first_pass(name: str, path: Path, corpus: Corpus, timed_pass: Pass) -> float:
    tagger, reader = SYSTEMS[name].load(path), spacy.blank("en")
    timed_pass(tagger, corpus.read("dev", reader))
    return timed_pass(tagger, corpus.read("test", reader))


def _compare(
    run: Run,
    system: str,
    measure: str,
    unit: str,
    timed_pass: Pass,
    targets: dict[str, str],
    corpus: str = "conll2003",
) -> Iterator[Row]:
    """corpus: the one that `system` is trained on."""
    paths = {system: run.model(system, corpus).path} | {n: run.model(n).path for n in targets}
    rates: dict[str, list[float]] = {name: [] for name in paths}
    # The systems take turns, so that a change in the machine's load falls on all alike. Each pass
    # has its own process, as a cache that outlived a model would already know test's words.
    for _ in range(run.repeats):
        for name, path in paths.items():
            rates[name].append(in_fresh_process(_first_pass, name, path, run.corpus(), timed_pass))
    ours = median(rates[system])
    for name, target in targets.items():
        peer = median(rates[name])
        figures = f"{ours:,.0f} {unit}", f"{name}: {peer:,.0f} {unit}"
        yield Row(measure, *figures, f"{ours / peer:.3g} times as fast", target)
