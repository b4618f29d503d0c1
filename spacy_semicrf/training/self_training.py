"""A model as its own teacher."""

from dataclasses import replace

import numpy as np

from ..inference.tags import OUTSIDE
from ..model.forward import decode
from ..model.model import Model
from ..native.arrays import concatenate_ranges
from .dataset import Dataset

SURE, UNLIKELY = 0.5, 0.2
"""An entity is taught from this confidence up. A token is O if no segment over it has that one."""


def with_confident_labels(model: Model, data: Dataset) -> Dataset:
    """`data` with the model's labels on the tokens after the gold ones. Its doubts stay unknown."""
    assert data.n_gold is not None
    found = decode(model, data.batch).segments()
    found = found.where(found.starts >= data.n_gold)
    confidences, tags = model.calibration.confidences(found.probabilities), data.tags.copy()
    tags[data.n_gold :] = OUTSIDE
    doubted, _ = concatenate_ranges(*found.where(confidences >= UNLIKELY)[:2])
    tags[doubted] = data.batch.open_tags[doubted]
    found.where(found.chosen & (confidences >= SURE)).write_tags(tags)
    return replace(data, tags=tags.astype(np.int32))
