"""The values of a JSON or JSON Lines file, with the lines of the records in them."""

import json
import re
from typing import Any

from .records import BadSyntaxError, Source

MAX_RECORD_CHARACTERS = 1 << 24

_DECODER = json.JSONDecoder()
_GAP = re.compile(r"[\s,]*")
_COLON = re.compile(r"\s*:\s*")
# An array that starts with a string may itself be a record: ["text", {"entities": ...}].
_ARRAY_OF_RECORDS = re.compile(r"\[\s*+([\[{]|null|\Z)")
_WRAPPER_DEPTH = 3


def read_values(text: str, source: Source) -> list[tuple[int, Any]]:
    """Return the file's outermost values, each with the line on which it starts."""
    reader = _Reader(text, source)
    values: list[tuple[int, Any]] = []
    while reader.skip():
        # Only the first object can be a wrapper around all the records.
        values.append((reader.line, reader.read(0 if values else _WRAPPER_DEPTH)))
    return values


class _Reader:
    """Opens arrays and wrappers by hand, so that each record has its own line and limit."""

    def __init__(self, text: str, source: Source) -> None:
        self.text, self.source = text, source
        self.position = self.counted = 0
        self.line = 1

    def skip(self) -> str:
        """Move to the next value or bracket, and return its first character."""
        gap = _GAP.match(self.text, self.position)
        self.position = gap.end() if gap else self.position
        self.line += self.text.count("\n", self.counted, self.position)
        self.counted = self.position
        return self.text[self.position : self.position + 1]

    def read(self, depth: int) -> Any:
        """Read a value. Objects are opened down to `depth`."""
        if _ARRAY_OF_RECORDS.match(self.text, self.position):
            return self._array()
        if depth and self.text.startswith("{", self.position):
            return self._object(depth)
        return self._decode()

    def _array(self) -> list[Any]:
        self.position += 1
        items = []
        while (character := self.skip()) != "]":
            if not character:
                raise self.source.error(
                    self.line, "the JSON array is cut short. Export the file again."
                )
            items.append(self._decode())
            if isinstance(items[-1], list | dict):
                self.source.lines[id(items[-1])] = self.line
        self.position += 1
        return items

    def _object(self, depth: int) -> dict[str, Any]:
        line, members = self.line, {}
        self.position += 1
        while (character := self.skip()) != "}":
            key = self._decode() if character == '"' else None
            colon = _COLON.match(self.text, self.position)
            if key is None or colon is None:
                problem = "Expecting a key in double quotes and a colon"
                raise self._invalid(line, problem if character else "Cut short", self.line)
            self.position = colon.end()
            self.skip()
            members[key] = self.read(depth - 1)
        self.position += 1
        self.source.lines[id(members)] = line
        return members

    def _decode(self) -> Any:
        start, line = self.position, self.line
        try:
            value, self.position = _DECODER.raw_decode(self.text, start)
        except json.JSONDecodeError as error:
            raise self._invalid(line, error.msg.removesuffix(" at"), error.lineno) from None
        except RecursionError:
            raise self.source.error(line, "this record is nested too deeply. Flatten it.") from None
        except ValueError:
            raise self.source.error(line, "a number has too many digits. Correct it.") from None
        if self.position - start > MAX_RECORD_CHARACTERS:
            limit = f"the limit of {MAX_RECORD_CHARACTERS:,} characters"
            raise self.source.error(line, f"this record is over {limit}. Split it.")
        return value

    def _invalid(self, line: int, problem: str, found: int) -> ValueError:
        problem = f"this record is not valid JSON ({problem} at line {found})"
        return self.source.error(line, f"{problem}. Correct or delete it.", BadSyntaxError)
