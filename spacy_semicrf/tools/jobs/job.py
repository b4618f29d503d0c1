"""A job's chunks from the source, through a pool, into a journal that survives a kill.

The journal is in SQLite, which makes each chunk's entry atomic. Its lock keeps a second job out.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from ...formats.docbin import MAX_UNPACKED_BYTES
from ..pipelines import Pipeline
from .pools import Pool
from .sources import Source
from .worker import Problem, Tally, annotate_chunk

_SCHEMA = """
    PRAGMA locking_mode = EXCLUSIVE;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS semicrf_job (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE IF NOT EXISTS semicrf_chunks (digest TEXT, report TEXT, part BLOB);
    COMMIT;
"""

Step = tuple[int, Tally, list[Problem]]
"""A chunk that is safe in the journal: its size in the input, the total so far, its problems."""


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.partial")


class Job:
    """An output's chunks, in the input's order. Set `is_over` once there is nothing to resume."""

    def __init__(self, journal: sqlite3.Connection, output: Path) -> None:
        self._journal, self._output, self.is_over = journal, output, False
        journal.executescript(_SCHEMA)

    def has_begun(self) -> bool:
        return self._journal.execute("SELECT 1 FROM semicrf_chunks").fetchone() is not None

    def run(self, pipeline: Pipeline, source: Source, pool: Pool) -> Iterator[Step]:
        """Yield a step for every chunk of the input, those of an earlier run included.

        That run's input is read again and compared, which works for a pipe too.
        """
        journal, chunks, total = self._journal, source.chunks(), Tally()
        identity = {"model": pipeline.digest, "input": str(source.size)}
        if not self.has_begun():
            with journal:
                journal.executemany("REPLACE INTO semicrf_job VALUES (?, ?)", identity.items())
        earlier = dict(journal.execute("SELECT name, value FROM semicrf_job"))
        for name, value in identity.items():
            if earlier.get(name) != value:
                raise self._mismatch(name)
        query = "SELECT digest, report FROM semicrf_chunks ORDER BY rowid"
        for digest, report in journal.execute(query):
            chunk = next(chunks, None)
            if chunk is None or chunk.digest != digest:
                raise self._mismatch("input")
            counts, problems = json.loads(report)
            total = total.plus(Tally(*counts))
            yield chunk.size, total, problems
        work = partial(annotate_chunk, pipeline, self._output.suffix)
        for digest, size, part, tally, problems in pool(work, chunks):
            total = total.plus(tally)
            if total.unpacked_bytes > MAX_UNPACKED_BYTES:
                self.is_over = True
                raise ValueError(
                    f"{self._output} would unpack to over {MAX_UNPACKED_BYTES:,} bytes, too much "
                    "to be read. Write .jsonl, which has no limit, or split the input."
                )
            row = digest, json.dumps([tally, problems]), part
            with journal:
                journal.execute("INSERT INTO semicrf_chunks VALUES (?, ?, ?)", row)
            yield size, total, problems

    def parts(self) -> Iterator[bytes]:
        for (part,) in self._journal.execute("SELECT part FROM semicrf_chunks ORDER BY rowid"):
            yield part

    def _mismatch(self, what: str) -> ValueError:
        return ValueError(
            f"{journal_path(self._output)} holds an unfinished job with another {what}. Resume it "
            f"with the same {what}, or delete that file to start afresh."
        )


@contextmanager
def open_job(output: Path) -> Iterator[Job]:
    """Open or start the journal of an output. It stays only while it holds unfinished work."""
    path, is_spent = journal_path(output), False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(
            f"{output} cannot be written ({error.strerror}). Choose another place."
        ) from None
    try:
        with closing(sqlite3.connect(path, timeout=0)) as journal:
            job = Job(journal, output)
            try:
                yield job
            finally:
                is_spent = job.is_over or not job.has_begun()
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise OSError(f"Another job is writing {output}. Wait for it, or stop it.") from None
        raise OSError(
            f"{path} cannot hold the job's work ({error}). Check that the folder is writable and "
            "has room. If the file is damaged, delete it."
        ) from None
    finally:
        if is_spent:
            path.unlink()
