"""What the release b3043d9 stored of a user's code is reused, and not made again.

The keys of such runs hold NumPy's version and Python's bytecode, so they cannot be written down.
The release itself is run instead.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

RELEASE = "b3043d9"
MODEL = """
def count():
    with open(CALLS, "a") as file:
        print(file=file)
def cost(x, shift=0):
    count()
    return float(((x - shift) ** 2).sum())
def limit(x, shift=0): return x[0] - 0.5
def with_stress(a, n, kind): return cost(a * n * ONES), a - len(kind)
class Model:
    def __init__(self, scale): self.scale = scale
    def __call__(self, x): return self.scale * cost(x)
class Search:
    title = "Random search"
    def __init__(self, lower, upper, budget, rng, step=1): self.rng, self.box = rng, (lower, upper)
    def ask(self): return self.rng.uniform(*self.box)
    def tell(self, points, values): pass
import numpy
ONES = numpy.ones(2)
"""
SOLVER = '#!/bin/sh\necho >> "$3"\necho "$1" "$2"\n'
SCRIPT = """
import os, warnings
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
import de_core, experiments, m

warnings.simplefilter("error", UserWarning)
BOX = [[-1, 1]] * 2
SCIPY = [
    LinearConstraint([[1, 1]], -1, 1),
    Bounds([-0.9, -0.9], [0.9, 0.9]),
    NonlinearConstraint(m.limit, -np.inf, 0),
    {"type": "ineq", "fun": lambda x, least: x[1] - least, "args": (-0.8,)},
]
VARIABLES = {
    "a": {"low": 0.1, "high": 9, "log": True},
    "n": {"low": 1, "high": 4, "integer": True},
    "kind": ["x", "yy"],
}
STEPS = []
FIRST = de_core.minimize(sum, BOX, "de", budget=100, seed=0, callback=STEPS.append)
PROBLEMS = [
    {"name": "m.py:cost", "bounds": BOX, "args": {"shift": 0.1}, "optimum": 0},
    {"name": "m.py:cost", "bounds": BOX, "args": [np.ones(2)], "maximize": True},
    {"name": "m.py:cost", "bounds": BOX, "constraints": "m.py:limit", "workdir": "run"},
    {"name": "m.py:cost", "bounds": BOX, "on_error": "skip", "timeout": 60, "parallel": True},
    {"name": "m.py:with_stress", "variables": VARIABLES, "constraints": {"stress": {"high": 1}}},
    {"name": m.cost, "bounds": BOX, "constraints": SCIPY, "integrality": [False, True]},
    {"name": lambda x: 2 * m.cost(x), "bounds": BOX},
    {"name": lambda x: m.cost(x, FIRST.x) + STEPS[0].fun, "bounds": BOX},
    {"name": de_core.get_problem("engineering_spring"), "label": "spring"},
    {"_target_": "m.Model", "scale": 3, "bounds": BOX},
    {
        "command": ["./solver", "{a}", "{b}", os.path.abspath("calls")],
        "variables": {"a": {"low": 0, "high": 1}, "b": {"low": -1, "high": 1}},
        "constraints": ["gap"],
        "label": "solver",
    },
]
for number, problem in enumerate(PROBLEMS):
    algorithms = [{"name": "de", "pop_size": 5}, "m.py:Search"]
    config = dict(name=f"s{number}", algorithm=algorithms, problem=problem, budget=12, runs=1)
    print(experiments.run_study("cluster=serial", "tracking=none", "report=false", **config).value)

CALLS = {
    "plain": dict(fun=m.cost, bounds=BOX, args=(0.1,), x0=[0.5, 0.5]),
    "constrained": dict(fun=m.cost, bounds=BOX, constraints=SCIPY, integrality=[False, True]),
    "problem": dict(fun=de_core.get_problem("engineering_spring")),
    "result": dict(fun=lambda x, first: m.cost(x, first.x), bounds=BOX, args=(FIRST,)),
    "class": dict(fun=m.cost, bounds=BOX, algorithm=m.Search),
}
for name, call in CALLS.items():
    call = call if "algorithm" in call else dict(call, algorithm="de", pop_size=5)
    result = de_core.minimize(**call, budget=40, seed=1, journal=name)
    print(result.fun, result.x)
"""


@pytest.fixture
def release(repository, tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=repository, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the history lacks {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def run_script(code):
    environment = os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run([sys.executable, "s.py"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_its_runs_and_journals_are_reused(release, repository):
    Path("m.py").write_text(f"CALLS = {os.path.abspath('calls')!r}\n{MODEL}")
    Path("s.py").write_text(SCRIPT)
    Path("solver").write_text(SOLVER)
    Path("solver").chmod(0o755)
    names = "calls", "plain", "constrained", "problem", "result", "class"
    files = [Path(name) for name in names]

    then = run_script(release)
    assert then.stderr.count("0 already stored, 2 to run") == 11
    stored = [file.read_text() for file in files]

    now = run_script(repository)
    assert now.stderr.count("2 already stored, 0 to run") == 11
    assert now.stdout == then.stdout
    assert [file.read_text() for file in files] == stored
