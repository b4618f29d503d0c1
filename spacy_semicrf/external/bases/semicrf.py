"""Another `semicrf_ner` or `semicrf_joint` as a base, with all of its own bases."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ...features.bases import BaseLattice
from ...native.hashing import Ints

_LEAST_EDGE = 1e-3


@runtime_checkable
class SemiCRFComponent(Protocol):
    @property
    def labels(self) -> tuple[str, ...]: ...

    def layers(self, docs: Sequence[Doc], closed: NDArray[np.bool_]) -> BaseLattice:
        """The component's lattice and its bases', on the scale of its confidences."""


class SemiCRF:
    def __init__(self, component: SemiCRFComponent) -> None:
        self._component = component

    @property
    def labels(self) -> Sequence[str]:
        return self._component.labels

    def answer(self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]) -> BaseLattice:
        layers = self._component.layers(docs, closed)
        # A product's edges multiply with each layer. Without the unlikely ones they stay few.
        keep = layers.trellis.best | (layers.marginals > _LEAST_EDGE)
        return BaseLattice(layers.trellis.where(keep), layers.labels, bounds)
