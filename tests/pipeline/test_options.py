"""The papers' methods that a config can choose."""

import random

import numpy as np
import pytest
import spacy
from samples import (
    entities,
    examples,
    f_score,
    fitted,
    invented,
    make_features,
    marked,
    output,
    read,
    visits,
)
from spacy.tokens import Doc

from spacy_semicrf.features.naive_bayes import LONGEST, NaiveBayes, all_segments
from spacy_semicrf.model.factors.skip_chain import link_keys
from spacy_semicrf.model.model import Model
from spacy_semicrf.training.learners import lbfgs

LBFGS, PERCEPTRON = ({"@misc": f"spacy_semicrf.{name}.v1"} for name in ("LBFGS", "Perceptron"))
LBFGS |= {"max_epochs": 2, "iterations": 12}
OPTIONS = [
    {"skip_chain": True},
    {"learner": LBFGS},
    {"learner": PERCEPTRON},
    {"learner": LBFGS, "skip_chain": True, "model": {"preceding_entity": True}},
    {"learner": PERCEPTRON, "model": {"preceding_entity": True}},
    {"model": {"preceding_entity": True, "count_feature": True}},
    {"model": {"naive_bayes_threshold": 1e-6}},
]
FEATURES = make_features(count_feature=True)


@pytest.mark.parametrize("config", OPTIONS, ids=str)
def test_an_option_trains_saves_and_ignores_batching(config, corpus, texts, tmp_path):
    nlp = fitted(corpus["train"], dev=corpus["dev"], **config)
    assert f_score(nlp, corpus["test"]) > 0.65
    nlp.to_disk(tmp_path)
    texts = ["", *texts]
    assert output(map(spacy.load(tmp_path), texts)) == output(nlp.pipe(texts))


@pytest.mark.parametrize("config", OPTIONS, ids=str)
def test_an_option_trains_by_update(config):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", config=config)
    batch = examples(visits(100), nlp)
    nlp.initialize(lambda: batch)
    for _ in range(4):
        nlp.update(batch)
    assert f_score(nlp, visits(30, seed=1)) > 0.95


def mails(count, seed):
    """A name opens a sentence. Only its other mention, far away, says whose it is."""
    state = random.Random(seed)
    for _ in range(count):
        speaker, host = (invented(state).title() for _ in "ab")
        later = [f"[{speaker}]SPEAKER will be there", f"{host} will be there"]
        yield marked(
            " | ".join([f"speaker : [{speaker}]SPEAKER", f"host : {host}", *state.sample(later, 2)])
        )


def test_a_skip_chain_finds_a_name_again():
    model, train, test = {"document_features": False}, list(mails(150, 0)), list(mails(50, 1))
    dev = list(mails(30, 2))
    assert f_score(fitted(train, dev=dev, model=model), test) < 0.85
    assert f_score(fitted(train, dev=dev, model=model, skip_chain=True), test) > 0.97


def test_a_skip_chain_has_its_links_after_one_pass():
    config = {"model": {"document_features": False}, "learner": {"max_epochs": 1}}
    nlp = fitted(list(mails(600, 0)), skip_chain=True, **config)
    assert f_score(nlp, list(mails(50, 1))) > 0.9


def test_links_are_linear_in_a_words_mentions_and_stay_in_their_doc():
    docs = [
        Doc(marked("a").vocab, ["Oslo", "or"] * 10_000),
        marked("Oslo 東京 は 東京 は 王 明 王 明 王"),
    ]
    batch = read(docs)
    ends, _ = link_keys(Model(FEATURES, None), batch, batch.sentences().positions)
    assert (ends[:, 0] < 20_000).sum() == 3 * 10_000 - 6
    assert (ends[ends[:, 1] >= 20_000] - 20_000).tolist() == [[1, 3], [5, 7], [6, 8]]


def test_the_preceding_entity_reaches_across_o():
    state = random.Random(0)

    def sentence():
        label, first, second = state.choice("AB"), invented(state).title(), invented(state).title()
        return marked(
            f"{label * 3} [{first}]{label} and as we all know very well [{second}]{label}"
        )

    train, test, dev = ([sentence() for _ in range(count)] for count in (400, 50, 50))
    model = {"document_features": False}
    assert f_score(fitted(train, dev=dev, model=model), test) < 0.85
    assert f_score(fitted(train, dev=dev, model={**model, "preceding_entity": True}), test) > 0.9


def test_the_count_feature_equals_searching_the_sentence():
    doc = marked("a b a b c b | a b c")
    batch = read([doc])
    tokens = batch.tokens
    starts, ends = all_segments(tokens.bounds)
    keys = FEATURES.terms[-1].keys(batch, starts, ends)[:, -1]
    spans = tokens.spans(starts, ends)
    again = [sum(o.text == s.text and o.sent == s.sent for o in spans) > 1 for s in spans]
    assert (keys == keys[0]).tolist() == again


def test_naive_bayes_keeps_the_entities_and_few_other_segments():
    def labelled(docs):
        batch = read(docs)
        pairs = zip(docs, batch.tokens.doc_bounds, strict=False)
        return batch, np.array([(o + e.start, o + e.end) for doc, o in pairs for e in doc.ents])

    model = NaiveBayes.learn([labelled(visits(100)), labelled(visits(100, seed=1))], 1e-3)
    batch, gold = labelled(visits(50, seed=2))
    tokens, kept = batch.tokens, model.segments(batch, batch.sentences())
    assert set(map(tuple, gold)) <= set(zip(*kept, strict=True))
    assert len(kept[0]) < len(all_segments(tokens.bounds)[0]) / 4
    assert len(all_segments(np.int32([0, 12, 14]))[0]) == sum(range(13 - LONGEST, 13)) + 3


def test_lbfgs_does_not_depend_on_its_threads(corpus):
    # With `dev`, one model learns. Without it, five more would, one for each fold.
    learners = ({**LBFGS, "threads": n, "iterations": 5} for n in (1, 2))
    one, two = (fitted(corpus["train"], dev=corpus["dev"], learner=own) for own in learners)
    assert sum(map(len, corpus["train"])) > lbfgs.BATCH_TOKENS
    assert one.get_pipe("semicrf_ner").to_bytes() == two.get_pipe("semicrf_ner").to_bytes()


def test_lbfgs_refuses_small_batches():
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", config={"learner": LBFGS})
    batch = examples(visits(20), nlp)
    nlp.initialize(lambda: batch)
    nlp.update(batch[:10])
    with pytest.raises(ValueError, match=r"WholeCorpus\.v1"):
        nlp.update(batch[10:])


def test_the_perceptron_says_what_it_cannot_do():
    docs = visits(40)
    with pytest.raises(ValueError, match="skip_chain"):
        fitted(docs, learner=PERCEPTRON, skip_chain=True)
    docs[0].set_ents([], missing=[docs[0].ents[0]], default="unmodified")
    with pytest.warns(UserWarning, match="cannot learn from partial annotation"):
        nlp = fitted(docs, dev=docs[1:], learner=PERCEPTRON)
    assert entities(nlp("we met Ann Lee in Oslo")) == [(2, 4, "PER"), (5, 6, "LOC")]
