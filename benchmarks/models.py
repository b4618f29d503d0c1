"""Trained models: the peers' are kept between runs, and this package's never are."""

import fcntl
import json
import shutil
from pathlib import Path
from typing import NamedTuple

from .corpora import Corpus
from .process import in_fresh_process
from .systems import CRFSUITE, PEERS, SYSTEMS


class Model(NamedTuple):
    path: Path
    training_seconds: float


class Models:
    """Trains a model when it is first asked for: a peer in `work`, any other in `scratch`."""

    def __init__(self, work: Path, scratch: Path) -> None:
        self.work = work
        self.scratch = scratch

    def get(self, name: str, corpus: Corpus, seed: int = 0) -> Model:
        system = SYSTEMS[name]
        if system is CRFSUITE:
            seed = 0  # Every seed would give the same model.
        folder = (self.work if name in PEERS else self.scratch) / corpus.name / f"{name}-{seed}"
        path, record = folder / "model", folder / "training.json"
        folder.parent.mkdir(parents=True, exist_ok=True)
        with open(f"{folder}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Another run may be training this very model.
            if not record.exists() or json.loads(record.read_text())["system"] != repr(system):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                seconds = in_fresh_process(system.train, corpus, path, seed)
                # Written last, so that a training cut short is never taken for a model.
                record.write_text(json.dumps({"system": repr(system), "cpu_seconds": seconds}))
            return Model(path, json.loads(record.read_text())["cpu_seconds"])
