"""The peer for nested spans: spaCy's `spancat`, trained by spaCy's own loop."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import spacy
from spacy.cli.init_config import init_config
from spacy.language import Language
from spacy.tokens import DocBin
from spacy.training import loop
from spacy.training.initialize import init_nlp

from .ner import Ner

Pairs = list[tuple[str, dict[str, Any]]]


def trained_spancat(train: Pairs, dev: Pairs, folder: Path) -> Language:
    """The config of `spacy init config --pipeline spancat`, with as many steps as `ner` gets.

    It suggests spans as long as 99 in 100 of the training data's, where the config has three
    tokens. Its threshold is the best on dev. A model in `folder` is used again.
    """
    if not (folder / "done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        config, nlp = init_config(lang="en", pipeline=["spancat"]), spacy.blank("en")
        docs = {"train": _docs(nlp, train), "dev": _docs(nlp, dev)}
        for split, own in docs.items():
            DocBin(docs=own).to_disk(path := folder / f"{split}.spacy")
            config["paths"][split] = str(path)
        longest = np.quantile(
            [len(span) for doc in docs["train"] for span in doc.spans["sc"]], 0.99
        )
        config["components"]["spancat"]["suggester"]["sizes"] = list(range(1, int(longest) + 1))
        config["training"]["max_steps"] = Ner.max_steps
        loop.train(init_nlp(config), folder, stdout=sys.stderr)
        (folder / "done").touch()
    nlp = spacy.load(folder / loop.DIR_MODEL_BEST)
    settings, examples = (
        nlp.get_pipe("spancat").cfg,
        list(spacy.training.Corpus(folder / "dev.spacy")(nlp)),
    )

    def f_score(threshold: float) -> float:
        settings["threshold"] = threshold
        return nlp.evaluate(examples)["spans_sc_f"]

    settings["threshold"] = max((0.2, 0.3, 0.4, 0.5), key=f_score)
    return nlp


def _docs(nlp: Language, pairs: Pairs) -> list[Any]:
    docs = [nlp(text) for text, _ in pairs]
    for doc, (_, own) in zip(docs, pairs, strict=True):
        doc.spans["sc"] = [
            doc.char_span(*span, alignment_mode="expand") for span in own["entities"]
        ]
    return docs
