"""`minimize(workers=2)` in scripts of their own, with each start method."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

START = """
import multiprocessing, numpy as np, de_core
multiprocessing.set_start_method({!r}, force=True)
np.random.seed(0)
call = dict(bounds=[(1, 1)], algorithm="de", pop_size=8, budget=8, seed=0, workers=2)
"""


def run(method, program):
    Path("fit.py").write_text(START.format(method) + program)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | {"OMP_NUM_THREADS": "2", "PYTHONUNBUFFERED": ""}
    command = [sys.executable, "fit.py"]
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as script:
        try:
            return script.communicate(timeout=240)[0].splitlines()
        except subprocess.TimeoutExpired:
            os.killpg(script.pid, signal.SIGKILL)
            raise


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_script_without_a_main_guard_runs_once_and_draws_apart(method):
    program = """
print("begun", flush=True)
def noise(x):
    return np.random.random()
print(len(set(de_core.minimize(noise, **call).population_values)))
"""
    printed = run(method, program)
    assert (printed.count("begun"), printed[-1]) == (1, "8")


def test_a_call_outside_the_main_guard_is_explained():
    printed = run("forkserver", 'de_core.minimize(sum, **call)\nif __name__ == "__main__": pass')
    assert any(
        "InputError" in line and 'under `if __name__ == "__main__":`' in line for line in printed
    )


def test_workers_are_forked_after_openmp_has_run():
    program = """
import ctypes, re, sklearn
openmp = ctypes.CDLL(re.search(r"/\\S*libgomp\\S*", open("/proc/self/maps").read())[0])
def team_size(x):
    members = []
    join = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(members.append)
    openmp.GOMP_parallel(join, None, 2, 0)
    return len(members)
print(team_size(None), de_core.minimize(team_size, **call).fun)
"""
    assert run("fork", program)[-1] == "2 2.0"


def test_workers_forked_beside_openmp_flush_their_output_and_end_without_work():
    program = """
import sklearn
def talks(x):
    print("evaluated")
    return 0.0
for _ in range(2):  # the second call finds all values in the journal
    de_core.minimize(talks, journal="j", **call)
children = multiprocessing.active_children()
print(len(children), "children")
for child in children:
    child.kill()
"""
    printed = run("fork", program)
    assert (printed.count("evaluated"), printed[-1]) == (8, "0 children")


def test_forked_workers_keep_the_settings_of_the_calling_thread():
    program = """
import sklearn, threadpoolctl
def settings(x):
    [threads] = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()
                 if pool["user_api"] == "openmp"]
    return sklearn.get_config()["working_memory"] + threads
with sklearn.config_context(working_memory=70), threadpoolctl.threadpool_limits(1):
    print(de_core.minimize(settings, **call).fun)
"""
    assert run("fork", program)[-1] == "71.0"


def test_data_that_the_workers_miss_under_the_main_guard_are_named():
    program = """
import threading
TARGET, OPTIONS, SAME, UNREAD = 0, {"scale": 1}, [np.ones(3), np.float64(2)], 0
rng, lock = np.random.default_rng(), threading.Lock()
def cost(x):
    return TARGET + OPTIONS["scale"] + len([SAME, rng, lock])
if __name__ == "__main__":
    TARGET = OPTIONS["scale"] = UNREAD = 3
    de_core.minimize(cost, **call)
"""
    assert "another value of OPTIONS, TARGET than" in "".join(run("forkserver", program))


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_the_workers_end_when_their_parent_is_killed(method):
    """They hold the script's output open, so `run` would wait for them."""
    program = """
import os, time
def kill_the_script(x, script=os.getpid()):
    print("killing", flush=True)
    os.kill(script, 9)
    time.sleep(600)
de_core.minimize(kill_the_script, **call)
"""
    assert "killing" in run(method, program)
