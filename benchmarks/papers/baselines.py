"""The papers' linear-chain baselines: `semicrf_ner`, held to one-token segments.

They keep the component's learner and all its features. A segment feature of one token is a word
feature, so the similarities to dictionaries become the papers' local ones, and the internal
dictionary one of words. Longer segments and impossible transitions start from a score so low that
they have no probability, and hence no gradient that could raise it.

The other transitions start from their frequencies in the training data. They are all that holds a
chain's entities together, and the learners, tuned for segments, hardly move them: from the usual
start, CRF/1 has half the F1 on speakers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_semicrf.cache import RowCache
from spacy_semicrf.features.extractor import Features
from spacy_semicrf.features.templates import Templates
from spacy_semicrf.features.tokens import Tokens
from spacy_semicrf.hashing import Ints, KeyIndex, Keys
from spacy_semicrf.inference.lattice import Floats
from spacy_semicrf.inference.tags import FIRST, LAST, ONLY, UNKNOWN
from spacy_semicrf.learners.interface import Learner, Run
from spacy_semicrf.model.weights import Table, Weights

from ..docs import sentence_bounds
from .encoding import Encoding

_IMPOSSIBLE = -1000.0
_SMOOTHING = 0.5
_TOO_LONG = np.array([0x243F6A8885A308D3], np.uint64)
_BIAS = Templates.parse(["bias = "], []).salts
# Small enough to cancel in single precision.
_BARRIER = 64.0


def fit_baseline(
    component: Any, encoding: Encoding, train: Sequence[Doc], dev: Sequence[Doc] | None, seed: int
) -> None:
    """Make a linear-chain model of an untrained component, and fit it on the re-encoded Docs."""
    train = [encoding.encode(doc) for doc in train]
    dev = None if dev is None else [encoding.encode(doc) for doc in dev]
    states = sorted({entity.label_ for doc in train for entity in doc.ents})
    features = component._features
    component._install([], _OneTokenFeatures(features.settings, features.resources), None)
    component._learner = _OneTokenLearner(component._learner, _transitions(encoding, states, train))
    component.fit(train, dev=dev, seed=seed)
    if list(component.labels) != states:
        raise ValueError(f"The transitions were made for {states}, not for {component.labels}.")


class _OneTokenFeatures(Features):
    def with_resources(self, **changes: Any) -> Features:
        return _OneTokenFeatures(self.settings, self.resources._replace(**changes))

    def read(self, docs: Sequence[Doc], lexicon: RowCache | None = None) -> Tokens:
        """A line break in or after an entity has a state too, so whitespace can be a segment."""
        tokens = super().read(docs, lexicon)
        tokens.open_tags[:] = UNKNOWN
        return tokens

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """Every key of a longer segment forbids it, so that dropout cannot let it through."""
        keys = super().segment_keys(tokens, starts, ends)
        keys[ends - starts > 1] = _TOO_LONG
        return keys


@dataclass(frozen=True)
class _OneTokenLearner:
    """Starts `learner` from weights that rule out all that a linear chain cannot say."""

    learner: Learner
    transitions: Floats

    @property
    def max_epochs(self) -> int:
        return self.learner.max_epochs

    @property
    def patience(self) -> int:
        return self.learner.patience

    def start(self, features: Features, weights: Weights, seed: int) -> Run:
        bias, too_long = (np.zeros((1, own.rows.shape[1]), np.float32) for own in weights[:2])
        too_long[0, 0] = _IMPOSSIBLE
        # The filter sees token scores alone. These cancel on one token, and keep it from spending
        # its candidates on longer segments.
        bias[0, [FIRST, LAST, ONLY]] = -_BARRIER, -_BARRIER, 2 * _BARRIER
        tables = Table(KeyIndex.of(_BIAS), bias), Table(KeyIndex.of(_TOO_LONG), too_long)
        return self.learner.start(features, Weights(*tables, self.transitions), seed)


def _transitions(encoding: Encoding, states: Sequence[str], docs: Sequence[Doc]) -> Floats:
    """The log probability of each transition in `docs`, less that from O to O, which must be 0.

    O comes first, and the sentence's edge last.
    """
    names = [encoding.outside, *states]
    allowed = np.array(
        [
            [*(encoding.allows(before, after) for after in names), encoding.can_end(before)]
            for before in [*names, encoding.outside]
        ]
    )
    counts, edge = np.where(allowed, _SMOOTHING, 0.0), len(names)
    numbers = {get_string_id(state): number for number, state in enumerate(["", *states])}
    for doc in docs:
        own = [numbers[state] for state in doc.to_array("ENT_TYPE").tolist()]
        for start, end in sentence_bounds(doc):
            np.add.at(counts, ([edge, *own[start:end]], [*own[start:end], edge]), 1)
    logs = np.log(np.maximum(counts, _SMOOTHING) / counts.sum(axis=1, keepdims=True))
    # The learner takes a transition that is no whole number for one that has settled already.
    return np.where(allowed, np.round(logs - logs[0, 0]), _IMPOSSIBLE)
