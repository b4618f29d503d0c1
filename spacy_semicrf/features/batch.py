"""All that a model sees of some Docs."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints, Keys
from ..text.tokens import Tokens
from .bases import BaseLattice, BaseTags
from .templates import Columns, Templates, make_keys


class Chains(NamedTuple):
    """Some runs of a batch's tokens, end to end. Each is decoded as a sentence.

    positions: (tokens,) each token's place in the batch. bounds: (chains + 1,).
    """

    positions: Ints
    bounds: Ints


@dataclass
class Batch:
    """Some tokens, and all that has been read of them.

    open_tags: (tokens,) the tags that each may have: UNKNOWN for any, BLANK for whitespace, or
        OUTSIDE where no entity may be.
    described: by a term's name, what it has made of each word of `columns.lexicon`.
    memo: by a name of its choice, what a term has worked out for the whole batch.
    bases, base_tags: what the model's bases say, if it has any. Training needs the tags alone.
    encoded: (tokens, labels * roles) the output of its neural encoder, if it has one.
    """

    tokens: Tokens
    columns: Columns
    open_tags: Ints
    described: dict[str, NDArray]
    memo: dict[str, Any] = field(default_factory=dict)
    bases: BaseLattice | None = None
    base_tags: BaseTags | None = None
    encoded: NDArray[np.float32] | None = None

    def keys(self, templates: Templates, starts: Ints, ends: Ints) -> Keys:
        return make_keys(templates, self.columns, starts, ends)

    def sentences(self) -> Chains:
        return Chains(np.arange(len(self.tokens), dtype=np.int32), self.tokens.bounds)
