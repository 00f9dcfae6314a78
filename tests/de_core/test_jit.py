import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from de_core import minimize
from de_core.algorithms.auto import bfgs_descent
from de_core.jit import Floats, Kernel, Matrix, Struct, kernel, parallel_compile
from de_core.jit.elementary import asinh, atan2, cos, exp, log, sin
from de_core.jit.lanes import blocks, row, zeros
from de_core.operators import descent


@kernel
def functions(x: Floats, y: Floats, out: Matrix) -> None:
    for j in range(len(blocks(x))):
        v = blocks(x)[j]
        row(out, 0)[j], row(out, 1)[j], row(out, 2)[j] = sin(v), cos(v), exp(v)
        row(out, 3)[j], row(out, 4)[j], row(out, 5)[j] = log(v), asinh(v), atan2(v, blocks(y)[j])


def ours(x, y=None):
    x = np.resize(np.array(x, dtype=float), -(-len(x) // 8) * 8)
    out = zeros(6, len(x))
    functions(x, np.ones_like(x) if y is None else y, out)
    return dict(zip(["sin", "cos", "exp", "log", "asinh", "atan2"], out, strict=True))


def spread_out(low, high, seed=0):
    rng = np.random.default_rng(seed)
    return 10 ** rng.uniform(low, high, 80_000) * rng.choice([-1, 1], 80_000)


def test_sine_and_cosine_match_the_library_up_to_1e14():
    x = spread_out(-12, 14)
    np.testing.assert_allclose(ours(x)["sin"], np.sin(x), rtol=0, atol=7e-16)
    np.testing.assert_allclose(ours(x)["cos"], np.cos(x), rtol=0, atol=7e-16)


def test_sine_stays_bounded_beyond_that():
    found = ours(spread_out(14, 300))
    assert np.abs([found["sin"], found["cos"]]).max() <= 1 + 1e-15


def test_exp_log_and_the_inverse_functions_match_the_library():
    x = np.random.default_rng(0).uniform(-708, 709.7, 80_000)
    np.testing.assert_allclose(ours(x)["exp"], np.exp(x), rtol=5e-16)
    x = np.abs(np.append(spread_out(-300, 300), 1 + spread_out(-15, -1)))
    np.testing.assert_allclose(ours(x)["log"], np.log(x), rtol=7e-16)
    x, y = spread_out(-8, 8), spread_out(-8, 8, seed=1)
    np.testing.assert_allclose(ours(x, y)["atan2"], np.arctan2(x, y), rtol=7e-16)
    np.testing.assert_allclose(ours(x)["asinh"], np.arcsinh(x), rtol=5e-16, atol=5e-16)


def test_special_values_are_the_librarys():
    x = np.array([0, 1, -1, np.inf, -np.inf, np.nan, 710, -746])
    found = ours(x)
    with np.errstate(all="ignore"):
        for name in ("sin", "cos", "exp", "log"):
            expected = getattr(np, name)(x)
            exact = ~np.isfinite(expected) | (expected == 0) | (expected == 1)
            np.testing.assert_array_equal(found[name][exact], expected[exact])


class Tally(Struct):
    count: int
    total: float
    values: Floats


class Marked(Tally):
    mark: bool


@kernel
def add(tally: Tally, value: float) -> None:
    tally.values[tally.count] = value
    tally.count += 1
    tally.total += value


def test_a_kernel_serves_a_subclass_and_a_copy_is_independent():
    original = Marked(values=np.zeros(2), mark=True)
    add(original, 1.5)
    copy = Marked.__new__(Marked)
    copy.__setstate__(pickle.loads(pickle.dumps(original.__getstate__())))
    add(copy, 2.0)
    assert (copy.count, copy.total, copy.mark, list(copy.values)) == (2, 3.5, True, [1.5, 2])
    assert (original.count, list(original.values)) == (1, [1.5, 0])
    with pytest.raises(AttributeError, match="declares no field 'cuont'"):
        original.cuont = 1


def test_the_cache_is_used_and_notices_an_edit_in_another_file(repository, tmp_path):
    shutil.copytree(repository / "de_core", "de_core")
    program = "import de_core; print(de_core.get_problem('yao_f01', 2)([3, 4]))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        done = subprocess.run(
            [sys.executable, "-B", "-c", program], env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), "Compiling" in done.stderr

    assert run() == ("25.0", True)
    assert run() == ("25.0", False)
    callee = tmp_path / "de_core/problems/functions.py"
    callee.write_text(callee.read_text().replace("total += z[j] * z[j]\n", "total += z[j]\n"))
    assert run() == ("7.0", True)
    for file in (tmp_path / "cache/delab").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    assert run()[0] == "7.0"


def test_kernels_are_compiled_in_parallel_after_those_that_they_call(monkeypatch):
    monkeypatch.setattr(Kernel, "is_missing", lambda _: True)
    order = []
    parallel_compile._add_missing(bfgs_descent.ask, order)
    assert order[-1] is bfgs_descent.ask
    assert descent.ask in order  # which it names through a module
    for place, one in enumerate(order):
        assert set(one.callees()) <= set(order[:place])


SHARED_WORK = """
import de_core, psutil, sys
from de_core.jit import cache
from de_core.jit import parallel_compile
parallel_compile.usable_cores = lambda: 2
if sys.argv[1]:
    parallel_compile._HELPER_COMMAND[parallel_compile._HELPER_COMMAND.index("-c") + 1] = sys.argv[1]
own, save = [], cache.KernelCache.save_overload
cache.KernelCache.save_overload = lambda *args: (own.append(1), save(*args))
result = de_core.minimize(lambda x: x @ x, [(-5, 5)] * 3, "lshade", budget=500, seed=0)
files = [file for file in cache.folder().iterdir() if file.suffix != ".lock"]
print(result.fun, len(files) - len(own) > 1, psutil.Process().children())
"""


@pytest.mark.long
@pytest.mark.parametrize("helper", ["", "raise SystemExit"], ids=["sound", "broken"])
def test_helpers_share_the_compiling_and_change_no_number(tmp_path, helper):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    program = [sys.executable, "-c", SHARED_WORK, helper]
    printed = subprocess.check_output(program, env=environment, text=True)
    here = minimize(lambda x: x @ x, [(-5, 5)] * 3, "lshade", budget=500, seed=0)
    assert printed.split() == [str(here.fun), str(not helper), "[]"]
