"""The spans that spell an entry, against comparing every span with every entry."""

import pickle
import random
from itertools import combinations

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA
from spacy.tokens import Doc

from spacy_semicrf.features.dictionaries import INTERNAL, DictionaryFeatures
from spacy_semicrf.lexicon.dictionary import spotting
from spacy_semicrf.lexicon.dictionary.dictionary import Dictionary
from spacy_semicrf.lexicon.dictionary.library import Library
from spacy_semicrf.lexicon.dictionary.terms import Phrases, Strings, split_words, terms_of
from spacy_semicrf.lexicon.dictionary.typos import TypoIndex
from spacy_semicrf.text.tokens import Tokens

VOCAB = spacy.blank("en").vocab


def library_of(lists):
    return Library([Dictionary([""] * len(e), [None] * len(e), Phrases.of(e)) for e in lists])


def read(*sentences):
    return Tokens.of([Doc(VOCAB, words) for words in sentences])


def listed(library, tokens):
    return list(map(tuple, library.spot(tokens).tolist()))


def count_typos(terms, entry):
    """0 or 1, or 2 for no match."""
    if len(terms) != len(entry):
        return 2
    shortest = 5 if len(entry) == 1 else 4
    pairs = [(a, b) for a, b in zip(terms, entry, strict=True) if a != b]
    return sum(OSA.distance(a, b) if max(len(a), len(b)) >= shortest else 2 for a, b in pairs)


def slow_proposals(lists, sentences):
    found, offset = set(), 0
    for words in sentences:
        for start, end in combinations(range(len(words) + 1), 2):
            span = words[start:end]
            if not terms_of(span[0]) or not terms_of(span[-1]):
                continue
            terms = [term for word in span for term in terms_of(word)]
            closes = span.count("(") > span.count(")") and words[end : end + 1] == [")"]
            for number, entries in enumerate(lists):
                if (typos := min(count_typos(terms, entry) for entry in entries)) < 2:
                    found.add((offset + start, offset + end, number, typos))
                    found.add((offset + start, offset + end + closes, number, typos))
        offset += len(words)
    return sorted(found)


@pytest.mark.parametrize("seed", range(12))
def test_proposals_are_those_of_brute_force(seed, monkeypatch):
    state = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(spotting, "_MOST_BYTES", 0)

    def term():
        return "".join(state.choices("aaabж", k=state.randint(2, 6)))

    known = [term() for _ in range(12)]
    lists = [
        [state.choices(known, k=state.randint(1, 3)) for _ in range(25)]
        for _ in range([1, 3, 10][seed % 3])
    ]

    def word():
        joined = "-".join(state.choices(known, k=2))
        other = state.choice(["(", "(", ")", ")", "\n", ","])
        slip = state.choice(known).replace(state.choice("abж"), state.choice(["", "B", "ba"]), 1)
        return state.choice([*state.choices(known, k=3), slip or "a", slip + "A", joined, other])

    library = library_of(lists)
    for _ in range(2):
        sentences = [[word() for _ in range(state.randint(0, 9))] for _ in range(15)]
        tokens, expected = read(*sentences), slow_proposals(lists, sentences)
        assert listed(library, tokens) == expected
        assert {typos for *_, typos in expected} == {0, 1}


def test_the_corrections_of_a_word_are_those_of_brute_force():
    state = random.Random(0)
    terms = sorted({"".join(state.choices("abcя", k=state.randint(1, 6))) for _ in range(1500)})
    words = ["".join(state.choices("abcяz", k=state.randint(1, 7))) for _ in range(200)]
    found, bounds = TypoIndex.of(Strings.of(terms)).corrections(Strings.of(words))
    for word, start, end in zip(words, bounds, bounds[1:], strict=False):
        expected = [t for t in terms if OSA.distance(word, t) == 1 and max(len(word), len(t)) >= 4]
        assert sorted(terms[number] for number in found[start:end]) == expected


@given(st.lists(st.text(max_size=6) | st.text("aZ9-_. \0+İ’", max_size=6), max_size=6))
def test_many_words_split_as_each_does(words):
    terms, firsts = split_words(words)
    expected = Strings.of([term for word in words for term in terms_of(word)])
    assert (terms.codes.tolist(), terms.bounds.tolist()) == tuple(a.tolist() for a in expected)
    assert np.diff(firsts).tolist() == [len(terms_of(word)) for word in words]
    assert Phrases.of_last_terms(words).texts() == ["".join(terms_of(w)[-1:]) for w in words]


def test_a_segment_with_more_terms_than_any_entry_could_match_has_none():
    phrases = Phrases.of_segments(["A-b", ",", "c-" * 127], *np.array([[0, 0, 1], [2, 3, 3]]))
    assert phrases.texts() == ["a b", "", " ".join("c" * 127)]


def test_an_entry_is_proposed():
    library = library_of([[["lung", "cancer"], ["gout"], ["flu", "avian"]]])
    assert listed(library, read([])) == []
    library = pickle.loads(pickle.dumps(library))
    tokens = read(["has", "Lnug", "\n", "cancer", "got", "GOUT"], ["flu", "(", "avian", ")"])
    assert listed(library, tokens) == [(1, 4, 0, 1), (5, 6, 0, 0), (6, 9, 0, 0), (6, 10, 0, 0)]


def test_training_entities_are_not_proposed():
    phrases = Phrases.of([["has"]])
    lists = DictionaryFeatures([], dict.fromkeys([INTERNAL, "a"], Dictionary([""], [""], phrases)))
    assert listed(lists.library, read(["has"])) == [(0, 1, 0, 0)]
