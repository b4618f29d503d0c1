"""A list of names, and the NumPy arrays that it is saved as.

names, ids, spellings: UTF-8 of the names, the ids and the distinct terms, end to end.
name_sizes, id_sizes, spelling_sizes: each one's characters plus 1, or 0 for an id that is None.
terms, sizes: the numbers of the entries' terms, end to end, and how many each entry has.
counts, postings: the inverted index. owners: as in `Dictionary`, unless all are 0.
checksum: of the entries' terms and the index together, so that no other's index is taken for it.

Only the inverted index needs sorting. The hash tables of `Library` are filled in one pass, which
takes no longer than reading them would.

Format 1 has no index, and in place of the first six arrays `texts`, which is JSON.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inference.lattice import Floats
from ...native.hashing import Ints, Keys
from .terms import MOST_TERMS, Phrases, Strings, bounds_of

INTERNAL = "(internal)"
"""The name of the dictionary of training entities, whose ids are their labels."""


class Postings(NamedTuple):
    """A dictionary's inverted index: how many entries have each term, and those entries.

    They are sorted by term, and then by the length of their TF-IDF vectors.
    """

    counts: Ints
    entries: Ints

    @classmethod
    def of(cls, phrases: Phrases) -> "Postings":
        size, n_terms = len(phrases.bounds) - 1, len(phrases.term_keys)
        owners = np.arange(size).repeat(np.diff(phrases.bounds))
        pairs = np.sort(phrases.numbers.astype(np.int64) * size + owners)
        terms, entries = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(size, 1))
        counts = np.bincount(terms, minlength=n_terms).astype(np.int32)
        _, norms = cls(counts, entries).weights(size)
        return cls(counts, entries[np.lexsort((norms[entries], terms))].astype(np.int32))

    def weights(self, size: int) -> tuple[Floats, Floats]:
        """Each term's rarity, log(1 + entries / entries with it), and each entry's norm."""
        rarities = np.log1p(size / np.maximum(self.counts, 1))
        return rarities, np.sqrt(np.bincount(self.entries, (rarities**2).repeat(self.counts), size))


class Dictionary:
    """Entries, each with a name, perhaps an id, and from one to MOST_TERMS terms. It never changes.

    owners: for the dictionary of training entities, the key of the one Doc that has each entry, or
        0 where several have it.
    postings: the inverted index of `phrases`, if it is already known.
    """

    def __init__(
        self,
        names: Sequence[str],
        ids: Sequence[str | None],
        phrases: Phrases,
        owners: Keys | None = None,
        postings: Postings | None = None,
    ) -> None:
        self.names, self.ids, self.phrases = names, ids, phrases
        self.owners = np.zeros(len(names), np.uint64) if owners is None else owners
        self.postings = postings or Postings.of(phrases)

    def __len__(self) -> int:
        return len(self.names)


class _Texts(Sequence):
    """Many strings as one, since most of a large dictionary's names are never asked for."""

    def __init__(self, text: str, sizes: NDArray[np.integer]) -> None:
        self.text, self.sizes, self.bounds = text, sizes, bounds_of(sizes - (sizes > 0))

    @classmethod
    def of(cls, texts: Sequence[str | None]) -> "_Texts":
        if isinstance(texts, cls):
            return texts
        sizes = np.array([0 if text is None else len(text) + 1 for text in texts])
        return cls("".join(filter(None, texts)), sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, number: Any) -> Any:
        size = self.sizes.item(number)
        start = self.bounds.item(number % len(self.sizes))
        return self.text[start : start + size - 1] if size else None


def to_arrays(dictionary: Dictionary, prefix: str = "") -> dict[str, NDArray]:
    """The arrays, each of whose names starts with `prefix`."""
    phrases, postings, owners = dictionary.phrases, dictionary.postings, dictionary.owners
    arrays: dict[str, NDArray] = {
        "terms": phrases.numbers,
        "sizes": np.diff(phrases.bounds),
        "counts": postings.counts,
        "postings": postings.entries,
        "checksum": np.array([_checksum(phrases, postings)]),
    }
    lists = {"name": dictionary.names, "id": dictionary.ids, "spelling": phrases.strings.texts()}
    for name, strings in lists.items():
        texts = _Texts.of(strings)
        arrays[f"{name}s"] = np.frombuffer(texts.text.encode("utf-8", "surrogatepass"), np.uint8)
        arrays[f"{name}_sizes"] = texts.sizes
    if owners.any():
        arrays["owners"] = owners
    return {
        prefix + name: array.astype(np.min_scalar_type(array.max(initial=0)))
        for name, array in arrays.items()
    }


def from_arrays(arrays: Mapping[str, NDArray], prefix: str = "") -> Dictionary:
    """Read what `to_arrays` gave, or format 1's arrays. Damaged ones raise a ValueError.

    The kernels check no bounds, so every size and every number is checked here.
    """

    def require(holds: Any, name: str) -> None:
        if not holds:
            raise ValueError(f"The array {prefix}{name} is missing or damaged.")

    def read(name: str, size: int | None, low: int, high: int) -> NDArray:
        require(prefix + name in arrays, name)
        array = arrays[prefix + name]
        require(array.ndim == 1 and array.dtype.kind in "iu" and size in (None, len(array)), name)
        require(not len(array) or low <= int(array.min()) <= int(array.max()) < high, name)
        return array

    def read_texts(name: str, size: int | None, shortest: int) -> _Texts:
        text = str(read(f"{name}s", None, 0, 256).tobytes(), "utf-8", "surrogatepass")
        texts = _Texts(text, read(f"{name}_sizes", size, shortest, len(text) + 2))
        require(texts.bounds[-1] == len(text), f"{name}_sizes")
        return texts

    sizes = read("sizes", None, 1, MOST_TERMS + 1)
    require(len(sizes), "sizes")
    is_format_1 = prefix + "texts" in arrays
    if is_format_1:
        lists = json.loads(read("texts", None, 0, 256).tobytes())
        require(isinstance(lists, dict), "texts")
        for key, kinds in ("names", {str}), ("ids", {str, type(None)}), ("terms", {str}):
            require(isinstance(lists.get(key), list) and {*map(type, lists[key])} <= kinds, "texts")
        names, ids, strings = lists["names"], lists["ids"], Strings.of(lists["terms"])
        require(len(names) == len(ids) == len(sizes) and all(lists["terms"]), "texts")
    else:
        names, ids = read_texts("name", len(sizes), 1), read_texts("id", len(sizes), 0)
        terms = read_texts("spelling", None, 2)
        strings = Strings(Strings.of([terms.text]).codes, terms.bounds)
    n_terms, bounds = len(strings.bounds) - 1, bounds_of(sizes)
    numbers = read("terms", bounds[-1], 0, n_terms).astype(np.int32)
    phrases, owners, postings = Phrases(strings, numbers, bounds, strings.keys()), None, None
    if prefix + "owners" in arrays:
        owners = read("owners", len(sizes), 0, 1 << 64).astype(np.uint64)
    if not is_format_1:
        counts = read("counts", n_terms, 0, len(sizes) + 1).astype(np.int32)
        postings = Postings(counts, read("postings", counts.sum(), 0, len(sizes)).astype(np.int32))
        require(read("checksum", 1, 0, 1 << 32)[0] == _checksum(phrases, postings), "postings")
    return Dictionary(names, ids, phrases, owners, postings)


def _checksum(phrases: Phrases, postings: Postings) -> int:
    checksum = 0
    for array in phrases.numbers, phrases.bounds, *postings:
        checksum = zlib.crc32(np.ascontiguousarray(array, "<i4").data, checksum)
    return checksum
