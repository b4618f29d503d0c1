"""Labels for spans that are found already.

A semi-CRF's time and memory grow with its labels, so a large set of labels shares one class in it.
The labeller then tells them apart, by logistic regression on the candidates alone. It has a weight
only for each pair of a feature and a label that occurred together in training.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..features.features import Features
from ..features.terms import Rows, SparseTerm
from ..features.vectors import VectorTerm
from ..features.words import LOWER
from ..native.arrays import checked, concatenate_ranges
from ..native.hashing import Ints, KeyIndex, Keys, add_keys, find_keys
from ..native.jit import kernel
from .distribution import Segments

SHARED = 1
"""The class of the labels that have none of their own."""

LEAST_CONFIDENCE = 0.03
_FAR = np.r_[-12:-4, 4:12]  # The words around a span that are beyond the reach of templates.
_FAR_KEY = np.uint64(0x3F84D5B5B5470917)


class Labeller(NamedTuple):
    """The weights of feature f are `weights[bounds[f] : bounds[f + 1]]`, for those `labels`."""

    keys: KeyIndex
    bounds: Ints
    labels: Ints
    weights: NDArray[np.float32]

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray], n_labels: int) -> "Labeller":
        keys = checked(arrays, "keys", np.uint64)
        sizes = checked(arrays, "sizes", np.uint16, len(keys))
        bounds = np.r_[0, sizes.cumsum()].astype(np.int32)
        labels = checked(arrays, "labels", np.int32, bounds[-1])
        if not ((labels > 0) & (labels <= n_labels)).all():
            raise ValueError("A label's number is out of range.")
        return cls(
            KeyIndex.of(keys), bounds, labels, checked(arrays, "weights", np.float32, len(labels))
        )

    def to_arrays(self) -> dict[str, NDArray]:
        sizes, labels = np.diff(self.bounds).astype(np.uint16), self.labels.astype(np.uint16)
        return {"keys": self.keys.keys, "sizes": sizes, "labels": labels, "weights": self.weights}

    def with_weight(self, key: Keys, label: int, weight: float) -> "Labeller":
        """A copy in which `weight` is added to one feature's weight for a label. key: (1,)."""
        index = KeyIndex.of(self.keys.keys[: self.keys.size], capacity=self.keys.size + 1)
        (row,), sizes = add_keys(index, key), np.r_[np.diff(self.bounds), 0]
        at, sizes[row] = self.bounds[row], sizes[row] + 1
        return Labeller(
            index._replace(keys=index.keys[: index.size]),
            np.r_[0, sizes[: index.size].cumsum()].astype(np.int32),
            np.insert(self.labels, at, label),
            np.insert(self.weights, at, weight),
        )

    def probabilities(self, keys: Keys, values: Rows, is_shared: NDArray[np.bool_]) -> Rows:
        """(spans, labels + 1), for what `describe` gives. is_shared: the labels to choose from."""
        rows = find_keys(self.keys, keys.ravel()).reshape(keys.shape)
        return _probabilities(self, rows, values, is_shared)

    def label(
        self, features: Features, batch: Batch, segments: Segments, classes: NDArray[np.int32]
    ) -> Segments:
        """The likely segments, with labels in place of classes. classes: see `class_array`."""
        segments = segments.where(segments.probabilities > LEAST_CONFIDENCE)
        own = np.zeros(classes.max() + 1, np.int32)
        own[classes] = np.arange(len(classes))
        labels, (shared,) = own[segments.labels], (segments.labels == SHARED).nonzero()
        described = describe(features, batch, segments.starts[shared], segments.ends[shared])
        probabilities = self.probabilities(*described, classes == SHARED)
        labels[shared] = probabilities.argmax(axis=1)
        segments.probabilities[shared] *= probabilities.max(axis=1)
        return segments._replace(labels=labels)


def describe(features: Features, batch: Batch, starts: Ints, ends: Ints) -> tuple[Keys, Rows]:
    """The keys of some spans' features, and their values: both (spans, features)."""
    lexicon, rows, _, sentences, ranks = batch.columns
    first = ranks[starts][:, None]
    far = np.where(_FAR < 0, first, ranks[ends][:, None]) + _FAR
    near = far.clip(0, len(rows) - 1)
    is_there = (far == near) & (sentences[near] == sentences[first])
    terms: Sequence = [features.labeller_templates, *features.terms[1:]]
    sparse = [
        t.keys(batch, starts, ends) for t in terms if isinstance(t, SparseTerm) and t.of_segments
    ]
    keys = [np.hstack([(lexicon[rows[near], LOWER] + _FAR_KEY) * is_there, *sparse])]
    values: list[NDArray] = [np.ones(keys[0].shape, np.float32)]
    for term in terms:
        if isinstance(term, VectorTerm) and len(starts):
            positions, bounds = concatenate_ranges(starts, ends)
            sums = np.add.reduceat(term.table.vectors(batch.tokens.spell(positions)), bounds[:-1])
            values.append(sums * (4 / np.diff(bounds).astype(np.float32))[:, None])
            keys.append(term.keys[: term.table.width].T.repeat(len(starts), axis=0))
    return np.hstack(keys), np.hstack(values)


@kernel
def softmax(
    labeller: Labeller, rows: Ints, values: Rows, is_shared: NDArray[np.bool_], out: Rows
) -> None:
    """Write one span's probabilities to `out`. rows: each feature's number, or -1."""
    _, bounds, labels, weights = labeller
    for label in range(len(out)):
        out[label] = 0.0 if is_shared[label] else -np.inf
    for feature, row in enumerate(rows):
        for pair in range(bounds[row] if row >= 0 else 0, bounds[row + 1]):
            out[np.uint32(labels[np.uint32(pair)])] += weights[np.uint32(pair)] * values[feature]
    highest, total = out.max(), 0.0
    for label in range(len(out)):
        out[label] = math.exp(out[label] - highest)
        total += out[label]
    for label in range(len(out)):
        out[label] /= total


@kernel
def _probabilities(labeller: Labeller, rows: Ints, values: Rows, is_shared: NDArray) -> Rows:
    found = np.empty((len(rows), len(is_shared)), np.float32)
    for span in range(len(rows)):
        softmax(labeller, rows[span], values[span], is_shared, found[span])
    return found
