"""Tagging tokenised Docs that the process has not seen: all at once, and one sentence a call."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import spacy
from spacy.tokens import Doc

from ..clock import cpu_seconds
from ..corpora import Corpus
from ..docs import count_tokens, sentences
from ..process import in_forked_process
from ..systems import PEERS, SYSTEMS
from ..tagger import Tagger, untagged
from .run import OURS, Row, Run

SHORT_SENTENCE = 20  # tokens, at most
PEER_WARM_UP = 20  # Docs


def pipe_seconds(tagger: Tagger, docs: list[Doc]) -> float:
    """Time `pipe` over untagged copies, which are made, and freed, outside the timing."""
    copies = untagged(docs, tagger)
    return cpu_seconds(lambda: deque(tagger.pipe(copies), maxlen=0))


def _as_docs(tagger: Tagger, docs: list[Doc]) -> float:
    return count_tokens(docs) / pipe_seconds(tagger, docs)


def _as_sentences(tagger: Tagger, docs: list[Doc]) -> float:
    copies = untagged((doc for doc in sentences(docs) if len(doc) <= SHORT_SENTENCE), tagger)
    return len(copies) / cpu_seconds(lambda: deque(map(tagger, copies), maxlen=0))


class Pass(NamedTuple):
    """A system, trained on one corpus, that tags another's test set. `rate` gives its speed."""

    system: str
    trained_on: str = "conll2003"
    tags: str = "conll2003"
    rate: Callable[[Any, list[Doc]], float] = _as_docs


class Comparison(NamedTuple):
    """peers: for each, how many times as fast as it `ours` should be. They tag what `ours` does."""

    measure: str
    ours: Pass
    peers: dict[str, float]

    def peer(self, name: str) -> Pass:
        return Pass(name, "conll2003", self.ours.tags, self.ours.rate)


MAIN = {
    "tagging": Comparison("tagging tokenised Docs", Pass(OURS), {"ner": 80, "crfsuite": 14}),
}
FURTHER = {
    "sentence": Comparison(
        f"one sentence of up to {SHORT_SENTENCE} tokens a call",
        Pass(OURS, rate=_as_sentences),
        {"ner": 30},
    ),
    "bc5cdr": Comparison(
        "bc5cdr, with its dictionary", Pass("dictionaries", "bc5cdr", "bc5cdr"), {"ner": 30}
    ),
    "large.txt": Comparison("with large.txt", Pass("large.txt"), {"ner": 20}),
    "skip-chain": Comparison("with the skip chain", Pass("skip-chain"), {OURS: 0.25}),
    "vectors": Comparison("with the pipeline's vectors", Pass("vectors"), {OURS: 0.8}),
    "joint": Comparison(
        "jointly with en_core_web_sm", Pass("joint", "conll2003-10%"), {"en_core_web_sm": 0.5}
    ),
    "joint-semicrf": Comparison(
        "jointly with a semicrf_ner", Pass("joint-semicrf", "wnut17"), {"ner": 10}
    ),
}
COMPARISONS = MAIN | FURTHER


def compare(run: Run, comparisons: Sequence[Comparison]) -> Iterator[Row]:
    """Measure them together, so that a pass which several need is timed for all at once."""
    rates: dict[Pass, list[float]] = {
        timed: [] for one in comparisons for timed in (one.ours, *map(one.peer, one.peers))
    }
    paths = {timed: run.model(timed.system, timed.trained_on).path for timed in rates}
    # The systems take turns, so that a change in the machine's load falls on all alike. Each pass
    # has its own process, as a cache that outlived a model would already know test's words.
    for _ in range(run.repeats):
        for timed, path in paths.items():
            rates[timed].append(in_forked_process(_first_pass, timed, path, run.corpus(timed.tags)))
    for one in comparisons:
        unit = "calls/s" if one.ours.rate is _as_sentences else "tokens/s"
        ours = median(rates[one.ours])
        for name, target in one.peers.items():
            peer = median(rates[one.peer(name)])
            figures = f"{ours:,.0f} {unit}", f"{name}: {peer:,.0f} {unit}"
            wanted = f"at least {target:g}"
            yield Row(one.measure, *figures, f"{ours / peer:.3g} times as fast", wanted)


def _first_pass(timed: Pass, path: Path, corpus: Corpus) -> float:
    reader, tagger = spacy.blank("en"), SYSTEMS[timed.system].load(path)
    warm_up = corpus.read("dev", reader)
    if timed.system in PEERS:  # A peer remembers nothing from Doc to Doc.
        warm_up = warm_up[:PEER_WARM_UP]
    timed.rate(tagger, warm_up)
    return timed.rate(tagger, corpus.read("test", reader))
