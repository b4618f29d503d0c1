"""The columns that a model reads of each word, by name."""

from collections.abc import Sequence

from .custom import TokenFeature, WordFeature
from .dictionaries import DictionaryFeatures
from .document import DOCUMENT_COLUMNS
from .feature_set import FeatureSet
from .settings import FeatureSettings
from .templates import Templates
from .words import WORD_COLUMNS


class ColumnSet:
    """The names of a model's columns.

    of_words: the columns that depend on a word alone. names: those, and then all others.
    attrs: the attributes of a Doc's tokens that are read. added: the columns that a config adds.
    """

    def __init__(
        self, feature_set: FeatureSet, settings: FeatureSettings, lists: DictionaryFeatures
    ) -> None:
        self.feature_set, self.settings, self.lists = feature_set, settings, lists
        by_word, by_token = (
            [f"user:{name}" for name in settings.of_kind(kind)]
            for kind in (WordFeature, TokenFeature)
        )
        self.attrs = sorted(set(settings.attrs))
        self.added = [*by_word, *self.attrs, *by_token]
        self.needs_docs = bool(self.attrs or by_token)
        self.of_words = [*WORD_COLUMNS, *by_word, *lists.word_columns]
        self.names = [*self.of_words, *DOCUMENT_COLUMNS, *self.attrs, *feature_set.given, *by_token]

    def parse(self, templates: Sequence[str]) -> Templates:
        return Templates.parse(templates, self.names, self.feature_set.longest_phrase)
