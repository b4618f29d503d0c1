"""L-BFGS on the likelihood with a Gaussian prior (Sarawagi and Cohen 2004, section 2.4)."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from ...inference.candidates import Codes
from ...inference.lattice import Floats
from ...model.model import Model
from ...model.weights import Table, TableGradient, Weights
from ...native.arrays import with_rows
from ...native.hashing import ABSENT, add_keys
from ...native.jit import kernel
from ..dataset import Dataset
from . import check_settings
from .objective import Gradient, Objective, gradient, largest

BATCH_TOKENS = 4096
_LEAST_TO_ADD = 0.1


@dataclass
class LBFGS:
    """An epoch is `iterations` steps over the whole corpus, with fixed features and candidates.

    L-BFGS needs a smooth loss. So the candidates, and the features that have weights, are chosen
    anew only between epochs.

    variance: of the prior on each weight. threads: for the gradient; 0 for one on each core.
    """

    variance: float
    iterations: int
    threads: int
    max_epochs: int
    patience: int

    def __post_init__(self) -> None:
        check_settings(
            self,
            variance=(self.variance > 0, "above 0"),
            iterations=(self.iterations >= 1, "at least 1"),
            threads=(self.threads >= 0, "0 or more"),
        )

    def start(self, model: Model, seed: int) -> "_Run":
        return _Run(self, model, seed)


class _Run:
    def __init__(self, settings: LBFGS, model: Model, seed: int) -> None:
        self._settings, self._model, self._seed = settings, model, seed
        # The prior pulls towards the weights that training starts from.
        self._mean = self._weights = model.weights
        self._corpus: int | None = None

    def weights(self) -> Weights:
        return self._weights

    def learn(self, data: Dataset) -> float:
        corpus = int(data.tokens.doc_keys.sum())
        if self._corpus not in (None, corpus):
            raise ValueError(
                "spacy_semicrf.LBFGS.v1 needs the whole corpus in each update, and got different "
                'batches. Set [training.batcher] to @batchers = "spacy_semicrf.WholeCorpus.v1". '
                "If you gave `unlabelled`, give less of it, or use the default learner."
            )
        is_first, self._corpus = self._corpus is None, corpus
        # An epoch converges on what it is given, so each has the same text and the same variation.
        random = np.random.default_rng(self._seed)
        versions = [data] if data.vary is None else [data, *data.varied(random)]
        batches = [(v, c) for v in versions for c in v.batches(BATCH_TOKENS, random, by_doc=True)]
        with ThreadPoolExecutor(self._settings.threads or os.cpu_count()) as pool:

            def gradients(weights: Weights, codes: Sequence[Codes | None]) -> Iterator[Gradient]:
                one = partial(gradient, objective, replace(self._model, weights=weights))
                # In the order of the batches, so that the sums do not depend on the threads.
                return pool.map(lambda batch, own: one(*batch, codes=own), batches, codes)

            # Untrained scores cannot choose candidates, so the first epoch has next to none.
            objective = Objective(filter_weight=1.0, floor=0.5 if is_first else None)
            start, codes = self._weights, []
            for found in gradients(start, [None] * len(batches)):
                codes.append(found.candidates)
                tokens = _with_features(start.tokens, found.tokens, only_right=is_first)
                segments = _with_features(start.segments, found.segments, only_right=is_first)
                start = Weights(tokens, segments, start.transitions)
            mean = _flatten(self._mean, start)

            def loss_and_slope(point: Floats) -> tuple[float, Floats]:
                slope = (point - mean) / self._settings.variance
                loss = float(np.einsum("i,i", slope, point - mean)) / 2
                d_tokens, d_segments, d_transitions = _parts(slope, start)
                for found in gradients(_unflatten(point, start), codes):
                    loss += found.loss
                    d_transitions += found.transitions
                    for total, parts in (d_tokens, found.tokens), (d_segments, found.segments):
                        for part in parts:
                            _add_rows(total, part)
                return loss, slope

            options = {"maxiter": self._settings.iterations, "maxcor": 5}
            result = minimize(
                loss_and_slope, _flatten(start, start), jac=True, method="L-BFGS-B", options=options
            )
        self._weights = _unflatten(result.x, start)
        return float(result.fun)


def _with_features(table: Table, parts: list[TableGradient], *, only_right: bool) -> Table:
    """A table that also has keys, but no rows yet, for the items with a large gradient."""
    index = table.keys
    for keys, _, items in parts:
        sizes = -items if only_right else np.abs(items)
        new = keys[(sizes > _LEAST_TO_ADD).any(axis=1)].ravel()
        # An index that is full may belong to weights in use, and `with_room` copies it.
        index = index.with_room(len(new))
        add_keys(index, new[new != ABSENT])
    return Table(index, table.rows)


def _flatten(weights: Weights, layout: Weights) -> Floats:
    """The weights as one vector, with zeros for the features that only `layout` has."""
    rows = map(with_rows, (t.rows for t in weights[:2]), (t.keys.size for t in layout[:2]))
    return np.concatenate([array.ravel() for array in (*rows, weights.transitions)])


def _parts(vector: Floats, layout: Weights) -> list[Floats]:
    shapes = [*((t.keys.size, t.rows.shape[1]) for t in layout[:2]), layout.transitions.shape]
    parts = np.split(vector, np.cumsum([rows * width for rows, width in shapes[:2]]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _unflatten(vector: Floats, layout: Weights) -> Weights:
    *rows, transitions = _parts(vector, layout)
    tokens, segments = (
        Table(index._replace(keys=index.keys[: index.size]), part.astype(np.float32))
        for (index, _), part in zip(layout[:2], rows, strict=True)
    )
    return Weights(tokens, segments, transitions.copy())


@kernel
def _add_rows(total: Floats, found: TableGradient) -> None:
    _, rows, items = found
    for item in range(len(items)):
        for feature in range(rows.shape[1] if largest(items, item) > 1e-5 else 0):
            if rows[item, feature] >= 0:
                row = np.uint32(rows[item, feature])
                for column in range(items.shape[1]):
                    total[row, column] += items[item, column]
