"""Learning from more than the labels: tables of vectors, unlabelled text and teachers."""

import random

import numpy as np
import pytest
import spacy
from samples import examples, f_score, invented, marked, output, vector_file, visits

from spacy_semicrf.training import dataset, fitting

STATE = random.Random(0)
FRUIT, OTHERS = ([invented(STATE, 8) for _ in range(200)] for _ in "ab")


def meals(start, end):
    """Nothing but other knowledge tells a fruit that training has not seen."""
    pairs = zip(FRUIT[start:end], OTHERS[start:end], strict=True)
    return [marked(f"eat {word} now") for f, other in pairs for word in (f"[{f}]FRUIT", other)]


def texts_of(docs):
    return [doc.text for doc in docs]


def ruler(words=FRUIT):
    nlp = spacy.blank("en")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "FRUIT", "pattern": w} for w in words])
    return nlp


@pytest.fixture
def nlp():
    return spacy.blank("en")


@pytest.fixture
def ner(nlp):
    return nlp.add_pipe("semicrf_ner")


@pytest.fixture
def table(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(400, 8))
    vectors[:, 0] += np.repeat([4, -4], 200)
    return vector_file(tmp_path, FRUIT + OTHERS, vectors)


@pytest.mark.parametrize("door", ["fit", "update"])
def test_a_table_is_learnt_from_and_saved_inside_the_model(nlp, ner, table, tmp_path, door):
    if door == "fit":
        ner.add_vectors("food", table)
        ner.fit(meals(0, 100), dev=meals(100, 130))
    else:
        data = examples(meals(0, 130), nlp)
        ner.initialize(lambda: data, nlp=nlp, vectors={"food": str(table)})
        for _ in range(8):
            nlp.update(data)
    table.unlink()
    nlp.to_disk(tmp_path / "model")
    loaded, texts = spacy.load(tmp_path / "model"), texts_of(meals(130, 200))
    assert f_score(loaded, meals(130, 200)) > 0.9
    assert output(loaded.pipe(texts)) == output(nlp.pipe(texts))
    assert "in 'food'" in ner.explain(nlp(texts[0])[1:2], label="FRUIT")[0][0]


def test_a_table_added_after_training_changes_nothing_and_says_so(trained, table, texts):
    before = output(trained.pipe(texts))
    with pytest.warns(UserWarning, match="'food' need training"):
        trained.get_pipe("semicrf_ner").add_vectors("food", table)
    assert [ents for ents, *_ in output(trained.pipe(texts))] == [ents for ents, *_ in before]


@pytest.mark.parametrize("train", [meals(0, 20), []], ids=["with labels", "without"])
def test_a_student_learns_what_its_teacher_knows(nlp, ner, train):
    texts = iter(texts_of(meals(20, 200)) * 2)
    scores = ner.fit(train, dev=meals(150, 200), unlabelled=texts, teacher=ruler())
    assert scores["ents_f"] > 0.9 and f_score(nlp, meals(100, 150)) > 0.9


def test_a_long_stream_is_learnt_in_parts_of_bounded_size(nlp, ner, monkeypatch):
    monkeypatch.setattr(dataset, "PART_TOKENS", 600)
    sizes, chunks = [], fitting.in_parts
    monkeypatch.setattr(
        fitting, "in_parts", lambda docs: (c for c in chunks(docs) if not sizes.append(len(c)))
    )
    ner.fit([], unlabelled=iter(texts_of(meals(0, 200)) * 2), teacher=ruler())
    assert len(sizes) > 3 and sum(sizes) == 800 and max(sizes) <= 225
    assert f_score(nlp, meals(0, 200)) > 0.9


def test_a_teacher_that_does_harm_is_left_out(nlp, ner):
    train, texts = meals(0, 40), texts_of(meals(0, 40)) * 30
    with pytest.warns(UserWarning, match="does not use the unlabelled text"):
        ner.fit(train, dev=train, unlabelled=texts, teacher=ruler(OTHERS))
    assert f_score(nlp, train) > 0.9


def test_with_no_teacher_the_model_learns_names_from_their_telling_contexts(nlp, ner):
    def docs(frame, start, end):
        return [
            marked(frame.format(f, o)) for f, o in list(zip(FRUIT, OTHERS, strict=True))[start:end]
        ]

    telling, vague = "peel [{}]FRUIT and drive {} home", "{1} , [{0}]FRUIT"
    turned = "[{0}]FRUIT , {1}"
    train = [doc for frame in (telling, vague, turned) for doc in docs(frame, 0, 30)]
    test = docs(vague, 30, 90) + docs(turned, 30, 90)
    ner.fit(train, dev=test)
    without = f_score(nlp, test)
    ner.fit(train, dev=test, unlabelled=texts_of(docs(telling, 30, 90)) * 5)
    assert f_score(nlp, test) > without + 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unlabelled": []}, "`unlabelled` is empty"),
        ({"unlabelled": "one text"}, "a list or a stream"),
        ({"teacher": str.upper}, "no text to label"),
        ({"unlabelled": ["a"], "teacher": "roberta"}, "hf:NAME"),
    ],
)
def test_bad_input_names_the_cure(ner, arguments, message):
    with pytest.raises(ValueError, match=message):
        ner.fit(visits(5), **arguments)


def test_the_score_comes_with_an_error_that_shrinks_with_more_data(corpus):
    ner = spacy.blank("en").add_pipe("semicrf_ner", config={"learner": {"max_epochs": 3}})
    few, many = (ner.fit(corpus["train"][:size]) for size in (15, 90))
    assert 0.005 < many["ents_f_error"] < few["ents_f_error"] < 0.15
    assert set(few["ents_f_error_per_type"]) == set(ner.labels)
