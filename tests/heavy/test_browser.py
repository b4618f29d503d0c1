"""The report in a real browser, with markup wherever a user's text can reach the page."""

import html
import json
import re

import pytest
import spacy
from samples import visits
from spacy.cli import app
from spacy.tokens import Doc, DocBin
from typer.testing import CliRunner

import spacy_semicrf.cli  # noqa: F401 (adds the commands to spaCy's)

RUN = "document.documentElement.dataset.ran=1"
WORDS = [
    f"<script>{RUN}</script>",
    f"<img/src='data:,'/onerror={RUN}>",
    f'"><svg/onload={RUN}>',
    "</style></title><x-y>",
    "{{7*7}}&amp;",
]
LABEL = f"</text><script>{RUN}</script>"
POLICY = re.compile('<meta http-equiv="Content-Security-Policy"[^>]*>')
INSPECTOR = """<script>addEventListener("load", () => {
  const root = document.documentElement, all = [...document.querySelectorAll("*")];
  document.body.textContent = JSON.stringify({
    ran: "ran" in root.dataset,
    text: document.body.innerText,
    tags: all.map(element => element.localName),
    attributes: all.flatMap(element => element.getAttributeNames()),
    overflow: root.scrollWidth - root.clientWidth,
    plots: [...document.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width),
  });
})</script>"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary(WORDS[1], [(word, WORDS[0]) for word in WORDS])
    ner.fit(visits(30))
    nlp.to_disk(folder / "model")
    missed = [
        Doc(nlp.vocab, ["we", word, "left"], ents=["O", f"B-{LABEL}", "O"])
        for word in [*WORDS, "w" * 400]
    ]
    corpus = folder / "<x-y>.spacy"
    DocBin(docs=[*visits(5, seed=1), *missed]).to_disk(corpus)
    command = ["semicrf", "report", folder / "model", corpus, "--output", folder / "report.html"]
    other = spacy.blank("xx")
    other.add_pipe("entity_ruler").add_patterns(
        [{"label": LABEL, "pattern": w} for w in ("we", WORDS[4])]
    )
    other.to_disk(folder / "<x-y>other")
    command += ["--against", folder / "<x-y>other"]
    result = CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return (folder / "report.html").read_text("utf-8")


@pytest.fixture
def inspect(browse, tmp_path):
    """What the browser makes of a page without its policy, where escaping is the only guard."""

    def inspect(page):
        (tmp_path / "page.html").write_text(POLICY.sub("", page) + INSPECTOR, "utf-8")
        body = re.search("<body>(.*)</body>", browse(tmp_path / "page.html"), re.DOTALL)
        return json.loads(html.unescape(body[1]))

    return inspect


def test_markup_stays_text(report, inspect):
    seen = inspect(report)
    assert not seen["ran"]
    assert all(text in seen["text"] for text in [*WORDS, LABEL, "<x-y>.spacy", "<x-y>other"])
    assert all(
        text in seen["text"] for text in ["Before: missed", "Before: spurious", "95% interval"]
    )
    assert seen["tags"].count("script") == 1  # The inspector.
    assert not {"img", "x-y"} & {*seen["tags"]}
    assert not [name for name in seen["attributes"] if name.startswith("on") or name == "src"]
    assert len(seen["plots"]) == 2
    assert min(seen["plots"]) > 200
    assert seen["overflow"] == 0


def test_the_policy_stops_what_would_otherwise_run(report, inspect, browse, tmp_path):
    unescaped = report.replace("<main>", f"<main>{WORDS[0]}")
    assert inspect(unescaped)["ran"]
    (tmp_path / "guarded.html").write_text(unescaped, "utf-8")
    assert '<html lang="en">' in browse(tmp_path / "guarded.html")
