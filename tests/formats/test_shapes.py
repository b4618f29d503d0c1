"""One small corpus in every shape of shapes.txt."""

import pytest

from spacy_semicrf.formats.guess import records

TEXTS = ["Ada Byron left Oslo", "Bo came to us"]
ENTITIES = [("Ada Byron", "PER"), ("Oslo", "LOC"), ("Bo", "PER")]


def test_each_shape_gives_the_same_docs(read, shape):
    name, content = shape
    result = read(content, name)
    assert ([text.strip() for text in result.texts], result.entities) == (TEXTS, ENTITIES)
    assert not result.unknown


def test_each_guessed_schema_reads_its_shape_with_no_guess(read, shape, monkeypatch):
    name, content = shape
    [schema] = read(content, name).schemas
    monkeypatch.delattr(records, "propose")
    result = read(content, "other", schema=str(schema))
    assert ([text.strip() for text in result.texts], result.entities) == (TEXTS, ENTITIES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_shape_as_windows_saves_it(read, shape, encoding):
    name, content = shape
    content = content.replace(' encoding="UTF-8"', "").rstrip("\n").replace("\n", "\r\n")
    assert read(content.encode(encoding), name.upper()).entities == ENTITIES
