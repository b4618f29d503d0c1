"""Each assumption about spaCy beyond its documented API."""

import copy
import operator
import pickle
import re
import subprocess
import sys

import pytest
import spacy
from samples import ROOT
from spacy.language import Language
from spacy.tokens import Doc, SpanGroup

from spacy_semicrf.pipeline import hosts
from spacy_semicrf.pipeline.span_groups import Group, set_group
from spacy_semicrf.text.records import PLACE, RECORDS, record_of


@Language.factory("witness")
class Witness(hosts.Guest):
    def __init__(self, nlp, name):
        self.hosts, self.was_loaded = hosts.Hosts(nlp), hosts.is_being_made(nlp)
        self.entered = []

    def enter(self, nlp):
        self.entered.append((nlp, hosts.name_in(nlp, self)))

    def __call__(self, doc):
        return doc


def test_a_component_can_tell_that_it_is_made_from_a_config():
    nlp = spacy.blank("xx")
    assert not nlp.add_pipe("witness").was_loaded
    loaded = spacy.util.load_model_from_config(nlp.config)
    assert loaded.get_pipe("witness").was_loaded
    assert not loaded.add_pipe("witness", name="later").was_loaded


def test_a_component_is_told_when_it_is_added_sourced_and_renamed():
    old, new = spacy.blank("xx"), spacy.blank("xx")
    witness = old.add_pipe("witness")
    assert new.add_pipe("witness", name="sourced", source=old) is witness
    new.rename_pipe("sourced", "renamed")
    assert witness.entered == [(old, "witness"), (new, "sourced"), (new, "renamed")]


def test_a_spacy_that_does_not_tell_gets_a_warning(monkeypatch):
    monkeypatch.delattr(Language, "_link_components")
    monkeypatch.setattr(hosts, "_extend", lambda name, extension: None)
    with pytest.warns(UserWarning, match="does not let spacy-semicrf see"):
        hosts._extend_language.__wrapped__()


def test_importing_the_package_changes_nothing_in_spacy_but_unpickling_a_component_does():
    code = (
        "import sys, spacy, spacy_semicrf, spacy_semicrf.cli; spacy.blank('en');"
        "callbacks = [c.callback for c in spacy.cli.app.registered_commands];"
        "names = '_link_components', 'select_pipes', 'to_disk';"
        "methods = lambda: [getattr(spacy.Language, name) for name in names];"
        "assert not any(hasattr(f, '__wrapped__') for f in [*callbacks, *methods()]);"
        "assert not {'numba', 'scipy'} & set(sys.modules);"
        "import pickle; pickle.load(sys.stdin.buffer);"
        "assert all(hasattr(f, '__wrapped__') for f in methods())"
    )
    pickled = pickle.dumps(hosts.Hosts(spacy.blank("xx")))
    subprocess.run([sys.executable, "-c", code], input=pickled, check=True)


def test_joining_and_cutting_docs_moves_every_key_of_an_extension():
    doc = spacy.blank("xx")("one two")
    doc.user_data[RECORDS] = "value"
    assert [key[2] for key in Doc.from_docs([doc, doc]).user_data] == [0, 8]
    cut = doc[1:].as_doc(copy_user_data=True)
    assert [key[2] for key in cut.user_data] == [-4], "as_doc drops keys from before the cut"


def test_our_span_group_equals_the_usual_one_and_follows_merged_tokens():
    nlp, places = spacy.blank("xx"), [(0, 7, "A"), (4, 13, "B"), (8, 13, "C")]
    usual, ours = nlp("one two three"), nlp("one two three")
    usual.spans["key"] = [usual.char_span(*place) for place in places]
    usual.spans["key"].attrs = record_of(PLACE, places)
    set_group(ours, "key", record_of(PLACE, places))
    assert ours.spans.to_bytes() == usual.spans.to_bytes()
    with ours.retokenize() as retokenizer:
        retokenizer.merge(ours[:2])
    for doc in ours.copy(), ours:
        assert [(span.text, span.label_) for span in doc.spans["key"]] == [
            ("one two", "A"),
            ("three", "C"),
        ]
        assert list(doc.spans["key"].attrs[PLACE[2]]) == ["A", "C"]


def test_what_a_user_changes_in_our_span_group_outlasts_merged_tokens():
    doc = spacy.blank("xx")("one two three four")
    record = record_of([*PLACE, "scores"], [(0, 3, "A", 0.1), (8, 13, "B", 0.2), (8, 18, "C", 0.3)])
    set_group(doc, "key", record)
    group = doc.spans["key"]
    group[2] = doc.char_span(0, 13, "D")
    group.append(doc.char_span(14, 18, "E", kb_id="Q4", span_id="last"))
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[:2])
    assert [(span.text, span.label_, span.kb_id_, span.id_) for span in group] == [
        ("three", "B", "", ""),
        ("one two three", "D", "", ""),
        ("four", "E", "Q4", "last"),
    ]
    assert group.attrs["scores"] == [0.2, 0.3]


USES = {
    "len": lambda group, span: len(group),
    "truth": lambda group, span: bool(group),
    "index": lambda group, span: group[-1].text,
    "repr": lambda group, span: repr(group),
    "overlap": lambda group, span: group.has_overlap,
    "contains": lambda group, span: span in group,
    "append": lambda group, span: group.append(span),
    "extend": lambda group, span: group.extend([span]),
    "set": lambda group, span: operator.setitem(group, 0, span),
    "delete": lambda group, span: operator.delitem(group, 2),
    "+=": lambda group, span: repr(operator.iadd(group, [span])),
    "+": lambda group, span: repr(group + SpanGroup(span.doc, spans=[span])),
    "added": lambda group, span: repr(SpanGroup(span.doc, spans=[span]) + group),
    "wrapped": lambda group, span: repr(SpanGroup(span.doc, spans=group)),
    "copy": lambda group, span: repr(group.copy()),
    "copy.copy": lambda group, span: repr(copy.copy(group)),
    "copy.deepcopy": lambda group, span: (repr(own := copy.deepcopy(group)), own.name, own.attrs),
    "load": lambda group, span: len(group.from_bytes(SpanGroup(span.doc).to_bytes())),
    "new attrs": lambda group, span: setattr(group, "attrs", {}),
    "cleared attrs": lambda group, span: group.attrs.clear(),
    "joined": lambda group, span: Doc.from_docs([span.doc] * 2).to_json()["spans"],
    "pickled": lambda group, span: pickle.loads(pickle.dumps(span.doc)).to_json()["spans"],
}


@pytest.mark.parametrize("use", USES)
def test_the_first_use_of_our_span_group_is_like_that_of_the_usual_one(use):
    nlp, places = spacy.blank("xx"), [(0, 7, "A"), (4, 13, "B"), (8, 13, "C")]
    usual, ours = nlp("one two three"), nlp("one two three")
    usual.spans["key"] = [usual.char_span(*place) for place in places]
    usual.spans["key"].attrs = record_of(PLACE, places)
    set_group(ours, "key", record_of(PLACE, places))
    results = [USES[use](doc.spans["key"], doc.char_span(0, 7, "A")) for doc in (ours, usual)]
    assert results[0] == results[1] and ours.spans.to_bytes() == usual.spans.to_bytes()


def test_our_span_group_has_every_method_covered():
    own = {name for name, value in vars(SpanGroup).items() if callable(value)}
    # These reach the spans only through the others.
    indirect = {"__add__", "__radd__", "__repr__", "_concat", "_normalize_index"}
    making = {"__new__", "__init__", "__setstate__"}
    assert {name for name in own - set(vars(Group)) if "cython" not in name} <= indirect | making


@pytest.mark.parametrize("read", [list, repr, operator.itemgetter(0), Group.to_bytes])
def test_without_its_doc_our_span_group_has_a_length_and_says_to_keep_the_doc(read):
    doc = spacy.blank("xx")("one two")
    set_group(doc, "key", record_of(PLACE, [(0, 3, "A")]))
    set_group(doc, "empty", record_of(PLACE, []))
    group, empty, doc = doc.spans["key"], doc.spans["empty"], None
    assert (len(group), list(empty)) == (1, [])
    with pytest.raises(RuntimeError, match="E865"):
        read(group)


def test_no_file_reads_stack_frames_or_a_pipelines_private_attributes():
    spying = re.compile(
        r'(?:nlp|Language)(?:\.|, ")_\w|_getframe|currentframe|f_locals|inspect\.stack'
    )
    files = (ROOT / "spacy_semicrf").rglob("*.py")
    found = {file.name: set(spying.findall(file.read_text("utf-8"))) for file in files}
    assert {name: own for name, own in found.items() if own} == {"hosts.py": {'Language, "_l'}}
