"""Keeping a trained model's labels while it learns from data that was not labelled for them."""

from dataclasses import replace

import numpy as np

from ..inference.tags import OUTSIDE, ROLES, restrict, role_of
from ..model.decoding import Decoding, token_scores
from ..model.tagger import Tagger
from .dataset import Dataset


class Rehearsal:
    """Data for a new label usually marks the old labels' entities O, which would unlearn them.

    So as long as the data has shown no entity of an old label, the model that training started from
    supplies that label's entities, among the tokens marked O.
    """

    def __init__(self, start: Tagger) -> None:
        self._start = start
        self._unseen = set(range(1, start.weights.n_labels) if start.is_trained else ())

    def complete(self, data: Dataset) -> Dataset:
        if self._unseen:
            self._unseen -= set(data.entities[:, 2].tolist())
        if not self._unseen:
            return data
        start, tokens = self._start, data.tokens
        scores = token_scores(start.features, start.weights, tokens)
        restrict(scores, np.where(data.tags == OUTSIDE, tokens.open_tags, np.int32(OUTSIDE)))
        decoding = Decoding(start.features, start.weights, tokens, scores, start.calibration)
        found = decoding.segments(with_marginals=False)
        found = found.where(found.chosen & np.isin(found.labels, list(self._unseen)))
        tags = data.tags.copy()
        for first, end, label in np.column_stack(found[:3]).tolist():
            tags[first:end] = [label * ROLES + role_of(t, first, end) for t in range(first, end)]
        return replace(data, tags=tags)
