"""The two passes of spaCy's tokenizer over a text, compiled.

The first pass splits each chunk by itself. The second finds special cases among the tokens, which
may be of several chunks. Nothing here allocates memory, as that is slow to compile.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..native.hashing import Ints, Keys
from ..native.jit import inline, kernel, of_fixed_types, wraps_around
from ..native.processor import lowest_bit, prefetch, stay_apart
from .characters import UNKNOWN
from .chunks import BYTES, CUTS, Table, hash_of, look_up, special_key, split
from .patterns import CLASSES, IS_SPACE, STACK
from .tokens import ENT_IOBS, ENT_TYPES, LENGTHS, OFFSETS, ORTHS, SENT_STARTS

# More rows of the working memory: where each chunk ends, each chunk's hash, and for each token
# whether a better phrase overlaps the one that starts with it.
CHUNKS, KEYS, BEATEN, ROWS = range(CUTS + 1, CUTS + 5)
NEW_CHARACTER, NO_ROOM = -1, -2
TEXT_END = 0xFF
"""A byte that UTF-8 never has."""
GOES_ON, COMPLETE = 1, 2
"""What the rules say of some tokens: that a phrase starts with them, or that they are one."""
PHRASE_STEP = 0x2545F4914F6CDD1D
CACHE_ROWS = 1 << 17

_LONGEST_CACHED = 56
_LOW = 0xFFFFFFFF
_signed: Any = np.int64  # A variable that is signed here and unsigned there would become a float.


@kernel
def _add(
    tokens: Keys,
    count: int,
    data: bytes,
    work: Table,
    rules: Table,
    start: int,
    end: int,
    rule: int,
) -> int:
    """Write one token, or those of the special case whose key is `rule`. Return the new count.

    Two columns are borrowed until the end of `scan`: SENT_START says whether a phrase may start
    with the token, and ENT_TYPE has the number of its NORM.
    """
    while start < end:
        piece = end - start
        if rule:
            rule += 1
            piece = look_up(rules, rule)
        # A word may have the same hash as a special case, so keep the length inside the word.
        length = piece & _LOW if 0 < piece & _LOW < end - start else end - start
        key = hash_of(data, work, start, start + length)
        word = look_up(rules, key)
        _write(tokens, count, word & _LOW or key, word >> 32, piece >> 32, start, length)
        start, count = start + length, count + 1
    return count


@inline
def _write(tokens: Keys, row: int, orth: int, first: int, norm: int, start: int, size: int) -> None:
    tokens[row, ORTHS], tokens[row, SENT_STARTS], tokens[row, ENT_IOBS] = orth, first, 0
    tokens[row, ENT_TYPES], tokens[row, OFFSETS], tokens[row, LENGTHS] = norm, start, size


@kernel
def _read(data: bytes, byte: int, classes: NDArray[np.uint32], passes: NDArray, work: Table) -> int:
    """Set CLASSES, BYTES and CHUNKS for the text at `byte`. Return the number of chunks, or -1.

    The chunks are in turn not whitespace and whitespace, so the first may be empty.
    """
    stay_apart()
    place = count = 0
    while True:
        work[BYTES, place], work[CHUNKS, count], code = byte, place, np.int64(data[byte])
        byte += 1
        if code >= 0x80:
            if code == TEXT_END:
                return count + 1
            lead = 0x40
            while code & lead:
                code, lead, byte = (code & lead - 1) << 6 | data[byte] & 0x3F, lead << 5, byte + 1
        kind = classes[code] if code < len(classes) else UNKNOWN
        if kind == UNKNOWN:
            return -1
        work[CLASSES, place] = kind
        place, count = place + 1, count + (passes[kind, IS_SPACE] ^ count & 1)


@kernel
def _first_pass(
    data: bytes,
    work: Table,
    rules: Table,
    program: Table,
    passes: NDArray,
    cache: Table,
    chunks: int,
    tokens: Keys,
    count: int,
) -> int:
    """Write the tokens of one text's chunks, from the row `count`. Return the row after them.

    The cache remembers how recent chunks were cut. A chunk can be in either of two neighbouring
    rows, of which the first has the newer entry. A row has two numbers:

    - the second has a bit for each cut, and in its top byte the place where a special case starts.
      It is 0 for a chunk that is one word and in no rule.
    - the first is the chunk's hash, exclusive-or the second. So a row that two threads wrote at
      once fits no hash, and the cache needs no lock.

    CHUNKS is overwritten with each chunk's start and end.
    """
    stay_apart()
    chunk = end = found = 0
    while chunk < chunks:
        # A space after a word is in no token.
        first = end + (chunk & (end > 0) & (data[work[BYTES, end]] == 0x20))
        end, chunk = work[CHUNKS, chunk], chunk + 1
        if first < end:
            key = hash_of(data, work, first, end)
            prefetch(cache, 2 * (key & CACHE_ROWS - 2))
            work[KEYS, found], work[CHUNKS, found], found = key, first << 32 | end, found + 1
    for chunk in range(found):
        key, first, end = work[KEYS, chunk], work[CHUNKS, chunk] >> 32, work[CHUNKS, chunk] & _LOW
        slot = key & CACHE_ROWS - 2
        row = slot + (cache[slot, 0] ^ cache[slot, 1] != key)
        cuts = cache[row, 1]
        is_known = cache[row, 0] ^ cuts == key
        if is_known and not cuts:
            _write(tokens, count, key, 0, 0, first, end - first)
            count += 1
            continue
        special, start = first + (cuts >> _LONGEST_CACHED), first
        if not is_known:
            special = split(data, work, rules, program, passes, first, end)
            cuts = (special - first if special >= 0 else -1) << _LONGEST_CACHED
        while start < end:
            stop = start + 1
            if is_known:
                stop += lowest_bit(np.uint64(cuts >> start - first | 1 << (end - stop & 63)))
            else:
                while not work[CUTS, stop]:
                    stop += 1
                cuts |= 1 << (stop - first - 1 & 63)
            rule = hash_of(data, work, start, stop) if start == special else 0
            count, start = _add(tokens, count, data, work, rules, start, stop, rule), stop
        if not is_known and end - first <= _LONGEST_CACHED and not work[STACK, 0]:
            is_whole = _signed(tokens[count - 1, ORTHS]) == key
            if is_whole and special < 0 and not look_up(rules, key):
                cuts = 0
            cache[row, 0], cache[row, 1] = cache[slot, 0], cache[slot, 1]
            cache[slot, 0], cache[slot, 1] = key ^ cuts, cuts
    return count


@kernel
@wraps_around
def _second_pass(
    data: bytes, work: Table, rules: Table, tokens: Keys, first: int, last: int, count: int
) -> int:
    """Move the tokens from `first` to `last` to the row `count`. Return the row after them.

    A phrase is a run of tokens that spaCy looks for here. If its text is a special case, it is
    replaced by that case's tokens. Of two phrases that overlap, the longer wins, and else the
    earlier. ENT_IOB is set on the text's first token, unless that is replaced.
    """
    stay_apart()
    token = last
    while token > first:
        token -= 1
        if tokens[token, SENT_STARTS]:
            key, length, state, stop = 0, 0, GOES_ON, token
            while state and stop < last:
                key = (key + _signed(tokens[stop, ORTHS])) * PHRASE_STEP
                state, stop = look_up(rules, key), stop + 1
                length = stop - token if state == COMPLETE else length
            tokens[token, SENT_STARTS], work[BEATEN, token - first] = length, 0
            stop = token + length - 1
            while stop > token:
                work[BEATEN, (token if tokens[stop, SENT_STARTS] > length else stop) - first] = 1
                stop -= 1
    while token < last:
        length, start = _signed(tokens[token, SENT_STARTS]), _signed(tokens[token, OFFSETS])
        if length and not work[BEATEN, token - first]:
            stop = token + length - 1
            end = _signed(tokens[stop, OFFSETS] + tokens[stop, LENGTHS])
            rule = special_key(data, work, rules, start, end)
            if rule:
                count, token = _add(tokens, count, data, work, rules, start, end, rule), stop + 1
                continue
        tokens[count, ORTHS], tokens[count, OFFSETS] = tokens[token, ORTHS], start
        tokens[count, ENT_TYPES] = tokens[token, ENT_TYPES]
        tokens[count, LENGTHS] = tokens[token, LENGTHS]
        tokens[count, ENT_IOBS] = token == first
        token, count = token + 1, count + 1
    return count


@of_fixed_types
def scan(
    data: bytes,
    classes: NDArray[np.uint32],
    passes: NDArray[np.uint8],
    program: Table,
    rules: Table,
    cache: Table,
    work: Table,
    tokens: Keys,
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
    byte = count = text = bounds[0] = work[STACK, 0] = 0
    while text + 1 < len(bounds):
        chunks = _read(data, byte, classes, passes, work)
        if chunks < 0:
            return NEW_CHARACTER
        end, first = work[CHUNKS, chunks - 1], count
        last = _first_pass(data, work, rules, program, passes, cache, chunks, tokens, spare)
        if work[STACK, 0] or count + end > spare:
            return NO_ROOM
        token = count = _second_pass(data, work, rules, tokens, spare, last, count)
        byte, text = work[BYTES, end] + 1, text + 1
        bounds[text] = count
        while token > first:
            token -= 1
            start = _signed(tokens[token, OFFSETS])
            tokens[token, SENT_STARTS] = tokens[token, ENT_IOBS] if is_for_doc else token == first
            tokens[token, ENT_IOBS] = (end - start - _signed(tokens[token, LENGTHS])) * is_for_doc
            tokens[token, ENT_TYPES] *= is_for_doc
            end = start
    return count
