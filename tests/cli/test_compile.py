import math
import sys

import pytest
import spacy
from samples import INVOICES, ROOT, filled, fitted, rebalance, visits

from spacy_semicrf.cli import compile as command
from spacy_semicrf.features.bases import BaseUse
from spacy_semicrf.native import jit


def test_tagging_and_training_need_nothing_more_afterwards(
    saved, corpus, texts, train_ner, new_kernels, tmp_path
):
    def tag(nlp):
        list(nlp.pipe([*texts, " ".join(texts * 8)]))
        for text in "", " ", "Oslo":
            nlp(text)
        nlp.pipeline[-1][1].explain(nlp(texts[0])[2:4])

    command(str(saved))
    assert new_kernels()
    tag(spacy.load(saved))
    assert new_kernels() == [], "`compile MODEL` misses these kernels"

    command()
    new_kernels()
    (tmp_path / "vectors.txt").write_text("in 1 0 2\nat 0 1 2\nroom 2 1 0\nthe 1 1 1\n")
    nlp = spacy.blank("en")
    ner = nlp.add_pipe("semicrf_ner")
    ner.add_dictionary("venues", ROOT / "corpus" / "venues.tsv")
    ner.add_dictionary("seats", [f"Seat {number}" for number in range(1000)])
    ner.add_vectors("words", tmp_path / "vectors.txt")
    ner.fit(corpus["dev"])
    tag(nlp)
    tag(nlp := fitted(filled(INVOICES, 30)))
    assert nlp.get_pipe("semicrf_ner").extractor.pieces
    joint = (nlp := train_ner(steps=2)).add_pipe("semicrf_joint")
    joint.fit(visits(20), dev=visits(5, seed=1))
    for weight in math.inf, 2.0:
        rebalance(joint, base=BaseUse(weight))
        tag(nlp)
    assert new_kernels() == [], "`compile` misses these kernels"


def test_the_report_names_the_folders_and_plain_numba(saved, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys.modules[command.__module__], "_tag", lambda nlp: None)
    command(str(saved))
    assert "Plain numba" not in capsys.readouterr().out
    monkeypatch.setattr(jit, "compiled", [tmp_path, tmp_path])
    monkeypatch.setattr(jit, "is_accelerated", lambda: False)
    command(str(saved))
    first, second, third = capsys.readouterr().out.splitlines()
    assert first.startswith("Plain numba is in use")
    assert (second, third.strip()) == ("Compiled 2 functions into:", str(tmp_path))


def test_code_that_could_not_be_saved_is_an_error(saved, monkeypatch):
    monkeypatch.setattr(jit, "compiled", [None])
    with pytest.raises(OSError, match=r"could not be saved.*NUMBA_CACHE_DIR"):
        command(str(saved))


def test_a_missing_model_is_named():
    with pytest.raises(OSError, match="nowhere"):
        command("nowhere")
