"""Entities inside tokens and inside each other, the values of fields, and honest scores."""

import random

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import INVOICES, VOCAB, filled, fitted, pair
from spacy import displacy
from spacy.tokens import Doc, DocBin
from spacy.training import Example
from spacy.vocab import Vocab

from spacy_semicrf.pipeline.splitting import split
from spacy_semicrf.text.pieces import Pieces
from spacy_semicrf.text.tokens import Tokens

NEW = filled(INVOICES, 30, seed=1)
TEXT, _ = pair("Dear Al, please pay INV#27524 by Friday, amount due:352.50 in all. Bo signed.")


@pytest.fixture
def nlp(invoices):
    return spacy.load(invoices)


def places(spans):
    return sorted(
        ((s.start_char, s.end_char, s.label_) for s in spans), key=lambda s: (s[0], -s[1])
    )


def share_right(nlp, pairs):
    ner = nlp.get_pipe("semicrf_ner")
    found = ([mention[:3] for mention in ner.extract(text)] for text, _ in pairs)
    return np.mean([set(own) == set(marks["entities"]) for own, (_, marks) in zip(found, pairs)])  # noqa: B905


def f_score(nlp, pairs):
    ner = nlp.get_pipe("semicrf_ner")
    true = {(text, *span) for text, marks in pairs for span in marks["entities"]}
    found = {(text, *mention[:3]) for text, _ in pairs for mention in ner.extract(text)}
    return 2 * len(true & found) / (len(true) + len(found))


def test_the_doc_has_the_exact_values_with_the_outermost_as_entities(nlp):
    for text, marks in NEW:
        doc = nlp(text)
        assert doc.text == text
        assert places(doc.spans["sc"]) == marks["entities"]
        assert places(doc.ents) == [s for s in marks["entities"] if s[2] not in ("CITY", "ZIP")]
        confidences = [span._.semicrf_confidence for span in doc.spans["sc"]]
        assert confidences == list(doc.spans["sc"].attrs["scores"])
        assert all(0.5 < confidence <= 1 for confidence in confidences)


def test_only_tokens_that_an_entity_cuts_are_split(nlp):
    words = [token.text for token in nlp(f"{TEXT} See later#now")]
    assert {"INV#", "27524", "due:", "352.50", "later#now"} <= set(words)


def test_entities_are_widened_if_tokens_may_not_be_split(nlp):
    nlp.get_pipe("semicrf_ner").split_tokens = False
    doc = nlp(TEXT)
    assert [token.text for token in doc] == [token.text for token in nlp.make_doc(TEXT)]
    assert {"INV#27524", "due:352.50"} <= {ent.text for ent in doc.ents}


def test_what_earlier_components_wrote_stays_valid(nlp):
    words = [token.text for token in nlp.make_doc(TEXT)]
    doc = Doc(
        nlp.vocab,
        words=words,
        spaces=[bool(token.whitespace_) for token in nlp.make_doc(TEXT)],
        tags=[word.upper() for word in words],
        heads=[5] * len(words),  # INV#27524
        deps=["ROOT" if word == "INV#27524" else "obj" for word in words],
        ents=["B-DAY" if word == "Friday" else "O" for word in words],
    )
    doc.spans["own"], doc.cats = [doc[4:7]], {"bill": 1.0}
    doc.tensor = np.arange(len(doc), dtype="f")[:, None]
    doc = nlp(doc)
    (root,) = [token for token in doc if token.dep_ == "ROOT"]
    assert root.text == "27524"
    assert len(list(root.subtree)) == len(doc) == len(doc.tensor)
    assert [(t.text, t.tag_, t.dep_) for t in doc[5:8]] == [
        ("INV#", "INV#27524", "dep"),
        ("27524", "INV#27524", "ROOT"),
        ("by", "BY", "obj"),
    ]
    assert (doc.spans["own"][0].text, doc.cats) == ("pay INV#27524 by", {"bill": 1.0})
    assert ("Friday", "DAY") in [(ent.text, ent.label_) for ent in doc.ents]
    assert len(list(doc.sents)) == 1
    assert "27524" in displacy.render(doc, style="dep")


def test_split_docs_pass_through_processes_docbins_and_displacy(nlp):
    texts = [text for text, _ in NEW[:6]]
    data = DocBin(docs=nlp.pipe(texts, n_process=2, batch_size=2), store_user_data=True).to_bytes()
    for doc, (_, marks) in zip(DocBin().from_bytes(data).get_docs(Vocab()), NEW[:6], strict=True):
        assert places(doc.spans["sc"]) == marks["entities"]
        assert all(ent._.semicrf_confidence > 0.5 for ent in doc.ents)
        assert "TOTAL" in displacy.render(doc, style="ent")
        assert "TOTAL" in displacy.render(doc, style="span")


@given(st.lists(st.text("abc", min_size=1, max_size=4), min_size=1, max_size=6), st.data())
def test_the_longest_part_of_a_token_takes_its_place_in_the_tree(words, data):
    heads = [data.draw(st.integers(0, max(n - 1, 0))) for n in range(len(words))]
    doc = Doc(VOCAB, words=words, heads=heads, deps=["obj"] * len(words))
    cuts = [data.draw(st.integers(0, len(word) - 1)) for word in words]
    parts, mains = [], []
    for token, at in zip(doc, cuts, strict=True):
        own = [(token.idx, token.text[:at]), (token.idx + at, token.text[at:])]
        mains.append(max(own, key=lambda part: len(part[1]))[0])
        parts += [(start, text, token.i) for start, text in own if text]
    split(doc, np.array([t.idx + at for t, at in zip(doc, cuts, strict=True) if at], np.int64))
    assert [(token.idx, token.text, token.head.idx) for token in doc] == [
        (start, text, mains[heads[n] if start == mains[n] else n]) for start, text, n in parts
    ]


@given(st.lists(st.text("aB1#=é東s", min_size=1, max_size=7), max_size=5))
def test_pieces_of_a_batch_are_those_of_each_word(words):
    rule = Pieces(("capitals", "digits", "script"), "#=", ("a",), ("s",))
    doc = Doc(VOCAB, words=words)
    pieces = rule.split(Tokens.of([doc, doc]))
    expected = [piece for word in words for piece in rule.cut(word)] * 2
    assert "".join(expected) == "".join(words) * 2
    assert pieces.spell(np.arange(len(pieces))) == expected
    assert [doc.text[start:end] for start, end in pieces.places.tolist()] == expected


def test_prefixes_and_endings_are_learnt_and_announced(capsys):
    frames = ["wir sahen [{w}]LOC|s Mauern", "nach [{w}]LOC heute", "we met wa[{w}]PER at noon"]
    pairs = [(text.lower(), marks) for text, marks in filled(frames, 150)]
    nlp = fitted(pairs[:120])
    assert "after the prefixes wa; before the endings s" in capsys.readouterr().err
    assert share_right(nlp, pairs[120:]) > 0.9


def test_sloppy_offsets_do_not_make_pieces_and_count_as_missed(capsys):
    pairs, state = filled(["we met [{w} {w}]PER in [{w}]LOC, so"], 160), random.Random(0)
    for _, marks in pairs[::8]:
        start, end, label = marks["entities"][1]
        marks["entities"][1] = start + state.randrange(2), end - state.randrange(1, 3), label
    nlp = spacy.blank("en")
    scores = nlp.add_pipe("semicrf_ner").fit(pairs[:120], dev=pairs[120:])
    assert "reads whole tokens" in capsys.readouterr().err
    assert scores["ents_f"] == pytest.approx(f_score(nlp, pairs[120:])) == 75 / 80
    locations = [m for text, _ in pairs[120:] for m in nlp.pipeline[0][1].extract(text)[1:]]
    assert np.mean([mention.confidence for mention in locations]) < 0.96


def test_a_label_that_cannot_be_found_stays_in_the_scores():
    dev = [*filled(["we met [{w}]PER today"], 9), pair("we met [B[o]INITIAL]PER today")]
    with pytest.warns(UserWarning, match="INITIAL"):
        scores = fitted(dev[:9]).pipeline[0][1].fit(dev[:9], dev=dev)
    assert scores["ents_per_type"]["INITIAL"]["r"] == 0
    assert scores["ents_r"] == 10 / 11


@pytest.mark.parametrize(
    "frames",
    [
        ["see [the [bank of [{w}]LOC]ORG fund]FUND now", "to [{w}]LOC now"],
        ["we met [[{w}]PER]CEO today", "with [{w}]PER today"],
    ],
    ids=["three deep", "two labels"],
)
def test_any_nesting_is_learnt(frames):
    assert share_right(fitted(filled(frames, 60)), filled(frames, 20, seed=1)) == 1


def test_spans_that_cross_are_learnt():
    pairs = filled(["at [{w} {w}]LOC {w} now"], 70)
    for text, marks in pairs:
        marks["entities"].append((10, len(text) - 4, "ORG"))
    assert share_right(fitted(pairs[:50]), pairs[50:]) == 1


def test_a_spancat_corpus_trains_and_scores_by_spacys_own_loop():
    nlp, data = spacy.blank("en"), []
    for text, marks in filled(["see the [bank of [{w}]LOC]ORG now", "to [{w}]LOC now"], 70):
        doc = nlp.make_doc(text)
        doc.spans["sc"] = [doc.char_span(*span) for span in marks["entities"]]
        data.append(Example(nlp.make_doc(text), doc))
    nlp.add_pipe("semicrf_ner")
    nlp.initialize(lambda: data[:50])
    for _ in range(5):
        nlp.update(data[:50])
    scores = nlp.evaluate(data[50:])
    assert (scores["ents_f"], set(scores["ents_per_type"])) == (1, {"LOC", "ORG"})


def test_a_flat_model_has_one_layer_and_writes_no_nested_group(trained, texts):
    assert len(trained.get_pipe("semicrf_ner").extractor.layers) == 1
    assert set(trained(texts[0]).spans) == {"semicrf"}


def test_a_dictionary_matches_inside_tokens(nlp):
    with pytest.warns(UserWarning, match="needs training"):
        nlp.get_pipe("semicrf_ner").add_dictionary("bills", {"27524": "B1"})
    assert ("27524", "B1") in [(ent.text, ent.id_) for ent in nlp(TEXT).ents]
    assert ("27524", "B1") in [(m.text, m.id) for m in nlp.get_pipe("semicrf_ner").extract(TEXT)]


def test_each_field_has_its_best_value_or_none(nlp):
    fields = nlp.get_pipe("semicrf_ner").fields(TEXT)
    assert (fields["NUMBER"].text, fields["TOTAL"].text, fields["ZIP"]) == ("27524", "352.50", None)
    assert set(fields) == {"ADDRESS", "CITY", "NUMBER", "PER", "TOTAL", "ZIP"}


def test_mentions_with_one_value_pool_their_evidence(nlp):
    text = "Please pay INV#{} by Friday. Please pay INV#{} by Friday. Please pay INV#{} by Friday."
    for numbers in [(111, 222, 222), (222, 222, 111), (222, 111, 222)]:
        assert nlp.get_pipe("semicrf_ner").fields(text.format(*numbers))["NUMBER"].text == "222"


def test_many_labels_share_a_class_and_stay_apart(tmp_path):
    labels = [a + b for a in "ABCDEFG" for b in "ABCDEFG"]
    frames = [f"the {label.lower()}x is [{{w}}]{label} now" for label in labels]
    fitted(filled(frames, 400)).to_disk(tmp_path)
    nlp = spacy.load(tmp_path)
    assert nlp.get_pipe("semicrf_ner").extractor.layers[0].weights.n_labels < 10
    assert share_right(nlp, filled(frames, 98, seed=1)) > 0.95
    ent = nlp("the cdx is Oslo now").ents[0]
    assert nlp.get_pipe("semicrf_ner").explain(ent)
    nlp.get_pipe("semicrf_ner").correct([wanted := pair("the cdx is [Oslo]GG now")])
    assert share_right(nlp, [wanted, pair("the cdx is [Bergen]CD now")]) == 1


def test_a_new_label_leaves_the_nested_ones_that_its_data_does_not_mark(nlp):
    ner = nlp.get_pipe("semicrf_ner")
    only_new = [(t, {"entities": [(0, 4, "VERB")] * t.startswith("Ship")}) for t, _ in NEW]
    ner.fit(only_new, resume=True)
    text, truth = NEW[2]
    assert [mention[:3] for mention in ner.extract(text)] == [(0, 4, "VERB"), *truth["entities"]]


def test_a_joint_model_of_pieces_and_layers_explains_its_entities(saved):
    nlp = spacy.load(saved)
    joint = nlp.add_pipe("semicrf_joint", config={"base": "semicrf_ner", "decoding": "cascade"})
    joint.fit(filled(INVOICES, 30), dev=NEW[:9])
    total = next(ent for ent in nlp(NEW[2][0]).ents if ent.label_ == "TOTAL")
    assert sum(weight for _, weight in joint.explain(total)) > 0
