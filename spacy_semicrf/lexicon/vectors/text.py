"""Read the text files of word2vec, fastText and GloVe: on each line a word and its numbers."""

import codecs
import gzip
import warnings
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from .rows import Vectors

_CURE = (
    "Each line must be a word and its numbers, with spaces between. If the file is binary or in "
    "a zip archive, export or unpack it as UTF-8 text."
)


def read_text_vectors(path: Path) -> tuple[Vectors, dict[str, int]]:
    """The vectors, and each word's row. The file is read line by line, as it may be huge."""
    lines = _lines(path)
    if (first := next(lines, None)) is None:
        raise ValueError(f"{path} is empty. Give a file with a word and its numbers on each line.")
    fields = first[1]
    if len(fields) == 2 and all(field.isdigit() for field in fields):
        promised, width = map(int, fields)
    elif len(fields) == 8 and fields[-2:] == [b"<", b">"]:
        raise ValueError(
            f"{path} is a floret table. Make a pipeline of it with `spacy init vectors --mode "
            "floret`, and give that pipeline's folder."
        )
    else:
        promised, width, lines = None, len(fields) - 1, chain([first], lines)
    if not width:
        raise ValueError(f"{path}, line {first[0]}: there are no numbers. {_CURE}")
    data, count = bytearray(), 0
    rows: dict[str, int] = {}
    skipped: list[int] = []
    for number, fields in lines:
        data += _vector(fields, width, f"{path}, line {number}").tobytes()
        try:
            if rows.setdefault(b" ".join(fields[:-width]).decode(), count) != count:
                skipped.append(number)
        except UnicodeDecodeError:
            skipped.append(number)
        count += 1
    if promised not in (None, count):
        raise ValueError(
            f"{path} has {count:,} vectors, but its first line promises {promised:,}. Download it "
            "again, or correct that line."
        )
    if skipped:
        warnings.warn(
            f"{path}, line {skipped[0]}: the word is not UTF-8, or has stood before. Such lines "
            f"({len(skipped):,} in all) are left out. If they are many, save the file as UTF-8.",
            stacklevel=3,
        )
    return np.frombuffer(data, np.float32).reshape(count, width), rows


def _lines(path: Path) -> Iterator[tuple[int, list[bytes]]]:
    """The number and the fields of each line that is not blank."""
    with path.open("rb") as file:
        lines = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            for number, line in enumerate(lines, 1):
                if fields := line.removeprefix(codecs.BOM_UTF8).split():
                    yield number, fields
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(
                f"{path} is a damaged gzip file ({error}). Download it again."
            ) from None


def _vector(fields: list[bytes], width: int, place: str) -> Vectors:
    # Some of GloVe's words hold spaces, such as ". . .".
    if len(fields) <= width or (len(fields) > width + 1 and _is_number(fields[-width - 1])):
        raise ValueError(
            f"{place}: {len(fields) - 1} values follow the word, where the first line sets the "
            f"width to {width}. {_CURE}"
        )
    try:
        vector = np.fromiter(map(float, fields[-width:]), np.float32, width)
        if np.isfinite(vector).all():
            return vector
    except ValueError:
        pass
    bad = next((field for field in fields[-width:] if not _is_number(field)), b"")
    raise ValueError(f"{place}: {bad[:20].decode(errors='replace')!r} is not a number. {_CURE}")


def _is_number(field: bytes) -> bool:
    try:
        return abs(float(field)) <= float(np.finfo(np.float32).max)
    except ValueError:
        return False
