"""The compiled loop for a problem with constraints, or with integer or log-scaled variables.

It stands between the algorithm and the objective. The algorithm's batch is decoded and evaluated,
its infeasible trials are repaired in further batches, and the algorithm is told the keys.
"""

import math

import numpy as np

from de_core.engine import constraint_repair, loop
from de_core.engine.constraint_repair import ConstraintRepair
from de_core.engine.constraint_scaling import fit_weights
from de_core.engine.feasibility import (
    Limits,
    PointTable,
    search_key,
    total_violation,
    violation_for_repair,
)
from de_core.engine.loop import Ledger, Loop
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.operators.population import copy
from de_core.problems.problem import Constrained, Objective, evaluate, evaluate_constrained


class Decoder(Struct):
    """What turns a point y of the search box into the user's point x."""

    lower: Floats  # the user's bounds
    upper: Floats
    integer: Ints
    log: Ints
    encoded: Ints  # the variables that are either
    exact_x: Matrix  # for each variable, the values that the user gave, in order
    exact_y: Matrix


class ConstrainedLoop(Struct):
    """The algorithm's open batch, and the rows of it or of its repair that await evaluation."""

    ledger: Ledger
    decoder: Decoder
    limits: Limits
    repair: ConstraintRepair
    is_constrained: bool
    scales_constraints: bool  # in the algorithm's keys; the ledger keeps the user's own units
    table: PointTable  # the algorithm's trials, and from row `repairs_at` on the repair's points
    repairs_at: int
    points: Matrix  # the table's rows, decoded
    values: Floats
    trials: int  # in the algorithm's batch; 0 between batches
    may_repair: bool
    first: int  # of the rows to evaluate now
    count: int
    is_cut_short: bool  # not all of them were evaluated, so the run ends
    objective_calls: int
    best_constraints: Floats


@inline
def _undo_log(d: Decoder, j: int, y: float) -> float:
    """Return exp(y), but a bound or a guess exactly as it was given: exp(log(x)) is seldom x."""
    known = d.exact_y[j]
    place = min(int(np.searchsorted(known, y)), len(known) - 1)
    return d.exact_x[j, place] if known[place] == y and not d.integer[j] else math.exp(y)


@kernel
def decode(d: Decoder, y: Matrix, points: Matrix, first: int, stop: int) -> None:
    """Write the user's points for the rows `y[first:stop]` into the same rows of `points`."""
    for k in range(first, stop):
        copy(y[k], points[k])
        for j in d.encoded:
            x = _undo_log(d, j, y[k, j]) if d.log[j] else y[k, j]
            whole = float(math.floor(min(max(x, -1e18), 1e18)))
            points[k, j] = min(max(whole if d.integer[j] else x, d.lower[j]), d.upper[j])


@kernel
def open_batch(c: ConstrainedLoop, trials: Matrix, may_repair: bool) -> None:
    """Take the algorithm's trials, whose rows are padded to whole lanes, and decode them."""
    for k in range(len(trials)):
        copy(trials[k], c.table.y[k])
    c.trials, c.may_repair = len(trials), may_repair
    c.first, c.count = 0, len(trials)
    decode(c.decoder, c.table.y, c.points, 0, c.count)


@kernel
def set_keys(c: ConstrainedLoop, is_weighted: bool) -> None:
    """Give the evaluated rows their violations and their keys."""
    table = c.table
    for k in range(c.first, c.first + c.count):
        violation, passes_guards = total_violation(c.limits, table.constraints[k], is_weighted)
        table.violations[k] = violation_for_repair(c.limits, violation, passes_guards)
        table.keys[k] = c.values[k] if abs(c.values[k]) < math.inf else math.inf
        if c.is_constrained:
            table.keys[k] = search_key(c.limits, c.values[k], violation, passes_guards)


@kernel
def record(c: ConstrainedLoop) -> None:
    """Give the evaluated rows their keys, and enter them in the ledger."""
    table, ledger = c.table, c.ledger
    stop = c.first + c.count
    set_keys(c, False)

    evaluations_before, best_before = ledger.evaluations, ledger.best
    loop.record(ledger, table.y, table.keys, c.first, stop)
    c.count = ledger.evaluations - evaluations_before  # the target may end the run within a batch

    is_first_point = evaluations_before == 0 and best_before == math.inf
    has_new_best = is_first_point or ledger.best < best_before
    for k in range(c.first, c.first + c.count):
        if table.violations[k] == 0 or c.limits.has_returned:
            c.objective_calls += total_violation(c.limits, table.constraints[k], False)[1]
        if has_new_best and table.keys[k] == ledger.best:
            has_new_best = False
            for i in range(len(c.best_constraints)):
                c.best_constraints[i] = table.constraints[k, i]


@kernel
def tell(c: ConstrainedLoop) -> bool:
    """Take `values` and the table's constraints. Return whether the algorithm's batch is ready.

    If it is not, the repair's next points await evaluation.
    """
    is_first_batch = c.ledger.evaluations == 0
    record(c)
    if c.scales_constraints:
        if is_first_batch:
            fit_weights(c.limits, c.table.constraints[: c.count])
        set_keys(c, True)
    if c.first == 0:
        c.trials = c.count
    if c.ledger.done or c.is_cut_short or not c.may_repair:
        return True
    if c.first == 0:
        constraint_repair.begin(c.repair, c.trials)
    else:
        constraint_repair.tell(c.repair, c.table, c.first)
    count = constraint_repair.ask(c.repair, c.table, c.repairs_at, c.ledger.evaluations)
    c.first, c.count = c.repairs_at, min(count, c.ledger.budget - c.ledger.evaluations)
    decode(c.decoder, c.table.y, c.points, c.first, c.first + c.count)
    return count == 0


@kernel
def ask_compiled(c: ConstrainedLoop, inner: Loop, may_repair: bool) -> None:
    """Open a compiled algorithm's next batch, unless its last one is still being repaired."""
    if c.trials == 0:
        count = loop.ask(inner)
        s = inner.state
        open_batch(c, s.trials[s.first : s.first + count], may_repair and not s.is_probing)


@kernel
def tell_compiled(c: ConstrainedLoop, inner: Loop) -> None:
    """Call `tell`, and give a compiled algorithm its repaired trials once they are ready."""
    s, noted = inner.state, c.ledger.noted
    if tell(c):
        for k in range(c.trials):
            copy(c.table.y[k], s.trials[s.first + k])
            s.values[s.first + k] = c.table.keys[k]
        told, c.trials = c.trials, 0
        loop.close_batch(inner, told)
    loop.note_new_signals(inner, noted)


@kernel
def advance(c: ConstrainedLoop, inner: Loop, objective: Objective, until: int) -> None:
    """Run on a shipped problem without constraints, to at least `until` evaluations."""
    while c.ledger.evaluations < until and not c.ledger.done:
        ask_compiled(c, inner, False)
        evaluate(objective, c.points, c.values, 0, c.count)
        tell_compiled(c, inner)


@kernel
def advance_constrained(
    c: ConstrainedLoop, inner: Loop, objective: Constrained, may_repair: bool, until: int
) -> None:
    """Run on a shipped problem with its constraints, to at least `until` evaluations."""
    while c.ledger.evaluations < until and not c.ledger.done:
        ask_compiled(c, inner, may_repair)
        stop = c.first + c.count
        evaluate_constrained(objective, c.points, c.values, c.table.constraints, c.first, stop)
        tell_compiled(c, inner)
