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
from typing import Any, NamedTuple, TextIO, cast

from spacy.vocab import Vocab

from ...formats import docbin
from ...formats.files import brat_pair, input_files
from ...formats.literals import MAX_RECORD_CHARACTERS
from ...formats.records import Source as File
from ...formats.records import excerpt, place
from ...formats.schema import Schema
from ...text.batching import batches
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
codecs.register_error(_MARK_UNDECODABLE, lambda error: (UNDECODABLE, cast(Any, error).end))

_HEAD_LINES = 200
_TOO_LONG = f"it is over the limit of {MAX_RECORD_CHARACTERS:,} characters. Split it."
_TOO_DEEP = "this record is nested too deeply. Flatten it."
_RECORD_CURE = 'Write each record on one line, as {"text": "..."}.'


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

    def parse(self, max_length: int) -> dict[str, Any]:
        """The record with its "text", or a ValueError that says why it must be left out."""
        file, line, format, content, _ = self
        if format is None:
            raise ValueError(content)
        if UNDECODABLE in content or "\0" in content:
            raise ValueError(
                "it holds bytes that are not text. Save it as UTF-8, or name its code page with "
                "--encoding."
            )
        if format == "jsonl":
            record = self._parse_json()
        elif format == "lines":
            record = {"text": content.rstrip("\r\n"), "file": file, "line": line}
        else:
            record = {"text": content, "file": file}
        if len(record["text"]) > max_length:
            raise ValueError(
                f"a text of {len(record['text']):,} characters is over the pipeline's limit of "
                f"{max_length:,}. Split it{', or use --format lines' if format == 'text' else ''}."
            )
        try:
            record["text"].encode()
        except UnicodeEncodeError:
            problem = "the text holds half an emoji (a lone surrogate). Replace it."
            raise ValueError(problem) from None
        return record

    def _parse_json(self) -> dict[str, Any]:
        try:
            record = texts.with_text(json.loads(self.content), self.key)
        except json.JSONDecodeError as error:
            reason = f"{error.msg.removesuffix(' at')} at column {error.pos + 1}"
            raise ValueError(f"this is not valid JSON ({reason}). {_RECORD_CURE}") from None
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        if record is None:
            quoted = excerpt(self.content.strip())
            raise ValueError(f'{quoted} has no string "{self.key}". {_RECORD_CURE}')
        return record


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
        format: str | None = None,
        encoding: str | None = None,
        text_key: int | str | None = None,
    ) -> None:
        if format not in (None, *FORMATS):
            raise ValueError(f"The format {format!r} is unknown. Use one of {', '.join(FORMATS)}.")
        try:
            io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding!r} is no known encoding. Name one like cp1251.") from None
        self._is_stream = is_stream = path == STANDARD_INPUT
        if not is_stream and not path.exists():
            raise FileNotFoundError(errno.ENOENT, "No such input. Check the path", str(path))
        self._path, self._format, self._encoding, self._text_key = path, format, encoding, text_key
        self._is_folder = not is_stream and path.is_dir()
        self._root = path if self._is_folder else path.parent
        self._files = [path]
        if self._is_folder:
            # brat's annotations lie beside their texts.
            self._files = [f for f in input_files(path) if f != (brat_pair(f) or (None, None))[1]]
        self.size = 0 if is_stream else sum(f.stat().st_size for f in self._files if f.is_file())

    def __str__(self) -> str:
        return "standard input" if self._is_stream else str(self._path)

    def place(self, file: str, line: int | None = None) -> str:
        """What a message calls an item's file and line."""
        return place(Path(str(self)) if self._is_stream else self._root / file, line)

    def chunks(self) -> Iterator[Chunk]:
        """The same input always gives the same chunks."""
        stream = map(_bounded, chain.from_iterable(map(self._read, self._files)))
        for items in batches(
            stream, CHUNK_CHARACTERS, size_of=lambda item: len(item.content), count=CHUNK_RECORDS
        ):
            content = "".join([item.content for item in items]).encode("utf-8", "surrogatepass")
            keys = sorted({repr(item.key) for item in items if item.key != "text"})
            places = repr([item[:3] for item in items] + keys).encode()
            yield Chunk(items, hashlib.sha256(places + content).hexdigest(), len(content))

    def _read(self, path: Path) -> Iterator[Item]:
        name = path.relative_to(self._root).as_posix()
        try:
            if self._is_folder and not path.is_file():
                raise OSError(errno.EINVAL, "no regular file")
            opened: Any = nullcontext(sys.stdin.buffer) if self._is_stream else path.open("rb")
        except OSError as error:
            yield Item(name, None, None, f"it cannot be read ({error.strerror}). Check the file.")
            return
        file = File(Path(self.place(name)), Schema(text_key=self._text_key))
        with opened as binary:
            buffered = io.BufferedReader(binary)
            head = buffered.peek()[:16]
            encoding: str = json.detect_encoding(head)  # By its mark, or the NULs of UTF-16.
            if encoding == "utf-8":
                encoding = self._encoding or encoding
            try:
                may_be_docs = self._format in (None, "corpus") and not self._is_stream
                if may_be_docs and path.is_file() and docbin.detect(path):
                    for doc in docbin.read(file, Vocab()):
                        yield _as_item(name, None, {"text": doc.text})
                elif encoding == "utf-8" and b"\0" in head:
                    raise file.error(None, "this is a binary file. Unpack it, or export its text.")
                else:
                    stream = io.TextIOWrapper(buffered, encoding, _MARK_UNDECODABLE, "")
                    yield from self._split(stream, name, file)
            except ValueError as error:
                # The message starts with the file's name, which is told with every problem.
                yield Item(name, None, None, str(error).removeprefix(str(file.path)).lstrip(":, "))

    def _split(self, stream: TextIO, name: str, file: File) -> Iterator[Item]:
        lines = _lines(stream)
        head: list[str] = next(batches(lines, SAMPLE_CHARACTERS, count=_HEAD_LINES), [])
        start = "".join(head)
        if not start.strip() and len(head) < _HEAD_LINES and len(start) < SAMPLE_CHARACTERS:
            return
        plain = "text" if self._is_folder else "lines"
        format = self._format or texts.format_of(head, Path(name).suffix.lower()) or plain
        if format == "text":
            if not (text := start + stream.read(MAX_RECORD_CHARACTERS)).isspace():
                yield Item(name, None, format, text)
        elif format == "table":
            yield from (_as_item(name, *row) for row in texts.of_table(head, lines, file))
        elif format == "corpus":
            if len(text := start + stream.read(MAX_FILE_BYTES)) >= MAX_FILE_BYTES:
                problem = f"it is over {MAX_FILE_BYTES:,} characters. Write JSON Lines."
                raise file.error(None, problem)
            yield from (_as_item(name, *record) for record in texts.of_corpus(text, file))
        else:
            key = texts.key_of_lines(head, file) if format == "jsonl" else "text"
            for number, line in enumerate(chain(head, lines), 1):
                if not line.isspace():
                    # Files joined with `cat` keep their marks at the starts of lines.
                    yield Item(name, number, format, line.lstrip("\ufeff"), key)


def _as_item(name: str, line: int | None, record: dict[str, Any] | str) -> Item:
    if isinstance(record, str):
        return Item(name, line, None, record)
    if record.keys() == {"text"}:
        record |= {"file": name} if line is None else {"file": name, "line": line}
    try:
        content = json.dumps(record, ensure_ascii=False, default=str, skipkeys=True)
    except RecursionError:
        return Item(name, line, None, _TOO_DEEP)
    return Item(name, line, "jsonl", content)


def _lines(file: TextIO) -> Iterator[str]:
    """The lines with their ends. Of one that is over the limit, only enough to show that it is."""
    while line := file.readline(MAX_RECORD_CHARACTERS + 1):
        rest = line
        while len(rest) > MAX_RECORD_CHARACTERS and not rest.endswith(("\n", "\r")):
            rest = file.readline(MAX_RECORD_CHARACTERS + 1)
        yield line


def _bounded(item: Item) -> Item:
    is_short = len(item.content) <= MAX_RECORD_CHARACTERS
    return item if is_short else item._replace(format=None, content=_TOO_LONG)
