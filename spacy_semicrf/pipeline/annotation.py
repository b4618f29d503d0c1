"""From decoded segments to what is written on Docs, and the writing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc, Span

from ..features.tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, Tokens
from ..hashing import Ints, Keys
from ..inference.lattice import Floats
from ..jit import kernel
from ..model.decoding import Segments
from . import extensions
from .gold import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE

LEAST_RIVAL = 0.05
"""A segment that is no entity is still listed in the span group if its confidence reaches this."""


class Group(NamedTuple):
    """One span group of each Doc of a batch.

    bounds: (Docs + 1,) where each Doc's spans start.
    places: each span's start and end in its Doc.
    record: the spans' labels and their extensions' values.
    """

    key: str
    bounds: list[int]
    places: list[list[int]]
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
def _place(
    segments: Segments, types: Keys, attrs: Keys, doc_bounds: Ints, marks: Keys
) -> tuple[NDArray[np.int64], NDArray[np.int64], Ints]:
    """Write the chosen segments to `marks`, and find all segments' places in their Docs.

    Returns their token offsets, their character offsets, and each Doc's first segment.
    """
    spans = np.empty((len(segments.starts), 2), np.int64)
    characters = np.empty((2, len(spans)), np.int64)
    bounds = np.empty(len(doc_bounds), np.int32)
    s = bounds[0] = 0
    for doc in range(len(doc_bounds) - 1):
        while s < len(spans) and segments.starts[s] < doc_bounds[doc + 1]:
            start, end, label = segments.starts[s], segments.ends[s], segments.labels[s] - 1
            spans[s, 0], spans[s, 1] = start - doc_bounds[doc], end - doc_bounds[doc]
            characters[0, s] = attrs[start, OFFSETS]
            characters[1, s] = attrs[end - 1, OFFSETS] + attrs[end - 1, LENGTHS]
            for token in range(start, end if segments.chosen[s] else start):
                marks[token, 0] = IOB_BEGIN if token == start else IOB_INSIDE
                marks[token, 1] = types[label]
            s += 1
        bounds[doc + 1] = s
    return spans, characters, bounds


def listed(segments: Segments, confidences: Floats, threshold: float) -> Segments:
    """The entities and their likely rivals, with their confidences in place of their marginals."""
    chosen = segments.chosen & (confidences >= threshold)
    segments = Segments(segments.starts, segments.ends, segments.labels, confidences, chosen)
    return segments.where(chosen | (confidences >= LEAST_RIVAL))


def place(
    key: str, tokens: Tokens, segments: Segments, labels: Sequence[str], marks: Keys
) -> Group:
    """Write the chosen segments to `marks`, and make a span group of all segments."""
    types = np.array([get_string_id(label) for label in labels], np.uint64)
    spans, characters, bounds = _place(segments, types, tokens.attrs, tokens.doc_bounds, marks)
    record = {
        extensions.STARTS: characters[0].tolist(),
        extensions.ENDS: characters[1].tolist(),
        extensions.LABELS: [labels[label - 1] for label in segments.labels.tolist()],
        extensions.SCORES: segments.probabilities.tolist(),
    }
    return Group(key, bounds.tolist(), spans.tolist(), record)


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
    return place(key, tokens, joined._replace(chosen=~joined.chosen), labels, marks)


def write(
    docs: Sequence[Doc], prediction: Prediction, *, overwrite: bool, with_spans: bool
) -> None:
    """Set `doc.ents` and the span groups. Without `with_spans` a group has its attrs alone."""
    attrs, marks, bounds = [ENT_IOB, ENT_TYPE], prediction.marks, prediction.doc_bounds.tolist()
    if overwrite:
        attrs, marks = [*attrs, ENT_KB_ID, ENT_ID], np.pad(marks, ((0, 0), (0, 2)))
    labels = {label for group in prediction.groups for label in group.record[extensions.LABELS]}
    for vocab in {id(doc.vocab): doc.vocab for doc in docs}.values():
        for label in labels:
            vocab.strings.add(label, allow_transient=False)
    for i, doc in enumerate(docs):
        doc.from_array(attrs, marks[bounds[i] : bounds[i + 1]])
        for key, span_bounds, places, record in prediction.groups:
            own = slice(span_bounds[i], span_bounds[i + 1])
            values = {name: column[own] for name, column in record.items()}
            merged = None if overwrite else extensions.merged(doc, key, values)
            if not with_spans:
                spans = []
            elif merged:
                spans = extensions.spans_of(doc, merged)
            else:
                pairs = zip(places[own], values[extensions.LABELS], strict=True)
                spans = [Span(doc, start, end, label) for (start, end), label in pairs]
            extensions.set_group(doc, key, merged or values, spans)
