"""Dictionaries as evidence about words and segments (Cohen and Sarawagi 2004, 2.6 and 3.1).

Saved weights depend on the values that are made here.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.strings import hash_string

from ..inference.lattice import Floats
from ..inference.tags import ONLY, ROLES
from ..lexicon.dictionary.dictionary import INTERNAL, Dictionary
from ..lexicon.dictionary.library import SIMILARITIES, Library
from ..lexicon.dictionary.terms import Phrases, is_same_name
from ..native.cache import RowCache
from ..native.hashing import Ints, Keys, mix
from ..native.jit import kernel
from ..text.alignment import covered
from ..text.tokens import Tokens
from .terms import one_segment

WORD_FEATURES = ("position", "nearest_word")
KINDS = (*WORD_FEATURES, *SIMILARITIES)
PARTS = ("starts", "is inside", "ends", "is")
"""What a token does in a match, by its role."""

_LEVELS = np.array([0.49, 0.65, 0.8, 0.9, 0.95, 0.9999])
_CACHE_BYTES = 8 << 20
# This counts a match as a pointer, so it comes to about 10 MB.
_MATCH_CACHE_BYTES = 1 << 20


class DictionaryFeatures:
    """Some dictionaries, by name, and the kinds of evidence taken from them. It never changes."""

    def __init__(self, kinds: Sequence[str], dictionaries: Mapping[str, Dictionary]) -> None:
        self.dictionaries = dict(dictionaries)
        self.users = {name: d for name, d in dictionaries.items() if name != INTERNAL}
        self._word_kinds = [kind for kind in WORD_FEATURES if kind in kinds and self.users]
        self._similarities = [kind for kind in SIMILARITIES if kind in kinds and self.users]
        self._of_words = [(name, kind) for name in self.users for kind in self._word_kinds]
        self._of_segments = [(name, kind) for name in self.users for kind in self._similarities]
        self._has_internal = INTERNAL in dictionaries
        if self._has_internal:
            self._of_segments.append((INTERNAL, "tfidf"))
        self.word_columns = [f"{kind}:{hash_string(name)}" for name, kind in self._of_words]
        self.token_templates = [f"{column}[0] case[0]" for column in self.word_columns]
        self._salts = _hashes([f"{kind}:{name}" for name, kind in self._of_segments])
        self._segment_cache = RowCache(_CACHE_BYTES)
        self._match_cache = RowCache(_MATCH_CACHE_BYTES)

    @cached_property
    def library(self) -> Library:
        """Of the users' dictionaries, if there are any."""
        return Library(list(self.users.values()))

    @cached_property
    def _internal(self) -> Library:
        return Library([self.dictionaries[INTERNAL]])

    @cached_property
    def has_ids(self) -> bool:
        return any(any(dictionary.ids) for dictionary in self.users.values())

    def describe_words(self, words: Sequence[str]) -> list[Keys]:
        """The values of `word_columns` for each word, which go by the word's last term."""
        if not self._of_words:
            return []
        terms, values = Phrases.of_last_terms(words), []
        if "position" in self._word_kinds:
            values.append(self.library.positions(terms).astype(np.uint64))
        if "nearest_word" in self._word_kinds:
            positions, closeness = self.library.nearest_positions(terms)
            values.append(positions * np.uint64(8) + _levels(closeness))
        return [by_user[:, user] for user in range(len(self.users)) for by_user in values]

    def word_name(self, column: str, value: int) -> str:
        """What a word's value in one of `word_columns` says of it."""
        name, kind = self._of_words[self.word_columns.index(column)]
        position = value if kind == "position" else value // 8
        if position == 1:
            return f"is {'in no entry' if kind == 'position' else 'like no word'} of '{name}'"
        alone, role = divmod(position - 2, ROLES)
        where = f"usually stands {('first', 'inside', 'last', 'alone')[role]} in entries of "
        where += f"'{name}'" + (", sometimes alone" if alone and role != ONLY else "")
        return where if kind == "position" else f"is like a word that {where}"

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """The keys of the segments [start, end): (segments, features)."""
        askers = np.zeros(len(starts), np.uint64)
        if tokens.in_training and self._has_internal:
            askers = tokens.doc_keys[tokens.owners(starts)]
        rows, (values,) = self._segment_cache.look_up(
            tokens.phrase_keys(starts, ends) + askers,
            lambda new: self._describe(_phrases(tokens, starts[new], ends[new]), askers[new]),
        )
        return _segment_keys(self._salts, values, rows, starts, ends)

    def segment_names(self, tokens: Tokens, start: int, end: int) -> list[str]:
        """What each of a segment's `segment_keys` says of it."""
        (entries,), (similarities,) = self._nearest(_phrases(tokens, *one_segment(start, end)))
        names = []
        for (name, kind), entry, near in zip(self._of_segments, entries, similarities, strict=True):
            place = "the training entities" if name == INTERNAL else f"'{name}'"
            like = f'"{self.dictionaries[name].names[entry]}" of {place} ({kind} {near:.2f})'
            names += [f"it is like {like if entry >= 0 else f'no entry of {place} ({kind})'}"] * 2
        return names

    def matches(self, tokens: Tokens, starts: Ints, ends: Ints) -> tuple[list, NDArray[np.object_]]:
        """For each segment the nearest entry of the users' dictionaries, and its id if trusted."""
        rows, (matches, ids) = self._match_cache.look_up(
            tokens.phrase_keys(starts, ends),
            lambda new: self._find_matches(_phrases(tokens, starts[new], ends[new])),
        )
        return [match and match.copy() for match in matches.take(rows).tolist()], ids.take(rows)

    def _nearest(self, phrases: Phrases, askers: Keys | None = None) -> tuple[NDArray, NDArray]:
        """The nearest entries and their similarities, with a column for each of `_of_segments`."""
        shape = len(phrases.bounds) - 1, len(self._of_segments)
        entries, similarities = np.empty(shape, np.int32), np.empty(shape)
        step = len(self._similarities)
        for first, kind in enumerate(self._similarities):
            columns = np.s_[:, first : step * len(self.users) : step]
            entries[columns], similarities[columns] = self.library.nearest(phrases, kind)
        if self._has_internal:
            entries[:, -1:], similarities[:, -1:] = self._internal.nearest(phrases, "tfidf", askers)
        return entries, similarities

    def _describe(self, phrases: Phrases, askers: Keys) -> tuple[Keys]:
        entries, similarities = self._nearest(phrases, askers)
        values = _levels(similarities) + np.uint64(1)
        if self._has_internal:
            labels = self.dictionaries[INTERNAL].ids
            values[:, -1] += _hashes([labels[n] if n >= 0 else "" for n in entries[:, -1].tolist()])
        return (values,)

    def _find_matches(self, phrases: Phrases) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
        numbers, entries, similarities = self.library.best(phrases)
        users, (matches, ids) = list(self.users.items()), np.full((2, len(entries)), None)
        found = zip(numbers.tolist(), entries.tolist(), similarities.tolist(), strict=True)
        for place, (number, entry, near) in enumerate(found):
            if entry >= 0:
                name, dictionary = users[number]
                text, id_ = dictionary.names[entry], dictionary.ids[entry]
                matches[place] = {"dictionary": name, "entry": text, "id": id_, "similarity": near}
                ids[place] = id_
        (doubtful,) = ((similarities < 1) & ids.astype(bool)).nonzero()
        for place, text in zip(doubtful.tolist(), phrases.subset(doubtful).texts(), strict=True):
            if not is_same_name(text, matches[place]["entry"]):
                ids[place] = None
        return matches, ids


def _hashes(texts: Sequence[Any]) -> Keys:
    return np.fromiter(map(hash_string, texts), np.uint64, len(texts))


def _levels(similarities: Floats) -> Keys:
    return _LEVELS.searchsorted(similarities).astype(np.uint64)


def _phrases(tokens: Tokens, starts: Ints, ends: Ints) -> Phrases:
    """The terms of some segments. A token is read once, however many of them cover it."""
    (read,) = covered(np.array([starts, ends], np.int64).T, len(tokens)).nonzero()
    return Phrases.of_segments(tokens.spell(read), *read.searchsorted([starts, ends]))


@kernel
def _segment_keys(salts: Keys, values: Keys, rows: Ints, starts: Ints, ends: Ints) -> Keys:
    """Each value by itself, and with the segment's length: a longer match says more."""
    keys = np.empty((len(rows), 2 * len(salts)), np.uint64)
    for segment in range(len(rows)):
        length = np.uint64(min(ends[segment] - starts[segment], 3))
        for column in range(len(salts)):
            key = mix(salts[column], values[rows[segment], column])
            keys[segment, 2 * column], keys[segment, 2 * column + 1] = key, mix(key, length)
    return keys
