"""A component's scores.

spaCy's own scorer of entities compares whole tokens in `doc.ents`, so it would count an entity that
is wider than its label as right. Where a config names it, the same scores are taken by exact
offsets and over all mentions. Any other scorer is called as it is.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from spacy.language import Language
from spacy.pipeline.ner import ner_score
from spacy.training import Example

from ..text import scoring
from ..text.labelled import LabelledText, tidied
from ..text.labelled_docs import annotate, bare_doc, labelled_text
from ..text.scoring import Answer

Scorer = Callable[..., dict[str, Any]]


def answer_of(example: Example, nested_key: str | None, found_key: str | None) -> Answer:
    """An Example's reference and what its predicted Doc has, both on the text of that Doc.

    nested_key, found_key: the span group with nested mentions, in the reference and in that Doc.
    """
    doc = example.predicted
    truth = labelled_text(example.reference, nested_key).with_spacing_of(doc.text)
    spans = [*doc.ents, *doc.spans.get(found_key, ())]
    return truth, [(span.start_char, span.end_char, span.label_) for span in spans]


def only(labels: Sequence[str], answers: Iterable[Answer]) -> list[Answer]:
    return [(truth.only(labels), [s for s in found if s[2] in labels]) for truth, found in answers]


def score(
    answers: Sequence[Answer],
    scorer: Scorer | None,
    nlp: Language,
    options: Mapping[str, Any],
    examples: Sequence[Example] | None = None,
) -> dict[str, Any]:
    """Score some answers. Another scorer gets `examples`, or else ones made from the answers."""
    if scorer is None:
        return {}
    if scorer is ner_score:
        return scoring.scores(answers)
    return scorer(examples or [_as_example(answer, nlp) for answer in answers], **options)


def _as_example(answer: Answer, nlp: Language) -> Example:
    truth, found = answer
    predicted, reference = bare_doc(truth, nlp), bare_doc(truth, nlp)
    annotate(predicted, LabelledText(truth.text, tidied(truth.text, found)))
    annotate(reference, truth)
    return Example(predicted, reference)
