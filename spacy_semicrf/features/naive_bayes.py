"""The naive Bayes filter of candidate segments (Okanohara et al. 2006, section 4.1).

It tells entities from all other segments of up to LONGEST tokens by their first, last and inner
words and the words beside them. Shapes and suffixes stand in for the paper's shallow parse.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..inference.lattice import Floats
from ..native.arrays import checked
from ..native.hashing import ABSENT, Ints, KeyIndex, Keys, find_keys
from .batch import Batch, Chains
from .templates import Templates
from .words import WORD_COLUMNS

LONGEST = 10
_SMOOTHING = 0.1
_COLUMNS = ("lower", "brief", "suffix3")
_FIRST, _LAST, _INSIDE = range(3)
# For each role of a token in a segment, where its features look.
_OFFSETS = ((_FIRST, 0), (_FIRST, -1), (_LAST, 0), (_LAST, 1), (_INSIDE, 0))
_ROLES = np.repeat([role for role, _ in _OFFSETS], len(_COLUMNS))
_TEMPLATES = Templates.parse(
    [f"{role}:{o}:{column} = {column}[{o}]" for role, o in _OFFSETS for column in _COLUMNS],
    WORD_COLUMNS,
)


class NaiveBayes(NamedTuple):
    """log_odds: (keys + 2,) each feature's evidence, the prior, and 0 for an unseen feature.

    threshold: a segment is a candidate if it is an entity with a higher probability.
    """

    keys: KeyIndex
    log_odds: Floats
    threshold: float

    @classmethod
    def learn(cls, batches: Iterable[tuple[Batch, NDArray]], threshold: float) -> "NaiveBayes":
        """batches: each with its entities' starts and ends as the first two columns."""
        keys, counts, totals = [], [], np.zeros(2)
        for batch, entities in batches:
            tokens = batch.tokens
            entities = entities[entities[:, 1] - entities[:, 0] <= LONGEST]
            every = np.column_stack(all_segments(tokens.bounds))
            totals += len(entities), len(every) - len(entities)
            right, total = (_role_counts(own, len(tokens))[:, _ROLES] for own in (entities, every))
            keys.append(_keys(batch, np.arange(len(tokens), dtype=np.int32)).ravel())
            counts.append(np.column_stack([right.ravel(), (total - right).ravel()]))
        distinct, inverse = np.unique(np.concatenate(keys), return_inverse=True)
        right, wrong = (np.bincount(inverse, column) for column in np.concatenate(counts).T)
        prior = (totals[0] + 1) / (totals[1] + 1)
        log_odds = np.log((right + _SMOOTHING) / (wrong + _SMOOTHING / prior) / prior)
        fires = distinct != ABSENT
        log_odds = np.r_[log_odds[fires], math.log(prior), 0.0]
        return cls(KeyIndex.of(distinct[fires]), log_odds, threshold)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray], threshold: float) -> "NaiveBayes":
        keys = checked(arrays, "filter_keys", np.uint64)
        log_odds = checked(arrays, "filter_odds", np.float64, len(keys) + 2)
        return cls(KeyIndex.of(keys), log_odds, threshold)

    def to_arrays(self) -> dict[str, NDArray]:
        return {"filter_keys": self.keys.keys, "filter_odds": self.log_odds}

    def segments(self, batch: Batch, chains: Chains) -> tuple[Ints, Ints]:
        positions, bounds = chains
        keys = _keys(batch, positions)
        evidence = self.log_odds[find_keys(self.keys, keys.ravel())].reshape(keys.shape)
        first, last, inside = (evidence[:, role == _ROLES].sum(axis=1) for role in range(3))
        starts, ends = all_segments(bounds)
        # Entry [t, n] is the sum over the tokens from t to t + n.
        sums = sliding_window_view(np.pad(inside, (0, LONGEST)), LONGEST).cumsum(axis=1)
        total = self.log_odds[-2] + first[starts] + last[ends - 1] + sums[starts, ends - starts - 1]
        keep = total > math.log(self.threshold / (1 - self.threshold))
        return starts[keep], ends[keep]


def all_segments(bounds: Ints) -> tuple[Ints, Ints]:
    """Every segment of up to LONGEST tokens within a chain, by start and end."""
    starts = np.arange(bounds[-1], dtype=np.int32)[:, None].repeat(LONGEST, axis=1)
    ends = starts + np.arange(1, LONGEST + 1, dtype=np.int32)
    within = ends <= bounds[1:].repeat(np.diff(bounds))[:, None]
    return starts[within], ends[within]


def _keys(batch: Batch, positions: Ints) -> Keys:
    return batch.keys(_TEMPLATES, positions, positions + 1)


def _role_counts(segments: NDArray, n_tokens: int) -> NDArray[np.int64]:
    """In how many segments each token is first, last and anywhere: (tokens, 3)."""
    first, after = (np.bincount(segments[:, side], minlength=n_tokens + 1) for side in (0, 1))
    return np.column_stack([first[:-1], after[1:], (first - after).cumsum()[:-1]])
