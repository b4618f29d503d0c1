"""The kinds of output. Workers encode parts, which are joined a part at a time."""

import csv
import io
import json
import tempfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from json.encoder import encode_basestring as quoted
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import srsly
from spacy.tokens import DocBin

from .tagging import Tagged

Record = dict[str, Any]
Parts = Callable[[], Iterable[bytes]]

BETWEEN_VALUES = " | "
_DOCBIN_CONSTANTS = ("version", "attrs")
_MSGPACK_BIN32, _MSGPACK_ARRAY32, _MSGPACK_MAP32 = b"\xc6", b"\xdd", b"\xdf"


class Output(NamedTuple):
    """encode: gives a part, and the bytes that it adds to what a reader must unpack.
    join: writes parts as one file. It may ask for them more than once.
    """

    encode: Callable[[list[Record], Tagged], tuple[bytes, int]]
    join: Callable[[Parts, BinaryIO], None]
    needs_docs: bool = False
    needs_fields: bool = False


def _encode_lines(records: list[Record], tagged: Tagged) -> tuple[bytes, int]:
    """The spans are most of the work, and a template writes them twice as fast as the encoder."""
    encode, lines = json.JSONEncoder(ensure_ascii=False).encode, []
    for record, rows in zip(records, tagged.mentions, strict=True):
        text, others = record["text"], {k: v for k, v in record.items() if k != "spans"}
        spans = [
            f'{{"start": {start}, "end": {end}, "label": {quoted(label)}, '
            f'"text": {quoted(text[start:end])}, "confidence": {"null" if p is None else p}, '
            f'"match": {"null" if match is None else encode(match)}}}'
            for start, end, label, p, match in rows
        ]
        lines.append(f'{encode(others)[:-1]}, "spans": [{", ".join(spans)}]}}\n')
    # A lone surrogate in another field goes back to being the escape that it was.
    return "".join(lines).encode("utf-8", "backslashreplace"), 0


def _join_lines(parts: Parts, file: BinaryIO) -> None:
    file.writelines(parts())


def plain_fields(record: Record) -> Record:
    """A record's strings and numbers, such as its id, without the text."""
    plain = {key: value for key, value in record.items() if isinstance(value, str | int | float)}
    return {key: value for key, value in plain.items() if value != record["text"] or key == "id"}


def _encode_rows(records: list[Record], tagged: Tagged) -> tuple[bytes, int]:
    """Not yet CSV, since a later record may bring another column."""
    return json.dumps([*zip(map(plain_fields, records), tagged.fields, strict=True)]).encode(), 0


def _join_rows(parts: Parts, file: BinaryIO) -> None:
    keys: Record = {}
    labels: Record = {}
    for part in parts():
        for record, fields in json.loads(part):
            keys |= record
            labels |= fields
    # Without the byte-order mark, Excel takes UTF-8 for a code page.
    stream = io.TextIOWrapper(file, "utf-8-sig", "backslashreplace", newline="")
    write = csv.writer(stream).writerow
    write(map(_as_text, [*(f"input_{key}" if key in labels else key for key in keys), *labels]))
    for part in parts():
        for record, fields in json.loads(part):
            values = (BETWEEN_VALUES.join(fields.get(label, ())) for label in labels)
            write(map(_as_text, [*map(record.get, keys), *values]))
    stream.detach()


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before a string that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _encode_docbin(records: list[Record], tagged: Tagged) -> tuple[bytes, int]:
    for record, doc in zip(records, tagged.docs, strict=True):
        doc.user_data.update({k: v for k, v in record.items() if k not in ("text", "spans")})
    part = DocBin(docs=tagged.docs, store_user_data=True).to_bytes()
    return part, len(zlib.decompress(part))


def _join_docbins(parts: Parts, file: BinaryIO) -> None:
    """`DocBin.merge`, on disk: a DocBin is a deflated msgpack map whose values concatenate."""
    with ExitStack() as stack:
        fields: dict[str, _Field] = {}
        for part in parts():
            for name, value in srsly.msgpack_loads(zlib.decompress(part)).items():
                if name not in fields:
                    spool = stack.enter_context(tempfile.TemporaryFile(dir=Path(file.name).parent))
                    fields[name] = _Field(spool)
                elif name in _DOCBIN_CONSTANTS:
                    continue
                fields[name].add(value)
        deflate = zlib.compressobj()
        file.write(deflate.compress(_MSGPACK_MAP32 + len(fields).to_bytes(4)))
        for name, field in fields.items():
            file.write(deflate.compress(srsly.msgpack_dumps(name) + field.header()))
            field.spool.seek(0)
            while block := field.spool.read(1 << 20):
                file.write(deflate.compress(block))
        file.write(deflate.flush())


class _Field:
    """A msgpack value that grows in a file: bytes, a list, or a string that is added once."""

    def __init__(self, spool: Any) -> None:
        self.spool = spool
        self._marker = b""
        self._length = 0

    def add(self, value: bytes | list[Any] | str) -> None:
        self._length += len(value)
        if isinstance(value, bytes):
            self._marker = _MSGPACK_BIN32
            self.spool.write(value)
        elif isinstance(value, list):
            self._marker = _MSGPACK_ARRAY32
            self.spool.writelines(map(srsly.msgpack_dumps, value))
        else:
            self.spool.write(srsly.msgpack_dumps(value))

    def header(self) -> bytes:
        return self._marker and self._marker + self._length.to_bytes(4)


OUTPUTS = {
    ".jsonl": Output(_encode_lines, _join_lines),
    ".spacy": Output(_encode_docbin, _join_docbins, needs_docs=True),
    ".csv": Output(_encode_rows, _join_rows, needs_fields=True),
}
