import json

import pytest

from spacy_semicrf.lexicon.dictionary.sources import read_entries

PAIRS = [("Cystic fibrosis", "D003550"), ("Agenesis, Selective", "C5"), ("Sjögren", None)]


@pytest.fixture
def read(tmp_path):
    def read(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_entries(path, str(path))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_list_as_people_save_it(read, encoding, end):
    lines = ["Name", "", " Oslo ", "Paris, Texas", "Oslo", "\t", "São\x07Paulo\x85", '"Q" Town']
    names = [name for name, _ in read("a.TXT", end.join(lines), encoding)]
    assert names == ["Oslo", "Paris, Texas", "São Paulo", '"Q" Town']


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tsv", "name\tid\nCystic fibrosis\tD003550\nAgenesis, Selective\tC5\nSjögren\t\n"),
        ("a.txt", 'Cystic fibrosis\tD003550\n"Agenesis, Selective"\tC5\nSjögren'),
        ("a.CSV", 'Cystic fibrosis,D003550\n\n,\n"Agenesis, Selective",C5\nSjögren,'),
        ("a.csv", 'D003550,Cystic fibrosis\nC5,"Agenesis, Selective"\n,Sjögren'),
        (
            "a.csv",
            "sep=;\nDisease;MeSH ID\nCystic fibrosis;D003550\nAgenesis, Selective;C5\nSjögren",
        ),
        (
            "a.csv",
            'Diseases,,\n,,\nID,note,Name\nD003550,x,Cystic fibrosis\nC5,,"Agenesis, Selective"\n'
            ",,Sjögren",
        ),
        ("a.json", json.dumps(PAIRS)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no header")
def test_a_table_as_people_save_it(read, name, content):
    assert read(name, content) == PAIRS


def test_patterns_that_are_more_than_words_are_counted(read):
    patterns = [
        {"label": "X", "pattern": "New York", "id": "ny"},
        {"label": "X", "pattern": [{"LOWER": "san"}, {"text": "José"}]},
        {"label": "X", "pattern": [{"LOWER": "a", "OP": "?"}]},
        {"label": "X", "pattern": [{"LOWER": {"IN": ["a"]}}]},
    ]
    with pytest.warns(UserWarning, match="2 token patterns were left out"):
        found = read("a.jsonl", "\n".join(map(json.dumps, patterns)))
    assert found == [("New York", "ny"), ("san José", None)]


def test_iterables():
    assert read_entries(iter(["a", ("b", 7), ["c", None]]), "x") == [
        ("a", None),
        ("b", "7"),
        ("c", None),
    ]
    assert read_entries({"a": "1"}, "x") == [("a", "1")]
    with pytest.raises(ValueError, match="x, item 2: 5 is not a name"):
        read_entries(["a", 5], "x")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "", "empty|no names"),
        ("a.tsv", "name\tid\n\n", "no names"),
        ("a.txt", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary|not text"),
        ("a.txt", "<!DOCTYPE html><p>Not found", "not a list"),
        ("a.json", '{\n"a": 1}', "line 1"),
        ("a.jsonl", '{"pattern": "a"}\n{"text": "b"}', "item 2"),
        ("a.csv", "name,id\na,1\nAgenesis, Selective,C5\nb,2", "line 3: 3 columns"),
        ("a.csv", 'a,1\n"b,2\n', "line 2"),
    ],
)
def test_what_is_not_a_list_is_named(read, name, content, message):
    with pytest.raises(ValueError, match=rf"{name}.*({message})"):
        read(name, content)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("A320,airbus\nB737,boeing", ("A320", "airbus")),
        ("D1,Cystic fibrosis\nD2,Gout", ("Cystic fibrosis", "D1")),
        ("koeln,Köln\ntoelz,Bad Tölz", ("koeln", "Köln")),
        ("ORT,Köln\nORT,Bonn\nORT,Ulm", ("ORT", "Köln")),
    ],
)
def test_a_doubt_about_the_order_of_the_columns_is_told(read, content, first):
    with pytest.warns(UserWarning, match=f"a.csv has no header, and '{first[0]}' was read as a"):
        assert read("a.csv", content)[0] == first


@pytest.mark.filterwarnings("error")
def test_a_quoted_line_break_in_a_tsv_file_and_an_open_file(read, tmp_path):
    expected = [("Bad Tölz", "Q1"), ("Köln", "Q2")]
    assert read("a.tsv", '"Bad\nTölz"\tQ1\nKöln\tQ2\n') == expected
    with open(tmp_path / "a.tsv", encoding="utf-8") as file:
        assert read_entries(file, "x") == expected
    with pytest.raises(ValueError, match="line 4: 3 columns"):
        read("a.tsv", '"Bad\nTölz"\tQ1\nKöln\tQ2\nUlm\tQ3\tQ4')


@pytest.mark.parametrize("depth", [150, 900, 100_000])
def test_a_deeply_nested_record_is_refused(tmp_path, depth):
    path = tmp_path / "names.jsonl"
    path.write_text(f'{{"pattern": "Oslo", "id": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(ValueError, match=r"names\.jsonl, .* 1: this record is nested too deeply"):
        read_entries(path, "names")
