"""A batch of Docs as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB, ENT_TYPE, IDX, LENGTH, ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..arrays import concatenate_ranges
from ..hashing import Ints, Keys, hash_runs
from .evidence import Evidence
from .repeats import same_word_links
from .templates import Templates, make_keys

READ = (ORTH, SENT_START, ENT_IOB, ENT_TYPE, IDX, LENGTH)
"""The attributes that are always read from a Doc."""
ORTHS, SENT_STARTS, ENT_IOBS, ENT_TYPES, OFFSETS, LENGTHS = range(len(READ))


@dataclass
class Tokens:
    """The tokens of a batch of Docs, end to end.

    doc_bounds, bounds: (Docs + 1,) and (sentences + 1,) where each Doc and each sentence starts.
    sentences: (tokens,) each token's sentence.
    attrs: (tokens, attributes) what was read from the Docs: READ, and then the config's.
    orths: (tokens,) the first of those by itself.
    columns: (tokens, columns) the values that templates refer to.
    open_tags: (tokens,) BLANK for whitespace and UNKNOWN for the rest.
    words, word_arrays: each token's row in the cache of words, and the cache's arrays.
    in_training: whether the Docs' own entities must be hidden from them.
    evidence: what the bases say, if the model has any.
    """

    docs: Sequence[Doc]
    doc_bounds: Ints
    bounds: Ints
    sentences: Ints
    attrs: Keys
    orths: Keys
    columns: Keys
    open_tags: Ints
    words: Ints
    word_arrays: list[NDArray]
    in_training: bool = False
    evidence: Evidence | None = None

    def __len__(self) -> int:
        return len(self.sentences)

    def keys(self, templates: Templates, starts: Ints, ends: Ints) -> Keys:
        return make_keys(templates, self.columns, self.sentences, starts, ends)

    def phrase_keys(self, starts: Ints, ends: Ints) -> Keys:
        """A key for the words of each segment."""
        return hash_runs(self.orths, starts, ends)

    @cached_property
    def doc_keys(self) -> Keys:
        return self.phrase_keys(self.doc_bounds[:-1], self.doc_bounds[1:])

    @cached_property
    def same_words(self) -> Ints:
        return same_word_links(self.orths, self.sentences)

    def owners(self, positions: NDArray[np.integer]) -> NDArray[np.intp]:
        """The Doc that holds each position."""
        return self.doc_bounds.searchsorted(positions, "right") - 1

    def spans(self, starts: Ints, ends: Ints) -> list[Span]:
        owners = self.owners(starts)
        offsets = self.doc_bounds[owners]
        places = np.column_stack([owners, starts - offsets, ends - offsets]).tolist()
        return [self.docs[owner][start:end] for owner, start, end in places]

    def words_of(self, starts: Ints, ends: Ints) -> list[list[str]]:
        """The texts of each segment's tokens."""
        positions, bounds = concatenate_ranges(starts, ends)
        texts = spell(self.docs, self.doc_bounds, self.orths, positions)
        return [texts[start:end] for start, end in pairwise(bounds.tolist())]


def spell(docs: Sequence[Doc], doc_bounds: Ints, orths: Keys, positions: NDArray) -> list[str]:
    """The texts of some tokens. Each Doc may have a vocabulary of its own."""
    stores = [None, *(doc.vocab.strings for doc in docs)]
    pairs = zip(
        doc_bounds.searchsorted(positions, "right").tolist(), orths[positions].tolist(), strict=True
    )
    return [stores[owner][orth] for owner, orth in pairs]
