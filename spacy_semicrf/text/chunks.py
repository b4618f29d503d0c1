"""Where spaCy's tokenizer cuts a chunk, which is a run of whitespace or of other characters.

data: the text in UTF-8. work: the working memory. rules: the hash table that `scanner.py` makes.
"""

import numpy as np
from numpy.typing import NDArray

from ..native.jit import inline, kernel, wraps_around
from ..native.processor import eight_bytes, stay_apart
from .patterns import ENTERED, INFIX, PREFIX, STACK, SUFFIX, SUFFIX_BACKWARDS, TOKEN, URL, run

Table = NDArray[np.int64]

# More rows of the working memory: each character's first byte, and whether a token ends before it.
BYTES, CUTS = STACK + 1, STACK + 2

_MURMUR = 0xC6A4A7935BD1E995 - 2**64


@inline
def _spread(value: int) -> int:
    return value ^ (value >> 47 & 0x1FFFF)


@inline
@wraps_around
def hash_of(data: bytes, work: Table, start: int, end: int) -> int:
    """spaCy's hash of some characters: MurmurHash64A of their UTF-8, with the seed 1."""
    place = work[BYTES, start]
    size = work[BYTES, end] - place
    key = 1 ^ size * _MURMUR
    while size >= 8:
        key = (key ^ _spread(eight_bytes(data, place) * _MURMUR) * _MURMUR) * _MURMUR
        place, size = place + 8, size - 8
    if size:
        key = (key ^ eight_bytes(data, place) & (1 << 8 * size) - 1) * _MURMUR
    return _spread(_spread(key) * _MURMUR)


@inline
def look_up(rules: Table, key: int) -> int:
    """The value of a key, or 0."""
    slot = key & rules[-1, 0]
    while rules[slot, 0] != key and rules[slot, 0] != 0:
        slot += 1
    return rules[slot, 1]


@kernel
def special_key(data: bytes, work: Table, rules: Table, start: int, end: int) -> int:
    """The key of the special case for some characters, or 0."""
    stay_apart()
    if start == end or end - start > rules[-1, 1]:
        return 0
    key = hash_of(data, work, start, end)
    return key if look_up(rules, key + 1) else 0


@kernel
def split(
    data: bytes, work: Table, rules: Table, program: Table, passes: NDArray, start: int, end: int
) -> int:
    """Set a chunk's CUTS. A special case stays whole: return where it starts, or else -1."""
    stay_apart()
    place = start
    while place <= end:
        work[ENTERED, place] = work[CUTS, place] = 0
        place += 1
    # Take prefixes and suffixes off in turn, as spaCy does. A search that has failed at one end is
    # repeated only once a character that it read is gone, or the time would be quadratic.
    # `from_start` and `from_end` say how far those searches read.
    from_start, from_end = end, start
    while True:
        work[CUTS, start] = work[CUTS, end] = 1
        if special_key(data, work, rules, start, end):
            return start
        after, size = start, end - start
        if from_start >= end:
            token = run(program, passes, work, TOKEN, start, end, start, -1)[1]
            if token >= 0 or start == end:
                return -1
            length = run(program, passes, work, PREFIX, start, end, start, -1)[1]
            from_start = end if length >= 0 else ~length if length < token else ~token
            after += length if length > 0 else 0
        if from_end <= after and not special_key(data, work, rules, after, end):
            place = run(program, passes, work, SUFFIX_BACKWARDS, after, end, end, -1)[0]
            place, length = run(program, passes, work, SUFFIX, after, end, place, -1)
            from_end, end = (place, end) if length < 0 else (start, end - length)
            if special_key(data, work, rules, start, end):
                after = start
        start = after
        if end - start == size:
            break
    place, length = run(program, passes, work, INFIX, start, end, start, -1)
    if length >= 0 and run(program, passes, work, URL, start, end, start, -1)[1] < 0:
        while length >= 0:
            stop = place + length
            if place > start:
                work[CUTS, place] = work[CUTS, stop] = 1
            not_at = -1 if length else stop
            place, length = run(program, passes, work, INFIX, start, end, stop, not_at)
    return -1
