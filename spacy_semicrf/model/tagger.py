"""A trained model, arranged for speed."""

import copy
from collections.abc import Sequence

import numpy as np
from spacy.tokens import Doc

from ..cache import RowCache
from ..features.defaults import WINDOW
from ..features.extractor import LEXICON_BYTES, Features
from ..features.templates import EDGE, Templates, make_keys, parse_atoms
from ..features.tokens import Tokens
from ..hashing import Ints, Keys
from ..inference.tags import TokenScores
from ..jit import kernel
from .calibration import Calibration
from .weights import Rows, Weights, sum_rows, to_token_scores

OFFSETS = range(-WINDOW, WINDOW + 1)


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
        self._word_templates = [Templates.parse(by_offset[o], features.columns) for o in OFFSETS]
        for templates in self._word_templates:
            templates.atoms[:, 2] = 0
        self._edge = self._word_rows(np.full((1, len(features.word_columns)), EDGE))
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
        positions = np.arange(len(tokens), dtype=np.int32)
        keys = tokens.keys(self._context_templates, positions, positions + 1)
        totals = self.weights.tokens.total(keys)
        rows = tokens.word_arrays[1].reshape(-1, totals.shape[1])
        totals += sum_rows(rows, _window_rows(tokens.words, tokens.sentences))
        return tokens, to_token_scores(totals)

    def _word_rows(self, values: Keys) -> Rows:
        """What each word adds to a token from which it stands at each offset."""
        words = np.arange(len(values), dtype=np.int32)
        keys = [make_keys(t, values, words, words, words + 1) for t in self._word_templates]
        return np.stack([self.weights.tokens.total(own) for own in keys], axis=1)

    def _describe(self, words: Sequence[str]) -> tuple[Keys, Rows]:
        values = self.features.describe_words(words)
        # Each token starts as if alone in its sentence, and a neighbour adds its difference.
        rows = self._word_rows(values) - self._edge
        rows[:, WINDOW] += self._edge.sum(axis=1)
        return values, rows


def _sole_word(template: str, features: Features) -> int | None:
    """The offset of the one word that decides a template's key, if there is such a word."""
    atoms = parse_atoms(template, features.columns)
    offsets = {offset for _, _, offset in atoms} or {0}
    if len(offsets) > 1 or any(column >= len(features.word_columns) for column, _, _ in atoms):
        return None
    return offset if (offset := offsets.pop()) in OFFSETS else None


@kernel
def _window_rows(words: Ints, sentences: Ints) -> Ints:
    """For each token and offset, the row of the word there, or -1 beyond the sentence."""
    size = 2 * WINDOW + 1
    rows = np.empty((len(words), size), np.int32)
    for token in range(len(words)):
        for place in range(size):
            other = token + place - WINDOW
            within = 0 <= other < len(words) and sentences[other] == sentences[token]
            rows[token, place] = words[other] * size + place if within else -1
    return rows
