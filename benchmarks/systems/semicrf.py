"""This package's component. A variant is other settings, or a subclass with its own `create`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_semicrf import read_corpus

from .. import REPOSITORY
from ..clock import cpu_seconds
from ..corpora import Corpus


@dataclass(frozen=True)
class Semicrf:
    config: dict[str, Any] = field(default_factory=dict)

    def create(self, corpus: Corpus) -> Language:
        """Make the untrained pipeline, whose last component is the one to fit."""
        nlp = spacy.blank("en")
        nlp.add_pipe("semicrf_ner", config=self.config)
        return nlp

    def compile_kernels(self, corpus: Corpus) -> None:
        """Fit a throwaway model on the demo corpus, so that no timing holds numba's work."""
        nlp = self.create(corpus)
        docs = read_corpus(REPOSITORY / "corpus" / "train.jsonl", nlp)
        _fit(nlp, docs[:30], docs[30:40], seed=0)

    def train(
        self,
        corpus: Corpus,
        path: Path,
        seed: int,
        reshape: Callable[[list[Doc]], list[Doc]] = list,
    ) -> float:
        """Time `fit` alone. `reshape` is applied to train and to dev beforehand."""
        self.compile_kernels(corpus)
        nlp = self.create(corpus)
        train, dev = (reshape(corpus.read(split, nlp)) for split in ("train", "dev"))
        seconds = cpu_seconds(lambda: _fit(nlp, train, dev, seed))
        nlp.to_disk(path)
        return seconds

    def load(self, path: Path) -> Language:
        return spacy.load(path)


def _fit(nlp: Language, train: list[Doc], dev: list[Doc], seed: int) -> None:
    component: Any = nlp.get_pipe(nlp.pipe_names[-1])
    component.fit(train, dev=dev, seed=seed)
