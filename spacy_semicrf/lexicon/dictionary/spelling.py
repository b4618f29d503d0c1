"""The strings nearest to a query by Jaro-Winkler similarity.

rapidfuzz compares a query with every string, which will do for a short list. A long one gets an
index, and `benchmarks.speed` compares the two.

Jaro's similarity is (m / a + m / b + (m - t) / m) / 3 for strings of lengths a and b with m
matching characters and t transpositions, so a floor on it is a floor on m. Each character of a
string sets one of 64 marks, and a mark of the query's that a string lacks is a character without a
match. A bitmap for each mark lets those be counted for 64 strings at once. The bound never hides a
string that reaches the floor.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...native.hashing import Ints, Keys
from ...native.jit import inline, kernel, wraps_around
from ...native.processor import lowest_bit, prefetch
from .terms import Codes, Strings, bounds_of

FLOOR = 0.9
FEW = 300
"""Up to this many strings are searched by rapidfuzz, which spares the wait for the compiler."""

_LONGEST = 64
_ROUNDING = 1e-9
# Similarities are rounded to this, so that equal ones are equal and the earlier string wins.
_GRAIN = 1e12
_ONE, _ALL = np.uint64(1), ~np.uint64(0)
# The mark of each letter's first, second and third occurrence. Rare ones share marks.
_COMMON = "eainorsltc"
_MARKS = np.array(
    [
        [i, 26 + i, 52 + _COMMON.index(letter) if letter in _COMMON else 62]
        for i, letter in enumerate("abcdefghijklmnopqrstuvwxyz")
    ],
    np.uint8,
)

_Index = tuple[Ints, NDArray[np.int64], NDArray[np.int64], Codes, Keys]
"""order: of the strings by their length, and then by their first and second character modulo 32.
shelves: where each of those combinations begins in that order.
offsets, letters: where the strings of each length begin, in the codes of all in that order.
bitmaps: (64 marks, words of 64 strings in that order), flat.
"""


class SpellingIndex:
    """Strings, none of them empty, that belong to some lists.

    numbers: (strings, lists) each string's number in each list, or -1.
    """

    def __init__(self, strings: Strings, numbers: Ints) -> None:
        self.strings, self._numbers = strings, numbers

    def nearest(self, queries: Strings, count: int) -> tuple[Ints, Floats]:
        """Each list's `count` nearest strings that reach FLOOR: nearest, then earliest, first.

        Returns their numbers, filled up with -1, and similarities: both (queries, lists, count).
        """
        search = self.compare_all if len(self._numbers) <= FEW else self.search
        return search(queries, count)

    def compare_all(self, queries: Strings, count: int) -> tuple[Ints, Floats]:
        """`nearest`, by rapidfuzz."""
        from rapidfuzz import distance, process  # Models without dictionaries load sooner.

        found, similarities = self._no_results(queries, count)
        texts, step = queries.texts(), 1 + (1 << 20) // (1 + len(self._numbers))
        for start in range(0, len(texts), step):
            scores = process.cdist(
                texts[start : start + step],
                self._texts,
                scorer=distance.JaroWinkler.similarity,
                score_cutoff=FLOOR - 1e-3,
                dtype=np.float64,
            )
            asked, strings = (scores >= FLOOR - _ROUNDING).nonzero()
            pairs, lists = (self._numbers[strings] >= 0).nonzero()
            asked, strings = asked[pairs], strings[pairs]
            numbers = self._numbers[strings, lists]
            near = np.rint(scores[asked, strings] * _GRAIN) / _GRAIN
            rows = (start + asked) * found.shape[1] + lists
            order = np.lexsort((numbers, -near, rows))
            rows = rows[order]
            ranks = np.arange(len(rows)) - rows.searchsorted(rows)
            kept = ranks < count
            places = (rows * count + ranks)[kept]
            found.flat[places], similarities.flat[places] = numbers[order[kept]], near[order[kept]]
        return found, similarities

    def search(self, queries: Strings, count: int) -> tuple[Ints, Floats]:
        """`nearest`, by the index. rapidfuzz takes the queries that are too long for it."""
        found, similarities = self._no_results(queries, count)
        _search(self._index, self._numbers, queries, found, similarities)
        (long,) = (queries.bounds[1:] - queries.bounds[:-1] > _LONGEST).nonzero()
        if len(long):
            found[long], similarities[long] = self._long.compare_all(queries.subset(long), count)
        return found, similarities

    def _no_results(self, queries: Strings, count: int) -> tuple[Ints, Floats]:
        shape = len(queries.bounds) - 1, self._numbers.shape[1], count
        return np.full(shape, -1, np.int32), np.zeros(shape)

    @cached_property
    def _texts(self) -> Sequence[str]:
        return self.strings.texts()

    @cached_property
    def _long(self) -> "SpellingIndex":
        """The strings that a long query can be near: those of at least half its length."""
        long = np.flatnonzero(np.diff(self.strings.bounds) > _LONGEST // 2)
        return SpellingIndex(self.strings.subset(long), self._numbers[long])

    @cached_property
    def _index(self) -> _Index:
        codes, bounds = self.strings
        starts, sizes = bounds[:-1], np.diff(bounds)
        openings = codes[starts] % 32 << 5 | codes[starts + (sizes > 1)] % 32
        lengths = np.minimum(sizes, 2 * _LONGEST + 1)
        # NumPy sorts keys of up to 16 bits in linear time.
        order = np.lexsort((openings.astype(np.uint16), lengths.astype(np.uint8))).astype(np.int32)
        shelves = bounds_of(np.bincount(lengths << 10 | openings, minlength=2 * _LONGEST + 2 << 10))
        offsets = bounds_of(sizes[order])[shelves[::1024]]
        return order, shelves, offsets, *_sorted(self.strings, order)


@inline
def _mark(codes: Codes, start: int, place: int) -> int:
    """The mark of the character at `place` in the string that begins at `start`."""
    code, seen = codes[place], 0
    for earlier in range(start, place):
        seen += codes[earlier] == code
        if seen == 2:
            break
    return int(_MARKS[code - 97, seen] if 97 <= code <= 122 else (code + 29 * seen) % 64)


@kernel
def _sorted(strings: Strings, order: Ints) -> tuple[Codes, Keys]:
    """The strings' codes in this order, and their bitmaps."""
    (codes, bounds), words, count = strings, len(order) // 64 + 1, 0
    letters, bitmaps = np.empty(len(codes), np.uint32), np.zeros(64 * words, np.uint64)
    for rank in range(len(order)):
        if rank + 16 < len(order):
            prefetch(bounds, order[rank + 16])
            prefetch(codes, bounds[order[rank + 8]])
        start, bit = bounds[order[rank]], _ONE << np.uint64(rank & 63)
        for place in range(start, bounds[order[rank] + 1]):
            bitmaps[_mark(codes, start, place) * words + (rank >> 6)] |= bit
            letters[count] = codes[place]
            count += 1
    return letters, bitmaps


@inline
@wraps_around
def _jaro_winkler(
    a: Codes, places: Keys, b: Codes, start: int, size: int, least: int, matches: Ints
) -> float:
    """The similarity of `a` and `b[start : start + size]`, or 0 with under `least` matches.

    places: of the characters of `a`, as in `_search`.
    """
    reach, count, taken = max(max(len(a), size) // 2 - 1, 0), 0, np.uint64(0)
    window = _ALL >> np.uint64(63 - reach)
    for j in range(size):
        code = b[np.uint64(start + j)]
        free = places[np.uint64(code & 1023)] & places[np.uint64(1024 + (code >> 10))]
        free &= window & ~taken
        taken |= free & ~(free - _ONE)
        matches[np.uint64(count)] = code
        count += free != 0
        window = window << _ONE | np.uint64(j < reach)
    if count < least:
        return 0.0
    crossed = prefix = 0
    for n in range(count):
        crossed += a[np.uint64(lowest_bit(taken))] != matches[n]
        taken &= taken - _ONE
    while prefix < 4 and prefix < count and a[prefix] == b[start + prefix]:
        prefix += 1
    jaro = (count / len(a) + count / size + (count - crossed // 2) / count) / 3
    return jaro + 0.1 * prefix * (1 - jaro) if jaro > 0.7 else jaro


@inline
def _rule_out(bitmaps: Keys, marks: Keys, spare: int, word: int) -> np.uint64:
    """Which of a word's 64 strings lack more than `spare` of some marks."""
    # Five binary digits of 64 counters, which overflow when one mark too many is lacking.
    head_start, too_many = np.int64(31 - spare), np.uint64(0)
    a, b = np.uint64(-(head_start & 1)), np.uint64(-(head_start >> 1 & 1))
    c, d = np.uint64(-(head_start >> 2 & 1)), np.uint64(-(head_start >> 3 & 1))
    e = np.uint64(-(head_start >> 4 & 1))
    for n in range(len(marks) if spare < 32 else 0):
        carry = ~bitmaps[marks[n] + np.uint64(word)]
        a, carry = a ^ carry, a & carry
        b, carry = b ^ carry, b & carry
        c, carry = c ^ carry, c & carry
        d, carry = d ^ carry, d & carry
        e, too_many = e ^ carry, too_many | e & carry
    return too_many


@inline
def _shortlist(
    bitmaps: Keys, marks: Keys, spare: int, start: int, end: int, scratch: tuple, listed: Ints
) -> int:
    """List the ranks from `start` to `end` that lack up to `spare` of some marks. Count them.

    marks: where each one's bitmap starts.
    """
    first, count, (one, two, out) = start >> 6, 0, scratch
    size = np.uint64((end + 63 >> 6) - first)
    if spare < 3 and size > 8:
        # The compiler makes vector instructions of these loops. A string moves up from `one` to
        # `out` with each mark that it lacks, and starts higher if there is less to spare.
        for i in range(size):
            one[i], two[i], out[i] = _ALL * np.uint64(spare < 2), _ALL * np.uint64(spare < 1), 0
        for n in range(len(marks)):
            at = marks[n] + np.uint64(first)
            for i in range(size):
                lacking = ~bitmaps[at + i]
                out[i], two[i] = out[i] | two[i] & lacking, two[i] | one[i] & lacking
                one[i] |= lacking
    else:
        for word in range(np.int64(size)):
            out[word] = _rule_out(bitmaps, marks, spare, first + word)
    for i in range(size):
        too_many = out[i]
        while too_many != _ALL:
            listed[count] = rank = (first + np.int64(i) << 6) + lowest_bit(~too_many)
            count += (start <= rank) & (rank < end)
            too_many |= too_many + _ONE
    return count


@kernel
def _search(
    index: _Index, numbers: Ints, queries: Strings, found: Ints, similarities: Floats
) -> None:
    """Fill `found` and `similarities` for the queries of up to _LONGEST characters."""
    (order, shelves, offsets, letters, bitmaps), (text, text_bounds) = index, queries
    last = found.shape[2] - 1
    room, listed = np.empty(_LONGEST, np.uint64), np.empty(len(order) + 1, np.int32)
    matches, words = np.empty(_LONGEST + 1, np.int32), len(bitmaps) >> 6
    scratch = np.empty(words, np.uint64), np.empty(words, np.uint64), np.empty(words, np.uint64)
    # Where the query has a character, as bits: by the code's low ten bits, and then by the others.
    places = np.zeros(1024 + 1088, np.uint64)
    for query in range(len(found)):
        codes = text[text_bounds[query] : text_bounds[query + 1]]
        size, n_marks, used = len(codes), 0, 0
        if size == 0 or size > _LONGEST:
            continue
        for i in range(size):
            mark = _mark(codes, 0, i)
            room[n_marks] = mark * words
            n_marks, used = n_marks + (~used >> mark & 1), used | 1 << mark
            places[codes[i] & 1023] |= _ONE << np.uint64(i)
            places[1024 + (codes[i] >> 10)] |= _ONE << np.uint64(i)
        marks, floor = room[:n_marks], FLOOR
        initial, second = codes[0] % 32 << 5, codes[int(size > 1)] % 32
        # The parts are the strings that share the query's first two characters, only its first, and
        # neither. They can get less and less of Winkler's bonus, and each raises the next's floor.
        for part in range(5):
            bonus = 0.4 if part == 0 else 0.1 if part < 3 else 0.0
            low = (initial + second, initial, initial + second + 1, 0, initial + 32)[part]
            high = (low + 1, initial + second, initial + 32, initial, 1024)[part]
            for length in range((size + 1) // 2, 2 * size + 1):
                jaro = (floor - _ROUNDING - bonus) / (1 - bonus)
                least = math.ceil((3 * jaro - 1) * size * length / (size + length))
                if least > size or least > length:
                    continue
                a, b = shelves[(length << 10) + low], shelves[(length << 10) + high]
                count = _shortlist(bitmaps, marks, size - least, a, b, scratch, listed)
                offset = offsets[length] - shelves[length << 10] * length
                for n in range(count):
                    prefetch(letters, offset + listed[n] * length)
                for n in range(count):
                    first = offset + listed[n] * length
                    near = _jaro_winkler(codes, places, letters, first, length, least, matches)
                    if near < floor - _ROUNDING:
                        continue
                    # Put it in its rank in each list. The floor rises once all of them are full.
                    string, near, floor = order[listed[n]], np.rint(near * _GRAIN) / _GRAIN, 1.0
                    for own in range(found.shape[1]):
                        number, rank = numbers[string, own], last
                        while rank >= 0 and number >= 0:
                            other, holder = similarities[query, own, rank], found[query, own, rank]
                            if near < other or (near == other and number > holder):
                                break
                            if rank < last:
                                similarities[query, own, rank + 1] = other
                                found[query, own, rank + 1] = holder
                            similarities[query, own, rank], found[query, own, rank] = near, number
                            rank -= 1
                        floor = min(floor, similarities[query, own, last])
                    floor = max(floor, FLOOR)
        for code in codes:
            places[code & 1023] = places[1024 + (code >> 10)] = 0
