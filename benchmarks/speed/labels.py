"""300 labels against 4, on a third of conll2003. A hash of each name splits its label in 75."""

import resource
import zlib
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import Any

import spacy
from spacy.tokens import Doc, Span

from ..clock import cpu_seconds
from ..corpora import Corpus
from ..process import in_fresh_process
from .memory import megabytes
from .run import OURS, Row, Run
from .strings import typed

PARTS = 75
ADDRESS_SPACE = 4_000_000_000  # bytes


def many_labels(run: Run) -> Iterator[Row]:
    texts, tokens = typed(run, "typed", "test")
    (_, few_fit, few_tag, few_peak), (count, fit, tag, peak) = (
        in_fresh_process(_fit_and_tag, run.corpus(), parts, texts, run.repeats)
        for parts in (1, PARTS)
    )
    peer = spacy.load(run.model("ner").path)
    _, peer_tag = (cpu_seconds(lambda: deque(peer.pipe(texts), maxlen=0)) for _ in range(2))
    figures = f"{fit:.1f} s", f"4 labels: {few_fit:.1f} s"
    yield Row(
        f"`fit`, {count} labels", *figures, f"{fit / few_fit:.1f} times the time", "at most 5"
    )
    yield Row(
        f"`extract_all`, {count} labels, the same text again",
        f"{tokens / tag:,.0f} tokens/s",
        f"4 labels: {tokens / few_tag:,.0f}; ner with 4: {tokens / peer_tag:,.0f}",
        f"{tag / few_tag:.1f} times the time; {peer_tag / tag:.3g} times as fast as ner",
        "at most 3 times the time",
    )
    figures = f"{peak:,.0f} MB", f"4 labels: {few_peak:,.0f} MB"
    yield Row(f"peak address space, {count} labels", *figures, "", "under a limit of 4 GB")


def _fit_and_tag(
    corpus: Corpus, parts: int, texts: list[str], repeats: int
) -> tuple[int, float, float, float]:
    """The number of labels, the seconds to train and to tag, and the peak address space."""
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    nlp = spacy.blank("en")
    component: Any = nlp.add_pipe(OURS)
    train, dev = ([_split(d, parts) for d in corpus.read(s, nlp)[::3]] for s in ("train", "dev"))
    component.fit(train[:40], dev=dev[:10])  # This compiles what so many labels need.
    component = nlp.replace_pipe(OURS, OURS)
    fit = cpu_seconds(lambda: component.fit(train, dev=dev))
    _, *passes = (
        cpu_seconds(lambda: deque(component.extract_all(texts), maxlen=0))
        for _ in range(1 + repeats)
    )
    return len(component.labels), fit, median(passes), megabytes("VmPeak")


def _split(doc: Doc, parts: int) -> Doc:
    doc.ents = [
        Span(doc, ent.start, ent.end, f"{ent.label_}{zlib.crc32(ent.text.encode()) % parts}")
        for ent in doc.ents
    ]
    return doc
