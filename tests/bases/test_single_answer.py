import random

import pytest
import spacy
from samples import entities, marked
from spacy.tokens import Doc, Span

from spacy_semicrf.external.bases.single_answer import SingleAnswer

PATTERNS = [{"label": "PER", "pattern": "Ann Lee"}, {"label": "LOC", "pattern": "Rome"}]


def setter(spans):
    def component(doc):
        doc.ents = [Span(doc, *span) for span in spans]
        return doc

    return component


@pytest.mark.parametrize(
    ("factory", "config"), [("entity_ruler", {}), ("span_ruler", {"annotate_ents": True})]
)
def test_rulers(ask, factory, config):
    nlp = spacy.blank("en")
    ruler = nlp.add_pipe(factory, config=config)
    ruler.add_patterns(PATTERNS)
    base = SingleAnswer(factory, ruler)
    asked = ask(base, list(map(nlp.make_doc, ["Ann Lee left", "", "to Rome Rome"])))
    assert asked.labels == base.labels == ("LOC", "PER")
    assert asked.arcs == [(0, 2, "PER"), (2, 3, "O"), (3, 4, "O"), (4, 5, "LOC"), (5, 6, "LOC")]
    assert ask(base, []).arcs == []


@pytest.mark.parametrize("seed", range(20))
def test_entities_are_split_at_sentence_starts_and_avoid_closed_tokens(ask, seed):
    state = random.Random(seed)
    starts = [i == 0 or state.random() < 0.2 for i in range(20)]
    doc = Doc(spacy.vocab.Vocab(), words=["a"] * 20, sent_starts=starts)
    cuts, closed = sorted(state.sample(range(21), 9)), state.sample(range(20), 2)
    spans = [(cuts[i], cuts[i + 1], state.choice("XY")) for i in sorted(state.sample(range(8), 6))]
    pieces = [
        (max(start, sentence.start), min(end, sentence.end), label)
        for start, end, label in spans
        for sentence in doc.sents
    ]
    expected = [(i, j, y) for i, j, y in pieces if i < j and not set(range(i, j)) & set(closed)]
    asked = ask(SingleAnswer("f", setter(spans)), [doc], closed)
    assert asked.best == expected
    assert asked.marginals == dict.fromkeys(expected, 1.0)


def test_new_labels_follow_the_declared_ones(ask):
    component = setter([(0, 1, "B"), (1, 2, "A")])
    base = SingleAnswer("f", component)
    assert (base.labels, ask(base, [marked("a b")]).labels) == ((), ("A", "B"))
    component.labels = ["Z", "B"]
    assert (base.labels, ask(base, [marked("a b")]).labels) == (("Z", "B"), ("Z", "B", "A"))


def test_the_copy_keeps_annotations_and_the_entities_on_closed_tokens(ask):
    doc, seen = marked("[Ann Lee]PER left [New York]LOC"), []
    doc[2].tag_ = "VBD"
    doc.user_data.update(span=doc[:1], notes=["mine"])

    def component(copy):
        seen.append((entities(copy), copy[2].tag_, copy.user_data["span"].text))
        copy.user_data["notes"].append("theirs")
        return copy

    assert ask(SingleAnswer("f", component), [doc], [0, 1]).best == []
    assert seen == [([(0, 2, "PER")], "VBD", "Ann")]
    assert doc.user_data["notes"] == ["mine"]


def merge(doc):
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[:2])
    return doc


@pytest.mark.parametrize(
    ("component", "message"), [(merge, "merged or split"), (lambda doc: None, "return doc")]
)
def test_a_component_must_return_the_same_tokens(ask, component, message):
    with pytest.raises(ValueError, match=message):
        ask(SingleAnswer("f", component), [marked("a b c")])


def test_a_span_ruler_must_set_entities():
    with pytest.raises(ValueError, match="annotate_ents"):
        SingleAnswer("ruler", spacy.blank("en").add_pipe("span_ruler"))
