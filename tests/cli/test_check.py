import json
import re
from pathlib import Path

import pytest
import spacy
from spacy.tokens import Doc, DocBin


def write(path, *marked):
    """Write JSON Lines from texts such as "[PER Ada] left"."""
    with open(path, "w", encoding="utf-8") as file:
        for line in marked:
            text, spans = "", []
            for label, inside, plain in re.findall(r"\[(\S+) ([^]]*)\]|([^[]+)", line):
                if label:
                    spans.append([len(text), len(text) + len(inside), label])
                text += inside + plain
            print(json.dumps({"text": text, "spans": spans}), file=file)


def rows(result):
    return [" ".join(line.split()) for line in result.output.splitlines()]


def test_clean_data_gets_counts_and_lengths(run):
    write("a.jsonl", "[PER Ada] left [LOC New York]", "[PER a b c d e f] came")
    write("b.jsonl", "[PER Bo] sang")
    result = run("check a.jsonl --dev b.jsonl --lang xx")
    assert result.exit_code == 0
    expected = {"train 2 11 0 3", "dev 1 2 0 1", "PER 2 1", "LOC 1 0", "PER 2 0 0 0 1 0 6"}
    assert expected <= set(rows(result))
    assert ":" not in result.output


def test_problems_come_with_their_places(run):
    write("a.jsonl", "[PER Paris] left", "[PER Paris] came", "to [LOC Paris]", "Paris is", "a b")
    write("b.jsonl", "[ORG Acme]", "a  b")
    result = run("check a.jsonl --dev b.jsonl --lang xx")
    assert result.exit_code == 0
    assert {
        "'Paris': PER 2 (a.jsonl, line 1), LOC 1 (a.jsonl, line 3), no label 1 (a.jsonl, line 4)",
        "Labels in dev that train lacks: 1",
        "b.jsonl, line 1: ORG 'Acme'",
        "b.jsonl, line 2: 'a b' is also at a.jsonl, line 5",
    } <= set(rows(result))


def test_unknown_tokens_and_longer_entities_are_no_inconsistency(run):
    Path("a.conll").write_text("York B-LOC\nis O\n\nYork -\nis O\n\nNew B-LOC\nYork I-LOC\n")
    result = run("check a.conll --lang xx")
    assert "train 3 6 1 2" in rows(result)
    assert "more than one way" not in result.output


def test_spans_that_cut_tokens_are_counted_and_are_no_fault(run):
    write("a.jsonl", "[S 3pm]-[E 4pm]", "at [S 5 p.m].", "by [S 6] sharp")
    result = run("check a.jsonl --strict")
    assert {"S 3", "E 1"} <= set(rows(result))
    assert "For example, [3pm](S)-[4pm](E)" in result.output
    assert "cut a token or overlap another: 3. Training reads them exactly" in result.output
    assert "line" not in result.output


def test_a_written_schema_reads_the_file_again(run):
    Path("a.csv").write_text("satz;wer\nAda left us all;Ada\nBo came to us;Bo\n")
    assert "wer 2" in rows(run("check a.csv --write-schema s.json"))
    assert "exists" in run("check a.csv --write-schema s.json").output
    Path("s.json").write_text(Path("s.json").read_text().replace("=wer", "=PER"))
    result = run("check a.csv --schema s.json")
    assert "PER 2" in rows(result)
    assert "leaves open" not in result.output


def test_a_refusal_writes_the_nearest_schema(run):
    Path("a.json").write_text('{"text": "Ada left", "ner": [{"at": "a0", "to": "a3", "is": "X"}]}')
    result = run("check a.json --write-schema s.json")
    assert result.exit_code == 1
    schema = json.loads(Path("s.json").read_text())
    schema["spans"] |= {"start": "at ~ \\d+", "end": "to ~ \\d+", "label": "is"}
    Path("s.json").write_text(json.dumps(schema))
    assert "For example, [Ada](X) left" in run("check a.json --schema s.json").output


def test_a_refusal_for_bad_spans_writes_the_schema_too(run):
    Path("a.json").write_text('{"text": "Ada left", "spans": [[0, 30, "X"]]}')
    assert run("check a.json --write-schema s.json").exit_code == 1
    assert json.loads(Path("s.json").read_text())["spans"]["path"] == "spans.*"


def test_a_folder_gets_a_schema_only_if_one_reads_all_its_files(run):
    Path("in").mkdir()
    write("in/a.jsonl", "[PER Ada] left")
    write("in/b.jsonl", "nobody left")
    assert run("check in --write-schema s.json").exit_code == 0
    Path("in/c.conll").write_text("Bo B-PER\ncame O\n")
    assert "different schemas" in run("check in --write-schema t.json").output


def test_long_lists_are_cut_unless_verbose(run):
    write("a.jsonl", *["[PER Ada ]left"] * 12)
    assert "and 2 more" in run("check a.jsonl --lang xx").output
    assert "a.jsonl, line 12" in run("check a.jsonl --lang xx --verbose").output


def test_each_dictionary_has_its_coverage(run):
    write("a.jsonl", "[LOC wean hall] [LOC Doherty Halls] [LOC Zoo] [LOC !] [PER Ada]")
    Path("halls.txt").write_text("Wean Hall\nDoherty Hall\nBaker Hall\n")
    Path("names.txt").write_text("Ada\nBo\n")
    lines = rows(run("check a.jsonl --dictionary halls.txt --dictionary names.txt --lang xx"))
    halls = lines.index("Coverage by halls.txt (3 entries) exact or similar")
    assert lines[halls + 1 : halls + 3] == ["LOC 25.0% 50.0%", "PER 0.0% 0.0%"]
    assert lines[halls + 5 : halls + 7] == ["LOC 0.0% 0.0%", "PER 100.0% 100.0%"]


def test_control_characters_are_spelt_out(run):
    write("a.jsonl", "[A\x1b]0;x\x07B Ad]a\x9b")
    output = run("check a.jsonl --lang xx").output
    assert r"A\x1b]0;x\x07B" in output
    assert output.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("arguments", "messages"),
    [
        ("none.jsonl", ["none.jsonl has no entity"]),
        ("a.jsonl --dev none.jsonl", ["none.jsonl has no entity"]),
        ("a.jsonl --ignore-labels PER", ["a.jsonl has no entity"]),
        ("split.spacy", ["split.spacy, document 1: X 'a b'", "Every entity in split.spacy"]),
        ("a.jsonl --dictionary absent.txt", ["absent.txt"]),
        ("a.jsonl --dev absent", ["No such corpus"]),
    ],
)
def test_data_that_cannot_train_fails(run, arguments, messages):
    write("a.jsonl", "[PER Ada] left")
    write("none.jsonl", "nobody left")
    doc = Doc(spacy.Vocab(), ["a", "b"], sent_starts=[True, True], ents=["B-X", "I-X"])
    DocBin(docs=[doc]).to_disk("split.spacy")
    result = run(f"check {arguments} --lang xx")
    assert result.exit_code == 1
    assert all(message in result.output for message in messages)
    assert "can train" not in result.output
