"""Compiled kernels on disk: what their files are named after, and which folders hold them."""

import contextlib
import hashlib
import inspect
import os
import sys
import uuid
from collections.abc import Iterator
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
        # No kernel can read it: it only shares its name with an attribute. Or it is None.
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
    """Whether a module's version, which is part of every file's name, stands for its content."""
    package = module.partition(".")[0]
    return package in ("llvmlite", "numba", "numpy") or package in sys.stdlib_module_names


def folders(function: FunctionType) -> list[Path]:
    """Where a kernel may be cached, in order of preference."""
    found = [Path(function.__code__.co_filename).parent / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        found.insert(0, Path(chosen) / "spacy_semicrf")
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Without a home folder, "~" stays as it is.
    return [*found, Path(users) / "spacy_semicrf"] if os.path.isabs(users) else found


def read(places: list[Path], name: str) -> bytes | None:
    """The file from the folder that `write` would use, or from any read-only one."""
    writable = [folder for folder in places if _is_writable(folder)]
    for folder in places:
        if folder not in writable[1:]:
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                # Machine code that is damaged would crash the process.
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    return content[32:]
    return None


def write(places: list[Path], name: str, data: bytes) -> Path | None:
    """Save the file in the first writable folder, and return that, or None if it was not saved."""
    folder = next(filter(_is_writable, places), None)
    if folder is None:
        return None
    partial = folder / f"{name}.{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(data).digest() + data)
        partial.replace(folder / name)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
        return None
    return folder


def _is_writable(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)
