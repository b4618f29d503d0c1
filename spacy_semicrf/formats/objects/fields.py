"""The places in a record, as paths of keys, and the values there."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from json import loads
from typing import Any

import numpy

from ...text.textfile import MAX_NESTING
from .. import literals
from ..strings import UNSPACED
from .names import TEXT

# A step of a path that goes into every item of a list.
EACH = None
Path = tuple[str | int | None, ...]

MAX_KEYS = 200
_MAX_DEPTH = 3
_MAX_TUPLE = 8
_BRACKETED = re.compile(r"\s*+(?:```\w*+\s*+)?+([\[({].*[\])}]),?\s*+(?:```)?\s*", re.DOTALL)


def parsed(value: Any) -> Any:
    """Return the list or object that a string holds as JSON or Python, or else the value itself."""
    if not isinstance(value, str) or not (match := _BRACKETED.fullmatch(value)):
        return value
    with suppress(ValueError, RecursionError):
        return loads(match[1])
    with suppress(ValueError):
        values = literals.parse(match[1])
        if all(isinstance(item, list | dict) for item in values):
            return values[0] if len(values) == 1 else values
    return value


def plain(value: Any, depth: int = 0) -> Any:
    """Return a Python object in the types that JSON has."""
    if isinstance(value, numpy.ndarray | numpy.generic):
        value = value.tolist()
    if depth < MAX_NESTING and isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    if depth < MAX_NESTING and isinstance(value, list | tuple | set):
        return [plain(item, depth + 1) for item in value]
    return value


def is_empty(value: Any) -> bool:
    """Tell whether a value says nothing, as None, NaN, "" and [] do."""
    if isinstance(value, str):
        return value.strip() in ("", "[]", "{}")
    if isinstance(value, list | dict):
        return not value
    return value is None or (isinstance(value, float) and value != value)


def is_words(value: Any) -> bool:
    """Tell whether a value is a list of strings, with perhaps a number or a gap among them."""
    if not isinstance(value, list) or any(isinstance(item, list | dict) for item in value):
        return False
    return 2 * sum(isinstance(item, str) for item in value) >= len(value)


def is_tokens(value: Any) -> bool:
    """Tell a list of tokens from one of sentences."""
    if not is_words(value):
        return False
    strings = [item for item in value[:20] if isinstance(item, str)]
    return 2 * sum(map(is_sentence, strings)) <= len(strings)


def is_sentence(text: str) -> bool:
    """Tell whether a string is too long to be a token, a label or a column's name."""
    return len(text.split(None, 3)) > 2 or (len(text) > 6 and UNSPACED.search(text) is not None)


def is_collection(value: Any, is_inner: bool) -> bool:
    """Tell a dict of like things under their ids or names from one thing with several fields."""
    if not isinstance(value, dict) or len(value) < 2:
        return False
    items = list(value.values())
    if all(str(key).isdigit() for key in value):
        # A table's columns may be numbered too, but those are a record's own keys.
        return is_inner or all(isinstance(item, list | dict) for item in items)
    if not all(isinstance(item, dict) for item in items):
        return False
    if len(items[0]) > 1 and items[0].keys() == items[1].keys():
        return True
    return any(key in TEXT or key in ("tokens", "words") for key in items[0].keys() & items[1])


def is_tuple(value: Any) -> bool:
    """Tell a record such as [text, annotations] from a list of records."""
    if not isinstance(value, list) or not 1 < len(value) <= _MAX_TUPLE:
        return False
    return not isinstance(value[0], list | dict | None) or is_tokens(value[0])


def get(record: Any, path: Path) -> Any:
    """Return the value at a path, or None."""
    value = record
    for i, step in enumerate(path):
        if step is EACH:
            items = parsed(value)
            if not isinstance(items, list) or not all(isinstance(x, list | dict) for x in items):
                return None
            return [get(item, path[i + 1 :]) for item in items]
        if isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, list) and isinstance(step, int) and step < len(value):
            value = value[step]
        else:
            return None
    return value


def paths(value: Any, above: Path = ()) -> Iterator[Path]:
    """Yield the path of each field. A list of like items also has one for each of their fields."""
    has_fields = isinstance(value, dict) or (not above and is_tuple(value))
    if (
        has_fields
        and len(above) < _MAX_DEPTH
        and len(value) <= MAX_KEYS
        and not is_collection(value, bool(above))
    ):
        for key in value if isinstance(value, dict) else range(len(value)):
            if key is not None:
                yield (*above, key)
                yield from paths(value[key], (*above, key))
    items = parsed(value)
    if isinstance(items, list) and items and isinstance(first := items[0], list | dict):
        for key in list(first if isinstance(first, dict) else range(len(first)))[: 2 * _MAX_TUPLE]:
            if key is not None and not isinstance(first[key], list | dict):
                yield (*above, EACH, key)


def name_of(path: Path) -> str:
    """Return a path as the options take it. Items and columns count from 1."""
    steps = [step for step in path if step is not EACH]
    return ".".join(str(step + 1) if isinstance(step, int) else str(step) for step in steps)


def key_of(path: Path) -> str:
    """Return the last key of a path that is a name, or ""."""
    return next((step for step in reversed(path) if isinstance(step, str)), "")
