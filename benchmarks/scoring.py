"""Exact-match micro F1, and the calibration of confidences."""

from typing import NamedTuple

import numpy as np
import spacy
from spacy.language import Language
from spacy.tokens import Span

from .corpora import Corpus
from .tagger import Tagger, untagged

BINS = 10


class Scores(NamedTuple):
    """Precision, recall and F1 in percent; the ECE is None where there are no confidences."""

    precision: float
    recall: float
    f1: float
    calibration_error: float | None


def score(tagger: Tagger, corpus: Corpus, split: str) -> Scores:
    references = corpus.read(split, spacy.blank("en"))
    gold = {_key(i, entity) for i, doc in enumerate(references) for entity in doc.ents}
    docs = list(tagger.pipe(untagged(references, tagger)))
    found = [(i, entity) for i, doc in enumerate(docs) for entity in doc.ents]
    if isinstance(tagger, Language):  # A joint component also gives its base's other labels.
        labels = getattr(tagger.pipeline[-1][1], "labels", ())
        found = [(i, entity) for i, entity in found if entity.label_ in labels]
    correct = [_key(i, entity) in gold for i, entity in found]
    confidences = [getattr(entity._, "semicrf_confidence", None) for _, entity in found]
    calibrated = bool(found) and None not in confidences
    return Scores(
        precision=100 * sum(correct) / max(len(found), 1),
        recall=100 * sum(correct) / len(gold),
        f1=200 * sum(correct) / (len(found) + len(gold)),
        calibration_error=_calibration_error(np.array(confidences), correct)
        if calibrated
        else None,
    )


def _key(doc_index: int, entity: Span) -> tuple[int, int, int, str]:
    return doc_index, entity.start, entity.end, entity.label_


def _calibration_error(confidences: np.ndarray, correct: list[bool]) -> float:
    """The gap between confidence and precision in bins of equal width, weighted by their counts."""
    bins = np.minimum((confidences * BINS).astype(int), BINS - 1)
    return float(np.abs(np.bincount(bins, weights=confidences - correct)).sum() / len(correct))
