"""A model's features: its feature set, what its config adds, and the terms that these make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..lexicon.dictionary.dictionary import Dictionary
from ..lexicon.vectors import Table
from .builtin import CustomTerm, DictionaryTerm, TemplateTerm
from .custom import SegmentFeature, TokenFeature, WordFeature
from .dictionaries import INTERNAL, SIMILARITIES, DictionaryFeatures
from .document import DOCUMENT_COLUMNS
from .feature_set import FeatureSet
from .matches import MatchTerm
from .naive_bayes import NaiveBayes
from .reader import Reader
from .repeats import CountTerm
from .settings import FeatureSettings
from .templates import Templates
from .terms import Term
from .vectors import VectorTerm, WordVectors
from .words import WORD_COLUMNS


@dataclass(frozen=True)
class Features:
    """All but the settings is saved with the model.

    base_labels: for a model with bases, the labels that each had in training.
    vectors, tables: the pipeline's word vectors, and those of `add_vectors` by name.
    """

    feature_set: FeatureSet
    settings: FeatureSettings = field(default_factory=FeatureSettings)
    dictionaries: Mapping[str, Dictionary] = field(default_factory=dict)
    naive_bayes: NaiveBayes | None = None
    base_labels: Sequence[Sequence[str]] = ()
    vectors: WordVectors | None = None
    tables: Mapping[str, Table] = field(default_factory=dict)

    def with_dictionaries(self, dictionaries: Mapping[str, Dictionary]) -> "Features":
        """These features with more dictionaries, or others in place of those of the same names."""
        return replace(self, dictionaries={**self.dictionaries, **dictionaries})

    @cached_property
    def attrs(self) -> list[str]:
        return sorted(set(self.settings.attrs))

    @cached_property
    def lists(self) -> DictionaryFeatures:
        return DictionaryFeatures(self.settings.dictionary_features, self.dictionaries)

    @cached_property
    def word_columns(self) -> list[str]:
        return [*WORD_COLUMNS, *self._custom_columns(WordFeature), *self.lists.word_columns]

    @cached_property
    def columns(self) -> list[str]:
        custom = self._custom_columns(TokenFeature)
        return [*self.word_columns, *DOCUMENT_COLUMNS, *self.attrs, *custom]

    @property
    def can_cut_at_outside(self) -> bool:
        """Whether a sentence scores the same in two parts as it does whole, around a token of O."""
        return self.feature_set.plain_edges and not self.settings.preceding_entity

    def parse(self, templates: Sequence[str]) -> Templates:
        return Templates.parse(templates, self.columns, self.feature_set.longest_phrase)

    @cached_property
    def terms(self) -> list[Term]:
        feature_set, settings = self.feature_set, self.settings
        of_tokens = [*feature_set.token, *feature_set.document * settings.document_features]
        of_segments = list(feature_set.segment)
        custom = self._custom_columns
        for column in [*custom(WordFeature), *self.attrs, *custom(TokenFeature)]:
            of_tokens += feature_set.added_templates(column)
            of_segments.append(f"{column}[all]")
        terms: list[Term] = [
            TemplateTerm(self, of_tokens + self.lists.token_templates, of_segments=False),
            TemplateTerm(self, of_segments, of_segments=True),
        ]
        has_similarities = not set(SIMILARITIES).isdisjoint(settings.dictionary_features)
        if INTERNAL in self.dictionaries or (self.dictionaries and has_similarities):
            terms.append(DictionaryTerm(self.lists, feature_set.similarity_emphasis))
        if self.matches is not None:
            terms += [self.matches, MatchTerm(self.lists, feature_set.emphasis, of_segments=False)]
        if self.vectors is not None:
            terms.append(VectorTerm("", self.vectors, feature_set))
        for name, table in self.tables.items():
            terms.append(VectorTerm(name, table, feature_set))
        if settings.count_feature:
            terms.append(CountTerm(feature_set.longest_phrase))
        for name, feature in settings.of_kind(SegmentFeature).items():
            terms.append(CustomTerm(name, feature, feature_set.emphasis))
        return [*terms, *settings.of_kind(Term).values()]

    @cached_property
    def matches(self) -> MatchTerm | None:
        if self.feature_set.least_match is None or not self.lists.users:
            return None
        return MatchTerm(self.lists, self.feature_set.emphasis, of_segments=True)

    @cached_property
    def base_templates(self) -> TemplateTerm:
        return TemplateTerm(self, self.feature_set.base, of_segments=False)

    @cached_property
    def link_templates(self) -> Templates:
        return self.parse(self.feature_set.link)

    @cached_property
    def reader(self) -> Reader:
        return self.make_reader(self.terms)

    def make_reader(self, terms: Sequence[Term]) -> Reader:
        return Reader(self, terms)

    def _custom_columns(self, kind: type) -> list[str]:
        return [f"user:{name}" for name in self.settings.of_kind(kind)]
