"""What a label's entities never have, such as a digit in a person's name.

A learner only corrects the mistakes that it makes on its data. If that has no number where a name
could stand, nothing teaches it that a number is no name. So that is counted, and not learnt.
"""

import numpy as np

from ..features.features import Features
from ..features.templates import Columns, make_keys
from ..features.words import KIND_NAMES, KINDS, LOWER
from ..inference.tags import INSIDE, OUTSIDE, ROLES
from ..model.weights import Weights
from .dataset import Dataset
from .learners.interface import Run

TEMPLATE = "kinds[0]"
STRENGTH = 2.0
"""Scores are about this many times the log-odds, as a margin stretches them."""

_MOST_WORDS = 100_000


class WithSpellings:
    """A run whose weights also count against the kinds of characters that a label never had."""

    def __init__(self, run: Run, features: Features) -> None:
        self._run = run
        self._words: set[tuple[int, int, int]] = set()
        lexicon = np.zeros((1 << len(KIND_NAMES), KINDS + 1), np.uint64)
        lexicon[:, KINDS] = np.arange(len(lexicon))
        ranks = np.arange(len(lexicon) + 1, dtype=np.int32)
        columns = Columns(lexicon, ranks[:-1], lexicon[:, :0].copy(), ranks[:-1], ranks)
        self._keys = make_keys(features.columns.parse([TEMPLATE]), columns, ranks[:-1], ranks[1:])

    def learn(self, data: Dataset) -> float:
        columns = data.batch.columns
        tags = data.tags[np.diff(columns.ranks) > 0]
        lower, kinds = columns.lexicon[
            columns.rows[tags > OUTSIDE, None], [LOWER, KINDS]
        ].T.tolist()
        words = zip((tags[tags > OUTSIDE] // ROLES).tolist(), kinds, lower, strict=True)
        is_full = len(self._words) > _MOST_WORDS
        self._words.update((y, kind, 0 if is_full else word) for y, kind, word in words)
        return self._run.learn(data)

    def weights(self) -> Weights:
        """After n words without a kind, the next has it with odds of 1 to n + 1 (Laplace)."""
        weights = self._run.weights()
        labels, kinds, _ = np.array([*self._words], np.uint64).reshape(-1, 3).T.astype(np.int64)
        seen = np.zeros(weights.n_labels, np.int64)
        np.bitwise_or.at(seen, labels, kinds)
        odds = np.log1p(np.bincount(labels, minlength=len(seen)))
        rows = np.zeros((len(self._keys), len(seen), ROLES), np.float32)
        rows[:, :, INSIDE] = -STRENGTH * odds * (np.arange(len(rows))[:, None] & ~seen > 0)
        is_used = rows.any(axis=(1, 2))
        rows = rows.reshape(len(rows), -1)[is_used]
        return weights._replace(tokens=weights.tokens.plus(self._keys[is_used, 0], rows))
