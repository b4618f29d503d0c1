"""A table's rows: centred, cut to their principal components, and held in four bits a value.

Value (r, c) is `(level - 7.5) * row_scales[r] * column_scales[c]`. The levels of a row's first half
are the low four bits of `codes[r]`, and the rest the high.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...native.hashing import Ints
from ...native.jit import kernel

Vectors = NDArray[np.float32]

MOST_COMPONENTS = 128
_BLOCK = 8192
_MIDDLE = np.float32(7.5)
_STEPS = np.array([1, 0.9, 0.8, 0.65], np.float32)


def row_arrays(data: NDArray, kept: NDArray[np.intp], source: str) -> dict[str, NDArray]:
    """The arrays that hold `data[kept]`. `source` names the data in errors."""
    mean, axes, deviations = _principal_axes(data, kept, source)
    width, half = len(deviations), (len(deviations) + 1) // 2
    # Once all columns vary alike, one set of sixteen levels suits a whole row.
    whitening = (axes / deviations).astype(np.float32)
    column_scales = (deviations / deviations[0]).astype(np.float32)
    codes, row_scales = [], []
    for block in _blocks(data, kept):
        levels = np.zeros((len(block), 2 * half), np.uint8)
        levels[:, :width], steps = _quantised((block - mean) @ whitening, column_scales)
        codes.append(levels[:, :half] | levels[:, half:] << 4)
        row_scales.append(steps)
    return {
        "codes": np.concatenate(codes),
        "row_scales": np.concatenate(row_scales),
        "column_scales": column_scales,
    }


def _quantised(values: Vectors, column_scales: Vectors) -> tuple[Vectors, Vectors]:
    """The level of each value, and each row's step between levels.

    Finer steps cut off a row's peaks. Of a few, each row takes the one that changes it least.
    """

    def levels(steps: Vectors) -> Vectors:
        return np.rint(values / np.where(steps > 0, steps, 1)[:, None] + _MIDDLE).clip(0, 15)

    tried = _STEPS[:, None] * np.abs(values).max(axis=1) / _MIDDLE
    errors = [((levels(s) - _MIDDLE) * s[:, None] - values) ** 2 @ column_scales**2 for s in tried]
    steps = np.choose(np.argmin(errors, axis=0), tried)
    return levels(steps), steps


def _blocks(data: NDArray, kept: NDArray[np.intp]) -> Iterator[Vectors]:
    for start in range(0, len(kept), _BLOCK):
        yield data[kept[start : start + _BLOCK]].astype(np.float32, copy=False)


def _principal_axes(
    data: NDArray, kept: NDArray[np.intp], source: str
) -> tuple[Vectors, NDArray[np.float64], NDArray[np.float64]]:
    """The mean, (data's width, components) the axes, and the standard deviation along each."""
    too_few = f"{source} has no two vectors that differ. Use a table of many words."
    if len(kept) < 2:
        raise ValueError(too_few)
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.sum([block.sum(axis=0, dtype=np.float64) for block in _blocks(data, kept)], 0)
        mean = (total / len(kept)).astype(np.float32)
        covariance = np.zeros((len(mean), len(mean)))
        for block in _blocks(data, kept):
            centred = block - mean
            covariance += centred.T @ centred
    if not np.isfinite(covariance).all():
        raise ValueError(
            f"{source} has vectors with values that are huge or not finite. Copy it or make it "
            "again."
        )
    variances, axes = np.linalg.eigh(covariance / len(kept))
    # A table with few rows spans few dimensions. The others hold only rounding errors.
    count = min(int((variances > 1e-6 * variances[-1]).sum()), MOST_COMPONENTS)
    if not count:
        raise ValueError(too_few)
    variances, axes = variances[::-1][:count], axes[:, ::-1][:, :count]
    # Either direction is an axis, and linear algebra libraries differ in which they give.
    signs = np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    return mean, axes * signs, np.sqrt(variances)


@kernel
def unit_sums(
    codes: NDArray[np.uint8],
    row_scales: Vectors,
    column_scales: Vectors,
    own: Ints,
    pieces: Ints,
    bounds: NDArray[np.int64],
) -> Vectors:
    """For word i, the row `own[i]` or the sum of `pieces[bounds[i] : bounds[i + 1]]`.

    A row of -1 is none. Each result has the length 1, or is zero.
    """
    half, width = codes.shape[1], len(column_scales)
    vectors = np.empty((len(own), width), np.float32)
    low, high = np.empty(half, np.float32), np.empty(half, np.float32)
    values = np.zeros(width + 3, np.float32)
    for word in range(len(own)):
        for column in range(half):
            low[column] = high[column] = 0
        for place in range(bounds[word] - 1, bounds[word + 1]):
            row = own[word] if place < bounds[word] else pieces[place]
            if row >= 0:
                scale = row_scales[row]
                for column in range(half):
                    code = np.int32(codes[row, column])
                    low[column] += scale * (np.float32(np.int32(code & 15)) - _MIDDLE)
                    high[column] += scale * (np.float32(np.int32(code >> 4)) - _MIDDLE)
        for column in range(half):
            values[column] = low[column] * column_scales[column]
        for column in range(width - half):
            other = np.uint64(half + column)
            values[other] = high[column] * column_scales[other]
        # Four sums, as each addition must wait for the one before it.
        a = b = c = d = np.float32(0)
        for four in range((width + 3) // 4):
            a += values[4 * four] * values[4 * four]
            b += values[4 * four + 1] * values[4 * four + 1]
            c += values[4 * four + 2] * values[4 * four + 2]
            d += values[4 * four + 3] * values[4 * four + 3]
        length = np.sqrt(a + b + c + d)
        scale = np.float32(1 / length if length > 0 else 0)
        for column in range(width):
            vectors[word, column] = values[column] * scale
    return vectors
