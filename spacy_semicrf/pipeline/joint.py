"""The `semicrf_joint` component: `semicrf_ner` on top of other models, and decoded with them."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.language import Language
from spacy.training import Example

from ..external.bases.interface import Base
from ..external.bases.segments import FLOOR
from ..features.bases import CASCADE, BaseLattice
from ..features.batch import Batch
from ..features.features import Features
from ..inference.product import Trellis
from ..model.architecture import Tagged
from ..model.calibration import Calibration
from ..model.distribution import Distribution, Segments
from ..model.tagger import Tagger
from ..native.hashing import Keys
from ..text.tokens import Tokens
from ..training.examples import Labelled, Pair
from ..training.joint import JointTrainer
from ..training.progress import Progress
from ..training.scoring import only_labels
from ..training.trainer import Setup, Training
from . import annotation, settings
from .annotation import Prediction
from .configuration import prepare_bases
from .ner import SemiCRFRecognizer
from .spacy_internals import name_in, names_being_loaded
from .takeover import Bases


class JointRecognizer(SemiCRFRecognizer):
    """Learns from its bases' labels, and can overrule them (Sutton and McCallum 2005)."""

    decoding = settings.choice("joint", "cascade")

    def __init__(self, nlp: Language, name: str, *, base: Any, **config: Any) -> None:
        super().__init__(nlp, name, **config)
        self._bases = Bases(name, base)
        # While a config is loaded, a base that comes later is not there yet.
        missing = set(self._bases.missing(nlp))
        if not missing or not missing <= set(names_being_loaded(nlp)) - {name}:
            self._bases.take_over(nlp, name)

    def _join(self, nlp: Language) -> None:
        super()._join(nlp)
        self._bases.follow(nlp, self.name)

    @property
    def base_names(self) -> list[str]:
        return self._bases.names_in(self._nlp)

    @property
    def base_weight(self) -> float:
        """What training chose: 0 ignores the bases, infinity is the cascade, the rest is joint."""
        return self._trained_tagger().balance.base.weight

    def update(self, examples: Iterable[Example], **options: Any) -> dict[str, float]:
        # spaCy has already updated an enabled base by now, unless it is frozen.
        frozen = self._nlp.config["training"]["frozen_components"]
        for name, component in self._nlp.pipeline:
            if name in self.base_names and name not in frozen and _is_trainable(component):
                raise ValueError(
                    f"The base '{name}' of '{self.name}' would be trained too. Source it from a "
                    "trained pipeline, and list it in [training] frozen_components."
                )
        return super().update(examples, **options)

    def score(self, examples: Iterable[Example], **options: Any) -> dict[str, Any]:
        """Score the task's labels alone."""
        return super().score(only_labels(examples, self.labels), **options)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        if missing := self._bases.missing(self._nlp):
            warnings.warn(
                f"'{self.name}' is saved without its base '{missing[0]}', so it cannot be "
                f"loaded. Add the base first: nlp.add_pipe('{missing[0]}', source=...).",
                stacklevel=2,
            )
        return super().to_bytes()

    def _before_training(self) -> None:
        present = [base for base in self.base_names if base in self._nlp.component_names]
        prepare_bases(self._nlp, self.name, present)

    def _prepare(self, items: Iterable[Labelled], argument: str) -> list[Pair]:
        self._resolved()
        return super()._prepare(items, argument)

    def _resolved(self) -> list[Base]:
        # Loading a config, and `select_pipes`, can enable a base again.
        nlp = self._nlp
        # If it was sourced without its bases, it goes on with those of the pipeline it came from.
        if not (self._hosts.is_shared and self._bases.missing(nlp) and self._bases.are_known):
            self._bases.take_over(nlp, name_in(nlp, self) or self.name)
        return self._bases.resolve(nlp)

    def _fresh_features(self) -> Features:
        labels = [list(base.labels) for base in self._resolved()]
        return replace(super()._fresh_features(), base_labels=labels)

    def _ask_bases(
        self, features: Features, tokens: Tokens, closed: NDArray[np.bool_]
    ) -> BaseLattice | None:
        bases = self._resolved()
        self._require_labels_of(bases, features.base_labels)
        parts = []
        for base in bases if len(tokens) else ():
            part = base.answer(tokens.docs, tokens.bounds, closed)
            if not isinstance(part, BaseLattice):
                part = BaseLattice(
                    Trellis.of(part.lattice, part.best), [part.labels], tokens.bounds
                )
            parts.append(part)
        return reduce(BaseLattice.times, parts) if parts else None

    def _require_labels_of(self, bases: list[Base], known: Sequence[Sequence[str]]) -> None:
        if len(bases) != len(known):
            raise ValueError(
                f"'{self.name}' was trained with {len(known)} bases, and now has {len(bases)}. "
                "Restore the setting 'base', or train it again."
            )
        for number, (base, labels) in enumerate(zip(bases, known, strict=True)):
            if changed := sorted({*base.labels} ^ {*labels}):
                raise ValueError(
                    f"The labels of the base {self._bases.describe(number)} have changed since "
                    f"'{self.name}' was trained: {', '.join(changed)}. Restore the base, or train "
                    f"'{self.name}' again."
                )

    def _make_trainer(self, setup: Setup) -> Training:
        return JointTrainer(setup, only_cascade=self.decoding == "cascade", announce=self._announce)

    def _announce(self, choice: str) -> None:
        Progress.write(f"'{self.name}' {choice}.", file=sys.stderr)

    def _trained_tagger(self) -> Tagger:
        tagger = super()._trained_tagger()
        if self.decoding == "cascade" and tagger.balance.base.weight:
            return tagger.with_balance(tagger.balance._replace(base=CASCADE))
        return tagger

    def _prediction(self, tagger: Tagger, batch: Batch, tagged: Tagged, marks: Keys) -> Prediction:
        tokens, (segments, joint) = batch.tokens, tagged
        labels = [label for names in (batch.bases.labels if batch.bases else ()) for label in names]
        foreign = np.array([False, *(label not in self._labels for label in labels)])
        layers = own = self._layers(tagger, batch, None)
        if joint is not None and joint.product is not None:
            layers = self._layers(tagger, batch, joint)
        if layers and tagger.balance.least_to_displace:
            theirs = Segments.joined(own)
            segments = _giving_way(tagger, segments, theirs.where(foreign[theirs.labels]))
            if layers is not own:
                ours = segments.where(segments.chosen)
                layers = [_revised(*pair, ours) for pair in zip(own, layers, strict=True)]
        prediction = super()._prediction(tagger, batch, (segments, joint), marks)
        key = f"{self._record_name}_base"
        of_bases = annotation.place_bases(key, tokens, layers, labels, foreign, marks)
        return prediction._replace(groups=[of_bases, *prediction.groups])

    def _layers(self, tagger: Tagger, batch: Batch, joint: Distribution | None) -> list[Segments]:
        """Each base's entities: its own answer, or that of joint decoding."""
        if (bases := batch.bases) is None:
            return []
        layers, n_labels = [], 0
        for number, names in enumerate(bases.labels):
            if joint is None:
                found = Segments.of_layer(bases.trellis, number, bases.marginals)
            else:
                found = Segments.of_layer(joint.trellis, number + 1, joint.marginals)
                # A high weight has made the base's probabilities sharper than they are.
                blunt = Calibration(slope=1 / max(tagger.balance.base.weight, 1.0))
                found = found._replace(probabilities=blunt.confidences(found.probabilities))
            # A base's lattice lacks its unlikely rivals, so it is never quite as sure as this.
            found = found._replace(probabilities=found.probabilities * (1 - FLOOR))
            found = found.where(found.chosen & (found.probabilities >= self.threshold))
            layers.append(found._replace(labels=found.labels + n_labels))
            n_labels += len(names)
        return layers


def _giving_way(tagger: Tagger, ours: Segments, theirs: Segments) -> Segments:
    """`ours`, less the doubtful entities that would push one of the bases' out of `doc.ents`."""
    is_sure = tagger.calibration.confidences(ours.probabilities) >= tagger.balance.least_to_displace
    return ours._replace(chosen=ours.chosen & (is_sure | ~ours.overlap(theirs)))


def _revised(own: Segments, joint: Segments, ours: Segments) -> Segments:
    """A base's entities. Those of joint decoding replace its own only where one of `ours` is."""
    is_touched = own.overlap(ours)
    kept, open_to_change = own.where(~is_touched), Segments.joined([ours, own.where(is_touched)])
    both = Segments.joined(
        [kept, joint.where(joint.overlap(open_to_change) & ~joint.overlap(kept))]
    )
    return both.where(both.starts.argsort())


def _is_trainable(component: Any) -> bool:
    return bool(getattr(component, "is_trainable", False))
