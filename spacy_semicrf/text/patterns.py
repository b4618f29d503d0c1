"""A tokenizer's regular expressions as one program, and the kernel that runs it.

The kernel backtracks in the order of Python's `re`, and so finds the same match. Unlike `re`, it
never enters a loop twice at one place, so a search takes linear time, unless a lookahead holds
a loop.
"""

import re
from functools import lru_cache
from re import _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native.jit import kernel
from ..native.processor import stay_apart
from .characters import ANY, BEYOND, EDGE, SPACE, Alphabet, Sets

# The columns of an instruction. If the character at `place + LOOK` passes TEST, the machine moves
# by STEP and goes to NEXT, and it comes back to OTHER if that fails. If not, it goes to OTHER.
TEST, LOOK, STEP, NEXT, OTHER, ACTION = range(6)
# The actions: end the match, start it, or undo a lookaround's choice. A positive action is a loop's
# bit in ENTERED, which says of each place which loops have been entered there.
ACCEPT, BEGIN, REFUTE = -1, -2, -3
# The first instructions: failure, and then where each expression starts.
FAIL, PREFIX, SUFFIX, INFIX, TOKEN, URL, SUFFIX_BACKWARDS = range(7)
# The rows of the kernels' working memory. The stack's first cell says whether it overflowed.
CLASSES, ENTERED, STACK = range(3)
IS_SPACE = 0
"""The test for whitespace."""

_ALWAYS = ANY | EDGE
_MOST_INSTRUCTIONS = 100_000
_ONE_CHARACTER = (_parser.LITERAL, _parser.NOT_LITERAL, _parser.IN, _parser.ANY)
_ANCHORS = {
    _parser.AT_BEGINNING: (r"\A", r"(?<![^\n])"),
    _parser.AT_END: (r"\Z|(?=\n\Z)", r"(?![^\n])"),
    _parser.AT_BOUNDARY: (r"(?<=\w)(?!\w)|(?<!\w)(?=\w)",) * 2,
    _parser.AT_NON_BOUNDARY: (r"(?<=\w)(?=\w)|(?<!\w)(?!\w)",) * 2,
}
"""Each anchor in simpler terms, without and with `re.MULTILINE`."""
_END = (_parser.AT, _parser.AT_END)


class Unsupported(Exception):
    """The function is not a method of a compiled expression, or the expression is not regular."""


class Program(NamedTuple):
    """instructions: (instructions, 6). alphabet: the tests that they name, for ASCII."""

    instructions: NDArray[np.int64]
    alphabet: Alphabet


def compile_program(*functions: Any) -> Program:
    """Compile the functions for PREFIX, SUFFIX, INFIX, TOKEN and URL. Any may be None."""
    expressions = []
    for entry, function in enumerate(functions, PREFIX):
        pattern, method = getattr(function, "__self__", None), getattr(function, "__name__", "")
        allowed = ("finditer",) if entry == INFIX else ("search", "match", "fullmatch")
        if function is not None and not (isinstance(pattern, re.Pattern) and method in allowed):
            raise Unsupported
        expressions.append((pattern, method))
    return _compile(*expressions)


@lru_cache(maxsize=8)
def _compile(*expressions: tuple[re.Pattern | None, str]) -> Program:
    compiler = _Compiler()
    for entry, (pattern, method) in enumerate(expressions, PREFIX):
        if pattern is not None:
            compiler.add_expression(entry, pattern, method)
    alphabet = Alphabet.of(compiler.sets, list(compiler.tests))
    return Program(
        np.array(compiler.rows, np.int64), alphabet.with_characters(map(chr, range(128)))
    )


class _Compiler:
    """Compiles from right to left. A method is given `then`, the instruction that is to follow,
    and returns the first of those that it adds. `step` is 1, or -1 to read backwards.

    firsts: for each instruction, the characters that it may read next. A choice tests these first,
        and so skips an alternative that cannot match.
    """

    def __init__(self) -> None:
        self.sets = Sets()
        self.tests = {SPACE: IS_SPACE, 0: 1}
        self.rows = [(1, 0, 0, FAIL, FAIL, 0)] * (SUFFIX_BACKWARDS + 1)
        self.firsts = [0] * len(self.rows)
        self.loop_bit = 0

    def add_expression(self, entry: int, pattern: re.Pattern, method: str) -> None:
        tree, flags = list(self.sets.parse(pattern)), pattern.flags
        if len(tree) == 1 and tree[0][0] is _parser.BRANCH:
            branches = tree[0][1][1]
            if all(branch.data[-1:] == [_END] for branch in branches):
                tree = [(_parser.BRANCH, (None, [branch[:-1] for branch in branches])), _END]
        if method == "fullmatch":
            tree.append((_parser.AT, _parser.AT_END_STRING))
        self.loop_bit = 1
        start = self.sequence(tree, self.add(_ALWAYS, FAIL, action=ACCEPT), 1, flags)
        is_line_wise = flags & re.MULTILINE
        is_at_start = tree[:1] == [(_parser.AT, _parser.AT_BEGINNING)] and not is_line_wise
        searches = method in ("search", "finditer")
        if searches and not is_at_start:
            again = self.add(ANY, len(self.rows) + 1, step=1)
            start = self.add(self.firsts[start], start, again, action=BEGIN)
        self.rows[entry] = self.rows[start]
        if entry == SUFFIX:
            # A search for a suffix starts as far back as this gets from the end of the string.
            is_at_end = searches and tree[-1:] == [_END] and not is_line_wise
            tree = [*tree[:-1], *_parser.parse(r"\n?")] if is_at_end else _parser.parse("(?s:.*)")
            self.loop_bit = 1
            self.rows[SUFFIX_BACKWARDS] = self.rows[self.sequence(tree, FAIL, -1, flags)]

    def add(
        self, mask: int, then: int, other: int = FAIL, look: int = 0, step: int = 0, action: int = 0
    ) -> int:
        if len(self.rows) > _MOST_INSTRUCTIONS:
            raise Unsupported
        test = self.tests.setdefault(mask, len(self.tests))
        self.rows.append((test, look, step, then, other, action))
        self.firsts.append(mask | self.firsts[other])
        return len(self.rows) - 1

    def check(self, mask: int, then: int, other: int = FAIL, look: int = 0, action: int = 0) -> int:
        """An instruction that may test a character, but does not move past it."""
        start = self.add(mask, then, other, look, action=action)
        self.firsts[start] = self.firsts[other or then]
        return start

    def choice(self, preferred: int, other: int, step: int) -> int:
        return self.add(self.firsts[preferred], preferred, other, min(step, 0))

    def sequence(self, items: Any, then: int, step: int, flags: int) -> int:
        for kind, value in list(items)[::-step]:
            then = self.item(kind, value, then, step, flags)
        return then

    def item(self, kind: Any, value: Any, then: int, step: int, flags: int) -> int:
        if kind in _ONE_CHARACTER:
            return self.add(self.sets.mask(kind, value, flags), then, FAIL, min(step, 0), step)
        match str(kind), value:
            case "BRANCH", (_, branches):
                return self.branch(branches, then, step, flags)
            case "SUBPATTERN", (_, added, removed, inner):
                flags &= ~(re.ASCII | re.UNICODE) if added & (re.ASCII | re.UNICODE) else -1
                return self.sequence(inner, then, step, (flags | added) & ~removed)
            case "MAX_REPEAT" | "MIN_REPEAT", (least, most, inner):
                then = self.optional(kind, most, most - least, inner, then, step, flags)
                for _ in range(least):
                    then = self.sequence(inner, then, step, flags)
                return then
            case "ASSERT" | "ASSERT_NOT", (direction, inner):
                # A positive lookaround is a negative one of a negative one.
                inner = [(_parser.ASSERT_NOT, value)] if kind is _parser.ASSERT else inner
                return self.unless(inner, then, direction, flags)
            case "FAILURE", _:
                return FAIL
            case "AT", _parser.AT_BEGINNING_STRING:
                return self.check(EDGE, then, look=-1)
            case "AT", _parser.AT_END_STRING:
                return self.check(EDGE, then)
            case "AT", anchor:
                simpler = _parse_anchor(anchor, bool(flags & re.MULTILINE))
                return self.sequence(simpler, then, step, flags & ~re.IGNORECASE)
        raise Unsupported

    def branch(self, branches: list[Any], then: int, step: int, flags: int) -> int:
        """Neighbouring alternatives of one character each become one instruction."""
        start, mask = FAIL, 0
        for branch in reversed(branches):
            if len(branch) == 1 and branch[0][0] in _ONE_CHARACTER:
                mask |= self.sets.mask(branch[0][0], branch[0][1], flags)
                continue
            if mask:
                start, mask = self.add(mask, then, start, min(step, 0), step), 0
            start = self.choice(self.sequence(branch, then, step, flags), start, step)
        return self.add(mask, then, start, min(step, 0), step) if mask else start

    def optional(
        self, kind: Any, most: int, count: int, inner: Any, then: int, step: int, flags: int
    ) -> int:
        """Up to `count` repeats, or any number if `most` has no limit."""
        if most > 1 and inner.getwidth()[0] == 0:
            raise Unsupported  # `re` has rules of its own for a repeat of nothing.

        def once_more(after: int) -> int:
            more = self.sequence(inner, after, step, flags)
            is_greedy = kind is _parser.MAX_REPEAT
            return self.choice(more, then, step) if is_greedy else self.choice(then, more, step)

        if most != _parser.MAXREPEAT:
            start = then
            for _ in range(count):
                start = once_more(start)
            return start
        # Loops beyond the 63rd of an expression have no bit, which can only cost time.
        loop = self.add(_ALWAYS, FAIL, action=self.loop_bit)
        self.loop_bit = 2 * self.loop_bit % 2**63
        start = once_more(loop)
        test, *_, action = self.rows[loop]
        self.rows[loop], self.firsts[loop] = (test, 0, 0, start, FAIL, action), self.firsts[start]
        return loop

    def unless(self, items: Any, then: int, direction: int, flags: int) -> int:
        """Go on only if the items do not match here. If they do, REFUTE takes back that choice."""
        resume = self.check(_ALWAYS, then)
        # Loops in here get no bit: one that was entered before may have matched, and not failed.
        loop_bit, self.loop_bit = self.loop_bit, 0
        start = self.sequence(items, self.add(_ALWAYS, resume, action=REFUTE), direction, flags)
        self.loop_bit = loop_bit
        return self.check(_ALWAYS, start, resume)


@lru_cache
def _parse_anchor(anchor: Any, is_line_wise: bool) -> Any:
    return _parser.parse(_ANCHORS[anchor][is_line_wise])


@kernel
def run(
    program: NDArray[np.int64],
    passes: NDArray[np.uint8],
    work: NDArray[np.int64],
    at: int,
    low: int,
    high: int,
    place: int,
    not_at: int,
) -> tuple[int, int]:
    """Run from instruction `at` and from `place`, on the string from `low` to `high`.

    Return where the match starts, and its length. It may not end at `not_at`. If there is none,
    return the lowest place that was reached, and `~` the highest, which is negative.

    work: (rows, places) CLASSES has the string. ENTERED must be 0, and is so again afterwards.
    """
    stay_apart()
    start = lowest = highest = place
    top, length = 0, -1
    while length < 0 and (at != FAIL or top > 0):
        if at == FAIL:
            at, place = work[STACK, top] >> 32, work[STACK, top] & 0xFFFFFFFF
            top -= 1
        row = np.uint64(at)  # An unsigned index needs no check of its sign.
        seen, action, other = place + program[row, LOOK], program[row, ACTION], program[row, OTHER]
        kind = work[CLASSES, np.uint64(seen)] if low <= seen < high else BEYOND
        if not passes[np.uint64(kind), np.uint64(program[row, TEST])]:
            at = other
            continue
        step, at = program[row, STEP], program[row, NEXT]
        if action > 0:
            if work[ENTERED, place] & action:
                at = FAIL
            work[ENTERED, place] |= action
        elif action == BEGIN:
            start = place
        elif action == ACCEPT and place != not_at:
            length = place - start
        elif action == REFUTE:
            while work[STACK, top] >> 32 != at:
                top -= 1
            top, at = top - 1, FAIL
        if other != FAIL:
            top += 1
            if top == work.shape[1]:
                work[STACK, 0] = 1
                break
            work[STACK, top] = other << 32 | place
        place += step
        lowest = place if place < lowest else lowest
        highest = place if place > highest else highest
    place = lowest
    while place <= highest:
        work[ENTERED, place] = 0
        place += 1
    return (lowest, ~highest) if length < 0 else (start, length)
