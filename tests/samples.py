"""Small labelled Docs, and ways to compare what pipelines make of them."""

import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import spacy
from spacy.tokens import Doc
from spacy.training import Example
from spacy.vectors import Vectors

from spacy_semicrf import SegmentFeature, TokenFeature, WordFeature
from spacy_semicrf.features.dictionaries import KINDS
from spacy_semicrf.features.feature_set import V1
from spacy_semicrf.features.features import Features
from spacy_semicrf.features.settings import FeatureSettings
from spacy_semicrf.model.extractor import Extractor
from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.text.labelled_docs import labelled_text
from spacy_semicrf.text.tokens import Tokens
from spacy_semicrf.training.dataset import Sample
from spacy_semicrf.training.gold import tagged
from spacy_semicrf.training.holdout import with_lots

ROOT = Path(__file__).parent.parent
VOCAB = spacy.blank("en").vocab


def marked(text, vocab=VOCAB):
    """A Doc from words between spaces: "[Ann Lee]PER left | Next sentence"."""
    words, tags, starts, label, start = [], [], [], None, True
    for match in re.finditer(r"\[(.+?)\](\S+)|([^ ]+)", text, re.DOTALL):
        inside, label, word = match.groups()
        for i, token in enumerate((inside or word).split(" ")):
            if token != "|":
                words.append(token)
                tags.append(f"{'I' if i else 'B'}-{label}" if label else "O")
                starts.append(start)
            start = token == "|"
    return Doc(vocab, words=words, ents=tags, sent_starts=starts)


def invented(random_state, length=6):
    return "".join(random_state.choices("bdfgklmnprstaeiou", k=length))


def visits(count, seed=0, person="PER", place="LOC"):
    """Sentences whose invented names can be told by their context alone."""
    state = random.Random(seed)
    frames = ["{p} flew to {l} today", "yesterday {p} left {l} again", "we met {p} in {l}"]

    def name(label, size):
        words = " ".join(invented(state).title() for _ in range(size))
        return f"[{words}]{label}" if label else words

    return [
        marked(state.choice(frames).format(p=name(person, 2), l=name(place, 1)))
        for _ in range(count)
    ]


def pair(text):
    """A (text, annotations) pair from marks that may nest or cut a word: "[[Oslo]CITY]ORG|s"."""
    plain, starts, spans = "", [], []
    for opening, label, other in re.findall(r"(\[)|\]([A-Za-z]+)\|?|(.)", text, re.DOTALL):
        if opening:
            starts.append(len(plain))
        elif label:
            spans.append((starts.pop(), len(plain), label))
        plain += other
    return plain, {"entities": sorted(spans, key=lambda span: (span[0], -span[1], span[2]))}


def filled(frames, count, seed=0):
    """Pairs from frames, with an invented name for each {w} and a number for each {n}."""
    state = random.Random(seed)
    make = {"w": lambda: invented(state).title(), "n": lambda: str(state.randrange(100, 99999))}
    return [
        pair(re.sub(r"\{([wn])\}", lambda match: make[match[1]](), frames[number % len(frames)]))
        for number in range(count)
    ]


INVOICES = [
    "Please pay INV#[{n}]NUMBER by Friday, amount due:[{n}.50]TOTAL in all. [{w}]PER signed.",
    "<b>[{w} {w}]PER</b> sent ref=[{n}]NUMBER and asks for due:[{n}.25]TOTAL today",
    "Ship to [12 Elm Road, [{w}]CITY [{n}]ZIP]ADDRESS under INV#[{n}]NUMBER, due:[{n}.75]TOTAL",
]


def examples(docs, nlp):
    return [Example(bare_copy(doc, nlp.vocab), doc) for doc in docs]


def make_features(feature_set=V1, **settings):
    return Features(feature_set, FeatureSettings(**settings))


def read(docs, features=None):
    features = features or make_features()
    return features.reader.read(Tokens.of(docs, features.attrs))


def dataset(docs, labels=("LOC", "PER"), features=None):
    return read_samples(
        [Sample(bare_copy(d, VOCAB), labelled_text(d)) for d in docs], labels, features
    )


def read_samples(samples, labels=("LOC", "PER"), features=None):
    batch = read([sample.doc for sample in samples], features)
    return with_lots(tagged(batch, samples, Extractor(make_features(), tuple(labels)))[0])


def model_of(component):
    return component.trained().layers[0]


def tagger_of(component):
    return component.trained().taggers(component.decoding_settings())[0]


def rebalance(component, **changes):
    model = model_of(component)
    layer = model.with_balance(model.balance._replace(**changes))
    component.extractor = replace(component.extractor, layers=(layer,))


def entities(doc):
    return [(ent.start, ent.end, ent.label_) for ent in doc.ents]


def output(docs):
    """All that the component wrote."""
    return [
        (
            [(ent.start, ent.end, ent.label_, ent._.semicrf_confidence) for ent in doc.ents],
            [(span.start, span.end, span.label_) for span in doc.spans["semicrf"]],
            list(doc.spans["semicrf"].attrs["scores"]),
        )
        for doc in docs
    ]


def f_score(nlp, docs):
    return nlp.evaluate(examples(docs, nlp))["ents_f"]


def fitted(train, *, dev=None, **config):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", config=config).fit(train, dev=dev)
    return nlp


TOK2VEC = {
    "@architectures": "spacy.HashEmbedCNN.v2",
    "width": 16,
    "depth": 1,
    "embed_size": 200,
    "window_size": 1,
    "maxout_pieces": 2,
    "subword_features": True,
    "pretrained_vectors": None,
}
LISTENER = {"@architectures": "spacy.Tok2VecListener.v1", "width": 16}


def with_random_vectors(nlp, words, seed=0):
    data = np.random.default_rng(seed).normal(size=(len(words), 8)).astype(np.float32)
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=data, keys=list(words))
    return nlp


def vector_file(folder, words, vectors=None):
    """A GloVe file of these words, by default with random vectors."""
    vectors = np.random.default_rng(0).normal(size=(len(words), 6)) if vectors is None else vectors
    lines = [" ".join([word, *map(str, row)]) for word, row in zip(words, vectors, strict=True)]
    (folder / "vectors.txt").write_text("\n".join(lines), "utf-8")
    return folder / "vectors.txt"


spacy.registry.misc("tests.own.word")(lambda: WordFeature(str.istitle))
spacy.registry.misc("tests.own.token")(lambda: TokenFeature(lambda d: [t.i < 2 for t in d]))
spacy.registry.misc("tests.own.segment")(lambda: SegmentFeature(lambda s: len(s.text) > 6))
OWN = {kind: {"@misc": f"tests.own.{kind}"} for kind in ("word", "token", "segment")}
EVERYTHING = {
    "features": OWN,
    "attrs": ["ENT_TYPE"],
    "dictionary_features": list(KINDS),
    "internal_dictionary": True,
    "count_feature": True,
    "preceding_entity": True,
}
