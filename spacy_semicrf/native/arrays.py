"""Some things that NumPy lacks."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .hashing import Ints


def with_rows(array: NDArray, rows: int) -> NDArray:
    """`array` if it has that many rows, or else a copy filled up with zeros."""
    if len(array) >= rows:
        return array
    grown = np.zeros((rows, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


def concatenate_ranges(starts: NDArray, ends: NDArray) -> tuple[Ints, Ints]:
    """All the ranges [start, end), end to end, and where each begins and the last ends in that."""
    sizes = ends - starts
    bounds = np.zeros(len(sizes) + 1, np.int32)
    sizes.cumsum(out=bounds[1:])
    return ((starts - bounds[:-1]).repeat(sizes) + np.arange(bounds[-1])).astype(np.int32), bounds


def checked(arrays: Mapping[str, NDArray], name: str, dtype: type, *shape: int) -> NDArray:
    """A saved array of this shape, or else a flat one. Kernels check no bounds, so this must."""
    array: NDArray = np.ascontiguousarray(arrays[name], dtype)
    if array.shape != (shape or (array.size,)) or not np.isfinite(array).all():
        raise ValueError(f"The array {name} is wrong.")
    return array
