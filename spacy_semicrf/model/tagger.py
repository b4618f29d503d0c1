"""A trained model, compiled for speed. Its scores are those of the plain model."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.batch import Batch, Chains
from ..features.builtin import TemplateTerm
from ..features.custom import WordFeature
from ..features.reader import Reader
from ..features.templates import Columns, Templates, make_keys
from ..features.terms import Rows, Term
from ..features.vectors import VectorTerm
from ..inference.arcs import make_arcs, score_arcs
from ..inference.candidates import filter_segments
from ..inference.lattice import Floats, Lattice, arc_marginals, best_path
from ..inference.tags import restrict
from ..native.hashing import Ints
from ..native.jit import kernel
from ..text.tokens import Tokens
from .distribution import Distribution, Segments, entities
from .folding import FoldedTerm, add_folded
from .forward import decode
from .model import Balance, Model
from .screening import promises, promising
from .weights import Table, Weights, add_rows, to_token_scores

_BLOCK = 512  # So many tokens or segments have their keys made at a time, which fits the cache.


class Fused(NamedTuple):
    """A model that has templates and vectors alone, as one kernel takes it."""

    of_tokens: Templates
    of_segments: Templates
    weights: Weights
    bias: float
    floor: float
    least_promise: float


class Tagger(Model):
    """It folds each word's weights when it first meets it, and passes over what is plainly O."""

    @classmethod
    def of(cls, model: Model) -> "Tagger":
        return cls(model.features, model.weights, model.balance, model.calibration)

    @property
    def plain(self) -> Model:
        return Model(self.features, self.weights, self.balance, self.calibration)

    def with_balance(self, balance: Balance) -> "Tagger":
        other = replace(self, balance=balance)
        vars(other).update(folded=self.folded, _reader=self._reader)
        return other

    @cached_property
    def folded(self) -> FoldedTerm:
        templates, *others = self.features.terms
        assert isinstance(templates, TemplateTerm)
        vectors = [term for term in others if isinstance(term, VectorTerm)]
        return FoldedTerm(self.features, self.weights.tokens, templates.templates, vectors)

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
    def _stands_alone(self) -> bool:
        """Whether it has no factor, no other filter, and no evidence from another model."""
        settings, balance = self.features.settings, self.balance
        has_factor = (settings.skip_chain and balance.skip_chain) or settings.preceding_entity
        has_help = balance.base.weight or balance.encoder
        return not (has_factor or has_help or settings.naive_bayes_threshold)

    @cached_property
    def can_screen(self) -> bool:
        """A user's evidence that is not about a word might speak for any token."""
        features, settings = self.features, self.features.settings
        is_of_words = not settings.attrs and settings.of_kind(WordFeature) == settings.features
        return self._stands_alone and features.can_cut_at_outside and is_of_words

    def promises(self, batch: Batch) -> NDArray[np.float32]:
        found = promises(batch.described[FoldedTerm.name], batch.columns, batch.tokens.bounds)
        if self.features.matches is not None:
            found += self.features.matches.promises(batch)
        return found

    @cached_property
    def _least_promise(self) -> float:
        return self.balance.least_promise if self.can_screen else -math.inf

    def chains(self, batch: Batch) -> Chains:
        if self._least_promise == -math.inf:
            return batch.sentences()
        return Chains(*promising(self.promises(batch), batch.tokens.bounds, self._least_promise))

    @cached_property
    def fused(self) -> Fused | None:
        _, of_segments, *others = self.terms
        if others or not self._stands_alone:
            return None
        assert isinstance(of_segments, TemplateTerm)
        numbers = self.balance.bias, self.features.feature_set.floor, self._least_promise
        return Fused(self.folded.context, of_segments.arrays, self.weights, *map(float, numbers))

    def tag(self, batch: Batch) -> tuple[Segments, Distribution | None]:
        """The candidates with their marginals, and their distribution if one had to be made."""
        if self.fused is None:
            distribution = decode(self, batch)
            return distribution.segments(), distribution
        rows = batch.described[FoldedTerm.name], self.folded.topics(batch)
        bounds = batch.tokens.bounds, batch.tokens.doc_bounds
        return Segments(
            *tag_fused(self.fused, *rows, batch.columns, batch.open_tags, *bounds)
        ), None


@kernel
def _totals(templates: Templates, table: Table, columns: Columns, starts: Ints, ends: Ints) -> Rows:
    totals, group = np.zeros((len(starts), table.rows.shape[1]), np.float32), np.zeros(2, np.int32)
    group[1] = len(templates.salts)
    for at in range(0, len(starts), _BLOCK):
        keys = make_keys(templates, columns, starts[at : at + _BLOCK], ends[at : at + _BLOCK])
        add_rows(totals[at : at + _BLOCK], table, keys, group)
    return totals


@kernel
def tag_fused(
    model: Fused,
    folded: Rows,
    topics: Rows,
    columns: Columns,
    open_tags: Ints,
    bounds: Ints,
    doc_bounds: Ints,
) -> tuple[Ints, Ints, Ints, Floats, NDArray[np.bool_]]:
    """The steps of `Forward`, with no return to Python between them."""
    by_token, by_segment, transitions = model.weights
    if model.least_promise > -np.inf:
        found = promises(folded, columns, bounds)
    else:
        found = np.zeros(len(open_tags), np.float32)
    positions, bounds = promising(found, bounds, model.least_promise)
    ends, tags = np.empty(len(positions), np.int32), np.empty(len(positions), np.int32)
    for place, token in enumerate(positions):
        ends[place], tags[place] = token + 1, open_tags[token]
    totals = _totals(model.of_tokens, by_token, columns, positions, ends)
    add_folded(totals, folded, columns, positions)
    doc = 0
    for place in range(len(positions) if len(topics) else 0):
        while positions[place] >= doc_bounds[doc + 1]:
            doc += 1
        for column in range(totals.shape[1]):
            totals[place, column] += topics[doc, column]
    scores = to_token_scores(totals, model.bias)
    restrict(scores, tags)

    codes = filter_segments(scores, transitions, bounds, model.floor)
    arcs = make_arcs(codes, bounds, len(transitions) - 1)
    starts, ends = arcs.segment_starts, arcs.segment_ends
    for segment in range(len(starts)):
        starts[segment], ends[segment] = (
            positions[starts[segment]],
            positions[ends[segment] - 1] + 1,
        )
    totals = _totals(model.of_segments, by_segment, columns, starts, ends)
    by_arc = score_arcs(arcs, scores, totals)
    lattice = Lattice(arcs.starts, arcs.ends, arcs.labels, by_arc, bounds, transitions)
    marginals, best = arc_marginals(lattice), best_path(lattice)
    return entities(arcs.starts, arcs.ends, arcs.labels, positions, marginals, best)
