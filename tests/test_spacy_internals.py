"""Each assumption about spaCy in spacy_internals.py. If one fails, mend that file."""

import re
from typing import ClassVar

import spacy
from samples import ROOT
from spacy.language import Language
from spacy.tokens import Doc

from spacy_semicrf.pipeline import spacy_internals as internals


@Language.factory("witness")
class Witness:
    namers: ClassVar[list] = []

    def __init__(self, nlp, name):
        self.names = internals.names_being_loaded(nlp)
        self.name = name

    def __setattr__(self, key, value):
        super().__setattr__(key, value)
        if key == "name" and (nlp := internals.linking_pipeline()):
            self.namers.append(nlp)

    def __call__(self, doc):
        self.caller = internals.calling_pipeline()
        return doc


def test_the_list_of_components_is_the_public_one():
    nlp = spacy.blank("xx")
    witness = nlp.add_pipe("witness", name="mine")
    nlp.disable_pipe("mine")
    assert internals.components(nlp) == nlp.components == [("mine", witness)]
    assert internals.name_in(nlp, witness) == "mine"


def test_a_component_can_tell_that_it_is_made_from_a_config():
    nlp = spacy.blank("xx")
    assert nlp.add_pipe("witness").names == []
    nlp.add_pipe("sentencizer", name="later")
    nlp.add_pipe("sentencizer", name="excluded")
    loaded = spacy.util.load_model_from_config(nlp.config, exclude=["excluded"])
    assert loaded.get_pipe("witness").names == ["witness", "later"]


def test_a_sourced_component_can_tell_which_pipeline_adds_it_and_which_calls_it():
    old, new = spacy.blank("xx"), spacy.blank("xx")
    witness = old.add_pipe("witness")
    Witness.namers.clear()
    assert new.add_pipe("witness", source=old) is witness
    assert Witness.namers == [new], "Language._link_components no longer names each component"
    for nlp in old, new:
        nlp("text")
        assert witness.caller is nlp
    for nlp in old, new:
        list(nlp.pipe(["text"]))
        assert witness.caller is nlp
    assert internals.calling_pipeline() is None


def test_joining_and_cutting_docs_moves_every_key_of_an_extension():
    doc = spacy.blank("xx")("one two")
    doc.user_data[internals.EXTENSION_MARK, "name", 0, None] = "value"
    assert [key[2] for key in Doc.from_docs([doc, doc]).user_data] == [0, 8]
    cut = doc[1:].as_doc(copy_user_data=True)
    assert [key[2] for key in cut.user_data] == [-4], "as_doc drops keys from before the cut"


def test_a_span_group_set_directly_equals_one_set_in_the_usual_way():
    nlp = spacy.blank("xx")
    usual, direct = nlp("one two three"), nlp("one two three")
    spans = [usual.char_span(0, 7, "A"), usual.char_span(4, 13, "B")]
    usual.spans["key"] = spans
    usual.spans["key"].attrs["scores"] = [1, 2]
    rows = [(s.start, s.end, s.start_char, s.end_char, s.label) for s in spans]
    internals.set_span_group(direct, "key", rows, {"scores": [1, 2]})
    assert direct.spans.to_bytes() == usual.spans.to_bytes()
    assert internals.span_groups(direct) == dict(direct.spans)


def test_no_other_file_reads_a_pipelines_private_attributes():
    files = (ROOT / "spacy_semicrf").rglob("*.py")
    users = [file.name for file in files if re.search(r"nlp\._\w", file.read_text("utf-8"))]
    assert users == ["spacy_internals.py"]
