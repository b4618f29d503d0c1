import json
import random
import shutil
import weakref
from pathlib import Path

import numpy as np
import pytest
import spacy
from samples import ROOT, invented

from spacy_semicrf import read_corpus
from spacy_semicrf.tools.suggest import doubt, selection
from spacy_semicrf.tools.suggest.doubt import Suggestion

TEXT = "🎉🎉 Dr. Ada Quill speaks at 4 pm in the Orrery Theatre."


def records(path):
    text = Path(path).read_text()
    return json.loads(text) if path.endswith(".json") else list(map(json.loads, text.splitlines()))


def words(state, count=12):
    return [invented(state) for _ in range(count)]


def suggestion(text, cost=1, **doubts):
    return Suggestion(text, {}, [], doubts, cost)


@pytest.fixture
def suggested(run, saved):
    """What each tool is given for TEXT."""

    def suggest(tool, output):
        record = {"text": TEXT, "id": 7, "spans": [{"start": 0}], "meta": {"site": "a"}}
        result = run(f"suggest {saved} - {output} --to {tool}", json.dumps(record))
        assert result.exit_code == 0, result.output
        (written,) = records(output)
        meta = written.get("data", written)["meta"]
        assert meta.items() >= {"id": 7, "site": "a", "suggested_by": "spacy-semicrf"}.items()
        assert "spans" not in meta
        return written

    return suggest


@pytest.fixture
def expected(trained):
    found = [(entity.text, entity.label_) for entity in trained(TEXT).ents]
    assert len(found) > 1
    return found


def test_prodigy_gets_tokens_and_no_answer(suggested, expected):
    task = suggested("prodigy", "out.jsonl")
    tokens = task["tokens"]
    assert "".join(token["text"] + " " * token["ws"] for token in tokens) == task["text"] == TEXT
    assert [(TEXT[s["start"] : s["end"]], s["label"]) for s in task["spans"]] == expected
    for span in task["spans"]:
        assert tokens[span["token_start"]]["start"] == span["start"]
        assert tokens[span["token_end"]]["end"] == span["end"]
    assert "answer" not in task


def test_label_studio_gets_a_prediction_and_no_annotation(suggested, expected):
    task = suggested("label-studio", "out.json")
    assert task.keys() == {"data", "predictions"}
    score, doubt = task["predictions"][0]["score"], task["data"]["meta"]["doubt"]
    assert 1 > score == pytest.approx(1 / (1 + doubt), abs=1e-4)
    values = [region["value"] for region in task["predictions"][0]["result"]]
    assert [(TEXT[v["start"] : v["end"]], *v["labels"]) for v in values] == expected


def test_doccano_gets_utf16_offsets(suggested, expected):
    units = TEXT.encode("utf-16-le")
    spans = suggested("doccano", "out.jsonl")["label"]
    assert [(units[2 * s : 2 * e].decode("utf-16-le"), label) for s, e, label in spans] == expected


def test_the_choice_is_doubtful_new_and_without_copies(run, saved, texts):
    shutil.copy(ROOT / "corpus" / "dev.jsonl", "labelled.jsonl")
    known = [record["text"] for record in records("labelled.jsonl")]
    lines = [json.dumps({"text": t}) for t in [*known, *texts, *(f"{t} (2)" for t in texts), " "]]
    Path("texts.jsonl").write_text("\n".join([*lines, "{broken"]))
    result = run(f"suggest {saved} texts.jsonl all.jsonl --exclude labelled.jsonl")
    assert "30 of 90 texts" in result.stdout
    assert "texts.jsonl, line 92" in result.stderr
    chosen = records("all.jsonl")
    assert sorted(record["text"].removesuffix(" (2)") for record in chosen) == sorted(texts)
    doubts = [record["meta"]["doubt"] for record in chosen]
    assert doubts == sorted(doubts, reverse=True)
    assert doubts[0] > 5 * doubts[-1]
    run(f"suggest {saved} texts.jsonl few.jsonl --exclude labelled.jsonl --count 8")
    assert records("few.jsonl") == chosen[:8]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{model} texts.jsonl texts.jsonl", "never overwritten"),
        ("{model} empty.txt texts.jsonl --exclude texts.jsonl", "never overwritten"),
        ("{model} texts.jsonl out.jsonl --exclude texts.jsonl", "is labelled already"),
        ("{model} texts.jsonl out.txt", "ends in .jsonl"),
        ("{model} texts.jsonl out.jsonl --to brat", "no known tool"),
        ("{model} empty.txt out.jsonl", "holds no text"),
        ("blank texts.jsonl out.jsonl", "gives no confidences"),
    ],
)
def test_refusals(run, saved, arguments, message):
    shutil.copy(ROOT / "corpus" / "dev.jsonl", "texts.jsonl")
    Path("empty.txt").write_text("\n")
    spacy.blank("xx").to_disk("blank")
    result = run(f"suggest {arguments.format(model=saved)}")
    assert (result.exit_code, list(Path().glob("out*"))) == (1, [])
    assert message in result.stderr


def test_later_components_and_other_labels_do_not_matter(trained, saved):
    (plain,) = doubt.appraise(spacy.load(saved), [(TEXT, {})])
    trained.add_pipe("entity_ruler").add_patterns([{"label": "VERB", "pattern": "speaks"}])
    trained.add_pipe("merge_entities")
    assert list(doubt.appraise(trained, [(TEXT, {})])) == [plain]
    assert plain.doubt > 0


def test_a_long_stream_is_not_kept(trained, monkeypatch):
    monkeypatch.setattr(doubt, "_LASTING_WORDS", 100)
    monkeypatch.setattr(doubt, "_BATCH_CHARACTERS", 1000)
    state, alive = random.Random(0), weakref.WeakValueDictionary()
    most, before = 0, len(trained.vocab.strings)

    class Fields(dict):
        pass

    def stream():
        nonlocal most
        for number in range(400):
            alive[number] = fields = Fields()
            most = max(most, len(alive))
            yield " ".join(words(state)).title(), fields

    assert len(selection.choose(doubt.appraise(trained, stream()), 3)) == 3
    assert most < 80
    assert len(trained.vocab.strings) < before + 1000


def test_sketches_agree_with_the_share_of_runs():
    state, decided = random.Random(0), []
    for _ in range(200):
        first, share = words(state, state.choice([5, 30, 30, 700])), state.random() ** 2
        second = [invented(state) if state.random() < share else word for word in first]
        pair = ["".join(first), "".join(second)]
        one, other = ({text[i : i + 4] for i in range(len(text) - 3)} for text in pair)
        exact = len(one & other) / len(one | other)
        sketches = np.array([selection.sketch_of(text) for text in pair])
        if abs(exact - selection.LEAST_SHARE) > 0.12:
            decided.append(exact > selection.LEAST_SHARE)
            assert len(selection.near(sketches[:1], sketches[1])) == decided[-1]
    assert 30 < sum(decided) < len(decided) - 30


@pytest.mark.parametrize(
    ("first", "second", "is_near"),
    [
        ("Order 17 ships on 3 May.", "ORDER 20456  ships on 12 May !", True),
        (
            "林晓舟今天去了青禾镇看望多年不见的老朋友",
            "林晓舟今天去了青禾镇看望多年不见的老朋友了",
            True,
        ),
        ("Ada Quill speaks today.", "Osric Vane speaks today.", False),
        ("a", "b", False),
    ],
)
def test_near_duplicates(first, second, is_near):
    sketches = np.array([selection.sketch_of(first)])
    assert len(selection.near(sketches, selection.sketch_of(second))) == is_near


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_equals_a_slow_one(seed):
    state = random.Random(seed)
    texts = [" ".join(words(state)) for _ in range(60)]
    stream = [
        suggestion(
            state.choice(texts),
            state.randint(1, 3),
            **{phrase: state.random() for phrase in state.sample("abcdefghijkl", 2)},
        )
        for _ in range(200)
    ]
    best = {own.text: own for own in sorted(stream, key=lambda own: own.doubt)}
    left = sorted((own for own in best.values() if own.text != texts[0]), key=lambda s: -s.doubt)
    left, slow = left[: selection.SHORTLIST * 7], []

    def gain(own):
        asked = {phrase: sum(phrase in earlier.doubts for earlier in slow) for phrase in own.doubts}
        return sum(selection.REPEAT ** asked[p] * own.doubts[p] for p in asked) / own.cost

    while len(slow) < 7:
        slow.append(max(left, key=gain))
        left.remove(slow[-1])
    chosen = selection.choose(stream, 7, texts[:1])
    assert [own.text for own in chosen] == [own.text for own in slow]


def test_texts_without_doubt_fill_the_count_in_their_order():
    stream = [suggestion(text) for text in ("first", "second", "First!", "third")]
    assert [own.text for own in selection.choose(stream, 10**9)] == ["first", "second", "third"]


def submit_in_label_studio(task):
    return {**task, "id": 1, "annotations": [{"result": task["predictions"][0]["result"]}]}


REVIEWS = [
    ("prodigy", "out.jsonl", lambda task: {**task, "_view_id": "ner_manual", "answer": "accept"}),
    ("label-studio", "out.json", submit_in_label_studio),
    ("doccano", "out.jsonl", lambda record: {"id": 1, **record, "Comments": []}),
]


@pytest.mark.parametrize(("tool", "file", "review"), REVIEWS)
@pytest.mark.filterwarnings("ignore:Reading")
def test_a_reviewed_suggestion_is_read_back(suggested, expected, tool, file, review):
    Path("export.json").write_text(json.dumps([review(suggested(tool, file))]))
    (doc,) = read_corpus("export.json", spacy.blank("en"))
    assert [(entity.text, entity.label_) for entity in doc.ents] == expected


@pytest.mark.parametrize(("tool", "file", "review"), REVIEWS)
def test_train_learns_from_the_reviewed_suggestions_alone(run, saved, tool, file, review):
    run(f"suggest {saved} {ROOT / 'corpus/test.jsonl'} {file} --to {tool} --count 5")
    first, *others = records(file)
    Path("labelled").mkdir()
    Path("labelled/export.json").write_text(json.dumps([review(first), *others]))
    result = run("train labelled model")
    assert result.exit_code == 0, result.output
    assert "that nobody reviewed, left out: 4" in result.stdout
    (total,) = [line.split() for line in result.stdout.splitlines() if line.startswith("all ")]
    assert int(total[1]) == len(spacy.load(saved)(first.get("data", first)["text"]).ents)


@pytest.mark.parametrize(
    ("tool", "output", "old", "new"),
    [
        ("prodigy", "a.jsonl", '"tokens"', '"answer": "accept", "tokens"'),
        ("doccano", "a.jsonl", '"label": [', '"label": [[0, 2, "speaker"], '),
        ("label-studio", "a.json", '"predictions"', '"annotations"'),
        ("prodigy", "a.jsonl", "{", "notes"),
    ],
)
def test_only_unreviewed_suggestions_are_overwritten(run, saved, suggested, tool, output, old, new):
    assert suggested(tool, output) == suggested(tool, output)
    work = Path(output).read_text().replace(old, new, 1)
    Path(output).write_text(work)
    result = run(f"suggest {saved} - {output} --to {tool}", json.dumps({"text": TEXT}))
    assert result.exit_code == 1 and "never overwritten" in result.output
    assert Path(output).read_text() == work
