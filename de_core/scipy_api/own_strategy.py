"""The run for a `strategy` that is a user's function."""

import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from de_core.engine.run import Run
from de_core.evaluations import Points
from de_core.jit import Floats, Matrix
from de_core.scipy_api.method import state_of
from de_core.scipy_api.randomness import Generator
from de_core.spec import RunSpec

StrategyFunction = Callable[..., ArrayLike]  # (candidate, population, rng=...) -> a trial


class OwnStrategyRun(Run):
    """A run of SciPy's method whose trials a function makes. Repair and selection stay compiled."""

    def __init__(self, spec: RunSpec, strategy: StrategyFunction, rng: Generator) -> None:
        super().__init__(spec)
        self._strategy, self._rng = strategy, rng
        # The search box has each integer in the middle of its share.
        self._offsets = 0.5 * spec.problem.space.variables.integer

    def ask(self, limit: int | None = None) -> Points:
        """Have the function write the next trials, and open their batch."""
        state = state_of(self)
        assert state
        if state.evaluations:
            population = self.search.members().points
            is_immediate = state.settings.updating == "immediate"
            for k in [state.done] if is_immediate else range(state.size):
                state.trials[k, : state.dim] = self._make_trial(k, population) + self._offsets
        return super().ask()

    def _make_trial(self, candidate: int, population: Matrix) -> Floats:
        trial = self._strategy(candidate, population, rng=self._rng)
        if np.shape(trial) != (self.problem.dim,):
            raise RuntimeError(
                "strategy(candidate, population, rng=...) must return one trial of shape "
                f"({self.problem.dim},), not {reprlib.repr(trial)}."
            )
        return np.asarray(trial, float)
