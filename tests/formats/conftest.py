import re
from itertools import count
from pathlib import Path

import pytest
import spacy

from spacy_semicrf.formats.corpus import load_corpus
from spacy_semicrf.formats.records import Options


class Result:
    """A corpus in forms that are easy to compare."""

    def __init__(self, corpus):
        self.docs, self.places, self.repairs = corpus.docs, corpus.places, corpus.repairs
        self.schemas = list(corpus.schemas.values())
        self.texts = [doc.text for doc in self.docs]
        self.words = [[token.text for token in doc] for doc in self.docs]
        self.entities = [(ent.text, ent.label_) for doc in self.docs for ent in doc.ents]
        self.mentions = [(t.text[s:e], label) for t in corpus.texts for s, e, label in t.mentions]
        self.unknown = [token.text for doc in self.docs for token in doc if token.ent_iob == 0]
        self.kinds = [repair.kind.name for repair in self.repairs]


@pytest.fixture(scope="session")
def english():
    return spacy.blank("en")


@pytest.fixture(scope="session")
def read(english, tmp_path_factory):
    """Save one file's content, or a dict of them as a folder, and read it."""
    # pytest would list all of its folders to number each new one.
    root, numbers = tmp_path_factory.mktemp("data"), count()

    def read(content, name="corpus", **options):
        (folder := root / str(next(numbers))).mkdir()
        files = content if isinstance(content, dict) else {name: content}
        for file, data in files.items():
            Path(folder, file).parent.mkdir(exist_ok=True)
            Path(folder, file).write_bytes(data if isinstance(data, bytes) else data.encode())
        path = folder if isinstance(content, dict) else folder / name
        return Result(load_corpus(path, english, Options(**options)))

    return read


def _shapes():
    text = Path(__file__).with_name("shapes.txt").read_text("utf-8").replace("→", "\t")
    parts = re.split(r"^@@ (\S+)\n", text, flags=re.MULTILINE)[1:]
    return dict(zip(parts[::2], parts[1::2], strict=True))


SHAPES = _shapes()


@pytest.fixture
def shapes():
    return SHAPES


@pytest.fixture(params=SHAPES)
def shape(request):
    """The name and the content of each file in shapes.txt."""
    return request.param, SHAPES[request.param]
