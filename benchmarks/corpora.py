"""The corpora, and the protocol by which they are read."""

from dataclasses import dataclass
from pathlib import Path

from spacy.language import Language
from spacy.tokens import Doc
from spacy.util import filter_spans

from spacy_semicrf import read_corpus
from spacy_semicrf.text.docs import bare_copy

from .views import texts_of

# Name: its folder, the suffix of its files, and the stride over train and dev.
CORPORA = {
    "conll2003": ("conll2003", ".conll", 1),
    "conll2003-10%": ("conll2003", ".conll", 10),
    "jnlpba": ("jnlpba", ".conll", 1),
    "seminars": ("seminars", ".jsonl", 1),
    "bc5cdr": ("bc5cdr", ".conll", 1),
    "restaurant": ("restaurant", ".conll", 1),
    "wnut17": ("wnut17", ".conll", 1),
    "bc5cdr-10%": ("bc5cdr", ".conll", 10),
    "addresses": ("addresses", ".xml", 1),
}
MAIN_CORPORA = list(CORPORA)[:7]


@dataclass(frozen=True)
class Corpus:
    """One of `CORPORA`, in the data folder `data`."""

    data: Path
    name: str

    def path(self, split: str) -> Path:
        folder, suffix, _ = CORPORA[self.name]
        return self.data / folder / f"{split}{suffix}"

    def read(self, split: str, nlp: Language) -> list[Doc]:
        """Read the labelled Docs of "train", "dev" or "test". Test is always whole."""
        _, _, stride = CORPORA[self.name]
        return read_corpus(self.path(split), nlp)[:: 1 if split == "test" else stride]

    def typed(self, split: str, nlp: Language) -> list[Doc]:
        """The Docs as typed text, in the pipeline's tokens. An entity that cuts one is unknown."""
        docs = []
        for text, entities in texts_of(self.read(split, nlp), "typed"):
            docs.append(doc := nlp.make_doc(text))
            spans = [doc.char_span(*entity, alignment_mode="expand") for entity in entities]
            exact = [s for s, own in zip(spans, entities, strict=True) if doc.char_span(*own)]
            doc.set_ents(exact, missing=filter_spans(s for s in spans if s not in exact))
        return docs

    def left_out(self, nlp: Language) -> list[Doc]:
        """The Docs of train that a 10% corpus leaves out, without their labels."""
        _, _, stride = CORPORA[self.name]
        docs = read_corpus(self.path("train"), nlp)
        return [bare_copy(doc, nlp.vocab) for number, doc in enumerate(docs) if number % stride]
