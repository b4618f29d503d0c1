"""The two compilers. If only the accelerator's tests fail after an upgrade of numba, mend it."""

import importlib
import os
import pickle
import subprocess
import sys
import threading
import weakref
from pathlib import Path

import numba
import numpy as np
import pytest

from spacy_semicrf.native import accelerator, jit, kernel_cache
from spacy_semicrf.native.jit import inline, kernel, of_fixed_types
from spacy_semicrf.native.processor import add_four

CALLEE = """
from typing import NamedTuple
import numba
import numpy as np
from numba.extending import intrinsic
from spacy_semicrf.native.jit import inline, kernel

CONSTANT = 1
TABLE = np.arange(2000)

class Pair(NamedTuple):
    first: int
    second: int

@intrinsic
def instruction(_):
    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, 10)

@kernel
def inner(step=100):
    return instruction() + step + deepest() + TABLE[1000]

@inline
def deepest():
    return 10000
"""
CALLER = """
import callee
from callee import inner, kernel

@kernel
def outer(pair):
    return inner() + callee.CONSTANT + pair.first
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Act as a new process that calls a kernel: its result, and how many kernels were compiled."""
    if not jit.is_accelerated():
        accelerator._check()  # Its error says why.
        pytest.fail(f"The accelerator is off. Unset {jit.PLAIN}, or delete .numba_cache.")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(jit, "is_announced", False)
    monkeypatch.setattr(jit, "compiled", [])
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    monkeypatch.setattr(jit, "_digest_of_package", jit._digest_of_package.__wrapped__)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "caller.py").write_text(CALLER)

    def start(callee=CALLEE):
        (tmp_path / "callee.py").write_text(callee)
        importlib.invalidate_caches()
        jit.compiled.clear()
        try:
            caller = importlib.import_module("caller")
            return caller.outer(caller.callee.Pair(0, 7)), len(jit.compiled)
        finally:
            del sys.modules["caller"], sys.modules["callee"]

    return start


@pytest.fixture
def undecided(start, tmp_path, monkeypatch):
    """Let each kernel ask anew whether the accelerator works, with no answer on disk yet."""
    monkeypatch.setattr(jit, "is_accelerated", jit.is_accelerated.__wrapped__)
    monkeypatch.setattr(kernel_cache, "folders", lambda function: [tmp_path / "__pycache__"])


@pytest.fixture
def plain(undecided, monkeypatch):
    monkeypatch.setenv(jit.PLAIN, "1")


def test_plain_numba_compiles_again_after_any_change(start, plain, tmp_path, capsys):
    assert start() == (11111, 3)
    assert set(jit.compiled) == {tmp_path / "__pycache__"}
    assert start() == (11111, 0)
    assert start(CALLEE.replace("return 10000", "return 20000")) == (21111, 3)
    assert capsys.readouterr() == ("", jit.NOTICE + "\n")


def test_plain_numba_runs_where_no_cache_can_be_written(start, plain, tmp_path):
    # A file where each folder should be stops even root.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert start() == (11111, 3)
    assert set(jit.compiled) == {None}


def test_the_check_runs_once_for_each_version(undecided, monkeypatch):
    checks, check = [], accelerator._check
    monkeypatch.setattr(accelerator, "_check", lambda: checks.append(check()))
    assert (jit.is_accelerated(), jit.is_accelerated(), len(checks)) == (True, True, 1)
    monkeypatch.setattr(accelerator, "_environment", lambda: "another numba")
    assert (jit.is_accelerated(), len(checks)) == (True, 2)


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (accelerator, "rtsys", None),
        (accelerator._Library, "_optimize_functions", None),
        (accelerator, "_load", lambda data: numba.core.compiler.CompileResult),
    ],
)
def test_plain_numba_takes_over_if_the_check_fails(
    start, undecided, monkeypatch, owner, name, broken
):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, broken)
        assert start() == (11111, 3)
    assert not jit.is_accelerated(), "the failure was not kept"


def test_a_check_that_was_interrupted_is_run_again(undecided, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(accelerator, "_check", sys.exit)
        jit.is_accelerated()
    assert jit.is_accelerated()


def test_the_cache_serves_until_anything_that_a_kernel_reaches_changes(start):
    assert [start(), start(), start(CALLEE + "UNUSED = 1")] == [(11111, 1), (11111, 0), (11111, 0)]
    for old, new, result in [
        ("CONSTANT = 1", "CONSTANT = 2", 11112),
        ("int64, 10)", "int64, 20)", 11121),
        ("step=100", "step=200", 11211),
        ("return 10000", "return 20000", 21111),
        ("np.arange(2000)", "np.arange(2000); TABLE[1000] = 0", 10111),
        ("first: int\n    second", "second: int\n    first", 11118),
    ]:
        assert start(CALLEE.replace(old, new)) == (result, 1), new


def test_compiling_is_announced_once(start, capsys):
    start()
    start(CALLEE.replace("CONSTANT = 1", "CONSTANT = 2"))
    assert capsys.readouterr() == ("", jit.NOTICE + "\n")


def test_a_cache_that_cannot_be_written_is_read_and_the_users_own_takes_the_rest(
    start, tmp_path, monkeypatch
):
    start()
    write_bytes = Path.write_bytes

    def write_elsewhere(path, data):
        # As on Windows, only writing shows that a folder is read-only.
        if path.parent == tmp_path / "__pycache__":
            raise PermissionError
        return write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", write_elsewhere)
    assert start() == (11111, 0)
    changed = CALLEE.replace("CONSTANT = 1", "CONSTANT = 2")
    start(changed)
    assert jit.compiled == [tmp_path / "home" / "spacy_semicrf"]
    assert start(changed) == (11112, 0)


def test_kernels_run_where_no_cache_can_be_written(start, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert start() == (11111, 1)
    assert jit.compiled == [None]


def test_code_that_holds_an_address_is_not_cached(start):
    assert start(CALLEE.replace("2000", "200_000")) == (11111, 1)
    assert jit.compiled == [None]


def test_a_damaged_file_is_compiled_again(start, tmp_path):
    start()
    (file,) = tmp_path.glob("__pycache__/*.nbc")
    file.write_bytes(file.read_bytes()[:-1])
    assert [start(), start()] == [(11111, 1), (11111, 0)]


def test_another_process_loads_a_kernel_in_silence_and_without_the_compiler(
    start, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    assert accelerator.works()
    start()
    script = """
import sys, caller
print(caller.outer(caller.callee.Pair(0, 7)), "numba.np.linalg" in sys.modules)
"""
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    command, environment = [sys.executable, "-c", script], os.environ | {"PYTHONPATH": paths}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("11111 False\n", "")


@pytest.mark.skipif(os.name == "nt", reason="It has no such locks.")
def test_a_process_waits_for_one_that_makes_the_same_file(tmp_path):
    script = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["locked"]([pathlib.Path(sys.argv[2])], "taken"):
    print(flush=True)
    input()
"""
    done = []

    def make():
        for name in "free", "taken":
            with kernel_cache.locked([tmp_path], name):
                done.append(name)

    command = [sys.executable, "-c", script, kernel_cache.__file__, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        (thread := threading.Thread(target=make)).start()
        thread.join(0.3)
        assert "taken" not in done
        other.kill()
        thread.join()
    assert done == ["free", "taken"]


@inline
def plus(a, b):
    return a + b


@kernel
def counted(size):
    values = np.zeros(size, np.int64)
    for i in range(size):
        values[i] = plus(i, 1) + plus(i, 2) + plus(i, size)
    return values


@kernel
def total(size):
    return counted(size).sum()


@kernel
def add_at(target, at, source, start):
    add_four(target, at, source, start)


def test_a_callee_is_compiled_once_for_all_constants_and_python_can_call_it_too(monkeypatch):
    monkeypatch.setattr(kernel_cache, "read", lambda *_: None)
    assert (total(2), counted(2).tolist(), plus(1, 2)) == (13, [5, 8], 3)
    assert len(plus._dispatcher._callee.overloads) == 1
    (part,) = counted._dispatcher._callee.overloads.values()
    assert part.library._compiled_object is None, "numba made machine code of a mere callee"


@kernel
def tripled(values):
    return np.array([2 * value for value in values]) * 1.0 + values


def test_a_kernel_may_have_a_comprehension_and_an_expression_of_arrays():
    assert tripled(np.arange(3)).tolist() == [0, 3, 6]


@kernel
def views(pair):
    return pair[0], pair[1][1:], pair[1].copy()


def test_an_argument_lives_as_long_as_a_view_of_it_and_no_longer():
    first, second = np.arange(3), np.arange(4)
    alive = weakref.ref(second)
    same, view, copy = views((first, second))
    assert same is first
    del second
    assert alive() is not None
    assert (view.tolist(), copy.tolist()) == ([1, 2, 3], [0, 1, 2, 3])
    del view
    assert alive() is None


def first_of(values):
    return values[0]


def test_fixed_types_are_checked_at_every_call_in_the_tests():
    fixed = of_fixed_types(first_of)
    assert (fixed(np.arange(3)), fixed(np.arange(5, 9))) == (0, 5)
    for wrong in np.zeros(3), np.arange(6)[::2]:
        with pytest.raises(TypeError, match=r"`values` of `first_of` was array\(int64, 1d, C\)"):
            fixed(wrong)


def test_the_tests_can_tell_which_kernels_were_needed(new_kernels):
    assert (plus(1, 2), plus(3, 4), new_kernels()) == (3, 7, ["plus"])
    assert (plus(5, 6), new_kernels()) == (11, [])
    assert (plus(0.5, 1), new_kernels()) == (1.5, ["plus"])


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(total)) is total


def test_the_vector_instruction_adds_four_values_and_checks_its_bounds():
    target, source = np.zeros(6, np.float32), np.arange(6, dtype=np.float32)
    add_at(target, 1, source, 2)
    assert target.tolist() == [0, 2, 3, 4, 5, 0]
    with pytest.raises(IndexError):
        add_at(target, 3, source, 0)
