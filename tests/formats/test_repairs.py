import json
import random

import pytest
import spacy
from spacy.tokens import Doc

from spacy_semicrf.formats import labelling, read_corpus
from spacy_semicrf.formats.offsets import without
from spacy_semicrf.formats.records import Mention, Record

TEXT = "Dr Ada Byron \n left New York City"


def record(*spans):
    return json.dumps({"text": TEXT, "spans": spans}) + "\n"


@pytest.mark.parametrize(
    ("spans", "entities", "unknown", "kinds"),
    [
        ([(4, 9, "A")], [("Ada Byron", "A")], [], []),
        ([(2, 15, "A")], [("Ada Byron", "A")], [], ["TRIMMED"]),
        ([(12, 15, "A"), (4, 4, "A")], [], [], ["EMPTY", "EMPTY"]),
        ([(3, 6, "A"), (3, 6, "A")], [("Ada", "A")], [], ["DUPLICATE"]),
        ([(3, 6, "B"), (3, 6, "A")], [("Ada", "B")], [], []),
        ([(20, 28, "A"), (20, 33, "B")], [("New York City", "B")], [], []),
        ([(24, 33, "A"), (20, 28, "B")], [("New York", "B")], ["City"], []),
        ([(9, 12, "B"), (7, 9, "A")], [("Byron", "A")], [], []),
        ([(7, 9, "A"), (7, 12, "B")], [("Byron", "A")], [], []),
        (
            [(3, 6, "Per"), (7, 12, "PER")],
            [("Ada", "Per"), ("Byron", "PER")],
            [],
            ["SIMILAR_LABEL"],
        ),
    ],
)
def test_each_repair_is_made_and_counted_once(read, spans, entities, unknown, kinds):
    result = read(record(*spans))
    assert (result.entities, result.unknown, result.kinds) == (entities, unknown, kinds)


def test_one_warning_gives_counts_and_examples(english, tmp_path):
    path = tmp_path / "a.jsonl"
    path.write_text(record() + record((4, 9, "A"), (19, 23, "B")) * 5)
    expected = r"(?s)trimmed: 5\n.*line 2: B ' New'.*cut a token or overlap another: 5\. Training"
    with pytest.warns(UserWarning, match=expected) as caught:
        read_corpus(path, english)
    assert len(caught) == 1


def test_too_many_spans(read, monkeypatch):
    monkeypatch.setattr(labelling, "MAX_SPANS", 2)
    with pytest.raises(ValueError, match="line 1: a document is over the limit of 2 spans"):
        read(record(*[(0, 2, "A")] * 3))


def test_ignored_labels_do_not_compete(read):
    result = read(record((0, 33, "sentence"), (3, 6, "A")), ignore_labels=["sentence"])
    assert (result.entities, result.unknown, result.kinds) == ([("Ada", "A")], [], [])


def test_a_tokenizer_that_changes_the_text_is_refused(tmp_path):
    nlp = spacy.blank("xx")
    nlp.tokenizer = lambda text: Doc(nlp.vocab, words=text.split())
    (tmp_path / "a.jsonl").write_text(record((20, 23, "A")))
    with pytest.raises(ValueError, match="line 1: the pipeline's tokenizer changes this text"):
        read_corpus(tmp_path / "a.jsonl", nlp)


def test_offsets_move_as_the_characters_do():
    rng = random.Random(0)
    for _ in range(200):
        edges = sorted(rng.choices(range(13), k=6))
        cuts = list(zip(edges[::2], edges[1::2], strict=True))
        kept = [i for i in range(12) if not any(start <= i < end for start, end in cuts)]
        start, end = sorted(rng.choices(range(13), k=2))
        record = without(Record(1, "abcdefghijkl", [Mention(start, end, "X", 1)]), cuts)
        assert record.text == "".join("abcdefghijkl"[i] for i in kept)
        assert record.mentions[0][:2] == (sum(i < start for i in kept), sum(i < end for i in kept))
