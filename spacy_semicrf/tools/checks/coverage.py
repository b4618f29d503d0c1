"""How many of each label's entities a dictionary knows."""

from pathlib import Path

import numpy as np
from spacy.language import Language

from ...lexicon.dictionary.library import Library
from ...lexicon.dictionary.reading import read_dictionary
from ...lexicon.dictionary.terms import MOST_TERMS, Phrases, terms_of
from .counts import Table
from .splits import Splits, entities_of

SIMILAR = 0.8
"""The least SoftTFIDF similarity at which an entry counts as similar to an entity."""


def coverage(splits: Splits, path: Path, nlp: Language) -> Table:
    dictionary = read_dictionary("checked", path, nlp.tokenizer)
    entities = entities_of(*splits.values())
    terms = [
        [term for token in nlp.tokenizer(entity.text) for term in terms_of(token.text)]
        for entity in entities
    ]
    asked = [i for i, own in enumerate(terms) if 0 < len(own) <= MOST_TERMS]
    covered = np.zeros((len(entities), 2), bool)
    if asked:
        library, phrases = Library([dictionary]), Phrases.of([terms[i] for i in asked])
        for column, similarity in enumerate(("exact", "soft_tfidf")):
            covered[asked, column] = library.nearest(phrases, similarity)[1][:, 0] >= SIMILAR
    labels = np.array([entity.label for entity in entities])
    rows: Table = [[f"Coverage by {path} ({len(dictionary):,} entries)", "exact", "or similar"]]
    for label in np.unique(labels).tolist():
        own = covered[labels == label]
        rows.append([label, f"{own[:, 0].mean():.1%}", f"{own.any(axis=1).mean():.1%}"])
    return rows
