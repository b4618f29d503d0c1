"""The span group that holds what a component found, and the extensions that read it.

spaCy stores a Span's extension values by its offsets, without its label, and `DocBin` leaves them
out by default. A span group's `attrs` always travel with the Doc, so the values live there.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc, Span

STARTS, ENDS, LABELS = PLACE = ("semicrf_start_chars", "semicrf_end_chars", "semicrf_labels")
"""The attrs that say which span each value is for, sorted. They outlive a retokenisation."""

SCORES, MATCHES = "scores", "semicrf_matches"
EXTENSIONS = {"semicrf_confidence": SCORES, "semicrf_match": MATCHES}

Record = dict[str, list[Any]]
"""Lists of one length: PLACE, and the values of some extensions."""


class _Getter:
    def __init__(self, attr: str) -> None:
        self._attr = attr

    def __call__(self, span: Span) -> Any:
        # An earlier group may hold the same span and label: as a mere rival, or as a base's.
        for group in reversed(span.doc.spans.data.values()):
            attrs = group.attrs
            starts = attrs.get(STARTS, ())
            for i in range(bisect_left(starts, span.start_char), len(starts)):
                if starts[i] != span.start_char:
                    break
                if attrs[ENDS][i] == span.end_char and attrs[LABELS][i] == span.label_:
                    return attrs[self._attr][i] if self._attr in attrs else None
        return None


def register_extensions() -> None:
    for name, attr in EXTENSIONS.items():
        Span.set_extension(name, getter=_Getter(attr), force=True)


def merged(doc: Doc, key: str, record: Record) -> Record | None:
    """`record` with what an earlier component left under the same key, or None if none did."""
    if key not in doc.spans or STARTS not in (earlier := doc.spans[key].attrs):
        return None
    names = [*PLACE, *(n for n in EXTENSIONS.values() if n in record or n in earlier)]
    rows = {row[:3]: row for source in (earlier, record) for row in _rows(source, names)}
    kept = [rows[place] for place in sorted(rows) if doc.char_span(place[0], place[1])]
    return {name: [row[column] for row in kept] for column, name in enumerate(names)}


def covered(doc: Doc, keys: Iterable[str]) -> NDArray[np.bool_]:
    """Whether each token lies in an entity that one of these span groups lists."""
    records = [doc.spans[key].attrs for key in keys if key in doc.spans]
    places = {row for record in records if STARTS in record for row in _rows(record, PLACE)}
    inside = np.zeros(len(doc), np.bool_)
    for ent in doc.ents:
        inside[ent.start : ent.end] = (ent.start_char, ent.end_char, ent.label_) in places
    return inside


def spans_of(doc: Doc, record: Record) -> list[Span]:
    spans = (doc.char_span(start, end, label) for start, end, label in _rows(record, PLACE))
    return [span for span in spans if span is not None]


def _rows(record: Record, names: Sequence[str]) -> Iterable[tuple[Any, ...]]:
    return zip(*(record.get(name, [None] * len(record[STARTS])) for name in names), strict=True)
