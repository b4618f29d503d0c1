import gc
import math
import pickle
import random
import warnings

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import entities, examples, f_score, invented, marked, output, rebalance, visits
from spacy.language import Language
from spacy.tokens import Span

from spacy_semicrf.features.bases import BaseUse
from spacy_semicrf.model.distribution import Segments
from spacy_semicrf.model.with_bases import revised
from spacy_semicrf.text.docs import bare_copy

STATE = random.Random(0)
PEOPLE, PLACES = ([invented(STATE, 8).title() for _ in range(300)] for _ in "ab")
SOURCE = [
    marked(f"see [{name}]{label} {word}")
    for names, label in ((PEOPLE, "PER"), (PLACES, "LOC"))
    for name in names
    for word in ("soon", "in [May]DATE")
]
# The base leans towards a place for this name, and has its doubts.
SOURCE += [marked(f"see [Jordan]{label} soon") for label in ("LOC", "PER", "LOC") * 10]


def guests(start, end):
    """Only a base that knows the names can tell a guest from a place."""
    pairs = zip(PEOPLE[start:end], PLACES[start:end], strict=True)
    return [marked(f"see {name} in May") for p, place in pairs for name in (f"[{p}]GUEST", place)]


def stack(base, train=None, **config):
    nlp = spacy.blank("xx")
    nlp.add_pipe("semicrf_ner", name="ner").from_bytes(base)
    nlp.add_pipe("semicrf_joint", config=config).fit(train or guests(0, 100), dev=guests(100, 150))
    return nlp


@pytest.fixture(scope="module")
def base():
    ner = spacy.blank("en").add_pipe("semicrf_ner")
    ner.fit(SOURCE, dev=SOURCE[::7])
    return ner.to_bytes()


@pytest.fixture(scope="module")
def saved_joint(base, tmp_path_factory):
    stack(base).to_disk(path := tmp_path_factory.mktemp("joint"))
    return path


@pytest.fixture
def joint(saved_joint):
    return spacy.load(saved_joint)


def base_label(doc):
    return doc.spans["semicrf_base"][0].label_


def named(spans):
    return [(span.text, span.label_) for span in spans]


def test_the_task_learns_from_its_base_and_scores_its_own_labels(joint, base):
    assert f_score(joint, guests(200, 300)) > 0.95
    assert joint.pipe_names == ["semicrf_joint"]
    assert joint.get_pipe("ner").to_bytes() == base
    assert joint.get_pipe("semicrf_joint").base_weight > 0


def test_ents_hold_the_task_and_the_rest_of_the_base(joint):
    doc = joint(f"see {PEOPLE[250]} in May")
    assert named(doc.ents) == [(PEOPLE[250], "GUEST"), ("May", "DATE")]
    assert named(doc.spans["semicrf_base"]) == [(PEOPLE[250], "PER"), ("May", "DATE")]
    assert all(0.5 < ent._.semicrf_confidence < 1 for ent in doc.ents)


@pytest.mark.parametrize("use", [(math.inf, 0.0), (math.inf, 1.0), (2.0, 0.0), (2.0, 0.75)])
def test_an_explanation_names_what_the_base_says(joint, use):
    component = joint.get_pipe("semicrf_joint")
    rebalance(component, base=BaseUse(*use))
    guest = joint(f"see {PEOPLE[250]} in May").ents[0]
    names, weights = zip(*component.explain(guest), strict=True)
    assert names[0] == f'"{guest.text}": the base takes it for PER'
    assert sum(weights) > 0
    place = joint(f"see {PLACES[250]} in May")[1:2]
    score = sum(weight for _, weight in component.explain(place))
    assert (score > 0) == (place[0].ent_type_ == "GUEST")


def test_presets_stay(joint):
    ruler = joint.add_pipe("entity_ruler", first=True)
    ruler.add_patterns([{"label": "MONTH", "pattern": "May", "id": "5"}])
    doc = joint(f"see {PEOPLE[250]} in May")
    assert [(ent.label_, ent.id_) for ent in doc.ents] == [("GUEST", ""), ("MONTH", "5")]


def test_a_useless_base_is_ignored_said_so_and_still_gives_its_entities(base, capsys):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", name="ner").from_bytes(base)
    component = nlp.add_pipe("semicrf_joint")
    component.fit([marked(f"see it for [{n} euros]SUM") for n in range(100)])
    assert component.base_weight == 0
    assert "ignores its base" in capsys.readouterr().err
    assert named(nlp(f"see {PEOPLE[0]} soon for 5 euros").ents)[0] == (PEOPLE[0], "PER")


def test_the_cascade_keeps_the_bases_answer_and_joint_decoding_can_overrule_it(base):
    def train(frame, start):
        return [marked(frame.format(p)) for p in PEOPLE[start : start + 50]]

    data = guests(0, 100) + train("see [{}]GUEST arrive", 100)
    nlp = stack(base, data, decoding="cascade")
    component, text = nlp.get_pipe("semicrf_joint"), "see Jordan arrive"
    assert component.base_weight == math.inf
    doc = nlp(text)
    assert named(doc.spans["semicrf_base"]) == named(nlp.get_pipe("ner")(nlp.make_doc(text)).ents)
    assert base_label(doc) == "LOC"
    rebalance(component, base=BaseUse(0.5))
    assert base_label(nlp(text)) == "LOC"
    component.decoding = "joint"
    assert base_label(nlp(text)) == "PER"
    # On unfamiliar text the task's entity gives way, and nothing speaks against the base's own.
    strange = f"{text} . " + " ".join(f"q{name.lower()}" for name in PLACES[:30])
    assert [named(doc.ents)[0] for doc in nlp.pipe([strange, text])] == [
        ("Jordan", "LOC"),
        ("Jordan", "GUEST"),
    ]


def test_a_base_that_is_selected_by_name_runs_for_that_time(joint):
    text = f"see {PEOPLE[250]} in May"
    with joint.select_pipes(enable=["ner"]):
        assert named(joint(text).ents) == [(PEOPLE[250], "PER"), ("May", "DATE")]
    assert joint.pipe_names == ["semicrf_joint"]
    assert named(joint(text).ents) == [(PEOPLE[250], "GUEST"), ("May", "DATE")]


SPANS = st.lists(st.tuples(st.integers(0, 12), st.integers(1, 4)), max_size=6)


@given(SPANS, SPANS)
def test_overlaps_equal_their_definition(ours, others):
    def segments(spans):
        starts, sizes = np.array(spans, np.int32).reshape(-1, 2).T
        return Segments(starts, starts + sizes, sizes, sizes, sizes)

    expected = [any(a < c + d and c < a + b for c, d in others) for a, b in ours]
    assert segments(ours).overlap(segments(others)).tolist() == expected


def test_a_base_is_revised_only_where_the_task_has_an_entity():
    def segments(*spans):
        return Segments(
            *np.array(spans, np.int32).T, np.ones(len(spans)), np.ones(len(spans), bool)
        )

    own = segments((0, 2, 1), (3, 6, 1), (6, 7, 1))
    joint = segments((0, 1, 2), (3, 4, 2), (4, 5, 2), (5, 7, 2), (8, 9, 2))
    both = revised(own, joint, ours=segments((4, 5, 1)))
    assert np.transpose(both[:3]).tolist() == [[0, 2, 1], [3, 4, 2], [4, 5, 2], [6, 7, 1]]


def test_every_way_of_running_gives_the_same(joint, tmp_path):
    texts = ["", *(doc.text for doc in guests(200, 210)), " "]
    expected = output(map(joint, texts))
    assert output(joint.pipe(texts)) == expected
    assert output(joint.pipe(texts, n_process=2)) == expected
    assert output(pickle.loads(pickle.dumps(joint)).pipe(texts)) == expected
    from_bytes = spacy.util.load_model_from_config(joint.config).from_bytes(joint.to_bytes())
    assert output(from_bytes.pipe(texts)) == expected


@pytest.mark.parametrize(
    ("names", "old_is_gone"),
    [
        ({"ner": "ner", "semicrf_joint": "semicrf_joint"}, True),
        ({"ner": "people", "semicrf_joint": "guests"}, False),
        ({"semicrf_joint": "guests", "ner": "people"}, True),
    ],
)
def test_it_can_be_sourced_with_its_base_and_saved(saved_joint, tmp_path, names, old_is_gone):
    old, new = spacy.load(saved_joint), spacy.blank("xx")
    texts = [doc.text for doc in guests(200, 205)]
    expected = output(old.pipe(texts))
    for name, new_name in names.items():
        new.add_pipe(name, name=new_name, source=old)
    if old_is_gone:
        del old
        gc.collect()
    else:
        assert output(old.pipe(texts)) == expected
        old.to_disk(tmp_path / "old")
        assert output(spacy.load(tmp_path / "old").pipe(texts)) == expected
    new.to_disk(tmp_path / "new")
    for nlp in new, spacy.load(tmp_path / "new"):
        assert nlp.pipe_names == [names["semicrf_joint"]]
        assert output(nlp.pipe(texts)) == expected


def test_a_config_can_source_it_into_a_pipeline_with_another_ner(joint, saved_joint, tmp_path):
    config = spacy.blank("xx").config
    config["nlp"]["pipeline"] = ["ner", "people", "guests"]
    config["components"] = {
        "ner": {"factory": "sentencizer"},
        "people": {"source": str(saved_joint), "component": "ner"},
        "guests": {"source": str(saved_joint), "component": "semicrf_joint"},
    }
    spacy.util.load_model_from_config(config).to_disk(tmp_path)
    nlp, text = spacy.load(tmp_path), f"see {PEOPLE[250]} in May"
    assert nlp.pipe_names == ["ner", "guests"]
    assert output([nlp(text)]) == output([joint(text)])


def test_sourced_without_its_base_it_runs_and_warns_when_it_is_saved(joint, tmp_path):
    new, text = spacy.blank("xx"), f"see {PEOPLE[250]} in May"
    new.add_pipe("semicrf_joint", source=joint)
    assert output([new(text)]) == output([joint(text)])
    with pytest.warns(UserWarning, match="saved without its base 'ner'"):
        new.to_disk(tmp_path)


def test_sourcing_it_onto_another_base_of_the_same_name_warns(saved_joint):
    def app():
        return spacy.load(saved_joint, exclude=["semicrf_joint"])

    with warnings.catch_warnings(action="error"):
        app().add_pipe("semicrf_joint", source=spacy.load(saved_joint))
    other = app()
    other.get_pipe("ner").fit(SOURCE[20:], dev=SOURCE[::7])
    with pytest.warns(UserWarning, match="not the base that it had"):
        other.add_pipe("semicrf_joint", source=spacy.load(saved_joint))
    old = spacy.load(saved_joint)
    with warnings.catch_warnings(action="error"):
        other.remove_pipe("semicrf_joint")
        other.add_pipe("ner", name="own_base", source=old)
        other.add_pipe("semicrf_joint", source=old)
    assert other.get_pipe("semicrf_joint").base_names == ["own_base"]


def test_a_numpy_number_serves_as_a_setting(joint, tmp_path):
    joint.get_pipe("semicrf_joint").threshold = np.float32(0.5)
    joint.to_disk(tmp_path)
    assert spacy.load(tmp_path).get_pipe("semicrf_joint").threshold == 0.5


def test_without_span_groups_the_bases_entities_have_confidences_too(joint):
    text = f"see {PEOPLE[250]} in May"
    expected = [ent._.semicrf_confidence for ent in joint(text).ents]
    joint.get_pipe("semicrf_joint").spans_key = None
    doc = joint(text)
    assert not doc.spans
    assert [ent._.semicrf_confidence for ent in doc.ents] == expected


@pytest.mark.parametrize("option", [{}, {"skip_chain": True, "model": {"preceding_entity": True}}])
def test_three_tasks_decode_together(joint, option):
    train = guests(100, 200)
    for doc in train:
        doc.ents = [Span(doc, ent.start, ent.end, "VIP") for ent in doc.ents]
    joint.add_pipe("semicrf_joint", name="top", config={"base": "semicrf_joint", **option}).fit(
        train
    )
    assert joint.pipe_names == ["top"]
    doc = joint(f"see {PEOPLE[250]} in May")
    assert named(doc.ents) == [(PEOPLE[250], "VIP"), ("May", "DATE")]
    assert [span.label_ for span in doc.spans["semicrf_base"]] == ["GUEST", "PER", "DATE"]


CALLS = []


@Language.component("known_people", assigns=["doc.ents"])
def known_people(doc):
    CALLS.append(doc.text)
    doc.ents = [Span(doc, t.i, t.i + 1, "PER") for t in doc if t.text in PEOPLE]
    return doc


def test_a_list_of_bases_with_a_plain_function_and_a_dictionary():
    nlp = spacy.blank("en")
    nlp.add_pipe("known_people")
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "DATE", "pattern": "May"}])
    component = nlp.add_pipe("semicrf_joint", config={"base": ["known_people", "entity_ruler"]})
    component.add_dictionary("vips", [(PEOPLE[250], "1")])
    component.fit(guests(0, 100))
    CALLS.clear()
    doc = nlp(f"see {PEOPLE[250]} in May")
    assert named(doc.ents) == [(PEOPLE[250], "GUEST"), ("May", "DATE")]
    assert doc.ents[0]._.semicrf_match["id"] == "1"
    assert len(CALLS) == 1
    nlp.rename_pipe("entity_ruler", "months")
    assert nlp.config["components"]["semicrf_joint"]["base"] == ["known_people", "months"]
    assert nlp.pipe_names == ["semicrf_joint"]


@pytest.mark.parametrize("listener", [False, True])
def test_spacys_ner_as_a_base(train_ner, listener):
    nlp = train_ner(listener=listener)
    test = visits(10, seed=1)
    expected = [entities(nlp(bare_copy(doc, nlp.vocab))) for doc in test]
    weights = nlp.get_pipe("ner").to_bytes(exclude=["vocab"])
    component = nlp.add_pipe("semicrf_joint", config={"decoding": "cascade"})
    component.fit(visits(60, person="GUEST", place=None))
    docs = list(nlp.pipe(bare_copy(doc, nlp.vocab) for doc in test))
    assert [[(s.start, s.end, s.label_) for s in d.spans["semicrf_base"]] for d in docs] == expected
    component.decoding = "joint"
    component.fit(visits(60, person="GUEST", place=None))
    assert f_score(nlp, visits(20, seed=1, person="GUEST", place=None)) > 0.9
    assert nlp.get_pipe("ner").to_bytes(exclude=["vocab"]) == weights


def test_update_runs_the_base_itself_and_refuses_one_that_would_be_trained(base):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", name="ner").from_bytes(base)
    nlp.add_pipe("semicrf_joint")
    batch = examples(guests(0, 200), nlp)
    nlp.initialize(lambda: batch)
    for _ in range(8):
        nlp.update(batch)
    assert f_score(nlp, guests(200, 300)) > 0.95
    assert nlp.get_pipe("ner").to_bytes() == base
    nlp.enable_pipe("ner")
    with pytest.raises(ValueError, match="frozen_components"):
        nlp.update(batch)


def test_a_missing_base_lists_those_that_could_serve():
    nlp = spacy.blank("en")
    nlp.add_pipe("sentencizer")
    nlp.add_pipe("entity_ruler")
    with pytest.raises(
        ValueError, match=r"'ner'.*not in the pipeline.*could serve: 'entity_ruler'\."
    ):
        nlp.add_pipe("semicrf_joint")


@pytest.mark.parametrize("factory", ["ner", "semicrf_ner"])
def test_an_untrained_base_is_named(factory):
    nlp = spacy.blank("en")
    nlp.add_pipe(factory, name="ner")
    with pytest.raises(ValueError, match=r"'ner'.*(not|un)\s?trained"):
        nlp.add_pipe("semicrf_joint").fit(guests(0, 5))


def test_a_cycle_is_named(joint):
    with pytest.raises(ValueError, match="cycle: me -> me"):
        joint.add_pipe("semicrf_joint", name="me", config={"base": "me"})
    joint.remove_pipe("ner")
    with pytest.raises(ValueError, match="cycle: ner -> semicrf_joint -> ner"):
        joint.add_pipe("semicrf_joint", name="ner", config={"base": "semicrf_joint"})


def test_a_base_whose_labels_have_changed_is_named(joint):
    joint.get_pipe("ner").fit(visits(20))
    with pytest.raises(ValueError, match=r"labels of the base 'ner' have changed.*DATE"):
        joint("text")


@pytest.mark.parametrize("config", [{"base": []}, {"base": 3}, {"decoding": "nbest"}])
def test_a_wrong_setting_is_named(joint, config):
    with pytest.raises(ValueError, match=next(iter(config))):
        joint.add_pipe("semicrf_joint", name="other", config=config)


def test_a_component_in_between_that_needs_ents_gets_a_warning():
    nlp = spacy.blank("en")
    nlp.add_pipe("ner")
    nlp.add_pipe("merge_entities")
    with pytest.warns(UserWarning, match="'merge_entities' needs doc.ents"):
        nlp.add_pipe("semicrf_joint")
