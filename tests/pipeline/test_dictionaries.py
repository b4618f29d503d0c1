import pickle
import random

import numpy as np
import pytest
import spacy
from samples import ROOT, examples, f_score, fitted, invented, marked, output, visits
from spacy.tokens import DocBin

from spacy_semicrf.features.dictionaries import KINDS
from spacy_semicrf.features.matches import MatchTerm
from spacy_semicrf.lexicon.dictionary.reading import _terms
from spacy_semicrf.lexicon.dictionary.terms import terms_of
from spacy_semicrf.model.weights import Lookup
from spacy_semicrf.text.tokens import Tokens

STATE = random.Random(0)
DRUGS, OTHERS = ([f"{invented(STATE, 9)} {invented(STATE, 8)}" for _ in range(400)] for _ in "ab")
BRIEF = {"learner": {"@misc": "spacy_semicrf.AdaGrad.v1", "max_epochs": 5}}


def doses(start, end, spell=str):
    """Only a list can tell the drugs from the other words: guessing gives an F1 of 0.67 at most."""
    return [
        marked(text)
        for drug, other in zip(DRUGS[start:end], OTHERS[start:end], strict=True)
        for text in (f"she took [{spell(drug)}]DRUG today", f"she took {other} today")
    ]


def with_drugs(entries, **model):
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner", config={"model": model, **BRIEF})
    ner.add_dictionary("drugs", entries)
    ner.fit(doses(0, 130), dev=doses(130, 150))
    return nlp


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_evidence_is_learnt(kind):
    assert f_score(with_drugs(DRUGS, dictionary_features=[kind]), doses(300, 400)) > 0.9


@pytest.mark.parametrize("kind", ["nearest_word", "jaro_winkler", "soft_tfidf", "exact"])
def test_fuzzy_kinds_see_through_misspellings(kind):
    entries = [drug.replace(" ", "x ")[:-1].upper() for drug in DRUGS]
    score = f_score(with_drugs(entries, dictionary_features=[kind]), doses(300, 400))
    assert score < 0.75 if kind == "exact" else score > 0.9


def test_new_entries_need_no_training_and_a_new_name_does():
    nlp = with_drugs(DRUGS[:300])
    ner = nlp.get_pipe("semicrf_ner")
    assert f_score(nlp, doses(300, 400)) < 0.2
    with pytest.warns(UserWarning, match="'more' is new.*needs training"):
        ner.add_dictionary("more", DRUGS)
    assert f_score(nlp, doses(300, 400)) < 0.2
    ner.add_dictionary("drugs", DRUGS[300:])
    assert f_score(nlp, doses(300, 400)) > 0.9


@pytest.fixture(scope="module")
def diseases():
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("first", [("Cystic Fibrosis", "D003550"), "Sjögren's syndrome", "b type"])
    ner.add_dictionary("second", [("cystic fibrosis", "other"), ("type B", "B"), ("gout", "G")])
    ner.fit(
        [
            marked(f"has [{' '.join(d.split()[: i % 3 + 1] * 2)[: 9 + i % 20].strip()}]X .")
            for i, d in enumerate(DRUGS)
        ]
    )
    return nlp


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cystic fibrosis", ("first", "Cystic Fibrosis", "D003550", 1.0)),
        ("cystic fibrosys", ("first", "Cystic Fibrosis", "D003550", pytest.approx(0.95, abs=0.04))),
        ("sjo\u0308gren’s syndrome", ("first", "Sjögren's syndrome", None, 1.0)),
        ("type b", ("second", "type B", "B", 1.0)),
        ("nothing alike", None),
    ],
)
def test_the_match_is_the_nearest_entry_and_then_the_first_added(diseases, text, expected):
    doc = diseases(f"has {text} .")
    (ent,) = doc.ents
    names = ("dictionary", "entry", "id", "similarity")
    assert ent._.semicrf_match == (expected and dict(zip(names, expected, strict=True)))


def test_no_dictionary_means_no_match(trained, texts):
    assert {ent._.semicrf_match for doc in trained.pipe(texts) for ent in doc.ents} == {None}


def test_dictionaries_travel_with_the_model_and_matches_with_the_doc(corpus, texts, tmp_path):
    def everything(docs):
        return [(output([doc]), [ent._.semicrf_match for ent in doc.ents]) for doc in docs]

    source = tmp_path / "venues.tsv"
    source.write_bytes((ROOT / "corpus" / "venues.tsv").read_bytes())
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner", config={"model": {"internal_dictionary": True}, **BRIEF})
    ner.add_dictionary("venues", source)
    ner.fit(corpus["dev"])
    source.unlink()
    nlp.to_disk(tmp_path / "model")
    docs = list(nlp.pipe(texts))
    expected = everything(docs)
    assert {m["dictionary"] for _, matches in expected for m in matches if m} == {"venues"}
    assert everything(map(spacy.load(tmp_path / "model"), texts)) == expected
    assert everything(pickle.loads(pickle.dumps(nlp)).pipe(texts)) == expected
    assert everything(nlp.pipe(texts, n_process=2)) == expected
    assert (
        everything(DocBin().from_bytes(DocBin(docs=docs).to_bytes()).get_docs(nlp.vocab))
        == expected
    )


def test_a_bad_source_leaves_the_component_as_it_was(diseases, tmp_path):
    ner = diseases.get_pipe("semicrf_ner")
    before = ner.to_bytes()
    with pytest.raises(OSError, match=r"gone\.txt"):
        ner.add_dictionary("first", tmp_path / "gone.txt")
    (tmp_path / "prose.txt").write_text("A long paragraph of prose. " * 40)
    with pytest.raises(ValueError, match=r"prose\.txt is not a list of names"):
        ner.add_dictionary("first", tmp_path / "prose.txt")
    assert ner.to_bytes() == before


def test_entries_past_the_limit_are_reported_and_the_vocabulary_stays_small():
    nlp = spacy.blank("en")
    ner, size = nlp.add_pipe("semicrf_ner"), len(nlp.vocab.strings)
    with pytest.warns(UserWarning, match="2 of 402 entries.*more than 64 words or 500 characters"):
        ner.add_dictionary("drugs", [*DRUGS, "a " * 65, "x" * 501])
    assert len(nlp.vocab.strings) == size


@pytest.mark.parametrize("language", ["en", "fr", "zh"])
def test_entries_are_tokenised_as_text_is(language):
    tokenizer = spacy.blank(language).tokenizer
    texts = ["I cannot say", "l'hôpital  St.-Louis", "5km (A+)", "北京 大学", ""]
    expected = [tuple(term for t in tokenizer(text) for term in terms_of(t.text)) for text in texts]
    assert list(_terms(texts, tokenizer)) == expected


@pytest.mark.parametrize("door", ["fit", "update"])
def test_the_internal_dictionary_does_not_teach_that_only_known_names_are_names(door):
    train, config = visits(200), {"model": {"internal_dictionary": True}}
    if door == "fit":
        nlp = fitted(train, **config)
    else:
        nlp = spacy.blank("en")
        nlp.add_pipe("semicrf_ner", config=config)
        nlp.initialize(lambda: examples(train, nlp))
        for _ in range(10):
            nlp.update(examples(train, nlp))
    features = nlp.get_pipe("semicrf_ner").extractor.features
    assert len(features.lists.dictionaries["(internal)"]) == 400
    # Had each name found itself, being in the dictionary would add much to an entity's odds.
    seen, unseen = (
        sum(ent._.semicrf_confidence for doc in docs for ent in nlp(doc.text).ents) / 100
        for docs in (train[:50], visits(50, seed=1))
    )
    assert seen - unseen < 0.05 < unseen


@pytest.mark.parametrize("setting", [{"venues": "venues.tsv"}, "venues.tsv", "."])
@pytest.mark.parametrize("door", ["fit", "initialize"])
def test_a_config_names_dictionaries(setting, door, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "venues.tsv").write_text("Oslo\tV1")
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner", config=BRIEF)
    nlp.config["initialize"]["components"]["semicrf_ner"] = {"dictionaries": setting}
    if door == "fit":
        ner.fit(visits(30), dev=visits(10, seed=1))
        (tmp_path / "venues.tsv").unlink()
        ner.fit(visits(30), dev=visits(10, seed=1))
    else:
        nlp.initialize(lambda: examples(visits(30), nlp))
        for _ in range(5):
            nlp.update(examples(visits(30), nlp))
    assert nlp("we met Ann Lee in Oslo").ents[-1]._.semicrf_match["id"] == "V1"


@pytest.mark.parametrize("of_segments", [False, True])
def test_matches_score_the_same_and_learn_the_same_outside_training(of_segments):
    nlp = with_drugs(DRUGS)
    ner = nlp.get_pipe("semicrf_ner")
    with pytest.warns(UserWarning, match="needs training"):
        ner.add_dictionary("words", [drug.split()[0] for drug in DRUGS[::2]])
    model = ner.trained().layers[0]
    term = MatchTerm(model.features.lists, model.features.feature_set, of_segments)
    batch = model.read(Tokens.of([*doses(300, 305), *doses(305, 310, lambda drug: drug[1:])]))
    starts = np.arange(len(batch.tokens) - 1, dtype=np.int32)
    results = []
    for batch.tokens.in_training in False, True:
        look_up = Lookup(model.weights.segments if of_segments else model.weights.tokens)
        rows, backprop = term.forward(look_up, batch, starts, starts + 1 + of_segments)
        backprop(rows)
        results.append((rows, *look_up.gradients[0]))
    assert results[0][0].any()
    for quick, plain in zip(*results, strict=True):
        np.testing.assert_allclose(quick, plain, atol=1e-5)
