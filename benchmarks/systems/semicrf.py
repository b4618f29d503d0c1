"""This package's components. A variant is other settings, or a subclass with its own `create`."""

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
from ..corpora import CORPORA, Corpus
from ..resources import add_vectors, load_general_model, paired_dictionaries


@dataclass(frozen=True)
class Semicrf:
    """dictionaries: True for those that go with the corpus, or the names of some files.

    tables: sources for `add_vectors`.
    unlabelled: whether to learn also from the bare text that a 10% corpus leaves out.
    teacher: who labels that text, if not the model itself.
    """

    config: dict[str, Any] = field(default_factory=dict)
    dictionaries: bool | tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    unlabelled: bool = False
    teacher: str | None = None

    def create(self, corpus: Corpus) -> Language:
        """Make the untrained pipeline, whose last component is the one to fit."""
        nlp = spacy.blank("en")
        if self.config.get("static_vectors"):
            add_vectors(nlp, corpus)
        component: Any = nlp.add_pipe("semicrf_ner", config=self.config)
        for name in paired_dictionaries(corpus) if self.dictionaries is True else self.dictionaries:
            component.add_dictionary(Path(name).stem, corpus.data / "dictionaries" / name)
        for source in self.tables:
            component.add_vectors(source, source)
        return nlp

    def train(
        self,
        corpus: Corpus,
        path: Path,
        seed: int,
        reshape: Callable[[list[Doc]], list[Doc]] = list,
    ) -> float:
        """Time `fit` alone. `reshape` is applied to train and to dev beforehand."""
        compile_kernels()
        nlp = self.create(corpus)
        train = reshape(corpus.read("train", nlp))
        dev = reshape(corpus.read("dev", nlp)) if corpus.path("dev").exists() else None
        unlabelled = corpus.left_out(nlp) if self.unlabelled else None
        seconds = cpu_seconds(
            lambda: _fit(nlp, train, dev, seed, unlabelled=unlabelled, teacher=self.teacher)
        )
        nlp.to_disk(path)
        return seconds

    def load(self, path: Path) -> Language:
        return spacy.load(path)


@dataclass(frozen=True)
class Joint(Semicrf):
    """base: "en_core_web_sm", a corpus to train a semi-CRF on, or None if the config has one."""

    base: str | None = "en_core_web_sm"

    def create(self, corpus: Corpus) -> Language:
        nlp = load_general_model() if self.base == "en_core_web_sm" else spacy.blank("en")
        if self.base in CORPORA:
            nlp.add_pipe("semicrf_ner", name="ner")
            source = Corpus(corpus.data, self.base)
            _fit(nlp, source.read("train", nlp), source.read("dev", nlp), seed=0)
        nlp.add_pipe("semicrf_joint", config=self.config)
        return nlp


def compile_kernels() -> None:
    """Fit a throwaway model on the demo corpus, so that no timing holds the core's compiling."""
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner")
    docs = read_corpus(REPOSITORY / "corpus" / "train.jsonl", nlp)
    _fit(nlp, docs[:30], docs[30:40], seed=0)


def _fit(nlp: Language, train: list[Doc], dev: list[Doc] | None, seed: int, **more: Any) -> None:
    component: Any = nlp.get_pipe(nlp.pipe_names[-1])
    component.fit(train, dev=dev, seed=seed, **more)
