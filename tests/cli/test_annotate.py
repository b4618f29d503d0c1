import csv
import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import spacy
from samples import INVOICES, filled, visits
from spacy.language import Language
from spacy.tokens import Doc, DocBin

from spacy_semicrf import read_corpus
from spacy_semicrf.cli.annotate import annotate
from spacy_semicrf.cli.suggest import suggest
from spacy_semicrf.tools.jobs import job, sources, worker
from spacy_semicrf.tools.jobs.outputs import OUTPUTS
from spacy_semicrf.tools.jobs.tagging import tag
from spacy_semicrf.tools.pipelines import Pipeline

COMMAND = [sys.executable, "-m", "spacy", "semicrf", "annotate"]


@Language.component("fails_on_poison")
def fails_on_poison(doc):
    if "poison" in doc.text:
        raise RuntimeError("poisoned")
    if "huge" in doc.text:
        raise MemoryError
    if "interrupt" in doc.text and Path("armed").exists():
        raise KeyboardInterrupt
    return doc


def save_ruler(path, *components):
    nlp = spacy.blank("xx")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "PER", "pattern": "Ada"}])
    for component in components:
        nlp.add_pipe(component)
    nlp.to_disk(path)
    return path


@pytest.fixture(scope="module")
def ruler(tmp_path_factory):
    """A pipeline that is quick to load."""
    return save_ruler(tmp_path_factory.mktemp("ruler"), "fails_on_poison")


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_RECORDS", 2)


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def read(path):
    return [json.loads(line) for line in Path(path).read_bytes().splitlines()]


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def entities(doc):
    return [(ent.start_char, ent.end_char, ent.label_) for ent in doc.ents]


def test_commands_load_no_heavy_library():
    code = "import spacy_semicrf.cli, sys; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spacy" in loaded
    assert not {"numba", "scipy", "dask", "distributed"} & set(loaded)


def test_both_outputs_hold_what_the_pipeline_finds(run, trained, texts, saved, small_chunks):
    texts = [*texts, "", "😀\r\n" + texts[0]]
    Path("in.jsonl").write_text(as_lines({"id": i, "text": t} for i, t in enumerate(texts)))
    for arguments in ("out.jsonl", "out.spacy", "two.jsonl --n-process 2"):
        assert run(f"annotate {saved} in.jsonl {arguments}").exit_code == 0
    assert {path.name for path in files()} == {"in.jsonl", "out.jsonl", "out.spacy", "two.jsonl"}
    assert Path("two.jsonl").read_bytes() == Path("out.jsonl").read_bytes()

    docs = list(trained.pipe(texts))
    confidences = [ent._.semicrf_confidence for doc in docs for ent in doc.ents]
    assert len(confidences) > 50
    records, binary = read("out.jsonl"), read_corpus("out.spacy", trained)
    for back in (read_corpus("out.jsonl", trained), binary):
        assert [(d.text, entities(d)) for d in back] == [(d.text, entities(d)) for d in docs]
    assert [s["confidence"] for r in records for s in r["spans"]] == pytest.approx(confidences)
    assert [e._.semicrf_confidence for d in binary for e in d.ents] == pytest.approx(confidences)
    assert [r["id"] for r in records] == [d.user_data["id"] for d in binary] == [*range(len(texts))]


@pytest.mark.parametrize("has_others", [False, True])
def test_every_output_has_the_mentions_inside_tokens_and_spans(
    run, invoices, small_chunks, monkeypatch, has_others
):
    nlp, pairs = spacy.load(invoices), filled(INVOICES, 6, seed=1)
    if has_others:
        nlp.add_pipe("sentencizer", first=True)
        nlp.add_pipe("entity_ruler").add_patterns([{"label": "DAY", "pattern": "Monday"}])
    nlp.to_disk("model")
    texts = [*(text for text, _ in pairs), "zx qv wrt Monday"]
    Path("in.jsonl").write_text(as_lines({"id": i, "text": t} for i, t in enumerate(texts)))
    for output in ("out.spacy", "out.jsonl", "out.csv"):
        ner = nlp.get_pipe("semicrf_ner")
        share = sum(ner.familiarity(text) < 0.02 for text in texts)
        assert f"texts: {share} of 7" in run(f"annotate model in.jsonl {output}").stderr and share
        if not has_others:  # The other outputs need no Doc.
            monkeypatch.setattr(Language, "pipe", None)
    docs, rows = DocBin().from_disk("out.spacy").get_docs(nlp.vocab), table("out.csv")
    for (text, own), record, doc, row in zip(pairs, read("out.jsonl"), docs, rows, strict=False):
        assert [(s["start"], s["end"], s["label"]) for s in record["spans"]] == own["entities"]
        assert [(s.start_char, s.end_char, s.label_) for s in doc.spans["sc"]] == own["entities"]
        confidences = [mention.confidence for mention in ner.extract(text)]
        assert [s["confidence"] for s in record["spans"]] == pytest.approx(confidences)
        values = {label: text[start:end] for start, end, label in own["entities"]}
        assert {k: v for k, v in row.items() if v} == {"id": str(record["id"]), **values}
    assert [row.get("DAY") for row in rows] == ([""] * 6 + ["Monday"] if has_others else [None] * 7)


def test_joined_docbins_equal_spacys_own_merge(tmp_path):
    """The sizes give lists with each of msgpack's three headers."""
    nlp, merged, parts = spacy.blank("xx"), DocBin(store_user_data=True), []
    for size in 0, 3, 40, 70_000:
        own = DocBin(docs=[nlp("Ada left")] * min(size, 20), store_user_data=True)
        own.strings |= {f"{size}-{number}" for number in range(size)}
        merged.merge(own)
        parts.append(own.to_bytes())
    with open(tmp_path / "a.spacy", "wb") as file:
        OUTPUTS[".spacy"].join(lambda: parts, file)
    assert DocBin(store_user_data=True).from_disk(file.name).to_bytes() == merged.to_bytes()


def test_a_bases_entities_are_written_too(run):
    nlp = spacy.blank("xx")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "DATE", "pattern": "today"}])
    joint = nlp.add_pipe("semicrf_joint", config={"base": "entity_ruler"})
    joint.fit(visits(20), dev=visits(5, seed=1))
    nlp.to_disk("model")
    doc = nlp("Ann Lee flew to Rome today")
    for output in ("out.jsonl", "out.csv"):
        run(f"annotate model - {output}", json.dumps({"id": 1, "text": doc.text}))
    spans = [(s["text"], s["confidence"]) for s in read("out.jsonl")[0]["spans"]]
    assert spans == [(ent.text, pytest.approx(ent._.semicrf_confidence)) for ent in doc.ents]
    assert table("out.csv") == [{"id": "1", "LOC": "Rome", "PER": "Ann Lee", "DATE": "today"}]


def test_a_table_names_its_rows_lists_values_and_holds_no_formula(run, small_chunks):
    nlp = spacy.blank("xx")
    patterns = {"Ada": "PER", "Zoë": "PER", "@bo": "PER", "-5": "=sum", "unused": "LOC"}
    nlp.add_pipe("entity_ruler").add_patterns(
        [{"label": y, "pattern": p} for p, y in patterns.items()]
    )
    nlp.to_disk("model")
    records = [
        {"id": -1, "text": "Ada met Zoë and Ada", "meta": {"left": "out"}},
        {"id": "+1,\n2", "text": "@bo has -5"},
        {"text": "", "PER": "given"},
        {"text": "Ada"},
    ]
    assert run("annotate model - out.csv", as_lines(records)).exit_code == 0
    assert Path("out.csv").read_bytes().decode().split("\r\n") == [
        "\ufeffid,input_PER,file,line,'=sum,LOC,PER",
        "-1,,,,,,Ada | Zoë",
        "\"'+1,\n2\",,,,'-5,,'@bo",
        ",given,,,,,",
        ",,'-,4,,,Ada",
        "",
    ]


def test_a_dictionary_match_is_written(run, corpus):
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("venues", Path(__file__).parents[2] / "corpus" / "venues.tsv")
    ner.fit(corpus["train"][:30], dev=corpus["dev"][:5])
    nlp.to_disk("model")
    docs = list(nlp.pipe(doc.text for doc in corpus["train"][:30]))
    run("annotate model - out.jsonl", as_lines({"text": doc.text} for doc in docs))
    matches = [span["match"] for record in read("out.jsonl") for span in record["spans"]]
    assert matches == [ent._.semicrf_match for doc in docs for ent in doc.ents]
    assert any(matches)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_line_is_a_text_in_any_encoding(run, ruler, encoding):
    data = "café Ada\r\n\r\nb\rc".encode(encoding)
    run(f"annotate {ruler} - out.jsonl {'--encoding cp1252' * (encoding == 'cp1252')}", data)
    span = {"start": 5, "end": 8, "label": "PER", "text": "Ada", "confidence": None, "match": None}
    assert read("out.jsonl") == [
        {"text": "café Ada", "file": "-", "line": 1, "spans": [span]},
        {"text": "b", "file": "-", "line": 3, "spans": []},
        {"text": "c", "file": "-", "line": 4, "spans": []},
    ]


def test_in_a_folder_a_file_is_a_text(run, ruler):
    Path("in/sub").mkdir(parents=True)
    Path("in/a.txt").write_bytes(b"\nOne\r\nAda\n")
    Path("in/b.gz").write_bytes(gzip.compress(b"Ada"))
    Path("in/gone.txt").symlink_to("absent")
    Path("in/sub/c.txt").write_text('{"text": "Ada", "spans": [[0, 1, "X"]], "odd": "\\ud83d"}')
    output = run(f"annotate {ruler} in out.jsonl").output
    first, second = read("out.jsonl")
    assert (first["text"], first["file"]) == ("\nOne\r\nAda\n", "a.txt")
    assert (second["odd"], second["spans"][0]["label"]) == ("\ud83d", "PER")
    for message in ("b.gz: this is a binary", "gone.txt: it cannot be read", "were replaced: 1"):
        assert message in output
    run(f"annotate {ruler} in out.jsonl --format lines")
    assert [record["text"][:3] for record in read("out.jsonl")] == ["One", "Ada", '{"t']


@pytest.mark.parametrize("output", ["out.jsonl", "out.spacy"])
def test_bad_records_are_reported_and_the_rest_written(run, ruler, monkeypatch, output):
    monkeypatch.setattr(sources, "CHUNK_RECORDS", 3)
    monkeypatch.setattr(sources, "MAX_RECORD_CHARACTERS", 1_100_000)
    bad = {
        b'{"text": "cut': "not valid JSON",
        b'{"body": "\x1b[2J"}': "not valid JSON",
        b'["text"]': 'no string "text"',
        b'{"text": "caf\xe9"}': "--encoding",
        b'{"text": "\\ud83d"}': "half an emoji",
        b"[" * 100_000: "nested too deeply",
        b'{"text": "%s"}' % (b"a" * 1_000_001): "over the pipeline's limit",
        b"a" * 3_000_000: "over the limit",
        b'{"text": "poison"}': "RuntimeError: poisoned",
    }
    Path("in.jsonl").write_bytes(b"\n".join([b'{"text": "first"}', *bad, b'{"text": "last"}']))
    result = run(f"annotate {ruler} in.jsonl {output}")
    assert result.exit_code == 0
    *reports, total = result.stderr.splitlines()
    for line, (report, message) in enumerate(zip(reports, bad.values(), strict=True), 2):
        assert report.startswith(f"in.jsonl, line {line}: ")
        assert message in report
    assert total.endswith("left out: 9")
    assert [doc.text for doc in read_corpus(output, spacy.blank("xx"))] == ["first", "last"]


def test_a_tokenizer_that_changes_the_text_gives_no_wrong_offsets():
    nlp = spacy.blank("xx")
    nlp.tokenizer = lambda text: Doc(nlp.vocab, text.split())
    assert tag(nlp, ["Ada left"], with_docs=False, with_fields=False).mentions == [[]]
    with pytest.raises(ValueError, match="changes this text"):
        tag(nlp, ["Ada  left"], with_docs=False, with_fields=False)


def test_a_worker_refuses_a_pipeline_that_has_changed(ruler):
    with pytest.raises(ValueError, match="other files"):
        Pipeline.find(str(ruler))._replace(digest="earlier").load()


def test_the_vocabulary_stops_growing(ruler, monkeypatch):
    monkeypatch.setattr(worker, "LASTING_WORDS", 5)
    worker._load.cache_clear()
    model, sizes = Pipeline.find(str(ruler)), []
    for chunk in range(3):
        items = [sources.Item("a", 1, "lines", f"Ada w{chunk}x{i}") for i in range(20)]
        _, _, part, *_ = worker.annotate_chunk(model, ".spacy", sources.Chunk(items, "", 0))
        docs = DocBin().from_bytes(part).get_docs(spacy.Vocab())
        assert [(d.text, d.ents[0].label_) for d in docs] == [(i.content, "PER") for i in items]
        sizes.append(len(list(worker._load(model)[0].vocab.strings)))
    assert sizes[0] == sizes[2]


def test_a_killed_job_resumes_with_nothing_lost_or_doubled(run):
    save_ruler("model")
    lines = [json.dumps({"text": f"Ada {i}"}) + "\n" for i in range(12_000)]
    lines[1500] = "broken\n"
    arguments = ["model", "-", "out.jsonl", "--n-process", "2"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], **pipes) as process:
        process.stdin.write("".join(lines[:-1000]))
        process.stdin.flush()
        assert "line 1501" in process.stderr.readline()  # Told only once its chunk is saved.
        process.kill()
        process.stderr.read()  # Ends when the workers, which share the pipe, have ended too.
    assert not Path("out.jsonl").exists()
    result = run("annotate model - out.jsonl", "".join(lines))
    assert "Resuming" in result.output
    assert "line 1501" in result.output
    assert [r["text"] for r in read("out.jsonl")] == [
        f"Ada {i}" for i in range(12_000) if i != 1500
    ]
    assert not list(Path().glob("*partial*"))


@pytest.mark.parametrize("output", ["out.jsonl", "out.spacy", "out.csv"])
def test_only_the_same_job_resumes(run, ruler, small_chunks, output):
    text = "Ada\nb\nc\nd\ninterrupt\nf\n"
    Path("in.txt").write_text(text)
    Path("armed").touch()
    interrupted = run(f"annotate {ruler} in.txt {output}")
    assert interrupted.exit_code == 130
    assert f"kept in {output}.partial. To resume, run the same command" in interrupted.stderr
    assert "another model" in run(f"annotate {save_ruler('other')} in.txt {output}").output
    assert "another input" in run(f"annotate {ruler} in.txt {output} --format text").output
    for other in (text.replace("c", "x"), text + "more\n"):
        Path("in.txt").write_text(other)
        result = run(f"annotate {ruler} in.txt {output}")
        assert (result.exit_code, "another input" in result.output) == (1, True)
    Path("in.txt").write_text(text)
    Path("armed").unlink()
    shutil.copytree(ruler, "moved")
    assert "Resuming" in run(f"annotate moved in.txt {output}").output
    if output == "out.csv":
        assert [row["line"] + row["PER"] for row in table(output)] == ["1Ada", *"23456"]
    else:
        assert [doc.text for doc in read_corpus(output, spacy.blank("xx"))] == text.split()


def test_lack_of_memory_is_one_line_and_loses_no_record(run, ruler, small_chunks):
    result = run(f"annotate {ruler} - out.jsonl", "Ada\nb\nhuge")
    assert result.exit_code == 1 and Path("out.jsonl.partial").exists()
    assert [line[:33] for line in result.output.splitlines()] == [
        "Error: There is not enough memory"
    ]


def test_two_jobs_cannot_share_an_output(run, ruler):
    with job.open_job(Path("out.jsonl")):
        assert "Another job is writing" in run(f"annotate {ruler} - out.jsonl", "Ada").output


@pytest.mark.parametrize("command", [annotate, suggest])
def test_standard_input_is_never_overwritten(run, saved, monkeypatch, command):
    assert run(f"suggest {saved} - in.jsonl", "Ada").exit_code == 0
    with open("in.jsonl") as file, pytest.raises(ValueError, match="is an input"):
        monkeypatch.setattr(sys, "stdin", file)
        command(str(saved), Path("-"), Path("in.jsonl"))


def test_a_log_gets_lines_of_progress(run, ruler, small_chunks, monkeypatch):
    monkeypatch.setattr(sys.modules[annotate.__module__], "LOG_SECONDS", -1)
    result = run(f"annotate {ruler} - out.jsonl", "a\nb\nc")
    assert result.stderr == "2 documents so far\n3 documents so far\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("model absent old.jsonl", "No such input"),
        ("absent in old.jsonl", "no saved pipeline"),
        ("broken in old.jsonl", "cannot be used"),
        ("model old.jsonl old.jsonl", "is an input"),
        ("model in link.jsonl", "is an input"),
        ("model x.jsonl.partial x.jsonl", "is an input"),
        ("model in model/entity_ruler/patterns.jsonl", "is an input"),
        ("model in in/b.jsonl", "would be read with it"),
        ("model in out.txt", "ends in .jsonl or .spacy"),
        ("model in old.jsonl/out.jsonl", "cannot be written"),
        ("model in x.jsonl", "cannot hold the job's work"),
        ("model in old.jsonl --format jsonl", "holds no text that can be annotated"),
        ("model in old.jsonl --format csv", "is unknown"),
        ("model in old.jsonl --encoding klingon", "no known encoding"),
        ("model in old.jsonl --n-process 2 --scheduler nowhere", "Give one of them"),
        ("model in old.jsonl --code in/a.txt", "is no Python file"),
        ("model in big.spacy", "Write .jsonl"),
    ],
)
def test_a_failure_gives_a_message_and_changes_no_file(run, ruler, monkeypatch, arguments, message):
    monkeypatch.setattr(job, "MAX_UNPACKED_BYTES", 100)
    shutil.copytree(ruler, "model")
    for path in map(Path, ["in/a.txt", "old.jsonl", "x.jsonl.partial", "broken/meta.json"]):
        path.parent.mkdir(exist_ok=True)
        path.write_text("Ada left")
    Path("link.jsonl").symlink_to("in/a.txt")
    before = files()
    result = run(f"annotate {arguments}")
    assert result.exit_code == 1
    assert message in result.output
    assert files() == before


def test_code_registers_what_the_pipeline_needs(ruler, run):
    config = shutil.copytree(ruler, Path("model")) / "config.cfg"
    config.write_text(config.read_text().replace("fails_on_poison", "users_own"))
    Path("in.txt").write_text("Ada\n")
    assert "users_own" in run("annotate model in.txt out.jsonl").output
    Path("own.py").write_text("import spacy\nspacy.Language.component('users_own')(lambda d: d)")
    assert run("annotate model in.txt out.jsonl --code own.py").exit_code == 0
    assert json.loads(Path("out.jsonl").read_text())["spans"][0]["text"] == "Ada"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", json.dumps([{"text": "Ada"}] * 9, indent=1)[:-1].encode(), "cut short"),
        ("a.spacy", b"x\x9c and more\nlines\n", "binary file"),
    ],
)
def test_a_file_of_another_kind_is_one_error(ruler, run, name, content, message):
    Path(name).write_bytes(content)
    result = run(f"annotate {ruler} {name} out.jsonl")
    assert (result.exit_code, result.output.count(name)) == (1, 2)
    assert message in result.output
