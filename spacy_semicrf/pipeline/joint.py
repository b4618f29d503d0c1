"""The `semicrf_joint` component: `semicrf_ner` on top of other models, and decoded with them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from spacy.language import Language
from spacy.training import Example

from ..external.bases.interface import Base
from ..features.bases import BaseLattice
from ..inference.product import Trellis
from ..model.extractor import Decoding, Extractor, Mask
from ..text.scoring import Answer
from ..text.tokens import Tokens
from . import scores, settings
from .configuration import prepare_bases
from .hosts import is_being_made, name_in, watch_selections
from .ner import SemiCRFRecognizer
from .takeover import Bases


class JointRecognizer(SemiCRFRecognizer):
    """Learns from its bases' labels, and can overrule them (Sutton and McCallum 2005)."""

    decoding = settings.choice("joint", "cascade")

    def __init__(self, nlp: Language, name: str, *, base: Any, **config: Any) -> None:
        super().__init__(nlp, name, **config)
        self._bases = Bases(name, base)
        watch_selections()
        # While a config is loaded, a base that comes later is not there yet.
        if not (self._bases.missing(nlp) and is_being_made(nlp)):
            self._bases.take_over(nlp, name)

    def enter(self, nlp: Language) -> None:
        super().enter(nlp)
        if (name := name_in(nlp, self)) is not None:
            self._bases.follow(nlp, name)

    def bases_in(self, nlp: Language) -> list[str]:
        return self._bases.names_in(nlp)

    @property
    def base_names(self) -> list[str]:
        return self.bases_in(self.hosts.last)

    @property
    def base_weight(self) -> float:
        """What training chose: 0 ignores the bases, infinity is the cascade, the rest is joint."""
        extractor = self.extractor if self.extractor.layers else self.trained()
        return extractor.taggers(self.decoding_settings())[0].balance.base.weight

    def decoding_settings(self) -> Decoding:
        return Decoding(self.threshold, self.overwrite, self._ask_bases, self.decoding == "cascade")

    def initialize(
        self,
        get_examples: Callable[[], Iterable[Example]],
        *,
        nlp: Language | None = None,
        labels: list[str] | None = None,
        dictionaries: Any = None,
        vectors: Any = None,
    ) -> None:
        self.enter(nlp := nlp or self.hosts.last)
        prepare_bases(
            nlp, self.name, [base for base in self.base_names if base in nlp.component_names]
        )
        super().initialize(get_examples, labels=labels, dictionaries=dictionaries, vectors=vectors)

    def update(self, examples: Iterable[Example], **options: Any) -> dict[str, float]:
        # spaCy has already updated an enabled base by now, unless it is frozen.
        nlp = self.hosts.last
        for name, component in nlp.pipeline:
            is_trained = name in self.base_names and getattr(component, "is_trainable", False)
            if is_trained and name not in nlp.config["training"]["frozen_components"]:
                raise ValueError(
                    f"The base '{name}' of '{self.name}' would be trained too. Source it from a "
                    "trained pipeline, and list it in [training] frozen_components."
                )
        return super().update(examples, **options)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        if missing := self._bases.missing(self.hosts.last):
            warnings.warn(
                f"'{self.name}' is saved without its base '{missing[0]}', so it cannot be "
                f"loaded. Add the base first: nlp.add_pipe('{missing[0]}', source=...).",
                stacklevel=2,
            )
        return super().to_bytes()

    def trained(self) -> Extractor:
        extractor = super().trained()
        self._bases.require_labels(self._resolved(), extractor.features.base_labels, self.name)
        return extractor

    def _load(self, data: bytes, source: str) -> "JointRecognizer":
        self._resolved()
        return super()._load(data, source)

    def _scores(
        self, answers: Sequence[Answer], options: Any, examples: Sequence[Example] | None = None
    ) -> dict[str, Any]:
        """Score the task's labels alone."""
        return super()._scores(scores.only(self.labels, answers), options)

    def _start(self, *, resume: bool) -> Extractor:
        start, labels = super()._start(resume=resume), [list(b.labels) for b in self._resolved()]
        return start.with_features(replace(start.features, base_labels=labels))

    def _resolved(self) -> list[Base]:
        nlp = self.hosts.last
        # If it was sourced without its bases, it goes on with those of the pipeline it came from.
        if not (self.hosts.is_shared and self._bases.missing(nlp) and self._bases.are_known):
            # Loading a config, and `select_pipes`, can enable a base again.
            self._bases.take_over(nlp, name_in(nlp, self) or self.name)
        return self._bases.resolve(nlp)

    def _ask_bases(self, tokens: Tokens, closed: Mask) -> BaseLattice | None:
        parts = []
        for base in self._bases.resolve(self.hosts.last) if len(tokens) else ():
            part = base.answer(tokens.docs, tokens.bounds, closed)
            if not isinstance(part, BaseLattice):
                trellis = Trellis.of(part.lattice, part.best)
                part = BaseLattice(trellis, [part.labels], tokens.bounds)
            parts.append(part)
        return reduce(BaseLattice.times, parts) if parts else None
