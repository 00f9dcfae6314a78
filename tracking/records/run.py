"""The record of one finished run."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from de_core.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The stored result of one finished run.

    The arrays `evaluations`, `value` and `error` have the same length, and form the run's trace.

    Attributes:
        run: The run's number within its cell.
        evaluations: The number of evaluations at each row of the trace, in rising order.
        value: The best value so far. It is inf where `violation` is not 0.
        error: The error of the best value so far, or NaN if the optimum is unknown.
        x: The best point, or an empty array if it is unknown.
        seed: The run's own seed, or None if it is unknown.
        reached: The evaluation that met the target, or None if none did.
        seconds: The duration of the run.
        finished: The Unix time at which the run ended.
        signals: The algorithm's internal quantities along the trace, by name.
        provenance: The key under which the store holds the run's versions and CPU.
        violation: The constraint violation along the trace, or None without constraints.
        constraints: The values of each constraint function at `x`.
        objective_calls: The number of calls of the objective, or None without constraints.
        standard_error: That of the last value, if the run has measured it under `noisy`.
    """

    run: int
    evaluations: Ints
    value: Floats
    error: Floats
    x: Floats = field(default_factory=lambda: np.empty(0))
    seed: int | None = None
    reached: int | None = None
    seconds: float = 0.0
    finished: float = 0.0
    signals: dict[str, Floats] = field(default_factory=dict)
    provenance: str = ""
    violation: Floats | None = None
    constraints: list[list[float]] = field(default_factory=list)
    objective_calls: int | None = None
    standard_error: float | None = None

    @property
    def violations(self) -> Floats:
        """The violation along the trace. If none is stored: 0 at a finite value, or else inf."""
        if self.violation is not None:
            return self.violation
        return np.where(np.isfinite(self.value), 0.0, math.inf)

    @property
    def negated(self) -> Floats:
        """The negative of `value`. Stored cells refer to this property by name, as a measure."""
        return -self.value

    def rows_at(self, counts: ArrayLike) -> Ints:
        """Return the index of the last row of the trace at or before each count of evaluations.

        A run that stopped early therefore keeps its last value. A count before the first row
        gives -1.
        """
        return np.searchsorted(self.evaluations, np.asarray(counts), "right") - 1
