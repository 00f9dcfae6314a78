"""A run's state as SciPy's `OptimizeResult`."""

from typing import TYPE_CHECKING

import numpy as np

from de_core.engine.run import Run
from de_core.engine.search import Members
from de_core.jit import Floats
from de_core.scipy_api.method import state_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def result_so_far(run: Run, nit: int, nfev: int, message: str, success: bool) -> "OptimizeResult":
    """Return the run's best point and its population, whose first member that point is."""
    from scipy.optimize import OptimizeResult

    members = _members_with_best_first(run)
    energies = run.value(members.keys)
    result = OptimizeResult(
        x=members.points[0].copy(),
        fun=energies[0],
        nfev=nfev,
        nit=nit,
        message=message,
        success=success,
        population=members.points,
        population_energies=energies,
    )
    if run.problem.constraints:
        set_violations(result, _violations_of_best(run))
        result.success = success and not result.maxcv > 0
    return result


def set_violations(result: "OptimizeResult", violations: list[Floats]) -> None:
    """Give the result the fields that say how far its point misses each constraint."""
    result.constr = violations
    result.constr_violation = result.maxcv = np.concatenate(violations).max(initial=0.0)


def _members_with_best_first(run: Run) -> Members:
    if state_of(run):
        return run.search.members()
    points, keys = run.final_members or run.search.members()
    points, keys = points.copy(), keys.copy()
    best_x, best = run.best_x(), run.ledger.best
    # The best point takes the place of its equal, or else of the worst member.
    is_best = (points == best_x).all(axis=1)
    row = is_best.argmax() if is_best.any() else keys.argmax()
    points[row], keys[row] = points[0], keys[0]
    points[0], keys[0] = best_x, best
    return Members(points, keys)


def _violations_of_best(run: Run) -> list[Floats]:
    """Return an array for each constraint, from what the run knows, so without an evaluation."""
    at_runs_best = run.feasibility().distances
    state = state_of(run)
    if not state:
        return at_runs_best
    # After a tie, member 0 is another point than the run's best.
    ends = np.cumsum([len(distances) for distances in at_runs_best])
    return np.split(state.violations[0].copy(), ends[:-1])
