"""Making the parts of a run from its spec: its seeds, its stop rule, its ledger and its search."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from de_core.algorithms import PythonAlgorithm, ShippedAlgorithm, TunerAlgorithm
from de_core.engine.feasibility import LARGEST_PLAIN_VALUE, LAST_FEASIBLE, feasibility_key
from de_core.engine.loop import Ledger
from de_core.engine.search import CompiledSearch, PythonSearch
from de_core.engine.stop_rule import StopRule
from de_core.errors import InputError
from de_core.jit import Ints, Matrix
from de_core.operators.population import Start
from de_core.settings import Settings
from de_core.spec import ProblemSpec, RunSpec


class Seeds(NamedTuple):
    """The seeds of a run's three random streams."""

    first_population: int
    algorithm: int
    noise: int


def split_seed(seed: int | None) -> Seeds:
    """Return the seeds that follow from a run's seed. For None they come from the system."""
    words = np.random.SeedSequence(seed).generate_state(3, np.uint64)
    return Seeds(*(words >> 1).tolist())


@lru_cache(maxsize=64)
def trace_grid(checkpoints: tuple[int, ...]) -> Ints:
    """Return the counts at which a trace has values: log-spaced, even, and the checkpoints."""
    budget = checkpoints[-1]
    log_spaced = {round(budget ** (k / 50)) for k in range(50)}
    evenly_spaced = {budget * k // 20 for k in range(20)}
    return np.array(sorted((log_spaced | evenly_spaced | set(checkpoints)) - {0}))


def _optimal_key(problem: ProblemSpec) -> float:
    """Return the optimum as the search sees it, or NaN if it is unknown."""
    if problem.optimum is None:
        return math.nan
    return problem.sign * (problem.optimum - problem.bias)


def make_stop_rule(problem: ProblemSpec, target: float | None) -> StopRule:
    """Return the rule for a target, which is an error, or a value if the optimum is unknown."""
    if problem.optimum is None:
        signed_target = -math.inf if target is None else problem.sign * target
        return StopRule(problem.sign, problem.bias, signed_target)
    offset = 0.0 - _optimal_key(problem)  # never -0.0
    return StopRule(problem.sign, offset, -math.inf if target is None else target)


def make_ledger(spec: RunSpec) -> Ledger:
    """Return the ledger of a run that has made no evaluation."""
    problem, protocol = spec.problem, spec.protocol
    rule = make_stop_rule(problem, protocol.target)
    offset, target = rule.offset, rule.target
    if problem.constraints and target - offset > LARGEST_PLAIN_VALUE:  # keys are not values there
        target = min(feasibility_key(target - offset, 0.0), LAST_FEASIBLE)
        offset = 0.0
    grid = trace_grid(protocol.checkpoints)
    return Ledger(
        budget=protocol.budget,
        horizon=protocol.planned_budget,
        best=math.inf,
        best_x=np.full(problem.dim, math.nan),
        target=target,
        offset=offset,
        stop_at_target=protocol.stop_at_target,
        grid=grid,
        trace=np.zeros(len(grid)),
    )


def make_search(
    spec: RunSpec, ledger: Ledger, seeds: Seeds, x0: Matrix
) -> CompiledSearch | PythonSearch:
    """Check the algorithm's settings, and return its search. `x0` is in the user's terms."""
    problem, algorithm = spec.problem, spec.algorithm.implementation
    box, horizon = problem.space.search_box, spec.protocol.planned_budget
    assert not isinstance(algorithm, TunerAlgorithm), "`make_run` gives a tuner a `PhasedRun`"
    if isinstance(algorithm, PythonAlgorithm):
        if len(x0):
            raise InputError("x0 cannot be passed to an algorithm written as a Python class.")
        keywords = algorithm.checked(spec.algorithm.settings, problem.dim, horizon)
        start = Start(keywords, size=0, box=box, budget=horizon, seed=seeds.algorithm, optimum=0)
        return PythonSearch(algorithm, start, ledger)

    start = make_start(algorithm, spec, seeds, len(x0))
    encoded_x0 = problem.space.encode(x0)
    return CompiledSearch(algorithm, start, ledger, seeds.first_population, encoded_x0)


def make_start(algorithm: ShippedAlgorithm, spec: RunSpec, seeds: Seeds, rows_of_x0: int) -> Start:
    """Check an algorithm's settings, and return what its state is made from."""
    problem = spec.problem
    settings = _checked_settings(algorithm, spec, rows_of_x0)
    assert settings.pop_size
    if rows_of_x0 > settings.pop_size:
        raise InputError(f"x0 has {rows_of_x0} points, but pop_size={settings.pop_size}.")
    return Start(
        settings,
        size=settings.pop_size,
        box=problem.space.search_box,
        budget=spec.protocol.planned_budget,
        seed=seeds.algorithm,
        optimum=_optimal_key(problem),
        is_constrained=bool(problem.constraints),
        has_integers=bool(problem.space.variables.integer.any()),
        bias=problem.sign * problem.bias,
        guesses=rows_of_x0,
        is_noisy=problem.noisy,
    )


def _checked_settings(algorithm: ShippedAlgorithm, spec: RunSpec, rows_of_x0: int) -> Settings:
    """Return the settings. The rows of x0 are the whole population, unless they are too few."""
    given, dim, horizon = spec.algorithm.settings, spec.problem.dim, spec.protocol.planned_budget
    if rows_of_x0 > 1:
        with suppress(InputError):
            return algorithm.settings.checked({"pop_size": rows_of_x0, **given}, dim, horizon)
    return algorithm.settings.checked(given, dim, horizon)
