import numpy as np
import pytest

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
def ner_pipeline(train_ner):
    return train_ner()
