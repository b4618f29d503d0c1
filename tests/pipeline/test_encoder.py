import pickle

import numpy as np
import pytest
import spacy
from samples import LISTENER, TOK2VEC, dataset, examples, f_score, marked, output, visits
from thinc.api import Adam, fix_random_seed

from spacy_semicrf.inference.tags import ROLES
from spacy_semicrf.model.encoder import initialize_encoder, widen_encoder
from spacy_semicrf.model.weights import backprop_token_scores, to_token_scores
from spacy_semicrf.training import encoder as learner
from spacy_semicrf.training.learners.objective import TagLoss
from spacy_semicrf.training.rules import learning

NO_DOCUMENT = {"document_features": False}
WIDE = {**TOK2VEC, "depth": 2, "window_size": 3}


def neural(tok2vec, **more):
    return {"model": {"@architectures": "spacy_semicrf.Neural.v1", "tok2vec": tok2vec, **more}}


def far(count):
    """The cue stands beyond the linear model's window."""
    return [marked(f"{cue} a b c d [it]{cue.upper()} e") for cue in ("yes", "no")] * count


@pytest.fixture(scope="module")
def saved_neural(tmp_path_factory):
    nlp = spacy.blank("en")
    config = neural(WIDE, linear={"@architectures": "spacy_semicrf.Linear.v1", **NO_DOCUMENT})
    component = nlp.add_pipe("semicrf_ner", config=config)
    component.add_dictionary("things", ["it"])
    component.fit(far(250), dev=far(10))
    nlp.to_disk(path := tmp_path_factory.mktemp("neural"))
    return path


def test_the_encoder_learns_what_the_linear_model_cannot_see(saved_neural):
    nlp = spacy.load(saved_neural)
    assert f_score(nlp, far(1)) == 1
    linear = spacy.blank("en")
    linear.add_pipe("semicrf_ner", config={"model": NO_DOCUMENT}).fit(far(20), dev=far(2))
    assert f_score(linear, far(1)) <= 0.5
    (ent,) = nlp("yes a b c d it e").ents
    assert ent._.semicrf_match["entry"] == "it"
    assert dict(nlp.get_pipe("semicrf_ner").explain(ent))['"it": the neural encoder'] > 0


def test_it_travels_whole_and_takes_empty_docs(saved_neural):
    nlp, texts = spacy.load(saved_neural), ["", "no a b c d it e", ""]
    expected = output(nlp.pipe(texts))
    assert output(pickle.loads(pickle.dumps(nlp)).pipe(texts)) == expected
    assert output(nlp.pipe([""])) == expected[:1]


@pytest.mark.parametrize("change", [{"tok2vec.depth": 1}, {"tok2vec.width": 32}])
def test_another_encoder_than_in_training_is_refused(saved_neural, change):
    config = {f"components.semicrf_ner.model.{key}": value for key, value in change.items()}
    with pytest.raises(ValueError, match="another encoder"):
        spacy.load(saved_neural, config=config)


def test_the_seed_decides_and_a_failed_fit_changes_nothing(monkeypatch):
    monkeypatch.setattr(learner, "MAX_EPOCHS", 2)
    component = spacy.blank("en").add_pipe("semicrf_ner", config=neural(TOK2VEC))
    models = []
    for seed in 0, 1, 0:
        component.fit(visits(30), seed=seed)
        models.append(component.to_bytes())
    assert models[0] == models[2] != models[1]
    monkeypatch.setattr(learner, "Judge", None)
    with pytest.raises(TypeError):
        component.fit(visits(30, person="WHO"))
    assert component.to_bytes() == models[2]


def test_a_student_of_rules_keeps_the_encoder_that_it_was_scored_with(monkeypatch):
    monkeypatch.setattr(learner, "MAX_EPOCHS", 1)
    trained, fit = [], learner.EncoderTrainer.fit

    def noted(trainer, data):
        fit(trainer, data)
        trained.append(trainer._encoder.to_bytes())

    monkeypatch.setattr(learner.EncoderTrainer, "fit", noted)
    monkeypatch.setattr(learning, "better", lambda options, student, plain: student)
    config = {**neural(TOK2VEC), "learner": {"max_epochs": 1}}
    component, docs = spacy.blank("en").add_pipe("semicrf_ner", config=config), visits(30)
    component.fit(docs, dev=docs[:5], rules={"LOC": [doc.ents[1].text for doc in docs[:5]]})
    of_student, of_labels_alone = trained
    assert component.extractor.encoder.to_bytes() == of_student != of_labels_alone


def test_the_gradient_equals_finite_differences():
    nlp = spacy.blank("en")
    component = nlp.add_pipe("semicrf_ner", config=neural(TOK2VEC))
    (encoder,), docs = component.model.layers, visits(2)
    data = dataset(docs, ["LOC", "PER"])
    fix_random_seed(0)
    initialize_encoder(encoder, docs)
    widen_encoder(encoder, 3)
    encoder.layers[1].set_param("W", np.random.normal(0, 0.1, (3 * ROLES, 16)).astype(np.float32))

    def loss():
        totals, backprop = encoder(docs, is_train=True)
        scores = to_token_scores(totals, 0.0)
        found = TagLoss(scores, np.zeros((4, 4)), data.tags, data.tokens.bounds, 1.0)
        return found.loss, lambda: backprop(backprop_token_scores(found.d_scores))

    loss()[1]()
    layer = [node for node in encoder.layers[0].walk() if node.name == "layernorm"][-1]
    bias, slopes = layer.get_param("G"), []
    for column in range(4):
        sides = []
        for step in 0.01, -0.02, 0.01:
            bias[column] += step
            sides.append(loss()[0])
        slopes.append((sides[0] - sides[1]) / 0.02)
    np.testing.assert_allclose(layer.get_grad("G")[:4], slopes, rtol=0.05, atol=0.02)


@pytest.mark.parametrize("listens", [False, True])
def test_update_trains_it_through_thinc_and_meets_new_labels(listens):
    fix_random_seed(0)
    nlp = spacy.blank("en")
    if listens:
        nlp.add_pipe("tok2vec", config={"model": TOK2VEC})
    component = nlp.add_pipe("semicrf_ner", config=neural(LISTENER if listens else TOK2VEC))
    batch = examples(visits(60), nlp)
    nlp.initialize(lambda: batch)
    tok2vec = nlp.get_pipe("tok2vec").model if listens else component.model.layers[0].layers[0]
    before, optimizer = tok2vec.to_bytes(), Adam(0.01)
    losses = [nlp.update(batch, sgd=optimizer)["semicrf_ner"] for _ in range(10)]
    assert tok2vec.to_bytes() != before and losses[-1] < losses[0] / 3
    assert f_score(nlp, visits(20, seed=1)) > 0.95
    nlp.update(examples(visits(10, place="TOWN"), nlp), sgd=optimizer)
    assert component.model.layers[0].predict([nlp("a b")]).shape == (2, 4 * ROLES)


def test_fit_leaves_an_upstream_alone_and_works_under_joint(train_ner, monkeypatch):
    monkeypatch.setattr(learner, "MAX_EPOCHS", 3)
    nlp = train_ner(listener=True)
    before = nlp.get_pipe("tok2vec").model.to_bytes()
    component = nlp.add_pipe("semicrf_joint", config=neural(LISTENER))
    component.fit(visits(60, person="GUEST", place=None))
    assert f_score(nlp, visits(20, seed=1, person="GUEST", place=None)) > 0.9
    assert nlp.get_pipe("tok2vec").model.to_bytes() == before
    with pytest.raises(ValueError, match="listens to the component 'tok2vec'"):
        component.model.layers[0].predict([nlp.make_doc("no tensor")])
