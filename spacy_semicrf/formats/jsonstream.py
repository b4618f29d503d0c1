"""The values of a JSON array or of JSON Lines, one at a time and with their lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

from .records import Source

MAX_RECORD_CHARACTERS = 1 << 24

_DECODER = json.JSONDecoder()
_GAP = re.compile(r"[\s,]*")
# An array that starts with a string is itself a record: ["text", {"entities": ...}].
_ARRAY = re.compile(r'\s*\[(?!\s*")')


def read_values(text: str, source: Source) -> Iterator[tuple[int, Any]]:
    """Yield each record and the line on which it starts."""
    position, counted, line, in_array = 0, 0, 1, False
    while True:
        gap = _GAP.match(text, position)
        position = gap.end() if gap else position
        line += text.count("\n", counted, position)
        counted = position
        if position == len(text):
            if in_array:
                raise source.error(line, "the JSON array is cut short. Export the file again.")
            return
        if in_array and text[position] == "]":
            position, in_array = position + 1, False
        elif not in_array and _ARRAY.match(text, position):
            position, in_array = position + 1, True
        else:
            value, length = _decode(text, position, line, source)
            position += length
            yield line, value


def _decode(text: str, start: int, line: int, source: Source) -> tuple[Any, int]:
    """Decode from a growing window, so that no record is built beyond the limit."""
    size = 1 << 13
    while True:
        try:
            return _DECODER.raw_decode(text[start : start + size])
        except json.JSONDecodeError as error:
            # The longest piece that a window can cut, strings aside, is a pair of \u escapes.
            cut = error.pos > size - 16 or error.msg.startswith("Unterminated string")
            if not cut or start + size >= len(text):
                found = line + error.lineno - 1
                raise source.error(
                    line,
                    f"this record is not valid JSON ({error.msg.removesuffix(' at')} at line "
                    f"{found}, column {error.colno}). Correct or delete it.",
                ) from None
        except RecursionError:
            raise source.error(line, "this record is nested too deeply. Flatten it.") from None
        except ValueError:
            raise source.error(line, "a number has too many digits. Correct it.") from None
        if size >= MAX_RECORD_CHARACTERS:
            raise source.error(
                line,
                f"this record is over the limit of {MAX_RECORD_CHARACTERS:,} characters. Split it.",
            )
        size = min(8 * size, MAX_RECORD_CHARACTERS)
