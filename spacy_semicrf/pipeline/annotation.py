"""From decoded segments to what is written on Docs, and the writing."""

import functools
from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc

from ..inference.lattice import Floats
from ..model.distribution import Segments
from ..native.arrays import concatenate_ranges
from ..native.hashing import Ints, Keys
from ..native.jit import kernel
from ..text.tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, Tokens
from ..training.gold import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE
from . import extensions
from .extensions import ENDS, LABELS, RECORDS, SCORES, STARTS
from .spacy_internals import set_span_group, span_groups

LEAST_RIVAL = 0.1
"""A segment that is no entity is still listed in the span group if its confidence reaches this."""

# The columns that `list_segments` fills for each listed segment.
_SEGMENT, _IS_ENTITY, _START, _END, _START_CHAR, _END_CHAR, _LABEL = range(7)


class Group(NamedTuple):
    """One record, and perhaps span group, of each Doc of a batch.

    listed: (2, spans) which segments it holds, and whether each is in `doc.ents`.
    bounds: (Docs + 1,) where each Doc's begin among those.
    spans: their starts, ends, start characters, end characters and labels.
    record: the spans' places and their extensions' values.
    """

    key: str
    listed: Keys
    bounds: list[int]
    spans: list[list[int]]
    record: extensions.Record


class Prediction(NamedTuple):
    """A batch's entities.

    doc_bounds: (Docs + 1,) where each Doc's tokens start.
    marks: (tokens, 2) ENT_IOB and ENT_TYPE.
    ids: the Doc, the place and the id of each token of an entity that is a dictionary's entry.
    """

    doc_bounds: list[int]
    marks: Keys
    groups: list[Group]
    ids: Sequence[tuple[int, int, str]] = ()


@kernel
def presets(attrs: Keys, overwrite: bool) -> tuple[NDArray[np.bool_], Keys]:
    """The tokens that are closed to new entities, and the marks before any is added.

    Blocked tokens are closed, and so are those of entities unless they are to be overwritten.
    """
    closed, marks = np.empty(len(attrs), np.bool_), np.empty((len(attrs), 2), np.uint64)
    for token in range(len(attrs)):
        is_set = attrs[token, ENT_IOBS] == IOB_BEGIN or attrs[token, ENT_IOBS] == IOB_INSIDE
        closed[token] = is_set and not (overwrite and attrs[token, ENT_TYPES])
        marks[token, 0] = attrs[token, ENT_IOBS] if closed[token] else np.uint64(IOB_OUTSIDE)
        marks[token, 1] = attrs[token, ENT_TYPES] if closed[token] else np.uint64(0)
    return closed, marks


@kernel
def list_segments(
    segments: Segments, threshold: float, types: Keys, attrs: Keys, doc_bounds: Ints, marks: Keys
) -> tuple[Keys, Floats, Ints]:
    """Write the entities to `marks`, and list them and their likely rivals.

    Returns the columns and the confidences of those listed, with room to spare, and where each
    Doc's begin.
    """
    listed = np.empty((_LABEL + 1, len(segments.starts)), np.uint64)
    scores, bounds = np.empty(len(segments.starts)), np.empty(len(doc_bounds), np.int32)
    s = count = bounds[0] = 0
    for doc in range(len(doc_bounds) - 1):
        while s < len(segments.starts) and segments.starts[s] < doc_bounds[doc + 1]:
            start, end, label = segments.starts[s], segments.ends[s], segments.labels[s] - 1
            is_entity = segments.chosen[s] and segments.probabilities[s] >= threshold
            for token in range(start, end if is_entity else start):
                marks[token, 0] = IOB_BEGIN if token == start else IOB_INSIDE
                marks[token, 1] = types[label]
            listed[_SEGMENT, count], listed[_LABEL, count] = s, label
            listed[_IS_ENTITY, count] = is_entity
            scores[count] = segments.probabilities[s]
            listed[_START, count] = start - doc_bounds[doc]
            listed[_END, count] = end - doc_bounds[doc]
            listed[_START_CHAR, count] = attrs[start, OFFSETS]
            listed[_END_CHAR, count] = attrs[end - 1, OFFSETS] + attrs[end - 1, LENGTHS]
            count += segments.chosen[s] or segments.probabilities[s] >= LEAST_RIVAL
            s += 1
        bounds[doc + 1] = count
    return listed, scores, bounds


@functools.lru_cache(maxsize=64)
def label_ids(labels: tuple[str, ...]) -> list[int]:
    return list(map(get_string_id, labels))


def place(
    key: str,
    tokens: Tokens,
    segments: Segments,
    labels: Sequence[str],
    marks: Keys,
    threshold: float = 0.0,
) -> Group:
    """Write the chosen segments that reach `threshold` to `marks`, and make their span group."""
    types = np.array(label_ids(tuple(labels)), np.uint64)
    listed, scores, bounds = list_segments(
        segments, threshold, types, tokens.attrs, tokens.doc_bounds, marks
    )
    return group_of(key, labels, listed, scores, bounds.tolist())


def group_of(
    key: str, labels: Sequence[str], table: Keys, scores: Floats, bounds: list[int]
) -> Group:
    """The group of what `list_segments` has returned."""
    types = label_ids(tuple(labels))
    starts, ends, start_chars, end_chars, numbers = table[_START:, : bounds[-1]].tolist()
    record = {
        STARTS: start_chars,
        ENDS: end_chars,
        LABELS: list(map(labels.__getitem__, numbers)),
        SCORES: scores[: bounds[-1]].tolist(),
    }
    spans = [starts, ends, start_chars, end_chars, list(map(types.__getitem__, numbers))]
    return Group(key, table[:_START, : bounds[-1]], bounds, spans, record)


def place_bases(
    key: str,
    tokens: Tokens,
    layers: Sequence[Segments],
    labels: Sequence[str],
    allowed: NDArray[np.bool_],
    marks: Keys,
) -> Group:
    """One span group of the bases' entities. Layer by layer, those with an `allowed` label go into
    `marks` where they overlap nothing."""
    for layer in layers:
        taken_before = np.r_[0, np.cumsum(marks[:, 0] != IOB_OUTSIDE)]
        free = taken_before[layer.ends] == taken_before[layer.starts]
        place(key, tokens, layer.where(free & allowed[layer.labels]), labels, marks)
    joined = Segments.joined(layers)
    joined = joined.where(np.lexsort((joined.ends, joined.starts)))
    return place(key, tokens, joined, labels, marks, threshold=np.inf)


def write(
    docs: Sequence[Doc],
    prediction: Prediction,
    *,
    overwrite: bool,
    with_groups: bool,
    with_spans: bool,
) -> None:
    """Set `doc.ents`, the records and the span groups. Without `with_spans` a group is empty."""
    attrs, bounds = [ENT_IOB, ENT_TYPE], prediction.doc_bounds
    marks: Any = prediction.marks
    if overwrite:
        attrs, marks = [*attrs, ENT_KB_ID, ENT_ID], np.hstack([marks, np.zeros_like(marks)])
    vocab, groups, labels = None, [], set()
    for group in prediction.groups:
        # Each Doc takes its spans from one iterator, so that no list or tuple is made for them.
        groups.append((group, zip(*group.spans, strict=True)))
        labels.update(group.record[LABELS])
    for i, doc in enumerate(docs):
        if doc.vocab is not vocab:
            vocab = doc.vocab
            for label in labels:
                vocab.strings.add(label, allow_transient=False)
        doc.from_array(attrs, marks[bounds[i] : bounds[i + 1]])
        records = extensions.records(doc) if doc.user_data or span_groups(doc) else {}
        doc.user_data[RECORDS] = records
        for group, all_spans in groups:
            key, first, last = group.key, group.bounds[i], group.bounds[i + 1]
            spans: Any = islice(all_spans, last - first) if first < last else ()
            record = {}
            for name, column in group.record.items():
                record[name] = column[first:last]
            if key in records and not overwrite:
                deque(spans, maxlen=0)  # The next Doc's spans follow these in the iterator.
                record = extensions.merged(doc, [(0, records[key]), (0, record)])
                spans = extensions.spans_of(doc, record)
            records[key] = record
            if with_groups:
                set_span_group(doc, key, spans if with_spans else (), record)
    for i, token, entry_id in prediction.ids:
        docs[i][token].ent_id_ = entry_id


def entry_ids(tokens: Tokens, segments: Segments, ids: NDArray) -> list[tuple[int, int, str]]:
    """`Prediction.ids`, from the id or None of each of some entities."""
    has_id = ids.astype(bool)
    positions, bounds = concatenate_ranges(segments.starts[has_id], segments.ends[has_id])
    owners, by_token = tokens.owners(positions), ids[has_id].repeat(np.diff(bounds))
    places = positions - tokens.doc_bounds[owners]
    return list(zip(owners.tolist(), places.tolist(), by_token.tolist(), strict=True))
