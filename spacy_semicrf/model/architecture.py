"""The thinc architectures: a batch in, its candidate entities out."""

from collections.abc import Callable

from spacy.tokens import Doc
from thinc.api import Model

from ..features.batch import Batch
from ..features.features import Features
from .distribution import Distribution, Segments
from .encoder import Encoder
from .tagger import Tagger

Tagged = tuple[Segments, Distribution | None]
Architecture = Model[tuple[Tagger, Batch], Tagged]


def make_architecture(features: Features, encoder: Encoder | None = None) -> Architecture:
    """A linear model of `features`, to whose token scores an encoder may add its own.

    The linear weights are sparse and grow in training, which thinc's parameters and optimizers do
    not allow. So they live in the attribute "tagger", and the component's learner trains them.
    """
    layers = [] if encoder is None else [encoder]
    return Model("semicrf", _forward, layers=layers, attrs={"features": features, "tagger": None})


def _forward(
    model: Architecture, inputs: tuple[Tagger, Batch], is_train: bool
) -> tuple[Tagged, Callable[[object], list[Doc]]]:
    tagger, batch = inputs
    if tagger.balance.encoder and model.layers:
        batch.encoded = model.layers[0].predict(batch.tokens.docs)
    return tagger.tag(batch), _no_backprop


def _no_backprop(gradient: object) -> list[Doc]:
    return []
