"""How likely each unmatched word is to be part of a name.

Matches show what names look like, but not how many the rules miss. Context shows that: a name has
the same neighbours whether or not it is listed. So among the unmatched words that are spelt like
names, the share of names is how far their contexts lie from those of plain words towards those of
matches. That is the prior of positive-unlabelled learning (Elkan and Noto 2008).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, logit

from ...features.terms import Rows
from ...inference.lattice import Floats
from ...native.hashing import Keys
from .regression import Regression
from .words import Words

_LOOK_ALIKE, _MOST_SURPRISE, _TYPICAL = 0.7, 2.0, 0.7
_LEAST_COVERAGE = 0.2  # Below this, a small error in the estimate is a great many names.
_CONTEXT_WEIGHT, _RARITY_WEIGHT = 0.25, 0.3
_COMMON = 0.002  # A word with this share of the text has half the odds on top of that.
_OF_SPELLING, _OF_CONTEXT = 10.0, 3.0  # The regressions' penalties.


class Chances:
    """by_spelling: how many times as likely as any word each is to be matched, by its spelling.

    coverage: the estimated share of the names' words that are matched.
    of_words: the chance that each word is part of a name. They add up to what `coverage` implies.
    """

    def __init__(self, words: Words, is_matched: NDArray[np.bool_]) -> None:
        self._words, self._is_matched = words, is_matched
        base, no_vectors = np.average(is_matched, weights=words.weights), words.vectors[:, :0]
        # Vectors would tell the listed names from the others, which is not the question yet.
        spelt = self._learnt(words.spelling, no_vectors, is_matched, _OF_SPELLING)
        self.by_spelling = spelt / base
        # A list may hold only parts of names, so context starts where the look-alikes end.
        runs = words.runs(is_matched | (self.by_spelling > _LOOK_ALIKE))
        around = words.context(runs).repeat(np.diff(runs)[:, 0], axis=0)
        placed = self._learnt(around, no_vectors, is_matched, _OF_CONTEXT)
        self.coverage = self._coverage(spelt, np.minimum(placed, _MOST_SURPRISE * base))
        # Whoever made the rules has hardly missed the commonest names.
        misses = np.bincount(words.types, ~is_matched)[words.types].clip(1)
        more = _CONTEXT_WEIGHT * logit(placed) - _RARITY_WEIGHT * np.log(misses)
        more -= np.log1p(misses / (_COMMON * len(words)))
        soft = self._with_prior(logit(spelt) + more)
        keys = np.column_stack([words.spelling, words.context(words.each)])
        odds = logit(self._learnt(keys, words.vectors, soft, _OF_SPELLING))
        self.of_words = self._with_prior(odds + more)

    def _learnt(self, keys: Keys, vectors: Rows, targets: NDArray, penalty: float) -> Floats:
        """The chance that each word is a target, by a regression on the other folds."""
        words, chances = self._words, np.zeros(len(targets))
        model, shares = (
            Regression(keys, vectors, words.rows, penalty),
            np.c_[1.0 - targets, targets],
        )
        for is_asked in (words.folds == fold for fold in np.unique(words.folds)):
            if (weights := words.sample * ~is_asked).any():
                chances[is_asked] = model.predict(shares, weights, is_asked)[:, 1]
        return chances.clip(1e-6, 0.999)

    def _coverage(self, spelt: Floats, placed: Floats) -> float:
        weights, is_matched = self._words.weights, self._is_matched
        matched, own = spelt[is_matched], weights[is_matched]
        least = np.quantile(matched, 1 - _TYPICAL, weights=own, method="inverted_cdf")
        is_alike, is_plain = spelt >= least, spelt <= np.median(spelt)
        groups = is_alike & is_matched, is_alike & ~is_matched, is_plain & ~is_matched
        sizes = [weights[group].sum() for group in groups]
        if not all(sizes):
            return 1.0
        names, alike, plain = (np.average(placed[own], weights=weights[own]) for own in groups)
        share = np.clip((alike - plain) / (names - plain), 0, 1) if names > plain else 0.0
        return max(float(sizes[0] / (sizes[0] + share * sizes[1])), _LEAST_COVERAGE)

    def _with_prior(self, odds: Floats) -> Floats:
        """Shift the log-odds of the unmatched words until they hold the names that are missing."""
        weights, is_open = self._words.weights, ~self._is_matched
        missing = weights[~is_open].sum() * (1 / self.coverage - 1)
        if not (missing := min(missing, 0.9 * weights[is_open].sum())):
            return self._is_matched.astype(float)
        own, weights = odds[is_open], weights[is_open]
        shift = brentq(lambda shift: np.sum(weights * expit(own + shift)) - missing, -99, 99)
        return np.where(is_open, expit(odds + shift), 1.0)
