"""The part of the training data that stands in for dev data where there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from spacy.tokens import Doc

from ..features.tokens import Tokens
from ..hashing import Ints
from ..inference.lattice import Floats
from ..inference.tags import UNKNOWN
from .dataset import Dataset

SHARE = 0.15
MOST_TOKENS = 40_000

Read = Callable[[Sequence[Doc]], Tokens]


class Holdout:
    """Collects a share of the Docs that pass by. A long Doc is shared out in blocks of tokens.

    The words decide, so a Doc falls on the same side in every batch and epoch, as do its copies.
    """

    def __init__(self, read: Read, share: float = SHARE) -> None:
        self._read = read
        self._dataset: Dataset | None = None
        self._share = share
        self._kept: dict[int, tuple[Doc, Ints]] = {}
        self._size = 0

    @classmethod
    def with_an_entity(cls, read: Read, data: Dataset) -> "Holdout":
        """A holdout that takes at least one of the blocks of `data` with an entity, but not all."""
        lots = np.unique(_draw_lots(data)[data.entities[:, 0]])
        return cls(read, float(np.clip(SHARE, lots[0] + 1e-12, lots[-1])) if len(lots) > 1 else 0.0)

    def take(self, data: Dataset) -> Dataset:
        """Keep this holdout's share of `data`, and return the rest."""
        held = _draw_lots(data) < self._share
        tokens = data.tokens
        for owner in np.unique(tokens.owners(np.flatnonzero(held))):
            own = slice(tokens.doc_bounds[owner], tokens.doc_bounds[owner + 1])
            key = int(tokens.doc_keys[owner])
            if key not in self._kept and self._size < MOST_TOKENS:
                tags = np.where(held[own], data.tags[own], UNKNOWN).astype(np.int32)
                self._kept[key] = tokens.docs[owner].copy(), tags
                self._dataset = None
                self._size += int(held[own].sum())
        tags = np.where(held, UNKNOWN, data.tags).astype(np.int32)
        return replace(data, tags=tags, wrong=data.wrong[~held[data.wrong[:, 0]]])

    def dataset(self) -> Dataset:
        """All that has been kept."""
        if self._dataset is None:
            tokens = self._read([doc for doc, _ in self._kept.values()])
            tags = [np.empty(0, np.int32), *(tags for _, tags in self._kept.values())]
            self._dataset = Dataset(replace(tokens, in_training=True), np.concatenate(tags))
        return self._dataset


def _draw_lots(data: Dataset) -> Floats:
    """For each token a number in [0, 1), a hash of the words of its block."""
    bounds = np.union1d(data.pieces[data.blocks, 0], data.tokens.doc_bounds)
    return np.repeat(data.tokens.phrase_keys(bounds[:-1], bounds[1:]) / 2.0**64, np.diff(bounds))
