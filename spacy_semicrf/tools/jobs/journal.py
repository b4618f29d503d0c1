"""The finished chunks of a job, kept where they survive a kill.

SQLite makes each chunk's entry atomic, and its lock keeps a second job out.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .worker import Outcome, Problem, Tally

_SCHEMA = """
    PRAGMA locking_mode = EXCLUSIVE;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS semicrf_job (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE IF NOT EXISTS semicrf_chunks (digest TEXT, report TEXT, part BLOB);
    COMMIT;
"""


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.partial")


class Journal:
    """Chunks in the order of the input. Set `is_over` once there is nothing to resume."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self.path = database, path
        self.is_over = False
        database.executescript(_SCHEMA)

    def __len__(self) -> int:
        return self._database.execute("SELECT max(rowid) FROM semicrf_chunks").fetchone()[0] or 0

    def claim(self, identity: dict[str, str]) -> None:
        """Note what the job is run with, and refuse to go on with anything else."""
        with self._database as database:
            if not len(self):
                database.executemany("REPLACE INTO semicrf_job VALUES (?, ?)", identity.items())
        earlier = dict(database.execute("SELECT name, value FROM semicrf_job"))
        for name, value in identity.items():
            if earlier.get(name) != value:
                raise self.mismatch(name)

    def mismatch(self, what: str) -> ValueError:
        return ValueError(
            f"{self.path} holds an unfinished job with another {what}. Resume it with the same "
            f"{what}, or delete that file to start afresh."
        )

    def add(self, digest: str, outcome: Outcome) -> None:
        row = digest, json.dumps([outcome.tally, outcome.problems]), outcome.part
        with self._database as database:
            database.execute("INSERT INTO semicrf_chunks VALUES (?, ?, ?)", row)

    def reports(self) -> Iterator[tuple[str, Tally, list[Problem]]]:
        """The digest of each chunk's input, and what came of it."""
        query = "SELECT digest, report FROM semicrf_chunks ORDER BY rowid"
        for digest, report in self._database.execute(query):
            tally, problems = json.loads(report)
            yield digest, Tally(*tally), [Problem(*problem) for problem in problems]

    def parts(self) -> Iterator[bytes]:
        for (part,) in self._database.execute("SELECT part FROM semicrf_chunks ORDER BY rowid"):
            yield part


@contextmanager
def open_journal(output: Path) -> Iterator[Journal]:
    """Open or start the journal of an output. It stays only while it holds unfinished work."""
    path = journal_path(output)
    spent = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(
            f"{output} cannot be written ({error.strerror}). Choose another place."
        ) from None
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            journal = Journal(database, path)
            try:
                yield journal
            finally:
                spent = journal.is_over or not len(journal)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise OSError(f"Another job is writing {output}. Wait for it, or stop it.") from None
        raise OSError(
            f"{path} cannot hold the job's work ({error}). Check that the folder is writable and "
            "has room. If the file is damaged, delete it."
        ) from None
    finally:
        if spent:
            path.unlink()
