"""A bounded cache of rows of arrays, so that string work runs once per distinct word or phrase."""

import math
import os
import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .arrays import with_rows
from .hashing import Ints, KeyIndex, Keys, add_key, empty_slots, find_keys, find_slot
from .jit import of_fixed_types

Describe = Callable[[NDArray[np.intp]], tuple[NDArray, ...]]
"""From some places among the keys to arrays with a row for each."""

_MOST_RESERVED = 64 << 20

lock = threading.RLock()
"""Held for the short time in which anything that threads share is filled in."""

# spaCy forks for `n_process`. A child must not start with the lock held or a cache half written.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lock.acquire,
        after_in_parent=lock.release,
        after_in_child=getattr(lock, "_at_fork_reinit", lock.release),
    )


class RowCache:
    """Arrays with a row for each item met so far. It starts afresh when it is full.

    It holds no string and nothing of a vocabulary, so `nlp.memory_zone()` cannot upset it. Rows are
    only ever added, so the arrays that one thread was given stay right while another adds more.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._clear()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return RowCache, (self._most_bytes,)

    def __len__(self) -> int:
        return self._size

    def _clear(self) -> None:
        self._index = KeyIndex.of(np.empty(0, np.uint64))
        self._arrays: list[NDArray] = []
        self._size = self._room = self._row_bytes = 0

    def look_up(self, keys: Keys, describe: Describe) -> tuple[Ints, list[NDArray]]:
        """The row of each key, and the arrays. `describe` is asked only about new keys."""
        with lock:
            if self._size * self._row_bytes > self._most_bytes:
                self._clear()
            rows, places = _number(self._index, keys)
            if len(places) or not self._arrays:
                described, end = describe(places), self._size + len(places)
                if end > self._room or not self._arrays:
                    self._make_room(len(places), described)
                for number, array in enumerate(self._arrays):
                    array[self._size : end] = described[number]
                self._size = _add(self._index, keys, places)
            return rows, self._arrays

    def _make_room(self, extra: int, described: tuple[NDArray, ...]) -> None:
        index, arrays = self._index.with_room(extra), self._arrays or described
        self._row_bytes = 24 + sum(a.itemsize * math.prod(a.shape[1:]) for a in arrays)
        # Rows take no memory until they are written, and growing would copy all of them.
        reserved = min(self._most_bytes, _MOST_RESERVED) // self._row_bytes * 5 // 4
        self._arrays = [with_rows(array, max(reserved, len(index.keys))) for array in arrays]
        self._index, self._room = index, len(index.keys)


@of_fixed_types
def _number(index: KeyIndex, keys: Keys) -> tuple[Ints, NDArray[np.intp]]:
    """The row that each key has or will have, and the first place of each new key."""
    rows, places = find_keys(index, keys), np.empty(len(keys), np.intp)
    slots, count = empty_slots(len(keys)), 0
    for place in range(len(keys)):
        if rows[place] < 0:
            slot = find_slot(slots, keys, keys[place])
            if slots[slot] < 0:
                slots[slot], places[count] = place, place
                rows[place] = index.filled[0] + count
                count += 1
            rows[place] = rows[slots[slot]]
    return rows, places[:count]


@of_fixed_types
def _add(index: KeyIndex, keys: Keys, places: NDArray[np.intp]) -> int:
    """Add the keys at some places, and return the index's new size."""
    for place in places:
        add_key(index.slots, index.keys, index.filled, keys[place])
    return index.filled[0]
