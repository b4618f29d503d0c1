"""What the tables share: the options, and all that is read or trained only once."""

import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import spacy
from spacy.tokens import Doc

from spacy_semicrf import read_corpus
from spacy_semicrf.lexicon.dictionary.dictionary import Dictionary
from spacy_semicrf.lexicon.dictionary.reading import read_dictionary
from spacy_semicrf.text.docs import bare_copy

from ..corpora import CORPORA, Corpus

FIELDS = ("stime", "etime", "location", "speaker")
"""The labels of the seminars corpus, in the papers' order."""


class Study:
    """scores: the F1 of each fit so far, as several tables have a column in common."""

    def __init__(self, data: Path, runs: int | None, split: str) -> None:
        self.data, self.split = data, split
        self.nlp = spacy.blank("en")
        self.scores: dict[Hashable, float] = {}
        self._runs = runs
        self._docs: dict[tuple[str, str], list[Doc]] = {}
        self._dictionaries: dict[str, Dictionary] = {}

    def runs(self, usual: int, most: int) -> range:
        return range(min(self._runs or usual, most))

    def docs(self, corpus: str, split: str) -> list[Doc]:
        if (corpus, split) not in self._docs:
            path = self.data / corpus / f"{split}.xml"
            if corpus in CORPORA:
                path = Corpus(self.data, corpus).path(split)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"(?s)Reading .*whitespace at an edge")
                self._docs[corpus, split] = read_corpus(path, self.nlp)
        return self._docs[corpus, split]

    def mails(self) -> list[Doc]:
        """All of seminars, which its papers split for themselves, with a repeated mail once."""
        docs = (doc for split in ("train", "dev", "test") for doc in self.docs("seminars", split))
        return list({doc.text: doc for doc in docs}.values())

    def dictionary(self, file: str) -> Dictionary:
        if file not in self._dictionaries:
            path = self.data / "dictionaries" / file
            self._dictionaries[file] = read_dictionary(file, path, self.nlp.tokenizer)
        return self._dictionaries[file]

    def component(self, config: dict[str, Any]) -> Any:
        """An untrained `semicrf_ner` that stands in no pipeline."""
        return self.nlp.create_pipe("semicrf_ner", config=config)


def tag(component: Any, docs: Sequence[Doc]) -> list[Doc]:
    """Let a component annotate copies of the Docs' tokens."""
    return list(component.pipe(bare_copy(doc, component.vocab) for doc in docs))
