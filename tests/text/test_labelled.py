"""Labelled text, its way into a Doc and back, and the aligner under both."""

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from spacy.tokens import Doc, DocBin
from spacy.vocab import Vocab

from spacy_semicrf.text.alignment import align, outermost, overlap, places_of
from spacy_semicrf.text.batching import batches
from spacy_semicrf.text.labelled import Annotation, LabelledText, tidied
from spacy_semicrf.text.labelled_docs import annotate, bare_doc, labelled_text, token_places

NLP = spacy.blank("en")
TEXT = "Pay INV#27524 at 3:30PM–5:00PM in  New York City ."
SPANS = st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, len(TEXT))).map(sorted))


def as_doc(labelled, nested_key=None):
    doc = bare_doc(labelled, NLP)
    annotate(doc, labelled, nested_key)
    return doc


def found(*pairs):
    return tidied(TEXT, [(TEXT.index(s), TEXT.index(s) + len(s), label) for s, label in pairs])


@given(SPANS)
def test_a_span_gets_the_tokens_that_it_touches(spans):
    tokens = token_places(NLP(TEXT))
    for (start, end), (first, after) in zip(spans, align(places_of(spans), tokens), strict=True):
        touched = [n for n, (a, b) in enumerate(tokens) if max(a, start) < min(b, end)]
        assert list(range(first, after)) == touched


@given(SPANS)
def test_the_longest_and_then_the_earliest_span_wins(spans):
    kept = []
    for n in sorted(range(len(spans)), key=lambda n: (spans[n][0] - spans[n][1], spans[n][0])):
        own = set(range(*spans[n]))
        if own and not any(own & set(range(*spans[other])) for other in kept):
            kept.append(n)
    places = places_of(spans)
    chosen = outermost(places)
    assert np.flatnonzero(chosen).tolist() == sorted(kept)
    assert overlap(places, places[chosen])[places[:, 0] < places[:, 1]].all()


@given(SPANS, st.sampled_from([None, "sc"]))
def test_any_mentions_come_back_from_a_saved_doc(spans, nested_key):
    mentions = tidied(TEXT, [(start, end, "AB"[start % 2]) for start, end in spans])
    data = DocBin(docs=[as_doc(LabelledText(TEXT, mentions), nested_key)]).to_bytes()
    (doc,) = DocBin().from_bytes(data).get_docs(Vocab())
    again = labelled_text(doc)
    assert (again.text, again.mentions, again.unknown) == (TEXT, mentions, [])


def test_exact_mentions_outlive_joining_and_follow_edits():
    mentions = found(("27524", "N"), ("3:30PM", "T"), ("5:00PM", "T"), ("York", "X"))
    doc = as_doc(LabelledText(TEXT, mentions))
    assert [ent.text for ent in doc.ents] == ["INV#27524", "3:30PM–5:00PM", "York"]
    joined = labelled_text(Doc.from_docs([NLP("Hi"), doc]))
    assert [joined.text[a:b] for a, b, _ in joined.mentions] == [TEXT[a:b] for a, b, _ in mentions]
    doc.ents = [*doc.ents[1:], doc.char_span(0, 3, "VERB")]
    assert labelled_text(doc).mentions == [(0, 3, "VERB"), *mentions[1:]]


def test_a_doc_for_spancat_is_fully_labelled():
    doc = NLP(TEXT)
    assert labelled_text(doc).unknown == [(0, len(TEXT))]
    mentions = found(("New York City", "CITY"), ("New York", "STATE"))
    doc.spans["sc"] = [doc.char_span(*mention) for mention in mentions]
    assert (labelled_text(doc).mentions, labelled_text(doc).unknown) == (mentions, [])
    assert labelled_text(doc, nested_key=None).mentions == []


def test_annotations_move_to_another_spacing():
    labelled = LabelledText("Dr . Ann Lee 's", [Annotation(5, 12, "PER")], [(13, 15)])
    moved = labelled.with_spacing_of("Dr. Ann\n Lee's")
    assert (moved.mentions, moved.unknown) == ([(4, 12, "PER")], [(12, 14)])
    with pytest.raises(ValueError, match="differ in more than whitespace"):
        labelled.with_spacing_of("Dr. Ann")


def test_a_batch_ends_at_its_size_or_its_count():
    assert list(batches(["ab", "c", "defg", "", "", "", "h"], 3, count=2)) == [
        ["ab", "c"],
        ["defg"],
        ["", ""],
        ["", "h"],
    ]
