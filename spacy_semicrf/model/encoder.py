"""The thinc model that a config's [model] block makes, and its one layer, the neural encoder.

The encoder is a spaCy tok2vec, and a layer that turns its output into a row for each token.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from spacy.tokens import Doc
from thinc.api import Linear, Model, zero_init

from ..features.features import Features
from ..features.terms import Rows
from ..inference.tags import ROLES
from ..text.docs import unfed_listener

Encoder = Model[Sequence[Doc], Rows]


def make_architecture(features: Features, encoder: Encoder | None = None) -> Model:
    """A thinc model that holds the linear model's features, and any encoder as its one layer.

    thinc trains the encoder alone. The linear weights are sparse and grow in training, which its
    parameters and optimizers do not allow, so the component's learner trains those.
    """
    layers = [] if encoder is None else [encoder]
    return Model("semicrf", _forward_layers, layers=layers, attrs={"features": features})


def _forward_layers(model: Model, docs: Sequence[Doc], is_train: bool) -> tuple[Any, Callable]:
    return model.layers[0](docs, is_train) if model.layers else (None, lambda gradient: [])


def make_encoder(tok2vec: Model) -> Encoder:
    return Model("semicrf_encoder", _forward, layers=[tok2vec, Linear()])


def initialize_encoder(encoder: Encoder, docs: Sequence[Doc]) -> None:
    """Draw new weights. The encoder scores no label until it is widened."""
    tok2vec = encoder.layers[0].initialize(X=list(docs))
    width = tok2vec.maybe_get_dim("nO") or tok2vec.predict(list(docs))[0].shape[1]
    encoder.layers[1] = Linear(2 * ROLES, width, init_W=zero_init).initialize()


def widen_encoder(encoder: Encoder, n_labels: int) -> None:
    """Make room for new labels. A new layer does it, as optimizers remember a layer's shapes."""
    old = encoder.layers[1]
    if n_labels * ROLES > old.get_dim("nO"):
        new: Any = Linear(n_labels * ROLES, old.get_dim("nI"), init_W=zero_init).initialize()
        for name in old.param_names:
            new.get_param(name)[: old.get_dim("nO")] = old.get_param(name)
        encoder.layers[1] = new


def load_encoder(encoder: Encoder, data: bytes) -> None:
    """Take the weights of another encoder of the same config, whatever its labels."""
    encoder.layers[1] = Linear()
    encoder.from_bytes(data)


def detached_copy(encoder: Encoder) -> Encoder:
    """A copy whose listeners read `doc.tensor`, and pass no gradient to their upstream."""
    twin = copy.deepcopy(encoder)
    for node in twin.walk():
        if hasattr(node, "receive"):
            node.receive(None, None, None)
    return twin


def _forward(
    model: Encoder, docs: Sequence[Doc], is_train: bool
) -> tuple[Rows, Callable[[Rows], Any]]:
    tok2vec, output = model.layers
    lengths = [len(doc) for doc in docs]
    if not any(lengths):
        return np.zeros((0, output.get_dim("nO")), np.float32), lambda d_totals: []
    if not is_train and (upstream := unfed_listener(tok2vec, docs)):
        raise ValueError(
            f"The encoder listens to the component '{upstream}', but a Doc has no tensor from it. "
            f"Keep '{upstream}' trained, enabled and earlier in the pipeline."
        )
    vectors, backprop_vectors = tok2vec(list(docs), is_train)
    totals, backprop_totals = output(model.ops.flatten(vectors), is_train)

    def backprop(d_totals: Any) -> Any:
        d_vectors = backprop_totals(model.ops.asarray(d_totals))
        return backprop_vectors(model.ops.xp.split(d_vectors, np.cumsum(lengths[:-1], dtype=int)))

    return np.ascontiguousarray(model.ops.to_numpy(totals)), backprop
