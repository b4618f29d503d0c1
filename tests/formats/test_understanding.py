"""How records are understood: guesses, merging, bad annotations, and names for numbers."""

import json

import pytest

from spacy_semicrf.formats.guess.proofs import RefusalError


def lines(*records):
    return "\n".join(map(json.dumps, records))


def record(text, *spans, **more):
    return {"text": text, "spans": list(spans), **more}


GOOD = [record(f"Ada left {n}", [0, 3, "PER"]) for n in range(4)]
NUMBERED = lines({"tokens": ["Ada", "Byron", "left"], "ner_tags": [1, 2, 0]})
NAMES = ["O", "B-PER", "I-PER"]


def test_a_guess_says_what_was_chosen(read):
    result = read(lines(record("Ada left Oslo", [0, 2, "PER"], [9, 12, "LOC"])))
    assert result.entities == [("Ada", "PER"), ("Oslo", "LOC")]
    assert "end at the span's last one" in result.repairs[0].detail


def test_a_count_that_the_text_cannot_show_is_reported(read):
    first, second = (
        record("张伟去了上海。", [0, 2, "PER"]),
        record("李娜在华为工作。", [3, 5, "ORG"]),
    )
    result = read(lines(first, second))
    assert (result.mentions, result.kinds) == ([("张伟", "PER"), ("华为", "ORG")], ["GUESSED"])
    first["spans"].append([4, 6, "LOC"])  # With an inclusive end, this would take the full stop.
    assert read(lines(first, second)).kinds == []


def test_words_show_how_tokens_of_one_character_count(read):
    spans = [["张伟", 0, 1, "PER"], ["上海", 4, 5, "LOC"]]
    result = read(lines({"tokens": list("张伟去了上海。"), "entities": spans}))
    assert result.mentions == [("张 伟", "PER"), ("上 海", "LOC")]


def test_words_are_found_whole_wherever_they_stand(read):
    entities = {"LOC": ["York", "new york"], "AGE": 7}
    result = read(lines({"text": "York, Yorkshire, New York, York at 7", "entities": entities}))
    assert [text for text, _ in result.entities] == ["York", "New York", "York", "7"]


def test_a_missing_item_of_a_list_leaves_the_rest_unknown(read):
    result = read("text,skills\nknows Go and C well,Go|C|Rust\nwrites SQL and R,SQL|R\n", "a.csv")
    assert [text for text, _ in result.entities] == ["Go", "C", "SQL", "R"]
    assert result.unknown == ["knows", "and", "well"]


def test_slots_named_from_and_to_are_no_offsets(read):
    result = read(lines({"text": "fly Oslo to Rome", "slots": {"from": "Oslo", "to": "Rome"}}))
    assert result.entities == [("Oslo", "from"), ("Rome", "to")]


@pytest.mark.parametrize(
    "content",
    [
        lines({"tokens": ["12", "Mill", "Road"], "labels": ["number", "street", "street"]}),
        "word,tag\n12,number\nMill,street\nRoad,street\n",
    ],
)
def test_tags_without_any_o(read, content):
    assert read(content).entities == [("12", "number"), ("Mill Road", "street")]


def test_tags_on_spans_join_only_across_whitespace(read):
    result = read(
        lines(record("Ada and Bo Li", [0, 3, "B-PER"], [8, 10, "I-PER"], [11, 13, "I-PER"]))
    )
    assert (result.entities, result.kinds) == ([("Ada", "PER"), ("Bo Li", "PER")], ["GUESSED"])
    assert read(lines(record("Ada left", [0, 3, "PER"], [4, 8, "O"]))).entities == [("Ada", "PER")]
    assert read(lines(record("B-52 flew", [0, 4, "B-plane"]))).entities == [("B-52", "B-plane")]


def test_offsets_that_miss_their_quote_are_moved(read):
    result = read(
        lines(*GOOD, record("Then Bo came", {"start": 0, "end": 2, "label": "PER", "text": "Bo"}))
    )
    assert (result.entities[-1], result.kinds) == (("Bo", "PER"), ["MOVED"])


def test_doccano_counts_an_emoji_as_two(read):
    result = read(
        lines({"id": 1.0, "text": "😀😀 Ada left", "label": [[5, 8, "PER"]], "Comments": []})
    )
    assert (result.entities, result.kinds) == ([("Ada", "PER")], ["RECOUNTED"])


@pytest.mark.parametrize(
    ("second", "docs"),
    [([[9, 13, "LOC"]], 1), ([[0, 3, "PER"]], 2), ([[0, 3, "ORG"]], 2), ([], 2)],
    ids=["another span", "the same", "another label", "none"],
)
def test_only_records_that_add_up_are_merged(read, second, docs):
    result = read(lines(record("Ada left Oslo", [0, 3, "PER"]), record("Ada left Oslo", *second)))
    assert (len(result.docs), len(result.entities)) == (docs, 1 + len(second))


def test_doccano_members_give_one_doc_for_each_text(read):
    def member(first, second):
        return lines(
            {"id": 1, "text": "Ada left", "label": first},
            {"id": 2, "text": "Bo came", "label": second},
        )

    result = read({"a.jsonl": member([[0, 3, "PER"]], []), "b.jsonl": member([], [[0, 2, "PER"]])})
    assert (result.texts, result.entities) == (
        ["Ada left", "Bo came"],
        [("Ada", "PER"), ("Bo", "PER")],
    )


@pytest.mark.parametrize(
    ("bad", "unknown"),
    [
        (record("Bo came", [3, 99, "PER"]), ["came"]),
        (record("Bo came", [0, 2, None]), ["Bo"]),
        (record("Bo came", {"start": "x", "end": 2, "label": "PER"}), ["Bo", "came"]),
        ({"text": "Bo came", "ner": "Bo is a person"}, ["Bo", "came"]),
    ],
)
def test_one_bad_annotation_among_good_ones(read, bad, unknown):
    result = read(lines(*GOOD, bad))
    assert (result.unknown, result.kinds, result.repairs[0].line) == (unknown, ["BAD"], 5)
    with pytest.raises(ValueError, match="line 5: the option strict allows no repair"):
        read(lines(*GOOD, bad), strict=True)


@pytest.mark.parametrize(
    "content",
    [
        lines({"text": "Ada left Oslo", "entities": {"PER": ["nobody"]}}),
        lines({"text": "Ada left Oslo", "ner": [1]}),
        lines({"text": "Ada left Oslo", "a": [{"b": [{"c": [{"start": 0, "end": 3}]}]}]}),
        lines(*[{"text": "Ada left Oslo", "wordMetadata": [{"word": "Ada", "tag": "PER"}]}] * 2),
        "text,label\nAda left Oslo today,happy\nBo came to us,sad\n",
    ],
)
def test_what_may_be_annotations_is_never_read_as_none(read, content):
    with pytest.raises(ValueError, match="corpus, line"):
        read(content)


@pytest.mark.parametrize(
    "beside",
    [
        {
            "dataset_info.json": json.dumps(
                {"features": {"ner_tags": {"feature": {"names": NAMES}}}}
            )
        },
        {"label.json": json.dumps({"I-PER": 2, "O": 0, "B-PER": 1})},
        {
            "README.md": "---\ndataset_info:\n  features:\n  - name: ner_tags\n    sequence:\n"
            "      class_label:\n        names: {'0': O, '1': B-PER, '2': I-PER}\n---\n"
        },
    ],
)
def test_numbers_are_named_by_a_file_beside_them(read, beside):
    assert read({"train.jsonl": NUMBERED} | beside).entities == [("Ada Byron", "PER")]


def test_sentences_and_their_tags_in_two_files(read):
    files = {
        "a/seq.in": "Ada left\nBo came\n",
        "a/seq.out": "B-PER O\nB-PER O\n",
        "a/label": "go\ncome\n",
    }
    files |= {"dev.words": "Cy left\nDi came\n", "dev.tags": "B-X O\nO O\n"}
    files |= {"test.words": "Ed left\nFi came\n", "test.tags": "O O\nB-X O\n"}
    result = read(files)
    assert [text for text, _ in result.entities] == ["Ada", "Bo", "Cy", "Fi"]
    assert [repair.path.name for repair in result.repairs] == ["label"]


def test_python_is_never_run(read, tmp_path):
    marker = tmp_path / "ran"
    code = f"open({str(marker)!r}, 'w')\nDATA = [('Ada left', {{'entities': [(0, 3, 'PER')]}})]"
    assert read(code, "a.py").entities == [("Ada", "PER")]
    assert not marker.exists()


def test_an_empty_list_of_entities_is_believed(read):
    groups = {"sc": [{"start": 0, "end": 3, "label": "X"}]}
    result = read(lines({"text": "Ada left", "ents": [], "spans": groups}))
    assert (result.texts, result.entities, result.kinds) == (["Ada left"], [], [])


def test_o_is_a_label_among_labels_of_one_letter(read):
    result = read(lines(record("adults recover", [0, 6, "P"], [7, 14, "O"])))
    assert result.entities == [("adults", "P"), ("recover", "O")]


def test_parts_of_speech_with_a_suffix_are_no_entities(read):
    assert read("Ada NN-B B-PER\nleft VB-B O\n").entities == [("Ada", "PER")]


def test_argilla_s_predictions_can_be_asked_for(read):
    content = lines({"text": "Ada left", "prediction": [[0, 3, "PER"]], "annotation": None})
    assert read(content, entities_key="prediction").entities == [("Ada", "PER")]


TEXTS = ["Ada left Oslo today", "Bo came to us"]
OFFSETS = [[[0, 3, "PER"], [9, 13, "LOC"]], [[0, 2, "PER"]]]
WORDS = [[["PER", "Ada"], ["LOC", "Oslo"]], [["PER", "Bo"]]]
RANGES = [[{"offsets": [a, b], "label": label} for a, b, label in own] for own in OFFSETS]
NO_O = [("Ada", "PER"), ("left", "0"), ("Oslo", "LOC"), ("for", "0"), ("Bo", "PER"), ("now", "0")]
MISLEADING = {
    "tokens named text": "text\ttags\n['Ada', 'left', 'Oslo', 'today']\tB-PER O B-LOC O\n"
    "['Bo', 'came', 'to', 'us']\tB-PER O O O\n",
    "pairs in pairs": lines(*zip(TEXTS, WORDS, strict=True)),
    "as many classes as texts": json.dumps(
        {"classes": ["PER", "LOC"], "annotations": list(zip(TEXTS, RANGES, strict=True))}
    ),
    "offsets in a string under labels": lines(
        {"text": TEXTS[0], "labels": "0,3,PER 9,13,LOC"}, {"text": TEXTS[1], "labels": "0,2,PER"}
    ),
    "a label's column by any name": f"text,mention,kind\n{TEXTS[0]},Ada,PER\n{TEXTS[0]},Oslo,LOC\n"
    f"{TEXTS[1]},Bo,PER\n",
    "texts under data, as in Snips": json.dumps(
        {"data": [{"text": "[Ada](PER) left [Oslo](LOC)"}, {"text": "[Bo](PER) came"}]}
    ),
    "lists of offsets, some empty": lines(
        {"text": TEXTS[0], "ner": {"start": [0, 9], "end": [3, 13], "type": ["PER", "LOC"]}},
        {"text": TEXTS[1], "ner": {"start": [0], "end": [2], "type": ["PER"]}},
        {"text": "Nobody did", "ner": {"start": [], "end": [], "type": []}},
    ),
    "chunks beside tags without O": "Ada B-NP PER\nleft B-VP OTHER\nOslo B-NP LOC\n"
    "for B-PP OTHER\nBo B-NP PER\nnow B-ADVP OTHER\n",
    "a field for each label, often empty": json.dumps(
        {"text": [*TEXTS, "It was late", "We slept on"], "PER": ["Ada", "Bo", "", ""]}
        | {"LOC": ["Oslo", "", "", ""]}
    ),
    "a header with POS above labels without a prefix": "Wort POS Label\nAda N PER\nleft V O\n"
    "Oslo N LOC\nfor P O\nBo N PER\n",
    "a token a record, without O": json.dumps([{"word": w, "ner": t} for w, t in NO_O]),
    "a token a row beside its sentence, without O": "sentence,word,ner\n"
    + "".join(f"Ada left Oslo for Bo now,{w},{t if t == '0' else f'B-{t}'}\n" for w, t in NO_O),
    "labels named value, as in UIMA": '<XMI><NamedEntity begin="0" end="3" value="PER"/>'
    '<NamedEntity begin="9" end="13" value="LOC"/><NamedEntity begin="18" end="20" value="PER"/>'
    '<Sofa sofaString="Ada left Oslo for Bo"/></XMI>',
}


@pytest.mark.parametrize("shape", MISLEADING)
def test_shapes_that_resemble_others(read, shape):
    result = read(MISLEADING[shape])
    assert (result.mentions, result.unknown) == (
        [("Ada", "PER"), ("Oslo", "LOC"), ("Bo", "PER")],
        [],
    )


def test_a_list_that_was_passed_over_is_the_nearest_schema(read):
    content = lines({"text": "Ada left Oslo", "wordMetadata": [{"word": "Ada", "tag": "PER"}]})
    with pytest.raises(RefusalError) as caught:
        read(content)
    assert read(content, schema=str(caught.value.schema)).mentions == [("Ada", "PER")]


@pytest.mark.parametrize(("unit", "start"), [("bytes", 8), ("utf16", 5), ("characters", 4)])
def test_units(read, unit, start):
    schema = {"spans": {"start": 1, "length": 2, "label": 3, "unit": unit}}
    assert read(lines(record("😀é, Ada!", [start, 3, "PER"])), schema=schema).mentions == [
        ("Ada", "PER")
    ]
