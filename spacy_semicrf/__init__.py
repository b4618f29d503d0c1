"""A semi-Markov CRF entity recogniser for spaCy."""

from .features.custom import SegmentFeature, TokenFeature, WordFeature
from .formats import read_corpus
from .text.mention import Mention

__all__ = ["Mention", "SegmentFeature", "TokenFeature", "WordFeature", "read_corpus"]
