"""Files of records in JSON, JSON Lines, Python's syntax or YAML."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from . import jsonstream, literals, objects
from .records import Record, Source
from .yaml import parse_yaml

_START = re.compile(r'\s*+(\{\s*+["}]|\[\s*+(\{\s*+["}]|\]|null|(\[\s*+)*+["{\d](?!\d*\])))')


def detect(text: str) -> bool:
    """Tell whether the text starts with an object, or with an array of records."""
    return _START.match(text) is not None


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield the records of JSON or JSON Lines."""
    source.reading = "JSON records"
    return objects.read(read_values(text, source), source)


def read_python(text: str, source: Source) -> Iterator[Record]:
    """Yield the records of Python literals."""
    source.reading = "Python literals"
    return objects.read(literals.read_values(text, source), source)


def read_yaml(text: str, source: Source) -> Iterator[Record]:
    """Yield the records of a YAML document. The parser does not tell their lines."""
    source.reading = "YAML records"
    return objects.read([(1, parse_yaml(text, source))], source)


def read_values(text: str, source: Source) -> list[tuple[int, Any]]:
    """Return the outermost values. What looks like JSON may be Python, with tuples or None."""
    try:
        return jsonstream.read_values(text, source)
    except jsonstream.InvalidJSONError:
        source.lines.clear()
        if text.lstrip().startswith(("[", "{")):
            with suppress(ValueError):
                return literals.read_values(text, source)
        raise
