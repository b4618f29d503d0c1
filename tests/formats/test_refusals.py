"""Each cure that a refusal names works, and each parser has its limits."""

import csv
import json
import re
from functools import partial

import pytest

from spacy_semicrf.formats import literals
from spacy_semicrf.text import tables

ADA = '{"text": "Ada left", "spans": [{"start": 0, "end": 3, "label": "PER"}]}'
TASK = {"value": {"start": 0, "end": 3, "labels": ["PER"]}}
WEBANNO = "#FORMAT=WebAnno TSV 3.3\n#T_SP=custom.Name|kind\n\n1-1\t0-3\tAda\tPER\n"
CONLLU = "1\tAda" + "\t_" * 7 + "\tNE=B-PER\n"
TWO_TEXTS = '{"a": "Bob left", "b": "Ada left", "one": [[4, 8, "X"]], "two": [[0, 3, "PER"]]}'
HEAVY = "".join(f"{word} {tag}\n" for word, tag in [("Ada", "PER")] + [("x", "thing")] * 4)

# The file, its name and options, what the message says, and the options or content that cure it.
CURES = [
    (
        '{"tokens": ["Ada", "left"], "tags": [1, 0]}',
        "a",
        {},
        "option label_names",
        {"label_names": ["O", "B-PER"]},
    ),
    ("Ada 1\nleft 0\nus 0\n", "a.conll", {}, "option label_names", {"label_names": ["O", "B-PER"]}),
    (HEAVY, "a.conll", {"ignore_labels": ["thing"]}, "set tag_column to 2", {"tag_column": 2}),
    (
        "Ada B-PER\nleft O\n",
        "a.conll",
        {"tag_column": 5},
        "a number from 1 to 2",
        {"tag_column": 2},
    ),
    (
        TWO_TEXTS,
        "a",
        {"text_key": "b", "entities_key": "3"},
        "'two']. Name one",
        {"entities_key": "two"},
    ),
    (
        TWO_TEXTS,
        "a",
        {"text_key": "c", "entities_key": "two"},
        "'two']. Name one",
        {"text_key": "b"},
    ),
    (WEBANNO, "a", {"entities_key": "x"}, "one of ['Name.kind']", {"entities_key": "Name.kind"}),
    (
        json.dumps({"data": {"text": "Ada left"}, "predictions": [{"result": [TASK]}]}),
        "a",
        {},
        "entities_key to 'predictions'",
        {"entities_key": "predictions"},
    ),
    ("<PER>Ada</PER> & co", "a.xml", {}, "format to 'inline'", {"format": "inline"}),
    ("<p><PER>Ada</PER> left<p>us</p>.", "a", {}, "option ignore_labels", {"ignore_labels": ["p"]}),
    ("Ada B-PER\nleft O\n", "a.spacy", {}, "with the option format", {"format": "columns"}),
    (ADA.replace("3", "4"), "a", {"strict": True}, "drop strict", {"strict": False}),
    ("Ada left", "a", {}, "as [Ada](PER)", "[Ada](PER) left"),
    ('{"id": 1, "size": 2}', "a", {}, 'as {"text": "...", "spans"', ADA),
    (ADA.replace("3", "30"), "a", {}, "end after the span's last character", ADA),
    (
        '{"text": "Ada left", "entities": [["Ada", "PER"], ["Eda", "PER"]]}',
        "a",
        {},
        "as the text does",
        '{"text": "Ada left", "entities": [["Ada", "PER"]]}',
    ),
    (
        '{"tokens": ["Ada", "left"], "tags": ["B-PER", "O"]}\n'
        '{"tokens": ["x"], "tags": ["O", "O"]}',
        "a",
        {},
        "each token one tag",
        '{"tokens": ["Ada", "left"], "tags": ["B-PER", "O"]}',
    ),
    ("Ada B-PER\nleft O\nus \u00d8-\n", "a", {}, "'-' for unknown", "Ada B-PER\nleft O\nus -\n"),
    ("Ada left\nB-PER O\nBo came\n", "a", {}, "no line of tags", "Ada left\nB-PER O\nBo came\nO O"),
    (
        "B-PER O\nO O\n",
        "a",
        {},
        "Give the folder",
        {"a.tags": "B-PER O\nO O\n", "a.words": "Ada left\nwe too\n"},
    ),
    (CONLLU + "2\tleft\n", "a", {}, "Write _ for an empty", CONLLU + "2\tleft" + "\t_" * 8),
    (WEBANNO.replace("PER", "*"), "a", {}, "has no label", WEBANNO),
    (
        "1|t|Ada left\n1 0 3 Ada PER\n",
        "a",
        {},
        "with tabs between",
        "1|t|Ada left\n1\t0\t3\tAda\tPER",
    ),
    (
        "- text: &a Ada\n  spans: [[*a, PER]]",
        "a.yml",
        {},
        "Write its value out",
        "- text: Ada\n  spans: [[Ada, PER]]",
    ),
    (
        "D = [('Ada', {'entities': [(0, 3, 'PER')]}), f(2)]",
        "a.py",
        {},
        "with json.dump",
        json.dumps([("Ada", {"entities": [(0, 3, "PER")]})]),
    ),
]


@pytest.mark.parametrize(
    ("content", "name", "options", "message", "cure"), CURES, ids=[case[3] for case in CURES]
)
def test_the_cure_works(read, content, name, options, message, cure):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content, name, **options)
    if isinstance(cure, dict) and "a.tags" not in cure:
        options, cure = options | cure, content
    assert read(cure, name, **options).entities == [("Ada", "PER")]


def test_a_refusal_shows_the_first_record_and_the_nearest_schema(read):
    with pytest.raises(ValueError, match=r"keys \['satz', 'ner'\], and no spans") as caught:
        read('{"satz": "Ada left us", "ner": [7]}')
    assert 'record: {"satz": "Ada left us", "ner": [7]}' in str(caught.value)
    assert 'schema: {"format": "json", "text": "satz", "spans": {"path": "ner.*"' in str(
        caught.value
    )


@pytest.mark.parametrize("name", ["a.py", "a.txt"])
@pytest.mark.parametrize("before", ["DATA = ", ""])
def test_deep_python_is_told_its_limit(read, name, before):
    with pytest.raises(ValueError, match="line 1: it is nested over the limit of 100 levels"):
        read(f"{before}[('Ada', {'[' * 150}1{']' * 150})]", name)


@pytest.mark.parametrize("good_rows", [0, 3])
@pytest.mark.parametrize("quote", ['"', ""])
def test_an_oversized_cell_is_told_its_limit(read, good_rows, quote, monkeypatch, request):
    size = 2**24
    if quote or good_rows:  # Each cell of the true size takes a second.
        monkeypatch.setattr(tables, "MAX_CELL_CHARACTERS", size := 300_000)
        request.addfinalizer(partial(csv.field_size_limit, csv.field_size_limit(size)))
    rows = ["text,PER", *["Ada left us all,Ada"] * good_rows, f"{quote}{'a' * size}a{quote},a"]
    with pytest.raises(ValueError, match=f"line {good_rows + 2}: .* limit of 16,777,216 char"):
        read("\n".join(rows), "a.csv")


@pytest.mark.parametrize("depth", [150, 900, 5000])
@pytest.mark.parametrize(
    ("name", "before", "opening", "closing", "after"),
    [
        ("a.json", '{"text": "Ada", "spans": ', "[", "]", "}"),
        ("a.json", '{"text": "Ada", "spans": [', '{"a": ', "}", "]}"),
        ("a.py", "DATA = [('Ada', ", "[", "]", ")]"),
        ("a.yml", "text: Ada\nspans: ", "[", "]", ""),
        ("a.csv", "text,spans\nAda left us all,", "[", "]", ""),
        ("a.xml", "", "<a>", "</a>", ""),
    ],
)
def test_deep_nesting_is_refused(read, name, before, opening, closing, after, depth):
    with pytest.raises(ValueError, match=name):
        read(f"{before}{opening * depth}1{closing * depth}{after}", name)


def test_long_yaml_is_refused(read, monkeypatch):
    monkeypatch.setattr(literals, "MAX_YAML_CHARACTERS", 10)
    with pytest.raises(ValueError, match="limit of 10 characters of YAML"):
        read("text: Ada left us", "a.yml")


def test_every_format_has_the_limit_on_length(read, english, shape, monkeypatch):
    name, content = shape
    monkeypatch.setattr(english, "max_length", 12)
    with pytest.raises(
        ValueError, match=r"over the limit of 12\. Split it, or raise nlp\.max_length"
    ):
        read(content, name)


def test_brackets_whose_keys_all_differ_are_no_markup(read):
    texts = [f"no answer from [host{chr(97 + n)}:{8000 + n}] in time" for n in range(20)]
    with pytest.raises(ValueError, match="no spans, tags or markup fit"):
        read(json.dumps([{"body": text} for text in texts]))
    with pytest.raises(ValueError, match=r"no labels were found.*in a schema"):
        read("\n".join(texts))


@pytest.mark.parametrize(
    ("text", "mention", "is_doubted"),
    [
        ("[qty:3] pizzas please", ("3", "qty"), True),
        ("my order is [id: 70c1714b-c11b] ok", ("70c1714b-c11b", "id"), True),
        ("no answer in time [HRESULT = 0x80004005]", ("= 0x80004005", "HRESULT"), True),
        ("order [qty:3] pizzas", ("3", "qty"), False),
        ("a [color:red] shirt", ("red", "color"), False),
        ("[per: Ann] left", ("Ann", "per"), False),
        ("wake me at [time : 7]", ("7", "time"), False),
        ("[person:张伟]去了上海", ("张伟", "person"), False),
    ],
)
def test_markup_is_read_and_doubted_if_a_log_could_have_it(read, text, mention, is_doubted):
    for content in f"{text}\n" * 9, json.dumps([{"text": text}] * 9):
        result = read(content)
        assert result.mentions == [mention] * 9
        assert any("a log has" in repair.detail for repair in result.repairs) == is_doubted


def test_a_schema_ends_the_doubt_about_a_log(read):
    result = read("[pid:100] stop now", schema={"markup": "[label : words]"})
    assert (result.mentions, result.kinds) == ([("100", "pid")], [])


def test_a_damaged_label_does_not_hide_the_others(read):
    records = [["Bo came to us", {"entities": [[0, 2, label]]}] for label in ("PER", {"x": " "})]
    with pytest.raises(ValueError, match="label"):
        read(json.dumps(records))
