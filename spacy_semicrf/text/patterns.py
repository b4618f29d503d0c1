"""Quicker forms of a tokenizer's regular expressions, proved equal from their syntax trees.

Python keeps its parser of expressions private. Where that is missing, or a tree has something that
is not known here, the answer is always "it may match", and the expression runs as it is.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

Test = Callable[[str], bool]

_parser: Any = getattr(re, "_parser", None)
_compiler: Any = getattr(re, "_compiler", None)


class Shortcuts:
    """What is known of a function such as `re.compile(...).search`. It may be any function.

    is_plain: tells of a string that the function can find nothing in it.
    """

    def __init__(self, function: Any) -> None:
        self.function = function
        self.is_plain: Test = _is_nothing
        self._by_ending: dict[str, Any] = {}
        self._tree: Any = None
        pattern = getattr(function, "__self__", None)
        if isinstance(pattern, re.Pattern) and _parser and not pattern.flags & re.IGNORECASE:
            self._tree, self.is_plain = _analyse(pattern)

    def for_ending(self, last: str) -> Any:
        """The function, less the alternatives that cannot match one line that ends with `last`."""
        if last not in self._by_ending:
            tree, is_visible_ascii = self._tree, "!" <= last <= "~"
            if not is_visible_ascii or not tree or len(tree) > 1 or str(tree[0][0]) != "BRANCH":
                return self.function
            kind, (_, branches) = tree[0]
            kept = [b for b in branches if not _is_anchored(b) or _may_end(b[:-1], last)]
            smaller = _parser.SubPattern(tree.state, [(kind, (None, kept))])
            pattern = _compiler.compile(smaller) if kept else re.compile("(?!)")
            self._by_ending[last] = getattr(pattern, self.function.__name__)
        return self._by_ending[last]


def _is_nothing(string: str) -> bool:
    return False


@lru_cache(maxsize=16)
def _analyse(pattern: re.Pattern) -> tuple[Any, Test]:
    """The syntax tree, and the widest test of a string's characters that rules out any match."""
    tree = _parser.parse(pattern.pattern, pattern.flags)
    tests = (test for test in (str.isalnum, str.isalpha) if not _may_match(tree, test))
    return tree, next(tests, _is_nothing)


def _may_match(sequence: Any, is_allowed: Test) -> bool:
    """False only if the parsed expression needs a character that is not allowed."""
    return all(_item_may_match(str(kind), value, is_allowed) for kind, value in sequence)


def _item_may_match(kind: str, value: Any, is_allowed: Test) -> bool:
    match kind, value:
        case "LITERAL", code:
            return is_allowed(chr(code))
        case "RANGE", (low, high):
            return any(map(is_allowed, map(chr, range(low, high + 1))))
        case "IN", members:
            return any(_may_match([member], is_allowed) for member in members)
        case "BRANCH", (_, branches):
            return any(_may_match(branch, is_allowed) for branch in branches)
        case "MAX_REPEAT" | "MIN_REPEAT", (least, _, repeated) if least > 0:
            return _may_match(repeated, is_allowed)
        case ("ASSERT", (_, inner)) | ("SUBPATTERN", (_, 0, _, inner)):
            return _may_match(inner, is_allowed)
    return True


def _is_anchored(sequence: Any) -> bool:
    """Whether it ends with `$`, which in a string without a line break is the string's end."""
    return len(sequence) > 0 and tuple(map(str, sequence[-1])) == ("AT", "AT_END")


def _may_end(sequence: Any, last: str) -> bool:
    """False only if every match of the parsed expression ends with another character."""
    match (str(sequence[-1][0]), sequence[-1][1]) if len(sequence) else None:
        case "LITERAL", code:
            return code == ord(last)
        case "RANGE", (low, high):
            return low <= ord(last) <= high
        case "IN", members:
            return any(_may_end([member], last) for member in members)
        case "BRANCH", (_, branches):
            return any(_may_end(branch, last) for branch in branches)
        case "MAX_REPEAT" | "MIN_REPEAT", (least, _, repeated) if least > 0:
            return _may_end(repeated, last)
        case "SUBPATTERN", (_, 0, _, inner):
            return _may_end(inner, last)
    return True
