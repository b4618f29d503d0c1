"""Plain values in JSON, in YAML, and in Python as `str` or a person writes it. Nothing is run.

The lists and wrappers around the records are opened here, so that each record has its own line.
The records themselves go to `json`, until one turns out to be Python. `ast` would need some hundred
times the file's size in memory, and would join the words of ['a' 'b'], as numpy prints an array.
"""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import srsly

from ..text.textfile import MAX_NESTING
from .records import BadSyntaxError, Source, excerpt

MAX_RECORD_CHARACTERS = 1 << 24
MAX_YAML_CHARACTERS = 1 << 24

_TOKEN = re.compile(
    r"""(?:\s++|\#[^\n]*+|\\\n)*+
    (?: (?P<string> [rRuUfF]? (?: \"\"\"(?:[^"\\]++|\\.|"(?!""))*+\"\"\"
                                | '''(?:[^'\\]++|\\.|'(?!''))*+'''
                                | "(?:[^"\\\n]++|\\.)*+" | '(?:[^'\\\n]++|\\.)*+' ))
      | (?P<number> -?[0-9]{1,100}+ (?:\.[0-9]*+)?+ (?:[eE][-+]?[0-9]++)?+ )
      | (?P<name> [^\W\d][\w.]*+ )
      | (?P<unclosed> ["'][^\n]*+ )
      | (?P<mark> . )
      | (?P<end> \Z ) )""",
    re.VERBOSE | re.DOTALL,
)
_CONSTANTS: dict[str, Any] = {"True": True, "true": True, "False": False, "false": False}
_CONSTANTS |= dict.fromkeys(["None", "null", "nan", "NaN"])
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
# What numpy prints around a value.
_NUMPY = re.compile(r"(np\.|numpy\.)?(array|str_|u?int\d*|float\d*)")
# An array that starts with a string may itself be a record: ["text", {"entities": ...}].
_ARRAY_OF_RECORDS = re.compile(r"\[\s*+([\[{]|null|\Z)")
_WRAPPER_DEPTH = 4
_DECODER = json.JSONDecoder()
_TOO_DEEP = f"it is nested over the limit of {MAX_NESTING} levels. Flatten it."
_DEEP_YAML = re.compile(rf"(?:[\[{{] *+){{{MAX_NESTING}}}")
_ANCHOR = re.compile(r"(?<![^\s\[{,])&([^\s\[\]{},]+)")
_ALIAS = re.compile(r"(?<![^\s\[{,])\*([^\s\[\]{},]+)")


class _LiteralError(ValueError):
    """Text that is no literal."""


def parse(text: str) -> list[Any]:
    """Return the values of a text that holds nothing else. Tuples and sets become lists."""
    return [value for _, value in _Parser(text, {}).values()]


def parse_yaml(text: str, source: Source) -> Any:
    """Return the value of a YAML document, through the safe loader that spaCy brings."""
    if len(text) > MAX_YAML_CHARACTERS:
        limit = f"the limit of {MAX_YAML_CHARACTERS:,} characters of YAML"
        raise source.error(None, f"it is over {limit}. Split it.")
    # The parser would take seconds to find this out.
    if deep := _DEEP_YAML.search(text):
        raise source.error(text.count("\n", 0, deep.start()) + 1, _TOO_DEEP)
    # A few lines of aliases can stand for gigabytes.
    anchors = set(_ANCHOR.findall(text))
    if alias := next((own for own in _ALIAS.finditer(text) if own[1] in anchors), None):
        line = text.count("\n", 0, alias.start()) + 1
        raise source.error(line, f"the alias {alias[0]} is not expanded. Write its value out.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return srsly.yaml_loads(text)
    except ValueError as error:
        # srsly turns whatever its parser raises into a ValueError.
        if isinstance(cause := error.__context__, RecursionError):
            raise source.error(None, _TOO_DEEP) from None
        mark, problem = getattr(cause, "problem_mark", None), getattr(cause, "problem", cause)
        line = mark.line + 1 if mark else 0
        raise source.error(line, f"this is not valid YAML ({problem}). Correct it.") from None


def read_values(text: str, source: Source) -> list[tuple[int, Any]]:
    """Return the values of a file, or the lists that a Python file assigns, with their lines."""
    parser = _Parser(text, source.lines, is_json=source.schema.format == "json")
    try:
        is_code = not parser.is_json and parser.token not in _CLOSERS
        values = _by_name(parser.assigned()) if is_code else list(parser.values())
    except RecursionError:
        problem = "it is nested too deeply. Flatten it." if parser.is_json else _TOO_DEEP
        raise source.error(parser.line, problem) from None
    except _LiteralError as error:
        if source.schema.format == "json":
            line, problem = parser.not_json or (parser.last_line, str(error))
            problem = f"this record is not valid JSON ({problem}). Correct or delete it."
            raise source.error(line, problem, BadSyntaxError) from None
        cure = "Correct it. Code is never run, so save data that a program builds with json.dump."
        problem = f"this is not a Python literal ({error}). {cure}"
        raise source.error(parser.line, problem, BadSyntaxError) from None
    except OverflowError as error:
        raise source.error(parser.line, str(error)) from None
    source.reading = "JSON records" if parser.is_json else "Python literals"
    return values


def _by_name(assigned: Iterable[tuple[int, str, Any]]) -> list[tuple[int, Any]]:
    """Put several variables into one object by their names, as not all of them hold records."""
    variables: dict[str, list[Any]] = {}
    values = []
    for line, name, value in assigned:
        if value:
            variables.setdefault(name, []).extend(value if isinstance(value, list) else [value])
            values.append((line, value))
    if len(values) < 2:
        return values
    return [(values[0][0], variables if len(variables) > 1 else variables.popitem()[1])]


class _Parser:
    """Reads tokens one ahead.

    not_json: the line of the first value that `json` could not read, and why.
    """

    def __init__(self, text: str, lines: dict[int, int], is_json: bool = False) -> None:
        self.text, self.lines, self.is_json = text, lines, is_json
        self.not_json: tuple[int, str] | None = None
        self.constants = dict(_CONSTANTS)
        self.start = self.end = self.containers = 0
        self.line = self.last_line = 1
        self.kind = self.token = ""
        self._advance()

    def values(self) -> Iterator[tuple[int, Any]]:
        """Yield values that follow each other, with or without commas."""
        wrappers = _WRAPPER_DEPTH
        while self.kind != "end":
            yield self.line, self._value(0, wrappers)
            wrappers = 1  # Only the first object can be a wrapper around all the records.
            while self.token == ",":
                self._advance()

    def assigned(self) -> Iterator[tuple[int, str, Any]]:
        """Yield the lists that are assigned or appended, and pass over all other code."""
        while self.kind != "end":
            is_name, name = self.kind == "name", self._advance()
            appends = is_name and name.endswith((".append", ".extend")) and self.token == "("
            if not appends and not (self.token == "=" and (is_name or name == "]")):
                continue
            self._advance()
            line, containers = self.line, self.containers
            try:
                value = self._value(0)
            except _LiteralError:
                # Code fails at once. What fails after several whole lists is damaged data.
                if self.containers > containers + 1:
                    raise
                continue
            if isinstance(value, str) and not appends:
                self.constants[name] = value
            elif isinstance(value, list | dict):
                yield line, name.partition(".")[0], [value] if name.endswith(".append") else value

    def _advance(self) -> str:
        match = _TOKEN.match(self.text, self.end)
        assert match is not None and match.lastgroup is not None
        token, self.kind, self.last_line = self.token, match.lastgroup, self.line
        self.line += self.text.count("\n", self.start, match.start(self.kind))
        self.token, self.start, self.end = match[self.kind], match.start(self.kind), match.end()
        return token

    def _value(self, depth: int, wrappers: int = 0) -> Any:
        """Read a value. In JSON, `wrappers` is how many levels may stand around the records."""
        if depth > MAX_NESTING:
            raise RecursionError
        is_array = wrappers and _ARRAY_OF_RECORDS.match(self.text, self.start)
        is_wrapper = is_array or (wrappers > 1 and self.token == "{")
        if self.is_json and not is_wrapper and self.kind != "end":
            try:
                return self._json()
            except json.JSONDecodeError as error:
                problem = f"{error.msg.removesuffix(' at')} at line {error.lineno}"
                self.is_json, self.not_json = False, (self.line, problem)
        if self.kind == "string":
            return self._string()
        if self.kind == "number":
            number = self._advance()
            return int(number) if number.lstrip("-").isdigit() else float(number)
        if self.token in _CLOSERS:
            return self._container(depth, wrappers - 1 if wrappers and self.token == "{" else 0)
        if self.token in self.constants:
            return self.constants[self._advance()]
        if not _NUMPY.fullmatch(self.token) or not self.text.startswith("(", self.end):
            raise self._unexpected()
        self.end += 1
        self._advance()
        value = self._value(depth + 1)
        while self.kind != "end" and self._advance() != ")":  # The dtype.
            pass
        return value

    def _json(self) -> Any:
        try:
            value, self.end = _DECODER.raw_decode(self.text, self.start)
        except json.JSONDecodeError:
            raise
        except ValueError:
            raise OverflowError("a number has too many digits. Correct it.") from None
        if self.end - self.start > MAX_RECORD_CHARACTERS:
            limit = f"the limit of {MAX_RECORD_CHARACTERS:,} characters"
            raise OverflowError(f"this record is over {limit}. Split it.")
        if isinstance(value, list | dict):
            self.lines[id(value)] = self.line
        self._advance()
        return value

    def _string(self) -> str:
        if self.token[0] in "\"'" and "\\" not in self.token and self.token[1] != self.token[0]:
            return self._advance()[1:-1]
        try:
            with warnings.catch_warnings(action="ignore"):  # Python warns of an unknown escape.
                value = ast.literal_eval(self.token)
        except (SyntaxError, ValueError):
            raise self._unexpected() from None
        self._advance()
        return str(value)

    def _container(self, depth: int, wrappers: int) -> Any:
        line, opener = self.line, self._advance()
        items: list[Any] = []
        pairs: dict[Any, Any] = {}
        commas = 0
        while self.token != _CLOSERS[opener]:
            is_spaced = opener == "[" and not commas
            item = self._value(depth + 1) if is_spaced else self._joined(depth)
            if opener == "{" and self.token == ":" and not isinstance(item, list | dict):
                self._advance()
                pairs[item] = self._joined(depth, wrappers)
            else:
                items.append(item)
            if self.token not in (",", _CLOSERS[opener]) and not (is_spaced or self.is_json):
                raise self._unexpected()
            while self.token == ",":
                commas += 1
                self._advance()
        if pairs and items:
            raise _LiteralError("a key has no value")
        self._advance()
        if opener == "(" and len(items) == 1 and not commas:
            return items[0]
        value = pairs if opener == "{" and not items else items
        self.containers += 1
        self.lines[id(value)] = line
        return value

    def _joined(self, depth: int, wrappers: int = 0) -> Any:
        """Read a value. In Python, strings that follow each other are one."""
        pieces = [value := self._value(depth + 1, wrappers)]
        while isinstance(value, str) and self.kind == "string" and not self.is_json:
            pieces.append(self._string())
        return "".join(pieces) if len(pieces) > 1 else value

    def _unexpected(self) -> _LiteralError:
        return _LiteralError(f"at {excerpt(self.token)}" if self.token else "it is cut short")
