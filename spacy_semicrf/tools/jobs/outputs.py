"""The kinds of output. Workers encode parts, which are joined a part at a time."""

import csv
import io
import json
import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from json.encoder import encode_basestring as quoted
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO, NamedTuple

import srsly
from spacy.tokens import DocBin

from .tagging import Tagged

Record = dict[str, Any]
Parts = Callable[[], Iterable[bytes]]

BETWEEN_VALUES = " | "
_MSGPACK_BIN32, _MSGPACK_ARRAY32, _MSGPACK_MAP32 = b"\xc6", b"\xdd", b"\xdf"


class Output(NamedTuple):
    """encode: gives the part for a chunk's records.
    join: writes parts as one file. It may ask for them more than once.
    """

    encode: Callable[[list[Record], Tagged], bytes]
    join: Callable[[Parts, BinaryIO], None]
    needs_docs: bool = False
    needs_fields: bool = False


def _encode_lines(records: list[Record], tagged: Tagged) -> bytes:
    """The spans are most of the work, and a template writes them twice as fast as the encoder."""
    encode, lines = json.JSONEncoder(ensure_ascii=False).encode, []
    for record, rows in zip(records, tagged.mentions, strict=True):
        others = {k: v for k, v in record.items() if k != "spans"}
        spans = [
            f'{{"start": {start}, "end": {end}, "label": {quoted(label)}, '
            f'"text": {quoted(words)}, "confidence": {"null" if p is None else p}, '
            f'"match": {"null" if match is None else encode(match)}}}'
            for start, end, label, words, p, match in rows
        ]
        lines.append(f'{encode(others)[:-1]}, "spans": [{", ".join(spans)}]}}\n')
    # A lone surrogate in another field goes back to being the escape that it was.
    return "".join(lines).encode("utf-8", "backslashreplace")


def plain_fields(record: Record) -> Record:
    """A record's strings and numbers, such as its id, without the text."""
    plain = {key: value for key, value in record.items() if isinstance(value, str | int | float)}
    return {key: value for key, value in plain.items() if value != record["text"] or key == "id"}


def _encode_rows(records: list[Record], tagged: Tagged) -> bytes:
    """Not yet CSV, since a later record may bring another column."""
    return json.dumps([*zip(map(plain_fields, records), tagged.fields, strict=True)]).encode()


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


def _encode_docbin(records: list[Record], tagged: Tagged) -> bytes:
    for record, doc in zip(records, tagged.docs, strict=True):
        doc.user_data.update({k: v for k, v in record.items() if k not in ("text", "spans")})
    return DocBin(docs=tagged.docs, store_user_data=True).to_bytes()


def _join_docbins(parts: Parts, file: BinaryIO) -> None:
    """`DocBin.merge`, on disk: a DocBin is a deflated msgpack map whose values concatenate."""
    deflate, lengths = zlib.compressobj(), Counter[str]()
    last: Record = {}
    spools: dict[str, Any] = {}
    with ExitStack() as stack:
        for part in parts():
            last = srsly.msgpack_loads(zlib.decompress(part))
            for name in last.keys() - {"version", "attrs"}:  # Those are the same in every part.
                if name not in spools:
                    spools[name] = stack.enter_context(TemporaryFile(dir=Path(file.name).parent))
                lengths[name] += len(value := last[name])
                spools[name].write(value if isinstance(value, bytes) else _packed_items(value))
        file.write(deflate.compress(_MSGPACK_MAP32 + len(last).to_bytes(4)))
        for name, value in last.items():
            file.write(deflate.compress(srsly.msgpack_dumps(name)))
            if name not in spools:
                file.write(deflate.compress(srsly.msgpack_dumps(value)))
                continue
            marker = _MSGPACK_BIN32 if isinstance(value, bytes) else _MSGPACK_ARRAY32
            file.write(deflate.compress(marker + lengths[name].to_bytes(4)))
            spools[name].seek(0)
            while block := spools[name].read(1 << 20):
                file.write(deflate.compress(block))
        file.write(deflate.flush())


def _packed_items(items: list[Any]) -> bytes:
    """The list in msgpack, without its header. A call for each item would take a millisecond."""
    header = len(srsly.msgpack_dumps([None] * len(items))) - len(items)  # None takes one byte.
    return srsly.msgpack_dumps(items)[header:]


OUTPUTS = {
    ".jsonl": Output(_encode_lines, lambda parts, file: file.writelines(parts())),
    ".spacy": Output(_encode_docbin, _join_docbins, needs_docs=True),
    ".csv": Output(_encode_rows, _join_rows, needs_fields=True),
}
