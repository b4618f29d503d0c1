"""From tokens to the columns that a model's terms read."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..inference.tags import BLANK, UNKNOWN
from ..native.cache import RowCache
from ..native.hashing import Ints, Keys
from ..text.tokens import READ, Tokens
from .batch import Batch
from .column_set import ColumnSet
from .custom import TokenFeature, WordFeature, hash_values, token_values
from .document import DOCUMENT_COLUMNS, describe_lines, describe_mentions
from .feature_set import CASE_RULES
from .layout import read_layout
from .templates import Columns
from .terms import Term
from .vectors import WordVectors
from .words import CASE, NEWLINE, describe_words, plain_forms

LEXICON_BYTES = 40 << 20
"""The size at which the cache of words starts afresh."""


class Reader:
    """Turns tokens into a `Batch`.

    All that depends on a word alone is computed once, and cached in the lexicon.
    """

    def __init__(
        self, columns: ColumnSet, terms: Sequence[Term], vectors: WordVectors | None
    ) -> None:
        """vectors: the pipeline's word vectors, if a term reads them."""
        self._columns, self._vectors = columns, vectors
        self._terms = list({term.name: term for term in terms if term.name}.values())
        self._names = [(n, term.name) for n, term in enumerate(self._terms, 1)]
        self._of_tokens = [
            partial(token_values, name, feature)
            for name, feature in columns.settings.of_kind(TokenFeature).items()
        ]
        self._of_words = columns.settings.of_kind(WordFeature)
        self._is_as_written = columns.feature_set.version == 1
        self._width = len(columns.names) - len(columns.of_words)
        self._case_rule = CASE_RULES.index(columns.feature_set.reads_case)
        self._lexicon = RowCache(LEXICON_BYTES)

    def read(self, tokens: Tokens) -> Batch:
        if self._vectors is not None:
            self._vectors.require_unchanged()
        rows, arrays = self._lexicon.look_up(tokens.orths, partial(self._describe, tokens))
        if self._is_as_written:
            columns, open_tags, heads = self._as_written(tokens, arrays[0], rows)
            places = np.arange(len(rows))
        else:
            rows, context, sentences, ranks, open_tags, heads, places, keys = read_layout(
                arrays[0], rows, tokens.attrs, tokens.doc_bounds, self._case_rule, self._width
            )
            if len(keys):  # A word whose case says nothing has a row of its own.
                rows, arrays = self._lexicon.look_up(
                    keys, lambda new: self._describe(tokens, places[new], keys[new])
                )
            columns = Columns(arrays[0], rows, context, sentences, ranks)
        if self._columns.settings.document_features:
            describe_mentions(columns, tokens.doc_bounds, heads)
        if self._width > len(DOCUMENT_COLUMNS):
            added = [tokens.attrs[:, len(READ) :], *map(tokens.values, self._of_tokens)]
            columns.context[:, len(DOCUMENT_COLUMNS) :] = np.column_stack(added)[places]
        return Batch(tokens, columns, open_tags, {name: arrays[n] for n, name in self._names})

    def _as_written(self, tokens: Tokens, lexicon: Keys, rows: Ints) -> tuple[Columns, Ints, Ints]:
        context = np.zeros((len(rows), self._width), np.uint64)
        ranks = np.arange(len(rows) + 1, dtype=np.int32)
        columns = Columns(lexicon, rows, context, tokens.sentences, ranks)
        open_tags = np.where(lexicon[rows, CASE] <= NEWLINE, np.int32(BLANK), np.int32(UNKNOWN))
        return columns, open_tags, describe_lines(columns, tokens.doc_bounds)

    def _describe(self, tokens: Tokens, at: NDArray, keys: Keys | None = None) -> tuple:
        """The lexicon's rows for some tokens. keys: theirs, as `read_layout` gives them."""
        texts = tokens.spell(at)
        pairs = () if keys is None else zip(keys.tolist(), tokens.orths[at].tolist(), strict=True)
        caseless = [place for place, (key, orth) in enumerate(pairs) if key != orth]
        words = texts if self._is_as_written else plain_forms(texts)
        for place in caseless:
            words[place] = words[place].upper().lower()  # So that "ß" equals its capital, "SS".
        values = describe_words(words, caseless)
        if self._of_words or self._columns.lists.word_columns:
            added = [hash_values(n, map(f.function, texts)) for n, f in self._of_words.items()]
            values = np.column_stack([values, *added, *self._columns.lists.describe_words(words)])
        return values, *[term.describe(words, values) for term in self._terms]
