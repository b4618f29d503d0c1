"""The extensions of a Span, which read the records that the components leave on a Doc."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc, Span

from ..text.records import (  # noqa: F401
    ENDS,
    LABELS,
    MATCHES,
    PLACE,
    RECORDS,
    SCORES,
    STARTS,
    Record,
    merged,
    records,
    rows,
    value_of,
)

EXTENSIONS = {"semicrf_confidence": SCORES, "semicrf_match": MATCHES}


def register_extensions() -> None:
    for name, column in EXTENSIONS.items():
        Span.set_extension(name, getter=partial(value_of, column), force=True)


def covered(doc: Doc, names: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each token lies in an entity that one of these records lists."""
    places = {row for n, record in records(doc).items() if n in names for row in rows(record)}
    inside = np.zeros(len(doc), np.bool_)
    for ent in doc.ents:
        inside[ent.start : ent.end] = (ent.start_char, ent.end_char, ent.label_) in places
    return inside


def spans_of(doc: Doc, record: Record) -> list[tuple[int, ...]]:
    """The spans of a record that `merged` made, as `set_span_group` takes them."""
    spans = [doc.char_span(a, b, label, alignment_mode="expand") for a, b, label in rows(record)]
    return [(s.start, s.end, s.start_char, s.end_char, s.label) for s in spans if s is not None]
