"""Read a batch of Docs into arrays, and give the feature keys of its tokens and segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_IOB, ENT_TYPE, IDS, IDX, LENGTH, ORTH, SENT_START
from spacy.tokens import Doc, Span

from ..hashing import Ints, Keys
from ..inference.tags import BLANK, UNKNOWN
from ..jit import kernel
from . import defaults
from .custom import Feature, SegmentFeature, TokenFeature, WordFeature, hash_values, token_values
from .document import DOCUMENT_COLUMNS, describe_documents
from ..cache import RowCache
from .templates import Templates, make_keys
from .words import CASE, NEWLINE, WORD_COLUMNS, describe_words

LEXICON_BYTES = 40 << 20
"""The size at which a cache of words starts afresh."""

ATTRS = ("TAG", "POS", "MORPH", "LEMMA", "DEP", "ENT_TYPE")
"""The attributes that a config can ask for."""

_READ = (ORTH, SENT_START, ENT_IOB, ENT_TYPE, IDX, LENGTH)
ORTHS, SENT_STARTS, ENT_IOBS, ENT_TYPES, OFFSETS, LENGTHS = range(len(_READ))


@dataclass
class Tokens:
    """The tokens of a batch of Docs, end to end.

    doc_bounds, bounds: (Docs + 1,) and (sentences + 1,) where each Doc and each sentence starts.
    sentences: (tokens,) each token's sentence.
    attrs: (tokens, attributes) what was read from the Docs; see ORTHS and its fellows.
    columns: (tokens, columns) the values that templates refer to.
    open_tags: (tokens,) BLANK for whitespace and UNKNOWN for the rest.
    words, word_arrays: each token's row in the lexicon's arrays, and those arrays.
    """

    docs: Sequence[Doc]
    doc_bounds: Ints
    bounds: Ints
    sentences: Ints
    attrs: Keys
    columns: Keys
    open_tags: Ints
    words: Ints
    word_arrays: list[NDArray]

    def __len__(self) -> int:
        return len(self.sentences)

    def keys(self, templates: Templates, starts: Ints, ends: Ints) -> Keys:
        return make_keys(templates, self.columns, self.sentences, starts, ends)

    def owners(self, positions: NDArray[np.integer]) -> NDArray[np.intp]:
        """The Doc that holds each position."""
        return self.doc_bounds.searchsorted(positions, "right") - 1

    def spans(self, starts: Ints, ends: Ints) -> list[Span]:
        owners = self.owners(starts)
        offsets = self.doc_bounds[owners]
        places = np.column_stack([owners, starts - offsets, ends - offsets]).tolist()
        return [self.docs[owner][start:end] for owner, start, end in places]


class Features:
    """The columns and templates of one model."""

    def __init__(
        self, *, attrs: Sequence[str], document: bool, custom: Mapping[str, Feature]
    ) -> None:
        self.attrs = _checked_attrs(attrs)
        self.document = document
        self._word, self._token, self._segment = _by_kind(custom)
        self.word_columns = [*WORD_COLUMNS, *(f"user:{name}" for name in self._word)]
        context_columns = [*self.attrs, *(f"user:{name}" for name in self._token)]
        self.columns = [*self.word_columns, *context_columns, *DOCUMENT_COLUMNS]
        added = [*self.word_columns[len(WORD_COLUMNS) :], *context_columns]
        self.token_templates = [
            *defaults.TOKEN_TEMPLATES,
            *(defaults.DOCUMENT_TEMPLATES if document else ()),
            *(template for column in added for template in defaults.added(column)),
        ]
        self.segment_templates = [
            *defaults.SEGMENT_TEMPLATES,
            *(f"{column}[all]" for column in added),
        ]
        self._token_arrays = Templates.parse(self.token_templates, self.columns)
        self._segment_arrays = Templates.parse(self.segment_templates, self.columns)
        self._read = [*_READ, *(IDS[attr] for attr in self.attrs)]
        self._lexicon = RowCache(self._describe, LEXICON_BYTES)

    @property
    def signature(self) -> list[str]:
        """What must be the same for one set of weights to serve two sets of features."""
        custom = [*self._word, *self._token, *self._segment]
        return sorted([*self.attrs, *["document_features"] * self.document, *custom])

    def describe_words(self, words: Sequence[str]) -> Keys:
        """The values of `word_columns` for each word: (words, columns)."""
        own = [hash_values(name, map(f.function, words)) for name, f in self._word.items()]
        return np.column_stack([describe_words(words), *own])

    def _describe(self, words: Sequence[str]) -> tuple[Keys]:
        return (self.describe_words(words),)

    def read(self, docs: Sequence[Doc], lexicon: RowCache | None = None) -> Tokens:
        """Read Docs. A `lexicon` of the caller's must have `describe_words` as its first array."""
        arrays = [doc.to_array(self._read) for doc in docs]
        attrs = np.concatenate(arrays or [np.empty((0, len(self._read)), np.uint64)])
        doc_bounds = np.fromiter(accumulate(map(len, arrays), initial=0), np.int32)
        orths = attrs[:, ORTHS].copy()

        def spell(tokens: NDArray[np.intp]) -> list[str]:
            owners = doc_bounds.searchsorted(tokens, "right") - 1
            pairs = zip(owners.tolist(), orths[tokens].tolist(), strict=True)
            return [docs[owner].vocab.strings[orth] for owner, orth in pairs]

        words, word_arrays = (lexicon or self._lexicon).look_up(orths, spell)
        columns = np.zeros((len(attrs), len(self.columns)), np.uint64)
        bounds, sentences, open_tags = _assemble(attrs, doc_bounds, words, word_arrays[0], columns)
        column = len(self.word_columns) + len(self.attrs)
        for name, feature in self._token.items():
            columns[:, column] = hash_values(name, token_values(name, feature, docs))
            column += 1
        if self.document:
            describe_documents(columns, sentences, doc_bounds, column)
        return Tokens(
            docs, doc_bounds, bounds, sentences, attrs, columns, open_tags, words, word_arrays
        )

    def missing_attrs(self, tokens: Tokens) -> list[str]:
        """The attributes that are asked for and that no token of the batch has."""
        columns = [
            ENT_IOBS if attr == "ENT_TYPE" else len(_READ) + i for i, attr in enumerate(self.attrs)
        ]
        return [
            attr
            for attr, column in zip(self.attrs, columns, strict=True)
            if len(tokens) and not tokens.attrs[:, column].any()
        ]

    def token_keys(self, tokens: Tokens, positions: Ints) -> Keys:
        """The keys of the tokens at `positions`: (positions, features)."""
        return tokens.keys(self._token_arrays, positions, positions + 1)

    def segment_keys(self, tokens: Tokens, starts: Ints, ends: Ints) -> Keys:
        """The keys of the segments [start, end): (segments, features)."""
        keys = tokens.keys(self._segment_arrays, starts, ends)
        if not self._segment:
            return keys
        spans = tokens.spans(starts, ends)
        own = [hash_values(name, map(f.function, spans)) for name, f in self._segment.items()]
        return np.column_stack([keys, *own * defaults.EMPHASIS])


_FIRST_ATTR = len(_READ)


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


def _checked_attrs(attrs: Sequence[str]) -> list[str]:
    if isinstance(attrs, str) or any(str(attr).upper() not in ATTRS for attr in attrs):
        raise ValueError(
            f"The setting model.attrs is {attrs!r}. Make it a list of some of: {', '.join(ATTRS)}."
        )
    return sorted({attr.upper() for attr in attrs})


def _by_kind(
    custom: Mapping[str, Feature],
) -> tuple[dict[str, WordFeature], dict[str, TokenFeature], dict[str, SegmentFeature]]:
    for name, feature in custom.items():
        if not isinstance(feature, Feature) or not name.isidentifier():
            raise ValueError(
                f"The setting model.features.{name} is {feature!r}. Give it a name of letters, "
                "digits and underscores, and a registered function that returns a WordFeature, "
                "a TokenFeature or a SegmentFeature of spacy_semicrf."
            )
    return (
        {name: f for name, f in custom.items() if isinstance(f, WordFeature)},
        {name: f for name, f in custom.items() if isinstance(f, TokenFeature)},
        {name: f for name, f in custom.items() if isinstance(f, SegmentFeature)},
    )
