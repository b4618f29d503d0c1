"""The peer: spaCy's default `ner`, trained by spaCy's own loop."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import spacy
from spacy.cli.init_config import init_config
from spacy.language import Language
from spacy.training import Example, loop
from spacy.training.initialize import init_nlp

from spacy_semicrf.text.docs import bare_copy

from ..clock import cpu_seconds
from ..corpora import Corpus

READER = "benchmarks.Corpus.v1"


@spacy.registry.readers(READER)
def make_reader(data: str, name: str, split: str) -> Callable[[Language], list[Example]]:
    """The model learns from typed text, as it is tested on that."""

    @cache
    def read(nlp: Language) -> list[Example]:
        docs = Corpus(Path(data), name).typed(split, nlp)
        return [Example(bare_copy(doc, nlp.vocab), doc) for doc in docs]

    return read


@dataclass(frozen=True)
class Ner:
    """The config of `spacy init config --pipeline ner`, with fewer than its 20,000 steps.

    optimize: with "accuracy", the config has a larger network, and en_core_web_lg's vectors.
    """

    max_steps: int = 2400
    optimize: str = "efficiency"

    def train(self, corpus: Corpus, path: Path, seed: int) -> float:
        config = init_config(lang="en", pipeline=["ner"], optimize=self.optimize)
        config["system"]["seed"] = seed
        config["training"]["max_steps"] = self.max_steps
        reader = {"@readers": READER, "data": str(corpus.data), "name": corpus.name}
        config["corpora"] = {split: {**reader, "split": split} for split in ("train", "dev")}
        with TemporaryDirectory() as folder:
            output = Path(folder)
            seconds = cpu_seconds(lambda: loop.train(init_nlp(config), output, stdout=sys.stderr))
            shutil.copytree(output / loop.DIR_MODEL_BEST, path)
        return seconds

    def load(self, path: Path) -> Language:
        return spacy.load(path)
