"""Records: what a Doc keeps of its spans beyond what spaCy does, such as their confidences.

A record is some lists with a value for each span. It is the `attrs` of a span group, which `DocBin`
always saves. It is also in `user_data`, under the offset of the text that it describes, which spaCy
moves when it joins or cuts Docs.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

from spacy.tokens import Doc, Span

STARTS, ENDS, LABELS = PLACE = ("semicrf_start_chars", "semicrf_end_chars", "semicrf_labels")
"""The lists that say which span each value is for, sorted. They outlive a retokenisation."""

SCORES, MATCHES = "scores", "semicrf_matches"

RECORDS: Any = ("._.", "semicrf_records", 0, None)
"""The key in `user_data` of the records, by name, in the order in which they were written.

`Doc.from_docs` and `Span.as_doc` move the offset in a key of this form, as it is an extension's.
"""

Record = dict[str, list[Any]]
"""Lists of one length: PLACE, and any others."""


def value_of(column: str, span: Span) -> Any:
    """The span's value in the latest record that lists it, or None."""
    # The quick look-up in `user_data` nearly always finds it.
    found = _find(span, span.doc.user_data.get(RECORDS, {})) or _find(span, records(span.doc))
    record, row = found or ({}, 0)
    return record[column][row] if column in record else None


def _find(span: Span, by_name: dict[str, Record]) -> tuple[Record, int] | None:
    # An earlier record may list the same span and label: as a mere candidate, or as a base's.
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
    groups = doc.spans.data.items()
    return {n: g.attrs for n, g in groups if STARTS in g.attrs and n not in stored} | stored


def _holds_records(key: Any) -> bool:
    return isinstance(key, tuple) and key[:2] == RECORDS[:2]


def merged(doc: Doc, pieces: Sequence[tuple[int, Record]]) -> Record:
    """One record of the spans in `doc`, from (offset, record) pairs of which the later ones win."""
    names = list(dict.fromkeys([*PLACE, *(name for _, record in pieces for name in record)]))
    n_chars = doc[:].end_char
    by_place = {
        (start + offset, end + offset, label): values
        for offset, record in pieces
        for start, end, label, *values in rows(record, names)
        if start + offset >= 0 and end + offset <= n_chars
    }
    return record_of(names, [(*place, *by_place[place]) for place in sorted(by_place)])


def rows(record: Record, names: Sequence[str] = PLACE) -> Iterable[tuple[Any, ...]]:
    """The values of each span in these lists, with None for a list that the record lacks."""
    return zip(*(record.get(name, [None] * len(record[STARTS])) for name in names), strict=True)


def record_of(names: Sequence[str], spans: Sequence[Sequence[Any]]) -> Record:
    """The reverse of `rows`."""
    return {name: [row[column] for row in spans] for column, name in enumerate(names)}
