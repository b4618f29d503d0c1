"""Scoring some of the labels on a Doc."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from spacy.attrs import ENT_IOB, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc
from spacy.training import Example

from ..docs import bare_copy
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
