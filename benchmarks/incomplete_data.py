"""Print what partial annotation costs, and what more training makes a model forget (conll2003)."""

from argparse import ArgumentParser
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example

from spacy_semicrf.text.docs import bare_copy

from .command import print_header, print_row
from .corpora import Corpus
from .docs import joined
from .scoring import score

OLD, NEW = ("LOC", "ORG", "PER"), ("MISC",)


def fitted(train: Sequence[Doc], dev: Sequence[Doc], start: bytes | None = None) -> Language:
    nlp = spacy.blank("en")
    component: Any = nlp.add_pipe("semicrf_ner")
    if start is not None:
        component.from_bytes(start)
    component.fit(train, dev=dev, resume=start is not None)
    return nlp


def partial_annotation(corpus: Corpus) -> None:
    train, dev = (corpus.read(split, spacy.blank("en")) for split in ("train", "dev"))
    unknown, removed = [doc.copy() for doc in train], []
    for doc in unknown:
        sentences = list(doc.sents)
        removed.append(joined([own.as_doc() for own in sentences[::2]], sentence_starts=True))
        doc.set_ents([], missing=sentences[1::2], default="unmodified")
    print_header("every second sentence of train", "test F1")
    for name, docs in ("marked unknown", unknown), ("removed", removed):
        print_row(name, f"{score(fitted(docs, dev), corpus, 'test').f1:.2f}")


def with_labels(docs: Sequence[Doc], labels: Collection[str]) -> list[Doc]:
    """Copies in which the entities of other labels are O."""
    copies = [doc.copy() for doc in docs]
    for doc in copies:
        doc.set_ents([ent for ent in doc.ents if ent.label_ in labels])
    return copies


def forgetting(corpus: Corpus) -> None:
    """Nine Docs in ten teach the old labels, and then the tenth a new one."""
    train, dev, test = (corpus.read(s, spacy.blank("en")) for s in ("train", "dev", "test"))
    first = fitted(
        with_labels([d for i, d in enumerate(train) if i % 10], OLD), with_labels(dev, OLD)
    )
    start = first.get_pipe("semicrf_ner").to_bytes()  # type: ignore[attr-defined]
    models = {"before": first}
    for name, labels in ("the new label alone", NEW), ("all labels", OLD + NEW):
        more = [with_labels(docs[::10], labels) for docs in (train, dev)]
        models[f"resumed on {name}"] = fitted(*more, start)
    models["afresh on all labels"] = fitted(*more)
    print_header("test F1", *OLD, *NEW)
    for name, nlp in models.items():
        scores = nlp.evaluate([Example(bare_copy(doc, nlp.vocab), doc) for doc in test])
        print_row(name, *(f"{100 * scores['ents_per_type'][own]['f']:.1f}" for own in OLD + NEW))


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.incomplete_data", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each corpus")
    corpus = Corpus(parser.parse_args().data, "conll2003")
    partial_annotation(corpus)
    print()
    forgetting(corpus)


if __name__ == "__main__":
    main()
