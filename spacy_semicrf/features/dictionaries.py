"""Dictionaries as evidence about words and segments (Cohen and Sarawagi 2004, 2.6 and 3.1)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.strings import hash_string

from ..lexicon.dictionary import descriptions
from ..lexicon.dictionary.dictionary import INTERNAL, Dictionary
from ..lexicon.dictionary.lexicon import Text
from ..lexicon.dictionary.library import SIMILARITIES, Library
from ..lexicon.dictionary.phrases import Phrases
from ..native.cache import RowCache
from ..native.hashing import Ints, Keys
from ..text.tokens import Tokens
from .terms import one_segment

WORD_FEATURES = ("position", "nearest_word")
KINDS = (*WORD_FEATURES, *SIMILARITIES)

_CACHE_BYTES = 8 << 20
# This counts a match as a pointer, so it comes to about 10 MB.
_MATCH_CACHE_BYTES = 1 << 20


class DictionaryFeatures:
    """Some dictionaries, by name, and the kinds of evidence taken from them. It never changes."""

    def __init__(self, kinds: Sequence[str], dictionaries: Mapping[str, Dictionary]) -> None:
        self.kinds = [kind for kind in KINDS if kind in kinds]
        self.dictionaries = dict(dictionaries)
        self.users = {name: d for name, d in dictionaries.items() if name != INTERNAL}
        self._word_kinds = [k for k in self.kinds if k in WORD_FEATURES and self.users]
        self._similarities = [k for k in self.kinds if k in SIMILARITIES and self.users]
        self._of_words = [(name, kind) for name in self.users for kind in self._word_kinds]
        self._of_segments = [(name, kind) for name in self.users for kind in self._similarities]
        if INTERNAL in dictionaries:
            self._of_segments.append((INTERNAL, "tfidf"))
        self.word_columns = [f"{kind}:{hash_string(name)}" for name, kind in self._of_words]
        self._salts = _hashes([f"{kind}:{name}" for name, kind in self._of_segments])
        # With no other dictionary, the internal one's library still splits segments into terms.
        self._library = Library([d.entries for d in (self.users or dictionaries).values()])
        self._segment_cache = RowCache(self._describe_segments, _CACHE_BYTES)
        self._match_cache = RowCache(self._find_matches, _MATCH_CACHE_BYTES)

    @cached_property
    def has_ids(self) -> bool:
        return any(any(dictionary.ids) for dictionary in self.users.values())

    @property
    def token_templates(self) -> list[str]:
        return [f"{column}[0] case[0]" for column in self.word_columns]

    def describe_words(self, words: Sequence[str]) -> list[Keys]:
        """The values of `word_columns` for each word, which go by the word's last term."""
        if not self._of_words:
            return []
        # A word's hash is its token's `orth`, so the library need not ask for its text again.
        terms = self._library.last_terms(_hashes(words), words)
        values = [descriptions.word_values(self._library, terms, k) for k in self._word_kinds]
        return [by_user[:, user] for user in range(len(self.users)) for by_user in values]

    def word_name(self, column: str, value: int) -> str:
        """What a word's value in one of `word_columns` says of it."""
        return descriptions.word_name(*self._of_words[self.word_columns.index(column)], value)

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """The keys of the segments [start, end): (segments, features)."""
        askers = np.zeros(len(starts), np.uint64)
        if tokens.in_training and INTERNAL in self.dictionaries:
            askers = tokens.doc_keys[tokens.owners(starts)]

        def fetch(places: NDArray[np.intp]) -> tuple[Phrases, Keys]:
            return self._phrases(tokens, starts[places], ends[places]), askers[places]

        phrase_keys = tokens.phrase_keys(starts, ends) + askers
        rows, (values,) = self._segment_cache.look_up(phrase_keys, fetch)
        return descriptions.segment_keys(self._salts, values, rows, starts, ends)

    def segment_names(self, tokens: Tokens, start: int, end: int) -> list[str]:
        """What each of a segment's `segment_keys` says of it."""
        entries, similarities = self._nearest(self._phrases(tokens, *one_segment(start, end)))
        names = []
        for (name, kind), entry, similarity in zip(
            self._of_segments, entries[0].tolist(), similarities[0], strict=True
        ):
            place = "the training entities" if name == INTERNAL else f"'{name}'"
            like = f'"{self.dictionaries[name].names[entry]}" of {place} ({kind} {similarity:.2f})'
            names += [f"it is like {like if entry >= 0 else f'no entry of {place} ({kind})'}"] * 2
        return names

    def proposals(self, tokens: Tokens) -> tuple[Ints, Ints, Ints, Ints]:
        """The spans that spell an entry: (starts, ends, dictionaries, typos), sorted in that order.

        A span is listed once for each of `users` that has it, with 0 typos or else with 1. It lies
        in one sentence, and its first and last tokens have terms. One that leaves a bracket open
        is also listed with the closing bracket that follows it.
        """
        found = np.empty((4, 0), np.int32)
        if self.users:
            found = self._library.spot(_text(tokens))
        return found[0], found[1], found[2], found[3]

    def matches(self, tokens: Tokens, starts: Ints, ends: Ints) -> tuple[list, NDArray[np.object_]]:
        """For each segment the nearest entry of the users' dictionaries, and its id if trusted."""
        rows, (matches, ids) = self._match_cache.look_up(
            tokens.phrase_keys(starts, ends),
            lambda places: self._phrases(tokens, starts[places], ends[places]),
        )
        return [match and match.copy() for match in matches.take(rows).tolist()], ids.take(rows)

    def _phrases(self, tokens: Tokens, starts: Ints, ends: Ints) -> Phrases:
        return self._library.phrases(_text(tokens), starts, ends)

    def _nearest(self, phrases: Phrases, askers: Keys | None = None) -> tuple[NDArray, NDArray]:
        """The nearest entries and their similarities, with a column for each of `_of_segments`."""
        shape = len(phrases.bounds) - 1, len(self._of_segments)
        entries, similarities = np.empty(shape, np.int32), np.empty(shape)
        step = len(self._similarities)
        for first, kind in enumerate(self._similarities):
            columns = np.s_[:, first : step * len(self.users) : step]
            entries[columns], similarities[columns] = self._library.nearest(phrases, kind)
        if internal := self.dictionaries.get(INTERNAL):
            entries[:, -1], similarities[:, -1] = internal.nearest(phrases, "tfidf", askers)
        return entries, similarities

    def _describe_segments(self, asked: tuple[Phrases, Keys]) -> tuple[Keys]:
        entries, similarities = self._nearest(*asked)
        values = descriptions.levels(similarities) + np.uint64(1)
        if internal := self.dictionaries.get(INTERNAL):
            labels = [
                internal.ids[entry] if entry >= 0 else "" for entry in entries[:, -1].tolist()
            ]
            values[:, -1] += _hashes(labels)
        return (values,)

    def _find_matches(self, phrases: Phrases) -> tuple[NDArray[np.object_], ...]:
        return descriptions.matches(self.users, phrases, *self._library.best(phrases))


def _hashes(texts: Sequence[Any]) -> Keys:
    return np.fromiter(map(hash_string, texts), np.uint64, len(texts))


def _text(tokens: Tokens) -> Text:
    return Text(tokens.orths, tokens.sentences, tokens.spell)
