"""Factors: evidence about several arcs at once, which therefore cannot be a term."""

from ..model import Model
from .interface import Factor
from .preceding_entity import PrecedingEntity
from .product import BaseProduct
from .skip_chain import SkipChain

FACTORS: list[type[Factor]] = [PrecedingEntity, BaseProduct, SkipChain]
"""All factors, in the order in which they are applied."""


def factors_of(model: Model) -> list[type[Factor]]:
    return [factor for factor in FACTORS if factor.is_part_of(model)]


def allows_cuts(model: Model) -> bool:
    """Whether a sentence scores the same in two parts as it does whole, around a token of O."""
    return model.features.feature_set.plain_edges and all(f.allows_cuts for f in factors_of(model))
