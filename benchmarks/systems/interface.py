"""What the benchmarks ask of a system."""

from pathlib import Path
from typing import Protocol

from ..corpora import Corpus
from ..tagger import Tagger


class System(Protocol):
    """A way to get a tagger. Its `repr` holds its settings, and it can be pickled."""

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        """Learn from train and dev, save to `path`, and return the CPU seconds of the learning."""

    def load(self, path: Path) -> Tagger: ...
