"""64-bit keys, and a table that numbers them. Saved models hold these keys: they never change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import kernel

Keys = NDArray[np.uint64]
Ints = NDArray[np.int32]

ABSENT = np.uint64(0)
"""The key of a feature that does not fire. No index holds it."""

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@kernel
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


@kernel
def _home(slots: Ints, key: np.uint64) -> np.uint64:
    return ((key * _MULTIPLIER) >> _HALF) & np.uint64(len(slots) - 1)


@kernel
def find_slot(slots: Ints, keys: Keys, key: np.uint64) -> np.uint64:
    """The slot that holds a key's number, or the empty one where it belongs."""
    slot = _home(slots, key)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
    return slot


@kernel
def find_keys(index: KeyIndex, queries: Keys) -> Ints:
    """The number of each key, or -1.

    Each round tries one more slot for all keys that are not settled yet. Its loops have no branch,
    so their cache misses overlap.
    """
    slots, keys, _ = index
    numbers = np.full(len(queries), -1, np.int32)
    unsettled = np.empty(len(queries) + 1, np.uint32)
    count = step = np.uint64(0)
    for i in range(len(queries) if len(keys) else 0):
        unsettled[count] = i
        count += np.uint64(queries[i] != ABSENT)
    while count:
        for j in range(count):
            i = unsettled[j]
            numbers[i] = slots[(_home(slots, queries[i]) + step) & np.uint64(len(slots) - 1)]
        tried, count, step = count, np.uint64(0), step + np.uint64(1)
        for j in range(tried):
            i = unsettled[count] = unsettled[j]
            is_other = keys[np.uint32(max(numbers[i], 0))] != queries[i]
            count += np.uint64((numbers[i] >= 0) & is_other)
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
        numbers[i] = add_key(slots, keys, filled, queries[i])
    return numbers
