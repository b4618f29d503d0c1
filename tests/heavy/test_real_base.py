"""A real token classifier from the hub as the base of `semicrf_joint`."""

import pytest
import spacy
from samples import f_score, visits
from spacy.cli import app
from spacy.tokens import DocBin
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401 (adds the commands to spaCy's)

NAME = "dslim/bert-base-NER"
NEWS = "The treaty was signed by Germany and the European Union , and the French press praised it ."


@pytest.fixture(scope="module")
def nlp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    DocBin(docs=visits(30, person="guest", place="town")).to_disk(folder / "data.spacy")
    command = ["semicrf", "train", folder / "data.spacy", folder / "model", "--base", f"hf:{NAME}"]
    result = CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return spacy.load(folder / "model")


def base_entities(doc):
    return [(span.text, span.label_) for span in doc.spans["semicrf_base"]]


def test_the_task_is_learnt(nlp):
    assert f_score(nlp, visits(10, seed=1, person="guest", place="town")) > 0.8


def test_the_bases_entities_are_those_of_transformers(nlp):
    import transformers

    tagger = transformers.pipeline("token-classification", NAME, aggregation_strategy="first")
    expected = [(NEWS[own["start"] : own["end"]], own["entity_group"]) for own in tagger(NEWS)]
    assert len(expected) == 3
    assert base_entities(nlp(NEWS)) == expected


def test_a_text_longer_than_the_window_is_read_to_its_end(nlp):
    filler = "It rained all day , and nothing else happened . " * 60
    doc = nlp(f"We left Germany . {filler}We came to France .")
    assert base_entities(doc) == [("Germany", "LOC"), ("France", "LOC")]
