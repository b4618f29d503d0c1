"""What a model has found in a batch of texts, by characters."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import compress, pairwise, repeat
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..inference.lattice import Floats
from ..native.hashing import Ints, Keys
from ..native.jit import of_fixed_types
from ..text.mention import Mention
from ..text.tokens import LENGTHS, OFFSETS
from .distribution import Segments

LEAST_CANDIDATE = 0.1
"""A segment that is no entity is still listed if its confidence reaches this."""

CANDIDATE, INNER, ENTITY = range(3)
"""The kinds of spans: merely likely; a mention that does not fit `doc.ents`; one that does."""

START_CHAR, END_CHAR, LABEL, KIND, START, END, TEXT = range(7)


class Listing(NamedTuple):
    """Spans, sorted by text and start.

    table: (spans, 7) the characters in its text, the number of the label, the kind, the tokens in
        the batch, and the number of the text.
    matches, ids: for a model with dictionaries, each span's nearest entry, and the id that it gets.
    """

    table: NDArray[np.int64]
    confidences: Floats
    labels: tuple[str, ...]
    matches: list[Any] | None = None
    ids: list[str | None] | None = None

    def where(self, keep: NDArray[np.bool_]) -> "Listing":
        matches, ids = (own and list(compress(own, keep)) for own in (self.matches, self.ids))
        return Listing(self.table[keep], self.confidences[keep], self.labels, matches, ids)

    def mentions(self, texts: Sequence[str], *, least: int = INNER) -> list[list[Mention]]:
        """The spans of each text that are at least of this kind, in the order of the table."""
        starts, ends, numbers, kinds, _, _, owners = self.table.T.tolist()
        if kinds and min(kinds) < least:
            return self.where(self.table[:, KIND] >= least).mentions(texts, least=least)
        spelt = map(getitem, map(texts.__getitem__, owners), map(slice, starts, ends))
        labels, ids = map(self.labels.__getitem__, numbers), self.ids or repeat(None)
        values = zip(starts, ends, labels, spelt, self.confidences.tolist(), ids)  # noqa: B905
        # Mention's own constructor takes twice as long.
        found = list(map(tuple.__new__, repeat(Mention), values))
        return [found[first:end] for first, end in by_text(owners, len(texts))]


def by_text(owners: list[int], n_texts: int) -> Iterable[tuple[int, int]]:
    """Where each text's spans begin and end. owners: the column TEXT of a listing."""
    return pairwise(map(bisect_left, repeat(owners), range(n_texts + 1)))


@of_fixed_types
def list_spans(
    segments: Segments, attrs: Keys, doc_bounds: Ints, threshold: float, with_candidates: bool
) -> tuple[NDArray[np.int64], Floats]:
    """The table and the confidences of a `Listing`. attrs, doc_bounds: those of the `Tokens`.

    The chosen segments whose confidence reaches `threshold` are its entities.
    """
    starts, ends, labels, confidences, chosen = segments
    table, listed = np.empty((len(starts), TEXT + 1), np.int64), np.empty(len(starts))
    doc = count = 0
    for s in range(len(starts)):
        while starts[s] >= doc_bounds[doc + 1]:
            doc += 1
        is_entity, last = chosen[s] and confidences[s] >= threshold, ends[s] - 1
        table[count, START_CHAR] = attrs[starts[s], OFFSETS]
        table[count, END_CHAR] = attrs[last, OFFSETS] + attrs[last, LENGTHS]
        table[count, LABEL] = labels[s] - 1
        table[count, KIND] = ENTITY if is_entity else CANDIDATE
        table[count, START], table[count, END], table[count, TEXT] = starts[s], ends[s], doc
        listed[count] = confidences[s]
        is_likely = chosen[s] or confidences[s] >= LEAST_CANDIDATE
        count += is_entity or (with_candidates and is_likely)
    return table[:count], listed[:count]
