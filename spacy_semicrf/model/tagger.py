"""A trained model, compiled for speed. Its scores are those of the plain model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch
from ..features.builtin import TemplateTerm
from ..features.feature_set import WINDOW
from ..features.features import Features
from ..features.reader import Reader
from ..features.templates import EDGE, Columns, make_keys, parse_atoms
from ..features.terms import Backprop, LookUp, Rows, Shares, Term, no_gradient
from ..features.tokens import Tokens
from ..features.vectors import OFFSETS as VECTOR_OFFSETS
from ..features.vectors import VectorTerm
from ..hashing import Ints, Keys
from ..inference.tags import ROLES
from ..jit import add_four, kernel
from ..vectors import Projection
from .model import Balance, Model
from .weights import Table

OFFSETS = range(-WINDOW, WINDOW + 1)


class Tagger(Model):
    """All that a word adds to its own scores and to its neighbours' is summed when it is first met.

    Only features of several tokens, or of the context, are looked up for each token.
    """

    @classmethod
    def of(cls, model: Model) -> "Tagger":
        return cls(model.features, model.weights, model.balance, model.calibration)

    @property
    def plain(self) -> Model:
        return Model(self.features, self.weights, self.balance, self.calibration)

    def with_balance(self, balance: Balance) -> "Tagger":
        other = replace(self, balance=balance)
        vars(other).update(terms=self.terms, _reader=self._reader)
        return other

    @cached_property
    def terms(self) -> list[Term]:
        templates, *others = self.features.terms
        assert isinstance(templates, TemplateTerm)
        vectors = [term for term in others if isinstance(term, VectorTerm)]
        folded = FoldedTerm(self.features, self.weights.tokens, templates.templates, vectors)
        return [folded, *(term for term in others if term not in vectors)]

    @cached_property
    def _reader(self) -> Reader:
        return self.features.make_reader(self.terms)

    def read(self, tokens: Tokens) -> Batch:
        return self._reader.read(tokens)


class FoldedTerm(Term):
    """Token templates and word vectors, with all that depends on one word folded into its row."""

    name = "folded"

    def __init__(
        self, features: Features, table: Table, templates: Sequence[str], vectors: list[VectorTerm]
    ) -> None:
        self._table = table
        by_offset: dict[int | None, list[str]] = {offset: [] for offset in (*OFFSETS, None)}
        for template in templates:
            by_offset[_sole_word(template, features)].append(template)
        self._context = features.parse(by_offset[None])
        self._by_offset = [features.parse(by_offset[offset]) for offset in OFFSETS]
        for parsed in self._by_offset:
            parsed.atoms[:, 2] = 0
        # Each token starts as if alone in its sentence, and a neighbour adds its difference.
        (alone,) = self._fold(np.full((1, len(features.word_columns)), EDGE))
        self._start = -alone
        self._start[WINDOW] += alone.sum(axis=0)
        self._vectors = [term.table for term in vectors]
        if vectors:
            matrices = [table.total(term.keys) * np.float32(term.length) for term in vectors]
            by_side = [np.hstack(np.split(matrix, len(VECTOR_OFFSETS))) for matrix in matrices]
            self._projections = list(map(Projection, by_side))

    def _fold(self, values: Keys) -> Rows:
        """What each word adds to a token at each offset from it: (words, offsets, width)."""
        places = np.arange(len(values) + 1, dtype=np.int32)
        columns = Columns(values, places[:-1], values, places[:-1], places)
        rows = np.empty((len(values), len(OFFSETS), self._table.rows.shape[1]), np.float32)
        for side, templates in enumerate(self._by_offset):
            rows[:, side] = self._table.total(
                make_keys(templates, columns, places[:-1], places[1:])
            )
        return rows

    def describe(self, words: Sequence[str], values: Keys) -> NDArray:
        rows = self._fold(values) + self._start
        first = OFFSETS.index(VECTOR_OFFSETS[0]) * rows.shape[2]
        for number, table in enumerate(self._vectors if len(words) else ()):
            self._projections[number].add(table.vectors(words), rows.reshape(len(rows), -1), first)
        return rows

    def forward(
        self, look_up: LookUp, batch: Batch, starts: Ints, ends: Ints
    ) -> tuple[Rows, Backprop]:
        totals, _ = look_up(batch.keys(self._context, starts, ends))
        _add_folded(totals, batch.described[self.name], batch.columns, starts)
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
def _add_folded(totals: Rows, folded: Rows, columns: Columns, positions: Ints) -> None:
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
