"""What a search found, as features' values and in words. Saved weights depend on the values."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...inference.tags import ONLY, ROLES
from ...native.hashing import Ints, Keys, mix
from ...native.jit import kernel
from .dictionary import Dictionary
from .library import Library
from .phrases import Phrases
from .saving import take
from .trust import is_same_name

_LEVELS = np.array([0.49, 0.65, 0.8, 0.9, 0.95, 0.9999])


def levels(similarities: Floats) -> Keys:
    return _LEVELS.searchsorted(similarities).astype(np.uint64)


def word_values(library: Library, terms: Phrases, kind: str) -> Keys:
    """The values of "position" or "nearest_word" for single terms: (terms, dictionaries)."""
    if kind == "position":
        return library.positions(terms).astype(np.uint64)
    positions, closeness = library.nearest_positions(terms)
    return positions * np.uint64(8) + levels(closeness)


def word_name(dictionary: str, kind: str, value: int) -> str:
    """One of `word_values` in words."""
    position = value if kind == "position" else value // 8
    if position == 1:
        return f"is {'in no entry' if kind == 'position' else 'like no word'} of '{dictionary}'"
    alone, role = divmod(position - 2, ROLES)
    where = f"usually stands {('first', 'inside', 'last', 'alone')[role]} in entries of "
    where += f"'{dictionary}'" + (", sometimes alone" if alone and role != ONLY else "")
    return where if kind == "position" else f"is like a word that {where}"


def matches(
    dictionaries: Mapping[str, Dictionary],
    phrases: Phrases,
    numbers: NDArray,
    entries: Ints,
    similarities: Floats,
) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
    """What `Library.best` found, as users see it: for each phrase a dict, and an id to trust."""
    found, trusted = np.full(len(entries), None), np.full(len(entries), None)
    for number, (name, dictionary) in enumerate(dictionaries.items()):
        (places,) = ((numbers == number) & (entries >= 0)).nonzero()
        names, ids = (take(texts, entries[places]) for texts in (dictionary.names, dictionary.ids))
        found[places] = [
            {"dictionary": name, "entry": entry, "id": entry_id, "similarity": similarity}
            for entry, entry_id, similarity in zip(
                names, ids, similarities[places].tolist(), strict=True
            )
        ]
        trusted[places] = ids
    (doubtful,) = ((similarities < 1) & trusted.astype(bool)).nonzero()
    for place, text in zip(doubtful.tolist(), phrases.subset(doubtful).texts(), strict=True):
        if not is_same_name(text, found[place]["entry"]):
            trusted[place] = None
    return found, trusted


@kernel
def segment_keys(salts: Keys, values: Keys, rows: Ints, starts: Ints, ends: Ints) -> Keys:
    """Each value by itself, and with the segment's length: a longer match says more."""
    keys = np.empty((len(rows), 2 * len(salts)), np.uint64)
    for segment in range(len(rows)):
        length = np.uint64(min(ends[segment] - starts[segment], 3))
        for column in range(len(salts)):
            key = mix(salts[column], values[rows[segment], column])
            keys[segment, 2 * column], keys[segment, 2 * column + 1] = key, mix(key, length)
    return keys
