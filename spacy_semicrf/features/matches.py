"""Spans that spell a dictionary's entry, or nearly: as evidence, and as candidates."""

import functools

import numpy as np
from numpy.typing import NDArray
from spacy.strings import hash_string

from ..inference.candidates import Codes, encode
from ..inference.tags import ROLES, TokenScores, role_of
from ..native.hashing import Ints, Keys, mix
from ..native.jit import kernel
from .batch import Batch, Chains
from .dictionaries import PARTS, DictionaryFeatures
from .feature_set import FeatureSet
from .terms import SparseTerm, one_segment

_START, _END, _DICTIONARY, _TYPOS = range(4)
_LONG = 3
# By a match's length. Long lists have most common words, so one word proves little.
_PROMISES = np.array([0.0, 3.0, np.inf, np.inf], np.float32)


class MatchTerm(SparseTerm):
    """Whether a segment matches an entry or, for a token, where it stands in its longest match.

    Tokens need this too, as the filter of candidates sees their scores alone. Most of the weight of
    a match is shared by exact ones and those with a typo, of which training data has few.
    """

    needs_docs, allows_screening = False, True

    def __init__(
        self, lists: DictionaryFeatures, feature_set: FeatureSet, of_segments: bool
    ) -> None:
        self._lists, self.of_segments = lists, of_segments
        self._emphasis, self._least = feature_set.emphasis, feature_set.least_match
        self._salts = np.array([hash_string(f"match:{name}") for name in lists.users], np.uint64)

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        return _keys(self._values(batch, starts, ends), self._salts, self._emphasis)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        (values,) = self._values(batch, *one_segment(start, end)).tolist()
        subject = "the span" if self.of_segments else f'"{batch.tokens.word(start)}"'
        names = []
        for name, value in zip(self._lists.users, values, strict=True):
            part, typo = PARTS[value % ROLES], ", but for a typo" * (value // ROLES % 2)
            names += [f"{subject}: it {part} an entry of '{name}'{typo}"] * (self._emphasis + 2)
        return names

    def candidates(self, batch: Batch, chains: Chains, scores: TokenScores) -> Codes | None:
        """The matches whose token scores reach `least_match`, each with its best label."""
        if not self.of_segments or self._least is None:
            return None
        matches, firsts, _ = self.matches(batch)
        return _candidates(matches, firsts, *chains, scores, self._least)

    def promises(self, batch: Batch) -> NDArray[np.float32] | None:
        if self.of_segments:
            return None
        longest = functools.reduce(np.maximum, self.matches(batch)[2].T) // (2 * ROLES)
        return _PROMISES.take(longest)

    def matches(self, batch: Batch) -> tuple[Ints, Ints, NDArray[np.uint8]]:
        """The batch's matches, and what `_mark` makes of them."""
        if "matches" not in batch.memo:
            matches = self._lists.library.spot(batch.tokens)
            batch.memo["matches"] = matches, *_mark(matches, len(batch.tokens), len(self._salts))
        return batch.memo["matches"]

    def _values(self, batch: Batch, starts: Ints, ends: Ints) -> NDArray[np.uint8]:
        matches, firsts, of_tokens = self.matches(batch)
        if self.of_segments:
            return _of_segments(matches, firsts, starts, ends, len(self._salts))
        return of_tokens.take(starts, axis=0)


@kernel
def _value(length: int, typos: int, role: int) -> int:
    """What is said of a match, as one number that is not 0."""
    return (min(length, _LONG) * 2 + typos) * ROLES + role


@kernel
def _mark(matches: Ints, n_tokens: int, n_dictionaries: int) -> tuple[Ints, NDArray[np.uint8]]:
    """The first match from each token on, and its `_value` in each dictionary's longest one."""
    firsts, match = np.empty(n_tokens + 1, np.int32), 0
    values = np.zeros((n_tokens, n_dictionaries), np.uint8)
    for start in range(n_tokens + 1):
        firsts[start] = match
        while match < len(matches) and matches[match, _START] == start:
            match += 1
        for m in range(match - 1, firsts[start] - 1, -1):
            end, dictionary = matches[m, _END], matches[m, _DICTIONARY]
            for token in range(start, start if values[start, dictionary] else end):
                role = role_of(token, start, end)
                values[token, dictionary] = _value(end - start, matches[m, _TYPOS], role)
    return firsts, values


@kernel
def _of_segments(
    matches: Ints, firsts: Ints, starts: Ints, ends: Ints, n_dictionaries: int
) -> NDArray[np.uint8]:
    values = np.zeros((len(starts), n_dictionaries), np.uint8)
    for segment in range(len(starts)):
        start, end = starts[segment], ends[segment]
        for m in range(firsts[start], firsts[start + 1]):
            if matches[m, _END] == end:
                value = _value(end - start, matches[m, _TYPOS], ROLES - 1)
                values[segment, matches[m, _DICTIONARY]] = value
    return values


@kernel
def _keys(values: NDArray[np.uint8], salts: Keys, emphasis: int) -> Keys:
    """For each dictionary: the role, `emphasis` times; the role and length; all of the value."""
    keys = np.zeros((len(values), len(salts) * (emphasis + 2)), np.uint64)
    for item in range(len(values)):
        for dictionary in range(len(salts)):
            value, first = np.int64(values[item, dictionary]), dictionary * (emphasis + 2)
            if value:
                key = mix(salts[dictionary], np.uint64(value % ROLES))
                for column in range(first, first + emphasis):
                    keys[item, column] = key
                keys[item, first + emphasis] = mix(key, np.uint64(value // (2 * ROLES)))
                keys[item, first + emphasis + 1] = mix(key, np.uint64(value))
    return keys


@kernel
def _candidates(
    matches: Ints, firsts: Ints, positions: Ints, bounds: Ints, scores: TokenScores, least: float
) -> Codes:
    size = 0
    for token in positions:
        size += firsts[token + 1] - firsts[token]
    codes, count = np.empty(size, np.int64), 0
    for chain in range(len(bounds) - 1):
        for start in range(bounds[chain], bounds[chain + 1]):
            for m in range(firsts[positions[start]], firsts[positions[start] + 1]):
                end = start + matches[m, _END] - matches[m, _START]
                if end > bounds[chain + 1]:
                    break
                best_label, best = 0, least
                for label in range(1, scores.shape[1]):
                    total = 0.0
                    for token in range(start, end):
                        total += scores[token, label, role_of(token, start, end)]
                    if total > best:
                        best_label, best = label, total
                codes[count] = encode(start, end, best_label, len(positions), scores.shape[1])
                count += best_label > 0
    return codes[:count]
