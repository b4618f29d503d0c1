"""What some rows add to the training data: dictionaries, word vectors, another NER model."""

from functools import cache
from typing import Any

import numpy as np
import spacy
from spacy.language import Language
from spacy.vectors import Vectors

from .corpora import CORPORA, Corpus

_NAMES = ("first_names", "last_names", "places", "organisations", "sports_teams")
DICTIONARIES = {
    "conll2003": [f"{name}.txt" for name in (*_NAMES, "nationalities")],
    "wnut17": [f"{name}.txt" for name in (*_NAMES, "works", "products")],
    "bc5cdr": ["diseases.tsv"],
}
"""The dictionaries that go with each corpus's folder."""

EMBEDDINGS, COMPONENTS = "google-bert/bert-base-cased", 128


def paired_dictionaries(corpus: Corpus) -> list[str]:
    folder = CORPORA[corpus.name][0]
    if folder not in DICTIONARIES:
        raise SystemExit(f"No dictionaries go with {folder}, only with {', '.join(DICTIONARIES)}.")
    return DICTIONARIES[folder]


def load_general_model() -> Language:
    """The `ner` of en_core_web_sm, or of a copy of it, without the other components."""
    names = [name for name in spacy.util.get_installed_models() if "en_core_web_sm" in name]
    if not names:
        raise SystemExit("This needs: python -m spacy download en_core_web_sm")
    others = ["tok2vec", "tagger", "parser", "senter", "attribute_ruler", "lemmatizer"]
    return spacy.load(min(names), exclude=others)


def add_vectors(nlp: Language, corpus: Corpus) -> None:
    """Give each word of the corpus the mean of its pieces' embeddings.

    No label is read, and the principal components are those of the pieces, so the table is what one
    of all possible words would give.
    """
    whole = Corpus(corpus.data, CORPORA[corpus.name][0])
    docs = (d for split in ("train", "dev", "test") for d in whole.read(split, spacy.blank("en")))
    words = sorted({token.text for doc in docs for token in doc})
    tokenizer, embeddings = _embeddings()
    pieces = tokenizer(words, add_special_tokens=False)["input_ids"]
    found = {word: embeddings[own].mean(0) for word, own in zip(words, pieces, strict=True) if own}
    data = np.stack(list(found.values()))
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=data, keys=list(found))


@cache
def _embeddings() -> tuple[Any, np.ndarray]:
    from transformers import AutoModel, AutoTokenizer  # The huggingface extra.

    table = AutoModel.from_pretrained(EMBEDDINGS).get_input_embeddings().weight.detach().numpy()
    centred = table - table.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    return AutoTokenizer.from_pretrained(EMBEDDINGS), centred @ axes[:, : -COMPONENTS - 1 : -1]
