"""A schema is obeyed, a guess must prove itself, and offsets that are defined are believed."""

import json
from collections import Counter
from pathlib import Path

import pytest

from spacy_semicrf import read_corpus
from spacy_semicrf.formats import create_reader
from spacy_semicrf.formats.corpus import load_corpus, load_dev
from spacy_semicrf.formats.guess.proofs import RefusalError
from spacy_semicrf.formats.schema import Options
from spacy_semicrf.text.labelled_docs import labelled_text

CASES = Path(__file__).with_name("cases")
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
CHAT = "chat_question_per_label.json"
ADA = [("Ada", "PER")]


def lines(*records):
    return "\n".join(map(json.dumps, records))


def assert_as_expected(result, name):
    assert Counter(result.mentions) == Counter(map(tuple, EXPECTED[name]["entities"]))
    assert (len(result.docs), result.unknown) == (EXPECTED[name]["docs"], [])


@pytest.mark.parametrize("name", [n for n in EXPECTED if "entities" in EXPECTED[n] and n != CHAT])
def test_shapes_that_are_easy_to_misread(read, name):
    content = (CASES / name).read_bytes()
    assert_as_expected(result := read(content, name), name)
    assert_as_expected(read(content, name, schema=str(result.schemas[0])), name)


def test_a_chat_is_refused_with_a_schema_that_two_edits_mend(read):
    content = (CASES / CHAT).read_bytes()
    with pytest.raises(RefusalError, match="the labels would be the names of keys") as caught:
        read(content)
    schema = caught.value.schema.as_dict()
    schema["text"] += " ~ Text: (.*)"
    schema["spans"]["label"] = "$record.user_2 ~ What describes (.*) in the text"
    assert_as_expected(read(content, schema=schema), CHAT)


@pytest.mark.parametrize(
    "options", [{}, {"entities_key": "predictions"}, {"schema": "label_studio"}]
)
def test_label_studio_s_ids_are_no_predictions(read, options):
    content = (CASES / "label_studio_none_reviewed.json").read_bytes()
    with pytest.raises(ValueError, match=r"Label Studio.*/api/tasks\?project=ID&fields=all"):
        read(content, **options)


def test_label_studio_s_list_of_tasks_has_the_predictions(read):
    region = {"value": {"start": 0, "end": 3, "text": "Ada", "labels": ["PER"]}, "to_name": "text"}
    task = {"data": {"text": "Ada left"}, "annotations": [], "predictions": [{"result": [region]}]}
    content = json.dumps({"total": 1, "tasks": [task]})
    result = read(content, entities_key="predictions")
    assert result.entities == read(content, schema=str(result.schemas[0])).entities == ADA


def test_a_cell_keeps_its_line_ends(read):
    content = 'text,spans\r\n"Hi\r\nall,\r\nAda left us","[[10, 13, ""PER""]]"\r\n'
    result = read(content, "a.csv")
    assert (result.texts, result.mentions, result.kinds) == (["Hi\r\nall,\r\nAda left us"], ADA, [])


CUT = [(f"{name}s park", [0, len(name)]) for name in ("Berlin", "Bonn", "Ulm", "Jena")]


@pytest.mark.parametrize("more", [[], [("Oslo, at last", [0, 4])]])
def test_pairs_are_taken_at_their_word(english, more):
    pairs = [(text, {"entities": [(*span, "LOC")]}) for text, span in CUT + more]
    with pytest.warns(UserWarning, match=r"\AReading the list:\nSpans that cut a token"):
        docs = read_corpus(pairs, english, strict=True)
    assert [[list(m[:2]) for m in labelled_text(doc).mentions] for doc in docs] == [
        [span] for _, span in CUT + more
    ]


@pytest.mark.parametrize(
    ("marks", "more"),
    [({"_input_hash": 1}, []), ({"id": 1, "Comments": []}, []), ({}, [("Oslo, at last", [0, 4])])],
    ids=["prodigy", "doccano", "a whole word among them"],
)
def test_spans_inside_words_show_no_miscounting(read, marks, more):
    records = [{"text": text, "spans": [[*span, "LOC"]]} | marks for text, span in CUT + more]
    result = read(lines(*records))
    assert [words for words, _ in result.mentions] == [t[: span[1]] for t, span in CUT + more]


@pytest.mark.parametrize(
    ("content", "schema"),
    [
        ('{"text": "Ada left", "spans": [{"start": 0, "end": 3, "label": "PER"}]}', {"spans": {}}),
        ('{"a": [{"t.x": "Ada left", "e": {"PER": [1, 3]}}]}', {
            "records": "a.*", "text": "t\\.x",
            "spans": {"path": "e.*", "range": ".", "label": "$key", "first": 1, "inclusive": True},
        }),
        ('{"text": "😀é Ada", "e": [[4, 3]]}', {
            "spans": {"path": "e.*", "start": 1, "length": 2, "label": "=PER", "unit": "utf16"},
        }),
        (lines(
            {"text": "Ada left", "ok": 1, "e": [["Ada", "PER", "sure"], ["left", "X", "unsure"]]},
            {"text": "Bo left", "ok": 0, "e": [["Bo", "PER", "sure"]]},
        ), {
            "keep": {"ok": 1},
            "spans": {"path": "e.*", "quote": 1, "label": 2, "skip": {"3": ["unsure"]}},
        }),
        ("Title\nwas#wer\nAda left#Ada", {
            "separator": "#", "header": 2, "text": "was",
            "spans": {"path": "wer", "quote": ".", "label": "=PER"},
        }),
        ("Wort Art Form\nAda PER x\nleft nix y\n", {
            "format": "columns", "tokens": "Wort", "tags": "Art", "outside": "nix",
        }),
        ("@@Ada##PER@@ left\n", {"markup": "@@words##label@@"}),
        ("<c><head><by>Bo</by></head><s><PER>Ada</PER> left</s></c>", {"records": "s"}),
        ('{"text": "Ada, left", "t": "PER O O"}', {"text": "text", "split": "words", "tags": "t"}),
    ],
)  # fmt: skip
def test_a_schema_is_obeyed(read, content, schema):
    result = read(content, schema=schema)
    assert (result.mentions, len(result.docs)) == (ADA, 1)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1\tAda" + "\t_" * 7 + "\tA=B-X|B=B-PER\n", {"entities_key": "B"}),
        ("Ada B-X B-PER\nleft O O\n", {"tag_column": 3}),
        ('{"a": "Bob left", "b": "Ada left", "e": [[0, 3, "PER"]]}', {"text_key": "b"}),
    ],
)
def test_a_guessed_schema_holds_the_options(read, content, options):
    [schema] = read(content, **options).schemas
    assert read(content, schema=str(schema)).mentions == ADA


def test_a_schema_is_never_overruled(read):
    content = lines(*({"text": f"Ada left {n}", "spans": [[0, 2, "PER"]]} for n in range(4)))
    assert read(content).mentions == ADA * 4
    schema = {"spans": {"start": 1, "end": 2, "label": 3}}
    assert read(content, schema=schema).mentions == [("Ad", "PER")] * 4


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        ({"txet": "a"}, "unknown key 'txet'. Did you mean 'text'"),
        ({"start": "a"}, 'belongs inside "spans"'),
        ({"spans": {"unit": "words"}}, "'words' as 'unit'.*'tokens'"),
        ({"spans": 3}, "an object with a path"),
        ({"tags": "a", "spans": "b.*"}, "only one of tags, spans and markup"),
        ({"text": "text ~ (", "spans": "e.*"}, "bad pattern"),
        ({"text": "text", "markup": "[x]"}, "Show how one entity is marked"),
        ({"records": "rows.*", "spans": "e.*"}, r"nothing is at \['rows\.\*'\]"),
        ({"text": "body", "spans": "e.*"}, 'has no "body"'),
        ({"spans": "entities.*"}, r"no record has spans at \['entities\.\*'\]"),
        ({"spans": "e.*"}, "is not a span"),
        ({"text": "text"}, "names no spans"),
        ("{oops", "not valid JSON"),
        ("absent.json", "is no file.*label_studio"),
        ([], "Write it as"),
    ],
)
def test_a_bad_schema(read, schema, message):
    with pytest.raises((ValueError, OSError), match=message):
        read(lines({"text": "Ada left", "e": [[0, 3, "PER"]]}), schema=schema)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"spans": [{"text": "Ada", "label": "True"}]}, r"labels would be \['True'\]"),
        ({"slots": {"value": "Ada"}}, "names of keys"),
        ({"word": "left", "label": "OTHER"}, "words are no entities"),
        ({"copy": ["Ada left us all"]}, "a whole text"),
        ({"anna": [[0, 3, "PER"]], "bert": [[0, 3, "ORG"]]}, "label the same words differently"),
        ({"ner": [{"word": "Bo", "label": "PER"}]}, "the nearest schema"),
    ],
)
def test_a_guess_that_fails_a_proof_is_refused(read, record, message):
    with pytest.raises(RefusalError, match=f"(?is){message}"):
        read(lines({"text": "Ada left us all"} | record))


def test_offsets_that_fit_in_two_ways_are_refused(read):
    spans = [("Oslo, at last", [0, 4]), *CUT]
    records = [{"text": f"{t} {n}", "spans": [[*s, "LOC"]]} for t, s in spans for n in range(3)]
    with pytest.raises(RefusalError, match="fit in two ways"):
        read(lines(*records))


def test_a_text_may_look_like_a_record(english):
    pairs = [(f'{{"user": "Ada", "n": {n}}}', {"entities": [(10, 13, "PER")]}) for n in range(3)]
    assert [[entity.text for entity in doc.ents] for doc in read_corpus(pairs, english)] == [
        ["Ada"]
    ] * 3


def test_brackets_may_nest(read):
    result = read("[[Köln](LOC)er Uni](ORG) won\n")
    assert (result.texts, result.kinds) == (["Kölner Uni won"], [])
    assert result.mentions == [("Kölner Uni", "ORG"), ("Köln", "LOC")]


def test_the_reader_of_spacy_train_takes_a_schema(english, tmp_path):
    (tmp_path / "a").write_text("@Ada#PER# left\n")
    (tmp_path / "schema.json").write_text('{"markup": "@words#label#"}')
    [example] = create_reader(tmp_path / "a", schema=str(tmp_path / "schema.json"))(english)
    assert example.get_aligned_ner() == ["U-PER", "O"]


INCLUSIVE = lines(*({"text": f"Ada left {n}", "e": [[0, 2, "PER"]]} for n in range(4)))
TRIPLES = {"path": "e.*", "start": 1, "end": 2, "label": 3}
BY_LABEL = "text,PER\nAda left us all,Ada\nBo came to us,Bo\n"


@pytest.mark.parametrize(
    ("train", "dev", "schema", "mentions"),
    [
        (INCLUSIVE, lines({"text": "Ada left", "e": [[0, 2, "PER"]]}), None, ADA),
        (INCLUSIVE, lines({"text": "Ada left", "spans": [[0, 3, "PER"]]}), None, ADA),
        (INCLUSIVE, "Ada B-PER\nleft O\n", {"spans": TRIPLES}, ADA),
        (BY_LABEL, "text,PER,LOC\nAda left for Ulm,Ada,Ulm\n", None, [*ADA, ("Ulm", "LOC")]),
        ("a O B-X\nb O O\n", "Ada B-Y B-PER\nb O O\n", None, ADA),
    ],
    ids=["its counting", "other keys", "another format", "a further label", "its column"],
)  # fmt: skip
def test_dev_is_read_like_train_where_that_fits(english, tmp_path, train, dev, schema, mentions):
    (tmp_path / "train").write_text(train)
    (tmp_path / "dev").write_text(dev)
    options = Options(schema=schema)
    corpus = load_dev(tmp_path / "dev", options, load_corpus(tmp_path / "train", english, options))
    assert [(t.text[a:b], label) for t in corpus.texts for a, b, label in t.mentions] == mentions
