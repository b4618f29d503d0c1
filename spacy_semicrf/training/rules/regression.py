"""Logistic regression on words, which is quick enough to be cross-validated many times."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from ...features.terms import Rows
from ...inference.lattice import Floats
from ...native.hashing import ABSENT, Keys

_ROUNDS, _SLOTS = 30, 1 << 20


class Regression:
    """keys: (items, features). words: each item's row in `vectors`. penalty: the weight of L2."""

    def __init__(self, keys: Keys, vectors: Rows, words: NDArray[np.intp], penalty: float) -> None:
        slots = ((keys >> np.uint64(20)) % np.uint64(_SLOTS)).astype(np.int32).ravel()
        bounds = np.arange(0, keys.size + 1, keys.shape[1])
        values = (keys != ABSENT).ravel().astype(np.float32)
        self._features = sparse.csr_matrix((values, slots, bounds), (len(keys), _SLOTS))
        self._vectors, self._words, self._penalty = vectors, words, penalty

    def predict(self, targets: NDArray, weights: Floats, asked: NDArray[np.bool_]) -> Floats:
        """Learn from the items that have a weight, and give each class's chance for those `asked`.

        targets: (items, classes) the share of each class.
        """
        (taught,) = weights.nonzero()
        features, n_classes = self._features[taught], targets.shape[1]
        (used,) = (np.bincount(features.indices, minlength=_SLOTS) > 1).nonzero()
        features, targets, weights = features[:, used], targets[taught], weights[taught, None]
        distinct, words = np.unique(self._words[taught], return_inverse=True)
        vectors, items = self._vectors[distinct], np.arange(len(words))
        of_words = sparse.csr_matrix((np.ones(len(words), np.float32), (words, items)))

        def scores(flat: Floats, keys: sparse.csr_matrix, vectors: Rows, words: NDArray) -> Rows:
            rows = flat.reshape(-1, n_classes).astype(np.float32)
            return keys @ rows[: len(used)] + (vectors @ rows[len(used) : -1])[words] + rows[-1]

        def loss(flat: Floats) -> tuple[float, Floats]:
            logs = log_softmax(scores(flat, features, vectors, words).T.copy(), axis=0).T
            penalised = np.r_[flat[:-n_classes], np.zeros(n_classes)]  # All but the intercepts.
            errors = (weights * (np.exp(logs) - targets)).astype(np.float32)
            slopes = features.T @ errors, vectors.T @ (of_words @ errors), errors.sum(axis=0)
            value = -np.sum(weights * targets * logs) + self._penalty * np.sum(penalised**2)
            return value, np.vstack(slopes).ravel() + 2 * self._penalty * penalised

        start = np.zeros((len(used) + vectors.shape[1] + 1) * n_classes)
        best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _ROUNDS}).x
        found = scores(best, self._features[asked][:, used], self._vectors, self._words[asked])
        return softmax(found.astype(float), axis=1)
