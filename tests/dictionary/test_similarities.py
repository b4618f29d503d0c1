"""The indexes against comparing a phrase with every entry."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import JaroWinkler

from spacy_semicrf.dictionary import overlap, spelling
from spacy_semicrf.dictionary.dictionary import CLOSE_TERMS, Dictionary, Phrases
from spacy_semicrf.dictionary.terms import Strings, terms_of

# Few letters and shared stems, so that near misses are common.
stems = st.sampled_from(["", "", "abcde", "badcab", "ééжbcdaa1"])
terms = st.tuples(stems, st.text("abcdж1", min_size=1, max_size=4)).map("".join)
phrases = st.lists(terms, min_size=1, max_size=4)


def nearest_strings(query, strings, count):
    scored = [(round(JaroWinkler.similarity(query, s), 9), -i) for i, s in enumerate(strings)]
    return [(-i, score) for score, i in sorted(scored, reverse=True) if score >= spelling.FLOOR][
        :count
    ]


def scores(kind, phrase, entries):
    counts = Counter(term for entry in entries for term in dict.fromkeys(entry))
    vocabulary = list(counts)

    def vector(words):
        weights = {w: math.log(1 + len(entries) / max(counts[w], 1)) for w in words}
        return {w: weight / math.hypot(*weights.values()) for w, weight in weights.items()}

    def soft(query, entry):
        total = 0.0
        for word in sorted(query, key=lambda w: -query[w]):
            for number, closeness in nearest_strings(word, vocabulary, CLOSE_TERMS):
                if vocabulary[number] in entry:
                    total += query[word] * entry.pop(vocabulary[number]) * closeness
                    break
        return total

    measure = {
        "exact": lambda a, b: float(a == b),
        "jaccard": lambda a, b: len({*a} & {*b}) / len({*a, *b}),
        "tfidf": lambda a, b: sum(w * vector(b).get(t, 0) for t, w in vector(a).items()),
        "soft_tfidf": lambda a, b: soft(vector(a), vector(b)),
        "jaro_winkler": lambda a, b: JaroWinkler.similarity(" ".join(a), " ".join(b)),
    }[kind]
    return np.round([measure(phrase, entry) for entry in entries], 7)


@pytest.mark.parametrize("kind", ["exact", "jaccard", "tfidf", "soft_tfidf", "jaro_winkler"])
@given(entries=st.lists(phrases, min_size=1, max_size=20), data=st.data())
def test_the_nearest_entry_is_that_of_brute_force(kind, entries, data):
    known = st.sampled_from([term for entry in entries for term in entry])
    asked = st.lists(known | terms, min_size=1, max_size=4) | st.sampled_from(entries)
    queries = data.draw(st.lists(asked, min_size=1, max_size=5))
    dictionary = Dictionary([""] * len(entries), [None] * len(entries), Phrases.of(entries))
    floor = spelling.FLOOR if kind == "jaro_winkler" else overlap.FLOOR
    found = dictionary.nearest(Phrases.of([*queries, []]), kind)
    for query, entry, similarity in zip(queries, *found, strict=False):
        expected = scores(kind, query, entries)
        if expected.max() < floor:
            assert (entry, similarity) == (-1, 0)
        else:
            assert (entry, similarity) == (expected.argmax(), pytest.approx(expected.max()))
    assert found[0][-1] == -1


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_the_nearest_strings_among_many_are_those_of_brute_force(seed):
    random = np.random.default_rng(seed)
    stem = random.choice(list("aeinstz9é "), random.integers(3, 25))

    def variant():
        kept = stem[random.random(len(stem)) < 0.9]
        return "".join(np.insert(kept, random.integers(len(kept) + 1), random.choice(list("aqé"))))

    strings, queries = [variant() for _ in range(300)], [variant() for _ in range(10)]
    index = spelling.SpellingIndex.of(Strings.of(strings))
    found, similarities = spelling.nearest_strings(index, Strings.of(queries), 5)
    for query, numbers, own in zip(queries, found, similarities, strict=True):
        pairs = [(n, round(s, 9)) for n, s in zip(numbers, own, strict=True) if n >= 0]
        assert pairs == nearest_strings(query, strings, 5)


def test_a_phrase_does_not_see_the_entries_that_only_its_own_doc_has():
    entries = Phrases.of([["ann", "lee"], ["ann"], ["bo"]])
    dictionary = Dictionary([""] * 3, [None] * 3, entries, np.uint64([7, 8, 0]))
    asked = Phrases.of([["ann", "lee"], ["ann", "lee"], ["bo"]])
    assert dictionary.nearest(asked, "tfidf", np.uint64([0, 7, 7]))[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("token", "expected"),
    [
        ("ZÜRICH", ["zurich"]),
        ("Zu\u0308rich", ["zurich"]),
        ("Straße", ["strasse"]),
        ("Łódź", ["lodz"]),
        ("İstanbul", ["istanbul"]),
        ("ＩＢＭ", ["ibm"]),
        ("Non\u2011Hodgkin’s", ["non", "hodgkin", "s"]),
        ("C++", ["c++"]),
        ("हिन्दी", ["हिन्दी"]),
        ("-", []),
    ],
)
def test_terms(token, expected):
    assert terms_of(token) == expected
