"""An algorithm at work, by ask and tell: its compiled kernels, or a user's Python class.

A search minimises keys within the search box. A key is the objective's value, negated if that is
maximised; with constraints it is the key of `feasibility`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from de_core.algorithms import Algorithm, PythonAlgorithm
from de_core.engine import loop
from de_core.engine.own_kernels import check_kernels, upkeep_for
from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.jit.parallel_compile import compile_in_parallel
from de_core.operators.population import Population, Start
from de_core.operators.random import Random
from de_core.problems.problem import Objective


class Members(NamedTuple):
    """A copy of a population: its points, a row each, and their keys."""

    points: Matrix
    keys: Floats

    @classmethod
    def none(cls, dim: int) -> "Members":
        """Return a population without members."""
        return cls(np.empty((0, dim)), np.empty(0))

    def include_best(self, point: Floats, key: float) -> None:
        """Put the run's best point in the place of the worst member, unless a member is as good."""
        if key < self.keys.min():
            worst = self.keys.argmax()
            self.points[worst], self.keys[worst] = point, key


class CompiledSearch:
    """The state and the loop of an `Algorithm`."""

    def __init__(
        self, algorithm: Algorithm, start: Start, ledger: loop.Ledger, seed: int, x0: Matrix
    ) -> None:
        """Compile the kernels, draw the first population from `seed`, and put `x0` at its start."""
        self._signal_names = loop.COMMON_SIGNALS + algorithm.signals
        self._dim = start.box.dim
        held = getattr(algorithm.state, "kernels_held", Population.kernels_held)(start)
        compile_in_parallel(
            [*held, algorithm.ask, algorithm.tell, loop.scatter, loop.ask, loop.tell]
        )
        self.state = state = algorithm.state(start)
        if len(state.signals) != len(algorithm.signals):
            raise InputError(f"{algorithm.title} must name each of its state's signals.")
        upkeep, has_own_kernels = loop.Upkeep(), not algorithm.has_shipped_kernels
        if has_own_kernels:
            check_kernels(algorithm, state)
            upkeep = upkeep_for(algorithm, state)
        keeps_bounds = start.box.bounded and state.bounded and start.settings.repair != "none"
        self.loop = loop.Loop(
            ledger=ledger,
            state=state,
            ask=algorithm.ask,
            tell=algorithm.tell,
            signals=np.zeros((len(ledger.grid), len(self._signal_names))),
            upkeep=upkeep,
            checks_bounds=keeps_bounds and has_own_kernels,
            lower=start.box.lower.copy(),
            upper=start.box.upper.copy(),
        )
        loop.scatter(state, Random(seed))
        state.arrange_first()
        state.trials[: len(x0), : self._dim] = x0

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def has_population(self) -> bool:
        return self.state.evaluations > 0

    def ask(self) -> Matrix:
        """Return a view of the next trials."""
        count = loop.ask.unchecked(self.loop)  # type: ignore[attr-defined]
        first = self.state.first
        return self.state.trials[first : first + count, : self._dim]

    def keep(self, rows: Sequence[int]) -> None:
        """Move these points to the start of the batch, since only they have values."""
        trials = self.state.trials[self.state.first :]
        trials[: len(rows)] = trials[rows]

    def tell(self, keys: Floats) -> None:
        """Take the keys of the first so many points of the batch."""
        state, count = self.state, len(keys)
        if count != state.count:  # writing a field is slower than reading it
            state.count = count
        first = state.first
        state.values[first : first + count] = keys
        loop.tell.unchecked(self.loop)  # type: ignore[attr-defined]

    def tell_one(self, key: float) -> None:
        """Take the key of a batch of one point. This is quicker than making an array for `tell`."""
        state = self.state
        state.values[state.first] = key
        loop.tell.unchecked(self.loop)  # type: ignore[attr-defined]

    def advance(self, objective: Objective, until: int) -> None:
        """Run on a shipped problem, to at least `until` evaluations."""
        loop.advance(self.loop, objective, until)

    def members(self, is_final: bool = False) -> Members:
        """Return a copy of the population. The final one always holds the best point."""
        points, keys = self.state.members(self.loop.is_open)
        members = Members(points[:, : self._dim].copy(), keys.copy())
        if is_final or self.state.has_episodes:
            members.include_best(self.loop.ledger.best_x, self.loop.ledger.best)
        return members

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the algorithm agrees to stop; see `Population.may_stop_at_tol`."""
        return self.state.may_stop_at_tol(is_converged, improved_at)

    def signals(self, rows: int) -> dict[str, Floats]:
        """Return the signals in the trace's first rows, of which the last is the present state."""
        table = self.loop.signals[:rows].copy()
        loop.note_signals(self.state, table[-1])
        columns = zip(self._signal_names, table.T, strict=True)
        return {name: column for name, column in columns if not np.isnan(column).all()}


class PythonSearch:
    """An instance of a user's class. It has the methods of `CompiledSearch`, except `advance`."""

    def __init__(self, algorithm: PythonAlgorithm, start: Start, ledger: loop.Ledger) -> None:
        self.generation = 0
        self._ledger, self._box = ledger, start.box
        self._instance = algorithm.cls(
            lower=start.box.lower.copy(),
            upper=start.box.upper.copy(),
            budget=start.budget,
            rng=np.random.default_rng(start.seed),
            **start.settings,
        )
        self._asked = np.empty((0, start.box.dim))
        self._last_batch = Members(self._asked, np.empty(0))

    @property
    def has_population(self) -> bool:
        return self.generation > 0

    def ask(self) -> Matrix:
        name, box = type(self._instance).__name__, self._box
        self._asked = points = np.array(self._instance.ask(), dtype=float, order="C", ndmin=2)
        if points.shape[1:] != (box.dim,) or not len(points):
            raise InputError(f"{name}.ask() must return shape (n, {box.dim}), not {points.shape}.")
        if box.bounded and not box.contains(points):
            raise InputError(f"{name}.ask() returned a point outside the bounds, or NaN.")
        return points[: self._ledger.budget - self._ledger.evaluations]

    def keep(self, rows: Sequence[int]) -> None:
        self._asked[: len(rows)] = self._asked[rows]

    def tell(self, keys: Floats) -> None:
        keys = keys.copy()
        loop.record(self._ledger, self._asked, keys, 0, len(keys))
        self.close_batch(self._asked[: len(keys)], keys)

    def close_batch(self, points: Matrix, keys: Floats) -> None:
        """Tell the algorithm a batch that is in the ledger, unless the run has ended with it."""
        self._last_batch = Members(points, keys)
        if len(keys) == len(self._asked) and not self._ledger.done:
            self._instance.tell(points.copy(), keys.copy())
        self.generation += 1

    def members(self, is_final: bool = False) -> Members:
        """Return a copy of the last batch."""
        return Members(self._last_batch.points.copy(), self._last_batch.keys.copy())

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return is_converged

    def signals(self, rows: int) -> dict[str, Floats]:
        return {}
