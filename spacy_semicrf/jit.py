"""The one way in which this package compiles a function with numba."""

import hashlib
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, free of the GIL, and cache the result on disk.

    A kernel must be defined after the kernels and constants that it uses.
    """
    # numba names a cache file after the function and renews it only when the function's own file
    # changes. With a digest of the callees in the name, a change to one of those renews it too.
    function.__qualname__ += "_" + _digest(cast(FunctionType, function))
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return numba.njit(**options)(function)


def inline(function: Function) -> Function:
    """A small helper of kernels, which is compiled into each of them and has no cache file."""
    function.__qualname__ += "_" + _digest(cast(FunctionType, function))
    return numba.njit(error_model="numpy", forceinline=True, no_cfunc_wrapper=True)(function)


def _digest(function: FunctionType) -> str:
    """Hash the constants and the kernels that a function refers to."""
    parts = [repr(numba.config.BOUNDSCHECK)]
    for name in function.__code__.co_names:
        value: Any = function.__globals__.get(name)
        if is_jitted(value):
            code = value.py_func.__code__
            parts.append(repr((value.__qualname__, code.co_code, code.co_consts, code.co_names)))
        elif inspect.isclass(value):
            parts.append(repr(getattr(value, "_fields", None)))
        elif not inspect.ismodule(value) and not callable(value):
            parts.append(repr(value))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:8]


@intrinsic
def add_four(_: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """In a kernel: `target[at : at + 4] += source[start : start + 4]`, as one vector instruction.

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
