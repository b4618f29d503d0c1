"""How every command writes: whole or not at all, and never over an input."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..formats.files import input_files
from ..text.drafts import draft_folder
from ..tools.jobs.sources import STANDARD_INPUT


def protect_input(source: Path, output: Path) -> None:
    """Refuse an output that is the file `source`, or belongs to the folder `source`."""
    if output.exists() and any(_is_same(path, output) for path in input_files(source)):
        raise ValueError(f"{output} is an input, and is never overwritten. Choose another name.")
    if Path(os.path.realpath(output)).is_relative_to(os.path.realpath(source)):
        raise ValueError(
            f"{output} lies in {source}, and would be read with it next time. Write it elsewhere."
        )


def _is_same(path: Path, output: Path) -> bool:
    with suppress(OSError):  # A link may lead nowhere, and a stream may be no file.
        found = os.fstat(sys.stdin.fileno()) if path == STANDARD_INPUT else path.stat()
        return os.path.samestat(found, output.stat())
    return False


def require_suffix(output: Path, *suffixes: str) -> None:
    if output.suffix not in suffixes or output.is_dir():
        raise ValueError(
            f"{output} cannot be the output. Name a file that ends in {' or '.join(suffixes)}."
        )


def write(path: Path, content: bytes) -> None:
    with draft_of(path) as file:
        file.write(content)


@contextmanager
def draft_of(path: Path) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` if the block ends well."""
    with workplace(path, path) as folder:
        with (draft := folder / f"new{path.suffix}").open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def workplace(path: Path, name: Path) -> Iterator[Path]:
    """A hidden folder beside `path`. name: what an error calls that."""
    try:
        with draft_folder(path) as folder:
            yield folder
    except OSError as error:
        if error.strerror is None:  # Worded already, by a draft within this one.
            raise
        raise OSError(
            f"{name} cannot be written ({error.strerror}). Choose another place."
        ) from error
