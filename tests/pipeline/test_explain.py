import math

import pytest
import spacy
from samples import EVERYTHING, fitted, marked, tagger_of, visits, with_random_vectors
from spacy.tokens import Span

from spacy_semicrf.inference.lattice import marginals
from spacy_semicrf.model.forward import Forward
from spacy_semicrf.text.tokens import Tokens

TEXT = "Ann Lee met Ann in Oslo"


def log_odds(component, doc, start, end, label):
    """Of the path with this one entity against that with none, by the decoder's own lattice."""
    model = tagger_of(component)
    batch = model.read(Tokens.of([doc], model.features.attrs))
    forward = Forward(model, batch, batch.sentences())
    found = forward.choose(forward.candidates(0.0)).distribution()
    lattice, cover, number = found.lattice, found.cover, component.labels.index(label) + 1
    inside = (cover.starts >= start) & (cover.ends <= end)
    is_span = (cover.starts == start) & (cover.ends == end) & (cover.labels == number)
    totals = []
    for allowed in is_span | ((cover.labels == 0) & ~inside), cover.labels == 0:
        scores = lattice.scores.copy()
        scores[~allowed] = -math.inf
        totals.append(marginals(lattice._replace(scores=scores)).log_partition)
    return totals[0] - totals[1]


@pytest.mark.parametrize(
    "config", [{}, {"skip_chain": True, "static_vectors": True, "model": EVERYTHING}]
)
def test_the_weights_add_up_to_the_lattices_score(config, monkeypatch):
    nlp = with_random_vectors(spacy.blank("en"), ["met", "in", "Oslo", "flew"])
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "X", "pattern": "today"}])
    component = nlp.add_pipe("semicrf_ner", config=config)
    component.add_dictionary("towns", ["Oslo", "New York"])
    train = [*visits(60), *[marked("[Bo Ek]PER met [Bo]PER in [Oslo]LOC")] * 5]
    component.fit(train)
    filtered = Forward.candidates
    monkeypatch.setattr(Forward, "candidates", lambda self, floor: filtered(self, 0.0))
    bare = nlp.get_pipe("entity_ruler")(nlp.make_doc(TEXT))
    doc = nlp(TEXT)
    assert doc.ents
    for start, end, label in (0, 2, "PER"), (5, 6, "LOC"), (2, 5, "LOC"), (0, 6, "PER"):
        parts = component.explain(doc[start:end], label=label)
        names, weights = zip(*parts, strict=True)
        assert sum(weights) == pytest.approx(log_odds(component, bare, start, end, label), abs=1e-3)
        assert list(weights) == sorted(weights, reverse=True) and len(set(names)) == len(names)


def test_features_are_named_in_words(corpus):
    nlp = spacy.blank("en")
    component = nlp.add_pipe("semicrf_ner")
    component.add_dictionary("rooms", ["Room 12"])
    component.fit(corpus["train"])
    parts = dict(component.explain(nlp("Place:\nRoom 12")[3:], label="location"))
    assert parts['"Room": it is "room"'] > 0
    assert parts['"Room": it stands after a line break'] != 0
    assert parts['"12": it has the shape dd'] != 0
    assert any("like \"Room 12\" of 'rooms'" in name for name in parts)


def test_the_label_is_the_spans_own_or_else_the_best():
    nlp = fitted(visits(60))
    component, doc = nlp.get_pipe("semicrf_ner"), nlp.make_doc("we met Ann Lee in Oslo")
    person, place = (component.explain(doc[2:4], label=label) for label in ("PER", "LOC"))
    assert component.explain(doc[2:4]) == person != place
    assert component.explain(Span(doc, 2, 4, "LOC")) == place


def test_bad_input_is_named(trained):
    component, doc = trained.get_pipe("semicrf_ner"), trained("Room 12")
    with pytest.raises(ValueError, match=r"'PER'.*etime, location, speaker, stime"):
        component.explain(doc[:1], label="PER")
    for wrong in doc[1:1], doc, "Room":
        with pytest.raises(ValueError, match="Span of one token or more"):
            component.explain(wrong)
