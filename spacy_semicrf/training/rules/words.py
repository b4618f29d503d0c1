"""The words of some unlabelled text, and what can be seen of each without knowing the word."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...features.feature_set import V2
from ...features.features import Features
from ...features.vectors import VectorTerm
from ...features.words import CASE, CASELESS, LOWER
from ...native.hashing import Ints, Keys
from ...text.alignment import Places
from ...text.tokens import Tokens

_SPELLING = (
    *("brief[0]", "shape[0]", "kinds[0]"),
    *("size[0] case[0]", "case[0] cases[0]", "case[0] style[0]"),
    *("prefix3[0]", "prefix4[0]", "suffix2[0]", "suffix3[0]", "suffix4[0]"),
)
_CONTEXT = (
    *(f"{name}[{at}]" for name in ("lower", "brief", "suffix3") for at in ("first-1", "last+1")),
    *("lower[first-2]", "lower[first-2] lower[first-1]"),
    *("lower[last+2]", "lower[last+1] lower[last+2]"),
)
_DAMPING, _SAMPLE, _VECTOR_LENGTH = 0.3, 3, 3.0
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Words:
    """Positions here count words, which are the tokens that are not whitespace.

    types: each word's number, which all with its lower case share. counts: those of the types.
    weights: a type's words together weigh its count ** 0.3, so common words do not decide all.
    sample: the same weights, put on about three words of each type.
    folds: by type, so that a model is asked only about words that it has not met.
    spelling: (words, features). vectors: a row for each of `rows`, which number the spellings.
    """

    def __init__(self, tokens: Tokens, features: Features, seed: int) -> None:
        self._features, self.tokens = Features(V2), tokens
        self._batch = self._features.reader.read(tokens)
        columns, random = self._batch.columns, np.random.default_rng(seed)
        self.ranks, self.positions = columns.ranks, np.flatnonzero(np.diff(columns.ranks))
        self.goes_on = np.diff(columns.sentences, prepend=-1) == 0
        lower = columns.column(LOWER)
        _, self.types, self.counts = np.unique(lower, return_inverse=True, return_counts=True)
        counts = self.counts[self.types]
        self.weights = counts ** (_DAMPING - 1)
        share = np.minimum(_SAMPLE / counts, 1)
        self.sample = self.weights / share * (random.random(len(counts)) < share)
        self.folds = random.integers(3, size=len(self.counts))[self.types]
        self.each = np.arange(len(counts))[:, None] + np.arange(2)
        self.spelling = np.column_stack([self.keys(_SPELLING, self.each), self._usual_case()])
        _, firsts, self.rows = np.unique(columns.rows, return_index=True, return_inverse=True)
        texts = tokens.spell(self.positions[firsts])
        tables = [term.table for term in features.terms if isinstance(term, VectorTerm)]
        vectors = [np.empty((len(texts), 0), np.float32), *(t.vectors(texts) for t in tables)]
        self.vectors = np.hstack(vectors) * np.float32(_VECTOR_LENGTH)

    def __len__(self) -> int:
        return len(self.types)

    def column(self, number: int) -> Keys:
        return self._batch.columns.column(number)

    def keys(self, templates: Sequence[str], spans: Places) -> Keys:
        return self._batch.keys(self._features.columns.parse(templates), *self.in_tokens(spans))

    def context(self, spans: Places) -> Keys:
        return self.keys(_CONTEXT, spans)

    def in_tokens(self, spans: Places) -> tuple[Ints, Ints]:
        firsts, lasts = self.positions[spans[:, 0]], self.positions[spans[:, 1] - 1]
        return firsts.astype(np.int32), (lasts + 1).astype(np.int32)

    def beside(self, is_set: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether a neighbour in each word's sentence is set."""
        return (np.roll(is_set, 1) & self.goes_on) | np.roll(is_set & self.goes_on, -1)

    def runs(self, is_set: NDArray[np.bool_], cuts: NDArray | None = None) -> Places:
        """All words as spans, where the set ones of a sentence are joined unless cut before."""
        is_joined = is_set & np.roll(is_set, 1) & self.goes_on
        is_joined[[] if cuts is None else cuts] = False
        starts = np.flatnonzero(~is_joined)
        return np.column_stack([starts, np.r_[starts[1:], len(self)]])

    def _usual_case(self) -> Keys:
        """How the whole text writes each word, where it does not open a sentence."""
        cases = self.column(CASE).astype(np.int64)
        tells, counts = self.goes_on & (cases != CASELESS), np.zeros((len(self.counts), 10))
        np.add.at(counts, (self.types[tells], cases[tells]), 1)
        usual = counts.argmax(axis=1)[self.types]
        thirds = np.ceil(3 * counts[self.types, cases] / counts.sum(axis=1).clip(1)[self.types])
        values = [usual, usual * 10 + cases, thirds * 20 + cases * 2 + self.goes_on]
        return (np.column_stack(values) + np.array([100, 200, 300])).astype(np.uint64) * _SPREAD
