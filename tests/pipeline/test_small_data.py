"""Small sets of a few patterns, which a model can learn by heart in many wrong ways."""

import random

import pytest
from samples import fitted, invented, pair

OFFICE = [
    "Please call [{p}]PER about the invoice.",
    "[{p}]PER sent the parcel to [{l}]LOC on Monday.",
    "Ask [{p}]PER for the keys.",
    "She moved to [{l}]LOC in March.",
    "The train from [{l}]LOC was late again.",
    "Lunch is at 12:30 in room 4.",
    "The fee (ten pounds) is due.",
]


def made(frames, count, seed, **slots):
    state = random.Random(seed)

    def name():
        return invented(state).title()

    return [
        pair(
            frames[number % len(frames)].format(
                p=f"{name()} {name()}", l=name(), **{k: state.choice(v) for k, v in slots.items()}
            )
        )
        for number in range(count)
    ]


def wrong(nlp, pairs):
    found = nlp.get_pipe("semicrf_ner").extract_all(text for text, _ in pairs)
    return [
        (text, mentions)
        for (text, truth), mentions in zip(pairs, found, strict=True)
        if [mention[:3] for mention in mentions] != truth["entities"]
    ]


def test_a_name_has_no_kind_of_character_that_the_names_in_training_lack():
    nlp = fitted(made(OFFICE, 200, 0))
    others = ["644", "-0.20", "12c", "ada@example.org", "https://example.org/a", "😀"]
    frames = ["Please call {n} about the invoice.", "She moved to {n} in March."]
    assert wrong(nlp, made(frames, 24, 1, n=others)) == []
    assert wrong(nlp, made([frame.replace("PER", "PER (HQ)") for frame in OFFICE], 21, 2)) == []
    ner, doc = nlp.get_pipe("semicrf_ner"), nlp.make_doc("Ask 644 for the keys.")
    assert ner.explain(doc[1:2], label="PER")[-1][0].startswith('"644": it has digits and')


@pytest.mark.parametrize("seed", [0, 1])
def test_the_cue_decides_where_a_few_names_repeat(seed):
    state = random.Random(seed)
    homes, aways = ([invented(state).title() for _ in range(8)] for _ in range(2))
    trips = ["book a seat from [{a}]FROM to [{b}]TO", "how much is a ticket to [{b}]TO"]
    trips += ["i want to go to [{b}]TO from [{a}]FROM", "cancel my booking"]
    tasks = ["create a task called [{t}]TITLE", "add a note named [{t}]TITLE for today", "show all"]
    data = made(trips, 128, seed, a=homes, b=aways)
    data += made(trips, 32, seed, a=homes + aways, b=homes + aways)
    data += made(tasks, 60, seed, t=["water the plants", "budget", "fix gate", "tax return"])
    nlp = fitted(data)
    assert len(wrong(nlp, made(trips, 40, 5, a=aways, b=homes))) <= 2
    assert len(wrong(nlp, made(tasks, 30, 5, t=["paint shed", "audit", "sort old photos"]))) <= 2


def test_a_clause_of_hundreds_of_tokens_is_found_by_its_edges():
    state = random.Random(0)
    words = [invented(state, state.randint(2, 8)) for _ in range(200)]

    def clause():
        before, inside, after = (" ".join(state.choices(words, k=k)) for k in (20, 300, 30))
        return pair(f"{before} [WHEREAS {inside} hereof ;]CLAUSE {after}")

    nlp = fitted([clause() for _ in range(40)], dev=[clause() for _ in range(10)])
    test = [clause() for _ in range(10)]
    assert wrong(nlp, test) == []
    (found,) = nlp(test[0][0]).ents
    assert found._.semicrf_confidence > 0.8
