"""Instructions of the processor, by numba's API for extensions. They work in kernels only."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit import inline


def instruction(in_python: Callable[..., Any]) -> Callable[[Any], Any]:
    """numba's `intrinsic`, given a function that does the same where nothing is compiled."""
    return lambda definition: in_python if numba.config.DISABLE_JIT else intrinsic(definition)


@instruction(lambda array, place: None)
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to fetch `array.flat[place]` from memory. A place beyond the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of the cache, as data.
        builder.call(function, [address, number(0), number(3), number(1)])
        return context.get_dummy_value()

    return numba.void(array, place), generate


@instruction(lambda bits: (int(bits) & -int(bits)).bit_length() - 1 if bits else 64)
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest set bit of a uint64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return numba.int64(numba.uint64), generate


@instruction(lambda data, place: np.frombuffer(data, np.int64, 1, place)[0])
def eight_bytes(_: Any, data: Any, place: Any) -> Any:
    """`data[place : place + 8]` as one int64. All eight must be there."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(start, [arguments[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return numba.int64(data, numba.int64), generate


@instruction(lambda: None)
def stay_apart(_: Any) -> Any:
    """Keep the kernel that calls this from being copied into its callers, and compiled in each."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(), generate


def _add_four(target: NDArray, at: int, source: NDArray, start: int) -> None:
    target[at : at + 4] += source[start : start + 4]


@instruction(_add_four)
def add_four(_: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """`target[at : at + 4] += source[start : start + 4]`, as one vector instruction.

    The arrays are flat, contiguous and of float32. The compiler's own vector loops only start at
    32 values or so, which is more than a row of weights has.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = ir.VectorType(ir.FloatType(), 4)
        pointers = []
        for n in 0, 2:
            array = context.make_array(signature.args[n])(context, builder, arguments[n])
            place = context.cast(builder, arguments[n + 1], signature.args[n + 1], numba.intp)
            if context.enable_boundscheck:
                for end in place, builder.add(place, place.type(3)):
                    cgutils.do_boundscheck(context, builder, end, array.nitems)
            pointers.append(builder.bitcast(builder.gep(array.data, [place]), four.as_pointer()))
        left, right = (builder.load(pointer, align=4) for pointer in pointers)
        builder.store(builder.fadd(left, right), pointers[0], align=4)
        return context.get_dummy_value()

    if all((a.dtype, a.ndim, a.layout) == (numba.float32, 1, "C") for a in (target, source)):
        return numba.void(target, at, source, start), generate
    return None


@inline
def add_row(target: NDArray, at: int, source: NDArray, start: int, width: int) -> None:
    """`add_four`, for any number of values."""
    for four in range(width >> 2):
        add_four(target, at + 4 * four, source, start + 4 * four)
    for column in range(width & ~3, width):
        target[np.uint64(at + column)] += source[np.uint64(start + column)]


@inline
def prefetch_row(array: NDArray, start: int, width: int) -> None:
    """`prefetch` that many values of four bytes."""
    for line in range(width + 15 >> 4):
        prefetch(array, start + 16 * line)
    prefetch(array, start + width - 1)
