"""The whole of a trained model, which is what training returns and a component saves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..features.bases import CASCADE, BaseLattice
from ..features.batch import Batch
from ..features.features import Features
from ..inference.tags import OUTSIDE
from ..text.labelled import LabelledText
from ..text.mention import Mention
from ..text.pieces import Pieces, PieceTokens
from ..text.tokens import Tokens
from . import with_bases
from .distribution import Distribution, Segments
from .encoder import Encoder
from .familiarity import Familiarity
from .labeller import Labeller
from .listing import CANDIDATE, END, KIND, START, Listing, list_spans
from .merger import Merger
from .model import Model
from .tagger import Tagger

Mask = NDArray[np.bool_]


class Decoding(NamedTuple):
    """The settings that tagging obeys.

    ask_bases: for a model with bases, the function that runs them. It takes some tokens, and a
        mask of those that no entity may cover.
    only_cascade: whether the bases' answers are never revised.
    """

    threshold: float = 0.0
    overwrite: bool = False
    ask_bases: Callable[[Tokens, Mask], BaseLattice | None] | None = None
    only_cascade: bool = False


class Evidence(NamedTuple):
    """What all layers are given.

    tokens: those that the layers read, which may be pieces.
    closed: whether each is barred from entities, or None if none is.
    bases, encoded: what the bases and the encoder make of the whole tokens.
    """

    tokens: Tokens
    closed: Mask | None = None
    bases: BaseLattice | None = None
    encoded: NDArray[np.float32] | None = None

    def batch(self, model: Model) -> Batch:
        tokens, closed, bases, encoded = self
        batch = model.read(tokens)
        if closed is not None:
            batch.open_tags[closed] = OUTSIDE
        tags = None if bases is None else bases.tags
        if isinstance(tokens, PieceTokens):
            # A piece gets what was said of its token. `bases` then only gives the tags' names.
            tags = None if tags is None else tags.at(tokens.origins)
            encoded = None if encoded is None else encoded[tokens.origins]
        batch.bases, batch.base_tags, batch.encoded = bases, tags, encoded
        return batch


class Found(NamedTuple):
    """The model's own spans in a batch and, if it has bases, theirs."""

    own: Listing
    of_bases: Listing | None
    batch: Batch

    def mentions(self, texts: Sequence[str]) -> list[list[Mention]]:
        """The mentions of each text, by start and then longest first."""
        found = self.own.mentions(texts)
        if self.of_bases is None:
            return found
        pairs = zip(found, self.of_bases.mentions(texts), strict=True)
        return [sorted(own + others, key=lambda m: (m.start, -m.end)) for own, others in pairs]


@dataclass(frozen=True)
class Extractor:
    """It finds mentions in arrays of tokens, and knows no pipeline.

    labels: a label that is added after training has no weights yet.
    layers: a semi-CRF for each depth of entities, the outermost first. Without training, none.
    pieces: where it cuts tokens.
    classes, labellers: if labels share a class in the layers, each label's class, and what tells
        them apart in each layer.
    merger: what joins the answers, if there are several layers or a labeller.
    single_labels: those that nearly always have one value in a text.
    corrections: the texts that it has been made to get right.
    """

    features: Features
    labels: tuple[str, ...] = ()
    layers: tuple[Model, ...] = ()
    encoder: Encoder | None = None
    pieces: Pieces = field(default_factory=Pieces)
    classes: tuple[int, ...] = ()
    labellers: tuple[Labeller, ...] = ()
    merger: Merger | None = None
    familiarity: Familiarity | None = None
    single_labels: tuple[str, ...] = ()
    corrections: tuple[LabelledText, ...] = ()

    @property
    def is_trained(self) -> bool:
        return bool(self.layers) and self.layers[0].is_trained

    @cached_property
    def is_nested(self) -> bool:
        return len(self.layers) > 1

    @property
    def trained_labels(self) -> tuple[str, ...]:
        return self.labels[: len(self.classes) or self.layers[0].weights.n_labels - 1]

    @cached_property
    def needs_docs(self) -> bool:
        has_others = self.features.base_labels or any(
            layer.balance.encoder for layer in self.layers
        )
        return bool(has_others) or any(term.needs_docs for term in self.features.terms)

    def with_features(self, features: Features) -> "Extractor":
        layers = tuple(replace(layer, features=features) for layer in self.layers)
        return replace(self, features=features, layers=layers)

    def taggers(self, decoding: Decoding) -> list[Tagger]:
        return self._cascades if decoding.only_cascade else self._taggers

    def find(self, tokens: Tokens, decoding: Decoding, *, with_candidates: bool = False) -> Found:
        """List the mentions in some tokens.

        with_candidates: also list the spans that are merely likely, and each one's nearest entry.
        """
        evidence = self.evidence(tokens, tokens.closed(decoding.overwrite), decoding)
        layers, batch, distribution = self.tag(evidence, decoding)
        segments, of_bases = layers[0] if self.merger is None else self.merger.merge(layers), None
        if decoding.ask_bases is not None:
            balance = self.taggers(decoding)[0].balance
            is_ours = with_bases.wins(segments, batch, balance, self.familiarity, self.corrections)
            segments, of_bases = with_bases.share_out(
                segments,
                is_ours,
                self.labels,
                balance,
                batch,
                evidence.bases,
                distribution,
                decoding.threshold,
            )
        attrs, bounds = batch.tokens.attrs, batch.tokens.doc_bounds
        listed = list_spans(segments, attrs, bounds, float(decoding.threshold), with_candidates)
        own = Listing(*listed, self.labels)
        lists = self.features.lists
        if lists.users and (with_candidates or lists.has_ids):
            starts, ends = own.table[:, [START, END]].T.astype(np.int32, order="C")
            matches, ids = lists.matches(batch.tokens, starts, ends)
            ids[own.table[:, KIND] == CANDIDATE] = None
            own = own._replace(matches=matches, ids=ids.tolist())
        return Found(own, of_bases, batch)

    def evidence(self, tokens: Tokens, closed: Mask | None, decoding: Decoding) -> Evidence:
        bases = encoded = None
        if decoding.ask_bases is not None:
            bases = decoding.ask_bases(
                tokens, np.zeros(len(tokens), bool) if closed is None else closed
            )
        if self.encoder is not None and any(layer.balance.encoder for layer in self.layers):
            encoded = self.encoder.predict(tokens.docs)
        if self.pieces:
            tokens = self.pieces.split(tokens)
            closed = None if closed is None else closed[tokens.origins]
        return Evidence(tokens, closed, bases, encoded)

    def tag(
        self, evidence: Evidence, decoding: Decoding
    ) -> tuple[list[Segments], Batch, Distribution | None]:
        """Run each layer. Return their candidates, and the first layer's batch and distribution."""
        layers, first = [], None
        for number, tagger in enumerate(self.taggers(decoding)):
            batch = evidence.batch(tagger)
            if first is not None:
                batch.memo = first[0].memo
            segments, distribution = tagger.tag(batch)
            if self.labellers:
                segments = self.labellers[number].label(
                    self.features, batch, segments, self.class_array
                )
            layers.append(segments)
            first = first or (batch, distribution)
        assert first is not None
        return layers, *first

    @cached_property
    def class_array(self) -> NDArray[np.int32]:
        """The class of O and of each label."""
        return np.array([0, *(self.classes or range(1, len(self.labels) + 1))], np.int32)

    @cached_property
    def _taggers(self) -> list[Tagger]:
        return [Tagger.of(layer) for layer in self.layers]

    @cached_property
    def _cascades(self) -> list[Tagger]:
        return [
            tagger.with_balance(tagger.balance._replace(base=CASCADE))
            if tagger.balance.base.weight
            else tagger
            for tagger in self._taggers
        ]
