"""Writing what a model has found on Docs."""

import functools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc, Span

from ..model.extractor import Found
from ..model.listing import CANDIDATE, END, ENTITY, INNER, KIND, LABEL, START, TEXT, Listing
from ..native.hashing import Ints, Keys
from ..native.jit import of_fixed_types
from ..text import records
from ..text.alignment import outermost
from ..text.labelled_docs import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE
from ..text.pieces import PieceTokens
from ..text.records import ENDS, LABELS, MATCHES, RECORDS, SCORES, STARTS, Record
from ..text.tokens import ENT_IOBS, ENT_TYPES
from .span_groups import set_group
from .splitting import fitted, split_for

EXTENSIONS = {"semicrf_confidence": SCORES, "semicrf_match": MATCHES}


def register_extensions() -> None:
    for name, column in EXTENSIONS.items():
        Span.set_extension(name, getter=partial(records.value_of, column), force=True)


def write(docs: Sequence[Doc], found: Found, settings: Mapping[str, Any], is_nested: bool) -> None:
    """Set `doc.ents`, the records and the span groups, as a component's settings say."""
    (own, of_bases, batch), key, overwrite = found, settings["spans_key"], settings["overwrite"]
    tokens = batch.tokens
    if isinstance(tokens, PieceTokens):
        tokens = split_for(docs, tokens, own) if settings["split_tokens"] else tokens.source
        own, of_bases = fitted(own, tokens), of_bases and fitted(of_bases, tokens)
    if is_nested or tokens is not batch.tokens:
        own = _with_outermost(own)
    listings = {} if of_bases is None else {base_key(key): of_bases}
    if is_nested and settings["nested_key"] is not None:
        listings[settings["nested_key"]] = own.where(own.table[:, KIND] != CANDIDATE)
    listings.setdefault(key or "", own)
    names = [ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID][: 4 if overwrite else 2]
    marks: Any = np.zeros((len(tokens), len(names)), np.uint64)
    columns, labels = [], set()
    for name, listing in listings.items():
        types, type_array = _label_ids(tuple(listing.labels))
        _mark(marks, tokens.attrs, overwrite, listing.table, type_array)
        record, places = _columns(listing, types, tokens.doc_bounds)
        columns.append((name, record, places, listing.bounds.tolist()))
        labels.update(record[LABELS])
    vocab, bounds = None, tokens.doc_bounds.tolist()
    for number, doc in enumerate(docs):
        if doc.vocab is not vocab:
            vocab = doc.vocab
            for label in labels:
                vocab.strings.add(label, allow_transient=False)
        doc.from_array(names, marks[bounds[number] : bounds[number + 1]])
        by_name = doc.user_data[RECORDS] = (
            records.records(doc) if doc.user_data or doc.spans.data else {}
        )
        for name, whole, places, limits in columns:
            part = slice(limits[number], limits[number + 1])
            record, spans = {column: values[part] for column, values in whole.items()}, places[part]
            if name in by_name and not overwrite:
                record, spans = records.merged(doc, [(0, by_name[name]), (0, record)]), None
            by_name[name] = record
            if key is not None or name == settings["nested_key"]:
                set_group(doc, name, record, spans)
    if own.ids:
        for row, entry_id in zip(own.table.tolist(), own.ids, strict=True):
            if entry_id and row[KIND] == ENTITY:
                for token in range(row[START], row[END]):
                    docs[row[TEXT]][token - bounds[row[TEXT]]].ent_id_ = entry_id


def _with_outermost(own: Listing) -> Listing:
    """Of mentions that overlap, only one is for `doc.ents`. Of two on one span, it is the surer."""
    table = own.table.copy()
    rows = np.argsort(-own.confidences, kind="stable")
    rows = rows[table[rows, KIND] == ENTITY]
    table[rows[~outermost(table[rows, START : END + 1])], KIND] = INNER
    return own._replace(table=table)


def not_a_key_error(name: str, error: KeyError) -> ValueError:
    """spaCy would report any KeyError as a component that is not initialized."""
    cause = " Another thread may have left `nlp.memory_zone()`, which frees the words of all "
    cause += "threads. Use `extract`, which needs no zone."
    return ValueError(f"'{name}' met a KeyError: {error}.{cause * ('E018' in str(error))}")


def base_key(key: str | None) -> str:
    return f"{key or ''}_base"


def written(doc: Doc, key: str | None) -> NDArray[np.bool_]:
    """Whether each token lies in an entity that `write` has set with this key."""
    own = [
        record
        for name, record in records.records(doc).items()
        if name in (key or "", base_key(key))
    ]
    places = {row for record in own for row in records.rows(record)}
    inside = np.zeros(len(doc), np.bool_)
    for ent in doc.ents:
        inside[ent.start : ent.end] = (ent.start_char, ent.end_char, ent.label_) in places
    return inside


@functools.lru_cache(maxsize=64)
def _label_ids(labels: tuple[str, ...]) -> tuple[list[int], Keys]:
    ids = list(map(get_string_id, labels))
    return ids, np.array(ids, np.uint64)


def _columns(listing: Listing, types: list[int], doc_bounds: Ints) -> tuple[Record, Any]:
    """The record of a whole batch, and its spans as `set_group` takes them."""
    table = listing.table
    start_chars, end_chars, numbers, _, starts, ends, texts = table.T.tolist()
    if len(doc_bounds) > 2:
        starts, ends = (table[:, START : END + 1].T - doc_bounds[texts]).tolist()
    record = {
        STARTS: start_chars,
        ENDS: end_chars,
        LABELS: list(map(listing.labels.__getitem__, numbers)),
        SCORES: listing.confidences.tolist(),
    }
    if listing.matches is not None:
        record[MATCHES] = listing.matches
    ids = map(types.__getitem__, numbers)
    return record, list(zip(starts, ends, start_chars, end_chars, ids, strict=True))


@of_fixed_types
def _mark(marks: Keys, attrs: Keys, overwrite: bool, table: NDArray, types: Keys) -> None:
    """Write ENT_IOB and ENT_TYPE: of the entities in `table`, and of what is to stay of `attrs`."""
    for token in range(len(attrs)):
        iob, kind = attrs[token, ENT_IOBS], attrs[token, ENT_TYPES]
        if (iob == IOB_BEGIN or iob == IOB_INSIDE) and not (overwrite and kind):  # noqa: SIM109
            marks[token, 0], marks[token, 1] = iob, kind
        elif not marks[token, 0]:
            marks[token, 0] = IOB_OUTSIDE
    for row in range(len(table)):
        for token in range(table[row, START], table[row, END] if table[row, KIND] == ENTITY else 0):
            marks[token, 0] = IOB_BEGIN if token == table[row, START] else IOB_INSIDE
            marks[token, 1] = types[table[row, LABEL]]
