"""The other tests run kernels that check their bounds. These run them in the other ways.

Each way is chosen before numba is imported, so this file runs itself as a script.
"""

import os
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import pytest
import spacy
import srsly
from samples import entities, visits

from spacy_semicrf.native.hashing import mix
from spacy_semicrf.native.jit import PLAIN

TESTS = Path(__file__).parent
TOKENIZER = "spacy_semicrf.Tokenizer.v1"


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"NUMBA_BOUNDSCHECK": "0", PLAIN: "0"}, "spacy_semicrf.native.accelerator"),
        # Optimising is a third of the time, and the case above runs optimised code.
        ({"NUMBA_BOUNDSCHECK": "0", PLAIN: "1", "NUMBA_OPT": "0"}, "numba.core.registry"),
        ({"NUMBA_DISABLE_JIT": "1"}, "builtins"),
    ],
    ids=["as users get them", "with plain numba", "as Python"],
)
def test_the_kernels_tag_and_train(settings, kind):
    """An overflow in Python is either a wrong result, or a hash that lacks `@wraps_around`."""
    environment = os.environ | settings | {"PYTHONPATH": str(TESTS)}
    command = [sys.executable, __file__]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout == f"{kind}\n"


def check_saved(folder):
    found = runpy.run_path(TESTS / "saved" / "test_formats.py")["found"]
    nlp, records = spacy.load(folder / "pipeline"), [*srsly.read_jsonl(folder / "expected.jsonl")]
    groups = {span[0] for record in records for span in record["spans"]}
    if numba.config.DISABLE_JIT:
        # Python takes seconds for each text.
        records = [min((r for r in records if len(r["text"]) > 40), key=lambda r: len(r["text"]))]
    for record in records:
        spans, scores = found(nlp, record["text"], groups)
        assert spans == [span[:-1] for span in record["spans"]]
        assert scores == pytest.approx([span[-1] for span in record["spans"]], abs=1e-3)


def check_training():
    nlp = spacy.blank("en", config={"nlp": {"tokenizer": {"@tokenizers": TOKENIZER}}})
    ner = nlp.add_pipe("semicrf_ner", config={"augment": False, "learner": {"max_epochs": 2}})
    ner.fit(visits(8), dev=visits(2, seed=1))
    docs = visits(4, seed=2)
    assert [entities(doc) for doc in nlp.pipe(doc.text for doc in docs)] == [*map(entities, docs)]


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    for folder in TESTS.glob("saved/format-*"):
        check_saved(folder)
    check_training()
    print(type(mix._dispatcher).__module__)
