"""The sets of characters that regular expressions name, and the classes that they tell apart.

A set is a bit, and a union of sets is a mask. The items come from Python's own parser of
expressions, which is private: tests/text/test_patterns.py fails if it changes.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from re import _compiler, _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SPACE, EDGE, ANY = 1, 2, 4
"""The masks of whitespace, of what lies beyond either end of a string, and of any character."""

UNKNOWN, BEYOND = 0, 1
"""The classes of a character that is not yet classified, and of what lies beyond a string."""

_SET_OR_ESCAPE = re.compile(r"\\.|\[\^?\]?[^\]\\]*(?:\\.[^\]\\]*)*\]", re.DOTALL)
_MAY_HAVE_COMMENTS = re.compile(r"\(\?(#|[a-zA-Z]*x)")
_RANGE = re.compile("{0}(?:-{0})?".format(r"(\\u.{4}|\\U.{8}|\\?.)"), re.DOTALL)
_OTHER_ESCAPE = re.compile(r"\\[^uU\W]")
_LONG_SET = 100
_STAND_IN = 0xDABC  # A surrogate, which no text has.


class Sets:
    """Numbers the sets of some expressions."""

    def __init__(self) -> None:
        self._bits: dict[Any, int] = {}
        self._literals: dict[str, int] = {}
        self._tests: list[tuple[int, Callable[[str], Any]]] = [(SPACE, str.isspace)]
        self._stand_ins: dict[str, str] = {}
        self._long: dict[tuple[Any, Any], list[tuple[int, int]]] = {}

    def parse(self, pattern: re.Pattern) -> Any:
        """Parse an expression, with a short placeholder for each long set of characters.

        spaCy's expressions repeat sets of thousands of letters, and the parser is slow. French
        would take a second.
        """
        source = pattern.pattern
        if not pattern.flags & re.VERBOSE and not _MAY_HAVE_COMMENTS.search(source):
            source = _SET_OR_ESCAPE.sub(self._shorten, source)
        return _parser.parse(source, pattern.flags)

    def _shorten(self, match: re.Match[str]) -> str:
        source = match[0]
        if len(source) < _LONG_SET or source[1] == "^" or _OTHER_ESCAPE.search(source):
            return source
        if source not in self._stand_ins:
            last = _STAND_IN + len(self._long)
            self._long[_parser.RANGE, (_STAND_IN, last)] = [
                (_code(low), _code(high or low)) for low, high in _RANGE.findall(source[1:-1])
            ]
            self._stand_ins[source] = f"[{chr(_STAND_IN)}-{chr(last)}]"
        return self._stand_ins[source]

    def mask(self, kind: Any, value: Any, flags: int) -> int:
        """The mask of an item of a tree that matches one character."""
        if kind is _parser.IN:
            if value[0][0] is not _parser.NEGATE and not flags & re.IGNORECASE:
                return sum({self.mask(k, v, flags) for k, v in value})
            value = tuple(value)
        if (key := (kind, value, flags)) not in self._bits:
            bit = self._bits[key] = 2 * ANY << len(self._bits)
            if kind is _parser.LITERAL and not flags & re.IGNORECASE:
                self._literals[chr(value)] = self._literals.get(chr(value), 0) | bit
            else:
                self._tests.append((bit, self._test(kind, value, flags)))
        return self._bits[key]

    def _test(self, kind: Any, value: Any, flags: int) -> Callable[[str], Any]:
        if kind is _parser.RANGE:  # Python takes milliseconds to compile a long set.
            lows, highs = map(sorted, zip(*self._long.get((kind, value), [value]), strict=True))
            return lambda c: bisect_right(lows, ord(c)) > bisect_left(highs, ord(c))
        if kind is _parser.CATEGORY:
            kind, value = _parser.IN, [(kind, value)]
        elif kind is _parser.IN:
            value = [(k, part) for k, v in value for part in self._long.get((k, v), [v])]
        return _compiler.compile(_parser.SubPattern(_parser.State(), [(kind, value)]), flags).match

    def holding(self, character: str) -> int:
        """The mask of all sets that hold a character."""
        tested = sum([bit for bit, test in self._tests if test(character)])
        return ANY | tested | self._literals.get(character, 0)


def _code(written: str) -> int:
    return int(written[2:], 16) if len(written) > 2 else ord(written[-1])


class Alphabet(NamedTuple):
    """The classes of the characters met so far. It never changes, so threads can share it.

    classes: (code points,) each character's class.
    passes: (classes, tests) whether the class is in the mask of each test.
    numbers: the class that goes with each result of `Sets.holding`.
    """

    sets: Sets
    tests: Sequence[int]
    classes: NDArray[np.uint32]
    passes: NDArray[np.uint8]
    numbers: dict[int, int]

    @classmethod
    def of(cls, sets: Sets, tests: Sequence[int]) -> "Alphabet":
        passes = np.array([[False] * len(tests), [bool(EDGE & test) for test in tests]], np.uint8)
        return cls(sets, tests, np.zeros(0, np.uint32), passes, {0: UNKNOWN, EDGE: BEYOND})

    def with_characters(self, characters: Iterable[str]) -> "Alphabet":
        codes = sorted(map(ord, characters))
        classes = np.zeros(max(len(self.classes), codes[-1] + 1), np.uint32)
        classes[: len(self.classes)] = self.classes
        numbers, rows = dict(self.numbers), [self.passes.tobytes()]
        for code in codes:
            if classes[code] == UNKNOWN:
                mask = self.sets.holding(chr(code))
                if mask not in numbers:
                    numbers[mask] = len(numbers)
                    rows.append(bytes([mask & test != 0 for test in self.tests]))
                classes[code] = numbers[mask]
        passes = np.frombuffer(b"".join(rows), np.uint8).reshape(len(numbers), -1).copy()
        return self._replace(classes=classes, passes=passes, numbers=numbers)
