import copy
import pickle
import random

import naive
import numpy as np
import pytest
import spacy
from samples import entities, marked, visits
from spacy.tokens import Doc

from spacy_semicrf.external.bases import spacy_ner
from spacy_semicrf.external.bases.interface import Base
from spacy_semicrf.external.bases.spacy_ner import TEMPERATURE, SpacyNer
from spacy_semicrf.features.bases import FLOOR
from spacy_semicrf.text.docs import bare_copy


def base_of(nlp):
    return SpacyNer("ner", nlp.get_pipe("ner"))


def noisy_docs(nlp, count=30):
    """Unlabelled Docs with white space and sentence starts in all places, and an empty one."""
    state, docs = random.Random(0), [Doc(nlp.vocab)]
    for doc in visits(count, seed=1):
        words = [token.text for token in doc] * 2
        for _ in range(2):
            words.insert(state.randint(0, len(words)), state.choice(["\n", " ", "Lee"]))
        starts = [i == 0 or state.random() < 0.15 for i in range(len(words))]
        docs.append(Doc(nlp.vocab, words=words, sent_starts=starts))
    return docs


def end_to_end(docs):
    offsets = np.cumsum([0, *map(len, docs)])
    return [
        (start + offset, end + offset, label)
        for doc, offset in zip(docs, offsets, strict=False)
        for start, end, label in entities(doc)
    ]


def replay(ner, doc, start, end, label):
    """A segment's log probability, by spaCy's own states and network; None if it is not valid."""
    names = [ner.moves.get_class_name(move) for move in range(ner.moves.n_moves)]
    letters = "U" if end - start == 1 else "B" + "I" * (end - start - 2) + "L"
    moves = ["O"] * (end - start) if label == "O" else [f"{letter}-{label}" for letter in letters]
    network, (state,), total = ner.model.predict([doc]), ner.moves.init_batch([doc]), 0.0
    for _ in range(start):
        ner.moves.apply_transition(state, "O")
    for move in moves:
        scores = network.predict([state])[0] / TEMPERATURE
        valid = {
            name: score
            for name, score in zip(names, scores, strict=True)
            if ner.moves.is_valid(state, name)
        }
        if move not in valid:
            return None
        total += valid[move] - np.logaddexp.reduce(list(valid.values()))
        ner.moves.apply_transition(state, move)
    return float(total)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"steps": 12},
        {"extra_state_tokens": True},
        {"use_upper": False, "maxout_pieces": 1},
        {"maxout_pieces": 3, "listener": True},
    ],
    ids=str,
)
def test_best_is_the_output_of_ner(ask, train_ner, options):
    nlp = train_ner(**options)
    docs = list(nlp.pipe(noisy_docs(nlp), disable=["ner"]))
    asked = ask(base_of(nlp), docs)
    assert asked.best == end_to_end(list(nlp.get_pipe("ner").pipe(docs))) != []


@pytest.mark.parametrize("extra", [False, True])
def test_lattice_holds_the_likely_segments_with_the_scores_of_ner(ask, train_ner, extra):
    nlp = train_ner(extra_state_tokens=extra, steps=15)
    ner = nlp.get_pipe("ner")
    doc = bare_copy(marked("met Ann B C \n D Lee | \n in York"), nlp.vocab)
    asked, names = ask(base_of(nlp), [doc]), ["O", *ner.labels]
    assert asked.scores == pytest.approx({a: replay(ner, doc, *a) for a in asked.arcs}, abs=1e-4)

    segments = naive.every_segment(np.zeros((len(doc), len(names), 4)), asked.bounds)
    scores = {(i, j, y): replay(ner, doc, i, j, names[y]) for i, j, y in segments}
    scores = {segment: score for segment, score in scores.items() if score is not None}
    _, log_partition, exact, _ = naive.distribution(scores, asked.bounds, np.zeros((4, 4)))
    exact = {(i, j, names[y]): marginal for (i, j, y), marginal in exact.items() if y}
    assert log_partition == pytest.approx(0, abs=1e-4)
    assert {arc for arc in exact if exact[arc] > 1.2 * FLOOR} <= set(asked.marginals)
    assert all(exact[arc] > FLOOR / 1.2 for arc in asked.marginals)
    assert len(asked.best) < len(asked.marginals) < len(exact)
    assert asked.marginals == pytest.approx({arc: exact[arc] for arc in asked.marginals}, abs=0.02)


def test_beam_ner_gives_its_greedy_answer(ask, train_ner):
    nlp = train_ner("beam_ner", steps=10)
    ner, docs = nlp.get_pipe("ner"), noisy_docs(nlp)[1:]
    asked = ask(base_of(nlp), docs)
    ner.set_annotations(docs, ner.greedy_parse(docs))
    assert asked.best == end_to_end(docs) != []


def test_closed_tokens_act_as_blocked_ones(ask, ner_pipeline):
    docs = noisy_docs(ner_pipeline)
    tokens = [token for doc in docs for token in doc]
    closed = range(0, len(tokens), 5)
    asked = ask(base_of(ner_pipeline), docs, closed)
    for token in (tokens[i] for i in closed):
        token.doc.set_ents([], blocked=[token.doc[token.i : token.i + 1]], default="unmodified")
    assert asked.best == end_to_end(list(ner_pipeline.pipe(docs)))


def test_entities_on_open_tokens_are_ignored(ask, ner_pipeline):
    base, doc = base_of(ner_pipeline), marked("[we met Ann]X Lee in Rome", ner_pipeline.vocab)
    assert ask(base, [doc]).scores == ask(base, [bare_copy(doc, doc.vocab)]).scores
    assert base.labels == ("LOC", "PER")


def test_a_text_with_no_segment_at_all(ask, ner_pipeline):
    base = SpacyNer("ner", ner_pipeline.get_pipe("ner"))
    assert ask(base, [ner_pipeline.make_doc("\n")]).arcs == [(0, 1, "O")]


def test_batching_changes_nothing(ask, ner_pipeline, monkeypatch):
    base, docs = base_of(ner_pipeline), noisy_docs(ner_pipeline)
    together = ask(base, docs)
    monkeypatch.setattr(spacy_ner, "_BATCH_TOKENS", 1)
    apart = ask(base, docs)
    assert apart.best == together.best
    assert apart.scores == pytest.approx(together.scores, abs=1e-4)


def test_rivals_last_to_the_end_of_a_long_sentence(ask, ner_pipeline):
    doc = ner_pipeline.make_doc("we met Ann Lee in Rome " * 1000)
    starts = np.array([start for start, _, _ in ask(base_of(ner_pipeline), [doc]).marginals])
    counts = np.bincount(starts // 600)
    assert counts[1] == counts[-2] > 200


def test_an_entity_can_have_any_length(ask, ner_pipeline):
    nlp = copy.deepcopy(ner_pipeline)
    ner = nlp.get_pipe("ner")
    for move in range(ner.moves.n_moves):
        if ner.moves.get_class_name(move) in ("B-PER", "I-PER"):
            ner.model.get_ref("upper").get_param("b")[move] = 100
    asked = ask(base_of(nlp), [nlp.make_doc("Ann " * 3000)])
    assert asked.best == list(asked.marginals) == [(0, 3000, "PER")]


def test_a_label_that_training_never_saw_is_never_given(ask, ner_pipeline):
    nlp = copy.deepcopy(ner_pipeline)
    nlp.get_pipe("ner").add_label("NEW")
    asked = ask(base_of(nlp), noisy_docs(nlp))
    assert asked.labels == ("LOC", "NEW", "PER")
    assert {label for _, _, label in asked.arcs} == {"O", "LOC", "PER"}


def test_the_network_sees_each_doc_once(ask, ner_pipeline, monkeypatch):
    tok2vec, seen = ner_pipeline.get_pipe("ner").model.get_ref("tok2vec"), []
    forward = tok2vec._func

    def spy(model, docs, is_train):
        seen.extend(docs)
        return forward(model, docs, is_train)

    monkeypatch.setattr(tok2vec, "_func", spy)
    docs = noisy_docs(ner_pipeline)[1:]
    ask(base_of(ner_pipeline), docs)
    assert seen == docs


def test_no_tokens_no_arcs(ask, ner_pipeline):
    base = pickle.loads(pickle.dumps(base_of(ner_pipeline)))
    assert isinstance(base, Base)
    assert ask(base, []).arcs == ask(base, [Doc(ner_pipeline.vocab)]).arcs == []


def test_a_listener_needs_tensors(ask, train_ner):
    nlp = train_ner(listener=True, steps=1)
    with pytest.raises(ValueError, match=r"'ner' listens to .*'tok2vec'.*annotating_components"):
        ask(base_of(nlp), noisy_docs(nlp))


@pytest.mark.parametrize("stage", ["new", "labelled", "initialized", "no upper"])
def test_an_untrained_ner_is_refused(ask, train_ner, stage):
    if stage in ("new", "labelled"):
        nlp = spacy.blank("en")
        ner = nlp.add_pipe("ner")
        if stage == "labelled":
            ner.add_label("PER")
    else:
        nlp = train_ner(steps=0, use_upper=stage == "initialized")
    with pytest.raises(ValueError, match="'ner' is not trained"):
        ask(base_of(nlp), [nlp.make_doc("Ann Lee")])


def test_an_unknown_model_falls_back_to_its_best_answer(ask, train_ner):
    nlp = train_ner(state_type="parser")
    docs = [marked("[Today]DATE we met Ann Lee in Rome", nlp.vocab)]
    with pytest.warns(UserWarning, match="single best answer"):
        asked = ask(base_of(nlp), docs, [0])
    assert set(asked.marginals) == set(asked.best) != set()
    assert nlp.get_pipe("ner").labels == ("LOC", "PER")
