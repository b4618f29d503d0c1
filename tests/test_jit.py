import os
import subprocess
import sys

import numpy as np
import pytest

from spacy_semicrf.model.weights import sum_rows

CALLEE = "from spacy_semicrf.jit import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = """from callee import inner, kernel
@kernel
def outer():
    return inner()
print(outer(), sum(outer.stats.cache_hits.values()))
"""


def run(folder, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", folder / "caller.py"]
    return subprocess.check_output(command, env=inherited | environment, text=True).split()


def test_the_cache_serves_until_a_callee_in_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [run(tmp_path), run(tmp_path)] == [["1", "0"], ["1", "1"]]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path) == ["2", "0"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    # A file where each folder should be stops even root.
    (blocked := tmp_path / "__pycache__").touch()
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]


@pytest.mark.parametrize("width", range(1, 11))
def test_rows_of_any_width_are_summed_as_numpy_does(width):
    state = np.random.default_rng(width)
    rows, found = state.normal(size=(7, width)).astype(np.float32), state.integers(-1, 7, (9, 5))
    expected = (rows[found] * (found >= 0)[:, :, None]).sum(axis=1)
    np.testing.assert_allclose(sum_rows(rows, found.astype(np.int32)), expected, atol=1e-5)


def test_the_vector_instruction_checks_its_bounds_too():
    with pytest.raises(IndexError):
        sum_rows(np.ones((2, 4), np.float32), np.array([[2]], np.int32))
