import json
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import spacy
from samples import ROOT, f_score, visits, with_random_vectors
from spacy.cli import app
from spacy.tokens import DocBin
from typer.testing import CliRunner

from spacy_semicrf.cli import advice, model_folder
from spacy_semicrf.cli.recipe import Recipe
from spacy_semicrf.formats.corpus import Corpus
from spacy_semicrf.formats.records import Kind, Repair
from spacy_semicrf.pipeline.ner import SemiCRFRecognizer
from spacy_semicrf.text.labelled_docs import labelled_text


@pytest.fixture
def data(run):
    DocBin(docs=visits(20)).to_disk("data.spacy")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_file_becomes_a_pipeline_and_a_wheel(run, corpus):
    shutil.copytree(ROOT / "corpus", "corpus")
    options = "--dev corpus/test.jsonl --dictionary corpus/venues.tsv --package"
    result = run(f"train corpus/dev.jsonl out/My-Talks {options}")
    assert result.exit_code == 0, result.output
    nlp = spacy.load("out/My-Talks")
    (total,) = [line.split() for line in result.stdout.splitlines() if line.startswith("all ")]
    assert total[1] == "107"
    assert "Texts: 30. Entities: 107." in result.stdout
    assert float(total[4]) == pytest.approx(100 * f_score(nlp, corpus["test"]), abs=0.06)
    assert "suggest out/My-Talks TEXTS next.jsonl --exclude corpus/dev.jsonl" in result.stdout

    zipfile.ZipFile("out/en_my_talks-0.0.1-py3-none-any.whl").extractall("site")
    packaged = spacy.load("site/en_my_talks/en_my_talks-0.0.1")
    assert type(packaged.tokenizer).__name__ == "FastTokenizer"
    (*_, room) = packaged("The talk is at 4 pm in the Orrery Theatre.").ents
    assert room._.semicrf_match["dictionary"] == "venues"
    assert model_folder.next_version(Path("out/My-Talks")) == "0.0.2"
    assert len(list(Path("out").iterdir())) == 2


def test_the_options_reach_the_component(run, data, saved, monkeypatch):
    calls, fit = [], SemiCRFRecognizer.fit

    def spy(self, train, *, seed, **more):
        calls.append(more)
        return fit(self, train, dev=train)

    monkeypatch.setattr(SemiCRFRecognizer, "fit", spy)
    for method in "add_vectors", "add_dictionary":
        monkeypatch.setattr(SemiCRFRecognizer, method, lambda _, *a: calls.append(a))
    Path("texts.txt").write_text("One text\n\nAnother\n")
    resources = "--dictionary a/x.txt --dictionary b/x.tsv --vectors hf:org/bert --vectors web"
    run(f"train data.spacy model {resources} --unlabelled texts.txt --teacher hf:org/teacher")
    *added, more = calls
    assert added == [
        ("x", Path("a/x.txt")),
        ("x_2", Path("b/x.tsv")),
        ("bert", "hf:org/bert"),
        ("web", "web"),
    ]
    assert list(more["unlabelled"]) == list(more["unlabelled"]) == ["One text", "Another"]
    assert more["teacher"] == "hf:org/teacher"
    run(f"train data.spacy model --unlabelled texts.txt --teacher {saved}")
    assert calls[-1]["teacher"].pipe_names == ["semicrf_ner"]
    run("train data.spacy model --lang de")
    assert calls[-1] == {}
    assert spacy.load("model").lang == "de"


@pytest.mark.parametrize("has_teacher", [False, True])
def test_vectors_and_unlabelled_text_are_learnt_from(run, data, has_teacher):
    docs = visits(30, seed=2)
    Path("texts.txt").write_text("\n".join(doc.text for doc in docs))
    teacher = with_random_vectors(spacy.blank("en"), sorted({t.text for d in docs for t in d}))
    patterns = [{"label": ent.label_, "pattern": ent.text} for doc in docs for ent in doc.ents]
    teacher.add_pipe("entity_ruler").add_patterns(patterns)
    teacher.to_disk("web")
    options = "--vectors web --unlabelled texts.txt" + " --teacher web" * has_teacher
    result = run(f"train data.spacy model {options}")
    assert result.exit_code == 0, result.output
    assert "the unlabelled text: held-out F1 is" in result.stderr
    assert "±" in result.stdout
    shutil.rmtree("web")
    nlp = spacy.load("model")
    assert list(nlp.get_pipe("semicrf_ner").extractor.features.tables) == ["web"]
    assert f_score(nlp, visits(10, seed=1)) > 0.8


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("texts.txt", "--rules lists"),
        ("texts.csv", "--rules patterns.jsonl --text-key said"),
        ("texts", "--teacher teacher"),
    ],
)
def test_text_without_labels_gives_a_model_and_no_score(run, data, options):
    docs = visits(90)
    Path("texts").mkdir()
    for number, doc in enumerate(docs):
        Path(f"texts/{number}.txt").write_text(doc.text)
    Path("texts.txt").write_text("\n".join(doc.text for doc in docs))
    Path("texts.csv").write_text("id,said\n" + "".join(f"7,{doc.text}\n" for doc in docs))
    Path("lists").mkdir()
    for label in "PER", "LOC":
        names = [ent.text for doc in docs[:75] for ent in doc.ents if ent.label_ == label]
        Path(f"lists/{label}.txt").write_text("\n".join(names))
    teacher = spacy.blank("en")
    ruler = teacher.add_pipe("entity_ruler")
    ruler.add_patterns([{"label": e.label_, "pattern": e.text} for d in docs[:75] for e in d.ents])
    ruler.to_disk("patterns.jsonl")
    teacher.to_disk("teacher")

    result = run(f"train {data} model {options}")
    assert result.exit_code == 0, result.output
    assert "Texts: 90." in result.stdout
    assert result.output.count("no true score") == 1
    assert "F1" not in result.output
    nlp = spacy.load("model")
    assert not any(nlp.meta["performance"].values())
    assert f_score(nlp, visits(10, seed=1)) > 0.8
    if "--rules" in options:
        shown = re.findall(r"'(.+?)' \(1\)", re.search("  PER: .*", result.stdout)[0])
        assert shown and {*shown} <= {doc.ents[0].text for doc in docs[75:]}
    (command,) = re.findall(r"python -m spacy semicrf (.*)", result.stdout)
    assert run(command).exit_code == 0


def test_a_name_to_ignore_that_matches_nothing_is_told(run, data):
    output = run("train data.spacy model --ignore-labels LOC,PERS").stdout
    assert "match no label" in output
    assert "PERS" in output


def test_a_base_is_found_in_its_pipeline(run, data, saved):
    result = run(f"train data.spacy model --base {saved}")
    assert result.exit_code == 0, result.output
    nlp = spacy.load("model")
    assert nlp.get_pipe("semicrf_joint").base_names == ["semicrf_ner"]
    assert f_score(nlp, visits(10, seed=1)) > 0.8


def test_scores_on_the_training_data_are_called_so(run):
    DocBin(docs=visits(1)).to_disk("one.spacy")
    assert "Scores on the training data itself" in run("train one.spacy model").stdout
    Path("PER.txt").write_text("Ann Lee")
    assert "too few to hold any out" in run("train one.spacy model --rules PER.txt").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("data.spacy notes", "holds no pipeline"),
        ("data.spacy notes/meta.json", "is a file"),
        ("data.spacy notes/meta.json/model", "cannot be written"),
        ("data.spacy mixed", "holds labels.jsonl as well as a pipeline"),
        ("data.spacy .", "holds the working folder"),
        ("notes notes/model", "lies in the input notes"),
        ("data.spacy blank --base blank", "the input blank"),
        ("data.spacy model --base blank", "no component that finds entities"),
        ("data.spacy model --base blank --lang de", "its own tokenizer"),
        ("data.spacy model --base absent", "no saved pipeline"),
        ("data.spacy model --teacher blank", "with --unlabelled"),
        ("data.spacy model --unlabelled absent", "No such input"),
        ("data.spacy model --dictionary absent.txt", "absent.txt"),
        ("data.spacy model --lang klingon", "cannot be loaded"),
        ("plain.txt model", "give lists or patterns as --rules"),
        ("plain.txt model --teacher hf:org/name", "give lists or patterns as --rules"),
        ("broken.jsonl model --rules notes", "cannot be read: too many"),
        ("plain.txt blank --rules blank/meta.json", "holds or lies in the input"),
        ("absent blank", "No such corpus"),
        ("data.spacy blank --ignore-labels PER,LOC", "has no entity"),
    ],
)
def test_a_refusal_changes_nothing(run, data, arguments, message):
    Path("notes").mkdir()
    Path("notes/meta.json").write_text("{}")
    for name in "blank", "mixed":
        spacy.blank("xx").to_disk(name)
    Path("mixed/labels.jsonl").write_text("a week's work")
    Path("plain.txt").write_text("It has no labels, and so it cannot train a model.")
    Path("broken.jsonl").write_text('{"text": "Ada", "spans": [[5, 9, "PER"]]}\n' * 9)
    before = contents(".")
    result = run(f"train {arguments}")
    assert result.exit_code == 1
    assert message in result.stderr
    assert contents(".") == before


@pytest.mark.parametrize("step", ["writing", "moving"])
def test_an_interrupted_save_leaves_the_earlier_model(tmp_path, monkeypatch, step):
    spacy.blank("xx").to_disk(tmp_path / "model")
    before, nlp, rename = contents(tmp_path), spacy.blank("xx"), Path.rename
    nlp.meta["name"] = "later"

    def interrupt(path, *target):
        if Path(path).name == "earlier" or Path(path).name == "model":
            return rename(path, *target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(*((nlp, "to_disk") if step == "writing" else (Path, "rename")), interrupt)
        with pytest.raises(KeyboardInterrupt):
            model_folder.save(nlp, tmp_path / "model")
    assert contents(tmp_path) == before
    model_folder.save(nlp, tmp_path / "model")
    assert json.loads((tmp_path / "model" / "meta.json").read_text())["name"] == "later"
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_wheel_that_cannot_be_built_is_explained(tmp_path, monkeypatch):
    spacy.blank("xx").to_disk(tmp_path / "model")
    failing = [sys.executable, "-c", "raise SystemExit('no room')"]
    start = subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda _, **options: start(failing, **options))
    with pytest.raises(OSError, match=r"is saved in .* cannot be built \(no room\)"):
        model_folder.build_wheel(tmp_path / "model", None)


SCORES = {
    "ents_p": 1.0,
    "ents_r": 0.5,
    "ents_f": 2 / 3,
    "ents_per_type": {"PER": {"p": 1.0, "r": 0.5, "f": 2 / 3}},
}


def corpus_of(docs, **more):
    return Corpus(spacy.blank("de"), list(map(labelled_text, docs)), **more)


def test_the_table_gives_each_label_its_error():
    scores = {**SCORES, "ents_f_error": 0.05, "ents_f_error_per_type": {"PER": 0.125}}
    rows = [line.split() for line in advice.score_table(corpus_of(visits(3)), scores)]
    assert rows[1:4] == [
        ["LOC", "3", "-", "-", "-"],
        ["PER", "3", "100.0", "50.0", "66.7", "±", "12.5"],
        ["all", "6", "100.0", "50.0", "66.7", "±", "5.0"],
    ]


def test_the_advice_follows_the_data_and_the_options():
    def steps(corpus, **given):
        found = advice.next_steps(corpus, SCORES, Recipe(**given), "CHECK", "")
        return "\n".join(advice.numbered(found))

    few = steps(corpus_of(visits(3)))
    assert "PER (3)" in few
    assert "--vectors hf:" in few
    assert "names for the label PER" in few
    assert "CHECK" not in few
    repairs = [Repair(Kind.TRIMMED, Path("data"), 1, "")] * 5
    later = steps(corpus_of(visits(40), repairs=repairs), vectors=["a"], dictionary=["b"])
    assert later.splitlines()[1].strip() == "CHECK"
    assert "--teacher" in later
    assert not any(words in later for words in ("few examples", "--vectors", "--dictionary"))


def test_the_printed_commands_carry_the_reading_options(run):
    lines = (f"<p>{name} <PER>{name}son </PER>left<p>us</p>\n" for name in "ABCDEFGHIJKL")
    Path("ab.txt").write_text("".join(lines))
    Path("TEXTS").write_text("Somebody else came to us today\n")
    output = run("train ab.txt model --format inline_lines --ignore-labels p --lang xx").stdout
    commands = re.findall(r"python -m spacy (semicrf .*)", output)
    assert [command.split()[1] for command in commands] == ["check", "suggest"]
    for command in commands:
        assert CliRunner().invoke(app, shlex.split(command)).exit_code == 0, command


def first_step(result):
    return result.stdout.partition("What would help most:\n")[2].splitlines()[0]


def test_dev_texts_in_the_training_data_are_the_first_thing_to_mend(run, data):
    result = run("train data.spacy model --dev data.spacy")
    assert "20 of the texts of --dev are also in the training data" in first_step(result)
    DocBin(docs=visits(5, seed=1)).to_disk("dev.spacy")
    assert "also in" not in run("train data.spacy model --dev dev.spacy").output


def test_a_script_without_spaces_asks_for_its_language(run):
    names = ["北京", "上海", "广州", "南京", "西安", "成都"]
    lines = [json.dumps({"text": f"我明天去{n}开会。", "label": [[4, 6, "LOC"]]}) for n in names]
    Path("zh.jsonl").write_text("\n".join(lines))
    assert "Give --lang zh" in first_step(run("train zh.jsonl model"))
    assert "Give --lang zh" in run("check zh.jsonl").stdout
    assert "Give --lang" not in run("train zh.jsonl model --lang zh").output
    assert spacy.load("model")("我明天去北京开会。").ents[0].text == "北京"
    assert "a code such as de" in run("train zh.jsonl model --lang chinese").output


def test_a_list_of_names_is_sent_to_the_dictionary(run):
    names = [doc.ents[0].text for doc in visits(20)]
    lines = [json.dumps({"text": name, "label": [[0, len(name), "PER"]]}) for name in names]
    Path("names.jsonl").write_text("\n".join(lines))
    assert "--dictionary FILE" in first_step(run("train names.jsonl model"))


def test_a_model_is_not_credited_to_the_makers_of_its_base(run, data, saved):
    base = spacy.load(saved)
    base.meta.update(author="Others", email="others@example.org", license="MIT")
    base.to_disk("base")
    assert run("train data.spacy model --base base").exit_code == 0
    meta = spacy.util.load_meta("model/meta.json")
    assert (meta["author"], meta["email"], meta["license"]) == ("", "", "MIT")
