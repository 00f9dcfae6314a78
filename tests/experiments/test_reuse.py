"""A stored run is reused only if nothing that decides its result has changed."""

import textwrap
from pathlib import Path

import numpy as np
import pytest

from de_core.identity.digests import Digest
from experiments import studies
from experiments.planning.config.composition import compose
from experiments.planning.config.overrides import parse
from experiments.planning.config.reading import read_studies
from experiments.planning.config.search_path import locate
from experiments.planning.expand.plan import make_plan
from experiments.tuning import race
from tracking.records import Cell, RunRecord, best_run

MODEL = """
    import os, time
    import numpy as np
    from helper import SCALE
    def cost(x, shift=0): return SCALE * float(np.sum((x - shift) ** 2))
    def other(x, shift=0): return 0.0
    def limit(x, shift=0): return x[0]
    def named(a, kind, shift=0): return a
    def noise(x):
        if os.path.exists("broken") and len(open("draws").readlines()) >= 6:
            raise RuntimeError("no licence")
        time.sleep(0.01)
        with open("draws", "a") as file:
            print(value := np.random.random(), file=file)
        return value
    class Search:
        def __init__(self, lower, upper, budget, rng, step=1): self.lower = lower
        def ask(self): return self.lower[None]
        def tell(self, points, values): pass
"""
SHIPPED = "algorithm=de problem=yao_f07 problem.dim=2 budget=100 target=0.1"
OWN = (
    "algorithm=de problem=m.py:cost problem.bounds=[-1,1] problem.dim=2 budget=100 "
    "problem.args.shift=0 problem.files=data.txt problem.on_error=skip problem.timeout=10"
)
LIMITED = f"{OWN} problem.constraints=[m.py:limit] problem.equalities=[gap]"
NAMED = "algorithm=de problem=m.py:named problem.variables={a:{low:1,high:9},kind:[x,y]} budget=100"
CHANGES = {
    SHIPPED: """algorithm=jde algorithm.F=0.6 algorithm.pop_size=9 algorithm.strategy=best/1
        problem=yao_f01 problem.dim=3 problem.noise=false budget=101 checkpoints=[50] target=0.2
        stop_at_target=false seed=1""",
    OWN: """problem=m.py:other problem.bounds=[-1,2] problem.args.shift=1 problem.optimum=0
        problem.maximize=true problem.vectorized=true problem.integrality=true problem.timeout=11
        problem.on_error=fail problem.workdir=run problem.files=[] algorithm=m.py:Search""",
    LIMITED: """problem.constraints=[m.py:other] problem.constraints={stress:{high:1}}
        problem.constraints={stress:{high:2}} problem.constraints={stress:{low:1}}
        problem.constraint_repair=false problem.equality_tol=0.1""",
    NAMED: """problem.variables={a:{low:2,high:9},kind:[x,y]}
        problem.variables={a:{low:1,high:9,log:true},kind:[x,y]}
        problem.variables={a:{low:1,high:9,integer:true},kind:[x,y]}
        problem.variables={a:{low:1,high:9},kind:[x,z]}""",
    "algorithm=de problem=bbob_f01 problem.dim=2": "problem.instance=2",
}


@pytest.fixture(autouse=True)
def project():
    Path("m.py").write_text(textwrap.dedent(MODEL))
    Path("helper.py").write_text("SCALE = 1\n")
    Path("data.txt").write_text("1\n")


def keys_of(*commands):
    """In each, a later override takes the place of an earlier one with its key."""
    keys, request = [], studies.request_for(parse(commands[0].split()), [])
    with request.code.isolation:
        for words in commands:
            overrides = parse({word.partition("=")[0]: word for word in words.split()}.values())
            composition = compose(locate(overrides, [], None, None), None)
            [cell] = make_plan(read_studies(composition, request.code), request.code).cells
            keys.append(cell.key)
    return keys


@pytest.mark.parametrize("base", CHANGES, ids=["shipped", "own", "limited", "named", "bbob"])
def test_each_part_of_a_key_makes_new_runs(base):
    changes = ["", *CHANGES[base].split()]
    seen = {}
    for change, key in zip(changes, keys_of(*(f"{base} {c}" for c in changes)), strict=True):
        assert key not in seen, f"{change} has the key of {seen[key] or 'the base'}"
        seen[key] = change


def test_under_skip_another_timeout_makes_new_runs_and_what_changes_no_result_does_not(study):
    words = *OWN.split(), "algorithm.pop_size=5", "runs=1"
    study(*words)
    same = "name=b", "algorithm.label=mine", "time_limit=99", "problem.parallel=true"
    assert "0 to run" in study(*words, *same).err
    assert "1 to run" in study(*words, "problem.timeout=11").err


@pytest.mark.parametrize("file", ["m.py", "helper.py", "data.txt"])
def test_each_file_is_in_the_key(file):
    before = keys_of(OWN)
    Path(file).write_text(Path(file).read_text() + "EDITED = 1\n")
    assert keys_of(OWN) != before


@pytest.mark.parametrize(
    "source",
    [
        "def f(x, a={}): return a * x",
        "def f(x, *, a={}): return a * x",
        "def f(x): return {} * x",
        "a = {}\ndef f(x): return a * x",
        "f = (lambda a: lambda x: a * x)({})",
        "def f(x): return f.a * x\nf.a = {}",
    ],
    ids=["default", "keyword default", "constant", "global", "closure", "attribute"],
)
def test_a_functions_digest_covers_all_that_it_computes_with(source):
    def digest(number):
        exec(source.format(number), scope := {"__name__": "__main__"})
        return Digest().of(scope["f"])

    assert digest(1) == digest(1) != digest(2)


def test_a_resumed_run_draws_no_noise_twice(study):
    words = "algorithm=de algorithm.pop_size=5 problem=m.py:noise problem.bounds=[[0,1]] budget=15"
    for name in ("broken", "draws"):
        Path(name).touch()
    study(*words.split(), "runs=1", status=1)
    Path("broken").unlink()
    study(*words.split(), "runs=1")
    draws = Path("draws").read_text().split()
    assert len(draws) == len(set(draws)) == 15


def test_the_best_run_is_the_best_feasible_one_or_else_the_least_violating():
    def best(*ends):
        runs = [
            RunRecord(
                n, np.array([1]), np.array([value]), np.array([value]), violation=np.array([by])
            )
            for n, (value, by) in enumerate(ends)
        ]
        return best_run(Cell("", {}, "", len(runs)), runs).run

    assert best((np.inf, 3.0), (np.inf, 0.5), (np.inf, 2.0)) == 1
    assert best((np.inf, 1e-9), (7.0, 0.0), (5.0, 0.0)) == 2


@pytest.mark.parametrize(
    ("trial", "leader", "dropped"), [([3, 6, 5], [1, 2, 4], []), ([5, 6, 4], [1, 2, 3], [1])]
)
def test_the_race_divides_the_variance_by_n_minus_1(trial, leader, dropped):
    """The gaps 2, 4, 1 give t = 2.65, and 4, 4, 1 give 3.00. The limit for three pairs is 2.92."""
    results = [[np.array(leader, float)], [np.array(trial, float)]]
    assert race.trials_clearly_behind(results, [1], [0]) == dropped
