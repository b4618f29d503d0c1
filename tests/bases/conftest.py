import numpy as np
import pytest
import spacy
from samples import examples, marked, visits
from spacy.util import fix_random_seed

from spacy_semicrf.inference.lattice import marginals


class Asked:
    """A base's answers to some Docs, checked against the interface."""

    def __init__(self, base, docs, closed=()):
        tokens = [token for doc in docs for token in doc]
        starts = [i for i, token in enumerate(tokens) if token.i == 0 or token.is_sent_start]
        self.bounds = np.array([*starts, len(tokens)], np.int32)
        mask = np.isin(np.arange(len(tokens)), closed)
        before = [doc.to_bytes(exclude=["user_data"]) for doc in docs]
        self.lattice, best, self.labels = base.answer(docs, self.bounds, mask)
        assert [doc.to_bytes(exclude=["user_data"]) for doc in docs] == before

        names = ["O", *self.labels]
        self.arcs = [
            (int(start), int(end), names[label])
            for start, end, label in zip(*self.lattice[:3], strict=True)
        ]
        assert list(self.lattice.starts) == sorted(self.lattice.starts)
        assert np.isfinite(self.lattice.scores).all()
        assert {*self.lattice.starts, len(tokens)} == {0, *self.lattice.ends}
        for start, end, label in self.arcs:
            assert not any(start < bound < end for bound in starts)
            assert label == "O" or not mask[start:end].any()
        path = [arc for arc, taken in zip(self.arcs, best, strict=True) if taken]
        assert [0, *(arc[1] for arc in path)] == [*(arc[0] for arc in path), len(tokens)]

        self.best = [arc for arc in path if arc[2] != "O"]
        self.scores = dict(zip(self.arcs, self.lattice.scores, strict=True))
        pairs = zip(self.arcs, marginals(self.lattice).arcs, strict=True)
        self.marginals = {arc: marginal for arc, marginal in pairs if arc[2] != "O"}


@pytest.fixture(scope="session")
def ask():
    return Asked


@pytest.fixture(scope="session")
def train_ner():
    """Train a tiny `ner` for so few steps that it is still in doubt."""

    def train(factory="ner", listener=False, steps=25, **model):
        fix_random_seed(0)
        tok2vec = {
            "@architectures": "spacy.HashEmbedCNN.v2",
            "width": 16,
            "depth": 1,
            "embed_size": 200,
            "window_size": 1,
            "maxout_pieces": 2,
            "subword_features": True,
            "pretrained_vectors": None,
        }
        nlp = spacy.blank("en")
        if listener:
            nlp.add_pipe("tok2vec", config={"model": tok2vec})
            tok2vec = {"@architectures": "spacy.Tok2VecListener.v1", "width": 16}
        model = {"tok2vec": tok2vec, "hidden_width": 16, **model}
        nlp.add_pipe(factory, name="ner", config={"model": model})
        long = marked("we met [Ann B C D E F G Lee]PER in [New York]LOC")
        data = examples([*visits(11), long], nlp)
        optimizer = nlp.initialize(lambda: data)
        optimizer.learn_rate = 0.01
        for _ in range(steps):
            nlp.update(data, sgd=optimizer)
        return nlp

    return train


@pytest.fixture(scope="session")
def ner_pipeline(train_ner):
    return train_ner()
