"""The thinc model that a config's [model] block makes."""

from collections.abc import Callable, Sequence
from typing import Any

from spacy.tokens import Doc
from thinc.api import Model

from ..features.features import Features
from .encoder import Encoder


def make_architecture(features: Features, encoder: Encoder | None = None) -> Model:
    """It names the features of a linear model, to whose token scores an encoder may add its own.

    thinc trains the encoder alone. The linear weights are sparse and grow in training, which its
    parameters and optimizers do not allow, so the component's learner trains those.
    """
    layers = [] if encoder is None else [encoder]
    return Model("semicrf", _forward, layers=layers, attrs={"features": features})


def _forward(model: Model, docs: Sequence[Doc], is_train: bool) -> tuple[Any, Callable]:
    return model.layers[0](docs, is_train) if model.layers else (None, lambda gradient: [])
