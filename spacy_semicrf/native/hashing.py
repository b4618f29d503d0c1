"""64-bit keys, and a table that numbers them. Saved models hold these keys: they never change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import inline, kernel, wraps_around
from .processor import prefetch

Keys = NDArray[np.uint64]
Ints = NDArray[np.int32]

ABSENT = np.uint64(0)
"""The key of a feature that does not fire. No weights have it."""

AHEAD = 24
"""A loop over keys fetches memory this many keys before it needs it."""

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@kernel
@wraps_around
def mix(key: np.uint64, value: np.uint64) -> np.uint64:
    """Extend a key by a value. The order of the values matters."""
    key = (key ^ value) * _MULTIPLIER
    key = (key ^ (key >> _HALF)) * _MULTIPLIER
    return key ^ (key >> _HALF)


@kernel
def hash_runs(values: NDArray, starts: NDArray, ends: NDArray) -> Keys:
    """A key for each run `values[start:end]`."""
    keys = np.empty(len(starts), np.uint64)
    for run in range(len(keys)):
        key = _MULTIPLIER
        for place in range(starts[run], ends[run]):
            key = mix(key, np.uint64(values[place]))
        keys[run] = key
    return keys


class KeyIndex(NamedTuple):
    """An open-addressing hash table that numbers keys in the order of their arrival.

    slots: (a power of two,) a key's number, or -1.
    keys: (capacity,) the key of each number.
    filled: (1,) how many keys are held.
    """

    slots: Ints
    keys: Keys
    filled: NDArray[np.int64]

    @classmethod
    def of(cls, keys: Keys, *, capacity: int = 0) -> "KeyIndex":
        """Number distinct keys from 0, leaving room for `capacity` keys in all."""
        capacity = max(capacity, len(keys))
        slots = empty_slots(capacity)
        index = cls(slots, np.zeros(capacity, np.uint64), np.zeros(1, np.int64))
        add_keys(index, keys)
        return index

    @property
    def size(self) -> int:
        return int(self.filled[0])

    def with_room(self, extra: int) -> "KeyIndex":
        """This index if `extra` more keys fit in it, or else a larger copy."""
        needed = self.size + extra
        if needed <= len(self.keys):
            return self
        return KeyIndex.of(self.keys[: self.size], capacity=(1 << needed.bit_length()) - 1)


@kernel
def empty_slots(capacity: int | np.int64) -> Ints:
    """Slots for `find_slot`, at most half of which that many keys will fill."""
    size = 1
    while size <= 2 * capacity:
        size *= 2
    return np.full(size, -1, np.int32)


@inline
@wraps_around
def home(slots: Ints, key: np.uint64) -> np.uint64:
    """The first slot to try."""
    return ((key * _MULTIPLIER) >> _HALF) & np.uint64(len(slots) - 1)


@inline
def find_slot(slots: Ints, keys: Keys, key: np.uint64) -> np.uint64:
    """The slot that holds a key's number, or the empty one where it belongs."""
    slot = home(slots, key)
    while slots[slot] >= 0 and keys[np.uint32(slots[slot])] != key:
        slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
    return slot


@kernel
def find_keys(index: KeyIndex, queries: Keys) -> Ints:
    """The number of each key, or -1."""
    slots, keys, _ = index
    numbers, last = np.empty(len(queries), np.int32), len(queries) - 1
    for i in range(len(queries)):
        prefetch(slots, home(slots, queries[np.uint64(min(i + 2 * AHEAD, last))]))
        prefetch(keys, slots[home(slots, queries[np.uint64(min(i + AHEAD, last))])])
        numbers[i] = slots[find_slot(slots, keys, queries[i])]
    return numbers


@kernel
def add_key(slots: Ints, keys: Keys, filled: NDArray[np.int64], key: np.uint64) -> int:
    """The number of a key, which is added if it is new. The index must have room for it."""
    slot = find_slot(slots, keys, key)
    if slots[slot] < 0:
        keys[filled[0]], slots[slot] = key, filled[0]
        filled[0] += 1
    return slots[slot]


@kernel
def add_keys(index: KeyIndex, queries: Keys) -> Ints:
    """`add_key` for each of many keys."""
    slots, keys, filled = index
    numbers = np.empty(len(queries), np.int32)
    for i in range(len(queries)):
        prefetch(slots, home(slots, queries[min(i + AHEAD, len(queries) - 1)]))
        numbers[i] = add_key(slots, keys, filled, queries[i])
    return numbers


@kernel
def previous_equals(keys: Keys) -> Ints:
    """For each key the nearest earlier place with the same one, or -1. ABSENT equals nothing."""
    slots, previous = empty_slots(len(keys)), np.full(len(keys), -1, np.int32)
    for place in range(len(keys)):
        if keys[place] != ABSENT:
            slot = find_slot(slots, keys, keys[place])
            previous[place], slots[slot] = slots[slot], place
    return previous
