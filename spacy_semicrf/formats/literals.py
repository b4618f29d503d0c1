"""Python's literals, as `str` writes them and as people type them. They are parsed, never run.

`ast` would need some hundred times the file's size in memory, and would join the words of
['a' 'b'], which is how numpy and pandas print an array.
"""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from ..text.textfile import MAX_NESTING
from .records import BadSyntaxError, Source, excerpt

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
_CONSTANTS = {"None": None, "null": None, "nan": None, "NaN": None}
_CONSTANTS |= {"True": True, "true": True, "False": False, "false": False}  # type: ignore[dict-item]
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
# What numpy prints around a value.
_WRAPPER = re.compile(r"(np\.|numpy\.)?(array|str_|u?int\d*|float\d*)")


class LiteralError(ValueError):
    """Text that is no literal."""


def parse(text: str) -> list[Any]:
    """Return the values of a text that holds nothing else. Tuples and sets become lists."""
    return [value for _, value in _Parser(text, {}).values()]


def read_values(text: str, source: Source) -> list[tuple[int, Any]]:
    """Return the values of a file, or the lists that a Python file assigns, with their lines."""
    parser = _Parser(text, source.lines)
    try:
        return list(parser.values()) if parser.token in _CLOSERS else _by_name(parser.assigned())
    except RecursionError:
        problem = f"it is nested over the limit of {MAX_NESTING} levels"
        raise source.error(parser.line, f"{problem}. Flatten it.") from None
    except LiteralError as error:
        cure = "Correct it. Code is never run, so save data that a program builds with json.dump."
        problem = f"this is not a Python literal ({error}). {cure}"
        raise source.error(parser.line, problem, BadSyntaxError) from None


def _by_name(assigned: Iterable[tuple[int, str, Any]]) -> list[tuple[int, Any]]:
    """Several variables are like the keys of a wrapper: not all of them need hold records."""
    variables: dict[str, list[Any]] = {}
    values = []
    for line, name, value in assigned:
        variables.setdefault(name, []).extend(value if isinstance(value, list) else [value])
        values.append((line, value))
    if not values:
        return []
    filled = {name: items for name, items in variables.items() if items}
    if len(filled) > 1:
        return [(values[0][0], filled)]
    return values if len(values) == 1 else [(values[0][0], items) for items in filled.values()]


class _Parser:
    """Reads tokens one ahead."""

    def __init__(self, text: str, lines: dict[int, int]) -> None:
        self.text, self.lines = text, lines
        self.constants: dict[str, Any] = dict(_CONSTANTS)
        self.start = self.end = self.containers = 0
        self.line = 1
        self.kind = self.token = ""
        self._advance()

    def values(self) -> Iterator[tuple[int, Any]]:
        """Yield values that follow each other, with or without commas."""
        while self.kind != "end":
            yield self.line, self._value(0)
            if self.token == ",":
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
            except LiteralError:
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
        token, self.kind = self.token, match.lastgroup
        self.line += self.text.count("\n", self.start, match.start(self.kind))
        self.token, self.start, self.end = match[self.kind], match.start(self.kind), match.end()
        return token

    def _value(self, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise RecursionError
        if self.kind == "string":
            return self._string()
        if self.kind == "number":
            number = self._advance()
            return int(number) if number.lstrip("-").isdigit() else float(number)
        if self.token in _CLOSERS:
            return self._container(depth)
        if self.token in self.constants:
            return self.constants[self._advance()]
        if _WRAPPER.fullmatch(self.token):
            return self._wrapped(depth)
        raise self._unexpected()

    def _string(self) -> str:
        if self.token[0] in "\"'" and "\\" not in self.token and self.token[1] != self.token[0]:
            return self._advance()[1:-1]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Python keeps an unknown escape, and warns.
                value = ast.literal_eval(self.token)
        except (SyntaxError, ValueError):
            raise self._unexpected() from None
        self._advance()
        return str(value)

    def _wrapped(self, depth: int) -> Any:
        self._advance()
        if self._advance() != "(":
            raise self._unexpected()
        value = self._value(depth + 1)
        while self.token != ")" and self.kind != "end":  # The dtype.
            self._advance()
        self._advance()
        return value

    def _container(self, depth: int) -> Any:
        line, opener = self.line, self._advance()
        items: list[Any] = []
        pairs: dict[Any, Any] = {}
        commas = 0
        while self.token != _CLOSERS[opener]:
            item = self._joined(depth) if opener != "[" or commas else self._value(depth + 1)
            if opener == "{" and self.token == ":" and not isinstance(item, list | dict):
                self._advance()
                pairs[item] = self._joined(depth)
            else:
                items.append(item)
            if self.token == ",":
                commas += 1
                self._advance()
            elif self.token != _CLOSERS[opener] and (opener != "[" or commas):
                raise self._unexpected()
        if pairs and items:
            raise LiteralError("a key has no value")
        self._advance()
        if opener == "(" and len(items) == 1 and not commas:
            return items[0]
        value = pairs if opener == "{" and not items else items
        self.containers += 1
        self.lines[id(value)] = line
        return value

    def _joined(self, depth: int) -> Any:
        """Read a value. Strings that follow each other are one."""
        value = self._value(depth + 1)
        pieces = [value]
        while isinstance(value, str) and self.kind == "string":
            pieces.append(self._string())
        return "".join(pieces) if len(pieces) > 1 else value

    def _unexpected(self) -> LiteralError:
        return LiteralError(
            "it is cut short" if self.kind == "end" else f"at {excerpt(self.token)}"
        )
