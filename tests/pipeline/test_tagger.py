"""The compiled tagger against the plain model, whose terms and factors are run one by one."""

import math
from dataclasses import replace

import numpy as np
import pytest
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    EVERYTHING,
    OWN,
    VOCAB,
    marked,
    model_of,
    output,
    rebalance,
    tagger_of,
    vector_file,
    visits,
    with_random_vectors,
)
from spacy.tokens import Doc

from spacy_semicrf.inference.tags import FIRST, INSIDE, LAST, ONLY
from spacy_semicrf.model import factors
from spacy_semicrf.model.factors import Factor, factors_of
from spacy_semicrf.model.forward import Forward, decode
from spacy_semicrf.model.model import Model
from spacy_semicrf.model.screening import promises, promising
from spacy_semicrf.model.tagger import Tagger
from spacy_semicrf.model.weights import to_token_scores
from spacy_semicrf.text.tokens import READ, Tokens

WORDS = "Ann Lee Bo ann OSLO Oslo New York met in flew to . ? ” `` - 12 ǅ Straße ﬁn 東".split()  # noqa: SIM905
TOKENS = st.lists(st.tuples(st.sampled_from([*WORDS, "\n", " ", "\n\n"]), st.integers(0, 7)))
V1 = {"@architectures": "spacy_semicrf.Linear.v1"}
CONFIGS = {
    "default": {},
    "version 1": {"model": V1},
    "naive Bayes": {"model": {"naive_bayes_threshold": 1e-6, "document_features": False}},
    "tables": {},
    "terms": {"model": {"features": OWN, "count_feature": True}},
    "everything": {"skip_chain": True, "static_vectors": True, "model": EVERYTHING},
    "joint": {"base": "base"},
}


def make_doc(tokens, vocab=VOCAB):
    """Most words have a space after them, and a few open a sentence."""
    words, lots = [word for word, _ in tokens], [lot for _, lot in tokens]
    return Doc(vocab, words, [lot > 1 for lot in lots], sent_starts=[lot == 7 for lot in lots])


@pytest.fixture(scope="module", params=CONFIGS)
def component(request, tmp_path_factory):
    nlp, name = with_random_vectors(spacy.blank("en"), ["met", "in", "Oslo"]), request.param
    train = [*visits(30), *[marked("[Bo Ek]PER met [Bo]PER in [Oslo]LOC")] * 5]
    if name == "everything":
        nlp.add_pipe("entity_ruler").add_patterns([{"label": "X", "pattern": "today"}])
    if name == "joint":
        nlp.add_pipe("semicrf_ner", "base").fit(train, dev=train)
    component = nlp.add_pipe(
        f"semicrf_{'joint' if name == 'joint' else 'ner'}", config=CONFIGS[name]
    )
    if name in ("tables", "everything"):
        component.add_vectors("tiny", vector_file(tmp_path_factory.mktemp("vectors"), WORDS))
    if name in ("terms", "everything"):
        component.add_dictionary("towns", ["Oslo", "New York"])
    component.fit(train, dev=visits(10, seed=1))
    base = tagger_of(component).balance.base._replace(weight=2.0 * (name == "joint"))
    rebalance(component, skip_chain=1.0, base=base, least_promise=-math.inf)
    return component


def likely_of_both(fast, slow, calibration):
    """The segments with a marginal over 0.01. The tagger gives confidences, so both get those."""
    slow = slow._replace(probabilities=calibration.confidences(slow.probabilities))
    (least,) = calibration.confidences(np.array([0.01]))
    return (found.where(found.probabilities > least) for found in (fast, slow))


@pytest.mark.filterwarnings("ignore:.*which these Docs lack")
@settings(max_examples=25)
@given(st.lists(TOKENS, max_size=3))
def test_the_tagger_equals_the_plain_model(component, texts):
    tagger = tagger_of(component)
    tokens = Tokens.of([make_doc(text, component.vocab) for text in texts], tagger.features.attrs)
    evidence = component.trained().evidence(tokens, None, component.decoding_settings())
    fast, _ = tagger.tag(evidence.batch(tagger))
    slow = decode(tagger.plain, evidence.batch(tagger.plain)).segments()
    fast, slow = likely_of_both(fast, slow, tagger.calibration)
    assert np.array_equal(fast[:3], slow[:3]) and np.array_equal(fast.chosen, slow.chosen)
    assert fast.probabilities == pytest.approx(slow.probabilities, abs=1e-3)


@given(st.lists(TOKENS, max_size=3))
def test_tokens_hold_the_attributes_that_spacy_gives(texts):
    docs = list(map(make_doc, texts))
    assert Tokens.of(docs).attrs.tolist() == [
        row for d in docs for row in d.to_array(READ).tolist()
    ]


@pytest.fixture(scope="module")
def screened(saved):
    nlp = spacy.load(saved)
    rebalance(nlp.get_pipe("semicrf_ner"), least_promise=-5.0, bias=3.0)
    return nlp


@given(TOKENS, st.booleans())
def test_a_short_doc_alone_gets_what_it_gets_in_a_batch(screened, tokens, has_preset):
    docs = [make_doc(tokens, screened.vocab) for _ in range(2)]
    for doc in docs if has_preset and tokens else ():
        doc.set_ents([], blocked=[doc[:1]], default="unmodified")
    in_batch, _ = screened.pipe([docs[1], screened.make_doc("Dr Lee")])
    assert output([screened(docs[0])]) == output([in_batch])


def test_only_a_factor_or_another_filter_takes_a_model_off_the_compiled_path(component):
    tagger = tagger_of(component)
    assert tagger.is_compiled == (not factors_of(tagger) and tagger.features.filter is None)
    assert tagger.can_screen <= tagger.is_compiled


def test_a_new_factor_is_not_skipped_and_ends_screening(screened, texts, monkeypatch):
    class Veto(Factor):
        def __init__(self, given):
            pass

        is_part_of = staticmethod(lambda model: True)
        shares = None

        def __call__(self, inner):
            inner.lattice.scores[inner.lattice.labels > 0] = -100
            return inner

    model = model_of(screened.get_pipe("semicrf_ner"))
    tokens = Tokens.of([screened.make_doc(text) for text in texts])
    assert Tagger.of(model).tag(Tagger.of(model).read(tokens))[0].chosen.any()
    monkeypatch.setattr(factors, "FACTORS", [Veto])
    tagger = Tagger.of(model)
    assert not tagger.can_screen and not tagger.tag(tagger.read(tokens))[0].chosen.any()


@given(st.lists(TOKENS, max_size=3))
def test_promises_equal_their_definition(screened, texts):
    tagger = tagger_of(screened.get_pipe("semicrf_ner"))
    tokens = Tokens.of([make_doc(text) for text in texts])
    batch = tagger.read(tokens)
    folded, (_, rows, _, sentences, ranks) = batch.described["folded"], batch.columns

    def score(word, *roles):
        near = range(max(word - 2, 0), min(word + 3, len(rows)))
        total = sum(folded[rows[w], w - word + 2] for w in near if sentences[w] == sentences[word])
        return to_token_scores(total[None], 0.0)[0, 1:, roles].max()

    expected = []
    for start, end in zip(tokens.bounds, tokens.bounds[1:], strict=False):
        words, of_words = range(ranks[start], ranks[end]), {}
        for w in words:
            left = min(score(w - 1, FIRST, INSIDE), 1) if w - 1 in words else -math.inf
            right = min(score(w + 1, INSIDE, LAST), 1) if w + 1 in words else -math.inf
            support = {ONLY: 0, FIRST: right, LAST: left, INSIDE: min(left, right)}
            of_words[w] = max(score(w, role) + more for role, more in support.items())
        for token in range(start, end):
            beside = ranks[token], ranks[token + 1] - 1
            expected.append(min(of_words.get(word, -math.inf) for word in beside))
    assert promises(folded, batch.columns, tokens.bounds) == pytest.approx(expected, abs=1e-4)


@given(st.lists(TOKENS, max_size=3))
def test_passing_over_a_token_is_the_same_as_knowing_it_is_outside(screened, texts):
    tagger = tagger_of(screened.get_pipe("semicrf_ner"))
    tokens = Tokens.of([make_doc(text) for text in texts])
    fast, _ = tagger.tag(batch := tagger.read(tokens))
    kept, _ = promising(tagger.promises(batch), tokens.bounds, -5.0)
    batch = Model.read(tagger, tokens)
    batch.open_tags[np.setdiff1d(np.arange(len(tokens)), kept)] = ONLY
    slow = Forward(tagger.plain, batch, batch.sentences()).choose().distribution().segments()
    fast, slow = likely_of_both(fast, slow, tagger.calibration)
    assert np.array_equal(fast[:3], slow[:3])
    assert fast.probabilities == pytest.approx(slow.probabilities, abs=1e-3)


def test_training_chooses_to_pass_over_most_tokens_and_loses_no_entity(trained, corpus):
    tagger = tagger_of(trained.get_pipe("semicrf_ner"))
    batch = tagger.read(Tokens.of(corpus["test"]))
    kept, _ = promising(tagger.promises(batch), batch.tokens.bounds, tagger.balance.least_promise)
    assert len(kept) < 0.7 * len(batch.tokens)
    whole = replace(tagger, balance=tagger.balance._replace(least_promise=-math.inf))
    found = [
        segments.where(segments.chosen)[:3] for segments, _ in (tagger.tag(batch), whole.tag(batch))
    ]
    assert np.array_equal(*found)
