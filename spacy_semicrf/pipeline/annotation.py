"""Writing what a model has found on Docs."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc, Span
from spacy.vocab import Vocab

from ..model.extractor import Found
from ..model.listing import (
    CANDIDATE,
    END,
    ENTITY,
    INNER,
    KIND,
    LABEL,
    START,
    TEXT,
    Listing,
    by_text,
)
from ..native.hashing import Keys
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
_WRITTEN = [ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID]


def register_extensions() -> None:
    for name, column in EXTENSIONS.items():
        Span.set_extension(name, getter=functools.partial(records.value_of, column), force=True)


def write(
    docs: Sequence[Doc], found: Found, settings: Mapping[str, Any], is_nested: bool, vocab: Vocab
) -> None:
    """Set `doc.ents`, the records and the span groups, as a component's settings say.

    vocab: the component's, which has its labels already.
    """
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
    names = _WRITTEN if overwrite else _WRITTEN[:2]
    marks: Any = np.zeros((len(names), len(tokens.attrs)), np.uint64)
    bounds = tokens.doc_bounds.tolist()
    named = []
    for name, listing in listings.items():
        _mark(marks, tokens.attrs, overwrite, listing.table, _label_ids(listing.labels))
        named.append((name, _split(listing, len(docs))))
    for number, doc in enumerate(docs):
        doc.from_array(names, marks.T[bounds[number] : bounds[number + 1]])
        by_name = records.records(doc) if doc.user_data or doc.spans.data else {}
        doc.user_data[RECORDS] = by_name
        for name, of_texts in named:
            record = of_texts[number]
            for label in () if doc.vocab is vocab and of_bases is None else set(record[LABELS]):
                doc.vocab.strings.add(label, allow_transient=False)
            if name in by_name and not overwrite:
                record = records.merged(doc, [(0, by_name[name]), (0, record)])
            by_name[name] = record
            if key is not None or name == settings["nested_key"]:
                set_group(doc, name, record)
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
def _label_ids(labels: tuple[str, ...]) -> Keys:
    return np.array(list(map(get_string_id, labels)), np.uint64)


def _split(listing: Listing, n_texts: int) -> list[Record]:
    """The record of each text."""
    starts, ends, numbers = listing.table.T[:KIND].tolist()
    labels = [listing.labels[number] for number in numbers]
    whole = {STARTS: starts, ENDS: ends, LABELS: labels, SCORES: listing.confidences.tolist()}
    if listing.matches is not None:
        whole[MATCHES] = listing.matches
    if n_texts == 1:
        return [whole]
    parts = by_text(listing.table[:, TEXT].tolist(), n_texts)
    return [{name: values[a:b] for name, values in whole.items()} for a, b in parts]


@of_fixed_types
def _mark(marks: Keys, attrs: Keys, overwrite: bool, table: NDArray, types: Keys) -> None:
    """Fill the rows ENT_IOB and ENT_TYPE with the earlier entities that stay, and the new ones."""
    for token in range(len(attrs)):
        iob, kind = attrs[token, ENT_IOBS], attrs[token, ENT_TYPES]
        if (iob == IOB_BEGIN or iob == IOB_INSIDE) and not (overwrite and kind):  # noqa: SIM109
            marks[0, token], marks[1, token] = iob, kind
        elif not marks[0, token]:
            marks[0, token] = IOB_OUTSIDE
    for row in range(len(table)):
        for token in range(table[row, START], table[row, END] if table[row, KIND] == ENTITY else 0):
            marks[0, token] = IOB_BEGIN if token == table[row, START] else IOB_INSIDE
            marks[1, token] = types[table[row, LABEL]]
