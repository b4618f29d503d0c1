"""The peer: a linear-chain CRF over BILOU tags, by python-crfsuite."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import pycrfsuite
import spacy
from spacy.tokens import Doc, Span
from spacy.training.iob_utils import doc_to_biluo_tags

from ..clock import cpu_seconds
from ..corpora import Corpus
from ..docs import sentence_bounds
from .crfsuite_features import sentence_features


class CrfsuiteTagger:
    def __init__(self, path: Path) -> None:
        blank = spacy.blank("en")
        self.vocab, self.make_doc = blank.vocab, blank.make_doc
        self._model = pycrfsuite.Tagger()
        self._model.open(str(path))

    def __call__(self, doc: Doc) -> Doc:
        words = [token.text for token in doc]
        entities: list[Span] = []
        for start, end in sentence_bounds(doc):
            tags = self._model.tag(sentence_features(words[start:end]))
            entities += (Span(doc, start + i, start + j, label) for i, j, label in _segments(tags))
        doc.set_ents(entities)
        return doc

    def pipe(self, docs: Iterable[Doc]) -> Iterator[Doc]:
        return map(self, docs)


def _segments(tags: list[str]) -> Iterator[tuple[int, int, str]]:
    """Read (start, end, label) off BILOU tags, which CRFsuite does not keep well formed."""
    start, previous = 0, "O"
    for i, tag in enumerate([*tags, "O"]):
        goes_on = tag[0] in "IL" and previous[0] in "BI" and tag[2:] == previous[2:]
        if not goes_on:
            if previous != "O":
                yield start, i, previous[2:]
            start = i
        previous = tag


@dataclass(frozen=True)
class Crfsuite:
    """L-BFGS with an elastic net. It learns from typed text, and makes no use of dev."""

    max_iterations: int = 100
    c1: float = 0.05
    c2: float = 0.1

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        return sum(self.train_in_stages(corpus, path))

    def train_in_stages(self, corpus: Corpus, path: Path) -> tuple[float, float]:
        """Train, and return the CPU seconds of building the features and of the iterations."""
        docs = corpus.typed("train", spacy.blank("en"))
        settings = {**asdict(self), "feature.possible_transitions": True}
        trainer = pycrfsuite.Trainer("lbfgs", settings, verbose=False)

        def add_sentences() -> None:
            for doc in docs:
                words, tags = [token.text for token in doc], doc_to_biluo_tags(doc, missing="O")
                for start, end in sentence_bounds(doc):
                    trainer.append(sentence_features(words[start:end]), tags[start:end])

        return cpu_seconds(add_sentences), cpu_seconds(lambda: trainer.train(str(path)))

    def load(self, path: Path) -> CrfsuiteTagger:
        return CrfsuiteTagger(path)
