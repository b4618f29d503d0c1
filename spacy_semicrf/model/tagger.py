"""A trained model, arranged for speed."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ..cache import RowCache
from ..features.defaults import WINDOW
from ..features.extractor import LEXICON_BYTES, Features
from ..features.templates import EDGE, Templates, make_keys, parse_atoms
from ..features.tokens import Tokens
from ..features.vectors import OFFSETS as VECTOR_OFFSETS
from ..features.vectors import Vectors
from ..hashing import Ints, Keys, find_keys
from ..inference.tags import ROLES, TokenScores
from ..jit import add_four, kernel
from .calibration import Calibration
from .weights import Rows, Table, Weights, sum_rows, total_rows, write_token_scores

OFFSETS = range(-WINDOW, WINDOW + 1)
_BLOCK = 512  # Tokens scored at a time, so that their keys stay in the CPU's cache.


class Tagger:
    """Features, weights and calibration that belong together. They never change.

    All that a word adds to its own scores and to its neighbours' is summed once, when the word is
    first met. Only features of several tokens, or of the context, are looked up for each token.
    """

    def __init__(self, features: Features, weights: Weights, calibration: Calibration) -> None:
        self.features = features
        self.weights = weights
        self.calibration = calibration
        by_offset: dict[int | None, list[str]] = {offset: [] for offset in (*OFFSETS, None)}
        for template in features.token_templates:
            by_offset[_sole_word(template, features)].append(template)
        self._context_templates = Templates.parse(by_offset[None], features.columns)
        word_templates = [template for offset in OFFSETS for template in by_offset[offset]]
        self._word_templates = Templates.parse(word_templates, features.columns)
        self._word_templates.atoms[:, 2] = 0
        self._groups = np.cumsum([0, *(len(by_offset[offset]) for offset in OFFSETS)])
        edge = np.full((1, len(features.word_columns)), EDGE)
        self._edge = np.zeros((len(OFFSETS), weights.tokens.rows.shape[1]), np.float32)
        # Each token starts as if alone in its sentence, and a neighbour adds its difference.
        (alone,) = self._word_rows(edge)
        self._edge = -alone
        self._edge[WINDOW] += alone.sum(axis=0)
        if (vectors := features.resources.vectors) is not None:
            by_side = np.split(weights.tokens.total(vectors.keys), len(VECTOR_OFFSETS))
            self._projection = np.hstack(by_side)
        self._lexicon = RowCache(self._describe, LEXICON_BYTES)

    @property
    def is_trained(self) -> bool:
        return self.weights.tokens.keys.size > 0

    def with_calibration(self, calibration: Calibration) -> "Tagger":
        other = copy.copy(self)
        other.calibration = calibration
        return other

    def score_tokens(self, docs: Sequence[Doc]) -> tuple[Tokens, TokenScores]:
        tokens = self.features.read(docs, self._lexicon)
        arrays = tokens.columns, tokens.sentences, tokens.words, tokens.word_arrays[1]
        return tokens, _score(self.weights.tokens, self._context_templates, *arrays)

    def _word_rows(self, values: Keys) -> Rows:
        return _fold(self.weights.tokens, self._word_templates, self._groups, values, self._edge)

    def _describe(self, words: Sequence[str]) -> tuple[Keys, Rows]:
        values = self.features.describe_words(words)
        rows = self._word_rows(values)
        if (vectors := self.features.resources.vectors) is not None:
            _project(vectors.of(words), self._projection, rows, OFFSETS.index(VECTOR_OFFSETS[0]))
        return values, rows


def _sole_word(template: str, features: Features) -> int | None:
    """The offset of the one word that decides a template's key, if there is such a word."""
    atoms = parse_atoms(template, features.columns)
    offsets = {offset for _, _, offset in atoms} or {0}
    if len(offsets) > 1 or any(column >= len(features.word_columns) for column, _, _ in atoms):
        return None
    return offset if (offset := offsets.pop()) in OFFSETS else None


@kernel
def _places(first: int, count: int) -> Ints:
    places = np.empty(count, np.int32)
    for i in range(count):
        places[i] = first + i
    return places


@kernel
def _fold(table: Table, templates: Templates, groups: NDArray, values: Keys, start: Rows) -> Rows:
    """What each word adds to a token from which it stands at each offset: (words, offsets, width).

    groups: (offsets + 1,) where each offset's templates begin.
    start: (offsets, width) what all words share.
    """
    words = _places(0, len(values))
    keys = make_keys(templates, values, words, words, _places(1, len(values)))
    found = find_keys(table.keys, keys.reshape(keys.size)).reshape(keys.shape)
    rows = np.empty((len(values), len(start), start.shape[1]), np.float32)
    for offset in range(len(start)):
        totals = sum_rows(table.rows, found[:, groups[offset] : groups[offset + 1]].copy())
        for word in range(len(values)):
            for column in range(start.shape[1]):
                rows[word, offset, column] = start[offset, column] + totals[word, column]
    return rows


@kernel
def _project(vectors: Vectors, projection: Rows, rows: Rows, offset: int) -> None:
    """Add `vectors @ projection` to the folded rows, from an offset on.

    BLAS would add in an order that depends on the number of words, and so on the batch.
    """
    flat, first = rows.reshape(len(rows), rows.shape[1] * rows.shape[2]), offset * rows.shape[2]
    # The inner loop runs over words, since only a long loop is vectorised well.
    by_dimension, total = vectors.T.copy(), np.empty(len(vectors), np.float32)
    for column in range(projection.shape[1]):
        total[:] = 0.0
        for dimension in range(len(projection)):
            weight = projection[dimension, column]
            for word in range(len(total)):
                total[word] += weight * by_dimension[dimension, word]
        for word in range(len(total)):
            flat[word, first + column] += total[word]


@kernel
def _score(
    table: Table, templates: Templates, columns: Keys, sentences: Ints, words: Ints, folded: Rows
) -> TokenScores:
    """Add the folded rows of the words around each token to the rows of its other features."""
    n_tokens, n_offsets, width = len(words), folded.shape[1], folded.shape[2]
    scores = np.empty((n_tokens, width // ROLES, ROLES), np.float32)
    of_words = folded.reshape(folded.size)
    for first in range(0, n_tokens, _BLOCK):
        size = min(_BLOCK, n_tokens - first)
        keys = make_keys(
            templates, columns, sentences, _places(first, size), _places(first + 1, size)
        )
        totals = total_rows(table, keys)
        flat = totals.reshape(totals.size)
        for token in range(first, first + size):
            at = (token - first) * width
            for offset in range(n_offsets):
                other = token + offset - WINDOW
                if 0 <= other < n_tokens and sentences[other] == sentences[token]:
                    place = (words[other] * n_offsets + offset) * width
                    for column in range(0, width, ROLES):
                        add_four(flat, at + column, of_words, place + column)
        write_token_scores(totals, scores[first : first + size])
    return scores
