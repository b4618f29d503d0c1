import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import spacy
from samples import INVOICES, ROOT, examples, filled, fitted, marked, pair, visits
from spacy.tokens import DocBin

from spacy_semicrf.tools.report import measures

DEMO = ROOT / "corpus" / "test.jsonl"


class Element:
    def __init__(self, tag, attrs):
        self.tag, self.attrs, self.children = tag, attrs, []

    def walk(self):
        for child in self.children:
            yield child
            if isinstance(child, Element):
                yield from child.walk()

    def all(self, name=None):
        """The elements in this one: all, or those with this tag, id or class."""
        found = [child for child in self.walk() if isinstance(child, Element)]
        return [e for e in found if name in (None, e.tag, e.attrs.get("id"), e.attrs.get("class"))]

    def __getitem__(self, name):
        return self.all(name)[0]

    @property
    def text(self):
        return " ".join(" ".join(c for c in self.walk() if isinstance(c, str)).split())

    @property
    def rows(self):
        """A table's cells, by the first of their row."""
        rows = [[c.text for c in row.children if isinstance(c, Element)] for row in self.all("tr")]
        return {first: rest for first, *rest in rows}


class Parser(HTMLParser):
    """Builds a tree, and insists that every element is closed in its turn."""

    def __init__(self):
        super().__init__()
        self.open = [Element("", {})]

    def handle_starttag(self, tag, attrs):
        element = Element(tag, dict(attrs))
        self.open[-1].children.append(element)
        if tag != "meta":
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


@pytest.fixture
def report(run):
    """The page for a pipeline or its folder, and for Docs or their file."""

    def report(model, corpus, options=""):
        if not isinstance(model, str | Path):
            model.to_disk("model")
            model = "model"
        if isinstance(corpus, list):
            DocBin(docs=corpus).to_disk("corpus.spacy")
            corpus = "corpus.spacy"
        result = run(f"report {model} {corpus} {options}")
        assert result.exit_code == 0, result.output
        parser = Parser()
        parser.feed(Path("report.html").read_text(encoding="utf-8"))
        (page,) = parser.open
        return page

    return report


@pytest.fixture(scope="module")
def travel_folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("travel")
    fitted(visits(40), dev=visits(10, seed=1)).to_disk(path)
    return path


@pytest.fixture
def travel(travel_folder):
    """Finds "[Ann Lee]PER flew to [Rome]LOC today", whatever the names."""
    return spacy.load(travel_folder)


@pytest.fixture
def mistakes():
    """One error of each kind, in the eyes of `travel`."""
    return [
        marked("[Ann Lee]PER flew to [Rome]PER today"),
        marked("we met Bob [Ray]PER in [Oslo]LOC"),
        marked("yesterday [Cy Dunn]PER left Bern again"),
        marked("[Di Fox]PER flew to [Riga]LOC [today]DATE"),
    ]


def percents(scores, prefix=""):
    return [f"{100 * scores[prefix + measure]:.1f}" for measure in "prf"]


def assert_scores_are_spacys(page, nlp, docs):
    scores = nlp.evaluate(examples(docs, nlp))
    expected = {label: percents(own) for label, own in scores["ents_per_type"].items()}
    expected["all labels"] = percents(scores, "ents_")
    rows = page["scores"].rows
    assert {label: row[:3] for label, row in rows.items() if label != "label"} == expected


def test_scores_curve_and_calibration_on_the_demo(report, saved, corpus):
    trained = spacy.load(saved, config={"components.semicrf_ner.threshold": 0.75})
    component, docs = trained.get_pipe("semicrf_ner"), corpus["test"]
    page = report(trained, DEMO)
    assert_scores_are_spacys(page, trained, docs)
    assert "configured: 0.75" in page["threshold"]["svg"].text
    for component.threshold in (0.9, 0.75, 0.5, 0.0):
        expected = percents(trained.evaluate(examples(docs, trained)), "ents_")
        assert page["threshold"].rows[f"{component.threshold:g}"][:3] == expected

    pairs = [
        (ent._.semicrf_confidence, (ent.start, ent.end, ent.label) in true)
        for example in examples(docs, trained)
        for true in [{(e.start, e.end, e.label) for e in example.reference.ents}]
        for ent in trained(example.predicted).ents
    ]
    confidences, right = np.array(pairs).T
    gaps = np.bincount(np.minimum(confidences * 10, 9).astype(int), confidences - right)
    assert f"ECE {np.abs(gaps).sum() / len(pairs):.3f}" in page["calibration"].text

    shown = [float(a["h3"].all("span")[1].text.split()[1]) for a in page["wrong"].all("article")]
    assert shown == sorted(shown, reverse=True) and min(shown) >= 0.75
    missed = [article["h4"].text.split()[-2:] for article in page["missed"].all("article")]
    shown = [0.0 if word == "under" else float(value) for word, value in missed]
    assert shown == sorted(shown) and 0.1 < max(shown) < 0.75


def test_each_kind_of_error_is_counted_and_shown(report, travel, mistakes):
    page = report(travel, mistakes)
    assert_scores_are_spacys(page, travel, mistakes)
    assert page["confusions"].rows == {
        "": ["DATE", "LOC", "PER", "wrong boundaries", "missed"],
        "DATE": ["0", "0", "0", "0", "1"],
        "LOC": ["0", "2", "0", "0", "0"],
        "PER": ["0", "1", "3", "1", "0"],
        "wrong boundaries": ["0", "0", "1", "", ""],
        "spurious": ["0", "1", "0", "", ""],
    }
    cards = {article["verdict"].text: article for article in page.all("article")}
    assert {kind: [m.text for m in card.all("focus")] for kind, card in cards.items()} == {
        "wrong label": ["Rome LOC", "Rome PER"],
        "wrong boundaries": ["Bob Ray PER", "Ray PER"],
        "spurious": ["Bern LOC"],
        "missed": ["today DATE"],
    }
    assert "corpus.spacy, document 3" in cards["spurious"].text
    assert "not trained on this label" in cards["missed"].text
    assert "lacks: DATE" in page["notes"].text


def test_explanations_are_the_components_and_add_up(report, travel, mistakes):
    page = report(travel, mistakes[:1])
    span = travel(mistakes[0].text)[4:5]
    for table, label in zip(page.all("weights"), ["LOC", "PER"], strict=True):
        explanation = travel.get_pipe("semicrf_ner").explain(span, label=label)
        *weights, score = (float(r["td"].text.replace("−", "-")) for r in table.all("tr"))
        assert score == pytest.approx(sum(weight for _, weight in explanation), abs=0.006)
        assert score == pytest.approx(sum(weights), abs=0.05)
        assert table["th"].text == " ".join(explanation[0][0].split())


@pytest.mark.filterwarnings("ignore:The dictionary")
def test_predicted_and_missed_entities_have_their_dictionary_match(report, travel):
    travel.get_pipe("semicrf_ner").add_dictionary("towns", [("Bern", "Q70"), "again"])
    page = report(travel, [marked("yesterday [Cy Dunn]PER left Bern [again]LOC")])
    assert page["wrong"]["match"].text == "Dictionary towns : Bern ( Q70 ) · similarity 1.00"
    assert page["missed"]["match"].text == "Dictionary towns : again · similarity 1.00"


@pytest.mark.parametrize("limit, wrong, missed", [(0, 0, 0), (3, 2, 1), (9, 6, 3)])
def test_the_limit_is_shared_and_the_page_says_what_it_cut(
    report, travel_folder, mistakes, limit, wrong, missed
):
    page = report(travel_folder, mistakes * 3, f"--limit {limit}")
    for name, shown, total in [("wrong", wrong, 9), ("missed", missed, 3)]:
        assert len(page[name].all("article")) == shown
        note = f"Shown: {shown} of {total}. Left out by --limit : {total - shown}."
        assert (note in page[name].text) == (shown < total)


def test_unknown_tokens_are_neither_right_nor_wrong(report, travel, mistakes):
    docs = [mistakes[2], marked("we met Bob Ray in Oslo"), *visits(1)]
    docs[0].set_ents([], missing=[docs[0][4:5]], default="unmodified")
    docs[1].set_ents([], default="missing")
    page = report(travel, docs)
    assert_scores_are_spacys(page, travel, docs)
    assert not page.all("article")
    assert "neither right nor wrong: 3" in page["notes"].text


def test_the_corpus_keeps_its_tokens_and_sentences(report, travel):
    docs = [marked("[Ann-Marie Lee]PER flew to [Rome,Italy]LOC today"), marked("we met Bob | Ray")]
    page = report(travel, docs)
    assert_scores_are_spacys(page, travel, docs)
    assert "Bob Ray PER" not in page.text


@pytest.mark.parametrize("place", ["first", "last"])
def test_other_components_entities_count_and_have_no_confidence(report, travel, mistakes, place):
    ruler = travel.add_pipe("entity_ruler", config={"overwrite_ents": True}, **{place: True})
    ruler.add_patterns([{"label": "DATE", "pattern": "today"}])
    travel.add_pipe("merge_entities")
    page = report(travel, mistakes)
    assert_scores_are_spacys(page, travel, mistakes)
    *own, foreign = page["wrong"].all("article")
    assert "Another component set" in foreign.text and "confidence" not in foreign.text
    assert all(card.all("weights") for card in own)
    assert sum(int(row[0]) for row in page["calibration"]["tbody"].rows.values()) == 8


def test_a_joint_component_is_scored_on_its_own_labels(report, mistakes):
    nlp = spacy.blank("en")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "DATE", "pattern": "today"}])
    joint = nlp.add_pipe("semicrf_joint", config={"base": "entity_ruler"})
    joint.fit(visits(20), dev=visits(5, seed=1))
    page = report(nlp, mistakes)
    assert_scores_are_spacys(page, nlp, mistakes)
    assert "DATE" not in page["scores"].rows
    assert "Only its task's labels count" in page["notes"].text
    assert page.all("weights")


def save_ruler(patterns):
    nlp = spacy.blank("xx")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": y, "pattern": p} for p, y in patterns])
    nlp.to_disk("ruler")
    return "ruler"


def changes(section):
    return [(a["verdict"].text, a["focus"].text) for a in section.all("article")]


def test_any_two_pipelines_are_compared_either_way(report, travel_folder, mistakes):
    patterns = [("Rome", "PER"), ("Oslo", "LOC"), ("met", "PER"), ("Cy", "PER"), ("again", "TIME")]
    ruler = save_ruler(patterns)
    alone = report(ruler, mistakes)
    assert alone["scores"].rows["all labels"] == ["50.0", "25.0", "33.3", "8", "4"]
    assert "other labels, not scored: 1" in alone["notes"].text and not alone.all("calibration")

    page = report(travel_folder, mistakes, f"--against {ruler}")
    total = ["62.5", "62.5", "62.5", "50.0", "25.0", "33.3", "+29.2"]
    assert page["against"].rows["all labels"] == total
    assert "29.2 points higher than that of ruler. That may be chance" in page["against"].text
    assert "ruler lacks: DATE" in page["notes"].text
    assert changes(page["broken"]) == [
        ("now: wrong label", "Rome LOC"),
        ("now: spurious", "Bern LOC"),
    ]
    assert changes(page["mended"]) == [
        ("before: missed", "Ann Lee PER"),
        ("before: spurious", "met PER"),
        ("before: wrong boundaries", "Cy Dunn PER"),
        ("before: missed", "Di Fox PER"),
        ("before: missed", "Riga LOC"),
    ]
    page = report(ruler, mistakes * 9, f"--against {travel_folder} --limit 4")
    assert re.search(r"29.2 points lower .* is unlikely to be chance", page["against"].text)
    assert "mends 18 of" in page["against"].text and "Shown: 2 of 45" in page["broken"].text
    assert "is the same" in report(ruler, mistakes, f"--against {ruler}")["against"].text


def test_the_bootstrap_is_paired_and_seldom_takes_chance_for_a_difference():
    def f1(draws):
        right, wrong, missed = draws.sum(axis=0).T
        return 2 * right / (2 * right + wrong + missed)

    random, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        # The same texts are hard for both sides.
        right = random.binomial(4, random.beta(0.5, 0.3, (60, 1)), (60, 2))
        draws = np.stack([right, (4 - right) // 2, 4 - right], axis=2)
        alarms += "unlikely" in measures.verdict_on(draws, "other")
    assert 1 <= alarms <= 10
    slow = [np.subtract(*f1(draws[random.integers(60, size=60)])) for _ in range(2000)]
    value, *interval = measures.paired_bootstrap(draws)
    assert value == pytest.approx(np.subtract(*f1(draws)))
    assert interval == pytest.approx(np.quantile(slow, [0.025, 0.975]), abs=0.006)


def test_scores_are_by_exact_offsets_inside_tokens_and_spans(report, invoices):
    odd = [
        "Please pay [INV#123]NUMBER by Friday, amount due:[77.50]TOTAL in all. [Bo]PER|ra signed.",
        "Ship to [12 [Elm]CITY Road, [Oslo]CITY 555]ADDRESS under INV#[444]NUMBER",
    ]
    pairs = [*filled(INVOICES, 6, seed=1), *map(pair, odd)]
    lines = [json.dumps({"text": text, "spans": own["entities"]}) for text, own in pairs]
    Path("a.jsonl").write_text("\n".join(lines))
    page = report(invoices, "a.jsonl")
    # There are 22 mentions in the first six texts, and 4 of the 7 in the others are found.
    assert page["scores"].rows["all labels"] == ["89.7", "89.7", "89.7", "29", "29"]
    assert re.search(r"standard error 89.7 ± \d+\.\d", page["header"].text)
    cards = {card["focus"].text: card for card in page.all("article")}
    assert {marked: card["verdict"].text for marked, card in cards.items()} == {
        "123 NUMBER": "wrong boundaries",
        "Bora PER": "wrong boundaries",
        "555 ZIP": "spurious",
        "Elm CITY": "missed",
    }
    assert len(cards["123 NUMBER"].all("weights")) == 2
    assert "where the model never cuts" in cards["Bora PER"].text


def test_the_share_of_unfamiliar_texts_is_given(report, saved, corpus):
    page = report(saved, [*corpus["train"][:7], *[marked("[zx]speaker qv wrt plk")] * 3])
    assert "Unfamiliar texts: 3 of 10 (30.0%)" in page["notes"].text


def test_one_of_several_components_is_chosen_by_name(run, report, travel, trained, mistakes):
    travel.add_pipe("semicrf_ner", name="second", source=trained)
    page = report(travel, mistakes, "--component second")
    assert "Component second" in page["header"].text
    assert "Another component set" in page["wrong"].text
    assert "--component semicrf_ner or second" in run("report model corpus.spacy").output


def test_a_pipeline_that_finds_nothing_gets_a_page(report, travel_folder):
    page = report(travel_folder, [marked("[today]LOC")])
    assert page["scores"].rows["all labels"] == ["0.0", "0.0", "0.0", "1", "0"]
    assert "found no entity" in page["calibration"].text


def test_of_many_labels_the_matrix_has_the_worst(report, travel_folder, mistakes, monkeypatch):
    monkeypatch.setattr(measures, "CONFUSED_LABELS", 2)
    page = report(travel_folder, mistakes)
    assert page["confusions"].rows[""][:2] == ["LOC", "PER"]
    assert "2 of 3 labels" in page["confusions"].text


def test_users_text_stays_text_and_the_page_needs_nothing_else(report):
    markup = "<x-y>&amp;\"'{{7*7}}{bg}</style></title>"
    nlp = spacy.blank("en")
    component = nlp.add_pipe("semicrf_ner", name="<x-y>")
    component.add_dictionary(markup, [(f"Rome {markup}", markup)])
    no_entity = [marked(f"today {markup}")] * 5
    component.fit(visits(20, place=markup) + no_entity, dev=visits(5, seed=1, place=markup))
    doc = marked(f"{markup} \x1b\u202e | Ann Lee flew to Rome today [{markup}]{markup}2")
    doc.user_data["title"] = markup
    DocBin(docs=[doc], store_user_data=True).to_disk("<x-y>.spacy")
    page = report(nlp, "<x-y>.spacy")

    assert not {"x-y", "script", "link", "img", "iframe"} & {e.tag for e in page.all()}
    assert all(e.attrs.get("href", "#")[0] == "#" and "src" not in e.attrs for e in page.all())
    assert not re.search(r"url\(|@import", page["style"].text)
    assert page["title"].text == "model on <x-y>.spacy"
    assert markup in page["scores"].rows
    assert f"{markup} {markup}2" in [mark.text for mark in page["missed"].all("focus")]
    assert f"Dictionary {markup} : Rome {markup} ( {markup} )" in page.text
    assert f"{markup} ␛\ufffd Ann" in page["wrong"].text


def test_the_reading_options_reach_the_corpus(report, travel_folder):
    record = {"text": "we met Zoë Ray today", "spans": [[7, 14, "PER"], [15, 20, "DATE"]]}
    Path("a.txt").write_text(json.dumps(record, ensure_ascii=False), encoding="cp850")
    page = report(travel_folder, "a.txt", "--format json --encoding cp850 --ignore-labels DATE")
    assert "PER" in page["scores"].rows and "DATE" not in page.text


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("nowhere a.jsonl", "is no saved pipeline"),
        ("blank a.jsonl --component ner", "Leave out --component"),
        ("model a.jsonl --against nowhere", "is no saved pipeline"),
        ("untrained a.jsonl", "is not trained"),
        ("model nothing.jsonl", "No such corpus"),
        ("model a.jsonl --component ner", "Give --component semicrf_ner"),
        ("model a.jsonl --output a.jsonl", "never overwritten"),
        ("model report.html --format json", "never overwritten"),
        ("model a.jsonl --output model/r.html", "Write it elsewhere"),
        ("model a.jsonl --output r.pdf", "ends in .html"),
        ("model a.jsonl --output report.html/r.html", "cannot be written"),
        ("model empty.jsonl", "no entity to score"),
    ],
)
def test_bad_input_gets_its_cure_and_changes_no_file(run, travel_folder, arguments, message):
    shutil.copytree(travel_folder, "model")
    if (name := arguments.split()[0]) in ("blank", "untrained"):
        nlp = spacy.blank("xx")
        nlp.add_pipe("sentencizer" if name == "blank" else "semicrf_ner")
        nlp.to_disk(name)
    Path("a.jsonl").write_text('{"text": "Rome", "spans": [[0, 4, "LOC"]]}')
    Path("empty.jsonl").write_text('{"text": "today", "spans": []}')
    Path("report.html").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    result = run(f"report {arguments}")
    assert result.exit_code == 1 and message in result.output
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
