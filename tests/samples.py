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
from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.text.labelled_docs import labelled_text
from spacy_semicrf.text.tokens import Tokens
from spacy_semicrf.training.dataset import Sample
from spacy_semicrf.training.gold import tagged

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
    return tagged(read([sample.doc for sample in samples], features), samples, labels)[0]


def model_of(component):
    return component.trained().layers[0]


def tagger_of(component):
    return component.trained().tagger(component.decoding_settings())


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
