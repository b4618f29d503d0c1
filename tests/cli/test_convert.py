import subprocess
import sys
from pathlib import Path

import pytest
import spacy
from spacy.cli import app
from spacy.tokens import DocBin
from spacy.vocab import Vocab
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401 (adds the commands to spaCy's)

COLUMNS = "".join(f"name{i} B-PER\nleft O\n\n" for i in range(20))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/a.conll").write_text(COLUMNS)


def convert(arguments):
    command = ["semicrf", "convert", *arguments.split()]
    if "--model" not in command and "--lang" not in command:
        command += ["--lang", "xx"]
    return CliRunner().invoke(app, command, catch_exceptions=False)


def load(path):
    return list(DocBin().from_disk(path).get_docs(Vocab()))


def texts(path):
    return [doc.text for doc in load(path)]


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_spacy_finds_the_command():
    command = [sys.executable, "-m", "spacy", "semicrf", "convert", "in", "out/a.spacy"]
    output = subprocess.check_output(command, text=True)
    assert "20 documents, 20 entities" in output
    assert [(ent.text, ent.label_) for ent in load("out/a.spacy")[3].ents] == [("name3", "PER")]


def test_the_split_is_seeded_and_keeps_copies_together():
    Path("in/b.conll").write_text(COLUMNS)
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        convert(f"in {name}.spacy --dev {name}-dev.spacy --dev-share 0.25 --seed {seed}")
    train, dev = texts("a.spacy"), texts("a-dev.spacy")
    assert (len(train), len(dev)) == (30, 10)
    assert not set(train) & set(dev)
    assert dev == texts("b-dev.spacy") != texts("c-dev.spacy")


def test_options_reach_the_reader_and_changes_are_told():
    Path("a.txt").write_bytes("<p><s><LOC>Моск</LOC>ва</s>".encode("cp1251"))
    spacy.blank("xx").to_disk("model")
    result = convert("a.txt a.spacy --encoding cp1251 --ignore-labels p,s --model model")
    assert "Spans that cut a token or overlap another: 1." in result.output
    assert [ent.text for ent in load("a.spacy")[0].ents] == ["Москва"]


def test_unknown_tokens_and_rejected_spans_are_written():
    Path("a.jsonl").write_text('{"text": "a b", "spans": [[0, 1, "X"]], "answer": "reject"}')
    convert("a.jsonl a.spacy")
    [doc] = load("a.spacy")
    assert [token.ent_iob for token in doc] == [0, 0]
    assert [span.text for span in doc.spans["incorrect_spans"]] == ["a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent old.spacy", "No such corpus"),
        ("in old.spacy --tag-column 9", "no such column"),
        ("in old.spacy --lang zz", "cannot be loaded"),
        ("in old.spacy --lang en --model m", "Give one of them"),
        ("in old.spacy --dev-share 0.1", "needs --dev"),
        ("in old.spacy --dev d.spacy --dev-share 1", "between 0 and 1"),
        ("in old.spacy --dev ./old.spacy", "given for both parts"),
        ("in old.spacy --dev one.txt/d.spacy", "cannot be written"),
        ("one.txt old.spacy --dev d.spacy", "cannot be split"),
        ("old.spacy old.spacy", "is an input"),
        ("in link.spacy", "is an input"),
        ("in in/b.spacy", "would be read with it"),
        ("in out", "ends in .spacy"),
    ],
)
def test_a_failure_gives_a_message_and_changes_no_file(arguments, message):
    Path("old.spacy").write_text("earlier output")
    Path("one.txt").write_text("<X>a</X>")
    Path("link.spacy").symlink_to("in/a.conll")
    before = files()
    result = convert(arguments)
    assert result.exit_code == 1
    assert message in result.output
    assert files() == before
