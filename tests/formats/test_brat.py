import pytest

TEXT = "Hi\nAda\nByron of Paris\n"


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (TEXT, 16),
        (TEXT, 18),
        (TEXT.replace("\n", "\r\n"), 16),
        (TEXT.replace("\n", "\r\n"), 18),
        ("\ufeff" + TEXT, 16),
        ("\ufeff" + TEXT, 17),
    ],
)
def test_offsets_survive_converted_line_ends_and_marks(read, text, start):
    result = read({"a.txt": text, "a.ann": f"T1\tLOC {start} {start + 5}\tParis\r\n"})
    assert (result.texts, result.entities) == ([TEXT], [("Paris", "LOC")])


def test_pieces_are_joined_over_whitespace_and_unknown_otherwise(read):
    annotations = "T1\tPER 3 6;7 12\tAda Byron\nT2\tX 0 2;16 21\tHi Paris\n"
    result = read({"a.txt": TEXT, "a.ann": annotations})
    assert (result.entities, result.unknown) == ([("Ada\nByron", "PER")], ["Hi", "Paris"])
    assert result.kinds == ["DISCONTINUOUS"]


def test_a_folder(read):
    annotations = "T1\tLOC 16 21\tParis\nR1\tIn Arg1:T1 Arg2:T1\n#1\tAnnotatorNotes T1\tbig\n"
    files = {"A.TXT": TEXT, "A.ANN": annotations, "b.txt": "no", "b.ann": "", "c.txt": "open"}
    result = read(files | {"annotation.conf": "[entities]", ".stats_cache": b"\0"})
    assert (result.texts, result.entities) == ([TEXT, "no"], [("Paris", "LOC")])
    assert [repair.path.name for repair in result.repairs] == ["annotation.conf", "c.txt"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.ann": "T1\tX 0 2\tHi"}, r"a\.ann: brat needs NAME\.txt"),
        ({"a.txt": TEXT, "a.ann": "\nT1\tX 0\tHi"}, r"a\.ann, line 2: .* not a brat annotation"),
        ({"a.txt": TEXT, "a.ann": "T1\tX 0 2\tHo"}, "line 1: .* covers 'Hi', not 'Ho'"),
        ({"a.txt": TEXT, "a.ann": "T1\tX 0 99\tHi"}, "line 1: .* does not lie in"),
    ],
)
def test_bad_annotations(read, files, message):
    with pytest.raises(ValueError, match=message):
        read(files)
