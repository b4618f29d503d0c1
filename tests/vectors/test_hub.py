import json
import random
import sys
from collections import Counter
from itertools import pairwise

import huggingface_hub
import numpy as np
import pytest
import tokenizers
from hypothesis import given
from hypothesis import strategies as st
from safetensors.numpy import save_file

from spacy_semicrf.lexicon.dictionary.terms import Strings
from spacy_semicrf.lexicon.vectors import Table, read_table

LETTERS = "abcAé東-"
STATE = random.Random(0)
WORDS = ["".join(STATE.choices(LETTERS, [5, 5, 3, 2, 2, 1, 1], k=1 + i % 5)) for i in range(150)]
WEIGHTS = "encoder.embeddings.word_embeddings.weight"


def tokenizer(model, normalizer, pre_tokenizer):
    flags = dict.fromkeys(["single_word", "lstrip", "rstrip", "normalized"], False)
    return {
        "version": "1.0",
        "added_tokens": [{"id": 0, "content": "<unk>", "special": True, **flags}],
        "normalizer": normalizer,
        "pre_tokenizer": pre_tokenizer,
        "model": model,
    }


def numbered(pieces):
    return {piece: row for row, piece in enumerate(dict.fromkeys(["<unk>", *pieces]))}


def word_piece(lowercase):
    pieces = [*WORDS[:60], *(f"##{word}" for word in [*"abe", *WORDS[60:]]), *"abce-東"]
    model = {"type": "WordPiece", "unk_token": "<unk>", "vocab": numbered(pieces)}
    model |= {"continuing_subword_prefix": "##", "max_input_chars_per_word": 100}
    normalizer = {"type": "BertNormalizer", "lowercase": lowercase, "strip_accents": None}
    normalizer |= {"clean_text": True, "handle_chinese_chars": True}
    return tokenizer(model, normalizer, {"type": "BertPreTokenizer"})


def unigram():
    pieces = numbered([*LETTERS, "▁", *WORDS[:70], *(f"▁{word}" for word in WORDS[70:])])
    # Sums of these scores are exact, so rounding cannot decide between two splits.
    scores = random.Random(0).sample(range(2**16, 2**18), len(pieces))
    vocab = [[piece, -score / 2**15] for piece, score in zip(pieces, scores, strict=True)]
    metaspace = {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "always", "split": True}
    splitters = {"type": "Sequence", "pretokenizers": [{"type": "WhitespaceSplit"}, metaspace]}
    return tokenizer({"type": "Unigram", "unk_id": 0, "vocab": vocab}, {"type": "NFKC"}, splitters)


def byte_pairs():
    printable = [*range(33, 127), *range(161, 173), *range(174, 256)]
    others = [byte for byte in range(256) if byte not in printable]
    letters = {byte: chr(byte) for byte in printable}
    letters |= {byte: chr(256 + i) for i, byte in enumerate(others)}
    chunks = [chunk for word in WORDS for chunk in f" {word}".split("-")]
    chunks = [" ".join(letters[byte] for byte in chunk.encode()) for chunk in chunks]
    merges = []
    for _ in range(60):
        pairs = Counter(pair for chunk in chunks for pair in pairwise(chunk.split(" ")))
        merges.append(merge := " ".join(max(pairs, key=pairs.get)))
        for _ in range(2):
            joined = f" {merge.replace(' ', '')} "
            chunks = [f" {chunk} ".replace(f" {merge} ", joined)[1:-1] for chunk in chunks]
    vocab = numbered([*letters.values(), *(merge.replace(" ", "") for merge in merges)])
    splitter = {"type": "ByteLevel", "add_prefix_space": False, "trim_offsets": True}
    return tokenizer({"type": "BPE", "vocab": vocab, "merges": merges}, None, splitter)


TOKENIZERS = {
    "cased": word_piece(False),
    "uncased": word_piece(True),
    "unigram": unigram(),
    "bytes": byte_pairs(),
}


def save(folder, kind="cased"):
    (folder / "tokenizer.json").write_text(json.dumps(TOKENIZERS[kind]))
    count = len(TOKENIZERS[kind]["model"]["vocab"])
    data = np.random.default_rng(0).integers(-100, 100, (count, 32)).astype(np.float32)
    data[::2] *= 4
    save_file({WEIGHTS: data, "position_embeddings.weight": data[:9]}, folder / "model.safetensors")
    return data


@pytest.fixture(scope="module", params=TOKENIZERS)
def model(request, tmp_path_factory):
    """A table, its embeddings, and a function that splits a word with the real tokenizer."""
    folder = tmp_path_factory.mktemp("model")
    data = save(folder, request.param)
    real = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
    real = real.compile() if hasattr(real, "compile") else real

    def split(word):
        return [row for row in real.encode(f" {word}", add_special_tokens=False).ids if row]

    return Table(read_table(f"hf:{folder}").to_arrays()), data, split


@given(st.lists(st.text(LETTERS + "Éａz🙂\xad", min_size=1, max_size=12), max_size=8))
def test_pieces_are_the_real_tokenizers(model, words):
    table, _, split = model
    rows, bounds = table._parts(Strings.of(words), np.full(len(words), -1, np.int32))
    for word, (start, end) in zip(words, pairwise(bounds), strict=True):
        assert sorted(row for row in rows[start:end] if row >= 0) == sorted(split(word))


def test_a_word_has_the_mean_of_its_pieces(model):
    table, data, split = model
    words = [f"{word}-ab-{other}" for word, other in pairwise(WORDS[:30])]
    expected = np.array([(data - data.mean(axis=0))[split(word)].mean(axis=0) for word in words])
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    vectors = table.vectors(words)
    assert vectors @ vectors.T == pytest.approx(expected @ expected.T, abs=0.1)
    assert np.array_equal(vectors, np.vstack([table.vectors([word]) for word in words]))


def test_a_whole_word_in_another_case_comes_before_pieces(model):
    upper, lower, spaces, long = model[0].vectors(["B", "b", " \n\xa0", "-é東" * 1000])
    assert np.array_equal(upper, lower)
    assert [vector.any() for vector in (lower, spaces, long)] == [True, False, True]


def test_every_array_is_needed_and_checked(model):
    arrays = model[0].to_arrays()
    for name, array in arrays.items():
        for spoilt in {n: a for n, a in arrays.items() if n != name}, arrays | {name: array[None]}:
            with pytest.raises(ValueError, match="damaged"):
                Table(spoilt)


def test_one_bfloat16_shard_is_fetched_from_the_hub(tmp_path, monkeypatch):
    data = save(tmp_path)
    expected = read_table(f"hf:{tmp_path}").vectors(WORDS)
    (tmp_path / "model.safetensors").unlink()
    values = (data.view(np.uint32) >> 16).astype("<u2").tobytes()
    tensors = {
        "bias": {"dtype": "F32", "shape": [1], "data_offsets": [0, 4]},
        WEIGHTS: {"dtype": "BF16", "shape": data.shape, "data_offsets": [4, 4 + len(values)]},
    }
    header = json.dumps(tensors).encode()
    (tmp_path / "b").write_bytes(len(header).to_bytes(8, "little") + header + bytes(4) + values)
    index = {"weight_map": {"dense.weight": "a", WEIGHTS: "b"}}
    (tmp_path / "model.safetensors.index.json").write_text(json.dumps(index))

    def download(name, file, revision):
        if name != "maker/tiny" or not (tmp_path / file).exists():
            raise LookupError("404")
        return str(tmp_path / file)

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    assert np.array_equal(read_table("hf:maker/tiny").vectors(WORDS), expected)
    with pytest.raises(OSError, match=r"'hf:maker/absent'.*Give the hub name.*404"):
        read_table("hf:maker/absent")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("tokenizer.json", None, "has no tokenizer.json. Give"),
        ("tokenizer.json", "{", "tokenizer.json is cut short"),
        ("tokenizer.json", "[]", "tokenizer.json is cut short"),
        ("tokenizer.json", '{"model": {"type": "WordLevel"}}', "of the kind WordLevel"),
        ("model.safetensors", None, "has no model.safetensors. Give"),
        ("model.safetensors", "", "model.safetensors is cut short"),
        ("model.safetensors", {"dense": np.eye(3)}, "Cannot find the input embeddings"),
        ("model.safetensors", {WEIGHTS: np.eye(3)}, "its weights have only 3"),
        ("model.safetensors", {WEIGHTS: np.full((200, 2), np.inf)}, "not finite"),
    ],
)
def test_bad_models(tmp_path, file, content, message):
    save(tmp_path)
    (tmp_path / file).unlink()
    if isinstance(content, dict):
        save_file(content, tmp_path / file)
    elif content is not None:
        (tmp_path / file).write_text(content)
    with pytest.raises((OSError, ValueError), match=message) as caught:
        read_table(f"hf:{tmp_path}")
    assert str(tmp_path) in str(caught.value)


@pytest.mark.parametrize("module", ["safetensors", "huggingface_hub"])
def test_only_reading_needs_the_extra(monkeypatch, model, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert Table(model[0].to_arrays()).vectors(["abc"]).any()
    with pytest.raises(ValueError, match=f"needs {module}.*extra `hub`"):
        read_table("hf:maker/tiny")
