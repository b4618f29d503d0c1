"""spaCy's own commands on the shipped configs and the project."""

import hashlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import spacy
from samples import ROOT, TOK2VEC, examples, f_score, visits, with_random_vectors
from spacy.cli import app
from spacy.tokens import DocBin
from typer.testing import CliRunner

from spacy_semicrf.cli.config import KINDS

PATHS = [f"--paths.{split}={ROOT / 'corpus' / split}.jsonl" for split in ("train", "dev")]
THREE_EPOCHS = "--training.max_epochs=3"


def run(*arguments, exit_code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.output


@pytest.fixture
def table(corpus, tmp_path):
    """A text file of word vectors."""
    words = sorted({token.text for doc in corpus["train"] for token in doc if token.is_alpha})
    rows = np.random.default_rng(0).normal(size=(len(words), 4)).round(3).astype(str)
    lines = [" ".join([word, *row]) for word, row in zip(words, rows, strict=True)]
    (tmp_path / "words.txt").write_text("\n".join(lines), "utf-8")
    return tmp_path / "words.txt"


def sources_of(nlp):
    features = nlp.get_pipe("semicrf_ner").extractor.features
    return [*features.dictionaries, *features.tables]


@pytest.fixture
def steps_in_process(monkeypatch):
    """A project's steps that call spaCy would each take longer to start than to run."""
    runner = sys.modules["weasel.cli.run"]
    start = runner.run_command

    def run_step(command, **options):
        if command[1:3] == ["-m", "spacy"]:
            return run(*command[3:])
        return start(command, **options)

    monkeypatch.setattr(runner, "run_command", run_step)


def train(name, output, *overrides):
    config = ROOT / "configs" / f"{name}.cfg"
    run("debug", "config", config, *PATHS, *overrides)
    run("train", config, "--output", output, *PATHS, *overrides)
    return spacy.load(output / "model-best")


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("semicrf_ner", []),
        ("semicrf_lbfgs", ["--training.max_epochs=2"]),
        ("semicrf_perceptron", ["--training.max_epochs=5"]),
        ("semicrf_neural", ["--training.max_epochs=3", "--training.eval_frequency=18"]),
    ],
)
def test_a_shipped_config_trains(name, overrides, corpus, tmp_path):
    assert f_score(train(name, tmp_path, *overrides), corpus["test"]) > 0.65


def test_the_joint_config_leaves_spacys_ner_as_it_was_and_brings_its_vectors(corpus, tmp_path):
    base = with_random_vectors(spacy.blank("en"), ["in", "at", "met"])
    tok2vec = {**TOK2VEC, "pretrained_vectors": True}
    base.add_pipe("ner", config={"model": {"tok2vec": tok2vec, "hidden_width": 16}})
    data = examples(visits(3), base)
    optimizer = base.initialize(lambda: data)
    base.update(data, sgd=optimizer)
    base.to_disk(tmp_path / "base")
    with pytest.warns(UserWarning, match="W113"):
        nlp = train("semicrf_joint", tmp_path, f"--paths.base={tmp_path / 'base'}", THREE_EPOCHS)
    assert nlp.pipe_names == ["semicrf_joint"]
    assert nlp.get_pipe("ner").model.to_bytes() == base.get_pipe("ner").model.to_bytes()
    assert np.array_equal(nlp.vocab["met"].vector, base.vocab["met"].vector)
    assert f_score(nlp, corpus["test"]) > 0.65

    other, text = spacy.blank("en"), corpus["test"][0].text
    with pytest.warns(UserWarning, match="W113"):
        for name in nlp.component_names:
            other.add_pipe(name, source=nlp)
    with pytest.raises(ValueError, match=r"nlp\.vocab\.vectors = other"):
        other(text)
    other.vocab.vectors = nlp.vocab.vectors
    assert other(text).to_json()["ents"] == nlp(text).to_json()["ents"]


def test_overrides_switch_vectors_on_and_name_several_tables(corpus, table, tmp_path):
    words = sorted({token.text for doc in corpus["train"] for token in doc})
    with_random_vectors(spacy.blank("en"), words).to_disk(tmp_path / "vectors")
    tables = json.dumps({"first": str(table), "second": str(table)})
    paths = f"--paths.vectors={tmp_path / 'vectors'}", f"--paths.vector_tables={tables}"
    switch = "--components.semicrf_ner.static_vectors=true"
    nlp = train("semicrf_ner", tmp_path, *paths, switch, THREE_EPOCHS)
    assert sources_of(nlp) == ["first", "second"]
    names = dict(nlp.get_pipe("semicrf_ner").explain(nlp("Room 5")[:1]))
    assert '"Room": the vector of the word' in names


def test_a_generated_config_works_unedited(corpus, tmp_path):
    config, metrics = tmp_path / "config.cfg", tmp_path / "metrics.json"
    for split, docs in corpus.items():
        DocBin(docs=docs).to_disk(tmp_path / f"{split}.spacy")
    paths = [f"--paths.{split}={tmp_path / split}.spacy" for split in ("train", "dev")]
    run("init", "config", config, "--pipeline", "semicrf_ner")
    run("init", "labels", config, tmp_path / "labels", *paths)
    labels = json.loads((tmp_path / "labels" / "semicrf_ner.json").read_text())
    assert labels == ["etime", "location", "speaker", "stime"]
    run("train", config, "--output", tmp_path, *paths, "--training.max_steps=200")
    run("evaluate", tmp_path / "model-best", tmp_path / "test.spacy", "--output", metrics)
    assert json.loads(metrics.read_text())["ents_f"] > 0.7


def test_a_generated_config_takes_any_format_and_the_sources_in_its_paths(corpus, table, tmp_path):
    config = tmp_path / "config.cfg"
    run("init", "config", config, "--pipeline", "semicrf_ner")
    sources = f"--paths.dictionaries={ROOT / 'corpus/venues.tsv'}", f"--paths.vector_tables={table}"
    steps = "--training.max_steps=30", "--training.eval_frequency=30"
    run("train", config, "--output", tmp_path, *PATHS, *sources, *steps)
    nlp = spacy.load(tmp_path / "model-best")
    assert nlp.meta["performance"]["ents_f"] > 0.5
    assert sources_of(nlp) == ["venues", "words"]
    refusal = run("train", config, *PATHS, "--corpora.train.limit=5", exit_code=1)
    assert "semicrf convert" in " ".join(refusal.split())


def test_config_writes_each_shipped_config_and_spares_an_edited_one(tmp_path):
    for kind in KINDS:
        run("semicrf", "config", tmp_path / f"semicrf_{kind}.cfg", "--kind", kind)
    run("semicrf", "config", tmp_path / "project.yml")
    written, shipped = (
        {path.name: path.read_bytes() for path in folder.iterdir()}
        for folder in (tmp_path, ROOT / "configs")
    )
    assert written == shipped
    assert "your edits" in run("semicrf", "config", tmp_path / "semicrf_joint.cfg", exit_code=1)


def test_a_generated_config_for_the_joint_component_names_the_cure(corpus, tmp_path):
    for split, docs in corpus.items():
        DocBin(docs=docs[:5]).to_disk(tmp_path / f"{split}.spacy")
    paths = [f"--paths.{split}={tmp_path / split}.spacy" for split in ("train", "dev")]
    for pipeline in "semicrf_joint", "ner,semicrf_joint":
        run("init", "config", config := tmp_path / f"{pipeline}.cfg", "--pipeline", pipeline)
        output = run("train", config, *paths, exit_code=1)
        assert "semicrf config config.cfg --kind joint" in " ".join(output.split())


def test_evaluate_on_a_file_that_it_cannot_read_names_the_cure(saved):
    with pytest.warns(UserWarning, match="W090|semicrf report") as caught:
        run("evaluate", saved, ROOT / "corpus" / "test.jsonl")
    assert "semicrf report" in str(caught[-1].message)


def test_the_project_runs_on_a_users_files_and_its_package_holds_their_sources(
    table, tmp_path, steps_in_process
):
    for name in "configs", "scripts":
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "project.yml", tmp_path)
    shutil.copytree(ROOT / "corpus", mine := tmp_path / "my files")
    variables = {split: f"my files/{split}.jsonl" for split in ("train", "dev", "test")}
    variables |= {"name": "mine", "dictionaries": "my files/venues.tsv", "vectors": table}
    overrides = [f"--vars.{name}={value}" for name, value in variables.items()]
    run("project", "run", "train-and-evaluate", tmp_path, *overrides)
    assert json.loads((tmp_path / "metrics" / "mine.json").read_text())["ents_f"] > 0.7
    shutil.rmtree(mine)
    table.unlink()
    model = tmp_path / "training" / "mine" / "model-best"
    run("package", model, tmp_path / "packages", "--name", "mine", "--build", "none")
    (package,) = tmp_path.glob("packages/en_mine-*")
    assert "spacy-semicrf" in (package / "meta.json").read_text().replace("_", "-")
    nlp = spacy.load(package / "en_mine" / package.name)
    assert nlp("We meet in the Orrery Theatre.").ents[0]._.semicrf_match["dictionary"] == "venues"
    assert sources_of(nlp) == ["venues", "words"]


def test_a_written_project_trains_on_the_users_data_alone(tmp_path, monkeypatch, steps_in_process):
    monkeypatch.setattr("spacy_semicrf.cli.model_folder.build_wheel", lambda folder, _: folder)
    run("semicrf", "config", tmp_path / "project.yml")
    (tmp_path / "assets" / "test").mkdir(parents=True)
    DocBin(docs=visits(20)).to_disk(tmp_path / "my data.spacy")
    DocBin(docs=visits(5, seed=1)).to_disk(tmp_path / "assets" / "test" / "a.spacy")
    run("project", "run", "all", tmp_path, "--vars.train", "my data.spacy")
    nlp = spacy.load(tmp_path / "training" / "entities")
    assert (nlp.get_pipe("semicrf_ner").labels, sources_of(nlp)) == (("LOC", "PER"), [])
    assert (tmp_path / "metrics" / "entities.html").is_file()


def test_fetching_one_corpus_checks_it_and_needs_no_other(tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here" / "a").write_bytes(b"")
    empty = hashlib.md5(b"").hexdigest()
    assets = [{"dest": f"{own}/a", "url": "missing", "checksum": empty} for own in ("here", "gone")]
    (tmp_path / "project.yml").write_text(json.dumps({"assets": assets}))
    command = [sys.executable, ROOT / "scripts" / "fetch.py"]
    codes = [subprocess.run([*command, own], cwd=tmp_path).returncode for own in ("here", "gone")]
    assert codes == [0, 1]
