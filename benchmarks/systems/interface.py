"""What the benchmarks ask of a system."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_semicrf.docs import bare_copy

from ..corpora import Corpus


class Tagger(Protocol):
    """Sets `doc.ents` on tokenised Docs. A spaCy pipeline is one."""

    @property
    def vocab(self) -> Vocab: ...

    def __call__(self, doc: Doc, /) -> Doc: ...

    def pipe(self, docs: Iterable[Doc], /) -> Iterator[Doc]: ...


class System(Protocol):
    """A way to get a tagger. Its `repr` holds its settings, and it can be pickled."""

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        """Learn from train and dev, save to `path`, and return the CPU seconds of the learning."""

    def load(self, path: Path) -> Tagger: ...


def untagged(docs: Iterable[Doc], tagger: Tagger) -> list[Doc]:
    """Copy the Docs' tokens and sentence starts, and nothing else, for `tagger` to work on."""
    return [bare_copy(doc, tagger.vocab) for doc in docs]
