"""A batch of Docs as arrays. They are the same for every model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB, ENT_TYPE, IDX, LENGTH, ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints, Keys, hash_runs
from ..native.jit import of_fixed_types
from .alignment import Places
from .labelled_docs import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE

READ = (ORTH, SENT_START, ENT_IOB, ENT_TYPE, IDX, LENGTH)
"""The attributes that are always read from a Doc."""
ORTHS, SENT_STARTS, ENT_IOBS, ENT_TYPES, OFFSETS, LENGTHS = range(len(READ))


@dataclass
class Tokens:
    """The tokens of a batch of Docs, end to end.

    attrs: (tokens, attributes) what was read from the Docs: READ, and then the config's.
    doc_bounds, bounds: (Docs + 1,) and (sentences + 1,) where each Doc and each sentence starts.
    orths: (tokens,) each token's ORTH.
    has_presets: whether any token was blocked, or in an entity, when it was read.
    in_training: whether the Docs' own entities must be hidden from them.
    """

    docs: Sequence[Doc]
    attrs: Keys
    doc_bounds: Ints
    in_training: bool = False
    bounds: Ints = field(init=False)
    orths: Keys = field(init=False)
    has_presets: bool = field(init=False)

    def __post_init__(self) -> None:
        self.bounds, self.orths, self.has_presets = _survey(self.attrs, self.doc_bounds)

    @classmethod
    def of(cls, docs: Sequence[Doc], attrs: Sequence[str] = ()) -> "Tokens":
        wanted: Any = (*READ, *attrs)
        if len(docs) == 1:
            values: Any = docs[0].to_array(wanted)
            return cls(docs, values, _bounds_of_one(len(values)))
        arrays: list[Any] = [doc.to_array(wanted) for doc in docs]
        values = np.concatenate([np.empty((0, len(wanted)), np.uint64), *arrays])
        return cls(docs, values, np.array([0, *accumulate(map(len, arrays))], np.int32))

    @cached_property
    def sentences(self) -> Ints:
        """Each token's sentence."""
        return np.arange(len(self.bounds) - 1, dtype=np.int32).repeat(np.diff(self.bounds))

    @cached_property
    def places(self) -> Places:
        """Each token's characters in its text."""
        return self.attrs[:, [OFFSETS, LENGTHS]].astype(np.int64).cumsum(axis=1)

    def __len__(self) -> int:
        return len(self.orths)

    def missing(self, attrs: Sequence[str]) -> list[str]:
        """The attributes that are set on no token. attrs: those that `of` was given."""
        columns = {attr: column for column, attr in enumerate(attrs, len(READ))}
        columns["ENT_TYPE"] = ENT_IOBS  # A text without entities has no type, but is marked O.
        return [attr for attr in attrs if len(self) and not self.attrs[:, columns[attr]].any()]

    def closed(self, overwrite: bool) -> NDArray[np.bool_] | None:
        """The tokens that no new entity may cover, or None, which means that there are none.

        They are the blocked ones, and those of entities unless these are to be overwritten.
        """
        if not self.has_presets:
            return None
        iobs, types = self.attrs[:, ENT_IOBS], self.attrs[:, ENT_TYPES]
        is_set = (iobs == IOB_BEGIN) | (iobs == IOB_INSIDE)
        return is_set & (types == 0) if overwrite else is_set

    def forget_entities(self, where: NDArray[np.bool_], attrs: Sequence[str]) -> None:
        """Mark some tokens as outside entities. attrs: those that `of` was given."""
        self.attrs[where, ENT_IOBS], self.attrs[where, ENT_TYPES] = IOB_OUTSIDE, 0
        if "ENT_TYPE" in attrs:
            self.attrs[where, len(READ) + attrs.index("ENT_TYPE")] = 0

    def phrase_keys(self, starts: Ints, ends: Ints) -> Keys:
        """A key for the words of each segment."""
        return hash_runs(self.orths, starts, ends)

    @cached_property
    def doc_keys(self) -> Keys:
        return self.phrase_keys(self.doc_bounds[:-1], self.doc_bounds[1:])

    def owners(self, positions: NDArray[np.integer]) -> NDArray[np.intp]:
        """The Doc that holds each position."""
        return self.doc_bounds.searchsorted(positions, "right") - 1

    def values(self, of_docs: Callable[[Sequence[Doc]], Keys]) -> Keys:
        """A value for each token, from a function that needs the Docs themselves."""
        return of_docs(self.docs)

    def spans(self, starts: NDArray, ends: NDArray) -> list[Span]:
        owners = self.owners(starts)
        offsets = self.doc_bounds[owners]
        places = np.column_stack([owners, starts - offsets, ends - offsets]).tolist()
        return [self.docs[owner][start:end] for owner, start, end in places]

    def spell(self, positions: NDArray[np.integer]) -> list[str]:
        """The texts of some tokens. Each Doc may have a vocabulary of its own."""
        docs, orths = self.docs, self.orths[positions].tolist()
        if len(docs) == 1 or len({id(doc.vocab) for doc in docs}) == 1:
            strings = docs[0].vocab.strings
            return [strings[orth] for orth in orths]
        pairs = zip(self.owners(positions).tolist(), orths, strict=True)
        return [docs[owner].vocab.strings[orth] for owner, orth in pairs]

    def word(self, position: int) -> str:
        return self.spell(np.array([position]))[0]

    def words_of(self, starts: Ints, ends: Ints) -> list[list[str]]:
        """The texts of each segment's tokens."""
        positions, bounds = concatenate_ranges(starts, ends)
        texts = self.spell(positions)
        return [texts[start:end] for start, end in pairwise(bounds.tolist())]


@dataclass
class DerivedTokens(Tokens):
    """Tokens that are made from others, with no Docs of their own.

    origins: (tokens,) the token of `source` that each comes from.
    """

    source: Tokens = None  # type: ignore[assignment]
    origins: Ints = None  # type: ignore[assignment]

    @cached_property
    def doc_keys(self) -> Keys:
        return self.source.doc_keys

    def values(self, of_docs: Callable[[Sequence[Doc]], Keys]) -> Keys:
        return self.source.values(of_docs)[self.origins]

    def spans(self, starts: NDArray, ends: NDArray) -> list[Span]:
        return self.source.spans(self.origins[starts], self.origins[ends - 1] + 1)


@dataclass
class StringTokens(Tokens):
    """The tokens of some strings, for a model that needs no Docs."""

    strings: Sequence[str] = ()

    def spell(self, positions: NDArray[np.integer]) -> list[str]:
        strings, columns = self.strings, self.attrs.take(positions, axis=0).T[OFFSETS:].tolist()
        owners = [0] * len(positions) if len(strings) == 1 else self.owners(positions).tolist()
        places = zip(owners, *columns)  # noqa: B905
        return [strings[owner][start : start + length] for owner, start, length in places]


@lru_cache(maxsize=256)
def _bounds_of_one(n_tokens: int) -> Ints:
    return np.array([0, n_tokens], np.int32)


@of_fixed_types
def _survey(attrs: Keys, doc_bounds: Ints) -> tuple[Ints, Keys, bool]:
    """The `bounds`, `orths` and `has_presets` of some tokens."""
    bounds, orths = np.empty(len(attrs) + 1, np.int32), np.empty(len(attrs), np.uint64)
    count, has_presets = 0, False
    for doc in range(len(doc_bounds) - 1):
        for token in range(doc_bounds[doc], doc_bounds[doc + 1]):
            bounds[count], orths[token] = token, attrs[token, ORTHS]
            count += token == doc_bounds[doc] or attrs[token, SENT_STARTS] == 1
            iob = attrs[token, ENT_IOBS]
            has_presets |= (iob == IOB_BEGIN) | (iob == IOB_INSIDE)
    bounds[count] = len(attrs)
    return bounds[: count + 1], orths, has_presets
