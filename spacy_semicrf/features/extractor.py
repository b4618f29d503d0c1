"""Read a batch of Docs into arrays, and give the feature keys of its tokens and segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from spacy.attrs import IDS
from spacy.tokens import Doc

from ..cache import RowCache
from ..dictionary.dictionary import Dictionary
from ..hashing import Ints, Keys
from ..inference.tags import BLANK, UNKNOWN
from ..jit import kernel
from . import defaults
from .custom import Feature, SegmentFeature, TokenFeature, WordFeature, hash_values, token_values
from .dictionaries import KINDS, DictionaryFeatures
from .document import DOCUMENT_COLUMNS, describe_documents
from .evidence import conjoin
from .naive_bayes import NaiveBayes
from .repeats import count_keys, skip_links
from .templates import Templates
from .tokens import ENT_IOBS, ORTHS, READ, SENT_STARTS, Tokens, spell
from .vectors import Vectors, WordVectors, vectors_around
from .words import CASE, NEWLINE, WORD_COLUMNS, describe_words

LEXICON_BYTES = 40 << 20
"""The size at which a cache of words starts afresh."""

ATTRS = ("TAG", "POS", "MORPH", "LEMMA", "DEP", "ENT_TYPE")
"""The attributes that a config can ask for."""

_FIRST_ATTR = len(READ)
_PRECEDING = np.uint64(0x452821E638D01377)


@dataclass(frozen=True)
class FeatureSettings:
    """The settings of a config's [model] block, and two of the component's own."""

    attrs: Sequence[str] = ()
    document_features: bool = True
    features: Mapping[str, Feature] = field(default_factory=dict)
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
            if not isinstance(feature, Feature) or not name.isidentifier():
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

    def own(self, kind: type) -> dict[str, Any]:
        """The user's features of one kind."""
        return {name: f for name, f in self.features.items() if isinstance(f, kind)}


class Resources(NamedTuple):
    """What features need beside their settings, all of which is saved with the model.

    base_labels: for a model with bases, the labels that each had in training.
    """

    dictionaries: Mapping[str, Dictionary] = {}
    naive_bayes: NaiveBayes | None = None
    base_labels: Sequence[Sequence[str]] = ()
    vectors: WordVectors | None = None


class Features:
    """The columns and templates of one model, with its resources. It never changes."""

    def __init__(self, settings: FeatureSettings, resources: Resources | None = None) -> None:
        self.settings, self.resources = settings, resources or Resources()
        self.attrs = sorted(set(settings.attrs))
        self.lists = DictionaryFeatures(settings.dictionary_features, self.resources.dictionaries)
        self._word, self._token, self._segment = map(
            settings.own, (WordFeature, TokenFeature, SegmentFeature)
        )
        own_words = [f"user:{name}" for name in self._word]
        self.word_columns = [*WORD_COLUMNS, *own_words, *self.lists.word_columns]
        context_columns = [*self.attrs, *(f"user:{name}" for name in self._token)]
        self.columns = [*self.word_columns, *context_columns, *DOCUMENT_COLUMNS]
        added = [*own_words, *context_columns]
        self.token_templates = [
            *defaults.TOKEN_TEMPLATES,
            *(defaults.DOCUMENT_TEMPLATES if settings.document_features else ()),
            *(template for column in added for template in defaults.added(column)),
            *self.lists.token_templates,
        ]
        self.segment_templates = [*defaults.SEGMENT_TEMPLATES, *(f"{c}[all]" for c in added)]
        self._token_arrays = Templates.parse(self.token_templates, self.columns)
        self._segment_arrays = Templates.parse(self.segment_templates, self.columns)
        self._reading_arrays = Templates.parse(defaults.READING_TEMPLATES, self.columns)
        self._link_arrays = Templates.parse(defaults.LINK_TEMPLATES, self.columns)
        self._read = [*READ, *(IDS[attr] for attr in self.attrs)]
        self._no_tokens = np.empty((0, len(self._read)), np.uint64)
        self._lexicon = RowCache(self._describe, LEXICON_BYTES)

    def with_resources(self, **changes: Any) -> "Features":
        return Features(self.settings, self.resources._replace(**changes))

    def with_dictionaries(self, dictionaries: Mapping[str, Dictionary]) -> "Features":
        """These features with more dictionaries, or others in place of those of the same names."""
        return self.with_resources(dictionaries={**self.resources.dictionaries, **dictionaries})

    def describe_words(self, words: Sequence[str]) -> Keys:
        """The values of `word_columns` for each word: (words, columns)."""
        own = [hash_values(name, map(f.function, words)) for name, f in self._word.items()]
        own += self.lists.describe_words(words)
        return np.column_stack([describe_words(words), *own]) if own else describe_words(words)

    def _describe(self, words: Sequence[str]) -> tuple[np.ndarray, ...]:
        values, vectors = self.describe_words(words), self.resources.vectors
        return (values,) if vectors is None else (values, vectors.of(words))

    def read(self, docs: Sequence[Doc], lexicon: RowCache | None = None) -> Tokens:
        """Read Docs. A `lexicon` of the caller's must have `describe_words` as its first array."""
        if self.resources.vectors is not None:
            self.resources.vectors.require_unchanged()
        arrays: list[Any] = [doc.to_array(self._read) for doc in docs]
        attrs = arrays[0] if len(arrays) == 1 else np.concatenate([self._no_tokens, *arrays])
        doc_bounds = np.fromiter(accumulate(map(len, arrays), initial=0), np.int32)
        orths = attrs[:, ORTHS].copy()
        texts = partial(spell, docs, doc_bounds, orths)
        words, by_word = (lexicon or self._lexicon).look_up(orths, texts)
        columns = np.zeros((len(attrs), len(self.columns)), np.uint64)
        bounds, sentences, open_tags = _assemble(attrs, doc_bounds, words, by_word[0], columns)
        column = len(self.word_columns) + len(self.attrs)
        for name, feature in self._token.items():
            columns[:, column] = hash_values(name, token_values(name, feature, docs))
            column += 1
        if self.settings.document_features:
            describe_documents(columns, sentences, doc_bounds, column)
        return Tokens(
            docs, doc_bounds, bounds, sentences, attrs, orths, columns, open_tags, words, by_word
        )

    def missing_attrs(self, tokens: Tokens) -> list[str]:
        """The attributes that are asked for and that no token of the batch has."""
        columns = [
            ENT_IOBS if attr == "ENT_TYPE" else _FIRST_ATTR + i for i, attr in enumerate(self.attrs)
        ]
        return [
            attr
            for attr, column in zip(self.attrs, columns, strict=True)
            if len(tokens) and not tokens.attrs[:, column].any()
        ]

    def token_keys(self, tokens: Tokens, positions: Ints) -> Keys:
        """The keys of the tokens at `positions`: (positions, features)."""
        return tokens.keys(self._token_arrays, positions, positions + 1)

    def token_vectors(self, tokens: Tokens, positions: Ints) -> Vectors:
        """The values of the features `resources.vectors.keys`, for tokens of the own lexicon."""
        return vectors_around(tokens.word_arrays[1], tokens.words, tokens.sentences, positions)

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """The keys of the segments [start, end): (segments, features)."""
        keys = [tokens.keys(self._segment_arrays, starts, ends)]
        keys += self.lists.segment_keys(tokens, starts, ends)
        if self.settings.count_feature:
            keys.append(count_keys(tokens.orths, tokens.sentences, tokens.same_words, starts, ends))
        spans = tokens.spans(starts, ends) if self._segment else []
        for name, feature in self._segment.items():
            keys += [hash_values(name, map(feature.function, spans))] * defaults.EMPHASIS
        return np.column_stack(keys) if len(keys) > 1 else keys[0]

    def reading_keys(self, tokens: Tokens, positions: Ints, values: Keys) -> Keys:
        """The keys of the tags `values` that bases give to the tokens at `positions`."""
        keys = tokens.keys(self._reading_arrays, positions, positions + 1)
        conjoin(keys, values)
        return keys

    def memory_keys(self, n_labels: int) -> Keys:
        """The key of each label as that of the preceding entity: (labels - 1, features)."""
        keys = np.arange(1, n_labels, dtype=np.uint64)[:, None] + _PRECEDING
        return keys.repeat(defaults.EMPHASIS, axis=1)

    def links(self, tokens: Tokens, positions: Ints) -> tuple[Ints, Keys]:
        """The skip links among `positions`, as pairs of places in it, and their keys."""
        ends = skip_links(tokens.columns, positions, tokens.owners(positions))
        left, right = (
            tokens.keys(self._link_arrays, own, own + 1) for own in positions[ends.T.copy()]
        )
        return ends, np.hstack([left, right, self._link_arrays.salts + (left == right)])


@kernel
def _assemble(
    attrs: Keys, doc_bounds: Ints, words: Ints, word_values: Keys, columns: Keys
) -> tuple[Ints, Ints, Ints]:
    """Copy word values and attributes to `columns`; return `bounds`, `sentences`, `open_tags`."""
    bounds = np.empty(len(attrs) + 1, np.int32)
    sentences, open_tags = np.empty(len(attrs), np.int32), np.empty(len(attrs), np.int32)
    n_sentences, width = 0, word_values.shape[1]
    for doc in range(len(doc_bounds) - 1):
        for token in range(doc_bounds[doc], doc_bounds[doc + 1]):
            if token == doc_bounds[doc] or attrs[token, SENT_STARTS] == 1:
                bounds[n_sentences] = token
                n_sentences += 1
            sentences[token] = n_sentences - 1
            word = words[token]
            for column in range(width):
                columns[token, column] = word_values[word, column]
            for column in range(attrs.shape[1] - _FIRST_ATTR):
                columns[token, width + column] = attrs[token, _FIRST_ATTR + column]
            open_tags[token] = BLANK if word_values[word, CASE] <= NEWLINE else UNKNOWN
    bounds[n_sentences] = len(attrs)
    return bounds[: n_sentences + 1], sentences, open_tags
