"""Python objects as a study's problems and arguments reach its runs unchanged."""

import collections
import functools
import threading
from pathlib import Path

import numpy as np
import pytest

import de_core
from experiments import load_results, run_study


def test_a_scripts_cached_helpers_and_collections_travel(values, capsys):
    @functools.lru_cache
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    point = collections.namedtuple("Point", "a b")(1, 2)
    args = [point, collections.Counter("aab"), collections.defaultdict(int)]
    problem = {"name": lambda x, p, c, d: factorial(p.b + c["a"] + d[0]), "args": args}
    with np.errstate(divide="raise"):
        assert values({"f": problem}) == {"f": [24]}
    assert "np.seterr holds in this process alone" in capsys.readouterr().err


def test_arguments_arrive_as_given_and_tell_cells_apart(values):
    given = [np.arange(900.0), {1: 2}, (1, 2), {"b": 1, "a": 2}, np.float32(1), Path("x"), {3}]
    expected = repr(given)
    changed = np.arange(900.0)
    changed[450] = 0
    problems = {
        "list": {"name": lambda x, *args: repr(list(args)) == expected, "args": given},
        "keywords": {"name": lambda x, a: (2 * a).sum(), "args": {"a": given[0]}},
        "masked": {"name": lambda x: np.ma.log(x[0] - 0.5) ** 2 + 1},
    }
    found = values(problems, budget=50)
    assert (found["list"], found["keywords"], found["masked"][0] >= 1) == ([1], [809_100], True)
    problems["keywords"]["args"] = {"a": changed}
    assert values(problems, budget=50)["keywords"] == [808_200]


DECLARING = """
    import ioh
    class Model:
        optimum = 0.5
        def bounds(self): pass
        def __call__(self, x): return 7
    model = Model()
    hill = ioh.wrap_problem(
        lambda x: 7 - x[0] ** 2, "hill", ioh.ProblemClass.REAL, dimension=1,
        optimization_type=ioh.OptimizationType.MAX, lb=-5, ub=5,
    )
"""


def test_a_declared_maximum_is_followed_and_ranked(write, values, delab):
    pytest.importorskip("ioh")
    write({"m.py": DECLARING})
    problems = {"model": "m.py:model", "hill": {"name": "m.py:hill", "bounds": None}}
    algorithms = [{"name": "de", "label": n, "pop_size": p} for n, p in (("good", 9), ("bad", 400))]
    found = values(problems, algorithm=algorithms, budget=400, runs=6)
    assert max(found["hill"]) == pytest.approx(7)
    assert load_results("s").error.isna().all()
    delab("report", "s")
    [row] = [
        r for r in Path("results/s/tables/winners.csv").read_text().splitlines() if "hill" in r
    ]
    assert row.startswith("hill,good,")


def test_numpy_values_and_problem_objects(cluster):
    ioh = pytest.importorskip("ioh")
    bare = "tracking=none", "report=false", f"cluster={cluster}", "runs=1", "algorithm=de"
    sweeps = {"algorithm.F": np.linspace(0.2, 0.8, 2), "algorithm.pop_size": range(10, 30, 10)}
    objects = [de_core.get_problem("cec2005_f04", 2, noise=False), ioh.get_problem(3, 2, 4)]
    names = [{"name": "cec2005_f04", "dim": 2, "noise": False}]
    names += [{"name": "bbob_f03", "dim": 4, "instance": 2}]
    options = {"budget": np.int64(40), "checkpoints": np.array([10, 20])} | sweeps
    table = run_study(*bare, name="objects", problem=objects, **options)
    assert len(table) == 2 * 4 * 3
    assert table.equals(run_study(*bare, name="names", problem=names, **options))
    others = [
        ioh.get_problem(1001, 1, 10, ioh.ProblemClass.CEC2022),
        {"name": np.sum, "bounds": np.array([1, 2]), "dim": np.arange(1, 3)},
    ]
    table = run_study(*bare, name="others", problem=others, budget=1)
    assert table.value[0] - table.error[0] == pytest.approx(300)
    assert 1 <= table.value[1] <= 2 <= table.value[2] <= 4


def test_what_cannot_be_sent_is_told_how_to_be_named():
    lock = threading.Lock()
    for problem in ({"name": lambda x: lock.locked()}, {"name": max, "args": [lock]}):
        with pytest.raises(de_core.InputError, match=r'name it as "file\.py:name"'):
            run_study(algorithm="de", problem=problem | {"bounds": [[0, 1]]})
