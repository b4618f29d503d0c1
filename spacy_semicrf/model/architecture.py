"""The thinc architectures: a batch in, its distributions out."""

from collections.abc import Callable

from spacy.tokens import Doc
from thinc.api import Model

from ..features.batch import Batch
from ..features.features import Features
from .distribution import Distribution
from .encoder import Encoder
from .forward import decode
from .tagger import Tagger

Architecture = Model[tuple[Tagger, Batch], list[Distribution]]


def make_architecture(features: Features, encoder: Encoder | None = None) -> Architecture:
    """A linear model of `features`, to whose token scores an encoder may add its own.

    The linear weights are sparse and grow in training, which thinc's parameters and optimizers do
    not allow. So they live in the attribute "tagger", and the component's learner trains them.
    """
    layers = [] if encoder is None else [encoder]
    return Model("semicrf", _forward, layers=layers, attrs={"features": features, "tagger": None})


def _forward(
    model: Architecture, inputs: tuple[Tagger, Batch], is_train: bool
) -> tuple[list[Distribution], Callable[[object], list[Doc]]]:
    tagger, batch = inputs
    if tagger.balance.encoder and model.layers:
        batch.encoded = model.layers[0].predict(batch.tokens.docs)
    return decode(tagger, batch), lambda gradient: []
