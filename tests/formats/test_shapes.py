"""One small corpus in every shape of shapes.txt."""

import pytest

TEXTS = ["Ada Byron left Oslo", "Bo came to us"]
ENTITIES = [("Ada Byron", "PER"), ("Oslo", "LOC"), ("Bo", "PER")]


def test_each_shape_gives_the_same_docs(read, shape):
    name, content = shape
    result = read(content, name)
    assert ([text.strip() for text in result.texts], result.entities) == (TEXTS, ENTITIES)
    assert not result.unknown


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_shape_as_windows_saves_it(read, shape, encoding):
    name, content = shape
    content = content.replace(' encoding="UTF-8"', "").rstrip("\n").replace("\n", "\r\n")
    assert read(content.encode(encoding), name.upper()).entities == ENTITIES
