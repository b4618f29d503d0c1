"""A job's input as chunks of records. Parsing them is left to the workers."""

import codecs
import errno
import hashlib
import io
import json
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ...formats import docbin
from ...formats.files import brat_pair, input_files
from ...formats.literals import MAX_RECORD_CHARACTERS
from ...formats.records import Source as File
from ...formats.schema import Schema
from ...text.tables import SAMPLE_CHARACTERS
from ...text.textfile import MAX_FILE_BYTES
from . import texts

FORMATS = ("jsonl", "lines", "text", "table", "corpus")
STANDARD_INPUT = Path("-")
CHUNK_RECORDS = 1000
CHUNK_CHARACTERS = 200_000

UNDECODABLE = "\udcff"
"""Stands for bytes that the encoding lacks, so that they spoil only their own record."""

_MARK_UNDECODABLE = "spacy_semicrf.mark"
_HEAD_LINES = 200
_TOO_LONG = f"it is over the limit of {MAX_RECORD_CHARACTERS:,} characters. Split it."


def _mark_undecodable(error: Any) -> tuple[str, int]:
    return UNDECODABLE, error.end


codecs.register_error(_MARK_UNDECODABLE, _mark_undecodable)


class Item(NamedTuple):
    """A record as it was read.

    file: its file's name within the input.
    format: "jsonl", "lines" or "text" or, for what could not be read, None with the reason as
        `content`. The records of tables and corpora are passed on as JSON.
    key: where a JSON record has its text.
    """

    file: str
    line: int | None
    format: str | None
    content: str
    key: str = "text"


class Chunk(NamedTuple):
    """Records that are annotated and saved together, their digest, and their size in UTF-8."""

    items: list[Item]
    digest: str
    size: int


class Source:
    """A file, a folder or standard input.

    text_key: the key or column of the text, which is otherwise told from the first records.
    """

    def __init__(
        self,
        path: Path,
        format: str | None,
        encoding: str | None,
        text_key: int | str | None = None,
    ) -> None:
        if format not in (None, *FORMATS):
            raise ValueError(f"The format {format!r} is unknown. Use one of {', '.join(FORMATS)}.")
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding!r} is no known encoding. Name one like cp1251.") from None
        is_stream = path == STANDARD_INPUT
        if not is_stream and not path.exists():
            raise FileNotFoundError(errno.ENOENT, "No such input. Check the path", str(path))
        self.path, self._format, self._encoding = path, format, encoding
        self._text_key = text_key
        self._is_folder = not is_stream and path.is_dir()
        self._root = path if self._is_folder else path.parent
        self._files = [path]
        if self._is_folder:
            # brat's annotations lie beside their texts.
            self._files = [f for f in input_files(path) if f != (brat_pair(f) or (None, None))[1]]
        self.size = 0 if is_stream else sum(f.stat().st_size for f in self._files if f.is_file())

    def __str__(self) -> str:
        return self.name_of("")

    def name_of(self, file: str) -> str:
        """What a message calls an item's file."""
        if self.path == STANDARD_INPUT:
            return "standard input"
        return str(self._root / file if file else self.path)

    def chunks(self) -> Iterator[Chunk]:
        """The same input always gives the same chunks."""
        items: list[Item] = []
        characters = 0
        for path in self._files:
            for item in self._read(path):
                items.append(item)
                characters += len(item.content)
                if len(items) >= CHUNK_RECORDS or characters >= CHUNK_CHARACTERS:
                    yield _chunk(items)
                    items, characters = [], 0
        if items:
            yield _chunk(items)

    def _read(self, path: Path) -> Iterator[Item]:
        name = path.relative_to(self._root).as_posix()
        try:
            if self._is_folder and not path.is_file():
                raise OSError(errno.EINVAL, "no regular file")
            opened: Any = (
                nullcontext(sys.stdin.buffer) if self.path == STANDARD_INPUT else path.open("rb")
            )
        except OSError as error:
            yield Item(name, None, None, f"it cannot be read ({error.strerror}). Check the file.")
            return
        with opened as binary:
            buffered = io.BufferedReader(binary)
            head = buffered.peek()[:16]
            encoding: str = json.detect_encoding(head)  # By its mark, or the NULs of UTF-16.
            if encoding == "utf-8":
                encoding = self._encoding or encoding
            file = File(Path(self.name_of(name)), Schema(text_key=self._text_key))
            try:
                may_be_docs = self._format in (None, "corpus") and self.path != STANDARD_INPUT
                if may_be_docs and path.is_file() and docbin.detect(path):
                    yield from _as_items(texts.of_docs(file), name)
                elif encoding == "utf-8" and b"\0" in head:
                    problem = "this is a binary file. Unpack it, or export its text."
                    yield Item(name, None, None, problem)
                else:
                    stream = io.TextIOWrapper(buffered, encoding, _MARK_UNDECODABLE, "")
                    yield from self._split(stream, name, file)
            except ValueError as error:
                # The message starts with the file's name, which is told with every problem.
                problem = str(error).removeprefix(str(file.path)).lstrip(":, ")
                yield Item(name, None, None, problem)

    def _split(self, stream: TextIO, name: str, file: File) -> Iterator[Item]:
        lines = _lines(stream)
        head: list[str] = []
        size = 0
        while len(head) < _HEAD_LINES and size < SAMPLE_CHARACTERS and (line := next(lines, "")):
            head.append(line)
            size += len(line)
        if not "".join(head).strip() and len(head) < _HEAD_LINES and size < SAMPLE_CHARACTERS:
            return
        plain = "text" if self._is_folder else "lines"
        format = self._format or texts.format_of(head, Path(name).suffix.lower()) or plain
        if format == "text":
            text = "".join(head) + stream.read(MAX_RECORD_CHARACTERS)
            if not text.isspace():
                yield _bounded(Item(name, None, format, text))
        elif format == "table":
            yield from _as_items(texts.of_table(head, lines, file), name)
        elif format == "corpus":
            text = "".join(head) + stream.read(MAX_FILE_BYTES)
            if len(text) >= MAX_FILE_BYTES:
                raise ValueError(f"it is over {MAX_FILE_BYTES:,} characters. Write JSON Lines.")
            yield from _as_items(texts.of_corpus(text, file), name)
        else:
            key = texts.key_of_lines(head, file) if format == "jsonl" else "text"
            for number, line in enumerate(chain(head, lines), 1):
                if not line.isspace():
                    # Files joined with `cat` keep their marks at the starts of lines.
                    yield _bounded(Item(name, number, format, line.lstrip("\ufeff"), key))


def _as_items(records: Iterator[texts.Text], name: str) -> Iterator[Item]:
    for line, record in records:
        if isinstance(record, str):
            yield Item(name, line, None, record)
            continue
        if record.keys() == {"text"}:
            record |= {"file": name} if line is None else {"file": name, "line": line}
        try:
            content = json.dumps(record, ensure_ascii=False, default=str, skipkeys=True)
        except RecursionError:
            yield Item(name, line, None, "this record is nested too deeply. Flatten it.")
        else:
            yield _bounded(Item(name, line, "jsonl", content))


def _lines(file: TextIO) -> Iterator[str]:
    """The lines with their ends. Of one that is over the limit, only enough to show that it is."""
    while line := file.readline(MAX_RECORD_CHARACTERS + 1):
        rest = line
        while len(rest) > MAX_RECORD_CHARACTERS and not rest.endswith(("\n", "\r")):
            rest = file.readline(MAX_RECORD_CHARACTERS + 1)
        yield line


def _bounded(item: Item) -> Item:
    if len(item.content) <= MAX_RECORD_CHARACTERS:
        return item
    return item._replace(format=None, content=_TOO_LONG)


def _chunk(items: list[Item]) -> Chunk:
    content = "".join([item.content for item in items]).encode("utf-8", "surrogatepass")
    keys = sorted({repr(item.key) for item in items if item.key != "text"})
    places = repr([item[:3] for item in items] + keys).encode()
    return Chunk(items, hashlib.sha256(places + content).hexdigest(), len(content))
