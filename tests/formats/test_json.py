import json

import pytest

from spacy_semicrf.formats import literals

TEXT = "Ada Byron left Paris"
ADA = {"start": 0, "end": 9, "label": "PER"}
PARIS = {"start": 15, "end": 20, "label": "LOC"}
REGION = {"start": 0, "end": 9, "text": "Ada Byron", "labels": ["PER"]}
RESULT = {"from_name": "label", "to_name": "text", "type": "labels", "value": REGION}


def lines(*records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


RECORDS = {
    "prodigy": {"text": TEXT, "spans": [ADA], "answer": "accept", "_view_id": "ner_manual"},
    "doccano": {"id": 1, "text": TEXT, "label": [[0, 9, "PER"]], "Comments": []},
    "doccano with data": {"id": 1, "data": TEXT, "label": [[0, 9, "PER"]]},
    "doccano with relations": {
        "text": TEXT,
        "entities": [{"id": 0, "label": "PER", "start_offset": 0, "end_offset": 9}],
        "relations": [],
        "label": ["news"],
    },
    "label studio": {
        "data": {"body": TEXT},
        "annotations": [
            {"result": [RESULT, {"type": "relation"}, {"value": {"choices": ["news"]}}]},
            {"result": [], "was_cancelled": True},
        ],
    },
    "label studio min": {"text": TEXT, "id": 1, "ner": [REGION], "annotator": 1},
    "spacy v2": [TEXT, {"entities": [[0, 9, "PER"]]}],
    "doc to json": {"text": TEXT, "ents": [ADA], "spans": {"sc": [PARIS]}},
    "data frame": {"text": TEXT, "spans": [{"start": "0", "end": 9.0, "label": "PER"}]},
}


@pytest.mark.parametrize("tool", RECORDS)
@pytest.mark.parametrize("dump", [lines, lambda *records: json.dumps(records, indent=2)])
def test_tools(read, tool, dump):
    result = read(dump(RECORDS[tool], RECORDS[tool]))
    assert (result.texts, result.entities) == ([TEXT] * 2, [("Ada Byron", "PER")] * 2)
    assert result.unknown == result.kinds == []


SUGGESTED = {"suggested_by": "spacy-semicrf"}
DISCARDED = {"value": [PARIS], "status": "discarded"}
LEFT_OUT = {
    "a discarded response": {"fields": {"text": TEXT}, "responses": {"ents": [DISCARDED]}},
    "a discarded record": {"text": "x", "prediction": [], "annotation": [], "status": "Discarded"},
    "no label in Labelbox": {"data_row": {"row_data": TEXT}, "projects": {"p": {"labels": []}}},
    "an empty passage": {"infons": {}, "offset": 0, "text": ""},
    "a model's span": {"text": TEXT, "spans": [PARIS | {"source": "model", "input_hash": 1}]},
    "a copied prediction": {"data": {}, "annotations": [{"result": [], "parent_prediction": 1}]},
    "not from doccano": {"text": TEXT, "label": [], "meta": SUGGESTED | {"suggested": ""}},
}


@pytest.mark.parametrize("reason", LEFT_OUT)
def test_what_a_tool_has_not_finished_is_left_out(read, reason):
    result = read(lines({"text": TEXT, "spans": [ADA]}, LEFT_OUT[reason]))
    assert (result.texts, result.entities) == ([TEXT], [("Ada Byron", "PER")])
    assert (result.kinds[0], result.repairs[0].line) in [("SKIPPED", 2), ("UNREVIEWED", 2)]


def test_records_without_spans(read):
    result = read(lines({"text": "a", "answer": "accept"}, {"text": "b", "Spans": 1}))
    assert (result.texts, result.unknown, result.kinds) == (["a", "b"], [], ["UNLABELLED"])


def test_texts_that_were_not_accepted_are_reported(read):
    manual = RECORDS["prodigy"]
    result = read(lines(manual | {"answer": "ignore"}, manual, manual | {"answer": "reject"}))
    assert [line for _, line in result.places] == [2]
    assert result.kinds == ["SKIPPED"] * 2


def test_binary_answers_are_merged_and_leave_the_rest_unknown(read):
    binary = {"text": TEXT, "_view_id": "ner"}
    result = read(
        lines(
            binary | {"spans": [ADA], "answer": "accept"},
            binary | {"spans": [PARIS | {"label": "PER"}], "answer": "reject"},
        )
    )
    assert (result.entities, result.unknown) == ([("Ada Byron", "PER")], ["left", "Paris"])
    [wrong] = result.docs[0].spans["incorrect_spans"]
    assert (wrong.text, wrong.label_) == ("Paris", "PER")


def test_a_span_with_its_own_answer(read):
    spans = [ADA, ADA | {"answer": "reject"}, PARIS | {"answer": "reject"}]
    result = read(lines({"text": TEXT, "spans": spans, "answer": "accept"}))
    assert (result.entities, result.unknown) == ([("Ada Byron", "PER")], ["Paris"])
    assert [span.text for span in result.docs[0].spans["incorrect_spans"]] == ["Paris"]
    assert result.kinds == ["CONTRADICTED"]


def test_label_studio_prefers_the_ground_truth_and_skips_open_tasks(read):
    rivals = [{"result": [RESULT], "ground_truth": True}, {"result": []}]
    task = {"data": {"text": TEXT, "source": "web"}}
    result = read(lines(task | {"annotations": rivals}, task | {"annotations": []}))
    assert (result.entities, result.kinds) == ([("Ada Byron", "PER")], ["RIVALS", "SKIPPED"])


@pytest.mark.parametrize(
    ("text", "start", "kinds"),
    [
        ("😀😀 Paris is big", 3, []),
        ("😀😀 Paris is big", 5, ["RECOUNTED"]),
        ("a\r\nb\r\nParis is big", 6, []),
        ("a\r\nb\r\nParis is big", 4, ["RECOUNTED"]),
        ("😀\r\n😀 Paris", 6, ["RECOUNTED"]),
        ("👩\u200d👩\u200d👧 🇳🇴 Paris is big", 4, ["RECOUNTED"]),
    ],
)
@pytest.mark.parametrize("quote", [{}, {"text": "Paris"}])
def test_ways_of_counting(read, text, start, kinds, quote):
    span = {"start": start, "end": start + 5, "label": "LOC"} | quote
    result = read(lines({"text": text, "spans": [span]}))
    assert (result.texts, result.entities, result.kinds) == ([text], [("Paris", "LOC")], kinds)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ('{"text": "a", "spans": [', "not valid JSON"),
        ('{"text": "a", "spans": [[0, 2, "X"]]}', "does not lie in a text of 1"),
        ('{"text": "a", "spans": [[1, 0, "X"]]}', "does not lie in"),
        ('{"text": "a", "spans": [[0.5, 1, "X"]]}', "not a whole number"),
        ('{"text": "a", "spans": [[0, 1, 7]]}', "has no label"),
        ('{"text": "a", "spans": [{"start": 0}]}', "is not a span"),
        ('{"text": "a", "spans": "0 1 X"}', "'0 1 X' is not a span"),
        ('{"text": "ab", "spans": [{"start": 0, "end": 1, "label": "X", "text": "c"}]}', "not 'c'"),
        ('{"text": "a", "answer": "yes"}', "answer 'yes' is unknown"),
        ('{"text": "\\ud83d", "spans": []}', "lone surrogate"),
        ('{"body": "a"}', 'has no "text"'),
        ("7", "is not a record"),
        ('[{"text": "a"}', "cut short"),
        pytest.param('{"a":' * 100_000, "nested too deeply", id="nesting"),
        pytest.param('{"a":' + "1" * 5000 + "}", "too many digits", id="digits"),
    ],
)
def test_bad_records(read, record, message):
    with pytest.raises(ValueError, match=f"corpus, line 2: .*{message}"):
        read(lines(RECORDS["doccano"]) + record)


def test_long_records_are_read_up_to_the_limit(read, monkeypatch):
    record = lines(RECORDS["doccano"] | {"meta": ["😀", True] * 5000})
    assert read(record).entities == [("Ada Byron", "PER")]
    monkeypatch.setattr(literals, "MAX_RECORD_CHARACTERS", 20_000)
    with pytest.raises(ValueError, match="line 1: this record is over the limit of 20,000"):
        read(record)


def test_json_that_turns_out_to_be_python(read):
    first = json.dumps(RECORDS["spacy v2"])
    result = read(f"[{first},\n{tuple(RECORDS['spacy v2'])},\n]")
    assert result.entities == [("Ada Byron", "PER")] * 2
    assert [line for _, line in result.places] == [1, 2]
