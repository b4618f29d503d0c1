"""A dictionary as arrays. Kernels check their bounds in tests, so a damaged one would show."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import spacy
from spacy.tokens import Doc
from spacy.vocab import Vocab

from spacy_semicrf.lexicon.dictionary import dictionary as saving
from spacy_semicrf.lexicon.dictionary.dictionary import Dictionary, Postings, from_arrays, to_arrays
from spacy_semicrf.lexicon.dictionary.library import SIMILARITIES, Library
from spacy_semicrf.lexicon.dictionary.terms import Phrases
from spacy_semicrf.text.tokens import Tokens

NAMES = ["Lung cancer", "Gout", "Ménière's \ud800 𠁡", "Cancer, cancer"]
IDS = ["D1", None, "", "x" * 300]
TERMS = [["lung", "cancer"], ["gout"], ["meniere", "s", "\ud800", "𠁡"], ["cancer", "cancer"]]
DICTIONARY = Dictionary(NAMES, IDS, Phrases.of(TERMS), np.uint64([0, 2**64 - 1, 5, 0]))
WORDS = ["lung", "cancr", "gout"]
TOKENS = Tokens.of([Doc(Vocab(), WORDS)])
FORMAT_1 = {
    "texts": np.frombuffer(
        json.dumps(
            {"names": NAMES, "ids": IDS, "terms": DICTIONARY.phrases.strings.texts()}
        ).encode(),
        np.uint8,
    ),
    "terms": DICTIONARY.phrases.numbers,
    "sizes": np.uint8([2, 1, 4, 2]),
    "owners": DICTIONARY.owners,
}


def everything(dictionary):
    library, asked = Library([dictionary]), Phrases.of([*TERMS, ["lung", "cancr"]])
    return (
        [list(dictionary.names), list(dictionary.ids), dictionary.owners.tolist()],
        [np.array(library.nearest(asked, kind)).tolist() for kind in SIMILARITIES],
        library.positions(Phrases.of([[word] for word in WORDS])).tolist(),
        library.spot(TOKENS).tolist(),
    )


def test_a_dictionary_comes_back_the_same_and_is_not_indexed_again(monkeypatch):
    file, arrays = io.BytesIO(), to_arrays(DICTIONARY, "first_")
    np.savez(file, **arrays)
    monkeypatch.delattr(Postings, "of")
    loaded = from_arrays(np.load(io.BytesIO(file.getvalue()), allow_pickle=False), "first_")
    assert everything(loaded) == everything(DICTIONARY)
    assert loaded.names[-1] == NAMES[-1]
    np.testing.assert_equal(to_arrays(loaded, "first_"), arrays)


def test_a_component_saves_the_index(monkeypatch):
    ner, other = (spacy.blank("en").add_pipe("semicrf_ner") for _ in range(2))
    ner.add_dictionary("diseases", NAMES[:2])
    monkeypatch.delattr(Postings, "of")
    assert (
        list(other.from_bytes(ner.to_bytes()).extractor.features.dictionaries["diseases"].names)
        == NAMES[:2]
    )


def test_the_index_of_other_entries_is_refused():
    stale = to_arrays(Dictionary(NAMES, IDS, Phrases.of(TERMS[::-1])))
    arrays = to_arrays(DICTIONARY) | {name: stale[name] for name in ("counts", "postings")}
    with pytest.raises(ValueError, match="postings is missing or damaged"):
        from_arrays(arrays)


def test_format_1_is_read():
    assert everything(from_arrays(FORMAT_1)) == everything(DICTIONARY)
    path = Path(__file__).parent.parent / "saved/format-1/pipeline/options/model.npz"
    with np.load(path) as archive:
        texts = json.loads(archive["dictionary0_texts"].tobytes())
        assert from_arrays(archive, "dictionary0_").names == texts["names"]


def damaged(array):
    yield from (array[:-1], array[:0], np.r_[array, array[:1]], array[None], array.astype(float))
    yield array[::-1]
    for place in 0, len(array) // 2, -1:
        for value in -1, 0, 1, 3, 7, 65, 255, 2**40:
            changed = array.astype(np.int64) if value not in range(256) else array.copy()
            changed[place] = value
            yield changed


@pytest.mark.parametrize("arrays", [to_arrays(DICTIONARY), FORMAT_1], ids=["now", "format 1"])
def test_damaged_arrays_are_refused_or_are_safe_to_search(arrays, monkeypatch):
    # Safety must not rest on the checksum, which anyone can compute.
    monkeypatch.setattr(saving, "_checksum", lambda *_: arrays["checksum"][0])
    for name, array in arrays.items():
        refused = 0
        for other in damaged(array):
            try:
                dictionary = from_arrays({**arrays, name: other})
            except ValueError:
                refused += 1
            else:
                everything(dictionary)
        assert refused >= 5, name
        if name != "owners":
            with pytest.raises(ValueError, match="is missing or damaged"):
                from_arrays({key: value for key, value in arrays.items() if key != name})
