"""The decorators that compile this package's functions. This file needs only numba's public API.

A kernel is compiled by accelerator.py if that works with the installed numba, and otherwise by
plain `numba.njit`. With NUMBA_DISABLE_JIT=1 it runs as Python.
"""

import functools
import hashlib
import operator
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

PLAIN = "SPACY_SEMICRF_PLAIN_NUMBA"
"""The environment variable that turns the accelerator off."""

NOTICE = (
    "spacy-semicrf is compiling its code, which can take a minute. To do that once and ahead, as "
    "in a Dockerfile, run: python -m spacy semicrf compile"
)
_PACKAGE = Path(__file__).parent.parent

compiled: list[Path | None] = []
"""For each kernel that this process has compiled, the folder in which it was saved, if any."""

is_announced = False


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, free of the GIL, and cache the result on disk."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """A small helper of kernels, whose code always takes the place of a call to it.

    It is compiled without reference counting, which is slow, so it cannot make or return an array.
    """
    return cast(Function, Kernel(function, is_inline=True))


def of_fixed_types(function: Function) -> Function:
    """A kernel that Python always calls with the same types, all given by position.

    Only the first call looks at the types, since that can take as long as a short kernel runs.
    Where array bounds are checked, as in the tests, other types in a later call are a TypeError.
    """
    return cast(Function, Kernel(function, has_fixed_types=True))


def wraps_around(function: Function) -> Function:
    """Put this under `kernel` or `inline` if 64-bit integers overflow on purpose, as in a hash.

    It matters only where kernels run as Python. Any other overflow gets NumPy's warning there: it
    means a wrong result, since NumPy keeps small integers small where numba widens them.
    """
    return np.errstate(over="ignore")(function) if numba.config.DISABLE_JIT else function


class Kernel:
    """A function that chooses its compiler when it is first used, so importing it costs little."""

    # Unlike a method, this puts no Python code between the caller and the machine code.
    __call__: Any = property(operator.attrgetter("_entry"))
    __name__: str

    def __init__(
        self, function: Any, *, is_inline: bool = False, has_fixed_types: bool = False
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._is_inline = function, is_inline
        self._entry: Any = self._call_and_fix_types if has_fixed_types else self._call

    def __reduce__(self) -> str:
        return self.__name__

    @functools.cached_property
    def _dispatcher(self) -> Any:
        made: Any
        if numba.config.DISABLE_JIT:
            # As in machine code, log(0) and the like are no cause for a warning.
            made = np.errstate(divide="ignore", invalid="ignore")(self._function)
        elif is_accelerated():
            from .accelerator import Dispatcher

            made = Dispatcher(self._function, self._is_inline, _announce, compiled.append)
        else:
            made = _plain_dispatcher(self._function, self._is_inline)
        # If two threads get here at once, both must use the same one.
        return vars(self).setdefault("_dispatcher", made)

    def _call(self, *arguments: Any, **keywords: Any) -> Any:
        self._entry = self._dispatcher
        return self._dispatcher(*arguments, **keywords)

    def _call_and_fix_types(self, *arguments: Any) -> Any:
        if numba.config.DISABLE_JIT or not is_accelerated():
            return self._call(*arguments)
        if numba.config.BOUNDSCHECK and len(self._dispatcher.signatures) == 1:
            # numba's own dispatch is far quicker than `typeof`, and other types add a signature.
            result = self._dispatcher(*arguments)
            if len(self._dispatcher.signatures) == 1:
                return result
        types = tuple(map(numba.typeof, arguments))
        fixed = next(iter(self._dispatcher.signatures), types)
        for place, (first, now) in enumerate(zip(fixed, types, strict=True)):
            if first != now:
                name = self._function.__code__.co_varnames[place]
                raise TypeError(f"`{name}` of `{self.__name__}` was {first}, and is now {now}.")
        machine_code = self._dispatcher.compile(types)
        if not numba.config.BOUNDSCHECK:
            self._entry = machine_code
        return machine_code(*arguments)


@numba.extending.typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, _: Any) -> Any:
    """Lets one kernel call another."""
    return numba.typeof(kernel._dispatcher)


@functools.cache
def is_accelerated() -> bool:
    if os.environ.get(PLAIN, "") not in ("", "0"):
        return False
    try:
        from . import accelerator

        return accelerator.works()
    except Exception:  # A later numba can break its internals in any way.
        return False


def _announce() -> None:
    global is_announced
    if not is_announced:
        is_announced = True
        print(NOTICE, file=sys.stderr, flush=True)


def _plain_dispatcher(function: Any, is_inline: bool) -> Any:
    # numba's cache notices a change to a function's own file, but not to those that it calls, nor
    # to the checking of bounds. So all of that goes into the name under which it is saved.
    checks = int(bool(numba.config.BOUNDSCHECK))
    function.__qualname__ = f"{function.__name__}_{_digest_of_package()}{checks}"
    njit = functools.partial(numba.njit, nogil=True, error_model="numpy", forceinline=is_inline)
    try:
        dispatcher = njit(cache=True)(function)
    except RuntimeError:  # No folder can be written.
        dispatcher = njit()(function)
    event.register("numba:compile", _Listener(dispatcher))
    return dispatcher


@functools.cache
def _digest_of_package() -> str:
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


class _Listener(event.Listener):
    """Hears when plain numba compiles one kernel."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def on_start(self, happened: Any) -> None:
        if happened.data["dispatcher"] is self._dispatcher:
            _announce()

    def on_end(self, happened: Any) -> None:
        if happened.data["dispatcher"] is self._dispatcher:
            folder = self._dispatcher.stats.cache_path
            compiled.append(Path(folder) if folder else None)
