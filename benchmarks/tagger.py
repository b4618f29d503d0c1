"""What the benchmarks score and time."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_semicrf.text.docs import bare_copy


class Tagger(Protocol):
    """Sets `doc.ents` on tokenised Docs. A spaCy pipeline is one."""

    @property
    def vocab(self) -> Vocab: ...

    def make_doc(self, text: str, /) -> Doc: ...

    def __call__(self, doc: Doc, /) -> Doc: ...

    def pipe(self, docs: Iterable[Doc], /) -> Iterator[Doc]: ...


def untagged(docs: Iterable[Doc], tagger: Tagger) -> list[Doc]:
    """Copy the Docs' tokens and sentence starts, and nothing else, for `tagger` to work on."""
    return [bare_copy(doc, tagger.vocab) for doc in docs]
