"""The term in docs/architecture.md trains, tags, saves and explains, with no other file changed."""

import random
import re
import runpy

import pytest
import spacy
from samples import ROOT, invented, marked, output

PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
TERM = {"position": {"@misc": "position.v1"}}
NAME = "how far into the Doc it stands"


def letters(count, seed):
    """A name's label depends on its place alone, and no template reaches the text's edges."""
    state, docs = random.Random(seed), []
    for number in range(count):
        short, long = (" ".join(["and so on"] * state.randint(*n)) for n in ((2, 3), (9, 12)))
        before, label, after = (short, "TO", long) if number % 2 else (long, "FROM", short)
        docs.append(marked(f"{before} ask [{invented(state).title()}]{label} now {after}"))
    return docs


def train(features):
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner", config={"model": {"features": features}})
    ner.fit(letters(100, seed=0), dev=letters(30, seed=1))
    return nlp


def accuracy(nlp):
    def entities(doc):
        return [(ent.text, ent.label_) for ent in doc.ents]

    docs = letters(100, seed=2)
    return sum(entities(nlp(doc.text)) == entities(doc) for doc in docs) / len(docs)


@pytest.fixture(scope="module")
def nlp(tmp_path_factory):
    (source,) = re.findall(r"^```python\n(# position\.py\n.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    path = tmp_path_factory.mktemp("term") / "position.py"
    path.write_text(source, "utf-8")
    runpy.run_path(str(path))
    return train(TERM)


def test_the_term_tells_what_nothing_else_does(nlp):
    assert accuracy(nlp) > 0.95
    assert accuracy(train({})) < 0.7


def test_the_term_is_saved_loaded_and_explained(nlp, tmp_path):
    nlp.to_disk(tmp_path)
    loaded = spacy.load(tmp_path)
    texts = [*(doc.text for doc in letters(20, seed=3)), ""]
    assert output(loaded.pipe(texts)) == output(map(nlp, texts))
    assert accuracy(loaded) > 0.95

    ner = loaded.get_pipe("semicrf_ner")
    for text, right, wrong in zip(texts, ("FROM", "TO"), ("TO", "FROM"), strict=False):
        (ent,) = loaded(text).ents
        assert ent.label_ == right
        assert dict(ner.explain(ent))[NAME] > 0 > dict(ner.explain(ent, label=wrong))[NAME]
