"""A dictionary as named NumPy arrays, and back, without pickle.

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
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dictionary import Dictionary
from .overlap import Postings
from .phrases import MOST_TERMS, Phrases
from .terms import Strings


class _Texts(Sequence):
    """Many strings as one, since most of a large dictionary's names are never asked for."""

    def __init__(self, text: str, sizes: NDArray[np.integer]) -> None:
        self.text, self.sizes = text, sizes
        self.bounds = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes - (sizes > 0), dtype=np.int64, out=self.bounds[1:])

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


def take(texts: Sequence[str | None], numbers: NDArray) -> list[str | None]:
    """Some of a dictionary's names or ids."""
    if not isinstance(texts, _Texts):
        return [texts[number] for number in numbers.tolist()]
    places = zip(texts.bounds[numbers].tolist(), texts.sizes[numbers].tolist(), strict=True)
    return [texts.text[start : start + size - 1] if size else None for start, size in places]


def to_arrays(dictionary: Dictionary, prefix: str = "") -> dict[str, NDArray]:
    """The arrays, each of whose names starts with `prefix`."""
    phrases, postings, owners = dictionary.entries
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
    n_terms, bounds = len(strings.bounds) - 1, np.r_[0, sizes.cumsum(dtype=np.int64)]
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
