"""The two kinds of algorithm that a run can drive: compiled kernels, or a user's Python class."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.algorithms import Algorithm, get_algorithm
from de_core.engine import loop
from de_core.errors import InputError, unknown
from de_core.jit import Floats, Matrix
from de_core.jit.team import compile_together
from de_core.operators.population import Population, Start
from de_core.operators.random import Random

_GIVEN_BY_US = ("lower", "upper", "budget", "rng")


@dataclass(frozen=True)
class PythonAlgorithm:
    """A class `C(lower, upper, budget, rng, **settings)` with the methods `ask` and `tell`."""

    cls: type
    revision: int = 1

    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.cls).parameters
        missing = [name for name in _GIVEN_BY_US if name not in parameters]
        missing += [name for name in ("ask", "tell") if not hasattr(self.cls, name)]
        if missing:
            raise InputError(
                f"{self.cls.__name__} lacks {', '.join(missing)}: an algorithm takes lower, upper, "
                "budget and rng, and has the methods ask() and tell(points, values)."
            )
        return {n: p.default for n, p in parameters.items() if p.default is not p.empty}

    def setting_names(self) -> set[str]:
        return set(self.defaults())

    def checked(self, given: Mapping[str, Any], dim: int, budget: int) -> dict[str, Any]:
        defaults = self.defaults()
        for name in given.keys() - defaults.keys():
            raise unknown("setting", name, defaults)
        return defaults | dict(given)


def resolve(algorithm: Any) -> Algorithm | PythonAlgorithm:
    if isinstance(algorithm, (Algorithm, PythonAlgorithm)):
        return algorithm
    return PythonAlgorithm(algorithm) if isinstance(algorithm, type) else get_algorithm(algorithm)


class CompiledSearch:
    def __init__(
        self, algorithm: Algorithm, start: Start, ledger: loop.Ledger, seed: int, x0: Matrix
    ) -> None:
        self.names = loop.COMMON_SIGNALS + algorithm.signals
        self.dim = start.box.dim
        held = getattr(algorithm.state, "kernels_held", Population.kernels_held)(start)
        compile_together([*held, algorithm.ask, algorithm.tell, loop.scatter, loop.ask, loop.tell])
        self.state = state = algorithm.state(start)
        if len(state.signals) != len(algorithm.signals):
            raise InputError(f"{algorithm.title} must name each of its state's signals.")
        signals = np.zeros((len(ledger.grid), len(self.names)))
        self.loop = loop.Loop(
            ledger=ledger, state=state, ask=algorithm.ask, tell=algorithm.tell, signals=signals
        )
        self.loop.lower, self.loop.upper = start.box.lower.copy(), start.box.upper.copy()
        keeps_bounds = start.box.bounded and state.bounded and start.settings.repair != "none"
        self.loop.checks_bounds = keeps_bounds and not algorithm.is_shipped
        loop.scatter(state, Random(seed))
        state.arrange_first()
        state.trials[: len(x0), : self.dim] = x0

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def has_population(self) -> bool:
        return self.state.evaluations > 0

    def keep(self, rows: Sequence[int]) -> None:
        """Only these points of the batch have values. They move to its start."""
        trials = self.state.trials[self.state.first :]
        trials[: len(rows)] = trials[rows]

    def ask(self) -> Matrix:
        count, first = loop.ask(self.loop), self.state.first
        return self.state.trials[first : first + count, : self.dim]

    def tell(self, values: Floats) -> None:
        state, first, count = self.state, self.state.first, len(values)
        if count != state.count:
            state.count = count
        state.values[first : first + count] = values
        loop.tell(self.loop)

    def population(self, is_last: bool = False) -> tuple[Matrix, Floats]:
        """Copies. In the last one, the best point replaces the worst if it is not yet a member."""
        members, fitness = self.state.members(self.loop.is_open)
        points, values = members[:, : self.dim].copy(), fitness.copy()
        ledger = self.loop.ledger
        if (is_last or self.state.has_episodes) and ledger.best < values.min():
            worst = values.argmax()
            points[worst], values[worst] = ledger.best_x, ledger.best
        return points, values

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return self.state.may_stop_at_tol(is_converged, improved_at)

    def signals(self, rows: int) -> dict[str, Floats]:
        """The first `rows` rows of the trace, of which the last describes the present state."""
        table = self.loop.signals[:rows].copy()
        loop.note_signals(self.state, table[-1])
        return {n: c for n, c in zip(self.names, table.T, strict=True) if not np.isnan(c).all()}


class PythonSearch:
    def __init__(self, algorithm: PythonAlgorithm, start: Start, ledger: loop.Ledger) -> None:
        self.ledger, self.box, self.generation = ledger, start.box, 0
        given = start.box.lower.copy(), start.box.upper.copy(), start.budget
        ours = dict(zip(_GIVEN_BY_US, (*given, np.random.default_rng(start.seed)), strict=True))
        self.user = algorithm.cls(**ours, **start.settings)
        self.points = np.empty((0, start.box.dim))
        self.told = self.points, np.empty(0)

    def ask(self) -> Matrix:
        name, box = type(self.user).__name__, self.box
        self.points = points = np.array(self.user.ask(), dtype=float, order="C", ndmin=2)
        if points.shape[1:] != (box.dim,) or not len(points):
            raise InputError(f"{name}.ask() must return shape (n, {box.dim}), not {points.shape}.")
        if box.bounded and not ((points >= box.lower) & (points <= box.upper)).all():
            raise InputError(f"{name}.ask() returned a point outside the bounds, or NaN.")
        return points[: self.ledger.budget - self.ledger.evaluations]

    @property
    def has_population(self) -> bool:
        return self.generation > 0

    def keep(self, rows: Sequence[int]) -> None:
        self.points[: len(rows)] = self.points[rows]

    def tell(self, values: Floats) -> None:
        values = values.copy()
        loop.record(self.ledger, self.points, values, 0, len(values))
        self.close_batch(self.points[: len(values)], values)

    def close_batch(self, points: Matrix, values: Floats) -> None:
        """Tell the algorithm what has been recorded."""
        self.told = points, values
        if len(values) == len(self.points) and not self.ledger.done:
            self.user.tell(points.copy(), values.copy())
        self.generation += 1

    def population(self, is_last: bool = False) -> tuple[Matrix, Floats]:
        """Copies of the last batch."""
        return self.told[0].copy(), self.told[1].copy()

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return is_converged

    def signals(self, rows: int) -> dict[str, Floats]:
        return {}
