"""A quicker way through numba's compiler and cache. All our use of numba's internals is here.

numba optimises a function, makes its machine code and wraps it for Python, and then optimises it
again inside each caller. Here that is done once, for the kernels that Python calls. jit.py uses
this file only if `works` says so, and plain numba otherwise.
"""

import contextlib
import copy
import functools
import gc
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, codegen, compiler, config, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment
from numba.core.pythonapi import PythonAPI
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from . import kernel_cache

_WRAPPER_PREFIX = "_ZN7cpython"
_PASSED, _FAILED = b"passed", b"failed"
_ARRAY_CLASS = "semicrf_ndarray"

binding.add_symbol(_ARRAY_CLASS, id(np.ndarray))


class Dispatcher(CPUDispatcher):
    """A kernel as Python calls it. Other kernels call its `_callee`.

    announce: called before it compiles.
    record: called afterwards, with the folder in which the code was saved, or None.
    """

    def __init__(
        self,
        function: Any,
        is_inline: bool = False,
        announce: Callable[[], None] = lambda: None,
        record: Callable[[Path | None], None] = lambda folder: None,
    ) -> None:
        options = {"forceinline": True, "_nrt": False} if is_inline else {}
        super().__init__(
            function, targetoptions={"nopython": True, "error_model": "numpy", **options}
        )
        self._announce, self._record = announce, record

    @functools.cached_property
    def _digest(self) -> str:
        return kernel_cache.digest(self.py_func, self.targetoptions, _environment())

    @functools.cached_property
    def _callee(self) -> Any:
        # Cached code is linked by its symbols' names, so no other code may ever have the same.
        self.py_func.__qualname__ = f"{self.__name__}_{self._digest}"
        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return _Callee(
            self.py_func, targetoptions=self.targetoptions | options, pipeline_class=_Compiler
        )

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def _compilation_chain_init_hook(self) -> None:
        """numba would search all packages for its plugins, which cached code does not need."""

    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        arguments = tuple(signature)
        if arguments not in self.overloads:
            content = repr((self._digest, [_describe(argument) for argument in arguments]))
            key = hashlib.sha256(content.encode()).hexdigest()[:24]
            self.add_overload(self._load_or_build(arguments, key))
        return self.overloads[arguments].entry_point

    def _load_or_build(self, arguments: tuple[Any, ...], key: str) -> Any:
        folders, name = kernel_cache.folders(self.py_func), f"{self.__name__}-{key}.nbc"
        if data := kernel_cache.read(folders, name):
            return _load(data)
        self._announce()
        with kernel_cache.locked(folders, name):
            if data := kernel_cache.read(folders, name):
                return _load(data)
            result = self._build(arguments, key)
            # Code that reads a large global array holds its address in this process.
            is_portable = not result.library.has_dynamic_globals
            self._record(kernel_cache.write(folders, name, _dump(result)) if is_portable else None)
            return result

    def _build(self, arguments: tuple[Any, ...], key: str) -> Any:
        """Link the callee with a wrapper for Python, optimise the whole and make machine code."""
        with _compiling():
            self._callee.compile(arguments)
            part = self._callee.overloads[arguments]
            context, description = part.target_context.subtarget(), copy.copy(part.fndesc)
            context.get_python_api = functools.partial(_Borrower, context)
            # The wrapper's constants get a name that no kernel which calls this one has saved.
            description.env_name = f"semicrf_constants_{key}"
            constants = Environment.from_fndesc(description)
            library = _EntryLibrary(context.codegen(), description.qualname)
            library.enable_object_caching()
            library.add_linking_library(part.library)
            with context.push_code_library(library):
                context.create_cpython_wrapper(
                    library, description, constants, part.call_helper, release_gil=True
                )
            entry_point = context.get_executable(library, description, constants)
        result = part._replace(library=library, entry_point=entry_point, type_annotation=None)
        # A kernel needs an environment of its own to call `print`.
        for environment in result._find_referenced_environments():
            library.codegen.set_env(environment.env_name, environment)
        return result._replace(fndesc=description, environment=constants)


class _Borrower(PythonAPI):
    """Lends Python's arrays to a kernel with no count of references, since the caller holds them.

    Counting is two thirds of the cost of a call. A kernel may not store an array in an argument.
    """

    def nrt_adapt_ndarray_from_python(self, array: Any, target: Any) -> Any:
        uncounted = PythonAPI(self.context.subtarget(enable_nrt=False), self.builder)
        return uncounted.numba_array_adaptor(array, target)

    def nrt_adapt_ndarray_to_python(self, kind: Any, value: Any, dtype: Any) -> Any:
        """A result that is a view of an argument keeps the call's arguments alive."""
        context, builder = self.context, self.builder
        array = context.make_array(kind)(context, builder, value)
        is_borrowed, arguments = cgutils.is_null(builder, array.meminfo), builder.function.args[1]
        with builder.if_then(is_borrowed):
            data = builder.bitcast(array.data, self.voidptr)
            array.meminfo = self.nrt_meminfo_new_from_pyobject(data, arguments)
        result = super().nrt_adapt_ndarray_to_python(kind, array._getvalue(), dtype)
        with builder.if_then(is_borrowed):
            context.nrt.decref(builder, kind, array._getvalue())
        return result

    def unserialize(self, pickled: Any) -> Any:
        """numba would look up the class of each array that it returns through Python code."""
        if pickled is self.serialize_object(np.ndarray):
            return self.get_c_object(_ARRAY_CLASS)
        return super().unserialize(pickled)


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it: LLVM's code alone, which is not cached."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile `f(0)` and `f(1)` apart from each other and from `f(n)`.
        plain = {name: _without_value(argument) for name, argument in kws.items()}
        with _compiling():
            return super().get_call_template([_without_value(a) for a in args], plain)


class _Compiler(compiler.Compiler):
    """numba's compiler, less two passes that search a whole kernel for what kernels seldom have."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        # Without this pass, an expression of arrays makes an array at each step.
        skipped = [NopythonRewrites]
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            skipped.append(InlineClosureLikes)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in skipped]
        pipeline.finalize()
        return [pipeline]


def _without_value(kind: Any) -> Any:
    is_constant = isinstance(kind, types.IntegerLiteral | types.BooleanLiteral)
    return kind.literal_type if is_constant else kind


class _Library(codegen.JITCodeLibrary):
    """LLVM's code of one function. It becomes machine code only if Python is to call it."""

    def _optimize_functions(self, module: Any) -> None:
        """As numba does, but not for declarations or the wrapper. Fewer passes give slower code."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith(_WRAPPER_PREFIX):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    @functools.cached_property
    def _is_for_python(self) -> bool:
        return any(f.name.startswith(_WRAPPER_PREFIX) for f in self._final_module.functions)

    def _optimize_final_module(self) -> None:
        if self._is_for_python:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_for_python:
            super()._finalize_final_module()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba calls `codegen.set_env`, which writes to the machine code's data."""
        return self._codegen if self._is_for_python else self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _EntryLibrary(_Library):
    """A kernel's wrapper for Python, with all that it calls."""

    def _optimize_final_module(self) -> None:
        # Nothing else links to these, so LLVM is free to merge them and change their arguments.
        for function in self._final_module.functions:
            is_ours = function.name.startswith("_ZN") and not function.is_declaration
            if is_ours and not function.name.startswith(_WRAPPER_PREFIX):
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()

    def _get_module_for_linking(self) -> Any:
        """numba saves this with the machine code, and on loading looks for the wrapper in it."""
        module = ir.Module()
        for function in self._final_module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):
                ir.GlobalVariable(module, ir.IntType(8), function.name).linkage = "internal"
        return binding.parse_assembly(str(module))


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Make `_Library` the library of all that numba compiles, its versions of NumPy's included."""
    context = cpu_target.target_context
    rtsys.initialize(context)
    generator, was_collecting = context.codegen(), gc.isenabled()
    earlier, generator._library_class = generator._library_class, _Library
    # Compiling makes millions of objects, and each full collection walks all of spaCy's too.
    gc.disable()
    try:
        yield
    finally:
        generator._library_class = earlier
        if was_collecting:
            gc.enable()


def _dump(result: Any) -> bytes:
    *payload, environments = result._reduce()
    # The others are never read, and loading them would import much of numba.
    ours = [e for e in environments if not e.globals["__name__"].startswith("numba.")]
    return serialize.dumps((*payload, ours))


def _load(data: bytes) -> Any:
    """Unlike numba's own cache, this imports none of the compiler's tables of functions."""
    context = cpu_target.target_context
    rtsys.initialize(context)
    return compiler.CompileResult._rebuild(context, *pickle.loads(data))


def _describe(kind: Any) -> Any:
    """An argument's type. The name of a named tuple's leaves out its fields."""
    if isinstance(kind, types.BaseTuple):
        origin = getattr(kind, "instance_class", tuple)
        return origin, getattr(kind, "fields", ()), [_describe(item) for item in kind.types]
    return str(kind)


@functools.cache
def _environment() -> str:
    """All that machine code depends on beside the kernel and its arguments."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    flags = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"
    machine = cpu_target.target_context.codegen().magic_tuple()
    compiler_source = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    return repr((versions, [getattr(config, flag) for flag in flags], machine, compiler_source))


@global_compiler_lock
def works() -> bool:
    """Whether this file works with the installed numba. The answer is kept beside the kernels."""
    folders = kernel_cache.folders(_check)
    name = f"accelerator-{hashlib.sha256(_environment().encode()).hexdigest()[:24]}.check"
    if kernel_cache.read(folders, name) == _PASSED:
        return True
    with kernel_cache.locked(folders, name):
        if verdict := kernel_cache.read(folders, name):
            return verdict == _PASSED
        # Written first, so that it stands if the check raises an error or crashes the process.
        folder = kernel_cache.write(folders, name, _FAILED)
        try:
            _check()
        except (KeyboardInterrupt, SystemExit):
            if folder:
                (folder / name).unlink()
            raise
        kernel_cache.write(folders, name, _PASSED)
    return True


class _Sample(NamedTuple):
    values: Any
    step: int


def _check() -> None:
    """Compile, save and load a kernel that calls others, and raise an error if it goes wrong."""
    plus: Any = Dispatcher(lambda a, b: a + b, is_inline=True)

    @Dispatcher
    def shifted(sample: _Sample) -> Any:
        if sample.step < 0:
            raise IndexError("expected")
        result = np.empty(1, np.int32)
        result[0] = plus(sample.values[0], sample.step)
        return result, sample.values[1:]

    good, bad = (_Sample(np.array([40, 7], np.int32), step) for step in (2, -1))
    built = shifted._build((numba.typeof(good),), "check")
    for result in built, _load(_dump(built)):
        values, view = result.entry_point(good)
        if (values.tolist(), view.tolist()) != ([42], [7]) or view.base is None:
            raise RuntimeError("A kernel gave a wrong result.")
        with contextlib.suppress(IndexError):
            result.entry_point(bad)
            raise RuntimeError("A kernel raised no error.")
