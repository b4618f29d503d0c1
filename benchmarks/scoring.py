"""Exact-match micro F1, and the calibration of confidences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import spacy
from spacy.language import Language
from spacy.tokens import Doc, Span

from .corpora import Corpus
from .tagger import Tagger, untagged
from .views import TOKENS, Text, texts_of

BINS = 10


class Scores(NamedTuple):
    """Precision, recall and F1 in percent; the ECE is None where there are no confidences."""

    precision: float
    recall: float
    f1: float
    calibration_error: float | None


def score(tagger: Tagger, corpus: Corpus, split: str, view: str = TOKENS) -> Scores:
    return score_docs(tagger, corpus.read(split, spacy.blank("en")), view)


def score_docs(tagger: Tagger, references: Sequence[Doc], view: str) -> Scores:
    """In any view but that of the file's tokens, the tagger is given strings."""
    if view == TOKENS:
        texts = [Text(doc.text, list(map(_place, doc.ents))) for doc in references]
        docs = untagged(references, tagger)
    else:
        texts = list(texts_of(references, view))
        docs = [tagger.make_doc(text) for text, _ in texts]
    gold = {(i, place) for i, text in enumerate(texts) for place in text.entities}
    found = [(i, entity) for i, doc in enumerate(tagger.pipe(docs)) for entity in doc.ents]
    if isinstance(tagger, Language):  # A joint component also gives its base's other labels.
        labels = getattr(tagger.pipeline[-1][1], "labels", ())
        found = [(i, entity) for i, entity in found if entity.label_ in labels]
    correct = [(i, _place(entity)) in gold for i, entity in found]
    confidences = [getattr(entity._, "semicrf_confidence", None) for _, entity in found]
    return Scores(
        precision=100 * sum(correct) / max(len(found), 1),
        recall=100 * sum(correct) / len(gold),
        f1=200 * sum(correct) / (len(found) + len(gold)),
        calibration_error=calibration_error(confidences, correct),
    )


def _place(entity: Span) -> tuple[int, int, str]:
    return entity.start_char, entity.end_char, entity.label_


def calibration_error(given: list[float | None], correct: list[bool]) -> float | None:
    """The gap between confidence and precision in bins of equal width, weighted by their counts."""
    if not given or None in given:
        return None
    confidences = np.array(given)
    bins = np.minimum((confidences * BINS).astype(int), BINS - 1)
    return float(np.abs(np.bincount(bins, weights=confidences - correct)).sum() / len(correct))
