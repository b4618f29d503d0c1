"""The fast tokenizer against spaCy's, and the shortcuts against the expressions themselves."""

import pickle
import random
import re
import tomllib
from importlib.metadata import EntryPoint

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import ROOT, output
from spacy.util import compile_infix_regex, compile_suffix_regex

from spacy_semicrf.factories import create_tokenizer
from spacy_semicrf.text import patterns
from spacy_semicrf.text.patterns import Shortcuts
from spacy_semicrf.text.tokenizer import FastTokenizer

NAME = "spacy_semicrf.Tokenizer.v1"
FAST = {"nlp": {"tokenizer": {"@tokenizers": NAME}}}
PIECES = """word Word USA é Straße слово ΛΈΞΗ كلمة 12 3.5 1,000 km kg ² °C US$ % + 's ’s n't l' d'
www.example.org a@example.org ... … -- - — / ( ) [ ] " ' “ ” « » , . : ; ! ? ¿ * 🙂"""
GAPS = ["", "", " ", " ", " ", " ", "  ", "\n", " \n ", "\t", "\xa0", "\x1c"]


def pair(language="en"):
    return spacy.blank(language), spacy.blank(language, config=FAST)


def assert_same(plain, fast, seed=0):
    """On short and long texts of affixes and special cases, each met twice."""
    state = random.Random(seed)
    pieces = PIECES.split() * 2 + state.choices(sorted(plain.tokenizer.rules), k=50)
    texts = [
        "".join(state.choice(pieces) + state.choice(GAPS) for _ in range(size))
        for size in [0, 1, 2, 5, 20, 150, 300] * 3
    ]
    for text in texts * 2:
        expected, found = (
            [(t.text, t.whitespace_, t.norm_, t.idx) for t in nlp.make_doc(text)]
            for nlp in (plain, fast)
        )
        assert found == expected


@pytest.mark.parametrize("language", ["en", "de", "es", "ru", "hu", "ar", "xx"])
def test_the_tokens_are_spacys(language):
    plain, fast = pair(language)
    assert type(fast.tokenizer) is FastTokenizer
    assert_same(plain, fast)


def test_rules_may_change_at_any_time():
    plain, fast = pair()
    assert_same(plain, fast)
    for nlp in plain, fast:
        nlp.tokenizer.add_special_case("Word", [{"ORTH": "Wo"}, {"ORTH": "rd"}])
        nlp.tokenizer.suffix_search = compile_suffix_regex(["d", "[AE]", r"\.+"]).search
        nlp.tokenizer.infix_finditer = compile_infix_regex([r"(?<=\d)(?=k)"]).finditer
        nlp.tokenizer.prefix_search = lambda string: re.match("с", string)
    assert_same(plain, fast)
    for nlp in plain, fast:
        nlp.tokenizer.prefix_search = nlp.tokenizer.suffix_search = None
        nlp.tokenizer.infix_finditer = None
    assert_same(plain, fast)


def test_a_memory_zone_leaves_nothing_behind():
    plain, fast = pair()
    assert_same(plain, fast, 1)
    size = len(fast.vocab.strings)
    for _ in range(2):
        with fast.memory_zone():
            assert_same(plain, fast, 2)
    assert len(fast.vocab.strings) == size
    assert_same(plain, fast, 2)


def test_it_is_saved_and_pickled(tmp_path):
    plain, fast = pair()
    for nlp in plain, fast:
        nlp.tokenizer.add_special_case("USA", [{"ORTH": "US"}, {"ORTH": "A"}])
    assert fast.tokenizer.to_bytes() == plain.tokenizer.to_bytes()
    fast.to_disk(tmp_path)
    for copy in spacy.load(tmp_path), pickle.loads(pickle.dumps(fast)):
        assert type(copy.tokenizer) is FastTokenizer
        assert_same(plain, copy)


def test_a_trained_pipeline_can_take_it_on_loading(saved, trained, texts):
    fast = spacy.load(saved, config={"nlp.tokenizer.@tokenizers": NAME})
    assert type(fast.tokenizer) is FastTokenizer
    texts = [*texts, " ".join(texts)]
    assert output(fast.pipe(texts)) == output(trained.pipe(texts))


def test_a_language_with_a_tokenizer_of_its_own_is_refused():
    with pytest.raises(ValueError, match=r"cannot split the language 'zh'.*ChineseTokenizer"):
        create_tokenizer()(spacy.blank("zh"))


def test_spacy_finds_it_without_an_import():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    target = project["entry-points"]["spacy_tokenizers"][NAME]
    assert EntryPoint(NAME, target, "spacy_tokenizers").load() is spacy.registry.tokenizers.get(
        NAME
    )


ATOMS = r"a b 1 \. - [ab] [^a] [0-9] [+-/] \w \W . (?<=a) (?<!-) (?=\.) (?!b) \b ^ (?i:A)"
parts = st.recursive(
    st.sampled_from(ATOMS.split()),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{}{}", "({}|{})", "(?:{}){}?", "{}(?:{})+"]), inner, inner
    ).filter(lambda part: not part.endswith(("\\b?", "^?", "??"))),
    max_leaves=4,
)


@given(st.lists(st.tuples(parts, st.sampled_from(["$", "$", ""])).map("".join), min_size=1))
def test_no_shortcut_changes_a_match(branches):
    search, state = re.compile("|".join(branches[:4])).search, random.Random(0)
    shortcuts = Shortcuts(search)
    for _ in range(100):
        string = "".join(state.choices("aabA1.-", k=state.randint(1, 4)))
        expected, found = search(string), shortcuts.for_ending(string[-1])(string)
        assert (found and found.span()) == (expected and expected.span())
        assert not (expected and shortcuts.is_plain(string))


def test_english_has_shortcuts_and_needs_none(monkeypatch):
    search = spacy.blank("en").tokenizer.suffix_search
    assert Shortcuts(search).is_plain("word")
    assert Shortcuts(search).for_ending(",") != search
    monkeypatch.setattr(patterns, "_parser", None)
    assert not Shortcuts(search).is_plain("word")
    assert_same(*pair())
