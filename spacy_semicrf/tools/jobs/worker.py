"""What a worker does with a chunk: parse, annotate and encode its records."""

import threading
import zlib
from contextlib import nullcontext
from functools import lru_cache
from typing import NamedTuple

from spacy.language import Language
from spacy.tokenizer import Tokenizer

from ..pipelines import Pipeline
from .outputs import OUTPUTS, Output, Record, plain_fields
from .sources import Chunk
from .tagging import tag

LASTING_WORDS = 50_000
"""The tokenizer caches nothing inside a memory zone, so its first words are met outside one."""

Problem = tuple[str, int | None, str]
"""The file and the line of a record that was left out, and why it was."""

# Dask runs tasks in threads, and one thread's memory zone would free the strings of another.
_lock = threading.Lock()


class Tally(NamedTuple):
    """Counts of what was written.

    replaced: the records that came with spans. rated: those whose familiarity is known.
    """

    records: int = 0
    entities: int = 0
    replaced: int = 0
    unpacked_bytes: int = 0
    unfamiliar: int = 0
    rated: int = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(self, other, strict=True)))


Outcome = tuple[str, int, bytes, Tally, list[Problem]]
"""A chunk's digest and size, its part of the output, and what to tell of it."""


def prepare(pipeline: Pipeline) -> None:
    """Load the pipeline in this process, unless that is done."""
    with _lock:
        _load(pipeline)


def annotate_chunk(pipeline: Pipeline, suffix: str, chunk: Chunk) -> Outcome:
    """suffix: that of the output."""
    with _lock:
        nlp, most_words = _load(pipeline)
        with nlp.memory_zone() if len(nlp.vocab) > most_words else nullcontext():
            return _annotate(nlp, OUTPUTS[suffix], chunk)


@lru_cache(maxsize=1)
def _load(pipeline: Pipeline) -> tuple[Language, int]:
    nlp = pipeline.load()
    if isinstance(nlp.tokenizer, Tokenizer):
        nlp.tokenizer.max_cache_size = 2 * LASTING_WORDS
    return nlp, len(nlp.vocab) + LASTING_WORDS


def _annotate(nlp: Language, output: Output, chunk: Chunk) -> Outcome:
    problems: dict[int, str] = {}
    records: dict[int, Record] = {}
    for index, item in enumerate(chunk.items):
        try:
            records[index] = record = item.parse(nlp.max_length)
            if output.needs_fields and not plain_fields(record):  # Its row would have no name.
                record |= {"file": item.file, "line": item.line}
        except ValueError as error:
            problems[index] = str(error)
    try:
        part, tally = _encode(nlp, output, list(records.values()))
    except Exception:  # A pipeline runs its components' own code. Find the records that fail it.
        for index in list(records):
            try:
                _encode(nlp, output, [records[index]])
            except MemoryError:  # No fault of the record's.
                raise
            except Exception as error:
                problems[index] = f"annotating it failed ({type(error).__name__}: {error})."
                del records[index]
        part, tally = _encode(nlp, output, list(records.values()))
    places = [(chunk.items[i].file, chunk.items[i].line, problems[i]) for i in sorted(problems)]
    return chunk.digest, chunk.size, part, tally, places


def _encode(nlp: Language, output: Output, records: list[Record]) -> tuple[bytes, Tally]:
    strings = [record["text"] for record in records]
    tagged = tag(nlp, strings, with_docs=output.needs_docs, with_fields=output.needs_fields)
    part = output.encode(records, tagged)
    unpacked_bytes = len(zlib.decompress(part)) if output.needs_docs else 0
    entities, flags = sum(map(len, tagged.mentions)), tagged.unfamiliar
    replaced = 0 if output.needs_fields else sum(bool(record.get("spans")) for record in records)
    return part, Tally(len(records), entities, replaced, unpacked_bytes, sum(flags), len(flags))
