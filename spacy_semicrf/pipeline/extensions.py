"""Where a Doc keeps confidences and matches, and the extensions that read them.

They are lists in one record for each span group. The record is the group's `attrs`, which `DocBin`
always saves. It is also in `user_data`, under the offset of the text that it describes, which
spaCy moves when it joins or cuts Docs.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc, Span

from .spacy_internals import EXTENSION_MARK, span_groups

STARTS, ENDS, LABELS = PLACE = ("semicrf_start_chars", "semicrf_end_chars", "semicrf_labels")
"""The lists that say which span each value is for, sorted. They outlive a retokenisation."""

SCORES, MATCHES = "scores", "semicrf_matches"
EXTENSIONS = {"semicrf_confidence": SCORES, "semicrf_match": MATCHES}

RECORDS: Any = (EXTENSION_MARK, "semicrf_records", 0, None)
"""The key in `user_data` of the records, by name, in the order in which they were written."""

Record = dict[str, list[Any]]
"""Lists of one length: PLACE, and the values of some extensions."""


def register_extensions() -> None:
    for name, column in EXTENSIONS.items():
        Span.set_extension(name, getter=partial(_value, column), force=True)


def _value(column: str, span: Span) -> Any:
    doc = span.doc
    record, row = (
        _find(span, doc.user_data.get(RECORDS, {})) or _find(span, records(doc)) or ({}, 0)
    )
    return record[column][row] if column in record else None


def _find(span: Span, by_name: dict[str, Record]) -> tuple[Record, int] | None:
    # An earlier record may hold the same span and label: as a mere rival, or as a base's.
    for record in reversed(by_name.values()):
        starts = record[STARTS]
        for row in range(bisect_left(starts, span.start_char), len(starts)):
            if starts[row] != span.start_char:
                break
            if record[ENDS][row] == span.end_char and record[LABELS][row] == span.label_:
                return record, row
    return None


def records(doc: Doc) -> dict[str, Record]:
    """A Doc's records by name. Those of a joined or cut Doc are first merged, once."""
    data = doc.user_data
    parts: list[Any] = [item for item in list(data.items()) if _holds_records(item[0])]
    if any(key != RECORDS for key, _ in parts):
        shifted: dict[str, list[tuple[int, Record]]] = {}
        for key, by_name in sorted(parts, key=lambda part: part[0][2]):
            for name, record in by_name.items():
                shifted.setdefault(name, []).append((key[2], record))
        data[RECORDS] = {name: merged(doc, pieces) for name, pieces in shifted.items()}
        for key in {key for key, _ in parts} - {RECORDS}:
            data.pop(key, None)
    stored = data.get(RECORDS, {})
    groups = span_groups(doc).items()
    return {n: g.attrs for n, g in groups if STARTS in g.attrs and n not in stored} | stored


def _holds_records(key: Any) -> bool:
    return isinstance(key, tuple) and key[:2] == RECORDS[:2]


def merged(doc: Doc, pieces: Sequence[tuple[int, Record]]) -> Record:
    """One record of the spans in `doc`, from (offset, record) pairs of which the later ones win."""
    names = [*PLACE, *(n for n in EXTENSIONS.values() if any(n in r for _, r in pieces))]
    n_chars = doc[:].end_char
    rows = {
        (start + offset, end + offset, label): values
        for offset, record in pieces
        for start, end, label, *values in _rows(record, names)
        if 0 <= start + offset < n_chars
    }
    kept = [(*place, *rows[place]) for place in sorted(rows) if doc.char_span(*place[:2])]
    return {name: [row[column] for row in kept] for column, name in enumerate(names)}


def covered(doc: Doc, names: Sequence[str]) -> NDArray[np.bool_]:
    """Whether each token lies in an entity that one of these records lists."""
    places = {row for n, record in records(doc).items() if n in names for row in _rows(record)}
    inside = np.zeros(len(doc), np.bool_)
    for ent in doc.ents:
        inside[ent.start : ent.end] = (ent.start_char, ent.end_char, ent.label_) in places
    return inside


def spans_of(doc: Doc, record: Record) -> list[tuple[int, ...]]:
    """The spans of a record that `merged` made, as `set_span_group` takes them."""
    spans: list[Any] = [doc.char_span(*place) for place in _rows(record)]
    return [(s.start, s.end, s.start_char, s.end_char, s.label) for s in spans]


def _rows(record: Record, names: Sequence[str] = PLACE) -> Iterable[tuple[Any, ...]]:
    return zip(*(record.get(name, [None] * len(record[STARTS])) for name in names), strict=True)
