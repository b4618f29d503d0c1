"""A full disk, a kill and Ctrl-C, each as the system really gives it."""

import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import spacy
from samples import visits

from spacy_semicrf.cli import model_folder
from spacy_semicrf.cli.failures import noting_interrupts
from spacy_semicrf.cli.writing import draft_of

KILLED_BETWEEN_RENAMES = """
import os, pathlib, signal
from spacy_semicrf.text import drafts

model = pathlib.Path("model")
with drafts.draft_folder(model) as aside, drafts.draft_folder(pathlib.Path("out.csv")):
    model.rename(aside / drafts.EARLIER)
    os.kill(os.getpid(), signal.SIGKILL)
"""

INTERRUPTED_IN_AN_IMPORT = """
import signal, sys

sys.addaudithook(lambda e, a: e == "import" and a[0] == "numpy" and signal.raise_signal(2))
signal.signal(signal.SIGINT, signal.default_int_handler)
from spacy_semicrf.cli import app
"""


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_full_disk_leaves_the_pipeline_that_was_there(trained, tmp_path):
    earlier = spacy.blank("xx")
    earlier.add_pipe("semicrf_ner", config={"skip_chain": True}).fit(visits(5))
    earlier.to_disk(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    # There is room for the config and the tokenizer, and none for the weights.
    size = len(trained.get_pipe("semicrf_ner").to_bytes()) - 1
    assert size > len(trained.tokenizer.to_bytes(exclude=["vocab"]))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            trained.to_disk(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before
    trained.to_disk(str(tmp_path), exclude=["tokenizer"])
    after = contents(tmp_path)
    assert after.keys() == before.keys()
    assert all(
        after[tmp_path / name] == before[tmp_path / name] for name in ("notes.txt", "tokenizer")
    )
    assert spacy.load(tmp_path).pipe_labels == trained.pipe_labels


def test_the_next_run_clears_up_after_a_kill_and_spares_a_live_draft(tmp_path):
    spacy.blank("xx").to_disk(tmp_path / "model")
    before = contents(tmp_path)
    killed = subprocess.run([sys.executable, "-c", KILLED_BETWEEN_RENAMES], cwd=tmp_path)
    assert killed.returncode == -signal.SIGKILL
    assert [path.name[0] for path in tmp_path.iterdir()] == [".", "."]
    with pytest.warns(UserWarning, match="It is back"):
        model_folder.check_output(tmp_path / "model", [])
    with draft_of(output := Path(tmp_path, "out.csv")) as first, draft_of(output):
        first.write(b"first")
    assert contents(tmp_path) == before | {output: b"first"}


def test_ctrl_c_during_imports_prints_nothing():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_IN_AN_IMPORT], capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")


def test_an_error_that_disguises_ctrl_c_is_taken_for_it():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), noting_interrupts():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("a library failed to import") from None
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler
