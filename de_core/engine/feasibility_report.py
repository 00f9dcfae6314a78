"""Whether a run's best point is feasible, and by how much it misses each constraint."""

import math
from dataclasses import dataclass, field

from de_core.constraints import Constraints
from de_core.jit import Floats


@dataclass(frozen=True)
class FeasibilityReport:
    """The constraints at one point. The lists have an array for each constraint."""

    feasible: bool = True
    maxcv: float = 0.0  # the largest of the distances
    values: list[Floats] = field(default_factory=list)
    distances: list[Floats] = field(default_factory=list)  # outside the limits; NaN if unknown
    worst_violation: str = ""  # in a sentence


def report_feasibility(constraints: Constraints, values: list[Floats]) -> FeasibilityReport:
    """Return the report for a point at which the constraints have these values."""
    each = constraints.each
    violated = [
        i
        for i, constraint in enumerate(each)
        if constraint.violation(values[i].tolist(), constraints.equality_tol)
    ]
    # Where a guard fails, the constraints that the objective would return are unknown.
    fails_a_guard = any(each[i].fun for i in violated)
    distances = list(values)
    largest: dict[int, float] = {}
    for i, constraint in enumerate(each):
        if constraint.fun or not fails_a_guard:
            distances[i] = constraint.distances_outside(values[i])
            largest[i] = float(distances[i].max(initial=0))
    maxcv = max(largest.values(), default=0.0)
    if not violated:
        return FeasibilityReport(True, maxcv, values, distances)

    worst = max((i for i in violated if i in largest), key=largest.__getitem__)
    amount = f"by {largest[worst]:.3g}" if largest[worst] < math.inf else "with no finite value"
    sentence = f"The least violating one misses {each[worst].name} {amount}."
    return FeasibilityReport(False, maxcv, values, distances, sentence)
