"""A span's score, taken apart into what each feature gives.

The score is the log of the odds that the span, with its label, is its sentence's only entity rather
than that the sentence has none.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..features.tokens import Tokens
from ..features.vectors import OFFSETS
from ..features.wording import Wording
from ..inference.tags import TokenScores, role_of
from .decoding import Decoding
from .tagger import Tagger
from .weights import Rows, to_token_scores

Parts = Iterator[tuple[str, float]]


class Explanation:
    """One segment [start, end) of the one Doc of `tokens`, with the label of that number."""

    def __init__(self, tagger: Tagger, tokens: Tokens, start: int, end: int, label: int) -> None:
        self._features, self._weights = tagger.features, tagger.weights
        self._calibration = tagger.calibration
        self._tokens, self._start, self._end, self._label = tokens, start, end, label
        self._wording = Wording(tagger.features, tokens)

    def parts(self, decoding: Decoding, encoded: TokenScores | None) -> list[tuple[str, float]]:
        """Each feature once, from the most in favour to the most against."""
        totals: dict[str, float] = defaultdict(float)
        for source in (
            *(self._of_token(token, encoded) for token in range(self._start, self._end)),
            self._of_segment(),
            self._of_transitions(),
            self._of_decoding(decoding),
        ):
            for name, weight in source:
                totals[name.replace("\n", "\\n")] += float(weight)
        return sorted(((n, w) for n, w in totals.items() if w), key=lambda part: -part[1])

    def _in_role(self, rows: Rows, token: int) -> list[float]:
        """What rows of the table of tokens give to the token, in its role."""
        role = role_of(token, self._start, self._end)
        return to_token_scores(rows)[:, self._label, role].tolist()

    def _of_token(self, token: int, encoded: TokenScores | None) -> Parts:
        features, table, place = self._features, self._weights.tokens, np.array([token], np.int32)
        rows = table.total(features.token_keys(self._tokens, place).reshape(-1, 1))
        yield from zip(self._wording.of_token(token), self._in_role(rows, token), strict=True)
        if (vectors := features.resources.vectors) is not None:
            rows = features.token_vectors(self._tokens, place).T * table.total(vectors.keys)
            by_offset = rows.reshape(len(OFFSETS), -1, rows.shape[1]).sum(axis=1)
            for offset, weight in zip(OFFSETS, self._in_role(by_offset, token), strict=True):
                yield self._wording.of_vectors(token, offset), weight
        if encoded is not None:
            score = encoded[token, self._label, role_of(token, self._start, self._end)]
            text = self._tokens.docs[0][token].text
            yield f'"{text}": the neural encoder', self._calibration.encoder_weight * score

    def _of_segment(self) -> Parts:
        starts, ends = np.array([[self._start], [self._end]], np.int32)
        keys = self._features.segment_keys(self._tokens, starts, ends)
        rows = self._weights.segments.total(keys.reshape(-1, 1))
        names = self._wording.of_segment(self._start, self._end)
        yield from zip(names, rows[:, 0] + rows[:, self._label], strict=True)
        yield "the bias for any entity, which balances precision and recall", self._calibration.bias

    def _of_transitions(self) -> Parts:
        moves, label, bounds = self._weights.transitions, self._label, self._tokens.bounds
        if self._start in bounds:
            yield "the label opens a sentence", moves[-1, label] - moves[-1, 0]
        else:
            yield "the label follows a word outside entities", moves[0, label]
        if self._end in bounds:
            yield "the label ends a sentence", moves[label, -1] - moves[0, -1]
            return
        yield "a word outside entities follows the label", moves[label, 0]
        if self._features.settings.preceding_entity:
            memory = self._weights.segments.total(self._features.memory_keys(len(moves) - 1))
            yield "the label is its sentence's last", memory[label - 1, 0]

    def _of_decoding(self, decoding: Decoding) -> Parts:
        """What depends on the rest of the answer: the bases' tags, and the skip chain's beliefs."""
        readings, evidence = decoding.readings, self._tokens.evidence
        if readings is not None and evidence is not None:
            for own in np.flatnonzero(self._covers(readings.tokens))[:, None]:
                places, values = readings.tokens[own], readings.values[own]
                keys = self._features.reading_keys(self._tokens, places, values)
                rows, token = self._weights.tokens.total(keys.reshape(-1, 1)), int(places[0])
                names = self._wording.of_reading(token, evidence.name_of(int(values[0])))
                rows *= readings.weights[own]
                yield from zip(names, self._in_role(rows, token), strict=True)
        if self._features.settings.skip_chain:
            ends, messages = decoding.messages
            totals = messages[self._covers(ends)].sum(axis=0)
            yield "the labels of its words' other mentions", totals[self._label] - totals[0]

    def _covers(self, tokens: np.ndarray) -> np.ndarray:
        return (self._start <= tokens) & (tokens < self._end)
