"""The compiled expressions against Python's `re`."""

import random
import re

import numpy as np
import pytest

from spacy_semicrf.text.patterns import (
    CLASSES,
    INFIX,
    PREFIX,
    STACK,
    SUFFIX,
    SUFFIX_BACKWARDS,
    Unsupported,
    compile_program,
    run,
)

LONG = "".join(map(chr, range(0x3B1, 0x421)))
CHARACTERS = rf"""a b A 1 ſ \. - \n [ab] [^a] [^a1] [0-9] [+-/] []a] \[ \w \W [\d.] . (?s:.) (?a:\w)
(?i:A) (?i:[S-T]) [{LONG}a] [^{LONG}] [{LONG}\d] (?i:[{LONG}B]) (?:-|[{LONG}])
[]{LONG}\u0061-\U00000062-] [{LONG}\--1\\]"""
ANCHORS = r"^ $ \A \Z \b \B (?m:^) (?m:$) (?<=a) (?<!-) (?<=a.|\bb1) (?#[)"
FORMS = "{}{} {}{} ({}|{}) (?:{}|{}|) (?={}){} (?!{}){} (?:{}{})? (?:{})??{}"
REPEATS = "* + *? +? {2} {1,3} {,2}? {2,}"


def expression(state, depth):
    if depth == 0:
        return state.choice(CHARACTERS.split() * 2 + ANCHORS.split())
    parts = [expression(state, state.randrange(depth)) for _ in range(2)]
    if state.random() < 0.3:
        return f"(?:{parts[0]}{state.choice(CHARACTERS.split())}){state.choice(REPEATS.split())}"
    return state.choice(FORMS.split()).format(*parts)


class Machine:
    def __init__(self, program, string):
        """The string stands between other characters, which must not be seen."""
        self.program, alphabet = program
        alphabet = alphabet.with_characters("a" + string)
        self.passes, self.high = alphabet.passes, 1 + len(string)
        self.work = np.zeros((STACK + 1, 500), np.int64)
        self.work[CLASSES, : self.high + 1] = alphabet.classes[list(map(ord, f"a{string}a"))]

    def __call__(self, entry, place=0, not_at=-2):
        found = run(
            self.program, self.passes, self.work, entry, 1, self.high, place + 1, not_at + 1
        )
        return found[0] - 1, found[0] + found[1] - 1 if found[1] >= 0 else -1

    def first(self, entry, place=0):
        start, end = self(entry, place)
        return (start, end) if end >= 0 else None

    def all(self):
        start, end = self(INFIX)
        while end >= 0:
            yield start, end
            start, end = self(INFIX, end, end if start == end else -2)


def test_the_matches_are_pythons():
    state, matched = random.Random(0), 0
    for _ in range(250):
        form = state.choice(["{}", "{}", "^{}", "{}$"])
        source = "|".join(form.format(expression(state, 3)) for _ in range(state.randint(1, 3)))
        pattern = re.compile(source, state.choice([0, 0, 0, re.I, re.M, re.X]))
        method = getattr(pattern, state.choice(["search", "match", "fullmatch"]))
        program = compile_program(method, pattern.search, pattern.finditer, None, None)
        for _ in range(10):
            string = "".join(state.choices("aaabAs1.-\nβΒſ]", k=state.randint(1, 6)))
            machine, first, suffix = (
                Machine(program, string),
                method(string),
                pattern.search(string),
            )
            assert machine.first(PREFIX) == (first and first.span()), (source, string)
            earliest, _ = machine(SUFFIX_BACKWARDS, len(string))
            assert machine.first(SUFFIX, earliest) == (suffix and suffix.span()), (source, string)
            assert list(machine.all()) == [m.span() for m in pattern.finditer(string)], source
            matched += bool(first)
    assert 600 < matched < 1900


def test_what_takes_python_for_ever_does_not():
    program = compile_program(re.compile("(a+a+)+b").search, None, None, None, None)
    assert Machine(program, "a" * 100).first(PREFIX) is None


@pytest.mark.parametrize("source", [r"(a)\1", "(?>a)", "a++", "(a|)*", "(a)?(?(1)b)", "a{999999}"])
def test_what_is_not_regular_or_too_large_is_refused(source):
    with pytest.raises(Unsupported):
        compile_program(re.compile(source).search, None, None, None, None)
