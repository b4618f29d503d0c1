"""A model's features: its feature set, what its config adds, and the terms that these make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..lexicon.dictionary.dictionary import Dictionary
from ..lexicon.vectors import Table
from ..native.hashing import Ints
from .batch import Batch, Chains
from .builtin import CustomTerm, DictionaryTerm, TemplateTerm
from .column_set import ColumnSet
from .count import CountTerm
from .custom import SegmentFeature
from .dictionaries import INTERNAL, SIMILARITIES, DictionaryFeatures
from .feature_set import FeatureSet
from .matches import MatchTerm
from .patterns import Pattern, PatternTerm
from .reader import Reader
from .settings import FeatureSettings
from .terms import Term
from .vectors import VectorTerm, WordVectors


class Filter(Protocol):
    """A way to choose candidates in place of the usual one, `inference.candidates`."""

    def segments(self, batch: Batch, chains: Chains) -> tuple[Ints, Ints]:
        """The starts and ends of the candidates, as places in the chains, sorted."""

    def to_arrays(self) -> dict[str, NDArray]: ...


@dataclass(frozen=True)
class Features:
    """What a model reads of a text. All of it but the settings is saved with the model.

    base_labels: for a model with bases, the labels that each had in training.
    vectors, tables: the pipeline's word vectors, and those of `add_vectors` by name.
    patterns: the rules that are more than plain words. The others are dictionaries.
    """

    feature_set: FeatureSet
    settings: FeatureSettings = field(default_factory=FeatureSettings)
    dictionaries: Mapping[str, Dictionary] = field(default_factory=dict)
    filter: Filter | None = None
    base_labels: Sequence[Sequence[str]] = ()
    vectors: WordVectors | None = None
    tables: Mapping[str, Table] = field(default_factory=dict)
    patterns: Sequence[Pattern] = ()

    def with_dictionaries(self, dictionaries: Mapping[str, Dictionary]) -> "Features":
        """These features with more dictionaries, or others in place of those of the same names."""
        return replace(self, dictionaries={**self.dictionaries, **dictionaries})

    @cached_property
    def lists(self) -> DictionaryFeatures:
        return DictionaryFeatures(self.settings.dictionary_features, self.dictionaries)

    @cached_property
    def columns(self) -> ColumnSet:
        return ColumnSet(self.feature_set, self.settings, self.lists)

    @cached_property
    def inner_shares(self) -> NDArray[np.float32]:
        return np.array(self.feature_set.inner_shares, np.float32)

    @cached_property
    def attrs(self) -> list[str]:
        return self.columns.attrs

    @cached_property
    def terms(self) -> list[Term]:
        """The templates of tokens come first, and those of segments second."""
        feature_set, settings, columns = self.feature_set, self.settings, self.columns
        of_tokens = [*feature_set.token, *feature_set.document * settings.document_features]
        of_segments = list(feature_set.segment)
        for column in columns.added:
            of_tokens += feature_set.added_templates(column)
            of_segments.append(f"{column}[all]")
        terms: list[Term] = [
            self._templates(of_tokens + self.lists.token_templates),
            self._templates(of_segments, of_segments=True),
        ]
        has_similarities = not set(SIMILARITIES).isdisjoint(settings.dictionary_features)
        if INTERNAL in self.dictionaries or (self.dictionaries and has_similarities):
            terms.append(DictionaryTerm(self.lists, feature_set.similarity_emphasis))
        if self.matches is not None:
            terms += [self.matches, MatchTerm(self.lists, feature_set, of_segments=False)]
        if self.vectors is not None:
            terms.append(VectorTerm("", self.vectors, feature_set))
        for name, table in self.tables.items():
            terms.append(VectorTerm(name, table, feature_set))
        if self.pattern_term is not None:
            terms.append(self.pattern_term)
        if settings.count_feature:
            terms.append(CountTerm(feature_set.longest_phrase))
        for name, feature in settings.of_kind(SegmentFeature).items():
            terms.append(CustomTerm(name, feature, feature_set.emphasis))
        return [*terms, *settings.of_kind(Term).values()]

    @cached_property
    def matches(self) -> MatchTerm | None:
        if self.feature_set.least_match is None or not self.lists.users:
            return None
        return MatchTerm(self.lists, self.feature_set, of_segments=True)

    @cached_property
    def pattern_term(self) -> PatternTerm | None:
        return PatternTerm(self.patterns, 3 * self.feature_set.emphasis) if self.patterns else None

    @cached_property
    def base_templates(self) -> TemplateTerm:
        return self._templates(self.feature_set.base)

    @cached_property
    def link_templates(self) -> TemplateTerm:
        return self._templates(self.feature_set.link)

    @cached_property
    def labeller_templates(self) -> TemplateTerm:
        return self._templates(self.feature_set.labeller, of_segments=True)

    @cached_property
    def reader(self) -> Reader:
        return self.make_reader(self.terms)

    def make_reader(self, terms: Sequence[Term]) -> Reader:
        return Reader(self.columns, terms, self.vectors)

    def _templates(self, templates: Sequence[str], of_segments: bool = False) -> TemplateTerm:
        return TemplateTerm(self.columns, templates, of_segments, has_tables=bool(self.tables))
