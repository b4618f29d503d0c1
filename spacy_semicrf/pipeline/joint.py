"""The `semicrf_joint` component: `semicrf_ner` on top of other models, and decoded with them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce, wraps
from typing import Any, Self

from spacy.language import Language
from spacy.training import Example

from ..external.bases.interface import Base
from ..features.bases import BaseLattice
from ..inference.product import Trellis
from ..model.extractor import Decoding, Extractor, Mask
from ..text.scoring import Answer
from ..text.tokens import Tokens
from . import scores, settings, takeover
from .hosts import is_being_made, name_in
from .ner import SemiCRFRecognizer
from .takeover import BasePipe


class JointRecognizer(SemiCRFRecognizer):
    """Learns from its bases' labels, and can overrule them (Sutton and McCallum 2005)."""

    decoding = settings.Setting[str](settings.DECODING)

    def __init__(self, nlp: Language, name: str, *, base: Any, **config: Any) -> None:
        super().__init__(nlp, name, **config)
        self._bases = takeover.read_bases(base, name)
        self._pipes = [base for base in self._bases if isinstance(base, BasePipe)]
        # While a config is loaded, a base that comes later is not there yet.
        if not (self._missing() and is_being_made(nlp)):
            self._take_over()

    def enter(self, nlp: Language) -> None:
        """Take over the bases that `nlp` has so far, under the names that they have there."""
        super().enter(nlp)
        if (name := name_in(nlp, self)) is None:
            return
        others = set(nlp.component_names) - {name}
        for place, base in enumerate(self._bases):
            if isinstance(base, BasePipe) and base.name_in(nlp) in others:
                base.take_over(nlp, name)
                takeover.rename_in_config(nlp.get_pipe_config(name), place, base.name)

    def bases_in(self, nlp: Language) -> list[str]:
        return [base.name_in(nlp) for base in self._pipes]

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

    @wraps(SemiCRFRecognizer.initialize)  # spaCy checks a config against that method's signature.
    def initialize(self, get_examples: Any, *, nlp: Language | None = None, **options: Any) -> None:
        self.enter(nlp := nlp or self.hosts.last)
        for base in self.base_names:
            takeover.prepare_for_training(nlp, base, self.name)
        super().initialize(get_examples, **options)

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
        if missing := self._missing():
            warnings.warn(
                f"'{self.name}' is saved without its base '{missing[0]}', so it cannot be "
                f"loaded. Add the base first: nlp.add_pipe('{missing[0]}', source=...).",
                stacklevel=2,
            )
        return super().to_bytes()

    def trained(self) -> Extractor:
        extractor, bases = super().trained(), self._checked_bases()
        if len(bases) != len(known := extractor.features.base_labels):
            raise ValueError(
                f"'{self.name}' was trained with {len(known)} bases, and now has {len(bases)}. "
                "Restore the setting 'base', or train it again."
            )
        for place, base in enumerate(bases):
            if changed := sorted({*base.labels} ^ {*known[place]}):
                called = getattr(self._bases[place], "name", place + 1)
                raise ValueError(
                    f"The labels of the base {called!r} have changed since '{self.name}' was "
                    f"trained: {', '.join(changed)}. Restore the base, or train '{self.name}' "
                    "again."
                )
        return extractor

    def _load(self, data: bytes, source: str) -> Self:
        self._checked_bases()
        return super()._load(data, source)

    def _scores(
        self, answers: Sequence[Answer], options: Any, examples: Sequence[Example] | None = None
    ) -> dict[str, Any]:
        """Score the task's labels alone."""
        return super()._scores(scores.only(self.labels, answers), options)

    def _start(self, *, resume: bool) -> Extractor:
        start = super()._start(resume=resume)
        labels = [list(base.labels) for base in self._checked_bases()]
        return start.with_features(replace(start.features, base_labels=labels))

    def _missing(self) -> list[str]:
        return [name for name in self.base_names if name not in self.hosts.last.component_names]

    def _take_over(self) -> None:
        nlp = self.hosts.last
        name = name_in(nlp, self) or self.name
        takeover.require_no_cycle(nlp, [name], self.base_names)
        for base in self._pipes:
            base.take_over(nlp, name)

    def _checked_bases(self) -> list[Base]:
        """Take the bases over once more, as loading a config or `select_pipes` can enable them."""
        # If it was sourced without its bases, it goes on with those of the pipeline it came from.
        has_earlier = self.hosts.is_shared and all(b.component is not None for b in self._pipes)
        if not (has_earlier and self._missing()):
            self._take_over()
        return self._resolved()

    def _resolved(self) -> list[Base]:
        nlp = self.hosts.last
        return [base.as_base(nlp) if isinstance(base, BasePipe) else base for base in self._bases]

    def _ask_bases(self, tokens: Tokens, closed: Mask) -> BaseLattice | None:
        parts = []
        for base in self._resolved() if len(tokens) else ():
            part = base.answer(tokens.docs, tokens.bounds, closed)
            if not isinstance(part, BaseLattice):
                trellis = Trellis.of(part.lattice, part.best)
                part = BaseLattice(trellis, [part.labels], tokens.bounds)
            parts.append(part)
        return reduce(BaseLattice.times, parts) if parts else None
