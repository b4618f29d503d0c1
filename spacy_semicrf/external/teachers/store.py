"""A fine-tuned teacher's probabilities, kept on disk so that no text is paid for twice."""

import os
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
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
        found: dict[bytes, bytes] = {}
        with self._tolerant():
            if self.path and self.path.exists():
                with _opened(self.path) as database:
                    for key in keys:
                        found.update(database.execute("SELECT * FROM texts WHERE key = ?", [key]))
        return found

    def put(self, values: Mapping[bytes, bytes]) -> None:
        with self._tolerant():
            if self.path:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with _opened(self.path) as database:
                    database.executemany("REPLACE INTO texts VALUES (?, ?)", values.items())

    @contextmanager
    def _tolerant(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            path, self.path = self.path, None
            warnings.warn(
                f"Cannot keep the teacher's labels in {path} ({error}), so they are made afresh. "
                f"Delete that file if it is damaged, or set {VARIABLE} to a folder that you can "
                "write to.",
                stacklevel=2,
            )


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        database.execute("CREATE TABLE IF NOT EXISTS texts (key BLOB PRIMARY KEY, value BLOB)")
        yield database
