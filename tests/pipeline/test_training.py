import numpy as np
import pytest
import spacy
from samples import entities, examples, f_score, fitted, marked, output, visits
from spacy.attrs import ENT_IOB, ENT_TYPE
from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example

from spacy_semicrf.text.docs import bare_copy
from spacy_semicrf.training.trainer import Trainer


@pytest.fixture
def nlp():
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner")
    return nlp


@pytest.fixture
def ner(nlp):
    return nlp.get_pipe("semicrf_ner")


def test_fit_returns_what_evaluate_gives_on_dev(nlp, ner, corpus, capsys):
    scores = ner.fit(corpus["train"], dev=corpus["dev"])
    expected = nlp.evaluate(examples(corpus["dev"], nlp))
    assert 0 < scores.pop("ents_f_error") < min(scores.pop("ents_f_error_per_type").values()) + 0.02
    assert scores == {key: expected[key] for key in ("ents_p", "ents_r", "ents_f", "ents_per_type")}
    assert "held-out F1" in capsys.readouterr().err


def test_without_dev_the_scores_are_held_out_and_all_of_train_is_learnt(nlp, ner):
    random = np.random.default_rng(0)
    noise = [marked(f"see [n{word}]{random.choice(['A', 'B'])} now") for word in _words(300)]
    assert ner.fit(noise)["ents_f"] < 0.75
    assert f_score(nlp, noise) > 0.97


def _words(count):
    return ["".join(np.random.default_rng(i).choice(list("abcdefghij"), 9)) for i in range(count)]


def test_the_seed_decides_the_model(corpus):
    ner = spacy.blank("en").add_pipe("semicrf_ner", config={"learner": {"max_epochs": 3}})

    def model(seed):
        ner.fit(iter(corpus["dev"]), seed=seed)
        return ner.to_bytes()

    assert model(0) == model(0) != model(1)


def test_fit_leaves_its_input_alone_and_takes_examples_too(nlp, ner):
    docs = visits(30)
    before = [doc.to_bytes() for doc in docs]
    ner.fit(docs, dev=docs)
    model = ner.to_bytes()
    ner.fit([Example(doc, doc) for doc in docs], dev=examples(docs, nlp))
    assert ner.to_bytes() == model
    assert [doc.to_bytes() for doc in docs] == before


def test_initialize_takes_fewer_labels_than_its_examples_have(nlp, ner):
    batch = examples(visits(20), nlp)
    ner.initialize(lambda: batch, labels=["PER"])
    assert ner.labels == ("PER",)
    nlp.update(batch)
    assert ner.labels == ("PER", "LOC")


def test_fit_stops_early(ner, monkeypatch):
    passes, learn = [], Trainer._learn
    monkeypatch.setattr(Trainer, "_learn", lambda *args: passes.append(1) or learn(*args))
    monkeypatch.setattr("spacy_semicrf.training.trainer.FEWEST_TOKENS", 16_000)
    ner.fit(visits(400), dev=visits(200, seed=1))
    assert 2 < len(passes) < 10


@pytest.mark.parametrize("copies", [1, 20])
def test_one_sentence_is_enough(nlp, ner, copies):
    with pytest.warns(UserWarning, match="too few Docs"):
        ner.fit([marked("we met [Ann Lee]PER today")] * copies)
    assert entities(nlp("we met Ann Lee today")) == [(2, 4, "PER")]


def test_one_long_doc_without_sentences_is_enough(nlp, ner):
    doc = Doc.from_docs(visits(600), attrs=[ENT_IOB, ENT_TYPE])
    assert ner.fit([doc])["ents_f"] > 0.95
    assert entities(nlp("we met Ann Lee in Oslo")) == [(2, 4, "PER"), (5, 6, "LOC")]


def test_fit_starts_afresh_unless_it_resumes(nlp, ner):
    ner.fit(visits(60))
    ner.fit(visits(60, person="WHO", place="WHERE"))
    assert ner.labels == ("WHERE", "WHO")
    ner.fit([marked(f"pay [{n} euros]SUM now") for n in range(30)], resume=True)
    assert ner.labels == ("WHERE", "WHO", "SUM")
    assert [e.label_ for e in nlp("we met Ann Lee in Oslo").ents] == ["WHO", "WHERE"]
    assert [e.label_ for e in nlp("pay 99 euros now").ents] == ["SUM"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"train": []}, "`train` holds no examples"),
        ({"train": [marked("no entity")]}, "`train` has no entity. Set `doc.ents`"),
        ({"train": "train.conll"}, "read_corpus"),
        ({"train": [3]}, "Item 0 of `train`, from 0, is 3"),
        ({"train": visits(3), "dev": []}, "`dev` holds no examples"),
        ({"train": visits(3), "dev": [marked("no entity")]}, "`dev` has no entity"),
        ({"train": visits(3), "seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named_and_leaves_the_model_usable(trained, texts, arguments, message):
    expected = output(trained.pipe(texts))
    with pytest.raises(ValueError, match=message):
        trained.get_pipe("semicrf_ner").fit(**arguments)
    assert output(trained.pipe(texts)) == expected


def test_an_interrupted_fit_leaves_the_model_usable(trained, monkeypatch):
    ner, learn = trained.get_pipe("semicrf_ner"), Trainer._learn
    before = ner.to_bytes()

    def interrupt(*args):
        learn(*args)
        raise KeyboardInterrupt

    monkeypatch.setattr(Trainer, "_learn", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ner.fit(visits(20), resume=True)
    assert ner.to_bytes() == before


def test_an_untrained_component_names_both_ways_to_train(nlp):
    for run in (lambda: nlp("text"), lambda: list(nlp.pipe(["one", "two"]))):
        with pytest.raises(ValueError, match=r"fit\(train\).*spacy train"):
            run()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"threshold": 80}, "threshold.*from 0 to 1"),
        ({"spans_key": ""}, "spans_key"),
        ({"treshold": 0.5}, "treshold"),
        ({"learner": "lbfgs"}, "learner"),
        ({"learner": {"dropout": 1.0}}, "dropout"),
        ({"learner": {"max_epochs": 0}}, "max_epochs"),
        ({"model": {"attrs": ["COLOUR"]}}, "attrs.*LEMMA"),
        ({"model": {"features": {"mine": 3}}}, "WordFeature"),
    ],
)
def test_a_wrong_setting_is_named(config, message):
    with pytest.raises(ValueError, match=f"(?s){message}"):
        spacy.blank("en").add_pipe("semicrf_ner", config=config)


def test_update_lowers_the_loss_and_meets_new_labels(nlp, ner):
    nlp.initialize(lambda: examples(visits(5, place=None), nlp))
    assert ner.label_data == ["PER"]
    assert not nlp("we met Ann Lee").ents
    batch = examples(visits(60), nlp)
    losses = [nlp.update(batch)["semicrf_ner"] for _ in range(8)]
    assert 0 < losses[-1] < losses[0] / 4
    assert ner.labels == ("PER", "LOC")
    assert f_score(nlp, visits(20, seed=1)) == 1
    assert ner.update(batch[:1], losses={"semicrf_ner": 1000.0})["semicrf_ner"] > 1000


def test_fields_knows_at_once_what_update_has_learnt(nlp, ner):
    batch = examples(visits(60), nlp)
    nlp.initialize(lambda: batch)
    nlp.update(batch)
    # Only by the update has it learnt that every text has a place.
    first = ner.fields("we met Ann Lee")
    assert first["LOC"] and first == ner.fields("we met Ann Lee")


def test_update_goes_on_from_a_loaded_model(trained, corpus):
    trained.resume_training()
    trained.update(examples([*corpus["dev"][:2], Doc(trained.vocab)], trained))
    assert f_score(trained, corpus["test"]) > 0.65


def test_initialize_needs_labels_from_somewhere(nlp, ner):
    with pytest.raises(ValueError, match="no entity"):
        nlp.initialize()
    with pytest.raises(ValueError, match="no examples"):
        nlp.initialize(lambda: [])
    ner.initialize(lambda: [], labels=["B", "A"])
    assert ner.labels == ("B", "A")


def test_tokens_with_no_annotation_are_unknown_rather_than_o():
    unknown = [bare_copy(doc, doc.vocab) for doc in visits(300, seed=2)]
    half = visits(300, seed=3)
    for doc in half:
        doc.set_ents([], missing=[e for e in doc.ents if e.label_ == "LOC"], default="unmodified")
    assert f_score(fitted(visits(30) + unknown + half), visits(30, seed=1)) > 0.95


def test_incorrect_spans_teach_what_nothing_else_does():
    def train(key):
        docs = [marked(f"ask [{name.title()}]PER about it") for name in _words(40)]
        for _ in range(40):
            doc = Doc(docs[0].vocab, ["ask", "Siri", "about", "it"])
            doc.spans["wrong"] = [Span(doc, 1, 2, "PER")]
            docs.append(doc)
        return fitted(docs, dev=docs[:5], incorrect_spans_key=key)

    assert entities(train(None)("ask Siri about it")) == [(1, 2, "PER")]
    nlp = train("wrong")
    assert entities(nlp("ask Siri about it")) == []
    assert entities(nlp("ask Maria about it")) == [(1, 2, "PER")]


def test_entities_that_cannot_be_learnt_are_reported(nlp, ner):
    split = marked("see [Ann | Lee]PER now")
    with pytest.warns(UserWarning, match="1 so far, such as 'Ann Lee', cross a sentence start"):
        ner.fit([*visits(20), split])


def test_an_entity_that_the_model_cannot_express_counts_as_missed(nlp, ner):
    reference = Doc(nlp.vocab, ["see", "pro", "Ann"], [True, False, False], ents=["O", "O", "B-X"])
    example = Example(nlp.make_doc("see proAnn"), reference)
    scores = ner.fit([*visits(20), *[example] * 3], dev=[example])
    assert [ent.text for ent in nlp("see proAnn").ents] == ["proAnn"]
    assert scores["ents_per_type"] == {"X": {"p": 0, "r": 0, "f": 0}}


def test_whitespace_at_the_ends_of_a_gold_entity_is_trimmed():
    docs = [marked(f"see [\n {name.title()} \n]PER now") for name in _words(30)]
    nlp = fitted(docs)
    assert entities(nlp(bare_copy(docs[0], nlp.vocab))) == [(2, 3, "PER")]


@Language.component("tag_secrets")
def tag_secrets(doc):
    for token in doc:
        token.tag_ = "SECRET" if token.orth % 3 == 0 else "PLAIN"
    return doc


def secrets(words):
    docs = [marked(" ".join(words[i : i + 5])) for i in range(0, len(words), 5)]
    for doc in docs:
        doc.ents = [Span(doc, t.i, t.i + 1, "X") for t in doc if t.orth % 3 == 0]
    return docs


def test_fit_runs_the_earlier_components_and_learns_from_their_attributes():
    nlp, docs = spacy.blank("en"), secrets(_words(600))
    nlp.add_pipe("tag_secrets")
    nlp.add_pipe("semicrf_ner", config={"model": {"attrs": ["TAG"]}}).fit(docs[:100])
    assert f_score(nlp, docs[100:]) > 0.95
    with pytest.warns(UserWarning, match="trained with TAG"):
        nlp("no tags here", disable=["tag_secrets"])


def test_forgetting_annotating_components_is_an_error():
    nlp = spacy.blank("en")
    nlp.add_pipe("tag_secrets")
    nlp.add_pipe("semicrf_ner", config={"model": {"attrs": ["TAG"]}})
    batch = examples(secrets(_words(50)), nlp)
    nlp.initialize(lambda: batch)
    with pytest.raises(ValueError, match="annotating_components"):
        nlp.update(batch)
    assert nlp.update(batch, annotates=["tag_secrets"])["semicrf_ner"] > 0


@pytest.mark.parametrize(
    ("label", "overwrite", "warns"), [("X", False, True), ("X", True, False), ("LOC", False, False)]
)
def test_training_warns_if_earlier_entities_stand_in_the_way(label, overwrite, warns, recwarn):
    nlp, train = spacy.blank("en"), visits(20)
    places = [ent.text for doc in train for ent in doc.ents if ent.label_ == "LOC"]
    nlp.add_pipe("entity_ruler").add_patterns([{"label": label, "pattern": p} for p in places])
    nlp.add_pipe("semicrf_ner", config={"overwrite": overwrite}).fit(train)
    assert any("cannot predict 20 of 40" in str(warning.message) for warning in recwarn) == warns
