"""Fitting a Doc and the entities that cut its tokens to each other."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from spacy.attrs import IDS, SPACY
from spacy.tokens import Doc

from ..model.listing import CANDIDATE, END, END_CHAR, KIND, START, START_CHAR, TEXT, Listing
from ..text.alignment import align, in_characters
from ..text.labelled_docs import IOB_BEGIN, IOB_INSIDE, token_places
from ..text.pieces import PieceTokens
from ..text.tokens import OFFSETS, Tokens
from .span_groups import refill

_CHANGED = "NORM", "LEMMA", "DEP", "HEAD", "SENT_START", "ENT_IOB"
_NORM, _LEMMA, _DEP, _HEAD, _SENT_START, _ENT_IOB = range(len(_CHANGED))
_COPIED = "ENT_TYPE", "ENT_KB_ID", "ENT_ID", "TAG", "POS", "MORPH"
_ATTRS: Any = [IDS[name] for name in (*_CHANGED, *_COPIED)]
_HOOKS = "user_hooks", "user_span_hooks", "user_token_hooks"
# `_context` is private. It carries the second value of `nlp.pipe(..., as_tuples=True)`.
_KEPT = "cats", "sentiment", "user_data", "has_unknown_spaces", "_context", *_HOOKS


def split_for(docs: Sequence[Doc], pieces: PieceTokens, listing: Listing) -> Tokens:
    """Split the tokens that a mention cuts, and return the Docs' new tokens."""
    mentions = listing.table[listing.table[:, KIND] != CANDIDATE]
    is_inside = np.r_[False, np.diff(pieces.origins) == 0, False]
    edges = np.unique(mentions[:, START : END + 1])
    if not len(edges := edges[is_inside[edges]]):
        return pieces.source
    owners, offsets = pieces.owners(edges), pieces.attrs[edges, OFFSETS].astype(np.int64)
    for first, last in pairwise([*np.unique(owners, return_index=True)[1].tolist(), len(edges)]):
        split(docs[owners[first]], offsets[first:last])
    return Tokens.of(docs)


def fitted(listing: Listing, tokens: Tokens) -> Listing:
    """The listing on these tokens. A mention that cuts one is widened, and a candidate dropped."""
    table, places = listing.table.copy(), tokens.places
    # Shift each text's offsets past those of the one before, so that all are aligned at once.
    step = places.max(initial=0) + 1
    shifts = np.arange(len(tokens.doc_bounds) - 1).repeat(np.diff(tokens.doc_bounds)) * step
    exact = listing.table[:, START_CHAR : END_CHAR + 1]
    spans = table[:, START : END + 1] = align(
        exact + table[:, TEXT, None] * step, places + shifts[:, None]
    )
    widened = table[:, START_CHAR : END_CHAR + 1] = in_characters(spans, places)
    keep = (table[:, KIND] != CANDIDATE) | (widened == exact).all(axis=1)
    return listing._replace(table=table).where(keep)


def split(doc: Doc, cuts: np.ndarray) -> None:
    """Split a Doc's tokens at some characters, in place.

    Each part has its token's tags. In a parse, the longest part takes the token's place, and is the
    head of the others. spaCy's own `split` gives the parts the tags of the tokens after them, adds
    a row too many to the tensor, and takes time in proportion to the whole Doc for each token.
    """
    text, old = doc.text, token_places(doc)
    starts, ends = np.union1d(old[:, 0], cuts), np.union1d(old[:, 1], cuts)
    origins = old[:, 0].searchsorted(starts, "right") - 1
    is_later, is_last = starts > old[origins, 0], ends == old[origins, 1]
    is_part = is_later | ~is_last
    values: Any = doc.to_array(_ATTRS)[origins]
    words = [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    # A part gets its own norm and lemma. Only the first can start a sentence or an entity.
    values[is_part, _NORM], values[is_later, _SENT_START] = 0, np.int64(-1).view(np.uint64)
    values[is_later & (values[:, _ENT_IOB] == IOB_BEGIN), _ENT_IOB] = IOB_INSIDE
    for part in np.flatnonzero(is_part & (values[:, _LEMMA] > 0)).tolist():
        values[part, _LEMMA] = doc.vocab.strings.add(words[part])
    # `mains` has the longest part of each old token. spaCy stores heads as distances.
    mains = np.lexsort((starts - ends, origins))[~is_later]
    heads = mains[origins + values[:, _HEAD].view(np.int64)]
    minor = np.flatnonzero((mains[origins] != np.arange(len(words))) & (values[:, _DEP] > 0))
    if len(minor):
        heads[minor], values[minor, _DEP] = mains[origins[minor]], doc.vocab.strings.add("dep")
    values[:, _HEAD] = ((heads - np.arange(len(words))) * (values[:, _DEP] > 0)).view(np.uint64)

    # Make the Doc again in place, and give it back all that it had besides its tokens.
    spaces = (doc.to_array(SPACY)[origins].astype(bool) & is_last).tolist()
    kept = {name: getattr(doc, name) for name in _KEPT if hasattr(doc, name)}
    memory, tensor = doc.mem, doc.tensor
    groups = {
        name: (group, [(s.start_char, s.end_char, s.label, s.kb_id, s.id) for s in group])
        for name, group in doc.spans.items()
    }
    doc.__init__(doc.vocab, words=words, spaces=spaces)  # type: ignore[misc]
    doc.mem.own_pyref(memory)  # A Token that was made earlier still points into it.
    doc.from_array(_ATTRS, values)
    for name, value in kept.items():
        setattr(doc, name, value)
    doc.tensor = tensor[origins] if len(tensor) == len(old) else tensor
    for name, (group, spans) in groups.items():
        found = (doc.char_span(a, b, y, kb_id, span_id=id_) for a, b, y, kb_id, id_ in spans)
        refill(group, (span for span in found if span is not None))
        doc.spans.data[name] = group
