import subprocess
import sys

import pytest
from samples import ROOT

from spacy_semicrf.cli import compile as command
from spacy_semicrf.native import jit

SCRIPT = """
import sys, spacy
from spacy_semicrf.native import jit
from spacy_semicrf import read_corpus
from spacy_semicrf.cli import compile

# Whether it is cached or not, each kernel goes through here once for each signature.
needed, original = [], jit._Kernel.compile
jit._Kernel.compile = lambda self, types: needed.append(self.__name__) or original(self, types)

def report(work, *arguments):
    needed.clear()
    work(*arguments)
    print("needed:", *needed)

def tag(nlp):
    texts = [doc.text for doc in read_corpus("corpus/test.jsonl", nlp)]
    list(nlp.pipe([*texts, " ".join(texts * 8)]))
    nlp(texts[0])

def train():
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("venues", "corpus/venues.tsv")
    ner.add_dictionary("seats", [f"Seat {number}" for number in range(1000)])
    ner.add_vectors("words", sys.argv[2])
    ner.fit(read_corpus("corpus/dev.jsonl", nlp))
    tag(nlp)

compile(sys.argv[1])
assert needed
report(tag, spacy.load(sys.argv[1]))
compile()
report(train)
"""


def test_tagging_and_training_need_nothing_more_afterwards(saved, tmp_path):
    (tmp_path / "vectors.txt").write_text("in 1 0 2\nat 0 1 2\nroom 2 1 0\nthe 1 1 1\n")
    arguments = [sys.executable, "-c", SCRIPT, saved, tmp_path / "vectors.txt"]
    result = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    reports = [line for line in result.stdout.splitlines() if line.startswith("needed:")]
    assert reports == ["needed:"] * 2, "cli/compile.py misses these kernels"
    assert jit.NOTICE not in result.stderr


def test_code_that_could_not_be_saved_is_an_error(saved, monkeypatch):
    monkeypatch.setattr(jit, "compiled", [None])
    with pytest.raises(OSError, match=r"could not be saved.*NUMBA_CACHE_DIR"):
        command(str(saved))


def test_a_missing_model_is_named():
    with pytest.raises(OSError, match="nowhere"):
        command("nowhere")
