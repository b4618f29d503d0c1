"""The accelerator's kernels on disk: what their files are named after, and where they are."""

import contextlib
import hashlib
import inspect
import os
import sys
import uuid
import zlib
from collections.abc import Callable, Iterator
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def digest(function: FunctionType, *more: Any) -> str:
    """A hash of a function's code and of all the functions and constants that it reaches."""
    parts = [*_describe(function, set()), repr(more)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _describe(value: Any, seen: set[Any]) -> Iterator[str]:
    # A kernel, an intrinsic or any other wrapper stands for the function that it wraps.
    if callable(value) and not inspect.isclass(value):
        value = inspect.unwrap(value)
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__name__}"
        if value not in seen and not _is_library(value.__module__):
            seen.add(value)
            for used in _used_by(value):
                yield from _describe(used, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_argcount, value.co_exceptiontable))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | frozenset):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()))
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, type | np.dtype | Enum) or np.isscalar(value):
        yield repr((value, getattr(value, "_fields", None)))
    else:
        # None, or a global that no kernel could read and that merely has an attribute's name.
        yield repr(type(value))


def _used_by(function: FunctionType) -> list[Any]:
    """A function's code, defaults and closure, and the globals and modules' attributes it names."""
    names = list(_names(function.__code__))
    used: list[Any] = [function.__code__, function.__defaults__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    used += [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [value for value in used if isinstance(value, ModuleType)]:
        if not _is_library(module.__name__):
            used += [vars(module)[name] for name in names if name in vars(module)]
    return used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str) -> bool:
    """Whether a module needs no hash, as its version is already part of every file's name."""
    package = module.partition(".")[0]
    return package in ("llvmlite", "numba", "numpy") or package in sys.stdlib_module_names


def folders(function: Callable[..., Any]) -> list[Path]:
    """Where a kernel may be cached, in order of preference."""
    found = [Path(function.__code__.co_filename).parent / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        found.insert(0, Path(chosen) / "spacy_semicrf")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Without a home folder, "~" stays as it is.
    return [*found, Path(users) / "spacy_semicrf"] if os.path.isabs(users) else found


def read(places: list[Path], name: str) -> bytes | None:
    """The file from the folder that `write` would use, or from any read-only one."""
    for n, folder in enumerate(places):
        with contextlib.suppress(OSError):
            content = (folder / name).read_bytes()
            # Machine code that is damaged would crash the process.
            is_whole = hashlib.sha256(content[32:]).digest() == content[:32]
            if is_whole and not (any(map(_is_writable, places[:n])) and _is_writable(folder)):
                return content[32:]
    return None


def write(places: list[Path], name: str, data: bytes) -> Path | None:
    """Save the file in the first writable folder, and return that, or None if it was not saved."""
    if folder := next(filter(_is_writable, places), None):
        with contextlib.suppress(OSError), _temporary(folder) as partial:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(folder / name)
            return folder
    return None


@contextlib.contextmanager
def locked(places: list[Path], name: str) -> Iterator[None]:
    """Wait while another process makes this file, so that the work is done once.

    Where there are no locks, as on Windows, each process does the work itself.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError, StopIteration):
            import fcntl

            folder = next(filter(_is_writable, places))
            file = stack.enter_context((folder / "compiling.lock").open("ab"))
            # One file serves all names: each locks another byte. A lock ends with its process.
            fcntl.lockf(file, fcntl.LOCK_EX, 1, zlib.crc32(name.encode()) >> 1)
        yield


def _is_writable(folder: Path) -> bool:
    """Try to write, since `os.access` says yes to every folder on Windows."""
    with contextlib.suppress(OSError), _temporary(folder) as probe:
        return probe.write_bytes(b"?") > 0
    return False


@contextlib.contextmanager
def _temporary(folder: Path) -> Iterator[Path]:
    # `tempfile` would retry for a very long time in a read-only folder on Windows.
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{uuid.uuid4().hex}.partial"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)
