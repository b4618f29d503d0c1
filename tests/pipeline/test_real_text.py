"""A model trained on a file's tokens, given text as people type it."""

import random
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import dataset, examples, invented, make_features, marked, output, read, visits
from spacy.tokens import Doc

from spacy_semicrf.features.feature_set import V1, V2
from spacy_semicrf.inference.tags import BLANK, OUTSIDE, UNKNOWN
from spacy_semicrf.text.pieces import Pieces
from spacy_semicrf.training.variation import variation
from spacy_semicrf.training.variation.variation import Variation

NLP = spacy.blank("en")
FEATURES = make_features(V2)
VARY = Variation(NLP.tokenizer, FEATURES, Pieces())
LEARNERS = ["AdaGrad", "LBFGS", "Perceptron"]


def orders(count, seed=0):
    """As a file has them: "ab-12" is one token, and each sentence is marked and has its stop."""
    state = random.Random(seed)

    def sentence():
        code = f"{invented(state, 2).replace('a', 'e')}-{state.randrange(10, 99)}"
        name = " ".join(invented(state).title() for _ in range(2))
        return state.choice(
            [f"We sent [{name}]WHO the part [{code}]PART .", f"Please call [{name}]WHO ."]
        )

    return [marked(f"{sentence()} | {sentence()}") for _ in range(count)]


def found(nlp, text):
    return [(" ".join(ent.text.split()).lower(), ent.label_) for ent in nlp(text).ents]


@pytest.fixture(scope="module")
def nlp():
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner").fit(orders(120), dev=orders(20, seed=1))
    return nlp


@pytest.mark.parametrize(
    "text",
    [
        "Please call Ann Lee. We sent Bo Ek the part kx-41.",
        "Please call Ann\nLee. We sent Bo\u00a0Ek the\tpart  kx-41",
        "please call ann lee. we sent bo ek the part kx-41?",
        "PLEASE CALL ANN LEE! WE SENT BO EK THE PART KX-41.",
    ],
)
def test_typed_text_gives_the_same_entities(nlp, text):
    assert found(nlp, text) == [("ann lee", "WHO"), ("bo ek", "WHO"), ("kx-41", "PART")]


@pytest.mark.parametrize("door", ["update", *LEARNERS])
def test_every_way_of_training_sees_the_pipelines_own_tokens(door):
    nlp, data = spacy.blank("en"), [marked(f"take [{n}-{n + 7}]RANGE now") for n in range(10, 70)]
    learner = {"@misc": f"spacy_semicrf.{'AdaGrad' if door == 'update' else door}.v1"}
    ner = nlp.add_pipe("semicrf_ner", config={"learner": learner})
    if door == "update":
        nlp.initialize(lambda: examples(data, nlp))
        for _ in range(8):
            nlp.update(examples(data, nlp))
    else:
        ner.fit(data, dev=data[:5])
    assert len(nlp("81-93")) == 3 and found(nlp, "take 81-93 now") == [("81-93", "RANGE")]


def test_without_augment_case_stays_the_signal():
    nlp, words = spacy.blank("en"), [invented(random.Random(n)) for n in range(80)]
    data = [marked(text) for word in words for text in (f"[{word.upper()}]TICKER", word)]
    nlp.add_pipe("semicrf_ner", config={"augment": False}).fit(data, dev=data[:10])
    assert [len(nlp(text).ents) for text in ("ZOXUVY", "zoxuvy")] == [1, 0]


def test_leading_digits_can_be_learnt():
    nlp, state = spacy.blank("en"), random.Random(0)
    forms = ["see [40{}]ORDER now", "see 73{} now"]
    data = [marked(form.format(state.randrange(1000, 9999))) for form in forms * 40]
    nlp.add_pipe("semicrf_ner").fit(data, dev=data[:10])
    assert [len(nlp(f"see {n} now").ents) for n in (400001, 730001)] == [1, 0]


def keys(words):
    batch = read([Doc(NLP.vocab, words)], FEATURES)
    places = np.flatnonzero(np.diff(batch.columns.ranks)).astype(np.int32)
    return FEATURES.terms[0].keys(batch, places, places + 1)


def test_typographic_twins_and_a_doubled_space_change_no_word_feature():
    plain = keys(['"', "Ann", "'s", "office", "-", "12", '"'])
    assert np.array_equal(keys(["“", "Ann", "’s", "oﬃce", "—", "１２", "”"]), plain)
    spaced = keys(['"', "Ann", "'s", " ", "office", "-", "12", '"'])
    assert np.array_equal(spaced[:, : len(V1.token)], plain[:, : len(V1.token)])


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_a_variation_keeps_the_entities_and_what_is_unknown(seed):
    data = dataset(orders(6, seed), ["PART", "WHO"], FEATURES)
    data = data.without(np.arange(len(data.tags)) < data.tokens.bounds[1])
    with patch.multiple(variation, NONSENSE=0, NEW_NAMES=0):
        varied, again = (next(VARY(data, np.random.default_rng(seed), 1)) for _ in range(2))
    assert np.array_equal(varied.tokens.attrs, again.tokens.attrs)

    def texts(data):
        words = data.tokens.words_of(*data.entities[:, :2].T.astype(np.int32))
        joined = ["".join("".join(own).split()).lower() for own in words]
        return list(zip(joined, data.entities[:, 2].tolist(), strict=True))

    assert texts(varied) == texts(data)
    is_hidden = varied.tokens.origins < data.tokens.bounds[1]
    assert set(varied.tags[is_hidden].tolist()) <= {UNKNOWN, BLANK}
    assert varied.tags[~is_hidden].min() >= OUTSIDE


def test_the_parts_of_a_variation_hold_its_texts_and_their_wrong_spans():
    data = dataset(orders(20, 0), ["PART", "WHO"], FEATURES)
    starts = data.tokens.doc_bounds[[3, 11]]
    data = replace(data, wrong=np.column_stack([starts, starts + 1, [1, 2]]))

    def contents(*parts):
        texts, wrong = [], []
        for part in parts:
            tokens = part.tokens
            rows = np.column_stack([tokens.origins, tokens.orths.view(np.int64), part.tags])
            texts += [text.tolist() for text in np.split(rows, tokens.doc_bounds[1:-1])]
            wrong += [(tokens.origins[a], b - a, label) for a, b, label in part.wrong.tolist()]
        return sorted(texts), sorted(wrong)

    parts = list(VARY(data, np.random.default_rng(0), 5))
    texts, wrong = contents(*parts)
    assert len(parts) > 2 and wrong == [(starts[0], 1, 1), (starts[1], 1, 2)]
    assert (texts, wrong) == contents(*VARY(data, np.random.default_rng(0), 1))


def test_a_block_of_nonsense_has_no_entity_and_keeps_what_is_unknown(monkeypatch):
    monkeypatch.setattr(variation, "TYPED", 1)
    monkeypatch.setattr(variation, "NONSENSE", 100)
    data = dataset(orders(6, 0), ["PART", "WHO"], FEATURES)
    data = data.without(np.arange(len(data.tags)) < data.tokens.bounds[1])
    (varied,) = VARY(data, np.random.default_rng(0), 1)
    assert set(varied.tags.tolist()) - {BLANK} == {UNKNOWN, OUTSIDE}
    assert OUTSIDE not in varied.tags[varied.tokens.origins < data.tokens.bounds[1]]


@pytest.mark.parametrize("door", ["from_disk", "from_bytes"])
def test_released_weights_in_a_default_component_keep_their_features(door, texts, tmp_path):
    old = spacy.blank("en")
    config = {"model": {"@architectures": "spacy_semicrf.Linear.v1"}}
    old.add_pipe("semicrf_ner", config=config).fit(visits(40), dev=visits(5))
    old.get_pipe("semicrf_ner").to_disk(tmp_path)
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.from_disk(tmp_path) if door == "from_disk" else ner.from_bytes(
        old.pipeline[0][1].to_bytes()
    )
    assert output(nlp.pipe(texts)) == output(old.pipe(texts))
    ner.fit(visits(40, seed=1), dev=visits(5), resume=True)
    assert ner.extractor.features.feature_set == V1 and len(nlp("we met Ann Lee in Oslo").ents) == 2
    ner.fit(visits(40), dev=visits(5))
    assert ner.extractor.features.feature_set == V2


@pytest.mark.parametrize("door", ["fit", "initialize"])
def test_a_list_of_bare_names_is_called_a_dictionary(door):
    nlp, names = spacy.blank("en"), [marked(f"[{name}]DRUG") for name in ("aspirin", "zinc")] * 20
    ner = nlp.add_pipe("semicrf_ner")
    with pytest.warns(UserWarning, match="add_dictionary"):
        ner.fit(names, dev=names) if door == "fit" else nlp.initialize(lambda: examples(names, nlp))


def test_a_few_examples_that_all_have_names_do_not_make_every_new_word_one(monkeypatch):
    texts = ["call me now", "pay 99 euros now", "thanks, that was helpful", "it is raining again"]

    def false_entities():
        found = 0
        for seed in range(3):
            nlp = spacy.blank("en")
            nlp.add_pipe("semicrf_ner").fit(visits(60, seed), seed=seed)
            found += sum(len(doc.ents) for doc in nlp.pipe(texts))
        return found

    with_nonsense = false_entities()
    monkeypatch.setattr(variation, "NONSENSE", 0)
    assert with_nonsense < false_entities() / 2
