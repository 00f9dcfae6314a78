"""One run: its checked arguments, its state, and its result."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from de_core.algorithms import Algorithm
from de_core.box import Box
from de_core.errors import InputError, flag, real, whole
from de_core.jit import Floats, Ints, Matrix
from de_core.loop import Ledger
from de_core.operators.population import Start
from de_core.result import Progress, Result, Trace
from de_core.search import CompiledSearch, PythonSearch, resolve

REVISION = 1  # of the loop and the shared operators; raise it when any run's result changes
MAX_BUDGET = 10**15
MAX_CHECKPOINTS = 1000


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
        points = np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"x0 must be a point or rows of points, not {x0!r:.80}.") from None
    if points.shape[1:] != (box.dim,):
        raise InputError(f"x0 must have shape ({box.dim},) or (n, {box.dim}), not {np.shape(x0)}.")
    inside = (points >= box.lower) & (points <= box.upper) if box.bounded else np.isfinite(points)
    for i, j in np.argwhere(~inside):
        raise InputError(
            f"x0 has {points[i, j]} in variable {j}, outside ({box.lower[j]}, {box.upper[j]})."
        )
    return points


class Run:
    """The search sees `sign * (value - bias)`; all that leaves here is in the user's terms."""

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
    ) -> None:
        algorithm = resolve(algorithm)
        budget = 10_000 * box.dim if budget is None else whole("budget", budget, 1, MAX_BUDGET)
        if isinstance(seed, np.random.Generator):
            seed = seed.integers(2**63)
        entropy = None if seed is None else whole("seed", seed, 0, 2**128)
        seeds = (np.random.SeedSequence(entropy).generate_state(3, np.uint64) >> 1).tolist()
        self.noise_seed = seeds[2]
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

        points = _first_points(x0, box)
        self.search: CompiledSearch | PythonSearch
        if isinstance(algorithm, Algorithm):
            size = {"pop_size": len(points)} if len(points) > 1 else {}
            checked: Any = algorithm.settings.checked(size | dict(settings), box.dim, budget)
            if len(points) > checked.pop_size:
                raise InputError(f"x0 has {len(points)} points, but pop_size={checked.pop_size}.")
            start = Start(checked, checked.pop_size, box, budget, seeds[1], lowest)
            self.search = CompiledSearch(algorithm, start, self.ledger, seeds[0], points)
        elif len(points):
            raise InputError("x0 cannot be passed to an algorithm written as a Python class.")
        else:
            start = Start(algorithm.checked(settings, box.dim, budget), 0, box, budget, seeds[1], 0)
            self.search = PythonSearch(algorithm, start, self.ledger)

    def tell(self, values: Floats) -> None:
        self.search.tell(self.sign * values)

    def stopping_value(self, value: float) -> bool:
        """Whether an evaluation with this value ends the run."""
        ledger = self.ledger
        met = -math.inf < self.sign * value + ledger.offset <= ledger.target
        return met and ledger.stop_at_target

    def _value(self, seen: Any) -> Any:
        return self.sign * seen + self.bias

    def progress(self) -> Progress:
        points, values = self.search.population()
        best, count = self._value(self.ledger.best), self.ledger.evaluations
        x, generation = self.ledger.best_x.copy(), self.search.generation
        return Progress(x, best, count, generation, points.copy(), self._value(values))

    def result(self, stopped_by: str | None = None) -> Result:
        ledger = self.ledger
        if ledger.evaluations == 0:
            raise InputError("there is no result before the first values have been told.")
        counts, best = ledger.grid[: ledger.noted].copy(), ledger.trace[: ledger.noted]
        if counts[-1] < ledger.evaluations:
            counts, best = np.append(counts, ledger.evaluations), np.append(best, ledger.best)
        errors = best + ledger.offset if self.knows_optimum else None
        finite = math.isfinite(ledger.best)
        if not finite:
            message = f"The objective gave no finite value in {ledger.evaluations:,} evaluations."
        elif ledger.reached:
            message = f"The target was reached after {ledger.reached:,} evaluations."
        elif ledger.done:
            message = "The budget is spent" + (
                "; the target was missed." if self.has_target else "."
            )
        else:
            message = f"Stopped by {stopped_by}." if stopped_by else "The run has not ended yet."
        return Result(
            x=ledger.best_x.copy(),
            fun=self._value(ledger.best),
            nfev=ledger.evaluations,
            nit=self.search.generation,
            error=None if errors is None else float(errors[-1]),
            success=finite and bool(ledger.reached or not self.has_target),
            message=message,
            evaluations_to_target=ledger.reached or None,
            trace=Trace(counts, self._value(best), errors, self.search.signals(len(counts))),
        )
