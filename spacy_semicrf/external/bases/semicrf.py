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
from ...text.alignment import outermost
from ...text.pieces import PieceTokens
from ...text.tokens import Tokens
from .interface import Answers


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

    def answer(
        self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]
    ) -> Answers | BaseLattice:
        extractor, decoding = self._component.trained(), self._component.decoding_settings()
        evidence = extractor.evidence(Tokens.of(docs, extractor.features.attrs), closed, decoding)
        if extractor.merger is not None or isinstance(evidence.tokens, PieceTokens):
            # Its answer is no path of one lattice on the Docs' tokens.
            layers = extractor.tag(evidence, decoding)[0]
            found = layers[0] if extractor.merger is None else extractor.merger.merge(layers)
            found = found.where(found.chosen)
            if isinstance(tokens := evidence.tokens, PieceTokens):
                starts, ends = tokens.origins[found.starts], tokens.origins[found.ends - 1] + 1
                found = found._replace(starts=starts, ends=ends)
            return Answers.certain(found.where(outermost(found.places))[:3], self.labels, bounds)
        tagger = extractor.taggers(decoding)[0]
        batch = evidence.batch(tagger)
        trellis, below = decode(tagger, batch).trellis, batch.bases
        # Training with a margin leaves the scores too far apart, by the calibration's slope.
        trellis = trellis._replace(scores=trellis.scores * tagger.calibration.slope)
        if below is not None and not tagger.decodes_jointly:
            both = BaseLattice(trellis, [self.labels], bounds).times(below)
        else:
            both = BaseLattice(trellis, [self.labels, *(below.labels if below else ())], bounds)
        # A product's edges multiply with each layer. Without the unlikely ones they stay few.
        keep = both.trellis.best | (both.marginals > FLOOR)
        return BaseLattice(both.trellis.where(keep), both.labels, bounds)
