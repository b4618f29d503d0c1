"""Print the F1 of a model that learns from lists and unlabelled text, beside that of matching."""

import random
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import spacy
from spacy.tokens import Doc

from .clock import cpu_seconds
from .command import make_parser, print_header, print_row, print_setup
from .corpora import MAIN_CORPORA, Corpus
from .scoring import score_docs
from .systems.semicrf import compile_kernels
from .views import texts_of

LISTED = 0.2
"""A corpus with no lists gets this share of the distinct entities of its train."""


def lists_of(corpus: Corpus, train: Sequence[Doc]) -> dict[str, list[str]]:
    if files := sorted(Path(corpus.data, "lists", corpus.name).glob("*.txt")):
        return {file.stem: file.read_text("utf-8").splitlines() for file in files}
    names = {(y, text[a:b]) for text, own in texts_of(train, "typed") for a, b, y in own}
    lists: dict[str, list[str]] = {}
    for label, name in random.Random(0).sample(sorted(names), int(LISTED * len(names))):
        lists.setdefault(label, []).append(name)
    return lists


def matching(lists: dict[str, list[str]], test: Sequence[Doc], attribute: str) -> float:
    nlp = spacy.blank("en")
    ruler: Any = nlp.add_pipe("entity_ruler", config={"phrase_matcher_attr": attribute})
    ruler.add_patterns([{"label": y, "pattern": name} for y in lists for name in lists[y] if name])
    return score_docs(nlp, test, "typed").f1


def row(options: Any, corpus: Corpus) -> list[str]:
    train, dev, test = (corpus.read(s, spacy.blank("en")) for s in ("train", "dev", options.split))
    # The text that is scored is never among the unlabelled.
    typed = list(texts_of(train if options.split == "dev" else train + dev, "typed"))
    lists, scores, seconds = lists_of(corpus, train), [], []
    nlp = spacy.blank("en")
    component: Any = nlp.add_pipe("semicrf_ner")
    if options.vectors:
        component.add_vectors("vectors", options.vectors)
    for seed in options.seeds:
        some = random.Random(seed).sample(typed[: len(train)], options.labelled)
        labelled = [(text, {"entities": entities}) for text, entities in some]
        given = {"unlabelled": [text for text, _ in typed], "rules": lists, "seed": seed}
        seconds.append(cpu_seconds(lambda a=labelled, b=given: component.fit(a, **b)))
        scores.append(score_docs(nlp, test, "typed").f1)
    best = max(matching(lists, test, attribute) for attribute in ("ORTH", "LOWER"))
    spread = f"{min(scores):.1f} to {max(scores):.1f}"
    return [f"{best:.1f}", f"{fmean(scores):.1f} ({spread})", f"{fmean(seconds):.0f}"]


def main() -> None:
    parser = make_parser("rules", __doc__)
    parser.add_argument(
        "--corpora", nargs="+", choices=MAIN_CORPORA, default=["conll2003", "bc5cdr"]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="report their mean")
    parser.add_argument("--split", choices=["test", "dev"], default="test")
    parser.add_argument("--vectors", help="a source for add_vectors, such as en_core_web_lg")
    parser.add_argument("--labelled", type=int, default=0, help="Docs that keep their labels")
    options = parser.parse_args()

    print_setup()
    compile_kernels()
    print_header("corpus", "entity_ruler, with case or without", "the model", "fit, CPU s")
    for name in options.corpora:
        print_row(name, *row(options, Corpus(options.data, name)))


if __name__ == "__main__":
    main()
