"""One run: its checked arguments, its state, and its result."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from de_core.algorithms import Algorithm
from de_core.box import Box
from de_core.constraints import Constraints, violation_of
from de_core.engine import feasibility
from de_core.engine.design_search import DesignSearch, Standing
from de_core.engine.first_points import spread_warning
from de_core.engine.loop import Ledger
from de_core.engine.search import CompiledSearch, PythonSearch, resolve
from de_core.errors import InputError, flag, real, whole
from de_core.jit import Floats, Ints, Matrix
from de_core.operators.population import Start
from de_core.result import Progress, Result, Trace
from de_core.variables import Variables

REVISION = 1  # of the loop and the shared operators; raise it when any run's result changes
MAX_BUDGET = 10**15
MAX_CHECKPOINTS = 1000
_UNCONSTRAINED = Constraints()


def checked_checkpoints(checkpoints: Any, budget: int) -> tuple[int, ...]:
    """In rising order, and ending with the budget."""
    if isinstance(checkpoints, str) or not isinstance(checkpoints, Iterable):
        checkpoints = [] if checkpoints is None else [checkpoints]
    counts = {whole("a checkpoint", count, 1, MAX_BUDGET) for count in checkpoints}
    if counts and max(counts) > budget:
        raise InputError(
            f"checkpoint {max(counts)} is past the budget; checkpoints must be at most {budget}."
        )
    if len(counts) > MAX_CHECKPOINTS:
        raise InputError(
            f"there are {len(counts):,} checkpoints; the limit is {MAX_CHECKPOINTS:,}."
        )
    return tuple(sorted(counts | {budget}))


@lru_cache(maxsize=64)
def trace_grid(checkpoints: tuple[int, ...]) -> Ints:
    """Log-spaced counts for the start of a run, evenly spaced ones for its end."""
    budget = checkpoints[-1]
    counts = {round(budget ** (k / 50)) for k in range(50)} | {budget * k // 20 for k in range(20)}
    return np.array(sorted((counts | set(checkpoints)) - {0}))


def _first_points(x0: Any, box: Box) -> Matrix:
    if x0 is None:
        return np.empty((0, box.dim))
    try:
        points = np.array(x0.tolist() if hasattr(x0, "tolist") else x0, dtype=float, ndmin=2)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"x0 must be a point or rows of points, not {x0!r:.80}.") from None
    if points.shape[1:] != (box.dim,):
        raise InputError(f"x0 must have shape ({box.dim},) or (n, {box.dim}), not {np.shape(x0)}.")
    inside = (points >= box.lower) & (points <= box.upper) if box.bounded else np.isfinite(points)
    for i, j in np.argwhere(~inside):
        raise InputError(
            f"x0 has {points[i, j]} in variable {j}, outside ({box.lower[j]}, {box.upper[j]})."
        )
    return points


def _settings(
    algorithm: Algorithm, given: Mapping[str, Any], points: int, dim: int, budget: int
) -> Any:
    """The rows of x0 are the whole population, unless they are too few for one."""
    if points > 1:
        with suppress(InputError):
            return algorithm.settings.checked({"pop_size": points, **given}, dim, budget)
    return algorithm.settings.checked(given, dim, budget)


@dataclass(frozen=True)
class Stop:
    sign: float
    offset: float
    target: float

    def __call__(self, value: float) -> bool:
        """Whether an evaluation with this value ends the run."""
        is_reached = -math.inf < self.sign * value + self.offset <= self.target
        return is_reached and not violation_of(value)


class Run:
    """The search sees `sign * (value - bias)`, or its key. All else is in the user's terms."""

    def __init__(
        self,
        box: Box,
        algorithm: Any,
        settings: Mapping[str, Any],
        budget: Any = None,
        seed: Any = None,
        *,
        x0: Any = None,
        target: Any = None,
        stop_at_target: bool = True,
        checkpoints: Any = (),
        maximize: bool = False,
        optimum: float | None = None,
        bias: float = 0.0,
        variables: Variables | None = None,
        constraints: Constraints = _UNCONSTRAINED,
    ) -> None:
        algorithm = resolve(algorithm)
        budget = 10_000 * box.dim if budget is None else whole("budget", budget, 1, MAX_BUDGET)
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**63)
        entropy = None if seed is None else whole("seed", seed, 0, 2**128)
        seeds = (np.random.SeedSequence(entropy).generate_state(3, np.uint64) >> 1).tolist()
        self.box, self.noise_seed = box, seeds[2]
        self.variables, self.constraints = variables, constraints
        self.sign, self.bias = -1.0 if flag("maximize", maximize) else 1.0, bias
        self.knows_optimum, self.has_target = optimum is not None, target is not None
        lowest = math.nan if optimum is None else self.sign * (optimum - bias)
        grid = trace_grid(checked_checkpoints(checkpoints, budget))
        self.ledger = Ledger(
            budget=budget,
            best=math.inf,
            best_x=np.full(box.dim, math.nan),
            target=-math.inf if target is None else real("target", target),
            offset=bias if optimum is None else 0.0 - lowest,
            stop_at_target=flag("stop_at_target", stop_at_target),
            grid=grid,
            trace=np.zeros(len(grid)),
        )
        if optimum is None and target is not None:
            self.ledger.target *= self.sign
        self._offset, self._target = self.ledger.offset, self.ledger.target
        if constraints and self._target - self._offset > feasibility.LARGE:  # keys are not values
            wanted = np.array([self._target - self._offset])
            key = feasibility.keys_of(wanted, np.zeros(1))[0]
            self.ledger.offset, self.ledger.target = 0.0, min(key, feasibility.LAST_FEASIBLE)

        points = guesses = _first_points(x0, box)
        searched = box
        if variables:
            points, searched = variables.encoded(points), variables.search_box
        kind = bool(constraints), bool(variables and variables.integer.any())
        search: CompiledSearch | PythonSearch
        self.x0_warning: str | None = None
        if isinstance(algorithm, Algorithm):
            checked = _settings(algorithm, settings, len(points), box.dim, budget)
            if len(points) > (size := checked.pop_size):
                raise InputError(f"x0 has {len(points)} points, but pop_size={size}.")
            known = lowest, *kind, self.sign * bias, len(points)
            start = Start(checked, size, searched, budget, seeds[1], *known)
            search = CompiledSearch(algorithm, start, self.ledger, seeds[0], points)
            if len(points) == size and search.state.evolves_first_population:
                own = variables.box if variables else box
                free = np.flatnonzero(own.lower < own.upper)
                self.x0_warning = spread_warning(points, searched, free, constraints.has_equality)
        elif len(points):
            raise InputError("x0 cannot be passed to an algorithm written as a Python class.")
        else:
            checked = algorithm.checked(settings, box.dim, budget)
            start = Start(checked, 0, searched, budget, seeds[1], 0)
            search = PythonSearch(algorithm, start, self.ledger)
        self.search: CompiledSearch | PythonSearch | DesignSearch = search
        if variables or constraints:
            self.search = DesignSearch(search, self.ledger, box, variables, constraints, guesses)

    def tell(self, values: Any) -> None:
        """An array of floats; with constraints, of `Assessed` objects."""
        if self.constraints and isinstance(self.search, DesignSearch):
            self.search.tell_constraints(values)
            values = values.astype(float)
        self.search.tell(values if self.sign > 0 else -values)

    @cached_property
    def stopping_value(self) -> Stop:
        target = self._target if self.ledger.stop_at_target else -math.inf
        return Stop(self.sign, self._offset, target)

    def value(self, seen: Any) -> Any:
        return self.sign * self.value_of_key(seen) + self.bias

    def value_of_key(self, seen: Any) -> Any:
        return feasibility.values_in(seen) if self.constraints else seen

    def _best_x(self) -> Floats:
        y = self.ledger.best_x
        return (
            self.search.decoded(y[None])[0] if isinstance(self.search, DesignSearch) else y.copy()
        )

    def _standing(self) -> Standing:
        if isinstance(self.search, DesignSearch):
            return self.search.standing()
        return Standing(self.ledger.evaluations)

    def progress(self) -> Progress:
        points, values = self.search.population()
        best, count = float(self.value(self.ledger.best)), self.ledger.evaluations
        about = self._best_x(), best, count, self.search.generation, points, self.value(values)
        standing = self._standing()
        return Progress(*about, standing.feasible, standing.maxcv)

    def _trace(self) -> Trace:
        ledger = self.ledger
        counts, best = ledger.grid[: ledger.noted].copy(), ledger.trace[: ledger.noted]
        if counts[-1] < ledger.evaluations:
            counts, best = np.append(counts, ledger.evaluations), np.append(best, ledger.best)
        errors = self.value_of_key(best) + self._offset if self.knows_optimum else None
        violations = None
        if self.constraints:
            violations = feasibility.violations_in(best, bool(self.constraints.returned))
        return Trace(counts, self.value(best), errors, self.search.signals(len(counts)), violations)

    def _message(self, standing: Standing, stopped_by: str | None) -> str:
        ledger, within = self.ledger, f"in {self.ledger.evaluations:,} evaluations"
        if not standing.feasible and standing.objective_calls and not self.constraints.returned:
            return (
                f"The objective gave no finite value at any of {standing.objective_calls:,} "
                "feasible points, so x is the least violating of the others."
            )
        if not standing.feasible:
            return f"No feasible point was found {within}. {standing.worst_miss}"
        if not math.isfinite(ledger.best):
            return f"The objective gave no finite value {within}."
        if ledger.reached:
            return f"The target was reached after {ledger.reached:,} evaluations."
        if ledger.done:
            return "The budget is spent" + ("; the target was missed." if self.has_target else ".")
        return f"Stopped by {stopped_by}." if stopped_by else "The run has not ended yet."

    def _warnings(self, x: Floats) -> tuple[str, ...]:
        """Return the reasons to doubt a result whose best point is x."""
        found = []
        if self.box.bounded and not ((x >= self.box.lower) & (x <= self.box.upper)).all():
            found.append("The best point is outside the bounds, which the algorithm does not keep.")
        if isinstance(self.search, DesignSearch) and (warning := self.search.equality_warning()):
            found.append(warning)
        return tuple(found)

    def result(
        self, stopped_by: str | None = None, members: tuple[Matrix, Floats] | None = None
    ) -> Result:
        """Return the result so far. `members` is a population to give in place of the last one."""
        ledger = self.ledger
        if ledger.evaluations == 0:
            raise InputError("there is no result before the first values have been told.")
        trace, standing = self._trace(), self._standing()
        population, values = members or self.search.population(is_last=True)
        best = float(self.value(ledger.best))
        x = self._best_x()
        if members and ledger.best < values.min():
            worst = values.argmax()
            population[worst], values[worst] = x, ledger.best
        warnings = self._warnings(x)
        return Result(
            x=x,
            fun=best,
            nfev=ledger.evaluations,
            nit=self.search.generation,
            error=None if trace.error is None else float(trace.error[-1]),
            success=math.isfinite(best) and bool(ledger.reached or not self.has_target),
            message=" ".join([self._message(standing, stopped_by), *warnings]),
            evaluations_to_target=ledger.reached or None,
            trace=trace,
            population=population,
            population_values=self.value(values),
            feasible=standing.feasible,
            maxcv=standing.maxcv,
            constr_violation=standing.maxcv,
            constr=standing.misses,
            constraint_values=standing.values,
            objective_calls=standing.objective_calls,
            warnings=warnings,
        )
