import itertools
import re
from functools import partial

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import entities, f_score, fitted, make_features, marked, output, read, visits
from spacy.tokens import Span

from spacy_semicrf import SegmentFeature, TokenFeature, WordFeature
from spacy_semicrf.features.templates import EDGE
from spacy_semicrf.features.words import WORD_COLUMNS, describe_words
from spacy_semicrf.native.cache import RowCache
from spacy_semicrf.native.hashing import KeyIndex, add_keys, find_keys

FEATURES = make_features()
LONGEST_PHRASE = FEATURES.feature_set.longest_phrase


def assert_same_groups(keys, values):
    """Keys are equal exactly where the values are, and 0 exactly where the value is None."""
    assert [key == 0 for key in keys] == [value is None for value in values]
    assert len(set(keys)) == len(set(values)) == len(set(zip(keys, values, strict=True)))


def spelling(word):
    lower = re.sub(r"\d", "0", word.lower())
    kinds = re.sub("[a-zé]", "x", re.sub("[A-ZÉ]", "X", word))
    runs = ["".join(run) for _, run in itertools.groupby(re.sub(r"\d", "d", kinds))]
    return {
        "word": word,
        "lower": lower,
        "shape": "".join(run[:4] for run in runs),
        "brief": "".join(run[0] for run in runs),
        "size": min(len(word), 12),
        **{f"prefix{n}": lower[:n] if len(word) >= n else None for n in range(1, 6)},
        **{f"suffix{n}": lower[-n:] if len(word) >= n else None for n in range(1, 6)},
    }


@given(st.lists(st.text("aAéÉ17-", min_size=1, max_size=14), min_size=1, max_size=30))
def test_word_columns_equal_plain_string_work(words):
    columns = dict(zip(WORD_COLUMNS, describe_words(words).T.tolist(), strict=True))
    for name in spelling("a"):
        assert_same_groups(columns[name], [spelling(word)[name] for word in words])


@given(st.lists(st.sampled_from(["a", "b", "a", "|"]), min_size=1, max_size=25))
def test_templates_equal_plain_slicing(words):
    doc = marked(" ".join(["a", *words]))
    spans = [s[i:j] for s in doc.sents for i, j in itertools.combinations(range(len(s) + 1), 2)]

    def at(span, i):
        return doc[i].text if span.sent.start <= i < span.sent.end else "edge"

    expected = {
        "word[first-2] word[last+1]": lambda s: (at(s, s.start - 2), at(s, s.end)),
        "word[all]": lambda s: s.text if len(s) <= LONGEST_PHRASE else None,
        "length word[0]": lambda s: (min(len(s), LONGEST_PHRASE + 1), s[0].text),
    }
    starts, ends = np.int32([s.start for s in spans]), np.int32([s.end for s in spans])
    keys = read([doc]).keys(FEATURES.columns.parse(list(expected)), starts, ends)
    for column, value in zip(keys.T.tolist(), expected.values(), strict=True):
        assert_same_groups(column, list(map(value, spans)))


def test_document_columns():
    doc = marked("Who : Bill \n Bill pays the bill | ask Bill now")
    columns = read([marked("other Bill"), doc]).columns
    names = dict(zip(columns.column(1)[2:].tolist(), [t.lower_ for t in doc], strict=True))
    names |= {0: None, int(EDGE): "edge"}

    def column(name):
        return columns.column(FEATURES.columns.names.index(name))[2:].tolist()

    def words(name):
        return [names[value] for value in column(name)]

    assert words("head") == ["who"] * 4 + ["bill"] * 4 + ["ask"] * 3
    assert words("above") == ["edge"] * 4 + ["who"] * 4 + ["bill"] * 3
    assert (words("before_gap")[4], words("after_gap")[2]) == ("bill", "bill")
    mentions = [[words(f"left{n}")[t] for n in range(3)] for t in (2, 4, 7, 9)]
    assert mentions == [[None, None, "\n"], [":", None, "ask"], [None] * 3, [":", "\n", None]]
    # 1 + (1 for lower case elsewhere) + (2 for title case elsewhere, not opening a line)
    assert [column("cases")[t] for t in (0, 2, 7)] == [1, 4, 3]


@given(st.lists(st.integers(1, 40)), st.lists(st.integers(0, 50)))
def test_a_key_index_equals_a_dict(added, asked):
    index, plain = KeyIndex.of(np.empty(0, np.uint64)), {}
    for key in added:
        index = index.with_room(1)
        assert add_keys(index, np.uint64([key])) == [plain.setdefault(key, len(plain))]
    assert find_keys(index, np.uint64(asked)).tolist() == [plain.get(key, -1) for key in asked]


def test_the_cache_describes_an_item_once_and_stays_bounded():
    described = []
    cache = RowCache(1000)

    def doubled(keys, new):
        described.extend(new)
        return (keys[new] * 2,)

    for start in range(1, 2000, 5):
        keys = np.arange(start, start + 10, dtype=np.uint64).repeat(2)
        rows, (values,) = cache.look_up(keys, partial(doubled, keys))
        assert (values[rows] == keys * 2).all()
        assert len(values) < 100
    assert len(described) < 2500


def test_the_cache_takes_zero_for_a_key_like_any_other():
    cache = RowCache(1000)
    for keys in map(np.uint64, ([0, 1], [0, 2], [3, 2, 0])):
        rows, (values,) = cache.look_up(keys, lambda new, keys=keys: (keys[new] + 7,))
        assert values[rows].tolist() == (keys + 7).tolist()


def is_lucky(text):
    return sum(text.encode()) % 2 == 0


@spacy.registry.misc("test.lucky.v1")
def make_lucky(kind: str):
    return {
        "word": WordFeature(is_lucky),
        "token": TokenFeature(lambda doc: [is_lucky(token.text) for token in doc]),
        "segment": SegmentFeature(lambda span: is_lucky(span.text)),
        "float": WordFeature(lambda word: 0.5),
        "short": TokenFeature(lambda doc: []),
        "picky": WordFeature(lambda word: {}[word] if word == "BOOM" else None),
    }[kind]


def own(kind):
    return {"features": {"lucky": {"@misc": "test.lucky.v1", "kind": kind}}}


@pytest.mark.parametrize("kind", ["word", "token", "segment"])
def test_a_registered_feature_is_learnt_and_saved(kind, tmp_path):
    docs = visits(400, person=None)
    for doc in docs:
        doc.ents = [Span(doc, e.start, e.end, "AB"[is_lucky(e.text)]) for e in doc.ents]
    assert f_score(fitted(docs[:300]), docs[300:]) < 0.7
    fitted(docs[:300], model=own(kind)).to_disk(tmp_path)
    assert f_score(spacy.load(tmp_path), docs[300:]) > 0.9


@pytest.mark.parametrize(("kind", "message"), [("float", "Round"), ("short", "for each token")])
def test_a_feature_with_wrong_values_is_named(kind, message):
    with pytest.raises(ValueError, match=f"'lucky'.*{message}"):
        fitted(visits(5), model=own(kind))


def test_one_failing_doc_reaches_the_error_handler_alone_and_is_not_called_uninitialised():
    nlp, failed = fitted(visits(40), model=own("picky")), []
    texts = ["we met Ann Lee in Oslo", "BOOM", "we met Bo Di in Rome"]
    with pytest.raises(ValueError, match="'lucky' raised KeyError"):
        nlp("BOOM")
    nlp.set_error_handler(lambda name, _, docs, error: failed.extend(doc.text for doc in docs))
    docs = list(nlp.pipe(texts))
    assert failed == ["BOOM"]
    assert output(docs) == output(map(nlp, texts[::2]))
    assert entities(docs[1]) == [(2, 4, "PER"), (5, 6, "LOC")]
