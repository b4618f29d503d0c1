"""From decoded segments to what is written on Docs, and the writing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.strings import get_string_id
from spacy.tokens import Doc, Span

from ..features.extractor import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, Tokens
from ..hashing import Ints, Keys
from ..inference.lattice import Floats
from ..inference.tags import OUTSIDE
from ..jit import kernel
from ..model.decoding import Segments
from . import extensions
from .gold import IOB_BEGIN, IOB_INSIDE, IOB_OUTSIDE

LEAST_RIVAL = 0.05
"""A segment that is no entity is still listed in the span group if its confidence reaches this."""


class Prediction(NamedTuple):
    """A batch's entities.

    marks: (tokens, 2) ENT_IOB and ENT_TYPE.
    token_bounds, span_bounds: (Docs + 1,) where each Doc's tokens and spans start.
    spans: the start and end in its Doc, and the label, of each entity and rival.
    record: their extensions' values.
    """

    marks: Keys
    token_bounds: list[int]
    span_bounds: list[int]
    spans: list[list[int]]
    record: extensions.Record


@kernel
def work_around_presets(attrs: Keys, open_tags: Ints, overwrite: bool) -> tuple[Ints, Keys]:
    """Close blocked tokens to the decoder, and those of entities unless they are overwritten.

    Returns the tokens' tags, and their ENT_IOB and ENT_TYPE before any entity is added.
    """
    tags = open_tags.copy()
    marks = np.zeros((len(tags), 2), np.uint64)
    for token in range(len(tags)):
        iob, label = attrs[token, ENT_IOBS], attrs[token, ENT_TYPES]
        if iob in (IOB_BEGIN, IOB_INSIDE) and not (overwrite and label):
            tags[token], marks[token, 0], marks[token, 1] = OUTSIDE, iob, label
        else:
            marks[token, 0] = IOB_OUTSIDE
    return tags, marks


@kernel
def _place(
    segments: Segments, types: Keys, attrs: Keys, doc_bounds: Ints, marks: Keys
) -> tuple[NDArray[np.int64], NDArray[np.int64], Ints]:
    """Write the chosen segments to `marks`, and find all segments' places in their Docs.

    Returns their token offsets and labels, their character offsets, and each Doc's first segment.
    """
    spans = np.empty((len(segments.starts), 3), np.int64)
    characters = np.empty((2, len(spans)), np.int64)
    bounds = np.empty(len(doc_bounds), np.int32)
    s = bounds[0] = 0
    for doc in range(len(doc_bounds) - 1):
        while s < len(spans) and segments.starts[s] < doc_bounds[doc + 1]:
            start, end, label = segments.starts[s], segments.ends[s], segments.labels[s] - 1
            spans[s, 0], spans[s, 1] = start - doc_bounds[doc], end - doc_bounds[doc]
            spans[s, 2] = label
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


def make_prediction(
    tokens: Tokens, marks: Keys, segments: Segments, labels: Sequence[str]
) -> Prediction:
    types = np.array([get_string_id(label) for label in labels], np.uint64)
    spans, characters, bounds = _place(segments, types, tokens.attrs, tokens.doc_bounds, marks)
    record = {
        extensions.STARTS: characters[0].tolist(),
        extensions.ENDS: characters[1].tolist(),
        extensions.LABELS: [labels[label] for label in spans[:, 2].tolist()],
        extensions.SCORES: segments.probabilities.tolist(),
    }
    places = spans[:, :2].tolist()
    return Prediction(marks, tokens.doc_bounds.tolist(), bounds.tolist(), places, record)


def write_prediction(
    docs: Sequence[Doc], prediction: Prediction, key: str, *, overwrite: bool, with_spans: bool
) -> None:
    """Set `doc.ents` and the span group. Without `with_spans` the group has its attrs alone."""
    marks, token_bounds, span_bounds, places, record = prediction
    attrs = [ENT_IOB, ENT_TYPE]
    if overwrite:
        attrs, marks = [*attrs, ENT_KB_ID, ENT_ID], np.pad(marks, ((0, 0), (0, 2)))
    for i, doc in enumerate(docs):
        doc.from_array(attrs, marks[token_bounds[i] : token_bounds[i + 1]])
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
