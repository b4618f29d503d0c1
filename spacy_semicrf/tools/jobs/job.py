"""A job's chunks from the source, through a pool, into the journal."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...formats.docbin import MAX_UNPACKED_BYTES
from .journal import Journal
from .models import Model
from .pools import Pool
from .sources import Chunk, Item, Source
from .worker import Outcome, Problem, Tally, annotate_chunk


class Step(NamedTuple):
    """A chunk that is safe in the journal, with its size in the input."""

    size: int
    tally: Tally
    problems: list[Problem]


def run(model: Model, source: Source, output: Path, pool: Pool, journal: Journal) -> Iterator[Step]:
    """Yield a step for every chunk of the input, those of an earlier run included.

    That run's input is read again and compared, which works for a pipe too.
    """
    journal.claim({"model": model.digest, "input": str(source.size)})
    chunks = source.chunks()
    unpacked_bytes = 0
    for digest, tally, problems in journal.reports():
        chunk = next(chunks, None)
        if chunk is None or chunk.digest != digest:
            raise journal.mismatch("input")
        unpacked_bytes += tally.unpacked_bytes
        yield Step(chunk.size, tally, problems)
    for chunk, outcome in _in_order(partial(annotate_chunk, model, output.suffix), chunks, pool):
        unpacked_bytes += outcome.tally.unpacked_bytes
        if unpacked_bytes > MAX_UNPACKED_BYTES:
            journal.is_over = True
            raise ValueError(
                f"{output} would unpack to over {MAX_UNPACKED_BYTES:,} bytes, too much to be "
                "read. Write .jsonl, which has no limit, or split the input."
            )
        journal.add(chunk.digest, outcome)
        yield Step(chunk.size, outcome.tally, outcome.problems)


def _in_order(
    work: Callable[[list[Item]], Outcome], chunks: Iterable[Chunk], pool: Pool
) -> Iterator[tuple[Chunk, Outcome]]:
    """Map over the chunks, reading no further ahead than the pool can use."""
    under_way: deque[tuple[Chunk, Any]] = deque()
    for chunk in chunks:
        under_way.append((chunk, pool.submit(partial(work, chunk.items))))
        while under_way and (under_way[0][1].done() or len(under_way) >= pool.capacity()):
            first, future = under_way.popleft()
            yield first, future.result()
    for chunk, future in under_way:
        yield chunk, future.result()
