import itertools
import pickle
import sys
from collections import defaultdict
from types import SimpleNamespace as Namespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import marked

from spacy_semicrf.external.bases import huggingface
from spacy_semicrf.external.bases.huggingface import HuggingFace, classify_tokens, windows
from spacy_semicrf.external.transformer import longest_input
from spacy_semicrf.features.bases import FLOOR

BIO = ["O", "B-X", "I-X", "B-Y", "I-Y"]
BIOES = ["O", *(f"{letter}-{label}" for label in "XY" for letter in "BIES")]
BILOU = [*(f"{letter}-{label}" for label in "XY" for letter in "BILU"), "O"]


class Letters:
    """A classifier whose pieces are letters. The nth letter of the alphabet has the nth tag."""

    def __init__(self, tags, window=8, logits=None):
        self.tags, self.n_tags, self.window = tags, len(tags), window
        self.logits = 20 * np.eye(26, len(tags), dtype=np.float32) if logits is None else logits

    def split(self, words):
        return [[ord(letter) - ord("a") for letter in word if letter.isalpha()] for word in words]

    def score(self, windows):
        assert all(0 < len(window) <= self.window for window in windows)
        return [self.logits[window] for window in windows]


@pytest.fixture
def base_of(monkeypatch):
    def make(classifier):
        monkeypatch.setattr(huggingface, "Transformer", lambda *settings: classifier)
        return HuggingFace("letters", temperature=1.0)

    return make


@pytest.mark.parametrize(
    ("tags", "tagged", "expected"),
    [
        (BIO, "B-X I-X B-X O B-Y", [(0, 2, "X"), (2, 3, "X"), (4, 5, "Y")]),
        (BIO, "I-X I-X B-X I-Y O I-Y", [(0, 2, "X"), (2, 3, "X"), (3, 4, "Y"), (5, 6, "Y")]),
        (BIO, "I-X | I-X I-X", [(0, 1, "X"), (1, 3, "X")]),
        (BIO, "\n B-X \n I-X \n B-X ? | \n", [(1, 4, "X"), (5, 6, "X")]),
        (["O", "X", "Y"], "X X Y O", [(0, 2, "X"), (2, 3, "Y")]),
        (["O", "X-B", "X-I", "Y_B"], "X-B X-I X-B Y_B", [(0, 2, "X"), (2, 3, "X"), (3, 4, "Y")]),
        (["O", "b-X", "i-X", "b-Y"], "b-X i-X O b-Y", [(0, 2, "X"), (3, 4, "Y")]),
        (BIOES, "B-X I-X E-X S-X O S-Y", [(0, 3, "X"), (3, 4, "X"), (5, 6, "Y")]),
        (BILOU, "U-Y B-Y \n L-Y O", [(0, 1, "Y"), (1, 4, "Y")]),
    ],
)
def test_schemes(ask, base_of, tags, tagged, expected):
    # Only a word's first piece counts.
    words = [chr(ord("a") + tags.index(t)) + "ab" if t in tags else t for t in tagged.split(" ")]
    asked = ask(base_of(Letters(tags)), [marked(" ".join(words))])
    assert asked.labels == ("X", "Y")
    assert asked.marginals == pytest.approx(dict.fromkeys(expected, 1), abs=1e-4)
    assert asked.best == expected


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (["O", "B", "I"], [(0, 2, "ENTITY"), (2, 3, "ENTITY")]),
        (["O", "S", "M"], [(0, 1, "S"), (1, 2, "M"), (2, 3, "S")]),
    ],
)
def test_tags_of_one_letter(ask, base_of, tags, expected):
    assert ask(base_of(Letters(tags)), [marked("b c b a")]).best == expected


@pytest.mark.parametrize(
    ("positions", "padding", "tokenizer", "longest"),
    [(512, None, 10**30, 512), (130, 1, 512, 128), (-1, None, 10**30, 512), (None, None, 64, 64)],
    ids=["BERT", "RoBERTa", "XLNet", "T5"],
)
def test_the_longest_input(positions, padding, tokenizer, longest):
    embeddings = Namespace(position_embeddings=Namespace(padding_idx=padding))
    config = Namespace(max_position_embeddings=positions)
    model = Namespace(config=config, base_model=Namespace(embeddings=embeddings))
    assert longest_input(model, 512, tokenizer) == longest


def read_strictly(tags):
    """The entities of a BIOES sequence, or None if it is not valid."""
    found, opened = [], None
    for i, tag in enumerate(tags):
        letter, label = tag[0], tag[2:]
        if (opened[1] if opened else None) != (label if letter in "IE" else None):
            return None
        if letter in "BS":
            opened = i, label
        if letter in "ES":
            found.append((opened[0], i + 1, label))
            opened = None
    return None if opened else found


@pytest.mark.parametrize("seed", range(4))
def test_marginals_equal_enumeration(ask, base_of, seed):
    logits = np.random.default_rng(seed).normal(0, 2, (4, len(BIOES))).astype(np.float32)
    exact, paths = defaultdict(float), {}
    for columns in itertools.product(range(len(BIOES)), repeat=4):
        found = read_strictly([BIOES[column] for column in columns])
        if found is not None:
            paths[tuple(found)] = np.exp(logits[range(4), columns].sum())
    for found, weight in paths.items():
        for entity in found:
            exact[entity] += weight / sum(paths.values())
    asked = ask(base_of(Letters(BIOES, logits=logits)), [marked("a b c d")])
    assert asked.marginals == pytest.approx({k: p for k, p in exact.items() if p > FLOOR}, abs=0.01)
    assert tuple(asked.best) == max(paths, key=paths.get)


def test_an_entity_goes_round_a_closed_token(ask, base_of):
    asked = ask(base_of(Letters(BIO)), [marked("b c c \n c")], [1, 3])
    assert asked.best == [(0, 1, "X"), (2, 3, "X"), (4, 5, "X")]
    assert min(asked.marginals.values()) > 0.999


def test_an_entity_can_be_longer_than_a_window(ask, base_of):
    assert ask(base_of(Letters(BIO)), [marked("a b" + " ccc" * 50)]).best == [(1, 52, "X")]


@given(st.integers(0, 100), st.integers(1, 24))
def test_windows_decide_each_piece_once_and_in_context(length, size):
    decided = []
    for window, own in windows(length, size):
        assert 0 <= window.start < window.stop <= min(length, window.start + size)
        assert window.start == 0 or own.start - window.start >= size // 8
        assert window.stop == length or window.stop - own.stop >= size // 8
        decided += range(own.start, own.stop)
    assert decided == list(range(length))


@given(st.lists(st.lists(st.text("abc?\n", min_size=1, max_size=12), max_size=8), max_size=3))
def test_each_token_gets_the_logits_of_its_first_piece(texts):
    classifier, docs = Letters(BIO, window=5), [marked(" ".join(words)) for words in texts]
    bounds = np.unique(np.cumsum([0, *map(len, docs)], dtype=np.int32))
    logits, seen = classify_tokens(classifier, docs, bounds)
    pieces = classifier.split([token.text for doc in docs for token in doc])
    assert seen.tolist() == [bool(word) for word in pieces]
    assert logits.tolist() == [classifier.logits[word[0]].tolist() for word in pieces if word]


def test_batches_without_pieces(ask, base_of):
    base = base_of(Letters(BIO))
    assert ask(base, []).arcs == ask(base, [marked("")]).arcs == []
    assert ask(base, [marked("\n ?")]).arcs == [(0, 2, "O")]


def test_pickle_leaves_the_model_behind(ask, base_of):
    base, docs = base_of(Letters(BIO)), [marked("b c a")]
    unloaded, expected = pickle.dumps(base), ask(base, docs).scores
    assert pickle.dumps(base) == unloaded
    assert ask(pickle.loads(unloaded), docs).scores == expected


@pytest.mark.parametrize("tags", [["LABEL_0", "LABEL_1"], ["O"], ["O", "I-X", "E-X"]])
def test_tags_must_mark_entities(ask, base_of, tags):
    with pytest.raises(ValueError, match="id2label"):
        ask(base_of(Letters(tags)), [marked("a")])


def test_the_temperature_must_be_positive():
    with pytest.raises(ValueError, match="above 0"):
        HuggingFace("letters", temperature=0)


def test_a_missing_extra_is_named_at_first_use(ask, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    base = HuggingFace("letters")
    with pytest.raises(ValueError, match=r'pip install "\.\[huggingface\]"'):
        ask(base, [marked("a")])
