"""A product of vectors with a matrix, in which no result depends on the other vectors."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ...native.jit import kernel
from ...native.processor import instruction
from .rows import Vectors

# The sums of a tile fill eight of AVX2's sixteen registers.
_WORDS, _COLUMNS = 4, 16


class Projection:
    """A copy of a (width, columns) matrix, laid out for multiplying.

    BLAS would add in an order that depends on the number of vectors, and so on the batch. Here each
    sum runs from the first dimension to the last, and gives the same bits on every processor.
    """

    def __init__(self, matrix: Vectors) -> None:
        self._width, self._n_columns = matrix.shape
        n_tiles = -(-self._n_columns // _COLUMNS)
        padded = np.zeros((self._width, n_tiles * _COLUMNS), np.float32)
        padded[:, : self._n_columns] = matrix
        self._tiles = padded.reshape(self._width, n_tiles, _COLUMNS).transpose(1, 0, 2).copy()

    def add(self, vectors: Vectors, rows: Vectors) -> None:
        """`rows += vectors @ matrix`, for contiguous float32 rows."""
        if not (
            vectors.shape == (len(rows), self._width)
            and (rows.dtype, rows.ndim, rows.flags.c_contiguous) == (np.float32, 2, True)
            and rows.shape[1] == self._n_columns
        ):
            raise ValueError(
                f"Cannot add {vectors.shape} @ {self._width, self._n_columns} to rows of the shape "
                f"{rows.shape}. The rows must be contiguous float32."
            )
        _add(np.ascontiguousarray(vectors, np.float32), self._tiles, rows)


def _multiply(vectors: Vectors, word: int, tiles: Vectors, tile: int, sums: Vectors) -> None:
    own = vectors.take(range(word, word + _WORDS), axis=0, mode="clip")
    sums[:] = sum(np.outer(column, row) for column, row in zip(own.T, tiles[tile], strict=True))


@instruction(_multiply)
def _multiply_tile(_: Any, vectors: Any, word: Any, tiles: Any, tile: Any, sums: Any) -> Any:
    """In a kernel: `sums[:] = vectors[word : word + _WORDS] @ tiles[tile]`.

    The last vector stands in for any past the end. The compiler would not keep sums in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors, tiles, sums = (
            context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 2, 4)
        )
        count, width = cgutils.unpack_tuple(builder, vectors.shape)
        number, wide = count.type, ir.VectorType(ir.FloatType(), _COLUMNS)
        first_lane, last = ir.IntType(32)(0), builder.sub(count, number(1))
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), _COLUMNS), None)
        starts = []
        for i in range(_WORDS):
            word = builder.add(arguments[1], number(i))
            word = builder.select(builder.icmp_signed("<", word, count), word, last)
            starts.append(builder.gep(vectors.data, [builder.mul(word, width)]))
        totals = [cgutils.alloca_once_value(builder, ir.Constant(wide, None)) for _ in starts]
        weights = builder.bitcast(tiles.data, wide.as_pointer())
        weights = builder.gep(weights, [builder.mul(arguments[3], width)])
        with cgutils.for_range(builder, width) as loop:
            row = builder.load(builder.gep(weights, [loop.index]), align=4)
            for start, total in zip(starts, totals, strict=True):
                value = builder.load(builder.gep(start, [loop.index]))
                lanes = builder.insert_element(ir.Constant(wide, None), value, first_lane)
                product = builder.fmul(builder.shuffle_vector(lanes, lanes, everywhere), row)
                builder.store(builder.fadd(builder.load(total), product), total)
        results = builder.bitcast(sums.data, wide.as_pointer())
        for i, total in enumerate(totals):
            builder.store(builder.load(total), builder.gep(results, [number(i)]), align=4)
        return context.get_dummy_value()

    return numba.void(vectors, numba.intp, tiles, numba.intp, sums), generate


@kernel
def _add(vectors: Vectors, tiles: Vectors, rows: Vectors) -> None:
    """tiles: (tiles, width, _COLUMNS) the matrix, a few columns at a time."""
    sums = np.empty((_WORDS, _COLUMNS), np.float32)
    for word in range(0, len(vectors), _WORDS):
        for tile in range(len(tiles)):
            _multiply_tile(vectors, word, tiles, tile, sums)
            start = tile * _COLUMNS
            for i in range(min(_WORDS, len(vectors) - word)):
                for column in range(min(_COLUMNS, rows.shape[1] - start)):
                    rows[np.uint64(word + i), np.uint64(start + column)] += sums[i, column]
