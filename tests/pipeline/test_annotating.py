import random
from concurrent.futures import ThreadPoolExecutor

import pytest
import spacy
from samples import entities, f_score, fitted, invented, marked, output, visits
from spacy.tokens import Doc, DocBin, Span

from spacy_semicrf.features import reader
from spacy_semicrf.text.docs import bare_copy

TEXT = "Dr. Ingrid Holm speaks at 4 pm in Alder Hall 12."


def test_it_finds_unseen_entities(trained, corpus):
    assert f_score(trained, corpus["test"]) > 0.7
    found = {ent.label_: ent.text for ent in trained(TEXT).ents}
    assert found == {"speaker": "Dr. Ingrid Holm", "stime": "4 pm", "location": "Alder Hall 12"}


def test_the_group_lists_entities_and_rivals_with_their_confidences(trained, texts):
    rivals = 0
    for doc in trained.pipe(texts):
        group = doc.spans["semicrf"]
        assert [span._.semicrf_confidence for span in group] == group.attrs["scores"]
        assert all(0 < ent._.semicrf_confidence < 1 for ent in doc.ents)
        assert set(entities(doc)) <= {(span.start, span.end, span.label_) for span in group}
        rivals += len(group) - len(doc.ents)
    assert rivals > 0


def test_a_confidence_belongs_to_one_label(trained):
    doc = trained(TEXT)
    assert Span(doc, doc.ents[0].start, doc.ents[0].end, "other")._.semicrf_confidence is None


def test_threshold_leaves_out_exactly_the_less_confident(trained, saved, texts):
    strict = spacy.load(saved, config={"components.semicrf_ner.threshold": 0.8})
    everything = [found[0] for found in output(trained.pipe(texts))]
    expected = [[ent for ent in ents if ent[3] >= 0.8] for ents in everything]
    assert [found[0] for found in output(strict.pipe(texts))] == expected != everything


def test_spans_key_names_the_group(trained):
    trained.get_pipe("semicrf_ner").spans_key = "mine"
    doc = trained(TEXT)
    assert list(doc.spans) == ["mine"]
    assert doc.ents[0]._.semicrf_confidence in doc.spans["mine"].attrs["scores"]


def test_presets_keep_their_ids_and_the_decoder_works_around_them(trained):
    ruler = trained.add_pipe("entity_ruler", first=True)
    ruler.add_patterns([{"label": "TREE", "pattern": "Alder", "id": "alnus"}])
    doc = trained(TEXT)
    (tree,) = [ent for ent in doc.ents if "Alder" in ent.text]
    assert (tree.text, tree.label_, tree.id_) == ("Alder", "TREE", "alnus")
    assert tree._.semicrf_confidence is None
    # The ruler marked the other tokens O, which is no constraint.
    assert doc.ents[0].text == "Dr. Ingrid Holm"


def test_overwrite_replaces_presets_and_their_ids(trained):
    expected = entities(trained(TEXT))
    trained.get_pipe("semicrf_ner").overwrite = True
    doc = trained.make_doc(TEXT)
    doc.ents = [Span(doc, 0, 4, "OLD", kb_id="Q1", span_id="old")]
    assert entities(trained(doc)) == expected
    assert not any(token.ent_kb_id or token.ent_id for token in doc)


@pytest.mark.parametrize("overwrite", [False, True])
def test_blocked_tokens_stay_blocked(trained, overwrite):
    trained.get_pipe("semicrf_ner").overwrite = overwrite
    doc = trained.make_doc(TEXT)
    doc.set_ents([], blocked=[doc[1:3]], default="unmodified")
    assert [(t.ent_iob_, t.ent_type_) for t in trained(doc)[1:3]] == [("B", "")] * 2
    assert len(doc.ents) >= 2


def test_no_entity_has_whitespace_at_an_end_or_crosses_a_sentence_start(trained, corpus):
    state, count = random.Random(0), 0
    for gold in corpus["train"]:
        words = [w for t in gold for w in [t.text, "\n"][: state.choice([1, 1, 1, 2])]]
        starts = [i == 0 or state.random() < 0.2 for i in range(len(words))]
        doc = trained(Doc(trained.vocab, words, sent_starts=starts))
        for span in doc.spans["semicrf"]:
            count += 1
            assert not span[0].is_space and not span[-1].is_space
            assert not any(token.is_sent_start for token in span[1:])
    assert count > 200


@pytest.mark.parametrize("text", ["", " ", "\n\n \t", "x" * 100_000, "a \x00 \U0001f600 İ"])
def test_odd_texts_just_work(trained, text):
    (doc,) = trained.pipe([text])
    assert doc.text == text and doc.has_annotation("ENT_IOB", require_complete=True)
    assert text.strip() or not doc.ents


def test_batching_changes_nothing(trained, saved, texts):
    texts = ["", *texts, ""]
    expected = output(map(trained, texts))
    for size in (2, 1000):
        assert output(spacy.load(saved).pipe(texts, batch_size=size)) == expected


def test_threads_change_nothing_even_while_the_cache_turns_over(saved, trained, texts, monkeypatch):
    expected = output(trained.pipe(texts)) * 8
    monkeypatch.setattr(reader, "LEXICON_BYTES", 50_000)
    nlp = spacy.load(saved)
    docs = [nlp.make_doc(text) for text in texts * 8]
    with ThreadPoolExecutor(4) as pool:
        assert output(pool.map(nlp, docs)) == expected


def test_processes_change_nothing(trained, texts):
    assert output(trained.pipe(texts, n_process=2, batch_size=4)) == output(trained.pipe(texts))


def test_memory_zones_change_nothing(trained, saved, texts):
    nlp = spacy.load(saved)
    for _ in range(2):
        with nlp.memory_zone():
            assert output(nlp.pipe(texts)) == output(trained.pipe(texts))
    assert output(nlp.pipe(texts)) == output(trained.pipe(texts))


def test_a_label_added_in_a_memory_zone_outlives_it():
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    with nlp.memory_zone():
        ner.add_label("lasting")
    assert "lasting" in list(nlp.vocab.strings)


def test_confidence_survives_a_docbin(trained, texts):
    docs = list(trained.pipe(texts))
    restored = DocBin().from_bytes(DocBin(docs=docs).to_bytes())
    assert output(restored.get_docs(spacy.blank("en").vocab)) == output(docs)


def test_docs_of_other_vocabularies_can_share_a_batch(trained, saved, texts):
    docs = [spacy.blank("en").make_doc(text) for text in texts[:3]]
    assert output(spacy.load(saved).pipe(docs)) == output(trained.pipe(texts[:3]))


def test_merging_entities_later_keeps_confidences_and_a_doc_that_can_be_saved(trained):
    expected = [(ent.text, ent._.semicrf_confidence) for ent in trained(TEXT).ents]
    trained.add_pipe("merge_entities")
    doc = Doc(trained.vocab).from_bytes(trained(TEXT).to_bytes())
    assert [(ent.text, ent._.semicrf_confidence) for ent in doc.ents] == expected
    assert all(len(ent) == 1 for ent in doc.ents)


@pytest.mark.parametrize("key", ["semicrf", "second"])
def test_two_components_share_a_pipeline(key):
    nlp = spacy.blank("en")
    nlp.add_pipe("semicrf_ner", name="people").fit(visits(60, place=None))
    nlp.add_pipe("semicrf_ner", name="places", config={"spans_key": key}).fit(
        visits(60, person=None)
    )
    for gold in visits(5, seed=1):
        doc = nlp(bare_copy(gold, nlp.vocab))
        assert entities(doc) == entities(gold)
        assert all(ent._.semicrf_confidence > 0.5 for ent in doc.ents)
        assert {span.label_ for span in doc.spans[key]} >= {"LOC"}
        assert {span.label_ for span in doc.spans["semicrf"]} >= {"PER"}


def test_a_mere_rival_of_an_earlier_component_does_not_hide_a_later_ones_confidence(saved, texts):
    nlp = spacy.load(saved, config={"components.semicrf_ner.threshold": 1.0})
    nlp.add_pipe("semicrf_ner", name="later", config={"spans_key": "later"}).fit(
        spacy.load(saved).pipe(texts)
    )
    doc = nlp(texts[0])
    group = doc.spans["later"]
    assert doc.ents and doc.spans["semicrf"]
    assert [span._.semicrf_confidence for span in group] == list(group.attrs["scores"])


def test_tagging_twice_keeps_the_first_result(trained):
    assert output([trained(trained(TEXT))])[0][0] == output([trained(TEXT)])[0][0]


def test_an_entity_can_be_far_longer_than_any_in_training():
    state = random.Random(0)

    def quotation(length):
        before, inside, after = ([invented(state) for _ in range(n)] for n in (8, length - 2, 8))
        return marked(f"{' '.join(before)} [« {' '.join(inside)} »]QUOTE {' '.join(after)}")

    nlp = fitted([quotation(state.randint(3, 60)) for _ in range(150)])
    assert entities(nlp(bare_copy(quotation(150), nlp.vocab))) == [(8, 158, "QUOTE")]


def test_a_language_without_case_or_spaces_and_labels_beyond_ascii():
    nlp, state = spacy.blank("zh"), random.Random(0)

    def sentence():
        name = "".join(state.choices("王李张刘陈杨赵黄周吴明华伟芳", k=state.choice([2, 3])))
        doc = nlp.make_doc(f"昨天{name}去了学校。")
        doc.ents = [Span(doc, 2, 2 + len(name), "人名")]
        return doc

    nlp.add_pipe("semicrf_ner").fit([sentence() for _ in range(40)])
    assert [(e.text, e.label_) for e in nlp("昨天赵小芳去了学校。").ents] == [("赵小芳", "人名")]
