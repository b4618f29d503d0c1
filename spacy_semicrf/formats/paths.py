"""Paths into records, such as "entities.*.label", and the values that they lead to."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from json import loads
from typing import Any, NamedTuple

import numpy

from ..text.textfile import MAX_NESTING
from . import literals

_BRACKETED = re.compile(r"\s*+(?:```\w*+\s*+)?+([\[({].*[\])}]),?\s*+(?:```)?\s*", re.DOTALL)
_NUMBER = re.compile(r"-?\d{1,18}(?:[.,]0?0?|(?:\.\d{1,18})?[eE]\+?\d\d?)?")
_INDEX = re.compile("-?[1-9][0-9]{0,8}")
_BRANCHES = ("*", "$rows", "$pairs")


class Node(NamedTuple):
    """A value, the key under which it stands, and the list or object that holds it."""

    value: Any
    key: Any = None
    parent: "Node | None" = None

    @property
    def root(self) -> "Node":
        """The record that it is a part of."""
        return self.parent.root if self.parent else self

    def get(self, path: int | str | None) -> Any:
        """Return the value at a path, a list if the path branches, or None."""
        return getter(path)(self)


def select(node: Node, path: str) -> list[Node]:
    """Return all that a path leads to. After a pattern, that is each match and what they leave."""
    ways, pattern = _compile(path)
    for way in ways:
        found = _follow(node, way)
        if any(own.value is not None for own in found):
            break
    if pattern is None:
        return found
    matches = []
    for own in (own for own in found if not is_empty(own.value)):
        for match in pattern.finditer(text := str(own.value)):
            groups = list(match.groups() or [match[0]])
            matches.append(Node(groups if len(groups) > 1 else groups[0], None, own))
        if re.search(r"\w", rest := pattern.sub("", text)):
            matches.append(Node(rest, None, own))
    return matches


@lru_cache(maxsize=4096)
def getter(path: int | str | None) -> Callable[[Node], Any]:
    """Return a function that does as `Node.get`. Most paths are one key, which is made quick."""
    ways, pattern = _compile(str(path)) if path is not None else ([], None)
    is_child = not pattern and all([type(step) for step in way] == [tuple] for way in ways)

    def get_child(node: Node) -> Any:
        for ((key, number),) in ways:
            if (value := _child(node.value, key, number)) is not None:
                return value
        return None

    def get(node: Node) -> Any:
        for way in ways:
            values = [own.value for own in _follow(node, way)]
            value = values if any(step in _BRANCHES for step in way) else values[0]
            if pattern and value is not None:
                value = (match := pattern.search(str(value))) and match[min(pattern.groups, 1)]
            if value is not None:
                return value
        return None

    return get_child if is_child else get


def step(key: object) -> str:
    """Write a key as a step of a path. The empty key is an escaped space."""
    return re.sub(r"[\\.|~]|^[*^$=]", r"\\\g<0>", str(key)) or "\\ "


def join(*paths: str) -> str:
    """Return the path that follows these in turn."""
    return ".".join(path for path in paths if path != ".") or paths[-1]


def keys_of(path: str) -> list[str]:
    """Return the keys and the numbers of items on a path."""
    return [own[0] for own in _compile(path)[0][0] if type(own) is tuple]


@lru_cache(maxsize=4096)
def _compile(path: str) -> tuple[list[Any], re.Pattern[str] | None]:
    """Return the steps of each way, and the pattern."""
    keys, has_pattern, pattern = path.partition(" ~ ")
    ways = list(map(_steps, _split(keys, r"\|")))
    try:
        return ways, re.compile(pattern, re.DOTALL) if has_pattern else None
    except re.error as error:
        raise ValueError(f"The path {path!r} has a bad pattern ({error}). Correct it.") from None


def _split(text: str, mark: str) -> list[str]:
    return re.findall(rf"(?:^|{mark})((?:\\.|\\\Z|[^\\{mark}])*)", text, re.DOTALL)


def _plain(name: str) -> str:
    return "" if name == "\\ " else re.sub(r"\\(.)", r"\1", name)


def _steps(way: str) -> list[Any]:
    """A step is a sign such as "*", a constant as a Node, or a key with its number in a list."""
    if way.startswith("="):
        return [Node(_plain(way[1:]))]
    names, signs = [] if way == "." else _split(way, r"\."), (*_BRANCHES, "^", "$key", "$record")
    return [n if n in signs else (_plain(n), int(n) if _INDEX.fullmatch(n) else 0) for n in names]


def _follow(node: Node, steps: list[Any]) -> list[Node]:
    for i, own in enumerate(steps):
        if type(own) is tuple:
            node = Node(_child(node.value, *own), own[0], node)
        elif own in _BRANCHES:
            nodes = [Node(item, key, node) for key, item in _items(parsed(node.value), own)]
            rest = steps[i + 1 :]
            return [found for one in nodes for found in _follow(one, rest)] if rest else nodes
        elif own == "$key":
            node = Node(node.key, None, node)
        elif own == "^":
            node = node.parent or node
        else:
            node = node.root if own == "$record" else own
    return [node]


def _child(value: Any, key: str, number: int) -> Any:
    if type(value) is str:
        value = parsed(value)
    if type(value) is dict:
        return value.get(key) if key in value or not key.isdecimal() else value.get(int(key))
    if number and isinstance(value, list) and abs(number) <= len(value):
        return value[number - (number > 0)]
    return None


def _items(value: Any, step: str) -> Iterable[tuple[Any, Any]]:
    if step == "$rows":
        return enumerate(_rows(value), 1)
    if isinstance(value, dict):
        return value.items() if step == "*" else enumerate(map(list, value.items()), 1)
    return enumerate(value, 1) if isinstance(value, list) else [(1, value)] * (not is_empty(value))


def _rows(table: Any) -> list[dict[Any, Any]]:
    """Return the rows of a table of columns, in the ways that data frames write one."""
    match table:
        case {"columns": list(header), "data": list(rows)}:
            lists = (row for row in rows if isinstance(row, list))
            return [dict(zip(map(str, header), row, strict=False)) for row in lists]
        case [list(first), list(second)] if len(first) > 2:
            table = {"1": first, "2": second}
    columns = {
        key: list(cells.values()) if isinstance(cells, dict) else cells
        for key, cells in (table.items() if isinstance(table, dict) else ())
        if isinstance(cells, list) or (isinstance(cells, dict) and is_numbered(cells))
    }
    size = max(map(len, columns.values()), default=0)
    columns = {key: cells for key, cells in columns.items() if len(cells) == size}
    cells = zip(*columns.values(), strict=True) if len(columns) > 1 else ()
    return [dict(zip(columns, row, strict=True)) for row in cells]


def is_numbered(value: dict[Any, Any]) -> bool:
    """Tell whether all of an object's keys are numbers."""
    return all(str(key).isdigit() for key in value)


def parsed(value: Any) -> Any:
    """Return the list or object that a string holds as JSON or Python, or else the value itself."""
    if not isinstance(value, str) or not (match := _BRACKETED.fullmatch(value)):
        return value
    with suppress(ValueError, RecursionError):
        return loads(match[1])
    with suppress(ValueError, RecursionError):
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


def as_number(value: Any) -> int | None:
    """Return a whole number. Data frames and spreadsheets write 12 as 12.0 or "12"."""
    if type(value) is int:
        return value if abs(value) < 10**18 else None
    if isinstance(value, float | str) and _NUMBER.fullmatch(text := str(value).strip()):
        number = Decimal(text.replace(",", "."))
        return int(number) if abs(number) < 10**18 and number == int(number) else None
    return None
