"""What applications do with a component and its Docs: source it, merge tokens, join and cut."""

import gc
import pickle
import weakref
from itertools import pairwise

import pytest
import spacy
from samples import output, visits
from spacy.tokens import Doc, DocBin
from spacy.vocab import Vocab

from spacy_semicrf.lexicon.dictionary.terms import is_same_name

TEXT = "Dr. Ingrid Holm speaks at 4 pm in the Orrery Theatre."
VENUES = [("Orrery Theatre", "V1"), ("Alder Hall 12", "V2"), ("Ingrid Holm Annexe", "V3")]


def values(spans):
    return [(s.text, s.label_, s._.semicrf_confidence, s._.semicrf_match) for s in spans]


def sourced(nlp, name="semicrf_ner", lang="xx", **options):
    other = spacy.blank(lang, **options)
    other.add_pipe("semicrf_ner", name=name, source=nlp)
    return other


@pytest.fixture
def untrained():
    nlp = spacy.blank("xx")
    nlp.add_pipe("semicrf_ner")
    return nlp


def saved_threshold(nlp, path, **options):
    nlp.to_disk(path)
    return spacy.load(path, **options).pipeline[0][1].threshold


def through_a_docbin(doc, **options):
    data = DocBin(docs=[doc], **options).to_bytes()
    return next(DocBin().from_bytes(data).get_docs(Vocab()))


@pytest.fixture(scope="module")
def loaded(saved):
    nlp = spacy.load(saved)
    with pytest.warns(UserWarning, match="needs training"):
        nlp.get_pipe("semicrf_ner").add_dictionary("venues", VENUES)
    return nlp


@pytest.fixture(params=["semicrf", None])
def matching(loaded, request):
    """A pipeline with a dictionary, with a span group and without."""
    loaded.get_pipe("semicrf_ner").spans_key = request.param
    return loaded


def test_a_span_group_has_its_length_after_its_doc_is_gone(loaded):
    assert len(loaded(TEXT).spans["semicrf"]) >= 3


def test_a_setting_is_saved_by_every_pipeline_that_holds_the_component(untrained, tmp_path):
    untrained.get_pipe("semicrf_ner").threshold = 0.25
    new = sourced(untrained, "renamed")
    assert saved_threshold(new, tmp_path) == 0.25
    new.get_pipe("renamed").threshold = 0.5
    assert saved_threshold(new, tmp_path) == saved_threshold(untrained, tmp_path / "old") == 0.5
    assert saved_threshold(new, tmp_path, config={"components.renamed.threshold": 0.75}) == 0.75


def test_a_setting_is_saved_from_cfg_and_after_renaming_and_pickling(untrained, tmp_path):
    untrained.rename_pipe("semicrf_ner", "renamed")
    nlp = pickle.loads(pickle.dumps(untrained))
    nlp.get_pipe("renamed").cfg["threshold"] = 0.5
    assert saved_threshold(nlp, tmp_path) == 0.5
    assert untrained.config["components"]["renamed"]["threshold"] == 0
    with pytest.raises(ValueError, match="'threshold' of 'renamed' is 2"):
        nlp.get_pipe("renamed").cfg.update(threshold=2)


def test_a_sourced_component_does_not_keep_its_old_pipeline_alive(saved, trained, texts):
    old = spacy.load(saved)
    new, old = sourced(old, lang="en"), weakref.ref(old)
    gc.collect()
    assert old() is None
    assert output(new.pipe(texts)) == output(trained.pipe(texts))


@pytest.mark.parametrize("shared_vocab", [False, True])
def test_a_sourced_component_before_merge_entities(trained, shared_vocab):
    before = trained(TEXT)
    new = sourced(trained, "renamed", "en", vocab=trained.vocab if shared_vocab else True)
    new.add_pipe("merge_entities")
    for doc in new(TEXT), *new.pipe([TEXT]):
        assert all(len(ent) == 1 for ent in doc.ents)
        assert values(through_a_docbin(doc).ents) == values(before.ents)
        assert doc.to_json()["ents"] == before.to_json()["ents"]
    assert output([trained(TEXT), *trained.pipe([TEXT])]) == output([before]) * 2


def test_a_sourced_component_trains_after_the_components_of_its_new_pipeline(untrained):
    new = sourced(untrained)
    new.add_pipe("entity_ruler", first=True)
    with pytest.warns(UserWarning, match="W036"):  # The ruler has run, and has no patterns.
        new.get_pipe("semicrf_ner").fit(visits(30))


def test_without_a_span_group_a_doc_can_be_retokenised_and_saved(saved, trained, tmp_path):
    spacy.load(saved, config={"components.semicrf_ner.spans_key": None}).to_disk(tmp_path)
    nlp, expected = spacy.load(tmp_path), values(trained(TEXT).ents)
    doc = nlp(TEXT)
    assert not doc.spans
    assert nlp.get_pipe("semicrf_ner").explain(doc.ents[0])[0][1] > 0
    with doc.retokenize() as retokenizer:
        for ent in doc.ents:
            retokenizer.merge(ent)
    assert len(doc.to_json()["ents"]) == len(expected)
    assert values(Doc(nlp.vocab).from_bytes(doc.to_bytes()).ents) == expected
    assert values(through_a_docbin(doc, store_user_data=True).ents) == expected
    assert [values(doc.ents) for doc in nlp.pipe([TEXT] * 2, n_process=2)] == [expected] * 2


@pytest.mark.filterwarnings("error")
def test_values_survive_joining_docs(matching, texts):
    docs = list(matching.pipe([*texts, "", TEXT]))
    expected = [row for doc in docs for row in values(doc.ents)]
    assert expected[-1][3]["id"] == "V1"
    joined = Doc.from_docs([Doc.from_docs(docs[:5]), Doc.from_docs(docs[5:])])
    assert values(through_a_docbin(joined, store_user_data=True).ents) == expected
    assert values(matching(joined.copy()).ents)[:3] == expected[:3]
    assert values(joined.ents) == expected
    listed = [row for doc in docs for row in values(doc.spans.get("semicrf", []))]
    assert values(joined.spans.get("semicrf", [])) == listed


def test_values_survive_cutting_a_doc_and_joining_the_pieces(matching, texts):
    doc = matching(" ".join([*texts[:5], TEXT]))
    cuts = [0, *(ent.start for ent in doc.ents[1::3]), len(doc)]
    spans = [doc[start:end] for start, end in pairwise(cuts)]
    pieces = [span.as_doc(copy_user_data=True) for span in spans]
    assert values(Doc.from_docs(pieces).ents) == values(doc.ents)
    assert [values(piece.ents) for piece in pieces] == [values(span.ents) for span in spans]
    assert values(Doc.from_docs(pieces[::-1]).ents) == [
        row for span in spans[::-1] for row in values(span.ents)
    ]
    assert values(doc.ents)[-1][3]["id"] == "V1"


@pytest.mark.parametrize(
    ("place", "matched", "trusted"),
    [
        ("Orrery Theatre", "V1", "V1"),
        ("Orery Theatre", "V1", "V1"),
        ("Alder Hall 14", "V2", ""),
        ("Alder Hall", "V2", ""),
    ],
)
def test_a_trusted_match_gives_the_entity_its_id(matching, place, matched, trusted):
    doc = matching(f"Dr. Ingrid Holm speaks at 4 pm in {place}.")
    assert (doc.ents[-1].text, doc.ents[-1]._.semicrf_match["id"]) == (place, matched)
    assert [ent.id_ for ent in through_a_docbin(doc).ents] == ["", "", trusted]
    assert [token.text for token in doc if token.ent_id] == (place.split() if trusted else [])


def test_a_match_under_the_threshold_leaves_no_id(loaded, monkeypatch):
    monkeypatch.setattr(loaded.get_pipe("semicrf_ner"), "threshold", 1.0)
    assert not any(token.ent_id for token in loaded(TEXT))


@pytest.mark.parametrize(
    ("text", "entry", "is_same"),
    [
        ("CAFÉ  Müller", "cafe-muller", True),
        ("Ada Quil", "Ada Quill", True),
        ("ibuporfen", "ibuprofen", True),
        ("Mc Donald", "McDonald", True),
        ("Iran", "Iraq", False),
        ("Austria", "Australia", False),
        ("hepatitis A", "hepatitis B", False),
        ("CYP2C8", "CYP2C9", False),
        ("Room 1 12", "Room 112", False),
        ("Quill Ada", "Ada Quill", False),
        ("Orery Theater", "Orrery Theatre", False),
    ],
)
def test_which_names_count_as_the_same(text, entry, is_same):
    assert is_same_name(text, entry) == is_same_name(entry, text) == is_same
