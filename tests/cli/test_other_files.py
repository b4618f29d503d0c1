"""Every command takes the files that `read_corpus` takes."""

import json
from pathlib import Path

import pytest
import spacy
from spacy.tokens import DocBin

from spacy_semicrf.tools.jobs import sources

TEXTS = ["Ada left, for now", "Bo came to us"]
TABLE = 'id,sentence,name\n7,"Ada left, for now",Ada\n8,Bo came to us,Bo\n'


@pytest.fixture(scope="module")
def ruler(tmp_path_factory):
    nlp = spacy.blank("xx")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "PER", "pattern": "Ada"}])
    nlp.to_disk(path := tmp_path_factory.mktemp("ruler"))
    return path


def annotated(run, arguments):
    result = run(f"annotate {arguments}")
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in Path("out.jsonl").read_text("utf-8").splitlines()]


@pytest.mark.filterwarnings("ignore:.*the text was taken from")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", TABLE),
        ("a.csv", 'text\n"Ada left, for now"\nBo came to us\n'),
        ("a.tsv", "7\tAda left, for now\n8\tBo came to us\n"),
        ("a.json", json.dumps(TEXTS)),
        ("a.json", json.dumps({"rows": [{"id": 7, "body": text} for text in TEXTS]}, indent=1)),
        ("a.jsonl", "\n".join(json.dumps({"id": "x", "content": text}) for text in TEXTS)),
        (
            "a.yml",
            "nlu:\n- intent: go\n  examples: |\n    - [Ada](X) left, for now\n    - Bo came to us",
        ),
    ],
)
def test_annotate_takes_only_the_texts(run, ruler, name, content):
    Path(name).write_text(content)
    records = annotated(run, f"{ruler} {name} out.jsonl")
    assert [record["text"] for record in records] == TEXTS
    assert [len(record["spans"]) for record in records] == [1, 0]


def test_annotate_takes_the_named_column_and_keeps_the_others(run, ruler):
    Path("a.csv").write_text(TABLE)
    records = annotated(run, f"{ruler} a.csv out.jsonl --text-key name")
    assert [(record["id"], record["text"]) for record in records] == [("7", "Ada"), ("8", "Bo")]


def test_annotate_reads_docs_and_names_what_it_leaves_out(run, ruler, monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 30)
    Path("in").mkdir()
    DocBin(docs=spacy.blank("xx").pipe(TEXTS)).to_disk("in/a.spacy")
    Path("in/b.csv").write_text("id,text\n" + "1,Ada is here\n" * 9 + "2,Ada left, for now\n")
    Path("in/c.json").write_text(json.dumps(TEXTS))
    messages = run(f"annotate {ruler} in out.jsonl").stderr
    assert "b.csv, line 11: this row has 3 cells" in messages
    assert "c.json: it is over 30 characters" in messages
    texts = [json.loads(line)["text"] for line in Path("out.jsonl").read_text().splitlines()]
    assert texts == [*TEXTS, *["Ada is here"] * 9]


def test_check_prints_the_reading_with_an_example(run):
    Path("a.csv").write_text(TABLE)
    output = run("check a.csv").output
    assert "with the text in 'sentence' and the entities in 'name'" in output
    assert "For example, [Ada](name) left, for now" in output


@pytest.mark.parametrize("command", ["check a.jsonl", "convert a.jsonl a.spacy"])
def test_the_options_for_keys_and_numbers(run, command):
    Path("a.jsonl").write_text('{"w": ["Ada", "left"], "t": [1, 0]}')
    options = "--text-key w --entities-key t"
    assert "label_names" in run(f"{command} {options}").output
    assert run(f"{command} {options} --label-names O,B-PER --strict").exit_code == 0
