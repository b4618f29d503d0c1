"""`extract` and `extract_all` give what the component writes on a Doc, and need none."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import saved_code  # noqa: F401 (it registers what the pipelines name)
import spacy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import INVOICES, ROOT, filled
from spacy.tokens import Doc

from spacy_semicrf import Mention

PARTS = "Dr.|Ingrid|Holm|Orrery|Theatre|at|4|pm|INV#|27524|due:|3.50|<b>|12 Elm Road,|don't|:)|U.S."
SPACES = [" ", " ", " ", "  ", "\n", "\r\n", "\t", "\xa0"]
ODD = [*SPACES, "\u200b", "\0", "é", "e\u0301", "😀", "東京"]
TEXTS = st.lists(st.sampled_from([*PARTS.split("|"), *ODD]) | st.text(max_size=2), max_size=30)


def on_a_doc(nlp, ner, text):
    doc = ner(nlp.make_doc(text))
    return [
        Mention(s.start_char, s.end_char, s.label_, s.text, s._.semicrf_confidence, s.id_ or None)
        for s in doc.spans.get("sc", doc.ents)
    ]


@pytest.fixture(scope="module")
def components(saved, invoices):
    folders = [saved, invoices, *sorted((ROOT / "tests" / "saved").glob("*/pipeline"))]
    return [
        (nlp, component)
        for nlp in map(spacy.load, folders)
        for _, component in nlp.pipeline
        if hasattr(component, "extract")
    ]


@pytest.mark.filterwarnings("ignore:.*which these Docs lack")
@settings(max_examples=25)
@given(st.lists(TEXTS.map("".join), min_size=1, max_size=3))
def test_strings_give_what_docs_give_with_any_model(components, texts):
    for nlp, ner in components:
        expected = [on_a_doc(nlp, ner, text) for text in texts]
        for found in (list(map(ner.extract, texts)), list(ner.extract_all(iter(texts)))):
            for own, other in zip(found, expected, strict=True):
                assert [m._replace(confidence=pytest.approx(m.confidence)) for m in own] == other


@pytest.mark.filterwarnings("ignore:.*which these Docs lack")
def test_the_first_call_readies_all_that_tagging_needs(components, texts, new_kernels):
    texts = [
        "",
        "東京 😀",
        *texts[:9],
        texts[0].upper(),
        " ".join(texts),
        filled(INVOICES, 1)[0][0],
    ]
    for nlp, ner in components:
        new_kernels(forget=True)
        ner.from_bytes(ner.to_bytes())(nlp.make_doc("."))
        assert new_kernels()
        for text in texts:
            ner(nlp.make_doc(text)), ner.fields(text), ner.familiarity(text)
        list(ner.extract_all(texts))
        assert new_kernels() == [], ner.name


class BySpaces:
    def __init__(self, vocab):
        self.vocab = vocab

    def __call__(self, text):
        return Doc(self.vocab, words=text.split())


@pytest.mark.parametrize("needs_docs", [False, True])
def test_threads_agree_and_the_vocabulary_does_not_grow(trained, needs_docs):
    if needs_docs:
        trained.tokenizer = BySpaces(trained.vocab)
    ner = trained.get_pipe("semicrf_ner")
    texts = [text for text, _ in filled(["Dr. {w} {w} speaks in the {w} Hall"], 2500)]
    size = len(trained.vocab.strings), len(trained.vocab)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(ner.extract, texts[:300]))
    in_threads = list(ner.extract_all(texts, threads=3))
    assert (len(trained.vocab.strings), len(trained.vocab)) == size
    assert in_threads == list(ner.extract_all(texts))
    assert all(found)
    assert found == in_threads[:300] == [on_a_doc(trained, ner, text) for text in texts[:300]]


def test_a_tokenizer_that_needs_docs_is_followed_when_its_rules_change(trained, texts):
    ner, trained.tokenizer.token_match = trained.get_pipe("semicrf_ner"), lambda string: None
    before = ner.extract(texts[0])
    trained.tokenizer.suffix_search = None
    assert before != ner.extract(texts[0]) == on_a_doc(trained, ner, texts[0])


def test_a_tokenizer_that_changes_the_text_is_refused(trained):
    trained.tokenizer = BySpaces(trained.vocab)
    with pytest.raises(ValueError, match="offsets would be wrong"):
        trained.get_pipe("semicrf_ner").extract("Dr.   Ingrid Holm")


@pytest.mark.parametrize("bad", [None, float("nan"), b"bytes", "half a pair \ud83d"])
def test_a_bad_text_is_named_by_its_position_in_the_stream(trained, bad):
    with pytest.raises(ValueError, match="position 1500, counting from 0"):
        list(trained.get_pipe("semicrf_ner").extract_all([*["Fine."] * 1500, bad]))


def test_one_string_is_not_taken_for_a_stream(trained):
    with pytest.raises(ValueError, match="call `extract`"):
        trained.get_pipe("semicrf_ner").extract_all("Dr. Ingrid Holm")


def test_other_text_is_unfamiliar_and_old_models_cannot_tell(trained, texts, components):
    familiarity = trained.get_pipe("semicrf_ner").familiarity
    assert (
        familiarity("Protein kinases phosphorylate serine residues under oxidative stress") < 0.02
    )
    assert 0.25 < sum(map(familiarity, texts)) / len(texts) < 0.75
    assert components[2][1].familiarity(texts[0]) is None
