"""A semi-Markov CRF entity recogniser for spaCy."""

from .features.custom import SegmentFeature, TokenFeature, WordFeature
from .formats import read_corpus

__all__ = ["SegmentFeature", "TokenFeature", "WordFeature", "read_corpus"]
