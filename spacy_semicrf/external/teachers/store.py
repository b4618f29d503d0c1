"""A fine-tuned teacher's probabilities, kept on disk so that no text is paid for twice."""

import os
import sqlite3
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

VARIABLE = "SPACY_SEMICRF_CACHE"
"""The environment variable that names the folder. If it is set but empty, nothing is kept."""


def cache_folder() -> Path | None:
    if (chosen := os.environ.get(VARIABLE)) is not None:
        return Path(os.path.expanduser(chosen)) if chosen else None
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "spacy_semicrf")


class Store:
    """Bytes by key, in one SQLite file for each teacher. Several processes can share it.

    A file that cannot be used costs a warning and time, but never the run.
    """

    def __init__(self, teacher_key: str) -> None:
        folder = cache_folder()
        self.path = folder / "teachers" / f"{teacher_key}.sqlite" if folder else None

    def get(self, keys: Sequence[bytes]) -> dict[bytes, bytes]:
        """Those of the keys that are held, with their values."""
        if self.path is None or not os.path.exists(self.path):
            return {}
        return dict(self._execute("SELECT * FROM texts WHERE key = ?", zip(keys)))

    def put(self, values: Mapping[bytes, bytes]) -> None:
        self._execute("REPLACE INTO texts VALUES (?, ?)", values.items())

    def _execute(self, statement: str, arguments: Iterable[tuple]) -> list[tuple[bytes, bytes]]:
        """Run the statement with each of the arguments, and return all the rows that it finds."""
        if self.path is None:
            return []
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=60)) as file, file:
                file.execute("CREATE TABLE IF NOT EXISTS texts (key BLOB PRIMARY KEY, value BLOB)")
                return [row for own in arguments for row in file.execute(statement, own)]
        except (OSError, sqlite3.Error) as error:
            path, self.path = self.path, None
            warnings.warn(
                f"Cannot keep the teacher's labels in {path} ({error}), so they are made afresh. "
                f"Delete that file if it is damaged, or set {VARIABLE} to a folder that you can "
                "write to.",
                stacklevel=2,
            )
            return []
