"""The indexes against comparing a phrase with every entry."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import JaroWinkler

from spacy_semicrf.lexicon.dictionary import overlap, spelling
from spacy_semicrf.lexicon.dictionary.dictionary import Dictionary
from spacy_semicrf.lexicon.dictionary.library import CLOSE_TERMS, Library
from spacy_semicrf.lexicon.dictionary.terms import Phrases, Strings, terms_of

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


def library_of(lists):
    return Library([Dictionary([""] * len(e), [None] * len(e), Phrases.of(e)) for e in lists])


def draw_queries(data, lists):
    entries = [entry for entries in lists for entry in entries]
    known = st.sampled_from([term for entry in entries for term in entry])
    asked = st.lists(known | terms, min_size=1, max_size=4) | st.sampled_from(entries)
    return data.draw(st.lists(asked, min_size=1, max_size=5))


dictionaries = st.lists(st.lists(phrases, min_size=1, max_size=12), min_size=1, max_size=3)


@pytest.mark.parametrize("kind", ["exact", "jaccard", "tfidf", "soft_tfidf", "jaro_winkler"])
@given(lists=dictionaries, data=st.data())
def test_the_nearest_entry_is_that_of_brute_force(kind, lists, data):
    queries = draw_queries(data, lists)
    floor = spelling.FLOOR if kind == "jaro_winkler" else overlap.FLOOR
    found, similarities = library_of(lists).nearest(Phrases.of([*queries, []]), kind)
    for (row, query), (column, entries) in product(enumerate(queries), enumerate(lists)):
        expected, result = (
            scores(kind, query, entries),
            (found[row, column], similarities[row, column]),
        )
        if expected.max() < floor:
            assert result == (-1, 0)
        else:
            assert result == (expected.argmax(), pytest.approx(expected.max()))
    assert {*found[-1]} == {-1}


@settings(max_examples=30)
@given(lists=dictionaries, data=st.data())
def test_the_best_match_is_an_equal_entry_or_else_the_nearest(lists, data):
    queries = draw_queries(data, lists)
    for query, *found in zip(queries, *library_of(lists).best(Phrases.of(queries)), strict=True):
        equal = [
            (n, entries.index(query), 1) for n, entries in enumerate(lists) if query in entries
        ]
        soft = [scores("soft_tfidf", query, entries) for entries in lists]
        near = [(n, s.argmax(), min(s.max(), 0.99)) for n, s in enumerate(soft) if s.max() >= 0.5]
        expected = max(equal or near or [(0, -1, 0)], key=lambda match: round(match[2], 6))
        assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("way", ["search", "compare_all"])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6, 7, 9, 12, 16, 24, 40, 63, 66, 100])
def test_the_nearest_strings_among_many_are_those_of_brute_force(way, size):
    random = np.random.default_rng(size)
    # Some of these share their low bits, by which the index files them.
    stem = random.choice(list("aeinstz9é \u0461\U00020061bcdfg"), size)

    def variant():
        kept = stem[random.random(size) < random.choice([0.6, 0.9, 1])]
        place = random.integers(len(kept) + 1)
        kept[place : place + 2] = random.permutation(kept[place : place + 2])
        return "".join(np.insert(kept, random.integers(len(kept) + 1), random.choice(list("aqé"))))

    strings, queries = [variant() for _ in range(300)], [variant() for _ in range(10)]
    numbers = np.int32([np.arange(300), [*range(100), *[-1] * 200]]).T.copy()
    index = spelling.SpellingIndex(Strings.of(strings), numbers)
    found, similarities = getattr(index, way)(Strings.of(queries), 5)
    for (row, query), (column, count) in product(enumerate(queries), enumerate([300, 100])):
        pairs = zip(found[row, column], similarities[row, column], strict=True)
        expected = nearest_strings(query, strings[:count], 5)
        assert [(n, round(s, 9)) for n, s in pairs if n >= 0] == expected


def test_a_phrase_does_not_see_the_entries_that_only_its_own_doc_has():
    entries = Phrases.of([["ann", "lee"], ["ann"], ["bo"]])
    dictionary = Dictionary([""] * 3, [None] * 3, entries, np.uint64([7, 8, 0]))
    asked = Phrases.of([["ann", "lee"], ["ann", "lee"], ["bo"]])
    found, _ = Library([dictionary]).nearest(asked, "tfidf", np.uint64([0, 7, 7]))
    assert found.tolist() == [[0], [1], [2]]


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
