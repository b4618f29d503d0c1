"""A job's input as chunks of records. Parsing them is left to the workers."""

import codecs
import errno
import hashlib
import io
import json
import re
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ..formats.corpus import input_files
from ..formats.jsonstream import MAX_RECORD_CHARACTERS

FORMATS = ("jsonl", "lines", "text")
STANDARD_INPUT = Path("-")
CHUNK_RECORDS = 1000
CHUNK_CHARACTERS = 200_000

UNDECODABLE = "\udcff"
"""Stands for bytes that the encoding lacks, so that they spoil only their own record."""

_MARK_UNDECODABLE = "spacy_semicrf.mark"
_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_JSON_START = re.compile(r'\s*\{\s*"')
_TOO_LONG = f"it is over the limit of {MAX_RECORD_CHARACTERS:,} characters. Split it."


def _mark_undecodable(error: Any) -> tuple[str, int]:
    return UNDECODABLE, error.end


codecs.register_error(_MARK_UNDECODABLE, _mark_undecodable)


class Item(NamedTuple):
    """A record as it was read.

    file: its file's name within the input.
    format: one of FORMATS or, for what could not be read, None with the reason as `content`.
    """

    file: str
    line: int | None
    format: str | None
    content: str


class Chunk(NamedTuple):
    """Records that are annotated and saved together, their digest, and their size in UTF-8."""

    items: list[Item]
    digest: str
    size: int


class Source:
    """A file, a folder or standard input."""

    def __init__(self, path: Path, format: str | None, encoding: str | None) -> None:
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
        self._is_folder = not is_stream and path.is_dir()
        self._root = path if self._is_folder else path.parent
        self._files = input_files(path) if self._is_folder else [path]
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
            if (encoding == "utf-8" and b"\0" in head) or path.suffix.lower() == ".spacy":
                yield Item(
                    name, None, None, "this is a binary file. Unpack it, or export its text."
                )
                return
            yield from self._split(
                io.TextIOWrapper(buffered, encoding, _MARK_UNDECODABLE, ""), name
            )

    def _split(self, file: TextIO, name: str) -> Iterator[Item]:
        format = self._format or ("jsonl" if name.lower().endswith(_JSON_SUFFIXES) else None)
        blank = ""
        for number, line in enumerate(_lines(file), 1):
            if line.isspace():
                blank += line if format in (None, "text") else ""
                continue
            if format is None:
                format = "jsonl" if _JSON_START.match(line) else None
                format = format or ("text" if self._is_folder else "lines")
            if format == "jsonl" and _opens_array(line, number, name):
                yield Item(name, number, None, "this is a JSON array. Write a record a line.")
                return
            if format == "text":
                text = blank + line + file.read(MAX_RECORD_CHARACTERS)
                yield _bounded(Item(name, None, format, text))
                return
            # Files joined with `cat` keep their marks at the starts of lines.
            yield _bounded(Item(name, number, format, line.lstrip("\ufeff")))


def _opens_array(line: str, number: int, name: str) -> bool:
    is_json = name.lower().endswith(".json") and line.lstrip().startswith("[")
    return number == 1 and (is_json or line.strip() == "[")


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
    places = repr([item[:3] for item in items]).encode()
    return Chunk(items, hashlib.sha256(places + content).hexdigest(), len(content))
