"""The thinc architectures: Docs in, token scores out."""

from collections.abc import Callable, Sequence

from spacy.tokens import Doc
from thinc.api import Model

from ..features.extractor import Features
from ..features.tokens import Tokens
from ..inference.tags import TokenScores
from .encoder import Encoder

Architecture = Model[Sequence[Doc], tuple[Tokens, TokenScores]]


def make_architecture(features: Features, encoder: Encoder | None = None) -> Architecture:
    """A linear model of `features`, to whose token scores an encoder may add its own.

    The linear weights are sparse and grow in training, which thinc's parameters and optimizers do
    not allow. So they live in the attribute "tagger", and the component's learner trains them.
    """
    layers = [] if encoder is None else [encoder]
    return Model("semicrf", _forward, layers=layers, attrs={"features": features, "tagger": None})


def _forward(
    model: Architecture, docs: Sequence[Doc], is_train: bool
) -> tuple[tuple[Tokens, TokenScores], Callable[[object], list[Doc]]]:
    tagger = model.attrs["tagger"]
    tokens, scores = tagger.score_tokens(docs)
    for encoder in model.layers if tagger.calibration.encoder_weight else ():
        scores += tagger.calibration.encoder_weight * encoder.predict(docs)
    return (tokens, scores), lambda d_scores: []
