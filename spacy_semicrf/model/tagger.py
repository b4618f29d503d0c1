"""The compiled way to tag: the steps of `Forward` in two halves, for a batch of any size.

`_propose` scores the tokens and picks the candidates, and `_decide` scores those and decodes them.
Templates and vectors are part of these kernels. Any other term is asked before each half, so no
term can be missed. A model with a factor, or with a filter of its own, takes `Forward`.
"""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch, Chains
from ..features.builtin import TemplateTerm
from ..features.reader import Reader
from ..features.templates import Columns, Templates, make_keys
from ..features.terms import Rows, Term
from ..features.vectors import VectorTerm
from ..inference.arcs import make_arcs, score_arcs
from ..inference.candidates import Codes, filter_segments
from ..inference.lattice import Floats, Lattice, arc_marginals, best_path
from ..inference.tags import TokenScores, restrict, weigh_inner
from ..native.hashing import Ints
from ..native.jit import kernel, of_fixed_types
from ..text.tokens import Tokens
from .calibration import rescale
from .distribution import Distribution, Segments, entities
from .factors import allows_cuts, factors_of
from .folding import FoldedTerm, add_folded, add_topics
from .forward import decode, sum_terms, with_proposals
from .model import Balance, Model
from .screening import promises, promising
from .weights import Lookup, Table, add_rows, to_token_scores

_BLOCK = 512  # So many tokens or segments have their keys made at a time, which fits the cache.
_NO_ROWS, _NO_PROMISES = np.empty((0, 0), np.float32), np.empty(0, np.float32)

_Given = tuple[Rows, Ints, Ints, Ints]
"""A batch's folded rows, its open tags, and the bounds of its sentences and of its Docs."""
_Proposal = tuple[Ints, Ints, TokenScores, Codes]
"""The positions and bounds of the tokens that pass screening, their scores, and the candidates."""
_Decision = tuple[Ints, Ints, Ints, Floats, NDArray[np.bool_]]
"""The arrays of `Segments`."""


class _Compiled(NamedTuple):
    """What the kernels take of a model."""

    of_tokens: tuple[Templates, Table]
    of_segments: tuple[Templates, Table]
    transitions: Floats
    inner_shares: NDArray[np.float32]
    bias: float
    floor: float
    least_promise: float
    calibration: tuple[float, ...]


class Tagger(Model):
    """A trained model, made fast.

    It adds up a word's weights when it first meets the word (see `folding`), and skips the tokens
    that are plainly outside entities (see `screening`).
    """

    @classmethod
    def of(cls, model: Model) -> "Tagger":
        return cls(model.features, model.weights, model.balance, model.calibration)

    @property
    def plain(self) -> Model:
        return Model(self.features, self.weights, self.balance, self.calibration)

    def with_balance(self, balance: Balance) -> Self:
        other = super().with_balance(balance)
        # The folded rows do not depend on the balance, so both taggers share one cache of them.
        vars(other).update(folded=self.folded, _reader=self._reader)
        return other

    @cached_property
    def folded(self) -> FoldedTerm:
        templates, *others = self.features.terms
        assert isinstance(templates, TemplateTerm)
        vectors = [term for term in others if isinstance(term, VectorTerm)]
        return FoldedTerm(self.features.columns, self.weights.tokens, templates, vectors)

    @cached_property
    def terms(self) -> list[Term]:
        others = self.features.terms[1:]
        return [self.folded, *(term for term in others if not isinstance(term, VectorTerm))]

    @cached_property
    def _reader(self) -> Reader:
        return self.features.make_reader(self.terms)

    def read(self, tokens: Tokens) -> Batch:
        return self._reader.read(tokens)

    @cached_property
    def is_compiled(self) -> bool:
        return not factors_of(self) and self.features.filter is None

    @cached_property
    def can_screen(self) -> bool:
        if len(self.features.inner_shares):
            return False
        terms = [*self.token_terms, *self.segment_terms]
        return self.is_compiled and allows_cuts(self) and all(t.allows_screening for t in terms)

    def promises(self, batch: Batch) -> NDArray[np.float32]:
        found = promises(batch.described[FoldedTerm.name], batch.columns, batch.tokens.bounds)
        return found + added if len(added := self._added_promises(batch)) else found

    def tag(self, batch: Batch) -> tuple[Segments, Distribution | None]:
        """The candidates with their confidences, and their distribution if one had to be made."""
        if not self.is_compiled:
            found = (distribution := decode(self, batch)).segments()
            confidences = self.calibration.confidences(found.probabilities)
            return found._replace(probabilities=confidences), distribution
        (model, by_token, by_segment), tokens, columns = self._compiled, batch.tokens, batch.columns
        given = batch.described[FoldedTerm.name], batch.open_tags, tokens.bounds, tokens.doc_bounds
        if not by_token and not by_segment:
            return Segments(*_propose_and_decide(model, columns, given)), None
        rows = _NO_ROWS
        if by_token:
            every, look_up = batch.sentences().positions, Lookup(self.weights.tokens)
            rows, _ = sum_terms(by_token, look_up, batch, every, every + 1)
        added = self._added_promises(batch)
        positions, bounds, scores, codes = _propose(model, columns, given, rows, added)
        codes = with_proposals(codes, self.terms, batch, Chains(positions, bounds), scores)
        rows = _NO_ROWS
        if by_segment:
            arcs = make_arcs(codes, bounds, self.weights.n_labels)
            starts, ends = positions[arcs.segment_starts], positions[arcs.segment_ends - 1] + 1
            rows, _ = sum_terms(by_segment, Lookup(self.weights.segments), batch, starts, ends)
        return Segments(*_decide(model, columns, (positions, bounds, scores, codes), rows)), None

    @cached_property
    def _compiled(self) -> tuple[_Compiled, list[Term], list[Term]]:
        """The kernels' share of the model, and the terms of tokens and segments that are left."""
        (_, *by_token), (templates, *by_segment) = self.token_terms, self.segment_terms
        assert isinstance(templates, TemplateTerm)
        model = _Compiled(
            (self.folded.context, self.weights.tokens),
            (templates.arrays, self.weights.segments),
            self.weights.transitions,
            self.features.inner_shares,
            float(self.balance.bias),
            float(self.features.feature_set.floor),
            float(self.balance.least_promise) if self.can_screen else -math.inf,
            tuple(map(float, self.calibration)),
        )
        return model, by_token, by_segment

    def _added_promises(self, batch: Batch) -> NDArray[np.float32]:
        added = [found for term in self.terms if (found := term.promises(batch)) is not None]
        return sum(added[1:], added[0]) if added else _NO_PROMISES


@kernel
def _totals(stage: tuple[Templates, Table], columns: Columns, starts: Ints, ends: Ints) -> Rows:
    """The sum of the weights of each segment's templates."""
    templates, table = stage
    totals, group = np.zeros((len(starts), table.rows.shape[1]), np.float32), np.zeros(2, np.int32)
    group[1] = len(templates.salts)
    for at in range(0, len(starts), _BLOCK):
        keys = make_keys(templates, columns, starts[at : at + _BLOCK], ends[at : at + _BLOCK])
        add_rows(totals[at : at + _BLOCK], table, keys, group)
    return totals


@of_fixed_types
def _propose(
    model: _Compiled, columns: Columns, given: _Given, added_rows: Rows, added_promises: NDArray
) -> _Proposal:
    """added_rows, added_promises: what other terms give each token. Both may be empty."""
    folded, open_tags, bounds, doc_bounds = given
    if model.least_promise > -np.inf:
        found = promises(folded, columns, bounds)
        for token in range(len(added_promises)):
            found[token] += added_promises[token]
    else:
        found = np.zeros(len(open_tags), np.float32)
    positions, bounds = promising(found, bounds, model.least_promise)
    ends, tags = np.empty(len(positions), np.int32), np.empty(len(positions), np.int32)
    for place, token in enumerate(positions):
        ends[place], tags[place] = token + 1, open_tags[token]
    totals = _totals(model.of_tokens, columns, positions, ends)
    add_folded(totals, folded, columns, positions)
    add_topics(totals, folded, columns, positions, doc_bounds)
    for place, token in enumerate(positions):
        for column in range(added_rows.shape[1]):
            totals[place, column] += added_rows[token, column]
    scores = to_token_scores(totals, model.bias)
    weigh_inner(scores, model.inner_shares)
    restrict(scores, tags)
    codes = filter_segments(scores, model.transitions, bounds, model.floor)
    return positions, bounds, scores, codes


@of_fixed_types
def _decide(model: _Compiled, columns: Columns, proposal: _Proposal, added_rows: Rows) -> _Decision:
    """added_rows: what other terms give each distinct candidate. It may be empty."""
    positions, bounds, scores, codes = proposal
    arcs = make_arcs(codes, bounds, len(model.transitions) - 1)
    starts, ends = arcs.segment_starts, arcs.segment_ends
    for segment in range(len(starts)):
        starts[segment] = positions[starts[segment]]
        ends[segment] = positions[ends[segment] - 1] + 1
    totals = _totals(model.of_segments, columns, starts, ends)
    for segment in range(len(added_rows)):
        for column in range(added_rows.shape[1]):
            totals[segment, column] += added_rows[segment, column]
    by_arc = score_arcs(arcs, scores, totals)
    lattice = Lattice(arcs.starts, arcs.ends, arcs.labels, by_arc, bounds, model.transitions)
    marginals, best = arc_marginals(lattice), best_path(lattice)
    found = entities(arcs.starts, arcs.ends, arcs.labels, positions, marginals, best)
    return found[0], found[1], found[2], rescale(found[3], *model.calibration), found[4]


@of_fixed_types
def _propose_and_decide(model: _Compiled, columns: Columns, given: _Given) -> _Decision:
    """Both halves in one call, which saves a short text the way through Python between them."""
    nothing = np.empty((0, 0), np.float32)
    proposal = _propose(model, columns, given, nothing, nothing.reshape(0))
    return _decide(model, columns, proposal, nothing)
