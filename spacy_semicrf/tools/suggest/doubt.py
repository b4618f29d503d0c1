"""What a pipeline finds in each text, and how much it doubts it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokens import Doc

from ...text.batching import batches
from ..pipelines import mentions_of, recognizers

TEXT_COST = 5
"""Opening a text costs an annotator as much as reading this many tokens."""

_SPANS_KEY = "semicrf_suggest"
_BATCH_CHARACTERS = 100_000
# Words after these are freed with their batch. The tokenizer caches only those that last.
_LASTING_WORDS = 50_000


class Suggestion(NamedTuple):
    """A text that could be labelled next.

    fields: what came with the text, such as its id.
    entities: the start, end, label and confidence of each. A rule's has no confidence.
    doubts: for each phrase that may be an entity, the sum of p(1 - p) over its confidences.
    cost: the effort of labelling the text, in tokens.
    """

    text: str
    fields: dict[str, Any]
    entities: list[tuple[int, int, str, float | None]]
    doubts: dict[str, float]
    cost: int

    @property
    def doubt(self) -> float:
        """The doubt for each token of effort."""
        return sum(self.doubts.values()) / self.cost


def labels_of(nlp: Language) -> list[str]:
    """The labels of the user's task, without those of a base."""
    if not (components := recognizers(nlp).values()):
        raise ValueError(
            "The pipeline has no enabled semicrf_ner or semicrf_joint component, so it gives no "
            "confidences. Name a pipeline that `semicrf train` has written."
        )
    return sorted({label for component in components for label in component.labels})


def appraise(
    nlp: Language, texts: Iterable[tuple[str | Doc, dict[str, Any]]]
) -> Iterator[Suggestion]:
    """Tag a stream of (text, fields) in bounded memory. This changes `nlp` for the purpose."""
    labels, components = set(labels_of(nlp)), list(recognizers(nlp).values())
    for component in components:
        component.spans_key = _SPANS_KEY
    # A span group cannot outlive the merging of tokens.
    names = list(nlp.component_names)
    for name in names[names.index(components[0].name) :]:
        if nlp.get_pipe_meta(name).retokenizes:
            nlp.remove_pipe(name)
    most_words = len(nlp.vocab.strings) + _LASTING_WORDS
    for batch in batches(texts, _BATCH_CHARACTERS, size_of=lambda it: len(it[0])):
        with nlp.memory_zone() if len(nlp.vocab.strings) > most_words else nullcontext():
            docs = nlp.pipe(text for text, _ in batch)
            found = [_read(doc, own, labels) for doc, (_, own) in zip(docs, batch, strict=True)]
        yield from found


def _read(doc: Doc, fields: dict[str, Any], labels: set[str]) -> Suggestion:
    # Some tokenizers change whitespace. The offsets are those in the Doc's text.
    text, group = doc.text, doc.spans[_SPANS_KEY]
    confidences: dict[tuple[int, int, str], float] = {}
    by_place: dict[tuple[int, int], float] = defaultdict(float)
    for span, confidence in zip(group, group.attrs["scores"], strict=True):
        confidences[span.start_char, span.end_char, span.label_] = confidence
        by_place[span.start_char, span.end_char] += confidence * (1 - confidence)
    # A phrase counts once, or a row of dashes that puzzles the model would beat every real text.
    doubts: dict[str, float] = {}
    for (start, end), doubt in by_place.items():
        phrase = text[start:end].casefold()
        doubts[phrase] = max(doubts.get(phrase, 0.0), doubt)
    entities = [(*at, confidences.get(at)) for at in mentions_of(doc) if at.label in labels]
    return Suggestion(text, fields, entities, doubts, len(doc) + TEXT_COST)
