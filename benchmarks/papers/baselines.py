"""The papers' linear-chain baselines: `semicrf_ner`, held to one-token segments.

They keep the component's learner and all its features. A segment feature of one token is a word
feature, so the similarities to dictionaries become the papers' local ones, and the internal
dictionary one of words. Longer segments and impossible transitions start from a score so low that
they have no probability, and hence no gradient that could raise it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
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

from .encoding import Encoding

_IMPOSSIBLE = -1000.0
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
    component._learner = _OneTokenLearner(component._learner, _penalties(encoding, states))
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
    penalties: Floats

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
        start = Weights(*tables, weights.transitions + self.penalties)
        return self.learner.start(features, start, seed)


def _penalties(encoding: Encoding, states: Sequence[str]) -> Floats:
    """What to add to each transition, with O first and the sentence's edge last."""
    states = [encoding.outside, *states]
    allowed = [
        [*(encoding.allows(before, after) for after in states), encoding.can_end(before)]
        for before in [*states, encoding.outside]
    ]
    return np.where(allowed, 0.0, _IMPOSSIBLE)
