"""What a worker does with a chunk: parse, annotate and encode its records."""

import json
import threading
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokenizer import Tokenizer

from ...formats.records import excerpt
from . import texts
from .models import Model
from .outputs import OUTPUTS, Output, Record, plain_fields
from .sources import UNDECODABLE, Item
from .tagging import tag

LASTING_WORDS = 50_000
"""The tokenizer caches nothing inside a memory zone, so its first words are met outside one."""

_RECORD_CURE = 'Write each record on one line, as {"text": "..."}.'

# Dask runs tasks in threads, and one thread's memory zone would free the strings of another.
_lock = threading.Lock()


class Problem(NamedTuple):
    """Why a record was left out."""

    file: str
    line: int | None
    message: str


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


class Outcome(NamedTuple):
    """An annotated chunk: a part of the output, and what to tell of it."""

    part: bytes
    tally: Tally
    problems: list[Problem]


def prepare(model: Model) -> None:
    """Load the model in this process, unless that is done."""
    with _lock:
        _load(model)


def annotate_chunk(model: Model, suffix: str, items: list[Item]) -> Outcome:
    """suffix: that of the output."""
    with _lock:
        nlp, most_words = _load(model)
        with nlp.memory_zone() if len(nlp.vocab) > most_words else nullcontext():
            return _annotate(nlp, OUTPUTS[suffix], items)


@lru_cache(maxsize=1)
def _load(model: Model) -> tuple[Language, int]:
    nlp = model.load()
    if isinstance(nlp.tokenizer, Tokenizer):
        nlp.tokenizer.max_cache_size = 2 * LASTING_WORDS
    return nlp, len(nlp.vocab) + LASTING_WORDS


def _annotate(nlp: Language, output: Output, items: list[Item]) -> Outcome:
    problems: dict[int, str] = {}
    records: dict[int, Record] = {}
    for index, item in enumerate(items):
        try:
            records[index] = record = _parse(item, nlp.max_length)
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
    places = [Problem(items[i].file, items[i].line, problems[i]) for i in sorted(problems)]
    return Outcome(part, tally, places)


def _encode(nlp: Language, output: Output, records: list[Record]) -> tuple[bytes, Tally]:
    strings = [record["text"] for record in records]
    tagged = tag(nlp, strings, with_docs=output.needs_docs, with_fields=output.needs_fields)
    part, unpacked_bytes = output.encode(records, tagged)
    entities, flags = sum(map(len, tagged.mentions)), tagged.unfamiliar
    replaced = 0 if output.needs_fields else sum(bool(record.get("spans")) for record in records)
    return part, Tally(len(records), entities, replaced, unpacked_bytes, sum(flags), len(flags))


def _parse(item: Item, max_length: int) -> Record:
    if item.format is None:
        raise ValueError(item.content)
    if UNDECODABLE in item.content or "\0" in item.content:
        raise ValueError(
            "it holds bytes that are not text. Save it as UTF-8, or name its code page with "
            "--encoding."
        )
    record: Record
    if item.format == "jsonl":
        record = _parse_json(item)
    elif item.format == "lines":
        record = {"text": item.content.rstrip("\r\n"), "file": item.file, "line": item.line}
    else:
        record = {"text": item.content, "file": item.file}
    if len(record["text"]) > max_length:
        raise ValueError(
            f"a text of {len(record['text']):,} characters is over the pipeline's limit of "
            f"{max_length:,}. Split it{', or use --format lines' if item.format == 'text' else ''}."
        )
    try:
        record["text"].encode()
    except UnicodeEncodeError:
        raise ValueError("the text holds half an emoji (a lone surrogate). Replace it.") from None
    return record


def _parse_json(item: Item) -> Record:
    try:
        record: Any = json.loads(item.content)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"this is not valid JSON ({error.msg.removesuffix(' at')} at column {error.pos + 1}). "
            f"{_RECORD_CURE}"
        ) from None
    except RecursionError:
        raise ValueError("this record is nested too deeply. Flatten it.") from None
    with_text = texts.with_text(record, item.key)
    if with_text is None:
        raise ValueError(
            f'{excerpt(item.content.strip())} has no string "{item.key}". {_RECORD_CURE}'
        )
    return with_text
