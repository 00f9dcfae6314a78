"""A pytest plugin that points SciPy's installed tests at delab's `differential_evolution`.

It writes to outcomes.json what became of each test: `function` or `solve` for one that passed on
our function, `private` for one that needs SciPy's own solver, and otherwise the error.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import delab

NAME = "differential_evolution"
outcomes = {}
calls = []


class NeedsScipysSolver(BaseException):
    """A test has reached for a part of the private solver class. No `raises` may catch this."""


def needs_solver(*args, **keywords):
    raise NeedsScipysSolver


def ours(*args, **keywords):
    calls.append(args)
    return delab.differential_evolution(*args, **keywords)


class SolveOnly:
    """Stands in for the private solver class in tests that only make one and call `solve`."""

    def __init__(self, *args, maxfun=None, **keywords):
        if maxfun is not None:  # which the function does not have
            raise NeedsScipysSolver
        self._call = lambda: ours(*args, **keywords)

    def solve(self):
        result = self._call()
        self.x, self.population_energies = result.x, result.population_energies
        return result

    __getattr__ = __next__ = __enter__ = __exit__ = needs_solver


def calls_the_function(item):
    has_solver = hasattr(item.module, "DifferentialEvolutionSolver")
    return not has_solver or NAME in item.function.__code__.co_names


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    calls.clear()
    np.random.seed(0)  # for the tests that give no seed
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scipy.optimize, NAME, ours)
        patch.setattr(item.module, NAME, ours, raising=False)
        if not calls_the_function(item):
            patch.setattr(item.module, "DifferentialEvolutionSolver", SolveOnly)
            # The stand-in checks its arguments only in `solve`, and these expect that at once.
            patch.setattr(item.module, "assert_raises", needs_solver)
        try:
            yield
            outcome = "function" if calls_the_function(item) else "solve"
            outcomes[item.originalname] = outcome if calls else "private"
        except NeedsScipysSolver:
            outcomes[item.originalname] = "private"
        except BaseException as error:
            outcomes[item.originalname] = f"{type(error).__name__}: {error}"
            raise
    return []


def pytest_sessionfinish():
    Path("outcomes.json").write_text(json.dumps(outcomes, indent=1))
