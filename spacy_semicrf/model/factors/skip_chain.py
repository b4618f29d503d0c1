"""The skip chain (Sutton and McCallum 2004)."""

from dataclasses import replace

import numpy as np

from ...features.batch import Batch
from ...features.templates import Columns
from ...features.words import CASE, LOWER, SIZE, TITLE_CASE, UNCASED
from ...inference.lattice import Marginals
from ...inference.skip_chain import Links, propagate
from ...native.hashing import Ints, Keys, mix, previous_equals
from ...native.jit import kernel
from ..distribution import Distribution
from ..model import Model
from .interface import Factor, Parts, Pass


class SkipChain(Factor):
    """Links between a word's mentions, which score them for having one label."""

    def __init__(self, given: Pass) -> None:
        model = given.model
        self._rounds = model.features.feature_set.link_rounds
        ends, keys = link_keys(model, given.batch, given.positions)
        agreement, self._backprop = given.by_link(keys)
        self._links = Links(ends, agreement.astype(np.float64) * model.balance.skip_chain)

    @staticmethod
    def is_part_of(model: Model) -> bool:
        return model.features.settings.skip_chain and model.balance.skip_chain > 0

    def __call__(self, inner: Distribution) -> Distribution:
        beliefs = self._beliefs = propagate(inner.lattice, inner.cover, self._links, self._rounds)

        def backprop(gradient: Marginals, sign: int) -> None:
            self._backprop(sign * beliefs.agreement.astype(np.float32))
            inner.backprop(gradient, sign)

        correction = inner.correction + beliefs.correction
        return replace(inner, lattice=beliefs.lattice, backprop=backprop, correction=correction)

    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        tokens = final.positions[self._links.tokens]
        totals = self._beliefs.messages[(start <= tokens) & (tokens < end)].sum(axis=0)
        yield "the labels of its words' other mentions", totals[label] - totals[0]


def link_keys(model: Model, batch: Batch, positions: Ints) -> tuple[Ints, Keys]:
    """The skip links among `positions`, as pairs of places in it, and their keys."""
    templates, reach = model.features.link_templates.arrays, model.features.feature_set.link_reach
    ends = _links(batch.columns, positions, batch.tokens.owners(positions), reach)
    left, right = (batch.keys(templates, side, side + 1) for side in positions[ends.T.copy()])
    return ends, np.hstack([left, right, templates.salts + (left == right)])


@kernel
def _links(columns: Columns, positions: Ints, owners: np.ndarray, reach: int) -> Ints:
    """Pairs of places in `positions` that hold the same capitalised word of one Doc: (links, 2).

    In a script without case every word counts as capitalised. There a token of one character, which
    is seldom a word, must be followed by the same token too.
    """
    lexicon, rows, _, _, ranks = columns
    keys = np.zeros(len(positions), np.uint64)
    for place in range(len(positions)):
        word = ranks[positions[place]]
        if ranks[positions[place] + 1] == word:
            continue
        key = mix(lexicon[rows[word], LOWER], np.uint64(owners[place]))
        case = lexicon[rows[word], CASE]
        if case >= TITLE_CASE or (case == UNCASED and lexicon[rows[word], SIZE] > 1):
            keys[place] = key
        elif case == UNCASED and place + 1 < len(positions) and owners[place + 1] == owners[place]:
            keys[place] = mix(key, lexicon[rows[min(word + 1, len(rows) - 1)], LOWER])
    previous = previous_equals(keys)
    links, count = np.empty((reach * len(keys), 2), np.int32), 0
    for place in range(len(keys)):
        other = place
        for _ in range(reach):
            other = previous[other]
            if other < 0:
                break
            links[count, 0], links[count, 1] = other, place
            count += 1
    return links[:count]
