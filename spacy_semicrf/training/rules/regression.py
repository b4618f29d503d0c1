"""Logistic regression on words, which is quick enough to be cross-validated many times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from ...features.terms import Rows
from ...inference.lattice import Floats
from ...native.hashing import ABSENT, Keys

_ITERATIONS, _SLOTS = 30, 1 << 20


class Inputs(NamedTuple):
    """features: (items, slots), sparse. words: each item's row in `vectors`."""

    features: sparse.csr_matrix
    vectors: Rows
    words: NDArray[np.intp]

    @classmethod
    def of(cls, keys: Keys, vectors: Rows, words: NDArray[np.intp]) -> "Inputs":
        slots = ((keys >> np.uint64(20)) % np.uint64(_SLOTS)).astype(np.int32).ravel()
        bounds = np.arange(0, keys.size + 1, keys.shape[1])
        values = (keys != ABSENT).ravel().astype(np.float32)
        return cls(sparse.csr_matrix((values, slots, bounds), (len(keys), _SLOTS)), vectors, words)


def predict(
    inputs: Inputs, targets: NDArray, weights: Floats, asked: NDArray[np.bool_], penalty: float
) -> Floats:
    """Learn from the items that have a weight, and give each class's chance for those `asked`.

    targets: (items, classes) the share of each class.
    """
    (taught,) = weights.nonzero()
    features, n_classes = inputs.features[taught], targets.shape[1]
    (used,) = (np.bincount(features.indices, minlength=_SLOTS) > 1).nonzero()
    features = features[:, used]
    distinct, words = np.unique(inputs.words[taught], return_inverse=True)
    vectors, targets, weights = inputs.vectors[distinct], targets[taught], weights[taught, None]
    of_words = sparse.csr_matrix((np.ones(len(words), np.float32), (words, np.arange(len(words)))))

    def scores(flat: Floats, features: sparse.csr_matrix, vectors: Rows, words: NDArray) -> Rows:
        rows = flat.reshape(-1, n_classes).astype(np.float32)
        return features @ rows[: len(used)] + (vectors @ rows[len(used) : -1])[words] + rows[-1]

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = log_softmax(scores(flat, features, vectors, words).T.copy(), axis=0).T
        penalised = flat.copy()
        penalised[-n_classes:] = 0
        errors = (weights * (np.exp(logs) - targets)).astype(np.float32)
        slopes = features.T @ errors, vectors.T @ (of_words @ errors), errors.sum(axis=0)
        value = -np.sum(weights * targets * logs) + penalty * np.sum(penalised**2)
        return value, np.vstack(slopes).ravel() + 2 * penalty * penalised

    start = np.zeros((len(used) + vectors.shape[1] + 1) * n_classes)
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x
    found = scores(best, inputs.features[asked][:, used], inputs.vectors, inputs.words[asked])
    return softmax(found.astype(float), axis=1)
