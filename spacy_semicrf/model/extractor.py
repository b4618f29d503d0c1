"""The whole of a trained model, which is what training returns and a component saves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.bases import CASCADE, BaseLattice
from ..features.batch import Batch
from ..features.features import Features
from ..inference.tags import OUTSIDE
from ..text.mention import Mention
from ..text.tokens import Tokens
from . import with_bases
from .distribution import Segments
from .encoder import Encoder
from .listing import END, ENTITY, KIND, START, Listing
from .model import Model
from .tagger import Tagger

Mask = NDArray[np.bool_]


class Decoding(NamedTuple):
    """The settings that tagging obeys.

    ask_bases: for a model with bases, runs them on some tokens, of which some are closed.
    only_cascade: whether the bases' answers are never revised.
    """

    threshold: float = 0.0
    overwrite: bool = False
    ask_bases: Callable[[Tokens, Mask], BaseLattice | None] | None = None
    only_cascade: bool = False


class Found(NamedTuple):
    """The model's own spans in a batch and, if it has bases, theirs."""

    own: Listing
    of_bases: Listing | None = None

    def mentions(self, texts: Sequence[str]) -> list[list[Mention]]:
        """Those of each text, by start and then longest first."""
        found = self.own.mentions(texts)
        if self.of_bases is None:
            return found
        pairs = zip(found, self.of_bases.mentions(texts), strict=True)
        return [sorted(own + others, key=lambda m: (m.start, -m.end)) for own, others in pairs]


@dataclass(frozen=True)
class Extractor:
    """It finds mentions in arrays of tokens, and knows no pipeline.

    labels: a label that is added after training has no weights yet.
    layers: the semi-CRFs. An extractor that is not trained has none.
    """

    features: Features
    labels: tuple[str, ...] = ()
    layers: tuple[Model, ...] = ()
    encoder: Encoder | None = None

    @cached_property
    def taggers(self) -> list[Tagger]:
        return [Tagger.of(layer) for layer in self.layers]

    @property
    def is_trained(self) -> bool:
        return bool(self.layers) and self.layers[0].is_trained

    @property
    def trained_labels(self) -> tuple[str, ...]:
        return self.labels[: self.layers[0].weights.n_labels - 1]

    def with_features(self, features: Features) -> "Extractor":
        layers = tuple(replace(layer, features=features) for layer in self.layers)
        return replace(self, features=features, layers=layers)

    def find(self, tokens: Tokens, decoding: Decoding, *, with_candidates: bool = False) -> Found:
        """with_candidates: also list the spans that are merely likely, and all nearest entries."""
        tagger, threshold = self.tagger(decoding), decoding.threshold
        batch = self.read(tagger, tokens, tokens.closed(decoding.overwrite), decoding)
        segments, distribution = tagger.tag(batch)
        confidences = tagger.calibration.confidences(segments.probabilities)
        segments, of_bases = Segments(*segments[:3], confidences, segments.chosen), None
        if decoding.ask_bases is not None:
            segments, of_bases = with_bases.share_out(
                segments, self.labels, tagger.balance, batch, distribution, threshold
            )
        own = Listing.of(tokens, segments, self.labels, threshold, with_candidates=with_candidates)
        if self.features.lists.users and (with_candidates or self.features.lists.has_ids):
            own = self._with_matches(own, tokens)
        return Found(own, of_bases)

    def tagger(self, decoding: Decoding) -> Tagger:
        is_weighed = decoding.only_cascade and self.layers[0].balance.base.weight
        return self._as_cascade if is_weighed else self.taggers[0]

    def read(self, model: Model, tokens: Tokens, closed: Mask | None, decoding: Decoding) -> Batch:
        """All that one of its layers sees. closed: the tokens that no entity may cover."""
        batch = model.read(tokens)
        if closed is not None:
            batch.open_tags[closed] = OUTSIDE
        if decoding.ask_bases is not None:
            closed = np.zeros(len(tokens), bool) if closed is None else closed
            batch.add_bases(decoding.ask_bases(tokens, closed))
        if self.encoder is not None and model.balance.encoder:
            batch.encoded = self.encoder.predict(tokens.docs)
        return batch

    @cached_property
    def _as_cascade(self) -> Tagger:
        return self.taggers[0].with_balance(self.layers[0].balance._replace(base=CASCADE))

    def _with_matches(self, listing: Listing, tokens: Tokens) -> Listing:
        starts, ends = listing.table[:, [START, END]].T.astype(np.int32, order="C")
        matches, ids = self.features.lists.matches(tokens, starts, ends)
        ids[listing.table[:, KIND] != ENTITY] = None
        return listing._replace(matches=matches, ids=ids.tolist())
