"""Spans that nest, cross or cut tokens come through every format, and through Docs, unchanged."""

import json

import pytest
import spacy
from spacy.tokens import DocBin

from spacy_semicrf.cli.convert import convert
from spacy_semicrf.formats.corpus import load_corpus
from spacy_semicrf.formats.records import Options
from spacy_semicrf.text.labelled_docs import labelled_text

TEXT = "Kölner Uni Bonn won"
SPANS = [(0, 15, "ORG"), (0, 4, "LOC"), (11, 15, "LOC")]
MENTIONS = [("Kölner Uni Bonn", "ORG"), ("Köln", "LOC"), ("Bonn", "LOC")]
TAGGED = "<ORG><LOC>Köln</LOC>er Uni <LOC>Bonn</LOC></ORG> won"
BRACKETED = "[[Köln](LOC)er Uni [Bonn](LOC)](ORG) won"
RECORD = {"text": TEXT, "spans": [{"start": s, "end": e, "label": x} for s, e, x in SPANS]}
REGIONS = [{"value": {"start": s, "end": e, "labels": [x]}} for s, e, x in SPANS]
BIOC = "".join(
    f'<annotation><infon key="type">{x}</infon>'
    f'<location offset="{s}" length="{e - s}"/></annotation>'
    for s, e, x in SPANS
)
FILES = {
    "offsets": {"a": json.dumps({"text": TEXT, "spans": SPANS})},
    "python": {"a.py": f"DATA = [{(TEXT, {'entities': SPANS})}]"},
    "yaml": {"a.yml": f"- text: {TEXT}\n  spans: {json.dumps(SPANS)}"},
    "table": {"a.csv": f'text,spans\n{TEXT},"{SPANS}"'},
    "prodigy": {"a": json.dumps(RECORD | {"answer": "accept", "_input_hash": 1})},
    "doccano": {"a": json.dumps({"id": 1, "text": TEXT, "label": SPANS, "Comments": []})},
    "label studio": {
        "a": json.dumps({"data": {"text": TEXT}, "annotations": [{"result": REGIONS}]})
    },
    "bioc": {"a.xml": f"<c><passage><offset>0</offset><text>{TEXT}</text>{BIOC}</passage></c>"},
    "brackets": {"a": BRACKETED},
    "rasa": {"a.md": f"## intent:win\n- {BRACKETED}"},
    "markup in a field": {"a": json.dumps({"text": TAGGED})},
    "inline": {"a": TAGGED},
    "xml": {"a.xml": f"<c><d>{TAGGED}</d></c>"},
    "brat": {
        "a.txt": TEXT,
        "a.ann": "".join(f"T{e}\t{x} {s} {e}\t{TEXT[s:e]}\n" for s, e, x in SPANS),
    },
    "pubtator": {
        "a": f"1|t|{TEXT}\n" + "".join(f"1\t{s}\t{e}\t{TEXT[s:e]}\t{x}\n" for s, e, x in SPANS)
    },
    "webanno": {
        "a": "#FORMAT=WebAnno TSV 3.3\n#T_SP=custom.Name|kind\n\n1-1\t0-6\tKölner\tORG[1]\n"
        "1-1.1\t0-4\tKöln\tLOC\n1-2\t7-10\tUni\tORG[1]\n1-3\t11-15\tBonn\tORG[1]|LOC[2]\n"
        "1-4\t16-19\twon\t_\n"
    },
}


def mentions_of(doc):
    return [(doc.text[start:end], label) for start, end, label in labelled_text(doc).mentions]


def saved(docs):
    return DocBin(docs=docs).to_bytes()


@pytest.mark.parametrize("format", FILES)
def test_each_format_keeps_them(read, format):
    result = read(FILES[format])
    assert (result.mentions, result.entities, result.kinds) == (MENTIONS, MENTIONS[:1], [])
    assert [span.text for span in result.docs[0].spans["sc"]] == [TEXT[:15], "Kölner", "Bonn"]
    assert mentions_of(result.docs[0]) == read(saved(result.docs)).mentions == MENTIONS


def test_convert_keeps_them(read, tmp_path):
    for format, files in FILES.items():
        (tmp_path / "in" / format).mkdir(parents=True)
        for name, content in files.items():
            (tmp_path / "in" / format / name).write_text(content, "utf-8")
    convert(tmp_path / "in", tmp_path / "out.spacy")
    result = read((tmp_path / "out.spacy").read_bytes())
    assert (result.mentions, result.entities) == (MENTIONS * len(FILES), MENTIONS[:1] * len(FILES))


def test_only_a_corpus_with_true_overlaps_gets_the_span_group(read):
    cut = json.dumps({"text": "3pm-4pm", "spans": [[0, 3, "S"], [4, 7, "E"]]})
    [doc] = read(cut).docs
    assert "sc" not in doc.spans
    assert mentions_of(doc) == [("3pm", "S"), ("4pm", "E")]
    assert read(saved([doc]), ignore_labels=["E"]).mentions == [("3pm", "S")]
    assert all("sc" in doc.spans for doc in read(FILES["offsets"] | {"b": cut}).docs)


def test_a_text_of_which_nothing_is_known_stays_so_among_nested_ones(read):
    rejected = json.dumps({"text": "a b", "spans": [[0, 1, "X"]], "answer": "reject"})
    doc = read(FILES["offsets"] | {"b": rejected}).docs[1]
    assert labelled_text(doc).unknown == [(0, 3)]


def test_a_corpus_for_spancat(read, english):
    doc = english("Uni Bonn won")
    doc.spans["sc"] = [doc.char_span(0, 8, "ORG"), doc.char_span(4, 8, "LOC")]
    assert read(saved([doc])).mentions == [("Uni Bonn", "ORG"), ("Bonn", "LOC")]
    result = read(saved([doc]), ignore_labels=["ORG"])
    assert result.mentions == mentions_of(result.docs[0]) == [("Bonn", "LOC")]
    assert (result.kinds, labelled_text(result.docs[0]).unknown) == ([], [])


def test_a_length_is_never_read_as_an_inclusive_end(tmp_path):
    span = {"start": 10, "length": 13, "label": "HOST"}
    records = [
        {"text": f"ERROR at host{n}.example:{8000 + n} after 3ms", "spans": [span]}
        for n in range(10)
    ]
    (tmp_path / "log.json").write_text(json.dumps(records))
    corpus = load_corpus(tmp_path / "log.json", spacy.blank("en"), Options())
    assert {own.mentions[0] for own in corpus.texts} == {(9, 22, "HOST")}
