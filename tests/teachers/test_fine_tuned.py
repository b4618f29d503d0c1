import sys

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import marked

from spacy_semicrf.external.teachers import fine_tuned, label
from spacy_semicrf.external.teachers.encoder import windows
from spacy_semicrf.external.teachers.store import VARIABLE, cache_folder
from spacy_semicrf.external.transformer import by_length

NLP = spacy.blank("en")
TRAIN = [marked("[Ann Lee]PER left"), marked("in [Rome]LOC")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def calls(monkeypatch):
    """Put in the encoder's place one that learns words by heart, and list what it is given."""
    calls = []

    class ByHeart:
        def __init__(self, name):
            self.tags = {}

        def learn(self, texts, tags, n_tags, seed):
            self.rows = np.eye(n_tags, dtype=np.float32)
            for words, row in zip(texts, tags, strict=True):
                self.tags |= zip(words, row.tolist(), strict=True)
            calls.append(self.tags)

        def probabilities(self, texts):
            calls.append(texts)
            return [self.rows[[self.tags.get(word, 0) for word in words]] for words in texts]

    monkeypatch.setattr(fine_tuned, "Encoder", ByHeart)
    return calls


def entities(texts=("Ann Lee saw Rome", " "), teacher="hf:any", train=TRAIN, seed=0):
    docs = label(teacher, texts, nlp=NLP, train=train, seed=seed)
    return [(entity.text, entity.label_) for doc in docs for entity in doc.ents]


def test_only_new_texts_are_paid_for(calls):
    assert entities() == [("Ann Lee", "PER"), ("Rome", "LOC")]
    calls.clear()
    assert entities(train=TRAIN[::-1]) == [("Ann Lee", "PER"), ("Rome", "LOC")]
    assert entities(["Ann\nLee saw Rome"]) == [("Ann\nLee", "PER"), ("Rome", "LOC")]
    assert calls == []
    assert len(entities(["Ann Lee saw Rome", "to Rome", "to Rome"])) == 4
    assert calls[1:] == [[["to", "Rome"]]]


@pytest.mark.parametrize(
    "change",
    [
        {"teacher": "hf:other"},
        {"seed": 1},
        {"train": [TRAIN[0], marked("at [Rome]LOC")]},
        {"train": [TRAIN[0], marked("[in Rome]LOC")]},
        {"train": [TRAIN[0], marked("in [Rome]GPE")]},
    ],
)
def test_another_teacher_has_its_own_labels(calls, change):
    entities()
    entities(**change)
    assert len(calls) == 4


def test_a_folder_is_known_by_its_contents(calls, tmp_path):
    for weights, expected in (b"old", 2), (b"old", 2), (b"new", 4):
        (tmp_path / "model.safetensors").write_bytes(weights)
        entities(teacher=f"hf:{tmp_path}")
        assert len(calls) == expected


def test_unknown_tokens_and_white_space_have_no_tag(calls):
    doc = marked("[\n Ann \n Lee]PER saw Rome")
    doc.set_ents([], missing=[doc[5:]], default="unmodified")
    entities(["Ann"], train=[doc])
    assert calls[0] == {"Ann": 1, "Lee": 2, "saw": 0, "Rome": -1}


def test_where_labels_are_kept(calls, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(VARIABLE, "")
    assert entities() == entities()
    assert len(calls) == 4
    assert not list(tmp_path.iterdir())
    monkeypatch.delenv(VARIABLE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "spacy_semicrf"


def test_a_cache_that_cannot_be_used_costs_a_warning(calls, folder, monkeypatch):
    expected = entities()
    [path] = folder.glob("teachers/*")
    path.write_bytes(b"damaged" * 100)
    with pytest.warns(UserWarning, match=f"{path.name}.*Delete that file"):
        assert entities() == expected
    monkeypatch.setenv(VARIABLE, str(path))
    with pytest.warns(UserWarning, match=f"set {VARIABLE}"):
        assert entities() == expected


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(ValueError, match=r"needs torch.*extra `huggingface`"):
        entities()


@given(st.integers(0, 1000), st.integers(1, 200))
def test_windows_decide_each_piece_once_and_see_past_it(length, size):
    pieces, found = list(range(length)), list(windows(length, size))
    assert [piece for _, decided in found for piece in pieces[decided]] == pieces
    for seen, decided in found:
        assert 0 < len(pieces[seen]) <= size
        assert seen.start == 0 or decided.start - seen.start == size // 10
        assert seen.stop == length or seen.stop - decided.stop == size // 10


@pytest.mark.parametrize("random", [None, np.random.default_rng(0)])
def test_batches_are_full_and_have_little_padding(random):
    sizes = np.random.default_rng(1).integers(1, 190, 2000).tolist()
    found = by_length(sizes, 512, random)
    assert sorted(i for batch in found for i in batch) == list(range(len(sizes)))
    padded = [len(batch) * max(sizes[i] for i in batch) for batch in found]
    assert max(padded) <= 512 < 1.3 * np.mean(padded)
    assert sum(padded) < 1.05 * sum(sizes)
