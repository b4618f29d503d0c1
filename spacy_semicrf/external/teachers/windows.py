"""Cut texts into windows that an encoder can hold, and put windows of like length in a batch."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

LONGEST_WINDOW = 192
"""In word pieces. Longer windows would leave few in a batch, and few steps in an epoch."""

_MOST_WINDOWS = 32
_JITTER = 0.1


class Window(NamedTuple):
    """The pieces that the encoder sees at once, and those among them whose tags it decides."""

    seen: slice
    decided: slice


def windows(length: int, size: int) -> list[Window]:
    """Cover `length` pieces with windows of at most `size`, which decide equal shares of them."""
    margin = size // 10
    count = min(length, 1) if length <= size else math.ceil(length / (size - 2 * margin))
    cuts = [length * i // max(count, 1) for i in range(count + 1)]
    return [
        Window(slice(max(start - margin, 0), min(end + margin, length)), slice(start, end))
        for start, end in pairwise(cuts)
    ]


def batches(
    sizes: Sequence[int], most_pieces: int, random: np.random.Generator | None = None
) -> list[list[int]]:
    """Group the numbers of windows so that no batch, with its padding, has over `most_pieces`.

    random: varies which windows meet, and shuffles the batches.
    """
    jitter = random.uniform(1, 1 + _JITTER, len(sizes)) if random else 1
    groups: list[list[int]] = []
    longest = 0
    for i in np.argsort(np.multiply(sizes, jitter), kind="stable").tolist():
        longest = max(longest, sizes[i])
        if not groups or len(groups[-1]) >= min(most_pieces // longest, _MOST_WINDOWS):
            groups.append([])
            longest = sizes[i]
        groups[-1].append(i)
    if random:
        random.shuffle(groups)
    return groups
