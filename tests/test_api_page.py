"""docs/api.md lists every public name, with the arguments and settings that it really has."""

import inspect
import re

import catalogue
import pytest
import spacy
from samples import ROOT

import spacy_semicrf
from spacy_semicrf.pipeline.annotation import EXTENSIONS

PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")
NAMED = set(re.findall(r"`(?:ent\._\.)?([\w.]+)[`(]", PAGE))


@pytest.fixture(scope="module")
def ner():
    return spacy.blank("en").add_pipe("semicrf_ner")


def test_every_exported_name_is_listed():
    assert set(spacy_semicrf.__all__) <= NAMED


def test_every_registered_function_is_listed_with_its_settings(ner):
    registered = {k[-1]: f for k, f in catalogue.REGISTRY.items() if "spacy_semicrf." in k[-1]}
    assert set(registered) == {name for name in NAMED if re.match(r"spacy_semicrf\.[A-Z]", name)}
    options = set(inspect.signature(spacy_semicrf.read_corpus).parameters)
    for name, function in registered.items():
        assert set(inspect.signature(function).parameters) <= NAMED | options, name


@pytest.mark.parametrize("factory", ["semicrf_ner", "semicrf_joint"])
def test_every_setting_is_listed(factory):
    assert {factory, *spacy.blank("en").get_factory_meta(factory).default_config} <= NAMED


def test_every_extension_is_listed():
    assert set(EXTENSIONS) <= NAMED


@pytest.mark.parametrize(
    "name",
    [
        "read_corpus",
        "fit",
        "add_dictionary",
        "add_vectors",
        "explain",
        "initialize",
        "extract",
        "extract_all",
        "fields",
        "familiarity",
        "correct",
    ],
)
def test_a_signature_is_the_real_one(name, ner):
    signature = inspect.signature(getattr(spacy_semicrf, name, None) or getattr(ner, name))
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    assert f"``` {name}{inspect.Signature(bare)} ```" in " ".join(PAGE.split())
