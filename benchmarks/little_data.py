"""Print how `fit` does with few labels or none: its own score, a student, and a base's entities."""

import random
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

import spacy
from spacy.tokens import Doc

from spacy_semicrf import read_corpus

from . import REPOSITORY
from .command import make_parser, print_header, print_row
from .corpora import Corpus
from .resources import load_general_model
from .scoring import score_docs
from .tagger import untagged
from .views import TOKENS, texts_of

MAILS, DRAWS = 30, 10
FEW_TEXTS, OTHER_TEXTS = 20, 100

Entity = tuple[int, int, int, str]


def own_score(data: Path) -> None:
    """The score that `fit` returns with no dev data, against the F1 on test."""
    corpus, reader = Corpus(data, "seminars"), spacy.blank("en")
    train, test = corpus.read("train", reader), corpus.read("test", reader)
    gaps, errors = [], []
    for seed in range(DRAWS):
        nlp = spacy.blank("en")
        component: Any = nlp.add_pipe("semicrf_ner")
        scores = component.fit(random.Random(seed).sample(train, MAILS), seed=seed)
        gaps.append(abs(100 * scores["ents_f"] - score_docs(nlp, test, TOKENS).f1))
        errors.append(100 * scores["ents_f_error"])
    covered = sum(gap <= 2 * error for gap, error in zip(gaps, errors, strict=True))
    print_header(f"{MAILS} mails: mean gap to test F1", "mean stated error", "within two errors")
    print_row(f"{fmean(gaps):.1f}", f"{fmean(errors):.1f}", f"{covered} of {DRAWS}")


def student(data: Path) -> None:
    """A model with no gold labels, taught by en_core_web_sm on conll2003's train."""
    corpus, nlp, teacher = Corpus(data, "conll2003"), spacy.blank("en"), load_general_model()
    component: Any = nlp.add_pipe("semicrf_ner")
    component.fit([], unlabelled=corpus.read("train", nlp), teacher=teacher)
    test = corpus.read("test", nlp)
    typed = [text for text, _ in texts_of(test, "typed")]
    print_header("agreement with en_core_web_sm", "F1")
    for view, answers in (TOKENS, untagged(test, teacher)), ("typed", typed):
        print_row(view, f"{score_docs(nlp, list(teacher.pipe(answers)), TOKENS).f1:.1f}")


def kept_entities(data: Path) -> None:
    """What is left of en_core_web_md's entities once a joint model has learnt corpus/."""
    nlp = spacy.load("en_core_web_md")
    train, dev, test = (
        read_corpus(REPOSITORY / "corpus" / f"{split}.jsonl", nlp)
        for split in ("train", "dev", "test")
    )
    news = Corpus(data, "conll2003").read("test", spacy.blank("en"))[::10]
    sentences = texts_of(Corpus(data, "conll2003").read("train", spacy.blank("en")), "sentence")
    others = [nlp.make_doc(text) for text, _ in list(sentences)[::100][:OTHER_TEXTS]]
    for doc in others:
        doc.set_ents([], default="outside")
    texts = {
        "corpus/test.jsonl": [doc.text for doc in test],
        "news, a sentence a text": [text for text, _ in texts_of(news, "sentence")],
    }
    before = {name: _entities(nlp.pipe(own)) for name, own in texts.items()}
    component: Any = nlp.add_pipe("semicrf_joint")
    print_header("training texts", "text", "the base's entities", "kept", "displaced", "lost")
    for label, docs, held_out in (
        (str(FEW_TEXTS), train[:FEW_TEXTS], None),
        (str(len(train)), train, dev),
        (f"{len(train)}, and {OTHER_TEXTS} other sentences", train + others, dev),
    ):
        component.fit(docs, dev=held_out)
        for name, own in texts.items():
            # Where the new task has a right entity, the base's is meant to give way.
            wanted = _apart(before[name], _entities(test) if name.startswith("corpus") else set())
            after = _entities(nlp.pipe(own))
            lost = _apart(wanted - after, {ent for ent in after if ent[3] in component.labels})
            counts = len(wanted), len(wanted & after), len(wanted - after - lost), len(lost)
            print_row(label, name, *map(str, counts))


def _apart(entities: set[Entity], others: set[Entity]) -> set[Entity]:
    """Those that overlap none of `others`."""
    taken = {(n, i) for n, start, end, _ in others for i in range(start, end)}
    return {e for e in entities if taken.isdisjoint((e[0], i) for i in range(e[1], e[2]))}


def _entities(docs: Iterable[Doc]) -> set[Entity]:
    return {
        (number, ent.start_char, ent.end_char, ent.label_)
        for number, doc in enumerate(docs)
        for ent in doc.ents
    }


MEASURES = {"own-score": own_score, "student": student, "kept-entities": kept_entities}


def main() -> None:
    parser = make_parser("little_data", __doc__)
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    options = parser.parse_args()
    for name in options.measures:
        MEASURES[name](options.data)
        print()


if __name__ == "__main__":
    main()
