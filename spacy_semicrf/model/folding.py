"""Token templates and word vectors, with all that depends on one word folded into its row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..features.builtin import TemplateTerm
from ..features.column_set import ColumnSet
from ..features.feature_set import WINDOW
from ..features.templates import EDGE, Columns, Templates, make_keys, parse_atoms
from ..features.terms import Backprop, LookUp, Rows, Shares, Term, no_gradient
from ..features.vectors import OFFSETS as VECTOR_OFFSETS
from ..features.vectors import PARTS, VectorTerm, part_by_case, topics
from ..features.words import CASE
from ..native.hashing import Ints, Keys
from ..native.jit import kernel, of_fixed_types
from ..native.processor import add_row, prefetch_row
from .weights import Table, add_rows

OFFSETS = range(-WINDOW, WINDOW + 1)
_SIDES = len(OFFSETS)


class Folding(NamedTuple):
    """The templates that depend on one word, and their weights.

    A word has a row for each offset and, in a model with vectors, one for its share of the topic.
    sides: (rows + 1,) row r sums the templates from sides[r] to sides[r + 1].
    start: (rows, width) the values to which those sums are added.
    """

    templates: Templates
    sides: Ints
    table: Table
    start: Rows


class FoldedTerm(Term):
    """Takes the place of the token templates and of all vectors.

    context: the templates that cannot be folded, as they read several words or a word's place.
    """

    name = "folded"

    def __init__(
        self, columns: ColumnSet, table: Table, term: TemplateTerm, vectors: list[VectorTerm]
    ) -> None:
        templates, self.allows_screening = term.templates, term.allows_screening
        offsets = [_sole_word(template, columns) for template in templates]
        pairs = list(zip(offsets, templates, strict=True))
        self.context = columns.parse([template for offset, template in pairs if offset is None])
        by_side = [[template for offset, template in pairs if offset == side] for side in OFFSETS]
        by_side += [[]] * bool(vectors)
        of_word = columns.parse([template for side in by_side for template in side])
        of_word.atoms[:, 2] = 0
        sides = np.cumsum([0, *map(len, by_side)], dtype=np.int32)
        start = np.zeros((len(by_side), table.rows.shape[1]), np.float32)
        self.folding = Folding(of_word, sides, table, start)
        # Each token starts as if alone in its sentence, and a neighbour adds its difference.
        (alone,) = fold(self.folding, np.full((1, len(columns.of_words)), EDGE))
        start -= alone
        start[WINDOW] += alone.sum(axis=0)
        self._vectors = []
        for dense in vectors:
            matrix = table.total(dense.keys) * dense.scales[:, None]
            self._vectors.append((dense.table, np.hstack(np.split(matrix, PARTS))))

    def describe(self, words: Sequence[str], values: Keys) -> NDArray:
        rows = fold(self.folding, values)
        if self._vectors:
            parts = np.zeros((len(rows), PARTS * rows.shape[2]), np.float32)
            for table, matrix in self._vectors:
                add_product(parts, table.vectors(words), matrix)
            _fold_vectors(rows, parts, values)
        return rows

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        totals, _ = look_up(batch.keys(self.context, starts, ends))
        add_folded(totals, folded := batch.described[self.name], batch.columns, starts)
        add_topics(totals, folded, batch.columns, starts, batch.tokens.doc_bounds)
        return totals, no_gradient

    def shares(self, look_up: LookUp, batch: Batch, start: int, end: int) -> Shares:
        raise TypeError("A folded row has no parts. Explain the tagger's `plain` model.")


def _sole_word(template: str, columns: ColumnSet) -> int | None:
    """The offset of the one word that decides a template's key, if there is such a word."""
    atoms = parse_atoms(template, columns.names)
    offsets = {offset for _, _, offset in atoms} or {0}
    if len(offsets) > 1 or any(column >= len(columns.of_words) for column, _, _ in atoms):
        return None
    return offset if (offset := offsets.pop()) in OFFSETS else None


@of_fixed_types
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
def add_product(rows: Rows, vectors: Rows, matrix: Rows) -> None:
    """`rows += vectors @ matrix`, with each sum taken from the first dimension to the last.

    BLAS would add in an order that depends on the number of vectors, and so on the batch.
    """
    width, n_columns = matrix.shape
    sums = np.empty(n_columns, np.float32)
    for word in range(len(vectors)):
        for column in range(n_columns):
            sums[column] = 0.0
        # Four dimensions at a time, so that a sum is read and written less often.
        for four in range(width // 4):
            for column in range(n_columns):
                total = sums[column]
                for step in range(4):
                    total += vectors[word, 4 * four + step] * matrix[4 * four + step, column]
                sums[column] = total
        for dimension in range(width & ~3, width):
            for column in range(n_columns):
                sums[column] += vectors[word, dimension] * matrix[dimension, column]
        for column in range(n_columns):
            rows[word, column] += sums[column]


@kernel
def _fold_vectors(rows: Rows, parts: Rows, values: Keys) -> None:
    """Add to the words' rows what each part of their vectors gives."""
    width, flat, given = rows.shape[2], rows.reshape(rows.size), parts.reshape(parts.size)
    near = len(VECTOR_OFFSETS)
    for word in range(len(rows)):
        at, start = word * rows.shape[1] * width, word * parts.shape[1]
        add_row(flat, at + (WINDOW + VECTOR_OFFSETS[0]) * width, given, start, near * width)
        again = part_by_case(values[word, CASE])
        add_row(flat, at + WINDOW * width, given, start + again * width, width if again else 0)
        add_row(flat, at + _SIDES * width, given, start + (PARTS - 1) * width, width)


@kernel
def add_topics(totals: Rows, folded: Rows, columns: Columns, positions: Ints, docs: Ints) -> None:
    """Add its Doc's topic to each token's row. positions: rising. docs: the Docs' bounds."""
    n_words, n_sides, width = folded.shape
    if n_sides == _SIDES:  # The model has no vectors.
        return
    means, doc = topics(folded.reshape(n_words, n_sides * width), columns, docs, _SIDES * width), 0
    for place, token in enumerate(positions):
        while token >= docs[doc + 1]:
            doc += 1
        for column in range(width):
            totals[place, column] += means[doc, column]


@kernel
def add_folded(totals: Rows, folded: Rows, columns: Columns, positions: Ints) -> None:
    """Add the folded rows of the words around each token to its row in `totals`."""
    _, rows, _, sentences, ranks = columns
    width, size = folded.shape[2], folded.shape[1] * folded.shape[2]
    flat, of_words = totals.reshape(totals.size), folded.reshape(folded.size)
    for place in range(len(positions) if len(rows) else 0):
        later = np.uint32(positions[np.uint64(min(place + 8, len(positions) - 1))])
        prefetch_row(of_words, rows[np.uint64(min(ranks[later], len(rows) - 1))] * size, size)
        token = np.uint32(positions[place])
        word = ranks[token]
        if ranks[token + np.uint32(1)] == word:
            continue
        for side in range(_SIDES):
            other = np.uint64(word + side - WINDOW)
            if other < np.uint64(len(rows)) and sentences[other] == sentences[np.uint32(word)]:
                add_row(
                    flat, place * width, of_words, rows[other] * size + side * width, width & ~3
                )
