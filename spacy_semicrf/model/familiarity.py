"""How like its training text a text is, by how often training met its words and pairs of words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..features.words import CASE, LOWER, NO_LETTERS
from ..inference.lattice import Floats
from ..native.hashing import Ints, Keys

UNFAMILIAR = 0.02
"""A text with a lower familiarity is unlike the training text."""

_MOST_COUNT, _MOST_SLOTS, _MOST_SCORES = 255, 1 << 21, 2000
_OF_LETTERS = 16  # Numbers and marks are much the same in any text, so they weigh 1 beside this.
_PAIR = np.uint64(0xD1342543DE82EF95)
# Whole numbers add up to the same in any batch.
_LOGS = np.rint(np.log1p(np.arange(_MOST_COUNT + 1)) * 2**20).astype(np.int64)


class Familiarity(NamedTuple):
    """A text's score is the mean of log(1 + count) over its words and pairs of words.

    counts: (a power of two,) how often training met each, by the last bits of its key.
    scores: those of the training texts, sorted. Each is computed without that text's own counts.
    """

    counts: NDArray[np.uint8]
    scores: Floats

    @classmethod
    def learn(cls, texts: Sequence[Keys], earlier: "Familiarity | None") -> "Familiarity":
        """Count some texts, each as `described` gives it, on top of any earlier counts."""
        words = np.concatenate([np.empty((0, 3), np.uint64), *texts])
        keys, weights = words[:, :2].ravel(), words[:, 2].repeat(2).astype(float)
        old = earlier or cls(np.zeros(1, np.uint8), np.empty(0))
        size = max(min(8 << len(np.unique(keys)).bit_length() >> 1, _MOST_SLOTS), len(old.counts))
        slots = (keys % np.uint64(size)).astype(np.int64)
        counts = np.bincount(slots, minlength=size) + np.tile(old.counts, size // len(old.counts))
        sizes = np.array([2 * len(text) for text in texts], np.int64)
        owners = np.arange(len(texts)).repeat(sizes)
        _, inverse, own = np.unique(owners * size + slots, return_inverse=True, return_counts=True)
        logs = np.log1p(np.minimum(counts[slots] - own[inverse], _MOST_COUNT))
        totals, shares = (np.bincount(owners, own, len(texts)) for own in (weights * logs, weights))
        scores = np.sort(np.r_[old.scores, totals[sizes > 0] / shares[sizes > 0]])
        some = scores[:: len(scores) // _MOST_SCORES + 1].copy()
        return cls(np.minimum(counts, _MOST_COUNT).astype(np.uint8), some)

    def of_texts(self, batch: Batch) -> Floats:
        """For each text, the share of the training texts with a lower score."""
        bounds = batch.columns.ranks[batch.tokens.doc_bounds]
        return self.of_words(batch, bounds[:-1], bounds[1:])

    def of_keys(self, batch: Batch) -> NDArray[np.uint8]:
        """The count of each of the batch's `word_keys`."""
        return self.counts.take((word_keys(batch) & np.uint64(len(self.counts) - 1)).view(np.int64))

    def of_words(self, batch: Batch, starts: Ints, ends: Ints) -> Floats:
        """As `of_texts`, for the runs of words [start, end)."""
        logs = _LOGS.take(self.of_keys(batch))
        weights = _weights(batch)
        totals = np.r_[0, (weights * (logs[:, 0] + logs[:, 1])).cumsum()]
        shares = np.r_[0, weights.cumsum()]
        scores = (totals[ends] - totals[starts]) / 2**21 / (shares[ends] - shares[starts]).clip(1)
        return self.scores.searchsorted(scores) / max(len(self.scores), 1)


def described(batch: Batch) -> Keys:
    """(words, 3) the `word_keys` and the weight of each word."""
    return np.column_stack([word_keys(batch), _weights(batch).astype(np.uint64)])


def _weights(batch: Batch) -> NDArray[np.int64]:
    return np.where(batch.columns.column(CASE) > NO_LETTERS, _OF_LETTERS, 1)


def word_keys(batch: Batch) -> Keys:
    """(words, 2) the key of each word in lower case, and of its pair with the word before."""
    words = batch.columns.column(LOWER)
    before, firsts = np.roll(words, 1), batch.columns.ranks[batch.tokens.doc_bounds]
    before[firsts[firsts < len(words)]] = 1
    return np.column_stack([words, (words + before * _PAIR >> np.uint64(17)) + _PAIR])
