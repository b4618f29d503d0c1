"""What a word's spelling says of it, computed from its characters once per distinct word."""

import functools
import unicodedata
from array import array
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Keys, mix
from ..native.jit import of_fixed_types

AFFIXES, LEADS, GRAMS = 5, 4, 8
WORD_COLUMNS = (
    "word",  # as written
    "lower",  # in lower case, with every digit 0
    "shape",  # "Xxxxx-dd": each run of a kind of character cut to four
    "brief",  # "Xx-d": each run cut to one
    "case",  # one of the kinds below, unhashed
    "size",  # the number of characters, up to 12
    *(f"prefix{n}" for n in range(1, AFFIXES + 1)),
    *(f"suffix{n}" for n in range(1, AFFIXES + 1)),
    *(f"lead{n}" for n in range(1, LEADS + 1)),  # the first digits that it has
    *(f"gram{n}" for n in range(GRAMS)),  # some runs of four letters inside it
    "kinds",  # its rarer kinds of characters, unhashed: a bit for each of KIND_NAMES
    "marks",  # what it says of the text's layout, unhashed: see below
)
WORD, LOWER, SHAPE, BRIEF, CASE, SIZE, PREFIXES = range(7)
SUFFIXES = PREFIXES + AFFIXES
DIGITS = SUFFIXES + AFFIXES
INNER = DIGITS + LEADS
KINDS, MARKS = INNER + GRAMS, INNER + GRAMS + 1

KIND_NAMES = (
    *("digits", "digits without letters", "only capitals"),
    *("@ or a slash", "a bracket", "a mark", "a symbol"),
)
_HAS_DIGIT, _IS_NUMBER, _CAPITALS, _IN_ADDRESS, _BRACKET, _MARK, _SYMBOL = (
    1 << bit for bit in range(len(KIND_NAMES))
)
_KINDS = {0: "-.'", _IN_ADDRESS: "@/\\", _BRACKET: "()[]{}<>"}  # Any name may have the first.

SPACE, NEWLINE, NO_LETTERS, UNCASED, LOWER_CASE, TITLE_CASE, UPPER_CASE, MIXED_CASE = range(1, 9)
CASELESS = 9
"""The case of a word that has one, in a text where it carries no information."""

# The marks of whitespace are the gap that it makes. Those of other words are bits.
NO_GAP, WIDE, LINE_BREAK, INDENT, BLANK_LINE, BLANK_LINE_AND_INDENT = range(6)
STOP, CLOSER, JOINER, SHORTENED = 8, 16, 32, 64
_MARKS = {STOP: ".!?。؟।॥۔።։។", CLOSER: "\"')]»«」』", JOINER: "-/"}

_PLAIN = {
    **dict.fromkeys(map(ord, "“”„‟″«»"), '"'),
    **dict.fromkeys(map(ord, "‘’‚‛′´ʼ‹›"), "'"),
    **dict.fromkeys(map(ord, "‐‑‒–—―−"), "-"),
    **dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"), None),
}
_TYPEWRITER = {"``": '"', "''": '"', "`": "'", "--": "-", "---": "-"}

_SEED = np.uint64(0x243F6A8885A308D3)
_UPPER, _LOWER, _DIGIT, _UNCASED, _HIRAGANA, _KATAKANA = map(ord, "Xxdahk")
_SPACE, _NEWLINE, _RETURN, _TAB, _DOT = map(ord, " \n\r\t.")


def plain_form(word: str) -> str:
    """A word with its curly quotes, dashes and compatibility forms made plain."""
    if not word.isascii():
        word = unicodedata.normalize("NFKC", word.translate(_PLAIN)).translate(_PLAIN) or " "
    return _TYPEWRITER.get(word, word)


def plain_forms(words: list[str]) -> list[str]:
    if (text := "".join(words)).isascii():
        is_plain = "`" not in text and "--" not in text and "''" not in text
        return words.copy() if is_plain else list(map(_TYPEWRITER.get, words, words))
    return [_TYPEWRITER.get(word, word) if word.isascii() else plain_form(word) for word in words]


def describe_words(words: Sequence[str], caseless: Sequence[int] = ()) -> Keys:
    """The values of WORD_COLUMNS for each word: (words, columns).

    caseless: the places of the words whose case says nothing. They are given in lower case.
    """
    text, sizes, is_caseless = "".join(words), array("q", map(len, words)), bytearray(len(words))
    for place in caseless:
        is_caseless[place] = True
    data = text.encode("utf-32", "surrogatepass")
    return _describe_codes(data, sizes, is_caseless, _character_table(text))


def caseless_share(cases: Keys) -> float:
    """Of the words that have a case, the share whose case says nothing. cases: their column."""
    return float(np.sum(cases == CASELESS) / max(np.sum(cases >= LOWER_CASE), 1))


def spelling(word: str) -> dict[str, str]:
    """The texts that a word's hashed values stand for, by column. # is any digit."""
    described = [_describe_character(character) for character in word]
    lower = "".join(chr(code) for code, *_ in described).replace("0", "#")
    runs = [chr(kind) * len(list(run)) for kind, run in groupby(kind for _, kind, *_ in described)]
    return {
        "word": word,
        "lower": lower,
        "shape": "".join(run[:4] for run in runs),
        "brief": "".join(run[0] for run in runs),
        "size": str(len(word)) if len(word) < 12 else "12 or more",
        **{f"prefix{n}": lower[:n] for n in range(1, AFFIXES + 1)},
        **{f"suffix{n}": lower[-n:] for n in range(1, AFFIXES + 1)},
        **{f"lead{n}": "".join(filter(str.isdigit, word))[:n] for n in range(1, LEADS + 1)},
    }


def _character_table(text: str) -> NDArray[np.uint32]:
    """Each code point's lower case, shape, marks and kind. It has at least those of `text`."""
    table, known = _characters()
    for character in () if text.isascii() else set(text) - known:
        table[ord(character)] = _describe_character(character)
        known.add(character)
    return table


@functools.cache
def _characters() -> tuple[NDArray[np.uint32], set[str]]:
    table, known = np.zeros((0x110000, 4), np.uint32), [chr(code) for code in range(128)]
    table[:128] = list(map(_describe_character, known))
    return table, set(known)


def _describe_character(character: str) -> tuple[int, int, int, int]:
    if character.isdigit():
        return ord("0"), ord("d"), 0, _HAS_DIGIT
    if character.isspace():
        kind = " " if character.splitlines()[0] else "\n"
        return ord(kind), ord(kind), 0, 0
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
    marks = sum(mark for mark, characters in _MARKS.items() if character in characters)
    usual = 0 if kind.isalpha() else _MARK if unicodedata.category(character)[0] == "P" else _SYMBOL
    rare = next((bit for bit, characters in _KINDS.items() if character in characters), usual)
    return ord(character.lower()[0]), ord(kind), marks, rare


@of_fixed_types
def _describe_codes(data: bytes, sizes: array, caseless: bytearray, table: NDArray) -> Keys:
    """`describe_words` of the words end to end, in UTF-32 after its byte-order mark."""
    codes, values = np.frombuffer(data, np.uint32), np.zeros((len(sizes), MARKS + 1), np.uint64)
    end = 1
    for w in range(len(sizes)):
        start, end = end, end + sizes[w]
        word = lower = shape = brief = lead = _SEED
        run = uppers = lowers = uncased = spaces = newlines = breaks = digits = dots = kinds = 0
        marks = STOP | CLOSER | JOINER
        for i in range(start, end):
            kind = table[codes[i], 1]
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
            uncased += (kind == _UNCASED) | (kind == _HIRAGANA) | (kind == _KATAKANA)
            spaces += kind == _SPACE
            newlines += kind == _NEWLINE
            breaks += kind == _NEWLINE and not (i > start and codes[i - 1] == _RETURN != codes[i])
            dots += kind == _DOT
            marks &= table[codes[i], 2]
            kinds |= table[codes[i], 3]
            if kind == _DIGIT and digits < LEADS:
                lead = values[w, DIGITS + digits] = mix(lead, np.uint64(codes[i]))
                digits += 1
        # A run's key picks its column, so a word has it there wherever it stands in the word.
        for i in range(start + 1, end - 4):
            gram = _SEED
            for n in range(4):
                gram = mix(gram, np.uint64(table[codes[i + n], 0]))
            column = INNER + np.int64(gram % np.uint64(GRAMS))
            values[w, column] = max(values[w, column], gram)
        suffix = _SEED
        for n in range(min(AFFIXES, end - start)):
            suffix = mix(suffix, np.uint64(table[codes[end - 1 - n], 0]))
            values[w, SUFFIXES + n] = suffix
        if spaces + newlines == end - start:
            case = NEWLINE if newlines else SPACE
            marks = WIDE if end > start and codes[start] == _TAB else NO_GAP
            if newlines:
                is_indented = table[codes[end - 1], 1] == _SPACE
                marks = (LINE_BREAK if breaks == 1 else BLANK_LINE) + is_indented
        elif caseless[w]:
            case = CASELESS
        elif uppers == 0:
            case = LOWER_CASE if lowers else UNCASED if uncased else NO_LETTERS
        elif lowers == 0:
            case = UPPER_CASE
        else:
            case = TITLE_CASE if table[codes[start], 1] == _UPPER else MIXED_CASE
        if uppers + lowers and (dots or end - start <= 2):
            marks = SHORTENED
        kinds += _IS_NUMBER * (digits > 0 and case == NO_LETTERS)
        kinds += _CAPITALS * (case == UPPER_CASE and uppers > 1 and not dots)
        values[w, KINDS], values[w, MARKS] = kinds, marks
        values[w, WORD], values[w, LOWER] = word, lower
        values[w, SHAPE], values[w, BRIEF] = shape, brief
        values[w, CASE], values[w, SIZE] = case, min(end - start, 12)
    return values
