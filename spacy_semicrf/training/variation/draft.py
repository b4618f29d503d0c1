"""A varied text while it is edited, and the tokens that it ends as."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from spacy.strings import get_string_id

from ...inference.tags import BLANK, FIRST, INSIDE, OUTSIDE, ROLES, UNKNOWN
from ...native.hashing import Ints, Keys
from ...text.tokens import LENGTHS, OFFSETS, ORTHS, SENT_STARTS, DerivedTokens, Tokens
from ..dataset import Mask


@dataclass
class Draft:
    """Arrays with a value for each token.

    origins: the token of the source in which it starts, or after which it was inserted.
    spaces: whether a space follows it.
    """

    orths: Keys
    lengths: Ints
    spaces: Mask
    tags: Ints
    origins: Ints
    opens_sentence: Mask
    opens_doc: Mask

    def take(self, places: NDArray) -> "Draft":
        return Draft(*(getattr(self, column.name)[places] for column in fields(self)))

    def with_inserted(self, after: Mask, words: Sequence[str], choices: NDArray) -> "Draft":
        """Insert `words[choices[token]]` after some tokens. It is unknown where they are."""
        draft = self.take(np.arange(len(after)).repeat(after + 1))
        new = np.flatnonzero(after) + np.arange(1, after.sum() + 1)
        chosen, before = choices[after], self.tags[after]
        is_space = np.array([word.isspace() for word in words])[chosen]
        draft.orths[new] = np.array([get_string_id(word) for word in words], np.uint64)[chosen]
        draft.lengths[new] = np.array([len(word) for word in words])[chosen]
        draft.spaces[new] &= ~is_space
        draft.spaces[new - 1] = np.array([word == " " for word in words])[chosen]
        draft.opens_sentence[new] = draft.opens_doc[new] = False
        is_inside = np.isin(before % ROLES, (FIRST, INSIDE))
        known = np.where(is_inside, before - before % ROLES + INSIDE, OUTSIDE)
        draft.tags[new] = np.where(before >= 0, known, np.where(is_space, BLANK, UNKNOWN))
        return draft

    def offsets(self) -> NDArray[np.int64]:
        widths = self.lengths + self.spaces
        return widths.cumsum() - widths

    def tokens(self, source: Tokens, texts: Mapping[int, str]) -> "VariedTokens":
        attrs, offsets = source.attrs[self.origins], self.offsets()
        doc_bounds = np.r_[np.flatnonzero(self.opens_doc), len(attrs)].astype(np.int32)
        attrs[:, OFFSETS] = offsets - offsets[doc_bounds[:-1]].repeat(np.diff(doc_bounds))
        attrs[:, ORTHS], attrs[:, LENGTHS] = self.orths, self.lengths
        attrs[:, SENT_STARTS] = self.opens_sentence
        return VariedTokens(
            source.docs, attrs, doc_bounds, source.in_training, source, self.origins, texts
        )


@dataclass
class VariedTokens(DerivedTokens):
    """texts: by ORTH, those that the source may not have."""

    texts: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def doc_keys(self) -> Keys:
        return self.source.doc_keys[self.source.owners(self.origins[self.doc_bounds[:-1]])]

    def spell(self, positions: NDArray[np.integer]) -> list[str]:
        return spell(self.orths[positions], self.origins[positions], self.source, self.texts)


def spell(orths: Keys, origins: Ints, source: Tokens, texts: Mapping[int, str]) -> list[str]:
    """The texts of varied tokens. One that is not among `texts` is as it was in the source."""
    return list(map(texts.get, orths.tolist(), source.spell(origins)))
