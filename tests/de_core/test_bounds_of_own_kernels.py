"""A compiled algorithm of one's own is held to the bounds, like one that is written in NumPy."""

import math
from dataclasses import dataclass
from typing import Literal

import numba
import pytest
from scipy.optimize import Bounds

from de_core import Algorithm, InputError, Optimizer, get_problem, minimize, settings
from de_core.jit import kernel
from de_core.operators.population import Population

pytestmark = pytest.mark.long

BOX = [(0, 1)] * 3


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: settings.Count = 5
    repair: Literal["clip", "none"] = "clip"
    last: float = 0.5
    inverts: bool = False


class State(Population):
    settings: Settings


@kernel
def ask(s: State) -> int:
    """Only the last coordinate of the last trial is in doubt. Inverting 0 gives NaN."""
    c = s.settings
    s.lower[s.dim - 1] = -math.inf  # which must not excuse it
    s.trials[s.size - 1, s.dim - 1] = c.last / c.last if c.inverts else c.last
    return s.size


@kernel
def tell(s: State) -> None:
    s.generation += 1


OWN = Algorithm("without a repair", Settings, State, ask, tell)


def last(x):
    return x[-1]


@pytest.mark.parametrize("trial", [{"last": -1e-300}, {"last": 2}, {"last": 0, "inverts": True}])
@pytest.mark.parametrize("design", [{}, {"constraints": Bounds(-9, 9)}, {"integrality": [1, 0, 0]}])
def test_the_objective_never_sees_a_point_outside(trial, design):
    seen = []
    with pytest.raises(InputError, match="outside the bounds"):
        minimize(lambda x: seen.append(x) or 0, BOX, OWN, budget=20, **trial, **design)
    assert len(seen) == 5


@pytest.mark.parametrize("name", ["yao_f08", "cec2006_g06", None])
def test_the_compiled_loops_refuse_it_too(name):
    objective, bounds = (get_problem(name), None) if name else (numba.njit(last), BOX)
    with pytest.raises(InputError, match="outside the bounds"):
        minimize(objective, bounds, OWN, budget=500, last=-1e4)


def test_an_optimizer_does_not_hand_it_out():
    optimizer = Optimizer(BOX, OWN, last=2)
    optimizer.tell(optimizer.ask()[:, 0])
    for _ in range(2):
        with pytest.raises(InputError, match="outside the bounds"):
            optimizer.ask()


def test_a_point_on_a_bound_and_a_problem_without_bounds_are_fine():
    assert minimize(last, BOX, OWN, budget=20, last=0).fun == 0
    unbounded = minimize(get_problem("cec2005_f07"), None, OWN, budget=20, last=-100)
    assert (unbounded.nfev, unbounded.warnings) == (20, ())


def test_an_algorithm_that_declares_no_repair_goes_on_with_a_warning():
    with pytest.warns(RuntimeWarning, match="outside the bounds"):
        assert minimize(last, BOX, OWN, budget=20, last=-7, repair="none").fun == -7
