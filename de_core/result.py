"""What a run returns."""

from dataclasses import dataclass, field

import numpy as np

from de_core.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class Trace:
    """The best value so far at some 70 evaluation counts, the checkpoints and the last among them.

    `error` is None where the optimum is unknown. `signals` holds the algorithm's own quantities
    at the same counts: the mean F and CR, the diversity, strategy probabilities, and so on.
    While no point is feasible, `value` is inf, and `violation` is the least sum of misses.
    """

    evaluations: Ints
    value: Floats
    error: Floats | None
    signals: dict[str, Floats]
    violation: Floats | None = None  # without constraints

    def __len__(self) -> int:
        return len(self.evaluations)

    def at(self, evaluations: int) -> float:
        """The last value noted within so many evaluations. It is exact at a checkpoint."""
        noted = int(np.searchsorted(self.evaluations, evaluations, "right"))
        return float(self.value[max(noted, 1) - 1])


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run, under SciPy's names where it has them.

    `error` is `fun` minus the optimum, or None where that is unknown. `success` is false when no
    finite value was seen, or a target was given and missed. `nit` counts generations.
    `population` is the last one, with a row for each of `population_values`.

    If no point was feasible, `x` is the least violating one and `fun` is inf. As in SciPy, `constr`
    says how far each constraint's values are outside their limits, and `maxcv` is the largest of
    those. `nfev` counts all points, and `objective_calls` those that passed the constraints.
    `warnings` has the reasons to doubt the result, with which `message` ends too.
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    error: float | None
    success: bool
    message: str
    evaluations_to_target: int | None
    trace: Trace = field(repr=False)
    population: Floats | None = field(default=None, repr=False)
    population_values: Floats | None = field(default=None, repr=False)
    feasible: bool = True
    maxcv: float = 0.0
    constr_violation: float = field(default=0.0, repr=False)  # SciPy's other name for `maxcv`
    constr: list[Floats] = field(default_factory=list, repr=False)
    constraint_values: list[Floats] = field(default_factory=list, repr=False)
    objective_calls: int | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees. The arrays are copies."""

    x: Floats
    fun: float
    nfev: int
    nit: int
    population: Floats
    population_values: Floats  # inf for a member that is infeasible
    feasible: bool = True
    maxcv: float = 0.0
