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
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from spacy.strings import get_string_id
from spacy.tokens import Doc

from spacy_semicrf.features.batch import Batch
from spacy_semicrf.features.features import Features
from spacy_semicrf.features.reader import Reader
from spacy_semicrf.features.templates import Templates
from spacy_semicrf.features.terms import SparseTerm, Term
from spacy_semicrf.inference.lattice import Floats
from spacy_semicrf.inference.tags import FIRST, LAST, ONLY, UNKNOWN
from spacy_semicrf.model.model import Model
from spacy_semicrf.model.weights import Table, Weights
from spacy_semicrf.native.hashing import Ints, KeyIndex, Keys
from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.text.labelled import Annotation, LabelledText
from spacy_semicrf.text.tokens import Tokens
from spacy_semicrf.training import fitting
from spacy_semicrf.training.dataset import Sample
from spacy_semicrf.training.learners import Learner, Run

from ..docs import sentence_bounds
from .encoding import Encoding

_IMPOSSIBLE = -1000.0
_SMOOTHING, _COPIES = 0.5, 20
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
    features = component.extractor.features
    features = _OneTokenFeatures(features.feature_set, features.settings, features.dictionaries)
    component.extractor = component.extractor.with_features(features)
    component.learner = _OneTokenLearner(component.learner, _transitions(encoding, states, train))
    options, start = component._options(seed), component.extractor
    data = fitting.Data(_samples(train), dev and _samples(dev))
    component.extractor = fitting.train(options, start, data).extractor
    if list(component.labels) != states:
        raise ValueError(f"The transitions were made for {states}, not for {component.labels}.")


def _samples(docs: Sequence[Doc]) -> list[Sample]:
    """`fit` would leave out the states of whitespace, as it is no entity."""
    spans = ([Annotation(e.start_char, e.end_char, e.label_) for e in doc.ents] for doc in docs)
    pairs = zip(docs, spans, strict=True)
    return [Sample(bare_copy(doc, doc.vocab), LabelledText(doc.text, own)) for doc, own in pairs]


class _OneTokenFeatures(Features):
    @cached_property
    def terms(self) -> list[Term]:
        return [*super().terms, _TooLong()]

    def make_reader(self, terms: Sequence[Term]) -> Reader:
        return _OpenReader(self.columns, terms, None)


class _OpenReader(Reader):
    def read(self, tokens: Tokens) -> Batch:
        """A line break in or after an entity has a state too, so whitespace can be a segment."""
        batch = super().read(tokens)
        batch.open_tags[:] = UNKNOWN
        return batch


class _TooLong(SparseTerm):
    """It forbids a longer segment many times over, so that dropout cannot let one through."""

    of_segments = True

    def keys(self, batch: Batch, starts: Ints, ends: Ints) -> Keys:
        return (ends - starts > 1)[:, None] * _TOO_LONG.repeat(_COPIES)

    def names(self, batch: Batch, start: int, end: int) -> list[str]:
        return ["the span: it has several tokens"] * _COPIES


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

    def start(self, model: Model, seed: int) -> Run:
        weights = model.weights
        bias, too_long = (np.zeros((1, own.rows.shape[1]), np.float32) for own in weights[:2])
        too_long[0, 0] = _IMPOSSIBLE
        # The filter sees token scores alone. These cancel on one token, and keep it from spending
        # its candidates on longer segments.
        bias[0, [FIRST, LAST, ONLY]] = -_BARRIER, -_BARRIER, 2 * _BARRIER
        tables = Table(KeyIndex.of(_BIAS), bias), Table(KeyIndex.of(_TOO_LONG), too_long)
        return self.learner.start(replace(model, weights=Weights(*tables, self.transitions)), seed)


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
