"""Terms: the parts whose sum is the score of a token or of a segment.

A term sees weights only through a `LookUp`, which finds rows by key and takes their gradient. So
tagging, every learner, saving and `explain` work for a new term with no code of their own.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..inference.candidates import Codes
from ..inference.tags import TokenScores
from ..native.hashing import Ints, Keys
from .batch import Batch, Chains

Rows = NDArray[np.float32]
Backprop = Callable[[Rows], None]
Shares = Iterable[tuple[str, Rows]]

_BLOCK = 1024  # So many items have their dense values in memory at a time.


class LookUp(Protocol):
    def __call__(self, keys: Keys, together: Sequence[int] = ()) -> tuple[Rows, Backprop]:
        """From the keys of some items, (items, features), to the sum of each item's weights.

        together: the columns of features that say much the same. Dropout also hides them as one.
        """


class Term(ABC):
    """One kind of evidence. The defaults are safe for any term, and others make tagging faster.

    of_segments: whether it scores candidate segments. A token is a segment of length one.
    name: set it to have `describe` called, and to find the result in `batch.described[name]`.
    needs_docs: whether it reads Docs or Spans. If no term does, strings are tagged without Docs.
    allows_screening: whether tokens may be taken for O without asking it, except by `promises`.
    """

    of_segments = False
    name = ""
    needs_docs = True
    allows_screening = False

    def describe(self, words: Sequence[str], values: Keys) -> NDArray:
        """An array with a row for each new word. values: the words' columns."""
        return values

    def promises(self, batch: Batch) -> NDArray[np.float32] | None:
        """What it adds to each token's promise, if anything. See `model.screening`."""
        return None

    def candidates(self, batch: Batch, chains: Chains, scores: TokenScores) -> Codes | None:
        """Segments that are to be candidates whatever the filter says, if there are any."""
        return None

    @abstractmethod
    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        """A new array with a row for each segment [start, end), and what takes its gradient."""

    @abstractmethod
    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        """One segment's row, as named parts that add up to it. The batch has one Doc."""


class SparseTerm(Term):
    """Features that fire or do not. together: see `LookUp`."""

    together: Sequence[int] = ()

    @abstractmethod
    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        """A new array of (segments, features), with ABSENT for a feature that does not fire."""

    @abstractmethod
    def names(self, batch: Batch, start: int, end: int) -> Sequence[str]:
        """What each of one segment's keys says of it."""

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        return look_up(self.keys(batch, starts, ends), self.together)

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        rows, _ = look_up(self.keys(batch, *one_segment(start, end)).reshape(-1, 1))
        return zip(self.names(batch, start, end), rows, strict=True)


class DenseTerm(Term):
    """Features with real values. Their keys are `width` numbers from `first_key` on."""

    def __init__(self, first_key: int | np.uint64, width: int) -> None:
        self.keys = np.arange(width, dtype=np.uint64)[:, None] + np.uint64(first_key)

    @abstractmethod
    def values(self, batch: Batch, starts: Ints, ends: Ints) -> Rows:
        """(segments, width)."""

    @abstractmethod
    def names(self, batch: Batch, start: int, end: int) -> Sequence[str]:
        """What each of one segment's values is."""

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        @functools.lru_cache(maxsize=1)
        def values(at: int) -> Rows:
            return self.values(batch, starts[at : at + _BLOCK], ends[at : at + _BLOCK])

        def backprop(d_rows: Rows) -> None:
            for at in blocks:
                to_matrix(values(at).T @ d_rows[at : at + _BLOCK])

        matrix, to_matrix = look_up(self.keys.copy())
        blocks = range(0, max(len(starts), 1), _BLOCK)
        return np.vstack([values(at) @ matrix for at in blocks]), backprop

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        matrix, _ = look_up(self.keys.copy())
        rows = self.values(batch, *one_segment(start, end)).T * matrix
        return zip(self.names(batch, start, end), rows, strict=True)


def one_segment(start: int, end: int) -> tuple[Ints, Ints]:
    return np.array([start], np.int32), np.array([end], np.int32)


def no_gradient(d_rows: Rows) -> None:
    """The backward pass of what does not learn."""
