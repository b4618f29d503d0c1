import pickle
import random

import numpy as np
import pytest
import spacy
from samples import examples, f_score, invented, marked, output, with_random_vectors
from spacy.vectors import Vectors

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


@pytest.mark.parametrize("learner", ["AdaGrad", "LBFGS", "Perceptron"])
def test_each_learner_takes_them_by_update(learner):
    nlp = pipeline(**CONFIG, learner={"@misc": f"spacy_semicrf.{learner}.v1"})
    batch = examples(meals(0, 200), nlp)
    nlp.initialize(lambda: batch)
    for _ in range(6):
        nlp.update(batch)
    assert f_score(nlp, meals(200, 300)) > 0.9


def test_a_word_without_a_vector_has_that_of_its_lower_case(nlp):
    vectors = nlp.get_pipe("semicrf_ner").model.attrs["features"].vectors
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
