"""The strings nearest to a query by Jaro-Winkler similarity, without comparing it to them all.

Jaro's similarity is (m / a + m / b + (m - t) / m) / 3 for strings of lengths a and b with m
matching characters and t transpositions, so a floor on it is a floor on m. Each string has a 64-bit
signature of its characters, and a bit that only one of two signatures has is a character without a
match. The bound never hides a string that reaches the floor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hashing import Ints, Keys
from ..inference.lattice import Floats
from ..jit import kernel
from .terms import Strings

FLOOR = 0.9
_BLOCK = 64
_ROUNDING = 1e-9
_CODE_BITS = 21
# Among strings of one length, those with the query's first character stand in the middle, and those
# with its second too in the middle of these. This is the most that Winkler's bonus can give each.
_BONUSES = (0.0, 0.1, 0.4, 0.1, 0.0)
# The bit of each letter's first, second and third occurrence. Rare ones share bits.
_COMMON = "eainorsltc"
_BITS = np.array(
    [
        [i, 26 + i, 52 + _COMMON.index(letter) if letter in _COMMON else 62]
        for i, letter in enumerate("abcdefghijklmnopqrstuvwxyz")
    ],
    np.uint8,
)


class SpellingIndex(NamedTuple):
    """Strings sorted by length and first two characters.

    order: (strings,) each sorted string's number in `strings`.
    shelves: (strings,) the length, the first and the second character, in _CODE_BITS each.
    """

    strings: Strings
    order: Ints
    shelves: NDArray[np.int64]
    signatures: Keys

    @classmethod
    def of(cls, strings: Strings) -> "SpellingIndex":
        """Index strings, none of them empty."""
        shelves = np.diff(strings.bounds) << 2 * _CODE_BITS | _openings(strings)
        order = np.argsort(shelves, kind="stable").astype(np.int32)
        return cls(strings, order, shelves[order], _signatures(strings)[order])


@kernel
def _openings(strings: Strings) -> NDArray[np.int64]:
    codes, bounds = strings
    openings = np.zeros(len(bounds) - 1, np.int64)
    for string in range(len(openings)):
        for place in range(bounds[string], bounds[string] + 2):
            code = codes[place] if place < bounds[string + 1] else 0
            openings[string] = openings[string] << _CODE_BITS | code
    return openings


@kernel
def _signatures(strings: Strings) -> Keys:
    codes, bounds = strings
    signatures = np.zeros(len(bounds) - 1, np.uint64)
    for string in range(len(signatures)):
        for place in range(bounds[string], bounds[string + 1]):
            code, seen = np.int64(codes[place]), 0
            for earlier in range(bounds[string], place):
                seen += codes[earlier] == code
                if seen == 2:
                    break
            bit = _BITS[code - 97, seen] if 97 <= code <= 122 else (code + 29 * seen) % 64
            signatures[string] |= np.uint64(1) << np.uint64(bit)
    return signatures


@kernel
def _count_bits(bits: np.uint64) -> np.uint64:
    # The compiler knows this idiom, and emits the processor's own instruction.
    bits = bits - ((bits >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (bits * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _jaro_winkler(a: NDArray, b: NDArray, taken: NDArray[np.bool_], matches: NDArray) -> float:
    """Winkler's similarity. `taken` and `matches` are room for len(b) and len(a) values."""
    reach = max(max(len(a), len(b)) // 2 - 1, 0)
    taken[: len(b)] = False
    count = 0
    for i in range(len(a)):
        for j in range(max(i - reach, 0), min(i + reach + 1, len(b))):
            if a[i] == b[j] and not taken[j]:
                taken[j], matches[count] = True, a[i]
                count += 1
                break
    if count == 0:
        return 0.0
    crossed = seen = 0
    for j in range(len(b)):
        if taken[j]:
            crossed += b[j] != matches[seen]
            seen += 1
    jaro = (count / len(a) + count / len(b) + (count - crossed // 2) / count) / 3
    prefix = 0
    while prefix < min(4, len(a), len(b)) and a[prefix] == b[prefix]:
        prefix += 1
    return jaro + 0.1 * prefix * (1 - jaro) if jaro > 0.7 else jaro


@kernel
def _first_at_least(shelves: NDArray[np.int64], shelf: int, low: int, high: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if shelves[middle] < shelf else (low, middle)
    return low


@kernel
def _shortlist(
    signatures: Keys, start: int, end: int, own: np.uint64, spare: int, other_spare: int, out: Ints
) -> int:
    """List signatures that lack up to `spare` of `own`'s bits and add up to `other_spare`."""
    most_lacking, most_added = np.uint64(spare), np.uint64(other_spare)
    count = 0
    for block in range(start, end, _BLOCK):
        first, size = np.uint64(block), np.uint64(min(_BLOCK, end - block))
        passing = np.uint64(0)
        for i in range(size):
            passing |= np.uint64(_count_bits(own & ~signatures[first + i]) <= most_lacking) << i
        while passing:
            lowest = passing & (np.uint64(0) - passing)
            out[count] = place = first + _count_bits(lowest - np.uint64(1))
            count += int(_count_bits(signatures[place] & ~own) <= most_added)
            passing ^= lowest
    return count


@kernel
def nearest_strings(index: SpellingIndex, queries: Strings, count: int) -> tuple[Ints, Floats]:
    """For each query the `count` nearest strings that reach FLOOR: nearest, then earliest, first.

    Returns their numbers, filled up with -1, and their similarities: both (queries, count).
    """
    (codes, bounds), order, shelves, signatures = index
    found = np.full((len(queries.bounds) - 1, count), -1, np.int32)
    similarities = np.zeros(found.shape)
    longest = shelves[-1] >> 2 * _CODE_BITS if len(shelves) else 0
    taken, matches = np.empty(longest, np.bool_), np.empty(longest, np.uint32)
    listed = np.empty(len(order), np.int32)
    own_signatures, openings = _signatures(queries), _openings(queries)
    by_length = np.searchsorted(shelves, np.arange(longest + 2) << 2 * _CODE_BITS)
    for q in range(len(found)):
        query = queries.codes[queries.bounds[q] : queries.bounds[q + 1]]
        size = len(query)
        for length in range(max((size + 1) // 2, 1), min(2 * size, longest) + 1):
            both = length << 2 * _CODE_BITS | openings[q]
            first = both >> _CODE_BITS << _CODE_BITS
            a, f = by_length[length], by_length[length + 1]
            b = _first_at_least(shelves, first, a, f)
            e = _first_at_least(shelves, first + (1 << _CODE_BITS), b, f)
            c = _first_at_least(shelves, both, b, e)
            cuts = a, b, c, _first_at_least(shelves, both + 1, c, e), e, f
            for part, bonus in enumerate(_BONUSES):
                floor = max(FLOOR, similarities[q, count - 1]) - _ROUNDING
                jaro = (floor - bonus) / (1 - bonus)
                least = int(np.ceil((3 * jaro - 1) / (1 / size + 1 / length)))
                if least > min(size, length):
                    continue
                own, start, end = own_signatures[q], cuts[part], cuts[part + 1]
                passed = _shortlist(
                    signatures, start, end, own, size - least, length - least, listed
                )
                for place in listed[:passed]:
                    number = order[place]
                    string = codes[bounds[number] : bounds[number + 1]]
                    # Rounded, so that equal similarities are equal, and the earlier string wins.
                    similarity = np.rint(_jaro_winkler(query, string, taken, matches) * 1e12) / 1e12
                    rank = count
                    while rank and (similarity, -number) > (
                        similarities[q, rank - 1],
                        -found[q, rank - 1],
                    ):
                        rank -= 1
                    if rank < count and similarity >= FLOOR - _ROUNDING:
                        for lower in range(count - 1, rank, -1):
                            found[q, lower] = found[q, lower - 1]
                            similarities[q, lower] = similarities[q, lower - 1]
                        found[q, rank], similarities[q, rank] = number, similarity
    return found, similarities
