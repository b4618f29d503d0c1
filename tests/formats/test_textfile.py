import pytest

from spacy_semicrf.text import textfile
from spacy_semicrf.text.textfile import decode_file, read_text

TEXT = "Zoë paid 5 € in Köln\nfor “informação”\n"


@pytest.fixture
def decode(tmp_path):
    def decode(data, **options):
        (tmp_path / "a.txt").write_bytes(data)
        path = tmp_path / "a.txt"
        return decode_file(path, **options)[0] if options else read_text(path)

    return decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_with_any_line_end(decode, encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_joined_files(decode):
    assert decode(TEXT.encode("utf-8-sig") * 2) == TEXT * 2


def test_windows_1252_is_assumed_aloud(decode):
    with pytest.warns(UserWarning, match=r"a\.txt .* Windows-1252"):
        assert decode(TEXT.encode("cp1252")) == TEXT


@pytest.mark.parametrize(("word", "encoding"), [("Москва", "cp1251"), ("北", "gbk")])
def test_other_code_pages_must_be_named_or_declared(decode, word, encoding):
    text = f"a\n{word}\n"
    with pytest.raises(ValueError, match=r"a\.txt, line 2: .*option encoding"):
        decode(text.encode(encoding), encoding=None)
    # A dictionary has no such option.
    with pytest.raises(ValueError, match=r"a\.txt, line 2: .*Save the file as UTF-8\.$"):
        decode(text.encode(encoding))
    assert decode(text.encode(encoding), encoding=encoding) == text
    text = f'<?xml version="1.0" encoding="{encoding}"?>{text}'
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TEXT.encode() + b"Zo\xeb", {}, "line 3: the byte 0xeb is not valid UTF-8"),
        (TEXT.encode("utf-16")[:-1], {}, "not valid UTF-16"),
        (b"abc\ndef\0ghi", {}, "line 2: a NUL byte"),
        (b"PK\x03\x04", {}, "save the sheet as CSV"),
        (b"a", {"encoding": "morse"}, "'morse' is no known encoding"),
        (b"a" * 101, {}, "over the limit of 100 bytes"),
    ],
)
def test_bad_files(decode, monkeypatch, data, options, message):
    monkeypatch.setattr(textfile, "MAX_FILE_BYTES", 100)
    with pytest.raises(ValueError, match=message):
        decode(data, **options)
