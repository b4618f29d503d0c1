"""Learning from lists and patterns."""

import json
import pickle
import random

import numpy as np
import pytest
import spacy
from samples import invented, pair
from scipy.special import expit

from spacy_semicrf.training.problems import DataWarning, NoLabels
from spacy_semicrf.training.rules.regression import Regression

STATE = random.Random(0)
# All in lower case: only their endings and their places tell drugs and ailments from other words.
DRUGS, AILMENTS, OTHERS = (
    [invented(STATE, 5) + ending for _ in range(150)] for ending in ("mycin", "itis", "ment")
)
FRAMES = [
    "she took [{d}]DRUG twice a day for her [{a}]AILMENT .",
    "a dose of [{d}]DRUG was given after the {o} .",
    "the {o} showed signs of [{a}]AILMENT , case [K{n}]CODE .",
    "we noted the {o} and the {o} of the ward .",
]
LISTS = {"DRUG": DRUGS[:40], "AILMENT": AILMENTS[:40]}
CODE = {"label": "CODE", "pattern": [{"TEXT": {"REGEX": r"^K\d+$"}}]}
PATTERNS = [CODE, *({"label": y, "pattern": name} for y in LISTS for name in LISTS[y])]

pytestmark = pytest.mark.filterwarnings("ignore::spacy_semicrf.training.problems.NoLabels")


def notes(count, seed, part=slice(120)):
    state = random.Random(seed)
    return [
        pair(
            FRAMES[number % len(FRAMES)].format(
                d=state.choice(DRUGS[part]),
                a=state.choice(AILMENTS[part]),
                o=state.choice(OTHERS[part]),
                n=state.randrange(1000),
            )
        )
        for number in range(count)
    ]


TEXTS, NEW = [text for text, _ in notes(600, 0)], notes(60, 1, slice(120, None))


def share_right(ner, pairs):
    found = ner.extract_all(text for text, _ in pairs)
    rows = zip(found, pairs, strict=True)
    return np.mean([[m[:3] for m in own] == truth["entities"] for own, (_, truth) in rows])


def component():
    return spacy.blank("en").add_pipe("semicrf_ner")


def test_rules_alone_find_names_that_they_lack_and_claim_no_score(tmp_path, capsys):
    for label, names in LISTS.items():
        (tmp_path / f"{label}.txt").write_text("\n".join(names))
    (tmp_path / "patterns.jsonl").write_text(json.dumps(CODE))
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    with pytest.warns(NoLabels, match="no true score"):
        result = ner.fit([], unlabelled=TEXTS, rules=tmp_path)
    assert "F1" not in capsys.readouterr().err
    assert result["ents_f"] is result["ents_per_type"] is None
    assert {name for name, _ in result["new_names"]["DRUG"]} <= set(DRUGS[40:])
    assert len(result["new_names"]["DRUG"]) == 20
    assert share_right(ner, NEW) >= 0.9

    nlp.to_disk(tmp_path / "model")
    for copy in spacy.load(tmp_path / "model"), pickle.loads(pickle.dumps(nlp)):
        assert copy.get_pipe("semicrf_ner").extract(NEW[2][0]) == ner.extract(NEW[2][0])
    code = nlp(NEW[2][0]).ents[-1]
    assert ner.explain(code)[0][0] == f'"{code}": it is a match of a pattern of CODE'


def test_a_few_labels_add_to_the_rules_and_give_a_true_score():
    # The rules are wrong here: by the labels, a dose is a part of the drug.
    def with_dose(pairs):
        for text, truth in pairs:
            first, *rest = truth["entities"] or [None]
            is_dose = text.startswith("a dose")
            yield text, {"entities": [(2, *first[1:]), *rest] if is_dose else truth["entities"]}

    ner = component()
    result = ner.fit(with_dose(notes(24, 2)), unlabelled=TEXTS, rules=PATTERNS)
    assert result["ents_f"] > 0.8
    assert share_right(ner, list(with_dose(NEW))) >= 0.9


def test_a_label_that_the_labelled_text_lacks_is_still_found():
    ner, few = component(), [own for own in notes(16, 2) if "case" not in own[0]]
    with pytest.warns(DataWarning, match="no entity of CODE"):
        ner.fit(few, unlabelled=TEXTS[:200], rules=PATTERNS)
    assert ner.extract(NEW[2][0])[-1].label == "CODE"


def test_too_few_matches_are_only_copied():
    ner = component()
    rules = {"DRUG": [TEXTS[0].split()[2], "zorb"], "PLACE": ["rio de janeiro"]}
    with pytest.warns(DataWarning, match="rules of PLACE match nothing"):
        result = ner.fit(TEXTS[:200], rules=rules)
    assert [m.text for m in ner.extract("she took rio de janeiro twice")] == ["rio de janeiro"]
    assert [mention.text for mention in ner.extract(TEXTS[0])] == [TEXTS[0].split()[2]]
    assert [mention.text for mention in ner.extract("she took zorb twice a day")] == ["zorb"]
    assert result["new_names"] == {"DRUG": [], "PLACE": []}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rules": {}}, "rules are empty"),
        ({"rules": ["aspirin"]}, "Item 1 of the rules: 'aspirin' is no pattern"),
        ({"rules": [{"label": "A", "pattern": [{"COLOUR": 1}]}]}, "Item 1.*Matcher refuses"),
        ({"rules": [{"label": "A", "pattern": [{"TEXT": {"REGEX": "("}}]}]}, "Matcher refuses"),
        ({"rules": {"DRUG": ["absent"]}}, "match nothing"),
        ({"rules": "no/such/folder"}, "no file or folder"),
        ({"rules": LISTS, "unlabelled": None}, "no text to label"),
    ],
)
def test_bad_rules_are_refused(given, message):
    with pytest.raises((ValueError, OSError), match=message):
        component().fit([], **{"unlabelled": TEXTS[:20], **given})


def test_the_regression_finds_the_true_chances():
    state = np.random.default_rng(0)
    kinds, words = state.integers(1, 4, (6000, 1)), state.integers(50, size=6000)
    vectors = state.normal(size=(50, 2)).astype(np.float32)
    true = expit(kinds[:, 0] - 2 + vectors[words] @ [1.0, -0.5])
    is_set = state.random(len(true)) < true
    model = Regression(kinds.astype(np.uint64) << np.uint64(20), vectors, words, 0.1)
    found = model.predict(np.c_[~is_set, is_set], np.ones(len(true)), words >= 0)
    assert found[:, 1] == pytest.approx(true, abs=0.04)


def test_one_labelled_doc_gives_no_score_and_says_so():
    with pytest.warns(DataWarning) as warned:
        result = component().fit(NEW[:1], unlabelled=TEXTS[:60], rules=LISTS)
    assert result["ents_f"] is None
    assert any("too few labelled Docs" in str(own.message) for own in warned)
