"""CMA-ES with the active update and restarts: Hansen's tutorial, arXiv:1604.00772.

`operators.covariance` has one run. When it stops, the next starts from a new mean:
- IPOP (Auger and Hansen, CEC 2005) doubles the population each time.
- BIPOP (Hansen, GECCO 2009) gives as many evaluations to small runs, which have a random
  population and a smaller first step, as to those doubling large ones.

Our choices: the first run starts at the best of `pop_size` uniform points, which all algorithms
start from and which hold `x0`; later means are uniform on the middle 80 % of each range; and a
population is at most 512 times the first, a tenth of the budget, and 5,000,000 / D. The fold moves
a first mean in the outer 5 % of a range inwards, by up to 1.25 % of it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from de_core import settings
from de_core.algorithms.algorithm import Algorithm
from de_core.errors import InputError
from de_core.jit import code, kernel
from de_core.operators import covariance, gaussian
from de_core.operators.population import Population, Start, find_best
from de_core.operators.random import uniform
from de_core.operators.selection import replace
from de_core.settings import Count, Range, Repair, setting

MOST_DIM = 2000
_IPOP = code("ipop")
_DOUBLINGS_BEFORE_TOL = 4  # smaller populations are local searches


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = setting(None, "the points of a generation, in the first run")
    repair: Repair = setting(
        "reflect", "how points of `assist` are repaired; those of CMA-ES are folded into the box"
    )
    restarts: Literal["ipop", "bipop"] = setting("ipop", "how restarts choose their population")
    sigma: Annotated[float, Range(1e-12, 1)] = setting(0.2, "the first step, as a share of the box")

    def default_size(self, dim: int, budget: int) -> int:
        """4 + 3 ln(D)"""
        return 4 + int(3 * math.log(dim))

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int, budget: int) -> Self:
        if dim > MOST_DIM:
            raise InputError(f"cmaes keeps D x D matrices, so D is at most {MOST_DIM:,}.")
        return super().checked(given, dim, budget)


class State(Population):
    """The members are the best points of the latest generation."""

    has_episodes = True
    evolves_first_population = False

    settings: Settings
    run: covariance.Covariance
    is_large: bool
    large_runs: int  # that have begun
    began_at: int  # evaluations, as are these two
    spent_large: int
    spent_small: int

    def __init__(self, start: Start) -> None:
        dim, size = start.box.dim, start.size
        most = max(size, min(512 * size, start.budget // 10, 5_000_000 // dim))
        run = covariance.Covariance(dim, most, generations=start.budget // size)
        super().__init__(start, trials=most, signals=2, run=run)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether a large restart has converged on a value that was already known."""
        is_global = bool(self.is_large) and self.large_runs >= _DOUBLINGS_BEFORE_TOL
        return is_converged and is_global and improved_at <= self.began_at


@kernel
def _restart(s: State) -> None:
    if s.is_large:
        s.spent_large += s.evaluations - s.began_at
    else:
        s.spent_small += s.evaluations - s.began_at
    s.began_at, sigma = s.evaluations, s.settings.sigma
    s.is_large = s.settings.restarts == _IPOP or s.spent_small >= s.spent_large
    if s.is_large:
        s.large_runs += 1
        doublings = float(s.large_runs)
    else:
        doublings = s.large_runs * uniform(s.rng) ** 2
        sigma *= 0.01 ** uniform(s.rng)
    for j in range(s.dim):
        s.run.mean[j] = 0.1 + 0.8 * uniform(s.rng)
    covariance.begin(s.run, int(min(s.capacity * 2.0**doublings, len(s.values))), sigma)


@kernel
def restart_if_due(s: State) -> bool:
    """Begin the next run if this one has stopped, or is small and has had its share."""
    is_over_budget = s.large_runs > 0 and 2 * (s.evaluations - s.began_at) >= s.spent_large
    is_due = s.run.settled or (is_over_budget and not s.is_large)
    if is_due:
        _restart(s)
    return is_due


@kernel
def ask(s: State) -> int:
    if s.generation == 0:
        find_best(s)
        gaussian.centre_on(s, s.run, s.points[s.best])
        covariance.begin(s.run, s.capacity, s.settings.sigma)
    else:
        restart_if_due(s)
    s.signals[0], s.signals[1] = s.run.size, s.run.sigma
    return covariance.ask(s, s.run)


@kernel
def tell(s: State) -> None:
    values = s.values[: s.count].copy()
    for k in range(s.count):
        if s.assisted[k]:  # its value says nothing of the step that was drawn
            values[k] = math.inf
    covariance.tell(s.run, values)
    for i in range(s.size):
        replace(s, s.run.order[i], i)
    s.generation += 1


ALGORITHM = Algorithm(
    "Active CMA-ES with IPOP or BIPOP restarts (Hansen)",
    Settings,
    State,
    ask,
    tell,
    signals=("lambda", "sigma"),
)
