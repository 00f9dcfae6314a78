"""What a run returns, and what a callback sees."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from de_core.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class Trace:
    """A run's best value so far, at about 70 evaluation counts and at each checkpoint.

    >>> import delab
    >>> problem = delab.get_problem("yao_f01", dim=5)
    >>> trace = delab.minimize(problem, algorithm="jade", budget=3000, checkpoints=[777]).trace
    >>> trace.at(3000) < trace.at(777)
    True
    >>> len(trace.signals["CR"]) == len(trace)
    True

    Attributes:
        evaluations: the counts, in rising order. There are about 70 whatever the budget, and the
            last is that of the whole run.
        value: the best value within each count, or inf while no point is feasible.
        error: the distance of each value from the optimum, or None if the optimum is unknown.
        signals: the algorithm's own quantities at the same counts, by name. Examples are the mean
            F and CR, the diversity, the population's size, strategy probabilities and breaks.
        violation: the least sum of the constraints' violations, or None without constraints.
    """

    evaluations: Ints
    value: Floats
    error: Floats | None
    signals: dict[str, Floats]
    violation: Floats | None = None

    def __len__(self) -> int:
        return len(self.evaluations)

    def at(self, evaluations: int) -> float:
        """Return the last value noted within so many evaluations. It is exact at a checkpoint."""
        noted = int(np.searchsorted(self.evaluations, evaluations, "right"))
        return float(self.value[max(noted, 1) - 1])


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run, under SciPy's names where it has them.

    >>> import delab
    >>> result = delab.minimize(lambda x: abs(x[0] - 2), [(0, 5)], budget=500, seed=0)
    >>> result.x.round(3).tolist(), result.nfev, result.message
    ([2.0], 500, 'The budget is spent.')

    Attributes:
        x: the best point. If no point was feasible, it is the least violating one.
        fun: the value at `x`, or inf if no point was feasible or no value was finite. With
            `noisy`, it is the mean of new evaluations at `x`.
        nfev: the number of evaluated points, infeasible ones included. Points whose values came
            from `y0` or from the `cache` are left out. With `fidelity`, it is their cost.
        nit: the number of generations.
        error: the distance of `fun` from the optimum, or None if the optimum is unknown.
        success: whether `fun` is finite, and the target was reached if there was one.
        message: why the run ended, followed by the `warnings`.
        evaluations_to_target: the number of the evaluation that reached the target, or None.
        trace: the best value over the course of the run.
        population: the last population, a row for each member.
        population_values: the members' values.
        feasible: whether `x` meets all constraints.
        maxcv: the largest entry of `constr`. Unlike `feasible`, both ignore `equality_tol`.
        constr_violation: SciPy's other name for `maxcv`.
        constr: for each constraint, how far its values at `x` are outside their limits.
        constraint_values: for each constraint, its values at `x`.
        objective_calls: the number of points that passed the constraint functions, and for which
            the objective was therefore called. Each point at a lower `fidelity` counts too.
        warnings: the reasons to doubt the result, such as an equality that is written as two
            inequalities. They are also issued as a `RuntimeWarning`.
        params: the best point's active `variables` by name, or None if they have no names.
        fun_stderr: the standard error of `fun` with `noisy`, and otherwise None.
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
    constr_violation: float = field(default=0.0, repr=False)
    constr: list[Floats] = field(default_factory=list, repr=False)
    constraint_values: list[Floats] = field(default_factory=list, repr=False)
    objective_calls: int | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)
    params: dict[str, Any] | None = field(default=None, repr=False)
    fun_stderr: float | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """Return the fields to pickle, without the last three where they are not set.

        An objective may hold an earlier result, whose pickled fields are then in stored keys.
        """
        unset = {"warnings": (), "params": None, "fun_stderr": None}
        state = vars(self)
        return {n: value for n, value in state.items() if n not in unset or value != unset[n]}


@dataclass(frozen=True, eq=False)
class Progress:
    """The state of a run, which the `callback` of `minimize` gets after each generation.

    >>> import delab
    >>> def is_enough(progress):
    ...     return progress.nit == 3
    ...
    >>> delab.minimize(sum, [(0, 1)] * 2, "de", pop_size=10, callback=is_enough).nfev
    40

    Attributes:
        x: a copy of the best point so far.
        fun: the value at `x`.
        nfev: the number of evaluations so far.
        nit: the number of generations so far.
        population: a copy of the members, a row each. For `auto` these are the members or the
            latest points of its present stage, together with the best point.
        population_values: the members' values, with inf for a member that is infeasible.
        feasible: whether `x` meets all constraints.
        maxcv: how far `x` is outside the limits of the constraint that it misses most.
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    population: Floats
    population_values: Floats
    feasible: bool = True
    maxcv: float = 0.0
