import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
import spacy
from samples import examples, f_score, invented, marked, output, tagger_of, with_random_vectors
from spacy.vectors import Vectors

from spacy_semicrf.features import terms
from spacy_semicrf.features.feature_set import V2
from spacy_semicrf.model.weights import Lookup, Table
from spacy_semicrf.text.tokens import Tokens

STATE = random.Random(0)
FRUIT, OTHERS = ([invented(STATE, 8) for _ in range(300)] for _ in "ab")
CONFIG = {"static_vectors": True}


def meals(start, end):
    """Nothing but its vector tells a fruit that training has not seen."""
    pairs = zip(FRUIT[start:end], OTHERS[start:end], strict=True)
    return [marked(f"eat {word} now") for f, other in pairs for word in (f"[{f}]FRUIT", other)]


def pipeline(**config):
    nlp = with_random_vectors(spacy.blank("en"), FRUIT + OTHERS)
    nlp.vocab.vectors.data[:, 0] += np.repeat([3, -3], 300)
    nlp.add_pipe("semicrf_ner", config=config)
    return nlp


@pytest.fixture
def nlp():
    nlp = pipeline(**CONFIG)
    nlp.get_pipe("semicrf_ner").fit(meals(0, 150), dev=meals(150, 200))
    return nlp


def test_vectors_tell_what_nothing_else_does(nlp):
    without = pipeline()
    without.get_pipe("semicrf_ner").fit(meals(0, 150), dev=meals(150, 200))
    assert f_score(without, meals(200, 300)) < 0.75
    assert f_score(nlp, meals(200, 300)) > 0.95


def test_the_mean_vector_of_a_text_tells_what_it_is_about():
    def texts(start, end):
        """The word that decides the label is new, and far from the entity."""
        return [
            marked(f"{word} is what we had , and then we all went to [Tilde]{label}")
            for words, label in ((FRUIT, "SHOP"), (OTHERS, "TOWN"))
            for word in words[start:end]
        ]

    scores = []
    for version in "v1", "v2":
        nlp = pipeline(**CONFIG, model={"@architectures": f"spacy_semicrf.Linear.{version}"})
        nlp.get_pipe("semicrf_ner").fit(texts(0, 150), dev=texts(150, 200))
        scores.append(f_score(nlp, texts(200, 300)))
    assert scores[0] < 0.7 and scores[1] > 0.9
    reasons = nlp.get_pipe("semicrf_ner").explain(nlp(texts(299, 300)[0].text).ents[0])
    assert dict(reasons)['"Tilde": the mean vector of the Doc\'s words'] > 0


def test_a_tokens_values_equal_their_definition(nlp, monkeypatch):
    features = replace(nlp.get_pipe("semicrf_ner").extractor.features, feature_set=V2)
    a, b, c = FRUIT[:3]
    texts = [f"{a} \n{b.title()} {c}", "", f"{a} {b} {c}".upper()]
    batch = features.reader.read(Tokens.of(list(map(nlp.make_doc, texts))))
    a, b, c = features.vectors.vectors([a, b, c])
    none, topic = 0 * a, 4 * (a + b + c) / 13
    expected = {
        0: [none, a, none, none, none, topic],  # The line break ends its sentence.
        2: [none, b, c, 0.7 * b, none, topic],
        5: [a, b, c, none, 0.7 * b, topic],
    }
    term, places = features.terms[2], np.array(list(expected), np.int32)
    values = term.values(batch, places, places + 1)
    assert values == pytest.approx(1.75 * np.reshape(list(expected.values()), (3, -1)), abs=1e-6)

    monkeypatch.setattr(terms, "_BLOCK", 2)
    look_up = Lookup(tagger_of(nlp.get_pipe("semicrf_ner")).weights.tokens)
    rows, backprop = term.forward(look_up, batch, places, places + 1)
    backprop(rows)
    assert rows == pytest.approx(values @ look_up(term.keys)[0], abs=1e-5)
    assert look_up.gradients[0].items == pytest.approx(values.T @ rows, abs=1e-5)


def test_dropout_hides_some_features_all_at_once():
    keys = np.ones((4000, 5), np.uint64)
    Lookup(Table.empty(4), dropout=0.5)(keys, together=[0, 1, 2])
    assert keys.mean(axis=0) == pytest.approx([0.25, 0.25, 0.25, 0.5, 0.5], abs=0.03)
    assert keys[:, :3].any(axis=1).mean() == pytest.approx(0.5 * 7 / 8, abs=0.03)


@pytest.mark.parametrize("learner", ["AdaGrad", "LBFGS", "Perceptron"])
def test_each_learner_takes_them_by_update(learner):
    nlp = pipeline(**CONFIG, learner={"@misc": f"spacy_semicrf.{learner}.v1"})
    batch = examples(meals(0, 200), nlp)
    nlp.initialize(lambda: batch)
    for _ in range(6):
        nlp.update(batch)
    assert f_score(nlp, meals(200, 300)) > 0.9


def test_a_word_without_a_vector_has_that_of_its_lower_case(nlp):
    vectors = nlp.get_pipe("semicrf_ner").extractor.features.vectors
    lower, upper, unknown = vectors.vectors([FRUIT[0], FRUIT[0].upper(), "unknown"])
    assert lower.any() and (lower == upper).all() and not unknown.any()


def test_every_way_of_running_gives_the_same(nlp, tmp_path):
    texts = ["", *(doc.text for doc in meals(200, 220))]
    nlp.to_disk(tmp_path)
    expected = output(nlp.pipe(texts))
    assert output(map(spacy.load(tmp_path), texts)) == expected
    assert output(pickle.loads(pickle.dumps(nlp)).pipe(texts)) == expected


def test_floret_vectors_serve_words_that_no_table_holds(tmp_path):
    nlp = spacy.blank("en")
    data = np.random.default_rng(0).normal(size=(500, 8)).astype(np.float32)
    nlp.vocab.vectors = Vectors(data=data, mode="floret", minn=2, maxn=3, hash_count=2)
    component = nlp.add_pipe("semicrf_ner", config=CONFIG)
    component.fit(meals(0, 50))
    nlp.to_disk(tmp_path)
    texts = ["", "eat something now", f"eat {FRUIT[0]} now"]
    assert output(map(spacy.load(tmp_path), texts)) == output(nlp.pipe(texts))
    parts = dict(component.explain(nlp(texts[1])[1:2]))
    assert parts['"something": the vector of the word'] != 0


def test_no_vectors_is_an_error():
    with pytest.raises(ValueError, match=r"static_vectors.*no vectors.*paths\.vectors"):
        spacy.blank("en").add_pipe("semicrf_ner", config=CONFIG).fit(meals(0, 5))


@pytest.mark.parametrize("change", ["table", "values", "keys"])
def test_other_vectors_are_an_error(nlp, change):
    nlp("eat now")
    vectors = nlp.vocab.vectors
    if change == "values":
        vectors.data *= -1
    elif change == "keys":
        nlp.vocab.vectors = Vectors(data=vectors.data, keys=OTHERS + FRUIT)
    else:
        with_random_vectors(nlp, FRUIT + OTHERS, seed=1)
    component = nlp.get_pipe("semicrf_ner")
    for use in lambda: nlp("eat now"), lambda: component.fit(meals(0, 5), resume=True):
        with pytest.raises(ValueError, match="not those that the model was trained with"):
            use()
    component.fit(meals(0, 20))
    assert nlp(f"eat {FRUIT[0]} now").ents
