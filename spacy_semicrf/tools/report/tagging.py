"""Running a pipeline on a corpus, and telling one component's entities from the others'."""

from collections.abc import Sequence
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example

from ...pipeline.examples import SampleReader
from ...pipeline.ner import SemiCRFRecognizer
from ...text import records
from ...training.dataset import Sample

Place = tuple[int, int, str]
"""A span's start and end in characters, which outlive a retokenisation, and its label."""


class Tagged(NamedTuple):
    """One document after the pipeline.

    seen: the predicted Doc as the component left it, before any later one changed it.
    decoded: the entities that the component set.
    confidences: those of its entities and of their likely rivals.
    """

    example: Example
    seen: Doc
    decoded: set[Place]
    confidences: dict[Place, float]


def place_of(span: Span) -> Place:
    return span.start_char, span.end_char, span.label_


def find_component(nlp: Language, name: str | None) -> SemiCRFRecognizer:
    """Return the component of this name or, without a name, the only semi-CRF that is enabled."""
    found = {key: pipe for key, pipe in nlp.pipeline if isinstance(pipe, SemiCRFRecognizer)}
    if not found:
        raise ValueError(
            "The pipeline has no enabled semicrf_ner or semicrf_joint component. Name a pipeline "
            "with one, or score this one with `spacy evaluate`."
        )
    if name is None and len(found) == 1:
        (name,) = found
    if name not in found:
        problem = "several semi-CRFs" if name is None else f"no enabled semi-CRF named {name!r}"
        raise ValueError(f"The pipeline has {problem}. Give --component {' or '.join(found)}.")
    return found[name]


def tag(
    nlp: Language, component: SemiCRFRecognizer, references: Sequence[Doc], threshold: float
) -> list[Tagged]:
    """Run the pipeline on the references' tokens and sentence starts, at this threshold."""
    names = nlp.pipe_names
    position = names.index(component.name)
    attrs = component.extractor.features.attrs
    reader = SampleReader(component.name, nlp, names[position:], attrs, None, None)
    docs = [sample.doc for sample in reader._prepared([Sample(doc, None) for doc in references])]  # type: ignore[arg-type]
    if not docs:
        raise ValueError("The corpus holds no examples. Give a file of labelled texts.")
    presets = [set() if component.overwrite else set(map(place_of, doc.ents)) for doc in docs]
    configured, component.threshold = component.threshold, threshold
    try:
        docs = seen = list(component.pipe(docs, batch_size=nlp.batch_size))
    finally:
        component.threshold = configured
    if names[position + 1 :]:
        seen = [doc.copy() for doc in docs]
        docs = list(nlp.pipe(docs, disable=names[: position + 1]))
    return [
        Tagged(
            Example(doc, reference),
            own,
            set(map(place_of, own.ents)) - earlier,
            _confidences(records.records(own)[component.spans_key or ""]),
        )
        for doc, reference, own, earlier in zip(docs, references, seen, presets, strict=True)
    ]


def _confidences(record: records.Record) -> dict[Place, float]:
    places = zip(*(record[name] for name in records.PLACE), strict=True)
    return dict(zip(places, record[records.SCORES], strict=True))
