"""Token templates and word vectors, with all that depends on one word folded into its row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..features.feature_set import WINDOW
from ..features.features import Features
from ..features.templates import EDGE, Columns, Templates, make_keys, parse_atoms
from ..features.terms import Backprop, LookUp, Rows, Shares, Term, no_gradient
from ..features.vectors import OFFSETS as VECTOR_OFFSETS
from ..features.vectors import VectorTerm
from ..hashing import Ints, Keys
from ..inference.tags import ROLES
from ..jit import add_four, kernel
from ..vectors import Projection
from .weights import Table, add_rows

OFFSETS = range(-WINDOW, WINDOW + 1)


class Folding(NamedTuple):
    """The templates that depend on one word, and their weights.

    sides: where those of each offset begin. start: (offsets, width) what a word's rows begin as.
    """

    templates: Templates
    sides: Ints
    table: Table
    start: Rows


class FoldedTerm(Term):
    """context: the templates of several words, or of a word's place, which cannot be folded."""

    name = "folded"

    def __init__(
        self, features: Features, table: Table, templates: Sequence[str], vectors: list[VectorTerm]
    ) -> None:
        offsets = [_sole_word(template, features) for template in templates]
        pairs = list(zip(offsets, templates, strict=True))
        self.context = features.parse([template for offset, template in pairs if offset is None])
        by_side = [[template for offset, template in pairs if offset == side] for side in OFFSETS]
        of_word = features.parse([template for side in by_side for template in side])
        of_word.atoms[:, 2] = 0
        sides = np.cumsum([0, *map(len, by_side)], dtype=np.int32)
        start = np.zeros((len(OFFSETS), table.rows.shape[1]), np.float32)
        self.folding = Folding(of_word, sides, table, start)
        # Each token starts as if alone in its sentence, and a neighbour adds its difference.
        (alone,) = fold(self.folding, np.full((1, len(features.word_columns)), EDGE))
        start -= alone
        start[WINDOW] += alone.sum(axis=0)
        self._vectors = []
        for term in vectors:
            matrix = table.total(term.keys) * np.float32(term.length)
            projection = Projection(np.hstack(np.split(matrix, len(VECTOR_OFFSETS))))
            self._vectors.append((term.table, projection))

    def describe(self, words: Sequence[str], values: Keys) -> NDArray:
        rows = fold(self.folding, values)
        for table, projection in self._vectors if len(words) else ():
            first = OFFSETS.index(VECTOR_OFFSETS[0]) * rows.shape[2]
            projection.add(table.vectors(words), rows.reshape(len(rows), -1), first)
        return rows

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        totals, _ = look_up(batch.keys(self.context, starts, ends))
        add_folded(totals, batch.described[self.name], batch.columns, starts)
        return totals, no_gradient

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        raise TypeError("A folded row has no parts. Explain the tagger's `plain` model.")


def _sole_word(template: str, features: Features) -> int | None:
    """The offset of the one word that decides a template's key, if there is such a word."""
    atoms = parse_atoms(template, features.columns)
    offsets = {offset for _, _, offset in atoms} or {0}
    if len(offsets) > 1 or any(column >= len(features.word_columns) for column, _, _ in atoms):
        return None
    return offset if (offset := offsets.pop()) in OFFSETS else None


@kernel
def fold(folding: Folding, values: Keys) -> Rows:
    """What each word adds to a token at each offset from it: (words, offsets, width)."""
    templates, sides, table, start = folding
    n_words, (n_sides, width) = len(values), start.shape
    places = np.empty(n_words + 1, np.int32)
    for word in range(n_words + 1):
        places[word] = word
    columns = Columns(values, places[:-1], values, places[:-1], places)
    rows = np.empty((n_words, n_sides, width), np.float32)
    for word in range(n_words):
        for side in range(n_sides):
            for column in range(width):
                rows[word, side, column] = start[side, column]
    keys = make_keys(templates, columns, places[:-1], places[1:])
    add_rows(rows.reshape(n_words * n_sides, width), table, keys, sides)
    return rows


@kernel
def add_folded(totals: Rows, folded: Rows, columns: Columns, positions: Ints) -> None:
    """Add the folded rows of the words around each token to its row in `totals`."""
    _, rows, _, sentences, ranks = columns
    n_offsets, width = folded.shape[1], folded.shape[2]
    flat, of_words = totals.reshape(totals.size), folded.reshape(folded.size)
    for place, token in enumerate(positions):
        word = ranks[token]
        for side in range(n_offsets if ranks[token + 1] > word else 0):
            other = word + side - WINDOW
            if 0 <= other < len(rows) and sentences[other] == sentences[word]:
                first = (rows[other] * n_offsets + side) * width
                for column in range(0, width, ROLES):
                    add_four(flat, place * width + column, of_words, first + column)
