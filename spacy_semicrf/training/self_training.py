"""A model as its own teacher."""

from collections.abc import Sequence
from dataclasses import replace

from ..model.extractor import Decoding, Extractor
from ..model.listing import CANDIDATE, KIND, TEXT
from ..text.labelled import tidied
from ..text.tokens import Tokens
from .dataset import Sample

SURE, UNLIKELY = 0.5, 0.2
"""An entity is taught from this confidence up. A token is O if no segment over it has that one."""


def with_confident_labels(
    extractor: Extractor, decoding: Decoding, samples: Sequence[Sample]
) -> list[Sample]:
    """The samples with the model's labels in place of their own. Its doubts stay unknown."""
    tokens = Tokens.of([sample.doc for sample in samples], extractor.features.attrs)
    decoding = decoding._replace(threshold=SURE, overwrite=True)
    listing = extractor.find(tokens, decoding, with_candidates=True).own
    sure: list[list] = [[] for _ in samples]
    doubted: list[list] = [[] for _ in samples]
    for row in listing.table[listing.confidences >= UNLIKELY].tolist():
        start, end, label = row[:3]
        if row[KIND] == CANDIDATE:
            doubted[row[TEXT]].append((start, end))
        else:
            sure[row[TEXT]].append((start, end, listing.labels[label]))
    return [
        Sample(doc, replace(old, mentions=tidied(old.text, mentions), unknown=unknown), True)
        for (doc, old, _), mentions, unknown in zip(samples, sure, doubted, strict=True)
    ]
