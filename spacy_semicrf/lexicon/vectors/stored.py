"""The named arrays that a table is saved as. Kernels trust them, so each is checked first."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import KeyIndex

N_CODE_POINTS = 0x110000


class Stored:
    """Hands out checked arrays.

    taken: those that were asked for so far.
    """

    def __init__(self, arrays: Mapping[str, NDArray]) -> None:
        self._arrays = arrays
        self.taken: dict[str, NDArray] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def take(
        self, name: str, dtype: type, *shape: int | None, below: float | None = None
    ) -> NDArray[Any]:
        """An array of finite values.

        shape: None stands for any size.
        below: if given, every value is at least 0 and less than this.
        """
        require(name in self, name, "is missing")
        array = np.asarray(self._arrays[name])
        require(array.dtype == dtype and array.ndim == len(shape), name, "has the wrong type")
        fits = all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True))
        require(fits, name, "has the wrong size")
        require(array.dtype.kind != "f" or np.isfinite(array).all(), name, "is not finite")
        if below is not None and array.size:
            require(array.min() >= 0 and array.max() < below, name, "is out of range")
        # An array with other flags would have every kernel compiled again.
        self.taken[name] = np.require(array, requirements=("C", "A", "W"))
        return self.taken[name]

    def take_index(self, name: str) -> KeyIndex:
        keys = self.take(name, np.uint64, None)
        index = KeyIndex.of(keys)
        require(index.size == len(keys), name, "has a key twice")
        self.taken[name] = index.keys
        return index


def require(holds: Any, name: str, fault: str) -> None:
    if not holds:
        raise ValueError(
            f"A table of vectors is damaged: its array '{name}' {fault}. Copy the model again, or "
            "train it again."
        )
