"""Running any pipeline on a corpus, and what became of each predicted and each true mention."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from spacy.language import Language
from spacy.scorer import PRFScore
from spacy.tokens import Doc

from ...formats.corpus import Corpus
from ...pipeline.examples import SampleReader
from ...pipeline.ner import BATCH_TOKENS, SemiCRFRecognizer
from ...text import records, scoring
from ...text.alignment import places_of
from ...text.batching import batches
from ...text.labelled import Annotation, LabelledText, labels_of
from .. import pipelines


class Verdict(Enum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_BOUNDARIES = "wrong boundaries"
    SPURIOUS = "spurious"
    MISSED = "missed"


class Outcome(NamedTuple):
    """A mention of one side, the corpus or the pipeline, as the other side sees it.

    doc: its text's index.
    counterparts: the other side's mention in this place, or else its unpaired ones that overlap.
    confidence: None for a true mention, and for one that another component set.
    """

    doc: int
    span: Annotation
    verdict: Verdict
    counterparts: list[Annotation]
    confidence: float | None

    @property
    def is_right(self) -> bool:
        return self.verdict is Verdict.CORRECT


class Tagged(NamedTuple):
    """One text after the pipeline, with all offsets in characters.

    seen: the Doc as the component left it, before any later one changed it.
    decoded: the mentions that the component set.
    confidences: those of its mentions and of the other likely spans.
    """

    truth: LabelledText
    found: list[Annotation]
    seen: Doc
    decoded: set[Annotation]
    confidences: dict[Annotation, float]


class Results:
    """One pipeline's results on the labels that count, which None makes all.

    unfamiliar: whether each text is so to the component, if that can tell.
    unjudged: the number of predictions that touch a stretch of unknown annotation.
    uncounted: the number of those whose label does not count.
    lacks: the labels of the corpus that the pipeline does not have.
    """

    def __init__(
        self,
        name: str,
        nlp: Language,
        corpus: Corpus,
        labels: Collection[str] | None,
        component: SemiCRFRecognizer | None = None,
    ) -> None:
        self.name = name
        self.documents, self.unfamiliar = _tag(nlp, corpus, component)
        self.predicted: list[Outcome] = []
        self.true: list[Outcome] = []
        self.unjudged = self.uncounted = 0
        answers, known = [], set(pipelines.entity_labels(nlp))
        for number, (truth, spans, _, decoded, confidences) in enumerate(self.documents):
            truth = truth if labels is None else truth.only(labels)
            counted = [span for span in spans if labels is None or span.label in labels]
            found = sorted(scoring.judged(truth, counted))
            self.uncounted += len(spans) - len(counted)
            self.unjudged += len(counted) - len(found)
            pairs = _pair(found, truth.mentions)
            for span, verdict, near in _verdicts(found, truth.mentions, pairs, Verdict.SPURIOUS):
                confidence = confidences.get(span) if span in decoded else None
                self.predicted.append(Outcome(number, span, verdict, near, confidence))
            pairs = {theirs: ours for ours, theirs in pairs.items()}
            verdicts = _verdicts(truth.mentions, found, pairs, Verdict.MISSED)
            self.true += (Outcome(number, *verdict, None) for verdict in verdicts)
            answers.append((truth, found))
            known.update(span.label for span in spans)
        self.lacks = [label for label in labels_of(corpus.texts) if label not in known]
        scored, counts = scoring.tally(answers)
        scores = (PRFScore(tp=tp, fp=fp, fn=fn) for tp, fp, fn in counts.sum(axis=0).tolist())
        self.scores = dict(zip(scored, scores, strict=True))
        self.total = sum(self.scores.values(), PRFScore())
        self.error = scoring.standard_error(counts.sum(axis=1))


def _tag(
    nlp: Language, corpus: Corpus, component: SemiCRFRecognizer | None
) -> tuple[list[Tagged], list[bool]]:
    """Run the pipeline on the corpus's tokens and sentence starts or, without those, on its own."""
    names, groups = nlp.pipe_names, pipelines.mention_groups(nlp)
    position = names.index(component.name) if component else len(names)
    attrs = component.extractor.features.attrs if component else ()
    reader = SampleReader("report", nlp, names[position:], attrs, None, None)
    given = (corpus if corpus.nlp is nlp else replace(corpus, nlp=nlp)).docs
    docs = [sample.doc for sample in reader.labelled(given, "CORPUS")]

    def mentions(doc: Doc) -> list[Annotation]:
        return list(pipelines.mentions_of(doc, groups))

    if component is None:
        pairs = zip(corpus.texts, docs, strict=True)
        return [Tagged(truth, mentions(doc), doc, set(), {}) for truth, doc in pairs], []
    presets = [[] if component.overwrite else mentions(doc) for doc in docs]
    unfamiliar, is_last = [], position == len(names) - 1
    for batch in batches(docs, BATCH_TOKENS):
        component.set_annotations(batch, found := component.predict(batch))
        unfamiliar += pipelines.unfamiliar_texts(component, found)
    own = [
        (doc if is_last else doc.copy(), {*mentions(doc)} - {*earlier}, _confidences(doc))
        for doc, earlier in zip(docs, presets, strict=True)
    ]
    parts = zip(corpus.texts, nlp.pipe(docs, disable=names[: position + 1]), own, strict=True)
    return [Tagged(truth, mentions(doc), *rest) for truth, doc, rest in parts], unfamiliar


def _confidences(doc: Doc) -> dict[Annotation, float]:
    """Of the records that list a span, the latest counts."""
    return {
        Annotation(start, end, label): confidence
        for record in records.records(doc).values()
        for start, end, label, confidence in records.rows(record, [*records.PLACE, records.SCORES])
    }


def _pair(found: list[Annotation], wanted: Sequence[Annotation]) -> dict[Annotation, Annotation]:
    """Give each prediction its equal or else, one to one, a true mention in the same place."""
    partners = {span: span for span in set(found).intersection(wanted)}
    free: dict[tuple[int, int], list[Annotation]] = {}
    for span in wanted:
        if span not in partners:
            free.setdefault(span[:2], []).append(span)
    for span in found:
        if span not in partners and free.get(span[:2]):
            partners[span] = free[span[:2]].pop()
    return partners


def _verdicts(
    spans: Sequence[Annotation],
    others: Sequence[Annotation],
    partners: Mapping[Annotation, Annotation],
    if_alone: Verdict,
) -> Iterator[tuple[Annotation, Verdict, list[Annotation]]]:
    # A city is missed, and not misplaced, though the address around it is found.
    rest = sorted(set(others) - set(partners.values()))
    starts, ends = places_of(rest).T
    for span in spans:
        if partner := partners.get(span):
            yield span, Verdict.CORRECT if partner == span else Verdict.WRONG_LABEL, [partner]
        else:
            near = [rest[n] for n in ((starts < span.end) & (ends > span.start)).nonzero()[0]]
            yield span, Verdict.WRONG_BOUNDARIES if near else if_alone, near
