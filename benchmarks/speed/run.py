"""What a measure is given, and what it gives back."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..corpora import Corpus
from ..models import Model, Models

OURS = "semicrf_ner"


class Row(NamedTuple):
    measure: str
    ours: str
    against: str
    result: str
    target: str = ""


@dataclass(frozen=True)
class Run:
    data: Path
    models: Models
    repeats: int
    temporary: Path

    def corpus(self, name: str = "conll2003") -> Corpus:
        return Corpus(self.data, name)

    def model(self, system: str, corpus: str = "conll2003") -> Model:
        return self.models.get(system, self.corpus(corpus))

    def scratch(self, name: str) -> Path:
        """A path that is removed when the run ends."""
        return self.temporary / name
