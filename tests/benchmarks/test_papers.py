import pytest
import spacy
from spacy.tokens import Doc, Span

from benchmarks.papers.baselines import fit_baseline
from benchmarks.papers.encoding import Encoding
from benchmarks.papers.scorers import (
    count_hosts,
    exact_f1,
    missed_tokens,
    one_field_f1,
    spread,
    token_f1,
)
from benchmarks.papers.tasks import address_field, best_segments, candidates_of

NLP = spacy.blank("en")
ENCODINGS = [Encoding(roles, order) for roles in (1, 4) for order in (1, 2, 3)]


def make(text, *entities):
    """A slash starts a sentence, and an underscore is a line break."""
    sentences = [sentence.replace("_", "\n").strip(" ").split(" ") for sentence in text.split("/")]
    words = [word for sentence in sentences for word in sentence]
    starts = [i == 0 for sentence in sentences for i in range(len(sentence))]
    doc = Doc(NLP.vocab, words, sent_starts=starts)
    doc.set_ents([Span(doc, *entity) for entity in entities])
    return doc


def entities_of(doc):
    return [(entity.start, entity.end, entity.label_) for entity in doc.ents]


MAIL = make(
    "Ann _ Lee _ in Baker Hall Bo / Cy came",
    (0, 3, "PER"),
    (5, 7, "A-LOC"),
    (7, 8, "PER"),
    (8, 9, "PER"),
)


@pytest.mark.parametrize(
    ("encoding", "states"),
    [
        (Encoding(1), ["I-X", "I-X", "I-X", "", "I-Y", ""]),
        (Encoding(4), ["B-X", "C-X", "E-X", "", "U-Y", ""]),
        (Encoding(4, 2), ["O B-X", "B-X C-X", "C-X E-X", "E-X O", "O U-Y", ""]),
    ],
)
def test_states(encoding, states):
    doc = make("a b c d e / f", (0, 3, "X"), (4, 5, "Y"))
    assert [token.ent_type_ for token in encoding.encode(doc)] == states


@pytest.mark.parametrize("encoding", ENCODINGS, ids=repr)
def test_round_trip(encoding):
    encoded = encoding.encode(MAIL)
    assert {len(entity) for entity in encoded.ents} == {1}
    assert encoding.decode(MAIL, entities_of(encoded)) == entities_of(MAIL)
    for sentence in encoded.sents:
        states = [token.ent_type_ or encoding.outside for token in sentence]
        assert all(map(encoding.allows, [encoding.outside, *states], states))
        assert encoding.can_end(states[-1])


def test_only_four_roles_keep_adjacent_entities_apart():
    doc = make("a b c", (0, 2, "X"), (2, 3, "X"))
    one, four = (e.decode(doc, entities_of(e.encode(doc))) for e in (Encoding(1), Encoding(4)))
    assert one == [(0, 3, "X")]
    assert four == [(0, 2, "X"), (2, 3, "X")]


def test_decoding_trims_whitespace_and_refuses_longer_states():
    doc = make("_ a _ b _")
    states = [(i, i + 1, "I-X") for i in (0, 1, 2, 4)]
    assert Encoding(1).decode(doc, states) == [(1, 2, "X")]
    with pytest.raises(ValueError, match="covers 2 tokens"):
        Encoding(1).decode(doc, [(1, 3, "I-X")])


def test_impossible_sequences():
    for before, after in ("O", "C-X"), ("B-X", "O"), ("B-X", "E-Y"), ("U-X", "E-X"):
        assert not Encoding(4).allows(before, after)
    assert not Encoding(4).can_end("C-X")
    assert Encoding(1, 2).allows("O I-X", "I-X O")
    assert not Encoding(1, 2).allows("O I-X", "O O")
    assert not Encoding(1, 2).allows("O O", "I-X I-X")


@pytest.mark.parametrize("encoding", [Encoding(1), Encoding(4, 2)], ids=repr)
def test_a_baseline_learns_with_one_token_candidates_alone(encoding):
    learner = {"@misc": "spacy_semicrf.AdaGrad.v1", "max_epochs": 4}
    component = NLP.create_pipe(
        "semicrf_ner",
        config={"learner": learner, "model": {"@architectures": "spacy_semicrf.Linear.v1"}},
    )
    fit_baseline(component, encoding, [MAIL] * 5, [MAIL], seed=0)
    seen, unseen = make("Ann _ Lee _ in Baker Hall Bo / Cy came"), make("Hall Lee Ann Ann Baker")
    assert encoding.decode(seen, best_segments(component, [seen])[0]) == entities_of(MAIL)
    candidates = candidates_of(component, [seen, unseen])[1]
    assert set(candidates.ends - candidates.starts) == {1}
    states = [encoding.outside, *(t.ent_type_ or encoding.outside for t in component(unseen))]
    assert all(map(encoding.allows, states, states[1:]))


def test_address_words_are_joined():
    labelled = (0, 1, "City"), (1, 3, "City"), (3, 4, "State"), (4, 5, "City")
    doc = make("New York , NY Troy", *labelled)
    assert [span.text for span in address_field(doc, "City")] == ["New York", "Troy"]


def test_exact_f1():
    assert exact_f1({1, 2, 3}, {3, 4}) == 40
    assert exact_f1(set(), set()) == 0


def test_token_scores():
    text = "Ann _ Lee , Lee , Bo , Bo"
    gold = [make(text, (0, 3, "S"), (4, 5, "S"), (6, 7, "S")), make("Lee", (0, 1, "S"))]
    found = [make(text, (2, 3, "S"), (4, 5, "other"), (8, 9, "S")), make("Lee")]
    # One token is right, of two found and five wanted.
    assert token_f1(gold, found, "S") == pytest.approx(200 / 7)
    # The second "Lee" alone counts: "Bo" is found wrongly, and the last "Lee" is in another mail.
    assert missed_tokens(gold, found, "S") == (4, 1)


def test_one_field_f1():
    def answers(text, *scored):
        doc = make(text, *((start, end, "S") for start, end, _ in scored))
        return doc, {(doc.text, start): confidence for start, _, confidence in scored}

    gold = [
        make("Ann Lee , Ann _ Lee , Bo", (0, 2, "S")),
        make("Cy , Di", (0, 1, "S")),
        make("Ed", (0, 1, "S")),
        make("Flo"),
        make("Gil", (0, 1, "S")),
    ]
    found, parts = zip(
        answers("Ann Lee , Ann _ Lee , Bo", (3, 6, 0.9), (7, 8, 0.6)),
        answers("Cy , Di", (0, 1, 0.5), (2, 3, 0.8)),
        answers("Ed"),
        answers("Flo", (0, 1, 0.7)),
        answers("Gil"),
        strict=True,
    )
    confidences = {key: value for part in parts for key, value in part.items()}
    score = one_field_f1(gold, found, "S", lambda span: confidences[span.doc.text, span.start])
    # One answer is right, of three given and four wanted.
    assert score == pytest.approx(200 / 7)


def test_count_hosts():
    doc = make("Hall _ Host : Bo Host : a Host", (0, 3, "PER"), (8, 9, "ORG"))
    assert count_hosts(doc.ents) == 1
    assert count_hosts([doc[:]]) == 2


def test_spread():
    assert spread([1, 2, 3]) == "2.0 ± 1.0"
    assert spread([0.5], "+") == "+0.5"
