"""The reasons to doubt a result reach the user of a study and of an `Optimizer`."""

from dataclasses import replace
from pathlib import Path

import pytest

from de_core import InputError, Optimizer
from de_core.problems import DEFINITIONS

pytestmark = pytest.mark.long

SPHERE = """
def total(x): return x.sum()
def both_ways(x): return [x @ x - 1, 1 - x @ x]
"""
OUTSIDE = """
from dataclasses import dataclass
from typing import Literal
from de_core import Algorithm, settings
from de_core.jit import kernel
from de_core.operators.population import Population

@dataclass(frozen=True)
class Settings(settings.Settings):
    repair: Literal["none"] = "none"

@kernel
def ask(s: Population) -> int:
    s.trials[0, 0] = -9.0
    return 1

@kernel
def tell(s: Population) -> None:
    s.generation += 1

OUTSIDE = Algorithm("outside", Settings, Population, ask, tell)
"""
PROBLEM = "name=s", "problem=m.py:total", "problem.bounds=[-3,3]", "runs=1", "budget=1500"


def test_a_study_warns_of_an_equality_that_is_written_as_two_inequalities(study):
    Path("m.py").write_text(SPHERE)
    said = study(*PROBLEM, "problem.dim=3", "algorithm=de", "problem.constraints=m.py:both_ways")
    assert "both_ways" in said.err
    assert "state an equality" in said.err


def test_so_does_an_optimizer():
    both_ways = {"type": "ineq", "fun": lambda x: [x @ x - 1, 1 - x @ x]}
    optimizer = Optimizer([(-3, 3)] * 3, "de", budget=1500, seed=0, constraints=both_ways)
    while not optimizer.done:
        optimizer.tell(optimizer.ask().sum(axis=1))
    with pytest.warns(RuntimeWarning, match="state an equality"):
        assert optimizer.result.warnings


def test_stored_runs_that_won_from_outside_the_bounds_are_named(study):
    Path("m.py").write_text(SPHERE)
    Path("a.py").write_text(OUTSIDE)
    study(*PROBLEM, "problem.dim=1", "algorithm=a.py:OUTSIDE")
    said = study(*PROBLEM, "problem.dim=1", "algorithm=a.py:OUTSIDE")
    assert "best point outside the bounds" in said.err


BLIND = """
class Blind:
    def __init__(self, lower, upper, budget, rng):
        self.point = (lower + upper) / 2
    def ask(self):
        return [self.point]
    def tell(self, points, values):
        pass
"""


def test_results_are_read_without_the_data_of_their_problem(study, exported, monkeypatch):
    def missing():
        raise InputError("install the data")

    Path("a.py").write_text(BLIND)
    study("name=s", "algorithm=a.py:Blind", "problem=yao_f01", "budget=3", "runs=1")
    monkeypatch.setitem(DEFINITIONS, "yao_f01", replace(DEFINITIONS["yao_f01"], requires=missing))
    assert exported("s")
