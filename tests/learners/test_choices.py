import numpy as np
import pytest
from samples import dataset, read_samples, visits
from scipy.special import expit
from spacy.attrs import ENT_IOB, ENT_TYPE
from spacy.tokens import Doc

from spacy_semicrf.model.calibration import Calibration
from spacy_semicrf.model.model import Balance
from spacy_semicrf.training.dataset import USUAL_FOLD
from spacy_semicrf.training.evaluation import Evaluation, Judge, _platt
from spacy_semicrf.training.holdout import Holdout, folds_of


def test_platt_scaling_finds_the_true_curve():
    random = np.random.default_rng(0)
    odds = random.normal(0, 6, 20_000)
    for bend, bent in (np.inf, odds), (4.5, 4.5 * np.arcsinh(odds / 4.5)):
        right = random.random(len(odds)) < expit(0.3 * bent - 1.0)
        found = _platt(expit(odds), right, Calibration(bend=bend))
        assert found == pytest.approx((0.3, -1.0, bend), abs=0.05)


def test_a_few_entities_that_are_all_right_do_not_make_it_certain():
    slope, intercept, _ = _platt(np.full(3, 0.8), np.ones(3, bool), Calibration())
    assert Calibration(slope, intercept).confidences(np.array([0.8])) < 0.9


def test_the_bias_makes_up_for_a_timid_model(trained, corpus):
    ner = trained.get_pipe("semicrf_ner")
    model = ner.trained().layers[0]
    model.weights.transitions[:, 1:-1] -= 6
    evaluation = Evaluation([Judge(model, dataset(corpus["test"], ner.labels, model.features))])
    balance = evaluation.balance(Balance(bias=0.5))
    assert balance.bias > 3
    assert evaluation.f_score(balance) > evaluation.f_score(Balance(bias=0.5)) + 0.1


def test_each_entity_of_small_data_is_held_out_once():
    data = dataset(visits(23))
    folds = [Holdout(read_samples, fold) for fold in folds_of(data)]
    rests = [len(fold.take(data).entities) for fold in folds]
    assert [46 - rest for rest in rests] == [10, 10, 10, 8, 8]
    held = [doc.text for fold in folds for doc in fold.dataset().tokens.docs]
    assert sorted(held) == sorted(doc.text for doc in data.tokens.docs)


def test_a_doc_is_held_out_or_not_whatever_its_batch():
    docs = visits(400)
    whole, in_parts = Holdout(read_samples, USUAL_FOLD), Holdout(read_samples, USUAL_FOLD)
    rest = whole.take(dataset(docs))
    for start in (300, 0, 200, 100, 0):
        in_parts.take(dataset(docs[start : start + 100]))
    held, again = (sorted(d.text for d in h.dataset().tokens.docs) for h in (whole, in_parts))
    assert held == again
    assert 40 < len(held) < 80
    assert len(rest.entities) == 2 * (400 - len(held))


def test_passages_and_blocks_of_a_long_doc_keep_entities_whole():
    data = dataset([Doc.from_docs(visits(2000), attrs=[ENT_IOB, ENT_TYPE])])
    (holdout,) = [Holdout(read_samples, fold) for fold in folds_of(data)]
    parts = [holdout.take(data), holdout.dataset()]
    assert all(len(part.entities) for part in parts)
    assert sorted(e for part in parts for e in part.entities.tolist()) == data.entities.tolist()
    batches = list(data.batches(256, np.random.default_rng(0)))
    assert len(batches) > 40
    assert sorted(np.concatenate([b.positions for b in batches])) == list(range(len(data.tokens)))
    assert not set(data.passages[:, 0]) & {t for s, e, _ in data.entities for t in range(s + 1, e)}
