"""What a word's spelling says of it, computed from its characters once per distinct word."""

import functools
import unicodedata
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ..hashing import Keys, mix
from ..jit import kernel

AFFIXES = 5
WORD_COLUMNS = (
    "word",  # as written
    "lower",  # in lower case, with every digit 0
    "shape",  # "Xxxxx-dd": each run of a kind of character cut to four
    "brief",  # "Xx-d": each run cut to one
    "case",  # one of the kinds below, unhashed
    "size",  # the number of characters, up to 12
    *(f"prefix{n}" for n in range(1, AFFIXES + 1)),
    *(f"suffix{n}" for n in range(1, AFFIXES + 1)),
)
WORD, LOWER, SHAPE, BRIEF, CASE, SIZE, PREFIXES = range(7)
SUFFIXES = PREFIXES + AFFIXES

SPACE, NEWLINE, NO_LETTERS, UNCASED, LOWER_CASE, TITLE_CASE, UPPER_CASE, MIXED_CASE = range(1, 9)

_SEED = np.uint64(0x243F6A8885A308D3)
_UPPER, _LOWER, _UNCASED, _HIRAGANA, _KATAKANA, _SPACE, _NEWLINE = map(ord, "Xxahk \n")


def describe_words(words: Sequence[str]) -> Keys:
    """The values of WORD_COLUMNS for each word: (words, columns)."""
    codes = np.frombuffer("".join(words).encode("utf-32-le", "surrogatepass"), np.uint32)
    table = _character_table()
    sizes = np.fromiter(map(len, words), np.int64, len(words))
    values, is_complete = _describe(codes, sizes, table)
    if is_complete:
        return values
    for code in set(codes.tolist()):
        table[code] = _describe_character(chr(code))
    return _describe(codes, sizes, table)[0]


def spelling(word: str) -> dict[str, str]:
    """The texts that a word's hashed values stand for, by column. # is any digit."""
    described = [_describe_character(character) for character in word]
    lower = "".join(chr(code) for code, _ in described).replace("0", "#")
    runs = [chr(kind) * len(list(run)) for kind, run in groupby(kind for _, kind in described)]
    return {
        "word": word,
        "lower": lower,
        "shape": "".join(run[:4] for run in runs),
        "brief": "".join(run[0] for run in runs),
        "size": str(len(word)) if len(word) < 12 else "12 or more",
        **{f"prefix{n}": lower[:n] for n in range(1, AFFIXES + 1)},
        **{f"suffix{n}": lower[-n:] for n in range(1, AFFIXES + 1)},
    }


@functools.cache
def _character_table() -> NDArray[np.uint32]:
    """Each code point's lower case and kind, filled in as characters are met."""
    return np.zeros((0x110000, 2), np.uint32)


def _describe_character(character: str) -> tuple[int, int]:
    if character.isdigit():
        return ord("0"), ord("d")
    if character.isspace():
        kind = " " if character.splitlines()[0] else "\n"
        return ord(kind), ord(kind)
    if character.islower():
        kind = "x"
    elif character.isupper() or character.istitle():
        kind = "X"
    elif unicodedata.category(character)[0] in "LM":
        # Where there is no case, the script says most: Katakana among Kanji marks a name.
        script = unicodedata.name(character, "").partition(" ")[0]
        kind = {"HIRAGANA": "h", "KATAKANA": "k", "COMBINING": "x"}.get(script, "a")
    else:
        kind = character if character.isprintable() else "?"
    return ord(character.lower()[0]), ord(kind)


@kernel
def _describe(
    codes: NDArray[np.uint32], sizes: NDArray[np.int64], table: NDArray
) -> tuple[Keys, bool]:
    """Also tells whether `table` knew every character."""
    is_complete = True
    values = np.zeros((len(sizes), SUFFIXES + AFFIXES), np.uint64)
    end = 0
    for w in range(len(sizes)):
        start, end = end, end + sizes[w]
        word = lower = shape = brief = _SEED
        run = uppers = lowers = uncased = spaces = newlines = 0
        for i in range(start, end):
            kind = table[codes[i], 1]
            is_complete &= kind != 0
            run = run + 1 if i > start and kind == table[codes[i - 1], 1] else 1
            word = mix(word, np.uint64(codes[i]))
            lower = mix(lower, np.uint64(table[codes[i], 0]))
            if run <= 4:
                shape = mix(shape, np.uint64(kind))
            if run == 1:
                brief = mix(brief, np.uint64(kind))
            if i - start < AFFIXES:
                values[w, PREFIXES + i - start] = lower
            uppers += kind == _UPPER
            lowers += kind == _LOWER
            uncased += kind in (_UNCASED, _HIRAGANA, _KATAKANA)
            spaces += kind == _SPACE
            newlines += kind == _NEWLINE
        suffix = _SEED
        for n in range(min(AFFIXES, end - start)):
            suffix = mix(suffix, np.uint64(table[codes[end - 1 - n], 0]))
            values[w, SUFFIXES + n] = suffix
        if spaces + newlines == end - start:
            case = NEWLINE if newlines else SPACE
        elif uppers == 0:
            case = LOWER_CASE if lowers else UNCASED if uncased else NO_LETTERS
        elif lowers == 0:
            case = UPPER_CASE
        else:
            case = TITLE_CASE if table[codes[start], 1] == _UPPER else MIXED_CASE
        values[w, WORD], values[w, LOWER] = word, lower
        values[w, SHAPE], values[w, BRIEF] = shape, brief
        values[w, CASE], values[w, SIZE] = case, min(end - start, 12)
    return values, is_complete
