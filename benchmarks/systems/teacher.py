"""A fine-tuned encoder by itself, to compare its student with."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import spacy
from spacy.tokens import Doc

from spacy_semicrf.external import teachers

from ..corpora import Corpus


class TeacherTagger:
    def __init__(self, name: str, corpus: Corpus, seed: int) -> None:
        self._nlp = spacy.blank("en")
        self._name, self._train, self._seed = name, corpus.read("train", self._nlp), seed
        self.vocab, self.make_doc = self._nlp.vocab, self._nlp.make_doc

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc]) -> Iterator[Doc]:
        return teachers.label(
            self._name, docs, nlp=self._nlp, train=self._train, seed=self._seed, doubt=0.0
        )


@dataclass(frozen=True)
class Teacher:
    """The package keeps a teacher's answers and not its weights, so it learns when it is asked."""

    name: str

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        path.write_text(json.dumps([str(corpus.data), corpus.name, seed]))
        return 0.0

    def load(self, path: Path) -> TeacherTagger:
        data, corpus, seed = json.loads(path.read_text())
        return TeacherTagger(self.name, Corpus(Path(data), corpus), seed)
