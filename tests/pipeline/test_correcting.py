"""`correct` mends a text, keeps earlier corrections, and leaves the rest alone."""

import pytest
import saved_code  # noqa: F401 (it registers what the pipelines name)
import spacy
from samples import ROOT, marked, pair

NAME = pair("Ask for [zorblat]speaker at the desk.")
NONE = pair("Dr. Martens boots are on sale.")


def is_right(nlp, text, marks):
    found = nlp.pipeline[-1][1].extract(text)
    return [mention[:3] for mention in found] == marks["entities"]


def test_corrections_hold_in_like_contexts_and_are_saved(trained, texts, tmp_path):
    ner = trained.get_pipe("semicrf_ner")
    before = [[mention[:3] for mention in own] for own in ner.extract_all(texts)]
    for wanted in NAME, NONE:
        assert not is_right(trained, *wanted)
        ner.correct([wanted])
    trained.to_disk(tmp_path)
    for nlp in trained, spacy.load(tmp_path):
        assert is_right(nlp, *NAME)
        assert is_right(nlp, *NONE)
        assert is_right(nlp, *pair("Please ask for [zorblat]speaker when you come."))
    assert [[mention[:3] for mention in own] for own in ner.extract_all(texts)] == before


def test_one_name_can_be_corrected_two_ways_in_two_contexts(trained):
    other = pair("We all meet in [zorblat]location today.")
    trained.get_pipe("semicrf_ner").correct([NAME])
    trained.get_pipe("semicrf_ner").correct([other])
    assert is_right(trained, *NAME)
    assert is_right(trained, *other)


def test_a_threshold_that_no_correction_reaches_is_named(trained):
    ner = trained.get_pipe("semicrf_ner")
    ner.threshold = 0.999
    with pytest.raises(ValueError, match=r"lower `threshold`.*0\.999"):
        ner.correct([NAME])
    ner.threshold = 0.5
    ner.correct([NAME])
    assert is_right(trained, *NAME)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ask for [zorblat]location at the desk.", "contradict each other on 'zorblat'"),
        ("Ask for [zorblat]PET at the desk.", "not trained on the label 'PET'"),
        ("We like [Oslo]location|vian food.", "No correction can make 'Oslo"),
    ],
)
def test_what_cannot_be_corrected_is_refused_and_changes_nothing(trained, tmp_path, text, message):
    trained.get_pipe("semicrf_ner").correct([NAME])
    trained.to_disk(tmp_path)
    ner = spacy.load(tmp_path).get_pipe("semicrf_ner")
    before = ner.extractor
    with pytest.raises(ValueError, match=message):
        ner.correct([pair(text)])
    assert ner.extractor is before


def test_a_doc_is_corrected_in_its_own_tokens_and_as_typed(trained):
    doc = marked("Ask for [zorb-lat]speaker at the desk", trained.vocab)
    trained.get_pipe("semicrf_ner").correct([doc])
    for own in trained(marked("Ask for zorb-lat at the desk", trained.vocab)), trained(doc.text):
        assert [(ent.text, ent.label_) for ent in own.ents] == [("zorb-lat", "speaker")]


def test_corrections_outlast_more_training(trained, corpus):
    trained.get_pipe("semicrf_ner").correct([NONE])
    trained.get_pipe("semicrf_ner").fit(corpus["train"][:30], dev=corpus["dev"][:10], resume=True)
    assert is_right(trained, *NONE)


def test_pieces_and_layers_are_corrected(invoices):
    nlp, wanted = spacy.load(invoices), pair("Send x#[77]ZIP to [the mill at [ely]CITY]ADDRESS now")
    assert not is_right(nlp, *wanted)
    nlp.get_pipe("semicrf_ner").correct([wanted])
    assert is_right(nlp, *wanted)


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_every_component_of_an_earlier_release_is_corrected(name):
    nlp = spacy.load(ROOT / "tests" / "saved" / name / "pipeline")
    for own, component in nlp.pipeline:
        if hasattr(component, "correct"):
            label = component.labels[0]
            component.correct([("Ask for zorblat now.", {"entities": [(8, 15, label)]})])
            doc = nlp(
                "Ask for zorblat now.", disable=nlp.pipe_names[nlp.pipe_names.index(own) + 1 :]
            )
            assert ("zorblat", label) in [(ent.text, ent.label_) for ent in doc.ents]
