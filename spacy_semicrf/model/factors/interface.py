"""What a factor is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from ...features.batch import Batch
from ...features.terms import LookUp
from ...inference.tags import TokenScores
from ...native.hashing import Ints
from ..distribution import Distribution
from ..model import Model

Parts = Iterator[tuple[str, float]]


class Pass(NamedTuple):
    """What a factor gets of one forward pass: its tokens, and its look-ups of weights."""

    model: Model
    batch: Batch
    positions: Ints
    by_token: LookUp
    by_segment: LookUp
    by_link: LookUp


class Factor(ABC):
    """Turns a distribution into another, and carries a gradient back.

    A factor is made for one forward pass. It looks its weights up once, and can then be applied to
    several distributions over the same arcs: all paths, and the right ones.

    allows_cuts: whether tokens that are known to be O can be left out without changing a score.
    """

    allows_cuts = False

    @abstractmethod
    def __init__(self, given: Pass) -> None: ...

    @staticmethod
    @abstractmethod
    def is_part_of(model: Model) -> bool: ...

    @abstractmethod
    def __call__(self, inner: Distribution) -> Distribution: ...

    @abstractmethod
    def shares(self, final: Distribution, start: int, end: int, label: int) -> Parts:
        """What it added to a segment's score on the way to `final`, its latest use."""

    def for_filter(self, scores: TokenScores) -> TokenScores:
        """The token scores by which the candidates are chosen."""
        return scores
