"""A model: features, weights, and what was chosen for them on held-out data."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

from ..features.bases import NO_BASE, BaseUse
from ..features.batch import Batch
from ..features.builtin import BaseTerm, EncoderTerm
from ..features.features import Features
from ..features.terms import Term
from ..text.tokens import Tokens
from .calibration import Calibration
from .weights import Weights


class Balance(NamedTuple):
    """How much the parts of a model count.

    bias: added to the score of each entity, to balance precision and recall.
    encoder, skip_chain: the weights of these parts, if the model has them. At 0 they are not run.
    least_promise: a tagger takes a token for O if its promise is lower. See `screening`.
    least_to_displace: in a model of format 2, the confidence that an entity needs to take the
        place of a base's.
    revises_everywhere: whether joint decoding may change a base's entity that none of ours touches.
    """

    bias: float = 0.0
    base: BaseUse = NO_BASE
    encoder: float = 0.0
    skip_chain: float = 1.0
    least_promise: float = -math.inf
    least_to_displace: float = 0.0
    revises_everywhere: bool = False


@dataclass(frozen=True)
class Model:
    features: Features
    weights: Weights
    balance: Balance = field(default_factory=Balance)
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def is_trained(self) -> bool:
        return self.weights.tokens.keys.size > 0

    @cached_property
    def terms(self) -> list[Term]:
        return self.features.terms

    def with_balance(self, balance: Balance) -> Self:
        return replace(self, balance=balance)

    def read(self, tokens: Tokens) -> Batch:
        return self.features.reader.read(tokens)

    @property
    def decodes_jointly(self) -> bool:
        return 0 < self.balance.base.weight < math.inf

    @cached_property
    def token_terms(self) -> list[Term]:
        terms = [term for term in self.terms if not term.of_segments]
        base_weight, share = self.balance.base
        if base_weight:
            # In joint decoding, the product adds what the tags on the path say.
            of_best = 0.0 if self.decodes_jointly else 1 - share
            terms.append(BaseTerm(self.features.base_templates, share, of_best))
        if self.balance.encoder:
            terms.append(EncoderTerm(self.balance.encoder))
        return terms

    @cached_property
    def segment_terms(self) -> list[Term]:
        return [term for term in self.terms if term.of_segments]
