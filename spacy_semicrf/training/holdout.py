"""The parts of the training data that stand in for dev data where there is none."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from spacy.tokens import Doc

from ..features.batch import Batch
from ..inference.lattice import Floats
from ..inference.tags import UNKNOWN
from ..native.hashing import Ints
from .dataset import Dataset

SHARE = 0.15
MOST_TOKENS = 40_000
FOLDS, FEW_ENTITIES = 5, 2000
"""Data with no more entities than this is cross-validated, as one holdout would be too noisy."""

Read = Callable[[Sequence[Doc]], Batch]


class Holdout:
    """Collects a share of the Docs that pass by. A long Doc is shared out in blocks of tokens.

    Each block draws a lot, and is held if that is in [low, high). The words decide, so a Doc falls
    on the same side in every batch and epoch, as do its copies.
    """

    def __init__(self, read: Read, low: float = 0.0, high: float = SHARE) -> None:
        self._read, self._low, self._high = read, low, high
        self._dataset: Dataset | None = None
        self._kept: dict[int, tuple[Doc, Ints]] = {}
        self._size = 0

    @classmethod
    def folds(cls, read: Read, data: Dataset) -> list["Holdout"]:
        """Holdouts that each take some of the blocks of `data` with an entity, but not all."""
        lots = np.unique(_draw_lots(data)[data.entities[:, 0]])
        if len(lots) < 2:
            return [cls(read, 0.0, 0.0)]
        if len(data.entities) > FEW_ENTITIES or len(data.tokens) > 2 * MOST_TOKENS:
            return [cls(read, 0.0, float(np.clip(SHARE, lots[0] + 1e-12, lots[-1])))]
        firsts = [float(part[0]) for part in np.array_split(lots, min(FOLDS, len(lots)))]
        return [cls(read, low, high) for low, high in pairwise([0.0, *firsts[1:], 2.0])]

    @property
    def share(self) -> float:
        return min(self._high, 1.0) - self._low

    def take(self, data: Dataset) -> Dataset:
        """Keep this holdout's share of `data`, and return the rest."""
        lots, tokens = _draw_lots(data), data.tokens
        held = (self._low <= lots) & (lots < self._high)
        held[len(held) if data.n_gold is None else data.n_gold :] = False
        for owner in np.unique(tokens.owners(np.flatnonzero(held))):
            doc = slice(tokens.doc_bounds[owner], tokens.doc_bounds[owner + 1])
            key = int(tokens.doc_keys[owner])
            if key not in self._kept and self._size < MOST_TOKENS:
                tags = np.where(held[doc], data.tags[doc], UNKNOWN).astype(np.int32)
                self._kept[key] = tokens.docs[owner].copy(), tags
                self._dataset = None
                self._size += int(held[doc].sum())
        return data.without(held)

    def dataset(self) -> Dataset:
        """All that has been kept."""
        if self._dataset is None:
            batch = self._read([doc for doc, _ in self._kept.values()])
            tags = [np.empty(0, np.int32), *(tags for _, tags in self._kept.values())]
            self._dataset = Dataset(batch, np.concatenate(tags))
        return self._dataset


def _draw_lots(data: Dataset) -> Floats:
    """For each token a number in [0, 1), a hash of the words of its block."""
    bounds = data.block_bounds
    return np.repeat(data.tokens.phrase_keys(bounds[:-1], bounds[1:]) / 2.0**64, np.diff(bounds))
