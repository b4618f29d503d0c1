"""The thinc architecture: Docs in, token scores out."""

from collections.abc import Callable, Sequence

from spacy.tokens import Doc
from thinc.api import Model

from ..features.extractor import Features
from ..features.tokens import Tokens
from ..inference.tags import TokenScores

Architecture = Model[Sequence[Doc], tuple[Tokens, TokenScores]]


def linear(features: Features) -> Architecture:
    """A linear model of `features`.

    Its weights are sparse and grow in training, which thinc's parameters and optimizers do not
    allow. So they live in the attribute "tagger", and the component's learner trains them.
    """
    return Model("semicrf_linear", _forward, attrs={"features": features, "tagger": None})


def _forward(
    model: Architecture, docs: Sequence[Doc], is_train: bool
) -> tuple[tuple[Tokens, TokenScores], Callable[[object], list[Doc]]]:
    return model.attrs["tagger"].score_tokens(docs), lambda d_scores: []
