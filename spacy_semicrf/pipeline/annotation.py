"""From decoded segments to what is written on Docs, and the writing."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc, Span, SpanGroup

from ..features.tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, Tokens
from ..hashing import Ints, Keys
from ..inference.tags import OUTSIDE, TokenScores, restrict
from ..jit import kernel
from ..model.decoding import Segments
from . import extensions
from .gold import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE

LEAST_RIVAL = 0.1
"""A segment that is no entity is still listed in the span group if its confidence reaches this."""

# The columns that `_place` fills for each listed segment.
_SEGMENT, _START, _END, _START_CHAR, _END_CHAR, _LABEL = range(6)


class Group(NamedTuple):
    """One span group of each Doc of a batch.

    listed: which segments it holds. bounds: (Docs + 1,) where each Doc's begin among those.
    spans: their starts, ends, start characters, end characters and labels.
    record: the spans' places and their extensions' values.
    """

    key: str
    listed: NDArray[np.int64]
    bounds: list[int]
    spans: list[list[int]]
    record: extensions.Record


class Prediction(NamedTuple):
    """A batch's entities.

    doc_bounds: (Docs + 1,) where each Doc's tokens start.
    marks: (tokens, 2) ENT_IOB and ENT_TYPE.
    """

    doc_bounds: Ints
    marks: Keys
    groups: list[Group]


@kernel
def presets(attrs: Keys, overwrite: bool) -> NDArray[np.bool_]:
    """The tokens that are blocked, and those of entities unless they are to be overwritten."""
    closed = np.empty(len(attrs), np.bool_)
    for token in range(len(attrs)):
        is_set = attrs[token, ENT_IOBS] in (IOB_BEGIN, IOB_INSIDE)
        closed[token] = is_set and not (overwrite and attrs[token, ENT_TYPES])
    return closed


@kernel
def preset_marks(attrs: Keys, overwrite: bool) -> Keys:
    """The tokens' ENT_IOB and ENT_TYPE before any entity is added."""
    marks = np.zeros((len(attrs), 2), np.uint64)
    for token, is_closed in enumerate(presets(attrs, overwrite)):
        if is_closed:
            marks[token, 0], marks[token, 1] = attrs[token, ENT_IOBS], attrs[token, ENT_TYPES]
        else:
            marks[token, 0] = IOB_OUTSIDE
    return marks


@kernel
def close(scores: TokenScores, open_tags: Ints, closed: NDArray[np.bool_]) -> None:
    """Keep entities off the closed tokens, and their ends off whitespace."""
    tags = open_tags.copy()
    for token in range(len(tags)):
        tags[token] = OUTSIDE if closed[token] else tags[token]
    restrict(scores, tags)


@kernel
def _place(
    segments: Segments, threshold: float, types: Keys, attrs: Keys, doc_bounds: Ints, marks: Keys
) -> tuple[NDArray[np.int64], Ints]:
    """Write the entities to `marks`, and list them and their likely rivals.

    Returns the columns of those listed, and where each Doc's begin.
    """
    listed, bounds = (
        np.empty((6, len(segments.starts)), np.int64),
        np.zeros(len(doc_bounds), np.int32),
    )
    s = count = 0
    for doc in range(len(doc_bounds) - 1):
        while s < len(segments.starts) and segments.starts[s] < doc_bounds[doc + 1]:
            start, end, label = segments.starts[s], segments.ends[s], segments.labels[s] - 1
            is_entity = segments.chosen[s] and segments.probabilities[s] >= threshold
            for token in range(start, end if is_entity else start):
                marks[token, 0] = IOB_BEGIN if token == start else IOB_INSIDE
                marks[token, 1] = types[label]
            listed[_SEGMENT, count], listed[_LABEL, count] = s, label
            listed[_START, count] = start - doc_bounds[doc]
            listed[_END, count] = end - doc_bounds[doc]
            listed[_START_CHAR, count] = attrs[start, OFFSETS]
            listed[_END_CHAR, count] = attrs[end - 1, OFFSETS] + attrs[end - 1, LENGTHS]
            count += segments.chosen[s] or segments.probabilities[s] >= LEAST_RIVAL
            s += 1
        bounds[doc + 1] = count
    return listed[:, :count], bounds


@functools.lru_cache(maxsize=64)
def _types(labels: tuple[str, ...]) -> Keys:
    return np.array([get_string_id(label) for label in labels], np.uint64)


def place(
    key: str,
    tokens: Tokens,
    segments: Segments,
    labels: Sequence[str],
    marks: Keys,
    threshold: float = 0.0,
) -> Group:
    """Write the chosen segments that reach `threshold` to `marks`, and make their span group."""
    types = _types(tuple(labels))
    listed, bounds = _place(segments, threshold, types, tokens.attrs, tokens.doc_bounds, marks)
    starts, ends, start_chars, end_chars, numbers = listed[_START:].tolist()
    spans = [starts, ends, start_chars, end_chars, types[listed[_LABEL]].tolist()]
    record = {
        extensions.STARTS: start_chars,
        extensions.ENDS: end_chars,
        extensions.LABELS: [labels[number] for number in numbers],
        extensions.SCORES: segments.probabilities[listed[_SEGMENT]].tolist(),
    }
    return Group(key, listed[_SEGMENT], bounds.tolist(), spans, record)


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
    joined = Segments(*map(np.concatenate, zip(Segments.none(), *layers, strict=True)))
    joined = joined.where(np.lexsort((joined.ends, joined.starts)))
    return place(key, tokens, joined, labels, marks, threshold=np.inf)


def write(
    docs: Sequence[Doc], prediction: Prediction, *, overwrite: bool, with_spans: bool
) -> None:
    """Set `doc.ents` and the span groups. Without `with_spans` a group has its attrs alone."""
    attrs, bounds = [ENT_IOB, ENT_TYPE], prediction.doc_bounds.tolist()
    marks: Any = prediction.marks
    if overwrite:
        attrs, marks = [*attrs, ENT_KB_ID, ENT_ID], np.pad(marks, ((0, 0), (0, 2)))
    labels = {label for group in prediction.groups for label in group.record[extensions.LABELS]}
    for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
        for label in labels:
            vocab.strings.add(label, allow_transient=False)
    for i, doc in enumerate(docs):
        doc.from_array(attrs, marks[bounds[i] : bounds[i + 1]])
        for key, _, span_bounds, spans, record in prediction.groups:
            first, last = span_bounds[i], span_bounds[i + 1]
            values = {name: column[first:last] for name, column in record.items()}
            group = SpanGroup(doc, name=key)
            if not overwrite and (merged := extensions.merged(doc, key, values)):
                values = merged
                group.extend(extensions.spans_of(doc, merged) if with_spans else [])
            elif with_spans and first < last:
                _fill(group, doc, [column[first:last] for column in spans])
            group.attrs = values
            doc.spans[key] = group


def _fill(group: SpanGroup, doc: Doc, spans: list[list[int]]) -> None:
    # A group copies what it is given, and changing a Span is several times as fast as making one.
    span: Any = Span(doc, 0, 0)
    for span.start, span.end, span.start_char, span.end_char, span.label in zip(
        *spans, strict=True
    ):
        group.append(span)
