"""The kinds of output. Workers encode parts, which are joined a part at a time."""

import json
import tempfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import srsly
from spacy.tokens import Doc, DocBin, Span

Record = dict[str, Any]
Annotated = Sequence[tuple[Record, Doc]]

_EXTENSIONS = {"confidence": "semicrf_confidence", "match": "semicrf_match"}
_DOCBIN_CONSTANTS = ("version", "attrs")
_MSGPACK_BIN32, _MSGPACK_ARRAY32, _MSGPACK_MAP32 = b"\xc6", b"\xdd", b"\xdf"


class Output(NamedTuple):
    """encode: gives a part, and the bytes that it adds to what a reader must unpack.
    join: writes parts as one file.
    """

    encode: Callable[[Annotated], tuple[bytes, int]]
    join: Callable[[Iterable[bytes], BinaryIO], None]


def _encode_lines(annotated: Annotated) -> tuple[bytes, int]:
    encode = json.JSONEncoder(ensure_ascii=False).encode
    getters: dict[str, Any] = {
        key: Span.get_extension(name)[2] if Span.has_extension(name) else lambda _: None
        for key, name in _EXTENSIONS.items()
    }
    lines = []
    for record, doc in annotated:
        spans = [
            {
                "start": entity.start_char,
                "end": entity.end_char,
                "label": entity.label_,
                "text": record["text"][entity.start_char : entity.end_char],
                **{key: get(entity) for key, get in getters.items()},
            }
            for entity in doc.ents
        ]
        lines.append(encode({**record, "spans": spans}) + "\n")
    # A lone surrogate in another field goes back to being the escape that it was.
    return "".join(lines).encode("utf-8", "backslashreplace"), 0


def _join_lines(parts: Iterable[bytes], file: BinaryIO) -> None:
    file.writelines(parts)


def _encode_docbin(annotated: Annotated) -> tuple[bytes, int]:
    for record, doc in annotated:
        doc.user_data.update({k: v for k, v in record.items() if k not in ("text", "spans")})
    part = DocBin(docs=[doc for _, doc in annotated], store_user_data=True).to_bytes()
    return part, len(zlib.decompress(part))


def _join_docbins(parts: Iterable[bytes], file: BinaryIO) -> None:
    """`DocBin.merge`, on disk: a DocBin is a deflated msgpack map whose values concatenate."""
    with ExitStack() as stack:
        fields: dict[str, _Field] = {}
        for part in parts:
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
    ".spacy": Output(_encode_docbin, _join_docbins),
}
