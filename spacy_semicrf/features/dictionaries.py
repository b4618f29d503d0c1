"""Dictionaries as evidence about words and segments (Cohen and Sarawagi 2004, 2.6 and 3.1)."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.strings import hash_string

from ..cache import RowCache
from ..dictionary.dictionary import MOST_TERMS, SIMILARITIES, Dictionary, Phrases
from ..dictionary.library import Library, Text
from ..dictionary.terms import terms_of
from ..hashing import Ints, Keys, mix
from ..inference.lattice import Floats
from ..inference.tags import ONLY, ROLES
from ..jit import kernel
from .tokens import Tokens

WORD_FEATURES = ("position", "nearest_word")
KINDS = (*WORD_FEATURES, *SIMILARITIES)
INTERNAL = "(internal)"
"""The name of the dictionary of training entities, whose ids are their labels."""

_LEVELS = np.array([0.49, 0.65, 0.8, 0.9, 0.95, 0.9999])
_NEAREST_INEXACT = 0.99
_CACHE_BYTES = 8 << 20
# As `defaults.EMPHASIS`; similarities gained most on dev from counting this many times.
_EMPHASIS = 5
# By a match's typos and terms: the values of its two keys.
_PROPOSAL_VALUES = np.array(
    [[(kind, kind + 2 * min(size, 3)) for size in range(MOST_TERMS + 1)] for kind in (1, 2)],
    np.uint64,
)


class DictionaryFeatures:
    """Some dictionaries, by name, and the kinds of evidence taken from them. It never changes."""

    def __init__(self, kinds: Sequence[str], dictionaries: Mapping[str, Dictionary]) -> None:
        self.kinds = [kind for kind in KINDS if kind in kinds]
        self.dictionaries = dict(dictionaries)
        self.users = {name: d for name, d in dictionaries.items() if name != INTERNAL}
        self._of_words = [(n, k) for n in self.users for k in self.kinds if k in WORD_FEATURES]
        self._of_segments = [(n, k) for n in self.users for k in self.kinds if k in SIMILARITIES]
        if INTERNAL in dictionaries:
            self._of_segments.append((INTERNAL, "tfidf"))
        self.word_columns = [f"{kind}:{hash_string(name)}" for name, kind in self._of_words]
        self._salts = np.array([hash_string(f"{k}:{n}") for n, k in self._of_segments], np.uint64)
        self._library = Library(list(self.users.values()))
        self._proposal_salts = np.array(
            [hash_string(f"{kind}:{name}") for name in self.users for kind in ("entry", "sized")],
            np.uint64,
        )
        self._segment_cache = RowCache(self._describe_segments, _CACHE_BYTES)
        self._match_cache = RowCache(self._find_matches, _CACHE_BYTES)

    @property
    def token_templates(self) -> list[str]:
        return [f"{column}[0] case[0]" for column in self.word_columns]

    def describe_words(self, words: Sequence[str]) -> list[Keys]:
        """The values of `word_columns` for each word, which go by the word's last term."""
        if not self._of_words:
            return []
        phrases = Phrases.of([terms_of(word)[-1:] or [" "] for word in words])
        columns = []
        for name, kind in self._of_words:
            dictionary = self.dictionaries[name]
            if kind == "position":
                values = _positions(dictionary, dictionary.find_terms(phrases))
            else:
                close, closeness = dictionary.close_terms(phrases)
                values = _positions(dictionary, close[:, 0]) * 8 + _level(closeness[:, 0])
            columns.append(values[phrases.numbers].astype(np.uint64))
        return columns

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> list[Keys]:
        """The keys of the segments [start, end), as some arrays of (segments, features)."""
        if not self._of_segments:
            return []
        keys = tokens.phrase_keys(starts, ends)
        askers = np.zeros(len(starts), np.uint64)
        if tokens.in_training and INTERNAL in self.dictionaries:
            askers = tokens.doc_keys[tokens.owners(starts)]

        def fetch(places: NDArray[np.intp]) -> tuple[Phrases, Keys]:
            return phrases_of(tokens, starts[places], ends[places]), askers[places]

        rows, (values,) = self._segment_cache.look_up(keys + askers, fetch)
        return [_keys(self._salts, values, rows, starts, ends)] * _EMPHASIS

    def proposals(self, tokens: Tokens) -> tuple[Ints, Ints, Ints, Ints]:
        """The spans that spell an entry: (starts, ends, dictionaries, typos), sorted in that order.

        A span is listed once for each of `users` that has it, with 0 typos or else with 1. It lies
        in one sentence, and its first and last tokens have terms. One that leaves a bracket open
        is also listed with the closing bracket that follows it.
        """
        found = np.empty((4, 0), np.int32)
        if self.users:
            found = self._library.spot(_text(tokens), np.arange(len(tokens), dtype=np.int32))
        return found[0], found[1], found[2], found[3]

    def proposal_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """Whether each segment is among `proposals`: (segments, 2 for each of `users`).

        The first key tells an entry, one with a typo and neither apart. The second also tells
        entries of one, two and more terms apart, since a longer match says more.
        """
        values = self._proposal_values(tokens, starts, ends)
        return values.reshape(len(starts), len(self._proposal_salts)) + self._proposal_salts

    def proposal_names(self, tokens: Tokens, start: int, end: int) -> list[str]:
        """What each of a segment's `proposal_keys` says of it."""
        (values,) = self._proposal_values(tokens, *np.array([[start], [end]], np.int32))
        sayings = ("is no entry of '{}'", "is an entry of '{}'", "is an entry of '{}' with a typo")
        return [
            "it " + sayings[value].format(name)
            for name, value in zip(self.users, values[:, 0].tolist(), strict=True)
            for _ in range(2)
        ]

    def _proposal_values(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        values = np.zeros((len(starts), len(self.users), 2), np.uint64)
        if values.size:
            segments, _, users, typos, sizes = self._library.spot(_text(tokens), starts, ends)
            values[segments, users] = _PROPOSAL_VALUES[typos, sizes]
        return values

    def word_name(self, column: str, value: int) -> str:
        """What a word's value in one of `word_columns` says of it."""
        name, kind = self._of_words[self.word_columns.index(column)]
        position = value if kind == "position" else value // 8
        if position == 1:
            return f"is {'in no entry' if kind == 'position' else 'like no word'} of '{name}'"
        alone, role = divmod(position - 2, ROLES)
        where = (
            f"usually stands {('first', 'inside', 'last', 'alone')[role]} in entries of '{name}'"
        )
        where += ", sometimes alone" if alone and role != ONLY else ""
        return where if kind == "position" else f"is like a word that {where}"

    def segment_names(self, tokens: Tokens, start: int, end: int) -> list[str]:
        """What each of a segment's `segment_keys` says of it."""
        phrases, names = phrases_of(tokens, *np.array([[start], [end]], np.int32)), []
        for name, kind in self._of_segments:
            dictionary = self.dictionaries[name]
            (entry,), (similarity,) = dictionary.nearest(phrases, kind)
            place = "the training entities" if name == INTERNAL else f"'{name}'"
            found = f'it is like "{dictionary.names[entry]}" of {place} ({kind} {similarity:.2f})'
            names += [found if entry >= 0 else f"it is like no entry of {place} ({kind})"] * 2
        return names * _EMPHASIS

    def matches(self, tokens: Tokens, starts: Ints, ends: Ints) -> list[dict[str, Any] | None]:
        """For each segment the nearest entry of the users' dictionaries, if one is near."""

        def fetch(places: NDArray[np.intp]) -> Phrases:
            return phrases_of(tokens, starts[places], ends[places])

        rows, arrays = self._match_cache.look_up(tokens.phrase_keys(starts, ends), fetch)
        names, dictionaries = list(self.users), list(self.users.values())
        return [
            {
                "dictionary": names[number],
                "entry": dictionaries[number].names[entry],
                "id": dictionaries[number].ids[entry],
                "similarity": similarity,
            }
            if entry >= 0
            else None
            for number, entry, similarity in zip(*(a[rows].tolist() for a in arrays), strict=True)
        ]

    def _describe_segments(self, asked: tuple[Phrases, Keys]) -> tuple[Keys]:
        phrases, askers = asked
        values = np.empty((len(askers), len(self._of_segments)), np.uint64)
        for column, (name, kind) in enumerate(self._of_segments):
            dictionary = self.dictionaries[name]
            entries, similarities = dictionary.nearest(phrases, kind, askers)
            values[:, column] = _level(similarities) + 1
            if name == INTERNAL:
                labels = [dictionary.ids[entry] if entry >= 0 else "" for entry in entries.tolist()]
                values[:, column] += np.array(list(map(hash_string, labels)), np.uint64)
        return (values,)

    def _find_matches(self, phrases: Phrases) -> tuple[NDArray[np.intp], Ints, Floats]:
        """An entry with the same terms in the same order scores 1, and any other its SoftTFIDF."""
        exact = [dictionary.nearest(phrases, "exact") for dictionary in self.users.values()]
        entries, similarities = (np.stack(arrays) for arrays in zip(*exact, strict=True))
        inexact = np.flatnonzero(~similarities.any(axis=0))
        rest = phrases.subset(inexact)
        for number, dictionary in enumerate(self.users.values()):
            entries[number, inexact], scores = dictionary.nearest(rest, "soft_tfidf")
            similarities[number, inexact] = np.minimum(scores, _NEAREST_INEXACT).round(6)
        best = similarities.argmax(axis=0), np.arange(entries.shape[1])
        return best[0], entries[best], similarities[best]


def _text(tokens: Tokens) -> Text:
    def spell(places: NDArray[np.intp]) -> list[str]:
        starts = places.astype(np.int32)
        return [word for (word,) in tokens.words_of(starts, starts + 1)]

    return Text(tokens.orths, tokens.sentences, spell)


def phrases_of(tokens: Tokens, starts: Ints, ends: Ints) -> Phrases:
    """The terms of segments. One with more than any entry could match is given none."""
    phrases = [
        list(chain.from_iterable(map(terms_of, words))) for words in tokens.words_of(starts, ends)
    ]
    return Phrases.of([terms if len(terms) <= 2 * MOST_TERMS else [] for terms in phrases])


def _level(similarities: Floats) -> NDArray[np.intp]:
    return _LEVELS.searchsorted(similarities)


def _positions(dictionary: Dictionary, terms: Ints) -> NDArray[np.int64]:
    """A number for where terms usually stand in entries and whether ever alone; 1 for no term."""
    counts = dictionary.role_counts[terms]
    return np.where(terms < 0, 1, 2 + counts.argmax(axis=1) + ROLES * (counts[:, ONLY] > 0))


@kernel
def _keys(salts: Keys, values: Keys, rows: Ints, starts: Ints, ends: Ints) -> Keys:
    """Each value by itself, and with the segment's length: a longer match says more."""
    keys = np.empty((len(rows), 2 * len(salts)), np.uint64)
    for segment in range(len(rows)):
        length = np.uint64(min(ends[segment] - starts[segment], 3))
        for column in range(len(salts)):
            key = mix(salts[column], values[rows[segment], column])
            keys[segment, 2 * column], keys[segment, 2 * column + 1] = key, mix(key, length)
    return keys
