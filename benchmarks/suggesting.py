"""Print and plot learning curves for sentences that `suggest` chooses, and for random ones.

The sentences of train stand for unlabelled text, and their gold labels for the annotator. Both
curves of a seed start from the same random sentences. `fit` gets no dev data, as a new user has
none.
"""

import random
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import spacy
from spacy.language import Language
from spacy.tokens import Doc

from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.tools.suggest.doubt import appraise
from spacy_semicrf.tools.suggest.selection import choose

from .command import print_header, print_row
from .corpora import CORPORA, Corpus
from .docs import count_tokens, sentence_bounds
from .scoring import score_docs
from .views import TOKENS

ROUND = 4_000
SIZES = {
    "suggested": range(ROUND, 20_001, ROUND),
    "random": (ROUND, 12_000, 20_000, 36_000, 60_000),
}
COUNT = 600
"""What `--count` would be: more sentences than a round has tokens for."""

Curves = dict[str, np.ndarray]
"""For each way of choosing, the F1 of each seed at each of its SIZES."""


def labelled_sentences(docs: Iterable[Doc]) -> list[Doc]:
    spans = (doc[start:end] for doc in docs for start, end in sentence_bounds(doc))
    return [Doc(span.vocab, [t.text for t in span], ents=[_tag(t) for t in span]) for span in spans]


def _tag(token: Any) -> str:
    return f"{token.ent_iob_}-{token.ent_type_}" if token.ent_type_ else "O"


def within(docs: Iterable[Doc], tokens: int) -> Iterator[Doc]:
    """The first Docs, for as long as they stay within a number of tokens."""
    for doc in docs:
        tokens -= len(doc)
        if tokens < 0:
            return
        yield doc


def fitted(train: Sequence[Doc], seed: int) -> Language:
    nlp = spacy.blank("en")
    component: Any = nlp.add_pipe("semicrf_ner")
    component.fit(train, seed=seed)
    return nlp


def suggested_models(pool: Sequence[Doc], nlp: Language, seed: int) -> Iterator[Language]:
    """The models after `nlp`, which has learnt from the first round."""
    train = list(within(pool, ROUND))
    for size in SIZES["suggested"][1:]:
        texts = ((bare_copy(doc, nlp.vocab), {"index": i}) for i, doc in enumerate(pool))
        chosen = choose(appraise(nlp, texts), COUNT, [doc.text for doc in train])
        train += within((pool[own.fields["index"]] for own in chosen), size - count_tokens(train))
        nlp = fitted(train, seed)
        yield nlp


def measure(corpus: Corpus, split: str, seeds: int) -> Curves:
    sentences = labelled_sentences(corpus.read("train", spacy.blank("en")))
    references = corpus.read(split, spacy.blank("en"))
    curves: dict[str, list[list[float]]] = {way: [] for way in SIZES}
    for seed in range(seeds):
        pool = random.Random(seed).sample(sentences, len(sentences))
        first = fitted(list(within(pool, ROUND)), seed)
        start = score_docs(first, references, TOKENS).f1
        later = {
            "suggested": suggested_models(pool, first, seed),
            "random": (fitted(list(within(pool, size)), seed) for size in SIZES["random"][1:]),
        }
        for way, models in later.items():
            curves[way].append([start, *(score_docs(nlp, references, TOKENS).f1 for nlp in models)])
    return {way: np.array(scores) for way, scores in curves.items()}


def worth(curves: Curves) -> str:
    """How many random tokens reach the last suggested F1, by the logarithm between two sizes."""
    reached, by_chance = curves["suggested"].mean(axis=0)[-1], curves["random"].mean(axis=0)
    if reached > by_chance.max():
        return f"over {SIZES['random'][-1]:,}"
    logarithm = np.interp(reached, np.maximum.accumulate(by_chance), np.log(SIZES["random"]))
    return f"{round(np.exp(logarithm), -3):,.0f}"


def plot(results: dict[str, Curves], split: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * len(results), 3.4), layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (name, curves) in zip(panels, results.items(), strict=True):
        for way, scores in curves.items():
            axes.plot(SIZES[way], scores.mean(axis=0), marker="o", label=way)
            axes.fill_between(SIZES[way], scores.min(axis=0), scores.max(axis=0), alpha=0.2)
        axes.axhline(curves["suggested"].mean(axis=0)[-1], color="grey", linestyle=":")
        axes.set(title=name, xlabel="labelled tokens", ylabel=f"{split} F1")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.suggesting", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each corpus")
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=["conll2003", "bc5cdr"])
    parser.add_argument("--split", choices=("dev", "test"), default="test")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--plot", type=Path, help="the .png file to draw the curves in")
    arguments = parser.parse_args()
    results = {}
    print_header("corpus", "choice", f"mean {arguments.split} F1 by tokens", "in random tokens")
    for name in arguments.corpora:
        curves = measure(Corpus(arguments.data, name), arguments.split, arguments.seeds)
        for way, scores in curves.items():
            points = zip(SIZES[way], scores.mean(axis=0), strict=True)
            figures = "; ".join(f"{size:,}: {f1:.1f}" for size, f1 in points)
            print_row(name, way, figures, worth(curves) if way == "suggested" else "")
        results[name] = curves
    if arguments.plot:
        plot(results, arguments.split, arguments.plot)


if __name__ == "__main__":
    main()
