"""What a model takes from its training data by counting, and not by gradient."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from ..features.dictionaries import INTERNAL
from ..features.features import Features
from ..features.naive_bayes import NaiveBayes
from ..features.templates import Columns, make_keys
from ..features.words import KIND_NAMES, KINDS, LOWER
from ..inference.tags import INSIDE, OUTSIDE, ROLES
from ..lexicon.dictionary.dictionary import Dictionary
from ..lexicon.dictionary.terms import MOST_TERMS, Phrases, terms_of
from ..model.extractor import Extractor
from ..model.familiarity import described
from ..model.fields import value_of
from ..model.weights import Weights
from ..native.hashing import Keys
from .dataset import Dataset, Fold, is_held
from .learners import Run

MOST_WORDS = 1_000_000
"""Familiarity is learnt from no more words than these."""

NEARLY_EVERY = 0.8
"""A label has one value if this share of the texts have exactly one."""

SPELLING = "kinds[0]"
_SPELLING_WEIGHT = 2.0  # Scores are about this many times the log-odds, as a margin stretches them.
_MOST_SPELLINGS = 100_000


class Census:
    """Keeps the words of each new block of text, and the labels with one value in each text."""

    def __init__(self) -> None:
        self._words: dict[tuple[float, int], Keys] = {}
        self._n_words = 0
        self._singles: dict[int, list[str]] = {}

    def add(self, data: Dataset) -> None:
        tokens, bounds, keys = data.tokens, data.block_bounds, described(data.batch)
        lots, phrases = data.lots[bounds[:-1]], tokens.phrase_keys(bounds[:-1], bounds[1:])
        words = pairwise(data.batch.columns.ranks[bounds].tolist())
        for lot, phrase, (start, end) in zip(lots.tolist(), phrases.tolist(), words, strict=True):
            if (lot, phrase) not in self._words and self._n_words < MOST_WORDS:
                self._words[lot, phrase] = keys[start:end]
                self._n_words += end - start
        for key, (_, own, is_taught) in zip(tokens.doc_keys.tolist(), data.samples, strict=True):
            if key not in self._singles and not is_taught and not own.unknown:
                values = {(m.label, value_of(own.text[m.start : m.end])) for m in own.mentions}
                counts = Counter(label for label, _ in values)
                self._singles[key] = [label for label, count in counts.items() if count == 1]

    def words(self, held_out: Fold) -> list[Keys]:
        return [keys for (lot, _), keys in self._words.items() if not is_held(lot, held_out)]

    def single_labels(self) -> list[str]:
        counts = Counter(chain.from_iterable(self._singles.values()))
        return [label for label, n in counts.items() if n >= NEARLY_EVERY * len(self._singles)]


class WithSpellings:
    """A run whose weights also count against the kinds of characters that a label never had.

    A learner only corrects the mistakes that it makes on its data. If that has no number where a
    name could stand, nothing teaches it that a number is no name.
    """

    def __init__(self, run: Run, features: Features) -> None:
        self._run = run
        self._words: set[tuple[int, int, int]] = set()
        lexicon = np.zeros((1 << len(KIND_NAMES), KINDS + 1), np.uint64)
        lexicon[:, KINDS] = np.arange(len(lexicon))
        ranks = np.arange(len(lexicon) + 1, dtype=np.int32)
        columns = Columns(lexicon, ranks[:-1], lexicon[:, :0].copy(), ranks[:-1], ranks)
        self._keys = make_keys(features.columns.parse([SPELLING]), columns, ranks[:-1], ranks[1:])

    def learn(self, data: Dataset) -> float:
        columns = data.batch.columns
        tags = data.tags[np.diff(columns.ranks) > 0]
        labels, rows = tags[tags > OUTSIDE] // ROLES, columns.rows[tags > OUTSIDE]
        lower, kinds = columns.lexicon[rows[:, None], [LOWER, KINDS]].T.tolist()
        is_full = len(self._words) > _MOST_SPELLINGS
        words = zip(labels.tolist(), kinds, lower, strict=True)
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
        rows[:, :, INSIDE] = -_SPELLING_WEIGHT * odds * (np.arange(len(rows))[:, None] & ~seen > 0)
        is_used = rows.any(axis=(1, 2))
        rows = rows.reshape(len(rows), -1)[is_used]
        return weights._replace(tokens=weights.tokens.plus(self._keys[is_used, 0], rows))


def with_statistics(start: Extractor, data: Iterable[Dataset], *, keep: bool = False) -> Extractor:
    """The model with the naive Bayes filter and the internal dictionary, if its config wants them.

    keep: whether the entities of earlier training stay in the internal dictionary.
    """
    features, wanted = start.features, start.features.settings
    if wanted.naive_bayes_threshold is not None:
        data = list(data)
        batches = ((part.batch, part.entities) for part in data)
        features = replace(features, filter=NaiveBayes.learn(batches, wanted.naive_bayes_threshold))
    if wanted.internal_dictionary:
        earlier = features.dictionaries.get(INTERNAL) if keep else None
        internal = _internal_dictionary(data, start.labels, earlier)
        features = replace(features, dictionaries={**features.lists.users, **internal})
    return start.with_features(features)


def _internal_dictionary(
    datasets: Iterable[Dataset], labels: Sequence[str], old: Dictionary | None
) -> dict[str, Dictionary]:
    """By its name, a dictionary of the data's and the `old` entities, the commonest first."""
    owners: dict[tuple[tuple[str, ...], str | None], set[int]] = defaultdict(set)
    if old is not None:
        for name, label, owner in zip(old.names, old.ids, old.owners.tolist(), strict=True):
            owners[tuple(name.split()), label].add(owner)
    for data in datasets:
        starts, ends, numbers = data.entities.T.astype(np.int32, order="C")
        keys = data.tokens.doc_keys[data.tokens.owners(starts)].tolist()
        for words, y, key in zip(data.tokens.words_of(starts, ends), numbers, keys, strict=True):
            terms = tuple(chain.from_iterable(map(terms_of, words)))
            if 0 < len(terms) <= MOST_TERMS:
                owners[terms, labels[y - 1]].add(key)
    if not owners:
        return {}
    entries = sorted(owners, key=lambda entry: -len(owners[entry]))
    sole = [min(owners[entry]) if len(owners[entry]) == 1 else 0 for entry in entries]
    phrases, ids = zip(*entries, strict=True)
    names = [" ".join(terms) for terms in phrases]
    return {INTERNAL: Dictionary(names, ids, Phrases.of(phrases), np.array(sole, np.uint64))}
