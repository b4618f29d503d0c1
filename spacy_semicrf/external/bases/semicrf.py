"""Another `semicrf_ner` or `semicrf_joint` as a base, with all of its own bases."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ...features.bases import FLOOR, BaseLattice
from ...model.extractor import Decoding, Extractor
from ...model.forward import decode
from ...native.hashing import Ints
from ...text.tokens import Tokens


class SemiCRFComponent(Protocol):
    @property
    def labels(self) -> tuple[str, ...]: ...
    def trained(self) -> Extractor: ...
    def decoding_settings(self) -> Decoding: ...


class SemiCRF:
    def __init__(self, component: SemiCRFComponent) -> None:
        self._component = component

    @property
    def labels(self) -> Sequence[str]:
        return self._component.labels

    def answer(self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]) -> BaseLattice:
        extractor, decoding = self._component.trained(), self._component.decoding_settings()
        tagger = extractor.tagger(decoding)
        batch = extractor.read(tagger, Tokens.of(docs, extractor.features.attrs), closed, decoding)
        trellis, below = decode(tagger, batch).trellis, batch.bases
        # Training with a margin leaves the scores too far apart, by the calibration's slope.
        trellis = trellis._replace(scores=trellis.scores * tagger.calibration.slope)
        if below is not None and not tagger.decodes_jointly:
            layers = BaseLattice(trellis, [self.labels], bounds).times(below)
        else:
            layers = BaseLattice(trellis, [self.labels, *(below.labels if below else ())], bounds)
        # A product's edges multiply with each layer. Without the unlikely ones they stay few.
        keep = layers.trellis.best | (layers.marginals > FLOOR)
        return BaseLattice(layers.trellis.where(keep), layers.labels, bounds)
