"""Scoring some of the labels on a Doc, and the uncertainty of a score."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.training import Example

from ..text.docs import bare_copy
from .dataset import BLOCK
from .gold import IOB_OUTSIDE


def only_labels(examples: Iterable[Example], labels: Sequence[str]) -> list[Example]:
    """Examples with no entities but those of `labels`. The given ones stay as they are."""
    kept = np.array([0, *map(get_string_id, labels)], np.uint64)

    def narrowed(doc: Doc) -> Doc:
        marks: Any = doc.to_array([ENT_IOB, ENT_TYPE])
        others = ~(marks[:, 1, None] == kept).any(axis=1)
        if not others.any():
            return doc
        marks[others] = IOB_OUTSIDE, 0
        return bare_copy(doc, doc.vocab).from_array([ENT_IOB, ENT_TYPE], marks)

    return [Example(narrowed(eg.predicted), narrowed(eg.reference)) for eg in examples]


def standard_errors(examples: Iterable[Example], labels: Sequence[str]) -> dict[str, Any]:
    """How far F1 would move on other data of the same kind and size, in all and for each label.

    The entities of a Doc are right or wrong together, so it counts as one draw, as does each block
    of a long one.
    """
    # For each draw and label: twice the right entities, and the found and the true ones together.
    draws: dict[tuple[int, int], NDArray] = defaultdict(lambda: np.zeros((len(labels), 2)))
    numbers = {label: number for number, label in enumerate(labels)}
    for doc, example in enumerate(examples):
        is_unknown = example.reference.to_array(ENT_IOB) == 0
        found = example.get_aligned_spans_x2y(example.predicted.ents)
        true = {(span.start, span.end, span.label_) for span in example.reference.ents}
        known = {(s.start, s.end, s.label_) for s in found if not is_unknown[s.start : s.end].any()}
        for entity in true | known:
            if (number := numbers.get(entity[2])) is not None:
                is_right = entity in true and entity in known
                draws[doc, entity[0] // BLOCK][number] += 2 * is_right, 1 + is_right
    counts = np.array(list(draws.values())).reshape(len(draws), len(labels), 2)
    return {
        "ents_f_error": _standard_error(*counts.sum(axis=1).T),
        "ents_f_error_per_type": {y: _standard_error(*counts[:, n].T) for y, n in numbers.items()},
    }


def _standard_error(right: NDArray, total: NDArray) -> float:
    """Of sum(right) / sum(total), by the delta method. A few draws that agree prove little."""
    size = total.sum()
    smoothed = (right.sum() + 2) / (size + 4)
    least = np.sqrt(smoothed * (1 - smoothed) / (size / 2 + 2))
    deviations = right - total * right.sum() / max(size, 1)
    return float(max(np.sqrt(np.sum(deviations**2)) / max(size, 1), least))
