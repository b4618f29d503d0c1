"""The scanner and the fast tokenizer against spaCy's tokenizer."""

import pickle
import random
import re
import tomllib
import weakref
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import EntryPoint
from types import SimpleNamespace

import numpy as np
import pytest
import spacy
from samples import ROOT, output
from spacy.attrs import NORM, SENT_START, SPACY
from spacy.strings import hash_string
from spacy.tokenizer import Tokenizer
from spacy.util import compile_infix_regex, compile_prefix_regex, compile_suffix_regex

from spacy_semicrf.text import scanner as scanner_module
from spacy_semicrf.text.scanner import scanner_of
from spacy_semicrf.text.tokenizer import NAME, FastTokenizer, use_fast_tokenizer
from spacy_semicrf.text.tokens import LENGTHS, READ, SENT_STARTS

FAST = {"nlp": {"tokenizer": {"@tokenizers": NAME}}}
PIECES = """word Word USA é Straße слово ΛΈΞΗ كلمة 語 12 3.5 1,000 km kg ² °C US$ % + 's ’s n't
l' d' www.example.org a@example.org http://a.io/b?c=d 10.0.0.1 ... … -- - — / ( ) [ ] " ' “ ”
« » , . : ; ! ? ¿ * = < > _ 🙂 e\u0301 \0 \u200b \U0010ffff ID X nsubj Schifffahrtsgesellschaft"""
GAPS = ["", "", "", " ", " ", " ", " ", "  ", "\n", " \n ", "\t", "\xa0", "\x1c", "\x85", "\u3000"]


def pair(language="en"):
    return spacy.blank(language), spacy.blank(language, config=FAST)


def odd_texts(tokenizer, seed=0):
    """Short and long texts of affixes, whitespace and special cases, whole and in parts."""
    state, cases = random.Random(seed), sorted(tokenizer.rules) or ["a"]
    texts = []
    for size in [0, 1, 1, 2, 2, 3, 5, 20, 100] * 6:
        some = state.choices(cases, k=20)
        pieces = [*state.choices(PIECES.split(), k=30), *some, *" ".join(some[:3]), *GAPS]
        texts.append("".join(state.choice(pieces) + state.choice(GAPS) for _ in range(size)))
    return [*texts, " ", "  ", " a", "a ", "a  ", "".join(PIECES.split())]


def assert_scanned(tokenizer, texts, scanner=None):
    attrs, bounds = (scanner or scanner_of(tokenizer)).scan(texts)
    assert attrs.flags.c_contiguous
    assert (attrs.dtype, bounds.dtype) == (np.uint64, np.int32)
    assert (len(bounds), bounds[-1]) == (len(texts) + 1, len(attrs))
    for text, found in zip(texts, np.split(attrs, bounds[1:-1]), strict=True):
        expected = tokenizer(text).to_array(list(READ))
        expected[:1, SENT_STARTS] = 1
        assert found.tolist() == expected.tolist(), text


def assert_same(plain, fast, texts=None):
    """Each text is met twice, as a chunk's second time takes another path."""
    texts = (texts or odd_texts(plain.tokenizer)) * 2
    for text in texts:
        expected, found = (
            (doc.text, doc.has_unknown_spaces, doc.to_array([*READ, NORM, SPACY]).tolist())
            for doc in (plain.make_doc(text), fast.make_doc(text))
        )
        assert found == expected
    assert fast.make_doc(texts[-1]).to_bytes() == plain.make_doc(texts[-1]).to_bytes()
    if scanner_of(fast.tokenizer):
        assert_scanned(plain.tokenizer, texts)


@pytest.mark.parametrize("language", ["en", "de", "el", "ru", "hu", "tr", "ar"])
def test_the_tokens_are_spacys(language):
    plain, fast = pair(language)
    assert type(fast.tokenizer) is FastTokenizer
    assert scanner_of(fast.tokenizer)
    assert_same(plain, fast)


def case(*words):
    return "".join(words), [{"ORTH": words[0], "norm": "n"}, *({"ORTH": w} for w in words[1:])]


def test_rules_may_change_at_any_time():
    plain, fast = pair()
    changes = [
        lambda t: t.add_special_case(*case("Wo", "rd")),
        lambda t: t.add_special_case(*case("W", "ord")),
        lambda t: setattr(t, "rules", dict([case("k", "m"), case("12 km"), case("a", "b")])),
        lambda t: setattr(t, "suffix_search", compile_suffix_regex(["d", r"\s", "A|-+"]).search),
        lambda t: setattr(t, "infix_finditer", compile_infix_regex([r"(?<=\d)|k", "m"]).finditer),
        lambda t: setattr(t, "faster_heuristics", False),
        lambda t: setattr(t, "prefix_search", compile_prefix_regex(["(?i:w)", r"\W"]).search),
        lambda t: setattr(t, "token_match", re.compile("wo|%").search),
        lambda t: setattr(t, "url_match", None),
        lambda t: t.from_bytes(Tokenizer(t.vocab).to_bytes(exclude=["vocab"]), exclude=["vocab"]),
    ]
    texts, seen = [*odd_texts(plain.tokenizer)[-30:], "Word 12 km 1km 1ab word, a.io/b-c"], []
    for change in [lambda t: None, *changes]:
        for nlp in plain, fast:
            change(nlp.tokenizer)
        assert_same(plain, fast, texts)
        scanner = scanner_of(plain.tokenizer)
        plain("a new word" + "s" * len(seen))
        assert scanner is scanner_of(plain.tokenizer)
        seen.append(scanner.scan(texts)[0].tobytes())
    assert len(set(seen)) == len(seen)


def test_the_second_pass_is_spacys():
    """Special cases that overlap, hold spaces, and join or split what the first pass found."""
    plain, fast = pair()
    state = random.Random(0)
    for is_faster in [True, False] * 5:
        parts = ["".join(state.choices("ab.-( ", k=state.randint(1, 3))) for _ in range(20)]
        rules = dict(case(*state.choices(parts, k=state.randint(1, 2))) for _ in range(30))
        for nlp in plain, fast:
            nlp.tokenizer.rules, nlp.tokenizer.faster_heuristics = rules, is_faster
        # spaCy leaves the parts of its last rule in its cache, split as if it had no special cases.
        plain.tokenizer._flush_cache()
        texts = ["".join(state.choices([*parts, *rules], k=6)) for _ in range(60)]
        assert_same(plain, fast, texts)
    assert any(not fast(text).to_array(SENT_START)[0] for text in texts)


def test_what_cannot_be_compiled_is_left_to_spacy():
    class Subclass(FastTokenizer):
        def find_prefix(self, string):
            return 1

    plain, fast = pair()
    for function in lambda string: re.match("w", string), re.compile(r"^(.)\1").search:
        for nlp in plain, fast:
            nlp.tokenizer.rules, nlp.tokenizer.prefix_search = {}, function
            assert scanner_of(nlp.tokenizer) is None
        assert_same(plain, fast, ["word ((a"])
    assert scanner_of(Subclass(plain.vocab)) is scanner_of(spacy.blank("zh").tokenizer) is None
    assert len(Subclass(plain.vocab)("abc")) == 3
    assert scanner_of(SimpleNamespace(scanner=FastTokenizer(plain.vocab).scanner)) is None


@pytest.mark.parametrize("gone", ["PhraseMatcher", "Pool"])
def test_a_spacy_without_the_private_parts_gets_a_warning_and_its_own_code(gone, monkeypatch):
    parts = scanner_module._parts
    monkeypatch.setattr(scanner_module, "_parts", lambda o, kind: parts(o, kind) * (kind != gone))
    for nlp in pair():
        with pytest.warns(UserWarning, match="cannot read the tokenizer's rules"):
            assert scanner_of(nlp.tokenizer) is None
        assert [token.text for token in nlp("(don't)")] == ["(", "do", "n't", ")"]


def test_long_runs_are_split_as_spacy_splits_short_ones():
    """spaCy would take hours over some of the long ones."""
    plain = spacy.blank("en")
    units = ["=", ")", ".", "1", "1:", "a.", "a@", "-a", "a/", "\n", "🙂", ":)", "'s"]
    for before, after in ("", ""), ("http://", ".a-b"):
        assert_scanned(plain.tokenizer, [before + unit * 70 + after for unit in units])
        texts = [before + unit * 50_000 + after for unit in units]
        attrs, _ = scanner_of(plain.tokenizer).scan(texts)
        assert attrs[:, LENGTHS].sum() == sum(map(len, texts))


@pytest.mark.parametrize("language", ["el", "tr"])
def test_a_long_word_is_not_read_again_for_each_affix(language):
    tokenizer = spacy.blank(language).tokenizer
    forms = [("(", "α"), ("α", ")"), ("1", ")"), ("1.", "%"), ("$", "1"), ("α-", "'")]
    assert_scanned(tokenizer, [a * n + b * m for a, b in forms for n in (1, 9) for m in (1, 9)])
    attrs, _ = scanner_of(tokenizer).scan(["(" * 10**5 + "α" * 10**5, "1" * 10**5 + ")" * 10**5])
    assert len(attrs) == 2 * 10**5 + 2


def test_a_word_with_the_hash_of_another_stays_within_its_text():
    scanner = scanner_of(spacy.blank("en").tokenizer)
    for texts in ["don't", "vCxeQhX7QnfF"], ["(an-extraordinarily-long-word)", "59NodEQyktzb"]:
        assert hash_string(texts[0]) == hash_string(texts[1])
        attrs, bounds = scanner.scan(texts)
        assert attrs[bounds[1] :, LENGTHS].sum() == len(texts[1])


def test_a_scan_leaves_nothing_behind_and_needs_nothing():
    plain, fast = pair()
    texts, size = odd_texts(plain.tokenizer), len(fast.vocab.strings)
    scanner_of(fast.tokenizer).scan(texts)
    assert len(fast.vocab.strings) == size
    for _ in range(2):
        with fast.memory_zone():
            assert_same(plain, fast, texts)
    assert len(fast.vocab.strings) == size
    assert_same(plain, fast, texts)
    assert [array.shape for array in scanner_of(fast.tokenizer).scan([])] == [(0, 6), (1,)]
    scanner = weakref.ref(scanner_of(plain.tokenizer))
    plain.tokenizer = None
    assert scanner() is None


def test_threads_share_a_scanner():
    tokenizer = spacy.blank("en").tokenizer
    batches = [odd_texts(tokenizer, seed) for seed in range(8)]
    scanner = scanner_of(tokenizer)
    expected = [pickle.loads(pickle.dumps(scanner)).scan(b)[0].tobytes() for b in batches]
    with ThreadPoolExecutor(4) as pool:
        assert [attrs.tobytes() for attrs, _ in pool.map(scanner.scan, batches * 5)] == expected * 5


def test_what_is_not_text_is_refused():
    fast = spacy.blank("en", config=FAST)
    with pytest.raises(ValueError, match=r"position 1, counting from 0, has a lone surrogate"):
        scanner_of(fast.tokenizer).scan(["fine", "half \ud83d"])
    with pytest.raises(ValueError, match=r"position 1, counting from 0, is None"):
        scanner_of(fast.tokenizer).scan(["fine", None])
    with pytest.raises(UnicodeEncodeError, match="The text has a lone surrogate"):
        fast("\ud83d")
    with pytest.raises(TypeError):
        fast.tokenizer(b"bytes")


def test_it_is_saved_and_pickled(tmp_path):
    plain, fast = pair()
    for nlp in plain, fast:
        nlp.tokenizer.add_special_case(*case("US", "A"))
    assert fast.tokenizer.to_bytes() == plain.tokenizer.to_bytes()
    fast.to_disk(tmp_path)
    texts = odd_texts(plain.tokenizer)
    in_children = [doc.to_bytes() for doc in fast.pipe(texts, n_process=2, batch_size=20)]
    assert in_children == [doc.to_bytes() for doc in plain.pipe(texts, n_process=2, batch_size=20)]
    fast("The scanner is not pickled.")
    for copy in spacy.load(tmp_path), pickle.loads(pickle.dumps(fast)):
        assert type(copy.tokenizer) is FastTokenizer
        assert_same(plain, copy)


def test_a_trained_pipeline_can_take_it_on_loading(saved, trained, texts):
    fast = spacy.load(saved, config={"nlp.tokenizer.@tokenizers": NAME})
    assert type(fast.tokenizer) is FastTokenizer
    texts = [*texts, " ".join(texts)]
    assert output(fast.pipe(texts)) == output(trained.pipe(texts))


def test_only_the_standard_tokenizer_is_replaced(tmp_path):
    plain, fast, chinese = spacy.blank("en"), spacy.blank("en"), spacy.blank("zh")
    for nlp in plain, fast:
        nlp.tokenizer.rules, nlp.tokenizer.faster_heuristics = dict([case("US", "A")]), False
    for nlp in fast, chinese:
        use_fast_tokenizer(nlp)
    fast.to_disk(tmp_path)
    loaded = spacy.load(tmp_path).tokenizer
    assert type(loaded) is type(fast.tokenizer) is FastTokenizer
    assert loaded.to_bytes(exclude=["vocab"]) == plain.tokenizer.to_bytes(exclude=["vocab"])
    assert chinese.config == spacy.blank("zh").config
    assert len(chinese("中文")) == 2
    with pytest.warns(UserWarning, match=r"language 'zh' has a tokenizer of its own.*ChineseTok"):
        assert len(spacy.blank("zh", config=FAST)("中文")) == 1


def test_spacy_finds_it_without_an_import():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    target = project["entry-points"]["spacy_tokenizers"][NAME]
    assert EntryPoint(NAME, target, "spacy_tokenizers").load() is spacy.registry.tokenizers.get(
        NAME
    )
