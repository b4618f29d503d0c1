import subprocess
import sys

import pytest
import spacy
from spacy.tokens import Doc, DocBin
from spacy.vocab import Vocab

from spacy_semicrf.formats import create_reader, docbin, read_corpus
from spacy_semicrf.text.docs import bare_copy

COLUMNS = "-DOCSTART-\nAda B-PER\nleft O\n\nParis B-LOC\n"


def annotated():
    return Doc(
        Vocab(),
        words=["Ada", "\n", "in", "Paris", "!"],
        spaces=[False, False, True, False, False],
        tags=list("ABCDE"),
        sent_starts=[True, False, True, None, False],
        ents=["B-PER", "I-PER", "", "B-LOC", "O"],
    )


def test_spacy_files_keep_their_annotations(read):
    data = DocBin(docs=[annotated()]).to_bytes()
    result = read(data)
    assert result.entities == [("Ada", "PER"), ("Paris", "LOC")]
    assert (result.unknown, result.kinds, result.docs[0][0].tag_) == (["in"], ["TRIMMED"], "A")
    assert read(data, ignore_labels=["PER"]).entities == [("Paris", "LOC")]


def test_spacy_files_that_are_cut_or_too_large(read, monkeypatch):
    data = DocBin(docs=[annotated()]).to_bytes()
    with pytest.raises(ValueError, match=r"a\.SPACY: this is not a whole \.spacy file"):
        read(data[:-9], name="a.SPACY")
    monkeypatch.setattr(docbin, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(ValueError, match="unpacks to over 100 bytes"):
        read(data)


def test_a_folder_may_mix_formats(read):
    files = {"b/1.JSONL": '["x", {"entities": [[0, 1, "X"]]}]', "a": COLUMNS, "c": "", ".x": "?"}
    result = read(files | {"README.md": "About"})
    assert [label for _, label in result.entities] == ["PER", "LOC", "X"]
    assert [repair.path.name for repair in result.repairs] == ["README.md", "c"]


def test_a_link_to_a_parent_folder_is_not_followed(english, tmp_path):
    (tmp_path / "a.conll").write_text(COLUMNS)
    (tmp_path / "loop").symlink_to(tmp_path)
    assert len(read_corpus(str(tmp_path), english)) == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "corpus holds no labelled documents"),
        ({}, {}, "holds no labelled documents"),
        ("Some plain words.", {}, "no labels were found.*It was tried as"),
        ({"a": COLUMNS, "b.png": b"\x89PNG\r\n\x1a\n\0\0"}, {}, r"b\.png, line 3: .*binary"),
        (COLUMNS, {"format": "json"}, "not valid JSON"),
        (COLUMNS, {"format": "excel"}, "format 'excel' is unknown"),
        (COLUMNS, {"ignore_labels": "PER"}, "takes a list"),
        pytest.param("".join(f"a B-X{i}\n" for i in range(1001)), {}, "1,000 labels", id="labels"),
        pytest.param(f"<X>a</X> {'b' * 10**6}", {}, "limit of 1,000,000", id="length"),
    ],
)
def test_bad_corpora(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_missing_path(english, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"Check the path.*absent"):
        read_corpus(tmp_path / "absent", english)


@pytest.mark.parametrize("same_vocab", [True, False])
def test_a_bare_copy_keeps_tokens_spaces_and_sentence_starts_only(same_vocab):
    doc = annotated()
    vocab = doc.vocab if same_vocab else Vocab()
    copy = bare_copy(doc, vocab)
    assert copy.vocab is vocab
    assert [(t.text_with_ws, t.is_sent_start) for t in copy] == [
        (t.text_with_ws, t.is_sent_start) for t in doc
    ]
    assert not copy.to_array(["ENT_IOB", "TAG"]).any()
    assert len(bare_copy(Doc(doc.vocab), vocab)) == 0


def test_the_reader_reads_once_and_yields_fresh_predictions(english, tmp_path):
    path = tmp_path / "a.conll"
    path.write_text(COLUMNS)
    reader = create_reader(path, ignore_labels=["LOC"])
    [first] = reader(english)
    first.predicted.ents = [("PER", 0, 2)]
    path.unlink()
    [second] = reader(english)
    assert not second.predicted.has_annotation("ENT_IOB")
    assert [sentence.text for sentence in second.predicted.sents] == ["Ada left", "Paris"]
    assert second.get_aligned_ner() == ["U-PER", "O", "O"]


def test_a_config_is_checked_against_the_reader_s_options(english, tmp_path):
    (tmp_path / "a").write_text(COLUMNS)
    block = {"@readers": "spacy_semicrf.Corpus.v1", "path": str(tmp_path / "a")}
    reader = spacy.registry.resolve({"train": block | {"ignore_labels": ["LOC"]}})["train"]
    assert [example.reference.ents[-1].text for example in reader(english)] == ["Ada"]
    with pytest.raises(ValueError, match="ignore_lables"):
        spacy.registry.resolve({"train": block | {"ignore_lables": ["LOC"]}})


def test_the_reader_needs_a_path(english):
    with pytest.raises(ValueError, match=r"--paths\.train"):
        list(create_reader(None)(english))


def test_the_commands_and_formats_load_without_numba_or_scipy():
    code = "import sys, spacy_semicrf.cli; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_list_of_pairs(english):
    pairs = [("Ada left", {"entities": [(0, 3, "PER")]}), ("Nobody did", {"entities": []})]
    docs = read_corpus(pairs, english)
    assert [[token.ent_iob_ for token in doc] for doc in docs] == [["B", "O"], ["O", "O"]]
    with pytest.raises(ValueError, match="the list, item 3: 7 is not a record"):
        read_corpus([*pairs, 7], english)
