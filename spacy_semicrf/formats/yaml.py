"""YAML as plain values, through the safe loader that spaCy brings."""

import re
import warnings
from typing import Any

import srsly

from ..text.textfile import MAX_NESTING
from .records import Source

MAX_YAML_CHARACTERS = 1 << 24

_TOO_DEEP = f"it is nested over the limit of {MAX_NESTING} levels. Flatten it."
_DEEP = re.compile(rf"(?:[\[{{] *+){{{MAX_NESTING}}}")
_ANCHOR = re.compile(r"(?<![^\s\[{,])&([^\s\[\]{},]+)")
_ALIAS = re.compile(r"(?<![^\s\[{,])\*([^\s\[\]{},]+)")


def parse_yaml(text: str, source: Source) -> Any:
    """Return the value of a YAML document."""
    if len(text) > MAX_YAML_CHARACTERS:
        raise source.error(
            None, f"it is over the limit of {MAX_YAML_CHARACTERS:,} characters of YAML. Split it."
        )
    # The parser would take seconds to find this out.
    if deep := _DEEP.search(text):
        raise source.error(text.count("\n", 0, deep.start()) + 1, _TOO_DEEP)
    # A few lines of aliases can stand for gigabytes.
    anchors = set(_ANCHOR.findall(text))
    for alias in _ALIAS.finditer(text):
        if alias[1] in anchors:
            line = text.count("\n", 0, alias.start()) + 1
            raise source.error(line, f"the alias {alias[0]} is not expanded. Write its value out.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return srsly.yaml_loads(text)
    except ValueError as error:
        # srsly turns whatever its parser raises into a ValueError.
        cause = error.__context__
        if isinstance(cause, RecursionError):
            raise source.error(None, _TOO_DEEP) from None
        mark, problem = getattr(cause, "problem_mark", None), getattr(cause, "problem", cause)
        raise source.error(
            mark and mark.line + 1, f"this is not valid YAML ({problem}). Correct it."
        ) from None
