"""Text files as people save them: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import re
import warnings
from pathlib import Path

MAX_FILE_BYTES = 1 << 30
# How deep the lists, objects or tags in a file may be nested.
MAX_NESTING = 100

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as text or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"%PDF-": "a PDF. Export its text",
}
_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)")
_LINE_END = re.compile("\r\r\n|\r\n?")
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_ENCODING_CURE = "Save the file as UTF-8, or name its code page with the option encoding."


def read_text(path: Path) -> str:
    """Return a file's text with "\\n" line ends. Warn where its code page had to be assumed."""
    text, assumed = decode_file(path, cure="Save the file as UTF-8.")
    if assumed:
        cure = "If that is wrong, save it as UTF-8."
        warnings.warn(f"{path} is not UTF-8 and was read as Windows-1252. {cure}", stacklevel=2)
    return normalize_line_ends(text)


def normalize_line_ends(text: str) -> str:
    """Turn Windows, old Mac and twice-converted line ends into "\\n"."""
    return _LINE_END.sub("\n", text) if "\r" in text else text


def decode_file(
    path: Path, *, encoding: str | None = None, cure: str = _ENCODING_CURE
) -> tuple[str, bool]:
    """Decode a file by its byte-order mark, `encoding`, its XML declaration, or its bytes.

    Returns the text with its own line ends, and whether Windows-1252 had to be assumed.
    """
    if path.stat().st_size > MAX_FILE_BYTES:
        limit = f"the limit of {MAX_FILE_BYTES:,} bytes"
        raise ValueError(f"{path} is over {limit}. Split it into several.")
    data = path.read_bytes()
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise ValueError(f"{path} is not a text file but {kind}.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data) or _declared_encoding(data)
    try:
        # A NUL is told below as what it is, whatever other bytes the file has.
        is_binary = known is None and b"\0" in data
        text, assumed = data.decode("latin-1" if is_binary else known or "utf-8"), False
    except LookupError:
        raise ValueError(f"{path}: {known!r} is no known encoding. {cure}") from None
    except UnicodeDecodeError as error:
        if known is not None or not _looks_western(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not valid "
                f"{(known or 'utf-8').upper()}. {cure}"
            ) from None
        text, assumed = data.decode("cp1252"), True
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cure = "Export the data as text, or remove the byte."
        raise ValueError(f"{path}, line {line}: a NUL byte, so this is a binary file. {cure}")
    # Files joined with `cat` keep their marks at the starts of lines.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n"), assumed


def _unmarked_utf16(data: bytes) -> str | None:
    """ASCII characters in UTF-16 put a NUL in every second byte."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(len(high) / 2, 10 * low.count(0)):
            return name
    return None


def _declared_encoding(data: bytes) -> str | None:
    if (match := _DECLARATION.match(data)) is None:
        return None
    name = match[1].decode().lower()
    # A declaration that is legible as ASCII cannot be right about UTF-16.
    return "utf-8" if name.startswith("utf-16") else name


def _looks_western(data: bytes) -> bool:
    """Tell Windows-1252 (and so Latin-1) from damaged UTF-8 and from other scripts' code pages.

    Western text has an accent or two among ASCII letters. Other scripts fill whole words with
    high bytes, and damaged UTF-8 still holds valid sequences.
    """
    high = foreign = 0
    for run in _HIGH_BYTES.finditer(data):
        if run[0].decode("utf-8", "ignore") or "\ufffd" in run[0].decode("cp1252", "replace"):
            return False
        start, end = run.span()
        in_word = data[start - 1 : start].isalpha() or data[end : end + 1].isalpha()
        high += end - start
        if end - start > (2 if in_word else 1):
            foreign += end - start
    return foreign <= high / 4
