"""Print what `correct` mends and breaks, when a model's mistakes are reported one at a time.

Each correction is one sentence of the test set, drawn from those that come out wrong.
"""

import random
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

import spacy
from spacy.tokens import Doc

from .clock import cpu_seconds
from .command import make_parser, print_header, print_row, print_setup
from .corpora import CORPORA, Corpus
from .systems.semicrf import compile_kernels


def right(component: Any, docs: Sequence[Doc]) -> set[tuple[Any, ...]]:
    found = component.extract_all(doc.text for doc in docs)
    return {
        (number, *span)
        for number, (doc, own) in enumerate(zip(docs, found, strict=True))
        for span in {mention[:3] for mention in own}.intersection(spans(doc))
    }


def spans(doc: Doc) -> list[tuple[int, int, str]]:
    return [(ent.start_char, ent.end_char, ent.label_) for ent in doc.ents]


def trial(component: Any, docs: Sequence[Doc], count: int, seed: int) -> list[float]:
    def is_right(text: str, wanted: list[tuple[int, int, str]], before: str = "") -> bool:
        found = component.extract(before + text)
        return [(m.start - len(before), m.end - len(before), m.label) for m in found] == wanted

    sentences = [(own.text, spans(own)) for doc in docs for s in doc.sents for own in [s.as_doc()]]
    random.Random(seed).shuffle(sentences)
    before, done, seconds, refused = right(component, docs), [], [], 0
    for text, wanted in sentences:
        if len(done) < count and not is_right(text, wanted):
            try:
                pairs = [(text, {"entities": wanted})]
                seconds.append(cpu_seconds(lambda pairs=pairs: component.correct(pairs)))
                done.append((text, wanted))
            except ValueError:
                refused += 1
    after = right(component, docs)
    return [
        100 * fmean(is_right(*pair) for pair in done),
        100 * fmean(is_right(*pair, before="That was all. ") for pair in done),
        refused,
        len(after - before),
        100 * len(before - after) / len(before),
        1000 * median(seconds),
    ]


def main() -> None:
    parser = make_parser("correcting", __doc__)
    parser.add_argument("--corpus", choices=CORPORA, default="conll2003")
    parser.add_argument("--split", choices=["test", "dev"], default="test")
    parser.add_argument("--count", type=int, default=20, help="the corrections in a trial")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5), help="one for each trial")
    options = parser.parse_args()

    print_setup()
    compile_kernels()
    corpus, nlp = Corpus(options.data, options.corpus), spacy.blank("en")
    component: Any = nlp.add_pipe("semicrf_ner")
    component.fit(corpus.read("train", nlp), dev=corpus.read("dev", nlp))
    docs, saved = corpus.read(options.split, nlp), component.to_bytes()
    figures = "right, %", "right after other text, %", "refused", "entities mended", "broken, %"
    print_header("trial", *figures, "ms each")
    for seed in options.seeds:
        found = trial(component.from_bytes(saved), docs, options.count, seed)
        print_row(str(seed), *(f"{figure:.3g}" for figure in found))


if __name__ == "__main__":
    main()
