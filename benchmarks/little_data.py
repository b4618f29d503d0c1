"""Print how `fit` does with few labels or none: its own score, a student, and a base's entities."""

import random
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import spacy
from spacy.tokens import Doc

from spacy_semicrf.model import with_bases

from .command import make_parser, print_header, print_row
from .corpora import Corpus
from .resources import load_general_model
from .scoring import score_docs
from .tagger import untagged
from .views import TOKENS, texts_of

MAILS, DRAWS = 30, 10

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


def familiarity(data: Path) -> None:
    """The share of texts that a model of 80 mails finds unfamiliar."""
    corpus, news = Corpus(data, "seminars"), _typed(Corpus(data, "conll2003"), "test")
    train, texts, shares = corpus.read("train", spacy.blank("en")), _typed(corpus, "test"), []
    for seed in range(DRAWS // 2):
        component: Any = spacy.blank("en").add_pipe("semicrf_ner")
        component.fit(random.Random(seed).sample(train, 80), seed=seed)
        shares.append(
            [fmean(component.familiarity(t) < 0.02 for t in own) for own in (news, texts)]
        )
    print_header("80 mails: news under 0.02, %", "mails under 0.02, %")
    print_row(*(f"{100 * fmean(own):.1f}" for own in zip(*shares, strict=True)))


def kept_entities(data: Path) -> None:
    """What is left of en_core_web_md's people on news, once a joint model has learnt 60 mails."""
    nlp, corpus = spacy.load("en_core_web_md"), Corpus(data, "seminars")
    news, test = _typed(Corpus(data, "conll2003"), "test")[::2], corpus.read("test", nlp)
    people = {entity for entity in _entities(nlp.pipe(news)) if entity[3] == "PERSON"}
    component: Any = nlp.add_pipe("semicrf_joint")
    component.fit(random.Random(0).sample(corpus.read("train", nlp), 60))
    print_header("where two entities overlap", "people kept on news, %", "F1 on mails")
    for rule, bound in ("by familiarity", with_bases.UNFAMILIAR), ("ours always wins", 0.0):
        with patch.object(with_bases, "UNFAMILIAR", bound):
            kept = 100 * len(people & _entities(nlp.pipe(news))) / len(people)
            print_row(rule, f"{kept:.1f}", f"{score_docs(nlp, test, 'typed').f1:.1f}")


def cascade(data: Path) -> None:
    """The default joint model against the cascade, with en_core_web_sm as the base."""
    corpus = Corpus(data, "seminars")
    train, test = (corpus.read(split, spacy.blank("en")) for split in ("train", "test"))
    print_header(f"{MAILS} mails: decoding", "F1")
    for decoding in "joint", "cascade":
        nlp, scores = load_general_model(), []
        component: Any = nlp.add_pipe("semicrf_joint", config={"decoding": decoding})
        for seed in range(DRAWS // 2):
            component.fit(random.Random(seed).sample(train, MAILS), seed=seed)
            scores.append(score_docs(nlp, test, "typed").f1)
        print_row(decoding, f"{fmean(scores):.1f}")


def _typed(corpus: Corpus, split: str) -> list[str]:
    return [text for text, _ in texts_of(corpus.read(split, spacy.blank("en")), "typed")]


def _entities(docs: Iterable[Doc]) -> set[Entity]:
    return {
        (number, ent.start_char, ent.end_char, ent.label_)
        for number, doc in enumerate(docs)
        for ent in doc.ents
    }


MEASURES = {
    "own-score": own_score,
    "student": student,
    "familiarity": familiarity,
    "kept-entities": kept_entities,
    "cascade": cascade,
}


def main() -> None:
    parser = make_parser("little_data", __doc__)
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=MEASURES)
    options = parser.parse_args()
    for name in options.measures:
        MEASURES[name](options.data)
        print()


if __name__ == "__main__":
    main()
