import gzip
import io
import pickle

import numpy as np
import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from samples import with_random_vectors
from spacy.vectors import Vectors

from spacy_semicrf.lexicon.vectors import Table, read_table, sources
from spacy_semicrf.model.folding import add_product

WORDS = ["paris", "Paris", "rome", "Rome", "Oslo", "O'Neil", "οδος", "NATO", "東京", "a\xa0b", "é"]
DATA = np.random.default_rng(0).normal(1, 1, (len(WORDS), 5)).astype(np.float32)
LINES = [f"{word} {' '.join(map(str, row))}" for word, row in zip(WORDS, DATA, strict=True)]


def written(folder, lines):
    path = folder / "vectors.txt"
    path.write_bytes(lines if isinstance(lines, bytes) else "\n".join(lines).encode())
    return path


def saved(folder, words=WORDS, data=DATA, **settings):
    nlp = spacy.blank("xx")
    keys = [nlp.vocab.strings.add(word) for word in words] or None
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=data, keys=keys, **settings)
    nlp.to_disk(folder)
    return nlp.vocab


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def cosines(vectors):
    return unit(vectors) @ unit(vectors).T


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return read_table(written(tmp_path_factory.mktemp("table"), LINES))


@pytest.mark.parametrize(("count", "width", "kept"), [(400, 150, 128), (300, 7, 7), (9, 50, 8)])
def test_vectors_are_the_principal_components(tmp_path, count, width, kept):
    random = np.random.default_rng(0)
    data = (3 + random.normal(size=(count, width)) * 0.97 ** np.arange(width)).astype(np.float32)
    words = [f"w{i}" for i in range(count)]
    saved(tmp_path, words, data)
    vectors = read_table(tmp_path).vectors(words)
    left, sizes, _ = np.linalg.svd(data - data.mean(axis=0), full_matrices=False)
    expected = unit((left * sizes)[:, :kept])
    expected *= np.sign((expected * vectors).sum(axis=0))
    assert vectors.dtype == np.float32
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, abs=1e-5)
    assert (expected * vectors).sum(axis=1).min() > 0.98


@given(st.lists(st.sampled_from(WORDS) | st.text()), st.sampled_from([str, str.upper, str.lower]))
def test_a_word_has_its_own_vector_or_that_of_another_case(table, words, change):
    words = [change(word) for word in [*words, "ΟΔΟΣ", "o'neil", "ROME", "\ud800", ""]]
    known = dict(zip(WORDS, table.vectors(WORDS), strict=True))
    for word, vector in zip(words, table.vectors(words), strict=True):
        found = [known[form] for form in (word, word.lower(), word.title()) if form in known]
        assert np.array_equal(vector, found[0] if found else np.zeros(5))
    assert table.vectors([]).shape == (0, 5)


@pytest.mark.parametrize(
    "content",
    [
        [f"{len(LINES)} 5", *LINES],
        ("\ufeff" + " \r\n".join(LINES) + "\r\n\r\n").encode(),
        gzip.compress("\n".join(LINES).replace(" ", "\t").encode()),
        [*LINES, "nothing 0 0 0 0 0"],
    ],
    ids=["header", "windows", "gzip", "zeros"],
)
def test_text_files_of_every_kind_agree(table, tmp_path, content):
    words = [*WORDS, "nothing"]
    vectors = read_table(str(written(tmp_path, content))).vectors(words)
    assert np.array_equal(vectors, table.vectors(words))
    assert cosines(vectors[:-1]) == pytest.approx(cosines(DATA - DATA.mean(axis=0)), abs=0.15)


def test_odd_words_in_a_text_file(tmp_path):
    path = written(tmp_path, b"a 1 0\n. . . 0 1\na 5 5\n\xe9 2 2\n7 1 0")
    with pytest.warns(UserWarning, match=r"line 3: .*\(2 in all\)"):
        a, dots, seven = read_table(path).vectors(["a", ". . .", "7"])
    assert (a.tolist(), dots.tolist()) == (seven.tolist(), (-seven).tolist())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (["", " "], "is empty"),
        (["0 5"], "no two vectors"),
        (["a 1 2"], "no two vectors"),
        (["a 1 2", "b 1 2"], "no two vectors"),
        (["Paris", "Rome"], "line 1: there are no numbers"),
        (["a 1 2", "b 1"], "line 2: 1 values .* width to 2"),
        (["a 1 2", "", "b 1 2 3"], "line 3: 3 values"),
        (["a 1 2", "b 1,5 2"], "line 2: '1,5' is not a number"),
        (["a 1 2", "b 1 nan"], "line 2: 'nan' is not a number"),
        (["a 1 2", "b 1 1e30"], "huge or not finite"),
        (["3 2", "a 1 2", "b 2 1"], "has 2 vectors, but .* promises 3"),
        (["2 5 3 6 2 42 < >"], "--mode floret"),
        (b"2 5\na " + DATA[0].tobytes(), "line 2: .*binary"),
        (gzip.compress(b"a 1 2\n" * 9, mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_bad_text_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"vectors.txt.*{message}"):
        read_table(written(tmp_path, content))


def test_a_pipeline_by_name_is_read_without_its_components(table, tmp_path, monkeypatch):
    folder = tmp_path / "xx_tiny-1.0"
    vocab = saved(folder, data=np.vstack([DATA, DATA + 9]))
    vocab.vectors.add(vocab.strings.add("Roma"), row=WORDS.index("Rome"))
    vocab.vectors.add(12345, row=0)
    vocab.to_disk(folder / "vocab")
    (folder / "config.cfg").write_text("[components.unknown]")
    monkeypatch.setattr(sources, "is_package", lambda name: name == "xx_tiny")
    monkeypatch.setattr(sources, "get_package_path", lambda name: tmp_path)
    with pytest.warns(UserWarning, match="1 of the vectors of 'xx_tiny' are left out"):
        vectors = read_table("xx_tiny").vectors([*WORDS, "Roma"])
    assert np.array_equal(vectors, table.vectors([*WORDS, "Rome"]))


@pytest.mark.parametrize("settings", [(2, 4, 2, 2166136261, "<", ">"), (5, 5, 4, 1, "", "»»")])
def test_floret_vectors_are_spacys(tmp_path, settings):
    names = ["minn", "maxn", "hash_count", "hash_seed", "bow", "eow"]
    data = np.random.default_rng(0).normal(size=(500, 32)).astype(np.float32)
    data -= data.mean(axis=0)
    vocab = saved(tmp_path, [], data, mode="floret", **dict(zip(names, settings, strict=True)))
    words = [
        *WORDS,
        "🙂🙃🙂🙃🙂",
        *("abcdefghijklmnopqrstuvwxyz0123456789"[:n] for n in range(1, 37)),
    ]
    table = Table(read_table(tmp_path).to_arrays())
    expected = cosines(vocab.vectors.get_batch(words))
    assert cosines(table.vectors(words)) == pytest.approx(expected, abs=0.1)
    assert table.vectors(["", "x" * 10_000]).any(axis=1).tolist() == [False, True]


def test_bad_sources(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"'xx_absent' are no file.*spacy download"):
        read_table("xx_absent")
    for source in "", "hf:", None:
        with pytest.raises(ValueError, match="Give the name or folder"):
            read_table(source)
    for source in tmp_path, "pytest":
        with pytest.raises(ValueError, match="is not a spaCy pipeline"):
            read_table(source)
    spacy.blank("xx").to_disk(tmp_path)
    with pytest.raises(ValueError, match=r"has no word vectors.*en_core_web_lg"):
        read_table(tmp_path)
    for name in "vectors", "key2row", "strings.json":
        saved(tmp_path)
        path = tmp_path / "vocab" / name
        path.write_bytes(path.read_bytes()[:-9])
        with pytest.raises(ValueError, match=r"Cannot read the vectors in .*vocab"):
            read_table(tmp_path)


def test_a_table_is_saved_and_pickled(table):
    file = io.BytesIO()
    np.savez(file, **table.to_arrays())
    file.seek(0)
    for copy in Table(np.load(file, allow_pickle=False)), pickle.loads(pickle.dumps(table)):
        assert np.array_equal(copy.vectors([*WORDS, "OSLO"]), table.vectors([*WORDS, "Oslo"]))


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("codes", lambda array: array[:, 1:]),
        ("codes", lambda array: array.astype(object)),
        ("row_scales", lambda array: array * np.nan),
        ("word_rows", lambda array: array + 1),
        ("word_rows", lambda array: array - 1),
        ("word_keys", lambda array: array[[0] * len(array)]),
        ("unheard_of", lambda array: np.zeros(1)),
    ],
)
def test_damaged_arrays_are_refused(table, name, spoil):
    arrays = table.to_arrays()
    with pytest.raises(ValueError, match=f"'{name}'.*Copy the model again"):
        Table(arrays | {name: spoil(arrays.get(name))})


@given(st.integers(0, 9), st.integers(0, 20), st.integers(0, 50))
def test_a_projection_adds_in_one_order(count, width, n_columns):
    random = np.random.default_rng(0)
    vectors, matrix, rows = (
        random.normal(size=shape).astype(np.float32)
        for shape in [(count, width), (width, n_columns), (count, n_columns)]
    )
    product = np.zeros((count, n_columns), np.float32)
    for dimension in range(width):
        product += vectors[:, dimension, None] * matrix[dimension]
    expected = rows + product
    add_product(rows, vectors, matrix)
    assert np.array_equal(rows, expected)


def test_vectors_whose_words_were_not_saved_are_refused_with_the_cure(tmp_path):
    nlp = with_random_vectors(spacy.blank("en"), ["lantern", "quill"])
    nlp.to_disk(tmp_path)
    with pytest.raises(ValueError, match=r"not in its vocab\.strings"):
        read_table(tmp_path)
    for word in "lantern", "quill":
        nlp.vocab.strings.add(word)
    nlp.to_disk(tmp_path)
    assert read_table(tmp_path).vectors(["quill"]).any()
