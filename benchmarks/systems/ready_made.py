"""Systems that learn nothing: plain look-up, and a general model as it is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language

from spacy_semicrf.lexicon.dictionary.sources import read_entries

from ..corpora import Corpus
from ..resources import load_general_model, paired_dictionaries
from ..scoring import score

LABELS = {
    "first_names.txt": "PER",
    "last_names.txt": "PER",
    "places.txt": "LOC",
    "organisations.txt": "ORG",
    "sports_teams.txt": "ORG",
    "nationalities.txt": "MISC",
    "diseases.tsv": "Disease",
}


@dataclass(frozen=True)
class Ruler:
    """`entity_ruler` with the corpus's dictionaries. Dev decides whether it minds case."""

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        patterns = [
            # One list of names is all in capitals.
            {"label": LABELS[name], "pattern": text.title() if name == "last_names.txt" else text}
            for name in paired_dictionaries(corpus)
            for text, _ in read_entries(corpus.data / "dictionaries" / name, name)
        ]
        rulers = [spacy.blank("en") for _ in range(2)]
        for nlp, attr in zip(rulers, ("ORTH", "LOWER"), strict=True):
            ruler: Any = nlp.add_pipe("entity_ruler", config={"phrase_matcher_attr": attr})
            ruler.add_patterns(patterns)
        max(rulers, key=lambda nlp: score(nlp, corpus, "dev").f1).to_disk(path)
        return 0.0

    def load(self, path: Path) -> Language:
        return spacy.load(path)


@dataclass(frozen=True)
class GeneralModel:
    """A base by itself, to time a joint pipeline against."""

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        load_general_model().to_disk(path)
        return 0.0

    def load(self, path: Path) -> Language:
        return spacy.load(path)
