"""Okanohara et al. 2006, table 4: what a filter of candidates keeps, on jnlpba's dev."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from spacy_semicrf.features.naive_bayes import LONGEST, NaiveBayes, all_segments
from spacy_semicrf.native.hashing import Ints
from spacy_semicrf.text.tokens import Tokens

from ..command import print_header, print_row
from .study import Study
from .tasks import AS_IN_PAPERS, candidates_of

THRESHOLDS = (1e-3, 1e-6, 1e-9, 1e-10, 1e-12, 1e-14, 1e-15, 1e-18)

Places = set[tuple[int, int]]


def print_table(study: Study) -> None:
    train, dev = (study.docs("jnlpba", split) for split in ("train", "dev"))
    component = study.component({"model": {"@architectures": AS_IN_PAPERS}})
    batch = component.extractor.features.reader.read(Tokens.of(dev))
    tokens = batch.tokens
    gold = _short(*_entities(dev, tokens).T)
    n_segments = len(all_segments(tokens.bounds)[0])
    print("## Filters of candidates (Okanohara et al. 2006, table 4)\n")
    print(
        f"jnlpba's dev has {n_segments:,} segments of up to {LONGEST} tokens, and {len(gold):,} of "
        f"its {sum(len(doc.ents) for doc in dev):,} entities are that short. The shares are of "
        "these, and a segment is kept if it is a candidate with any label. The filters learn from "
        "train alone.\n"
    )
    print_header("filter", "segments kept, %", "entities kept, %")

    def report(name: str, starts: Ints, ends: Ints) -> None:
        kept = _short(starts, ends)
        shares = len(kept) / n_segments, len(kept & gold) / len(gold)
        print_row(name, *(f"{100 * share:.2f}" for share in shares))

    seen = component.extractor.features.reader.read(Tokens.of(train))
    naive_bayes = NaiveBayes.learn([(seen, _entities(train, seen.tokens))], THRESHOLDS[0])
    for threshold in THRESHOLDS:
        kept = naive_bayes._replace(threshold=threshold).segments(batch, batch.sentences())
        report(f"naive Bayes, {threshold:.0e}", *kept)

    # The default filter has the model's own weights. Its choices are kept off the Docs it is
    # judged on, by a tenth of train that stands in for dev.
    component.fit([doc for i, doc in enumerate(train) if i % 10], dev=train[::10])
    _, candidates = candidates_of(component, dev)
    report("default, trained on nine tenths of train", candidates.starts, candidates.ends)


def _entities(docs: Sequence[Doc], tokens: Tokens) -> NDArray[np.int64]:
    """The start and end of each entity among `tokens`."""
    offsets = zip(docs, tokens.doc_bounds.tolist(), strict=False)
    return np.array([(at + e.start, at + e.end) for doc, at in offsets for e in doc.ents])


def _short(starts: NDArray, ends: NDArray) -> Places:
    short = ends - starts <= LONGEST
    return set(zip(starts[short].tolist(), ends[short].tolist(), strict=True))
