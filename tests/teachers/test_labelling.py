import itertools

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import marked
from spacy.tokens import Doc, Span

from spacy_semicrf.external.teachers import label
from spacy_semicrf.external.teachers.fine_tuned import best_tags, of_probabilities
from spacy_semicrf.text.labelled_docs import annotate, labelled_text

NLP = spacy.blank("en")


def tags(doc):
    return " ".join(f"{t.ent_iob_}-{t.ent_type_}".strip("-") or "?" for t in doc)


def ruler(**phrases):
    nlp = spacy.blank("en")
    patterns = [{"label": name, "pattern": phrase} for name, phrase in phrases.items()]
    nlp.add_pipe("entity_ruler").add_patterns(patterns)
    return nlp


def first_word(doc):
    doc.set_ents([Span(doc, 0, 1, "PER")] if len(doc) else [], default="unmodified")
    return doc


@pytest.mark.parametrize("teacher", [ruler(PER="Ann"), first_word])
def test_copies_are_labelled_and_the_items_are_not_touched(teacher):
    given = marked("Ann met [Bo-Li]LOC | there")
    before = given.to_bytes()
    docs = list(label(teacher, ["Ann met Bo-Li", given, ""], nlp=NLP))
    assert [tags(doc) for doc in docs] == ["B-PER O O O O", "B-PER O O O", ""]
    assert [token.is_sent_start for token in docs[1]] == [True, False, False, True]
    assert all(doc.vocab is NLP.vocab for doc in docs)
    assert given.to_bytes() == before


@pytest.mark.parametrize("teacher", [ruler(PER="Ann"), first_word])
def test_an_endless_stream_is_read_as_it_is_needed(teacher):
    numbers = itertools.count()
    docs = label(teacher, (f"Ann {number}" for number in numbers), nlp=NLP)
    assert [doc.text for doc in itertools.islice(docs, 2)] == ["Ann 0", "Ann 1"]
    assert next(numbers) < 100


def test_other_tokens_and_spaces_are_aligned_by_characters():
    def teacher(doc):
        return marked("[New-York City]LOC is [big]X ger than [Ro me]LOC [and so]X")

    given = marked("\n New - York \n City \n is bigger than Rome and | so")
    [doc] = label(teacher, [given], nlp=NLP)
    found = [doc.text[start:end] for start, end, _ in labelled_text(doc).mentions]
    assert found == ["New - York \n City", "big", "Rome", "and so"]


def test_a_function_can_doubt():
    def teacher(doc):
        doc.set_ents([Span(doc, 0, 1, "PER")], missing=[doc[2:5]], blocked=[doc[5:6]])
        return doc

    [doc] = label(teacher, ["Ann met Bo\nLi there"], nlp=NLP)
    assert tags(doc) == "B-PER O ? ? ? O"


def test_labels_that_differ_in_part():
    teacher = ruler(PERSON="Ann", LOC="Rome")
    with pytest.warns(UserWarning) as caught:
        [doc] = label(teacher, ["Ann left Rome"], nlp=NLP, labels=["PER", "LOC"])
    assert tags(doc) == "? O B-LOC"
    foreign, never = (str(warning.message) for warning in caught)
    assert "the data lacks: PERSON." in foreign
    assert "never gave these labels of the data: PER." in never


@pytest.mark.parametrize("texts", [["Ann"], itertools.repeat("Ann " * 100)])
def test_labels_that_differ_wholly(texts):
    with pytest.raises(ValueError, match=r"labels \(PERSON\) are not the data's \(PER\).*rename"):
        list(label(ruler(PERSON="Ann"), texts, nlp=NLP, labels=["PER"]))


def test_a_teacher_that_finds_nothing():
    with pytest.warns(UserWarning, match="found no entity"):
        assert [tags(doc) for doc in label(lambda doc: doc, ["a b"], nlp=NLP)] == ["O O"]


@pytest.mark.parametrize(
    ("teacher", "texts", "message"),
    [
        ("en_core_web_sm", ["a"], r"spacy.load\(NAME\)"),
        ("hf:", ["a"], "hf:NAME"),
        (3, ["a"], "The teacher is 3"),
        ("hf:any", ["a"], "`train`, which has no entities"),
        (first_word, [], "is empty"),
        (first_word, iter(()), "make it again"),
        (first_word, "a text", "is one str"),
        (first_word, NLP("a Doc"), "is one Doc"),
        (first_word, None, "is one NoneType"),
        (first_word, [("a", {})], "Item 1 .* tuple"),
    ],
)
def test_bad_arguments_fail_at_once(teacher, texts, message):
    with pytest.raises(ValueError, match=message):
        label(teacher, texts, nlp=NLP)


@pytest.mark.parametrize(
    ("teacher", "texts", "message"),
    [
        (first_word, ["a", None], "Item 2 .* NoneType"),
        (ruler(PER="a"), ["a", 1.5], "Item 2 .* float"),
        (lambda doc: None, ["a"], "item 1 .* returned None"),
        (lambda doc: NLP(doc.text.upper()), ["1", "a"], "item 2 .* another text, 'A'"),
    ],
)
def test_bad_items_and_answers_are_named(teacher, texts, message):
    with pytest.raises(ValueError, match=message):
        list(label(teacher, texts, nlp=NLP))


@given(st.lists(st.booleans(), max_size=4), st.integers(0, 1000))
def test_best_tags_against_enumeration(starts, seed):
    scores = np.random.default_rng(seed).normal(size=(len(starts), 5))

    def valid(path):
        return all(
            tag in (0, 1, 3) or (i and not starts[i] and path[i - 1] in (tag - 1, tag))
            for i, tag in enumerate(path)
        )

    paths = filter(valid, itertools.product(range(5), repeat=len(starts)))
    best = max(paths, key=lambda path: sum(scores[i, tag] for i, tag in enumerate(path)))
    assert tuple(best_tags(scores, np.cumsum(starts, dtype=np.int32))) == best


@pytest.mark.parametrize(
    ("doubt", "expected"), [(0, "B-X I-X I-X O O B-X"), (0.7, "? ? ? O ? B-X")]
)
def test_one_doubtful_word_makes_its_entity_doubtful(doubt, expected):
    doc = Doc(NLP.vocab, words=["a", "\n", "b", "c", "d", "e"])
    rows = [[0.4, 0.6, 0], [0, 0.1, 0.9], [1, 0, 0], [0.6, 0.4, 0], [0, 1, 0]]
    annotate(doc, of_probabilities(doc, np.array(rows, np.float32), ["X"], doubt))
    assert tags(doc) == expected
