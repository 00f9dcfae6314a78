"""What a run reports: its `Result`, and the `Progress` that a callback sees."""

import math

import numpy as np

from de_core.engine.base_run import BaseRun
from de_core.engine.feasibility import violations_of_keys
from de_core.engine.feasibility_report import FeasibilityReport
from de_core.errors import InputError
from de_core.jit import Floats
from de_core.result import Progress, Result, Trace

_SEEN_NOISE = (
    "The objective gave two different values at one point, so it seems to be noisy, and the best "
    "value is then a lucky draw. With `noisy`, the run measures its best point afresh."
)
_KNOWN_BEFORE = (
    "No evaluation has improved on the known ones. The best value is one that you gave, and the "
    "run has not checked it."
)
_NOT_MEASURED = (
    "The run could not measure its best point, as it ended early or those evaluations failed. That "
    "noisy value is therefore a lucky draw."
)


def progress_of(run: BaseRun) -> Progress:
    """Return the run's best point and its population, as they are now."""
    members, feasibility = run.members(), run.feasibility()
    return Progress(
        x=run.best_x(),
        fun=float(run.value(run.ledger.best)),
        nfev=run.ledger.evaluations,
        nit=run.generation,
        population=members.points,
        population_values=run.value(members.keys),
        feasible=feasibility.feasible,
        maxcv=feasibility.maxcv,
    )


def result_of(run: BaseRun) -> Result:
    """Return the run's result so far."""
    ledger = run.ledger
    if ledger.evaluations == 0:
        raise InputError("there is no result before the first values have been told.")
    x, best = run.best_x(), float(run.value(ledger.best))
    trace, feasibility = _trace(run), run.feasibility()
    if run.final_members:
        members = run.final_members
        members.include_best(x, ledger.best)
    else:
        members = run.members(is_final=True)
    warnings, variables = _warnings(run, x), run.problem.space.variables
    return Result(
        x=x,
        fun=best,
        nfev=ledger.evaluations,
        nit=run.generation,
        error=None if trace.error is None else float(trace.error[-1]),
        success=math.isfinite(best) and (ledger.reached > 0 or run.protocol.target is None),
        message=" ".join([_message(run, feasibility), *warnings]),
        evaluations_to_target=ledger.reached or None,
        trace=trace,
        population=members.points,
        population_values=run.value(members.keys),
        feasible=feasibility.feasible,
        maxcv=feasibility.maxcv,
        constr_violation=feasibility.maxcv,
        constr=feasibility.distances,
        constraint_values=feasibility.values,
        objective_calls=run.objective_calls,
        warnings=warnings,
        params=variables.by_name(x) if variables.names else None,
        fun_stderr=run.standard_error,
    )


def _trace(run: BaseRun) -> Trace:
    """Return the best value at each count of the grid that the run has passed, and at its last."""
    ledger, problem = run.ledger, run.problem
    counts, keys = ledger.grid[: ledger.noted].copy(), ledger.trace[: ledger.noted]
    if counts[-1] < ledger.evaluations:
        counts, keys = np.append(counts, ledger.evaluations), np.append(keys, ledger.best)
    errors = violations = None
    if problem.optimum is not None:
        errors = run.minimised_value(keys) + run.stop_rule.offset
    if problem.constraints:
        violations = violations_of_keys(keys, bool(problem.constraints.returned))
    signals = run.signals(len(counts))
    return Trace(counts, run.value(keys), errors, signals, violations)


def _message(run: BaseRun, feasibility: FeasibilityReport) -> str:
    """Return the sentence that says how the run has ended."""
    ledger = run.ledger
    if run.lacks_highest_fidelity and ledger.best == math.inf:
        return "No point has been evaluated at the highest fidelity, so there is no result."
    calls = run.table.objective_calls if run.table else 0  # at the highest fidelity
    if not feasibility.feasible and calls and not run.problem.constraints.returned:
        return (
            f"The objective gave no finite value at any of {calls:,} "
            "feasible points, so x is the least violating of the others."
        )
    within = f"in {ledger.evaluations:,} evaluations"
    if not feasibility.feasible:
        return f"No feasible point was found {within}. {feasibility.worst_violation}"
    if not math.isfinite(ledger.best):
        if run.problem.space.variables.lowest_fidelity:
            return "The objective gave no finite value at the highest fidelity."
        return f"The objective gave no finite value {within}."
    if ledger.reached:
        plural = "s" * (ledger.reached > 1)
        return f"The target was reached after {ledger.reached:,} evaluation{plural}."
    ending = "." if run.protocol.target is None else "; the target was missed."
    if run.is_exhausted:
        return f"No point is left to evaluate{ending}"
    if ledger.done and run.protocol.horizon:
        return f"The budget is spent, with a horizon of {run.protocol.horizon:,}{ending}"
    if ledger.done:
        return f"The budget is spent{ending}"
    return f"Stopped by {run.stopped_by}." if run.stopped_by else "The run has not ended yet."


def _warnings(run: BaseRun, x: Floats) -> tuple[str, ...]:
    """Return the reasons to doubt a result whose best point is x."""
    warnings = []
    box = run.problem.space.box
    if box.bounded and not box.contains(x):
        warnings.append("The best point is outside the bounds, which the algorithm does not keep.")
    if run.table and (warning := run.table.equality_warning()):
        warnings.append(warning)
    if run.is_done and run.is_best_known_before:
        warnings.append(_KNOWN_BEFORE)
    if run.problem.noisy:
        if run.is_done and run.standard_error is None:
            warnings.append(_NOT_MEASURED)
    elif run.has_seen_noise and not run.problem.has_known_noise:
        warnings.append(_SEEN_NOISE)
    return tuple(warnings)
