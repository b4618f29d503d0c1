"""The examples of the README and docs/, each page's in order, in a folder like the checkout."""

import re
import shlex
import shutil

import pytest
import spacy
from samples import ROOT, with_random_vectors
from spacy.cli import app
from thinc.api import Config
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401  As spaCy does by the entry point.

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|ini)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def checkout(page, saved, train_ner, tmp_path, monkeypatch):
    for name in "corpus", "configs":
        shutil.copytree(ROOT / name, tmp_path / name)
    if page.name != "README.md":  # Nearly all the time goes to training, and no score is checked.
        lines = (ROOT / "corpus" / "train.jsonl").read_bytes().splitlines(keepends=True)
        (tmp_path / "corpus" / "train.jsonl").write_bytes(b"".join(lines[:50]))
    shutil.copytree(saved, tmp_path / "model")
    monkeypatch.chdir(tmp_path)
    # Small pipelines stand in for spaCy's downloads.
    stand_ins = {
        "en_core_web_sm": train_ner,
        "en_core_web_md": lambda: with_random_vectors(spacy.blank("en"), ["in", "at", "room"]),
    }
    large = stand_ins["en_core_web_md"]()
    large.make_doc("in at room")  # A table needs its words in the vocabulary's strings.
    large.to_disk("en_core_web_lg")  # `add_vectors` also takes a folder.
    load = spacy.load
    monkeypatch.setattr(
        spacy, "load", lambda name, **more: stand_ins.get(name, lambda: load(name, **more))()
    )


def resolve(section):
    """Make every registered function that a part of a config names."""
    if any(key.startswith("@") for key in section):
        spacy.blank("en")
        spacy.registry.resolve({"block": section})
    else:
        for value in section.values():
            if isinstance(value, dict):
                resolve(value)


def with_parents(text):
    parts = re.match(r"\[(.+)\]", text)[1].split(".")
    return "".join(f"[{'.'.join(parts[:n])}]\n" for n in range(1, len(parts))) + text


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run(page, checkout):
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "ini":
            resolve(Config().from_str('[paths]\ntrain = "corpus"\n' + with_parents(text)))
        else:
            for line in text.replace("\\\n", "").splitlines():
                assert line.startswith(("python -m spacy ", "semicrf "))
                arguments = shlex.split(line.removeprefix("python -m spacy "), comments=True)
                result = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
