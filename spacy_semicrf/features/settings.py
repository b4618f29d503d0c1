"""What a config says of a model's features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .custom import Feature
from .dictionaries import KINDS
from .terms import Term

ATTRS = ("TAG", "POS", "MORPH", "LEMMA", "DEP", "ENT_TYPE")
"""The attributes that a config can ask for."""


@dataclass(frozen=True)
class FeatureSettings:
    """The settings of a config's [model] block, and two of the component's own."""

    attrs: Sequence[str] = ()
    document_features: bool = True
    features: Mapping[str, Feature | Term] = field(default_factory=dict)
    dictionary_features: Sequence[str] = ()
    internal_dictionary: bool = False
    preceding_entity: bool = False
    count_feature: bool = False
    naive_bayes_threshold: float | None = None
    skip_chain: bool = False
    static_vectors: bool = False

    def __post_init__(self) -> None:
        for name, choices in ("attrs", ATTRS), ("dictionary_features", KINDS):
            chosen = getattr(self, name)
            if isinstance(chosen, str) or not set(chosen) <= set(choices):
                raise ValueError(
                    f"The setting model.{name} is {chosen!r}. Make it a list of some of: "
                    f"{', '.join(choices)}."
                )
        if self.naive_bayes_threshold is not None and not 0 < self.naive_bayes_threshold < 1:
            raise ValueError(
                f"The setting model.naive_bayes_threshold is {self.naive_bayes_threshold!r}. Make "
                "it a small probability, such as 1e-6, or null for the default filter."
            )
        for name, feature in self.features.items():
            if not isinstance(feature, Feature | Term) or not name.isidentifier():
                raise ValueError(
                    f"The setting model.features.{name} is {feature!r}. Give it a name of letters, "
                    "digits and underscores, and a registered function that returns a WordFeature, "
                    "a TokenFeature or a SegmentFeature of spacy_semicrf."
                )

    def signature(self) -> list[str]:
        """What must be the same for weights to serve another config."""
        flags = [name for name, value in vars(self).items() if value is True]
        flags += ["naive_bayes_threshold"] * (self.naive_bayes_threshold is not None)
        return sorted({*self.attrs, *self.features, *self.dictionary_features, *flags})

    def of_kind(self, kind: type) -> dict[str, Any]:
        """The user's features of one kind."""
        return {name: f for name, f in self.features.items() if isinstance(f, kind)}
