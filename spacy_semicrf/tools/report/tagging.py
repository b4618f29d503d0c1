"""Running any pipeline on a corpus, and telling one component's mentions from the others'."""

from dataclasses import replace
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Doc

from ...formats.corpus import Corpus
from ...pipeline.examples import SampleReader
from ...pipeline.ner import SemiCRFRecognizer
from ...text import records
from ...text.labelled import Annotation, LabelledText
from .. import findings


class Tagged(NamedTuple):
    """One text after the pipeline, with all offsets in characters.

    seen: the Doc as the component left it, before any later one changed it.
    decoded: the mentions that the component set.
    confidences: those of its mentions and of their likely rivals.
    """

    truth: LabelledText
    found: list[Annotation]
    seen: Doc
    decoded: set[Annotation]
    confidences: dict[Annotation, float]


def find_component(nlp: Language, name: str | None) -> SemiCRFRecognizer | None:
    """Return the component of this name or, without a name, the only enabled semi-CRF, if any."""
    found = findings.recognizers(nlp)
    if name is None and len(found) < 2:
        return next(iter(found.values()), None)
    if name not in found:
        problem = "several semi-CRFs" if name is None else f"no enabled semi-CRF named {name!r}"
        cure = f"Give --component {' or '.join(found)}" if found else "Leave out --component"
        raise ValueError(f"The pipeline has {problem}. {cure}.")
    return found[name]


def tag(
    nlp: Language, corpus: Corpus, component: SemiCRFRecognizer | None = None
) -> tuple[list[Tagged], list[bool]]:
    """Run the pipeline on the corpus's tokens and sentence starts or, without those, on its own.

    Also returns whether each text is unfamiliar to the component, if that can tell.
    """
    names, groups = nlp.pipe_names, findings.mention_groups(nlp)
    position = names.index(component.name) if component else len(names)
    attrs = component.extractor.features.attrs if component else ()
    reader = SampleReader("report", nlp, names[position:], attrs, None, None)
    given = (corpus if corpus.nlp is nlp else replace(corpus, nlp=nlp)).docs
    docs = [sample.doc for sample in reader.labelled(given, "CORPUS", needs_entities=False)]

    def mentions(doc: Doc) -> list[Annotation]:
        return [Annotation(*findings.place_of(s)) for s in findings.mentions_of(doc, groups)]

    own: list[tuple[Doc, set[Annotation], dict[Annotation, float]]] = []
    unfamiliar: list[bool] = []
    if component is None:
        own = [(doc, set(), {}) for doc in docs]
    else:
        presets = [set() if component.overwrite else set(mentions(doc)) for doc in docs]
        for _, found in findings.tag_in_batches(component, docs):
            unfamiliar += findings.unfamiliar_texts(component, found)
        later = names[position + 1 :]
        for doc, earlier in zip(docs, presets, strict=True):
            decoded = set(mentions(doc)) - earlier
            own.append((doc.copy() if later else doc, decoded, _confidences(doc)))
        docs = list(nlp.pipe(docs, disable=names[: position + 1]))
    parts = zip(corpus.texts, docs, own, strict=True)
    return [Tagged(truth, mentions(doc), *rest) for truth, doc, rest in parts], unfamiliar


def _confidences(doc: Doc) -> dict[Annotation, float]:
    """Of the records that list a span, the latest counts."""
    return {
        Annotation(start, end, label): confidence
        for record in records.records(doc).values()
        for start, end, label, confidence in records.rows(record, [*records.PLACE, records.SCORES])
    }
