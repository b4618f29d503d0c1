"""Keeping a trained model's labels while it learns from data that was not labelled for them."""

from dataclasses import replace

import numpy as np

from ..inference.tags import OUTSIDE, write_tags
from ..model.forward import decode
from ..model.model import Model
from .dataset import Dataset


class Rehearsal:
    """Data for a new label usually marks the old labels' entities O, which would unlearn them.

    So as long as the data has shown no entity of an old label, the model that training started from
    supplies that label's entities, among the tokens marked O.
    """

    def __init__(self, start: Model) -> None:
        self._start = start
        self._unseen = set(range(1, start.weights.n_labels) if start.is_trained else ())

    def complete(self, data: Dataset) -> Dataset:
        if self._unseen:
            self._unseen -= set(data.entities[:, 2].tolist())
        if not self._unseen:
            return data
        open_tags = np.where(data.tags == OUTSIDE, data.batch.open_tags, np.int32(OUTSIDE))
        distribution = decode(self._start, replace(data.batch, open_tags=open_tags))
        found = distribution.segments(with_marginals=False)
        found = found.where(found.chosen & np.isin(found.labels, list(self._unseen)))
        tags = data.tags.copy()
        write_tags(tags, *found[:3])
        return replace(data, tags=tags)
