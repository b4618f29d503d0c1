"""A list of names."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...inference.lattice import Floats
from ...native.hashing import Ints, Keys
from .library import SIMILARITIES, Library
from .overlap import Entries, Postings
from .phrases import MOST_TERMS, Phrases

__all__ = ["INTERNAL", "MOST_TERMS", "SIMILARITIES", "Dictionary", "Phrases"]

INTERNAL = "(internal)"
"""The name of the dictionary of training entities, whose ids are their labels."""


class Dictionary:
    """Entries, each with a name, perhaps an id, and from one to MOST_TERMS terms. It never changes.

    owners: for the dictionary of training entities, the key of the one Doc that has each entry, or
        0 where several have it.
    postings: the inverted index of `phrases`, if it is already known.
    """

    def __init__(
        self,
        names: Sequence[str],
        ids: Sequence[str | None],
        phrases: Phrases,
        owners: Keys | None = None,
        postings: Postings | None = None,
    ) -> None:
        self.names, self.ids, self.phrases = names, ids, phrases
        self.owners = np.zeros(len(names), np.uint64) if owners is None else owners
        self.entries = Entries(phrases, postings or Postings.of(phrases), self.owners)

    def __len__(self) -> int:
        return len(self.names)

    def nearest(
        self, phrases: Phrases, similarity: str, askers: Keys | None = None
    ) -> tuple[Ints, Floats]:
        """`Library.nearest`, for this dictionary by itself."""
        entries, similarities = self._library.nearest(phrases, similarity, askers)
        return entries[:, 0], similarities[:, 0]

    @cached_property
    def _library(self) -> Library:
        return Library([self.entries])
