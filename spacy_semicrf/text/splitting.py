"""spaCy's algorithm of tokenizing, compiled. Its twin in the tests is spaCy's own `Tokenizer`.

A chunk is a run of whitespace, or of other characters. The first pass splits each chunk by itself.
The second finds special cases among the tokens, which may be of several chunks.

Nothing here allocates memory, which would make it slower to compile.
"""

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints
from ..native.jit import inline, kernel, of_fixed_types
from ..native.processor import eight_bytes, lowest_bit
from .characters import UNKNOWN
from .patterns import (
    CLASSES,
    ENTERED,
    INFIX,
    IS_SPACE,
    PREFIX,
    STACK,
    SUFFIX,
    SUFFIX_BACKWARDS,
    TOKEN,
    URL,
    run,
)
from .tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, ORTHS, SENT_STARTS

Table = NDArray[np.int64]

# More rows of the working memory: each character's first byte, whether a token ends before it,
# and for each token the length of the longest phrase from it, and whether a better one overlaps it.
BYTES, CUTS, PHRASES, BEATEN, ROWS = range(STACK + 1, STACK + 6)
NEW_CHARACTER, NO_ROOM = -1, -2
TEXT_END = 0xFF
"""A byte that UTF-8 never has."""
GOES_ON, COMPLETE = 1, 2
"""What the rules say of some tokens: that a phrase starts with them, or that they are one."""
PHRASE_STEP = 0x2545F4914F6CDD1D
RULE_BITS, CACHE_BITS = 48, 47
"""The home of a key in the rules and in the cache is what remains after a shift by this much."""

_MURMUR = 0xC6A4A7935BD1E995 - 2**64
_LONGEST_CACHED = 56


@inline
def _spread(value: int) -> int:
    return value ^ (value >> 47 & 0x1FFFF)


@inline
def _hash(data: bytes, work: Table, start: int, end: int) -> int:
    """spaCy's hash of some characters: MurmurHash64A of their UTF-8, with the seed 1."""
    place, size = work[BYTES, start], work[BYTES, end] - work[BYTES, start]
    key = 1 ^ size * _MURMUR
    while size >= 8:
        key = (key ^ _spread(eight_bytes(data, place) * _MURMUR) * _MURMUR) * _MURMUR
        place, size = place + 8, size - 8
    if size:
        key = (key ^ eight_bytes(data, place) & (1 << 8 * size) - 1) * _MURMUR
    return _spread(_spread(key) * _MURMUR)


@inline
def _look_up(rules: Table, key: int) -> int:
    """The value of a key, or 0. See `scanner.py` for what the rules hold."""
    slot = key >> RULE_BITS & 0xFFFF
    while rules[slot, 0] != key and rules[slot, 0] != 0:
        slot += 1
    return rules[slot, 1]


@kernel
def _is_special(data: bytes, work: Table, rules: Table, start: int, end: int) -> bool:
    is_short = 0 < end - start <= rules[-1, 1]
    return is_short and _look_up(rules, _hash(data, work, start, end) + 1) != 0


@inline
def _split(
    data: bytes, work: Table, rules: Table, program: Table, passes: NDArray, start: int, end: int
) -> int:
    """Set a chunk's CUTS. A special case stays whole: return where it starts, or else -1."""
    for place in range(start, end + 1):
        work[ENTERED, place] = work[CUTS, place] = 0
    size = 0
    while True:
        work[CUTS, start] = work[CUTS, end] = 1
        if _is_special(data, work, rules, start, end):
            return start
        if start == end or run(program, passes, work, TOKEN, start, end, start, -1)[1] >= 0:
            return -1
        if end - start == size:
            break
        size = end - start
        first, last = run(program, passes, work, PREFIX, start, end, start, -1)
        after = start + max(last - first, 0)
        if not _is_special(data, work, rules, after, end):
            first, _ = run(program, passes, work, SUFFIX_BACKWARDS, after, end, end, -1)
            first, last = run(program, passes, work, SUFFIX, after, end, first, -1)
            end -= max(last - first, 0)
            if _is_special(data, work, rules, start, end):
                after = start
        start = after
    place, not_at, may_be_url = start, -1, True
    while True:
        first, place = run(program, passes, work, INFIX, start, end, place, not_at)
        if place < 0:
            return -1
        if may_be_url and run(program, passes, work, URL, start, end, start, -1)[1] >= 0:
            return -1
        if first > start:
            work[CUTS, first] = work[CUTS, place] = 1
        not_at, may_be_url = place if first == place else -1, False


@inline
def _add(
    tokens: Table,
    count: int,
    data: bytes,
    work: Table,
    rules: Table,
    start: int,
    end: int,
    rule: int,
) -> int:
    """Write one token, or those of the special case whose key is `rule`. Return the new count."""
    while start < end:
        rule += rule != 0
        piece = _look_up(rules, rule) if rule else end - start
        length = piece & 0xFFFFFFFF
        key = _hash(data, work, start, start + length)
        tokens[count, ORTHS], tokens[count, ENT_TYPES] = _look_up(rules, key) or key, piece >> 32
        tokens[count, OFFSETS], tokens[count, LENGTHS] = start, length
        tokens[count, SENT_STARTS] = tokens[count, ENT_IOBS] = 0
        start, count = start + length, count + 1
    return count


@inline
def _add_chunk(
    tokens: Table,
    count: int,
    data: bytes,
    work: Table,
    rules: Table,
    program: Table,
    passes: NDArray,
    cache: Table,
    start: int,
    end: int,
) -> int:
    """Write a chunk's tokens, and return the new count.

    A row of the cache has a bit for each cut, and above these where a special case starts. Beside
    that is the chunk's key, exclusive-or the same number. So a row that two threads wrote at once
    fits no key, and the cache needs no lock (Hyatt and Mann's table for chess programs).
    """
    key = _hash(data, work, start, end)
    slot = key >> CACHE_BITS & 0x1FFFF
    cuts = cache[slot, 1]
    is_known = cache[slot, 0] ^ cuts == key
    special = start + (cuts >> _LONGEST_CACHED)
    if not is_known:
        special = _split(data, work, rules, program, passes, start, end)
        cuts = max(special - start, -1) << _LONGEST_CACHED
    first = start
    while start < end:
        if is_known:
            stop = start + 1 + lowest_bit(np.uint64(cuts >> start - first))
        else:
            stop = start + 1
            while not work[CUTS, stop]:
                stop += 1
            cuts |= 1 << (stop - first - 1 & 63)
        rule = _hash(data, work, start, stop) if start == special else 0
        count, start = _add(tokens, count, data, work, rules, start, stop, rule), stop
    if not is_known and end - first <= _LONGEST_CACHED and not work[STACK, 0]:
        cache[slot, 0], cache[slot, 1] = key ^ cuts, cuts
    return count


@inline
def _find_phrases(tokens: Table, work: Table, rules: Table, first: int, last: int) -> None:
    """Set PHRASES and BEATEN. Of two that overlap, the longer wins, and else the earlier."""
    for token in range(last - 1, first - 1, -1):
        key, length, state, stop = 0, 0, GOES_ON, token
        while state and stop < last:
            key = (key + tokens[stop, ORTHS]) * PHRASE_STEP
            state, stop = _look_up(rules, key), stop + 1
            length = stop - token if state == COMPLETE else length
        place = token - first
        work[PHRASES, place], work[BEATEN, place] = length, 0
        for other in range(place + 1, place + length):
            work[BEATEN, place if work[PHRASES, other] > length else other] = 1


@of_fixed_types
def scan(
    data: bytes,
    classes: Ints,
    passes: NDArray[np.uint8],
    program: Table,
    rules: Table,
    cache: Table,
    work: Table,
    tokens: Table,
    bounds: Ints,
    spare: int,
    is_for_doc: bool,
) -> int:
    """Fill `tokens` and `bounds`, and return the number of tokens, NEW_CHARACTER or NO_ROOM.

    data: the texts in UTF-8, with TEXT_END after each, and then seven bytes more.
    work: (ROWS, more than the longest text's characters).
    tokens: (rows, READ). The rows from `spare` on, one for each such character, are for one text's
        first pass.
    is_for_doc: whether ENT_TYPE is to number the NORM that a special case gave, and ENT_IOB to say
        that a space follows. SENT_START then is as spaCy leaves it, which is 0 after a second pass.
    """
    byte = count = bounds[0] = work[STACK, 0] = 0
    for text in range(1, len(bounds)):
        place, start, last, was_space = 0, 0, spare, 0
        while True:
            work[BYTES, place], code = byte, np.int64(data[byte])
            byte += 1
            is_end, is_space = code == TEXT_END, 1 - was_space
            if not is_end:
                if code >= 0x80:
                    more = 1 + (code >= 0xE0) + (code >= 0xF0)
                    code &= 0x3F >> more
                    for _ in range(more):
                        code, byte = code << 6 | data[byte] & 0x3F, byte + 1
                if code >= len(classes) or classes[code] == UNKNOWN:
                    return NEW_CHARACTER
                work[CLASSES, place], is_space = classes[code], passes[classes[code], IS_SPACE]
            if is_space != was_space:
                if start < place:
                    last = _add_chunk(
                        tokens, last, data, work, rules, program, passes, cache, start, place
                    )
                start, was_space = place + (code == 0x20 and place > 0), is_space
            if is_end:
                break
            place += 1
        if work[STACK, 0] or count + place > spare:
            return NO_ROOM
        _find_phrases(tokens, work, rules, spare, last)
        token = spare
        while token < last:
            length, start = work[PHRASES, token - spare], tokens[token, OFFSETS]
            if length and not work[BEATEN, token - spare]:
                end = tokens[token + length - 1, OFFSETS] + tokens[token + length - 1, LENGTHS]
                if _is_special(data, work, rules, start, end):
                    rule = _hash(data, work, start, end)
                    count = _add(tokens, count, data, work, rules, start, end, rule)
                    tokens[bounds[text - 1], SENT_STARTS] |= not is_for_doc
                    token += length
                    continue
            for column in range(6):
                tokens[count, column] = tokens[token, column]
            tokens[count, SENT_STARTS] = token == spare
            token, count = token + 1, count + 1
        for token in range(count - 1, bounds[text - 1] - 1, -1):
            start = tokens[token, OFFSETS]
            tokens[token, ENT_IOBS] = (place - start - tokens[token, LENGTHS]) * is_for_doc
            tokens[token, ENT_TYPES] *= is_for_doc
            place = start
        bounds[text] = count
    return count
