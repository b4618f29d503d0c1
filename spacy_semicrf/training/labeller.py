"""Training a labeller, and choosing the labels that need one."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..features.features import Features
from ..features.terms import Rows
from ..model.labeller import SHARED, Labeller, describe, softmax
from ..native.hashing import ABSENT, Ints, KeyIndex, find_keys, mix
from ..native.jit import kernel
from .dataset import Dataset, Fold, is_held

MOST_LABELS, MOST_CLASSES = 40, 32
"""Up to MOST_LABELS, each has its own class, which is more accurate where roles are told by their
neighbours. With more, the commonest keep theirs if MOST_CLASSES of them hold most mentions."""

_MOST, _ENOUGH = 0.7, 0.95
_EPOCHS, _RATE, _DAMPING, _DROPOUT = 8, 0.1, 0.3, 0.25


def choose_classes(labels: Sequence[str], counts: Counter[str]) -> tuple[int, ...]:
    """`Extractor.classes`, by how many mentions each label has."""
    if len(labels) <= MOST_LABELS:
        return ()
    common = counts.most_common(MOST_CLASSES)
    shares = np.cumsum([0, *(count for _, count in common)]) / max(counts.total(), 1)
    own = [label for label, _ in common[: shares.searchsorted(_ENOUGH) * (shares[-1] >= _MOST)]]
    return tuple(SHARED + 1 + own.index(label) if label in own else SHARED for label in labels)


class LabellerTrainer:
    """Keeps the features of the entities that pass by, and learns from them all when asked."""

    def __init__(self, features: Features, earlier: Labeller | None, seed: int) -> None:
        self._features, self._earlier, self._seed = features, earlier, seed
        self._parts: list[tuple[NDArray, ...]] = []
        self._seen: set[float] = set()

    def add(self, data: Dataset, classes: NDArray[np.int32]) -> None:
        """data: with the numbers of labels in its tags, and not those of classes."""
        is_new = ~np.isin(data.lots, list(self._seen)) | np.isinf(data.lots)
        self._seen.update(data.lots[data.entities[:, 0]].tolist())
        for version in data, *data.varied(np.random.default_rng(self._seed)):
            starts, ends, labels = version.entities.T.astype(np.int32)
            origins = starts if version is data else version.tokens.origins[starts]  # type: ignore[attr-defined]
            keep = (classes[labels] == SHARED) & is_new[origins]
            if keep.any():
                described = describe(self._features, version.batch, starts[keep], ends[keep])
                self._parts.append((*described, labels[keep], data.lots[origins[keep]]))

    def result(self, classes: NDArray[np.int32], held_out: Fold) -> Labeller:
        """A labeller of the spans that are not held out. It goes on from any earlier one."""
        none = np.empty((0, 0), np.uint64), np.empty((0, 0), np.float32), np.empty(0, np.int32)
        *spans, lots = map(np.concatenate, zip(*self._parts or [(*none, np.empty(0))], strict=True))
        keys, values, labels = (own[~is_held(lots, held_out)] for own in spans)
        fires, n_labels = keys != ABSENT, np.int64(len(classes))
        empty = KeyIndex.of(keys[fires][:0]), np.zeros(1, np.int32), labels[:0], values[fires][:0]
        old = self._earlier or Labeller(*empty)
        index = KeyIndex.of(np.union1d(old.keys.keys, keys[fires]))
        rows = find_keys(index, keys.ravel()).reshape(keys.shape)
        old_rows = find_keys(index, old.keys.keys).repeat(np.diff(old.bounds))
        old_pairs = old_rows * n_labels + old.labels
        pairs = np.union1d(old_pairs, (rows * n_labels + labels[:, None])[fires])
        weights, squares = np.zeros((2, len(pairs)), np.float32)
        weights[places := pairs.searchsorted(old_pairs)], squares[places] = old.weights, 4.0
        owners, of_pairs = np.divmod(pairs, n_labels)
        bounds = owners.searchsorted(np.arange(index.size + 1)).astype(np.int32)
        labeller = Labeller(index, bounds, of_pairs.astype(np.int32), weights)
        random = np.random.default_rng(self._seed)
        order = np.concatenate([random.permutation(len(labels)) for _ in range(_EPOCHS)])
        _descend(labeller, squares, rows, values, labels, classes == SHARED, order)
        return labeller


@kernel
def _descend(
    labeller: Labeller,
    squares: NDArray[np.float32],
    rows: Ints,
    values: Rows,
    labels: Ints,
    is_shared: NDArray[np.bool_],
    order: NDArray[np.int64],
) -> None:
    """Averaged AdaGrad with dropout, a span at a time, in place. See `AveragedWeights`."""
    _, bounds, of_pairs, weights = labeller
    lags, slopes = np.zeros(len(weights)), np.empty(len(is_shared), np.float32)
    shown, scaled = np.empty(rows.shape[1], np.int32), np.empty(rows.shape[1], np.float32)
    for time, span in enumerate(order):
        for feature in range(len(shown)):
            lot = mix(np.uint64(time + 1) << np.uint64(20), np.uint64(feature)) >> np.uint64(54)
            shown[feature] = rows[span, feature] if lot >= _DROPOUT * 1024 else -1
            scaled[feature] = values[span, feature] / (1 - _DROPOUT)
        softmax(labeller, shown, scaled, is_shared, slopes)
        slopes[labels[span]] -= 1
        for feature, row in enumerate(shown):
            for pair in range(bounds[row] if row >= 0 else 0, bounds[row + 1]):
                slope = slopes[of_pairs[pair]] * values[span, feature]
                if abs(slope) > 1e-3:
                    squares[pair] += slope * slope
                    step = _RATE * slope / math.sqrt(squares[pair] + _DAMPING)
                    weights[pair] -= step
                    lags[pair] += time * step
    for pair in range(len(weights)):
        weights[pair] += lags[pair] / max(len(order), 1)
