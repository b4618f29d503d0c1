"""Several dictionaries under one index, so that a text is searched once for them all."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..hashing import Ints, KeyIndex, Keys, add_keys
from .dictionary import MOST_TERMS, Dictionary
from .lexicon import Lexicon, Spell
from .terms import Strings
from .trie import Trie, walk
from .typos import TypoIndex

_LEXICON_BYTES = 16 << 20
_ALL_ENDS = np.empty(0, np.int32)


class Text(NamedTuple):
    """Tokens: a key for each one's word, its sentence, and a way to its characters."""

    orths: Keys
    sentences: Ints
    spell: Spell


class Vocabulary(NamedTuple):
    """The distinct terms of all dictionaries. numbers: each dictionary's terms' among them."""

    index: KeyIndex  # type: ignore[assignment]
    terms: Strings
    numbers: list[Ints]


class Library:
    """Dictionaries, by number. Each index is made when it is first needed."""

    def __init__(self, dictionaries: Sequence[Dictionary]) -> None:
        self.dictionaries = list(dictionaries)
        self._lexicon: Lexicon | None = None

    def __reduce__(self) -> tuple[type, tuple[list[Dictionary]]]:
        return Library, (self.dictionaries,)

    def spot(self, text: Text, starts: Ints, ends: Ints = _ALL_ENDS) -> Ints:
        """The entries that the text spells from each of `starts`, exactly or with one typo.

        ends: the one end that counts for each start. Without it, any end in the sentence does.
        Returns five rows, with a column for each span and dictionary: the place in `starts`, the
        end, the dictionary, the typos (the fewest of its entries') and the number of terms.
        """
        lexicon = self._lexicon
        if lexicon is None or lexicon.n_bytes > _LEXICON_BYTES:
            lexicon = self._lexicon = Lexicon(self._vocabulary.index, self._spotting)
        words, table = lexicon.look_up(text.orths, text.spell)
        (slots, edges, _), followers, entries, is_part = self._spotting[0]
        room = 2 * len(starts) + 64
        while True:
            found = np.empty((5, room), np.int32)
            count = walk(
                *(slots, edges, followers, entries, len(is_part)),
                *(table, lexicon.numbers.array, lexicon.alone.array),
                *(lexicon.corrections.array, lexicon.correction_bounds.array),
                (MOST_TERMS + 1) * lexicon.most_corrections,
                *(words, text.sentences, starts, ends, found),
            )
            if count <= room:
                return found[:, :count]
            room = count

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        keys = [dictionary.phrases.term_keys for dictionary in self.dictionaries]
        index = KeyIndex.of(keys[0][:0], capacity=sum(map(len, keys)))
        numbers, parts = [], []
        for dictionary in self.dictionaries:
            known = index.size
            numbers.append(add_keys(index, dictionary.phrases.term_keys))
            terms = Strings.of(dictionary.phrases.terms)
            parts.append(terms.subset(np.flatnonzero(numbers[-1] >= known)) if known else terms)
        return Vocabulary(index, Strings.concatenate(parts), numbers)

    @cached_property
    def _spotting(self) -> tuple[Trie, TypoIndex]:
        index, terms, numbers = self._vocabulary
        entries = [
            (merged[dictionary.phrases.numbers], dictionary.phrases.bounds)
            for dictionary, merged in zip(self.dictionaries, numbers, strict=True)
        ]
        return Trie.of(entries, index.size), TypoIndex.of(terms)
