"""The loop of a design problem: one with constraints, or with integer or log-scaled variables.

It stands between the algorithm and the objective. The algorithm's batch is decoded and evaluated,
its infeasible trials are repaired in further batches, and the algorithm is told the keys.
"""

import math

import numpy as np

from de_core.engine import loop, projection
from de_core.engine.feasibility import Limits, Table, key, violation, violation_for_repair
from de_core.engine.loop import Ledger, Loop
from de_core.engine.projection import Projection
from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.operators.population import copy
from de_core.problems.problem import Constrained, Objective, evaluate, evaluate_constrained


class Coding(Struct):
    lower: Floats  # the user's bounds
    upper: Floats
    integer: Ints
    log: Ints
    coded: Ints  # the variables that are either
    exact_x: Matrix  # for each variable, the values that the user gave, in order
    exact_y: Matrix


class Design(Struct):
    ledger: Ledger
    coding: Coding
    limits: Limits
    projection: Projection
    is_constrained: bool
    table: Table  # the algorithm's trials, and from row `repairs_at` on the repair's points
    repairs_at: int
    points: Matrix  # the table's rows, decoded
    values: Floats
    trials: int  # in the algorithm's batch; 0 between batches
    may_repair: bool
    first: int  # of the rows to evaluate now
    count: int
    is_cut: bool  # not all of them were, so the run ends
    objective_calls: int
    best_constraints: Floats


@inline
def _exponential(c: Coding, j: int, y: float) -> float:
    """exp(log(x)) is seldom x, but a bound or a guess must come back as it was given."""
    known = c.exact_y[j]
    place = min(int(np.searchsorted(known, y)), len(known) - 1)
    return c.exact_x[j, place] if known[place] == y and not c.integer[j] else math.exp(y)


@kernel
def decode(c: Coding, y: Matrix, points: Matrix, first: int, stop: int) -> None:
    for k in range(first, stop):
        copy(y[k], points[k])
        for j in c.coded:
            x = _exponential(c, j, y[k, j]) if c.log[j] else y[k, j]
            whole = float(math.floor(min(max(x, -1e18), 1e18)))
            points[k, j] = min(max(whole if c.integer[j] else x, c.lower[j]), c.upper[j])


@kernel
def load(d: Design, trials: Matrix, may_repair: bool) -> None:
    """Open the algorithm's batch. Its rows are padded to whole lanes."""
    for k in range(len(trials)):
        copy(trials[k], d.table.y[k])
    d.trials, d.may_repair, d.first, d.count = len(trials), may_repair, 0, len(trials)
    decode(d.coding, d.table.y, d.points, 0, d.count)


@kernel
def _record(d: Design) -> None:
    t, ledger, stop = d.table, d.ledger, d.first + d.count
    for k in range(d.first, stop):
        missed, passes = violation(d.limits, t.constraints[k])
        t.violations[k] = violation_for_repair(d.limits, missed, passes)
        t.keys[k] = key(d.limits, d.values[k], missed, passes) if d.is_constrained else d.values[k]
    before, best = ledger.evaluations, ledger.best
    loop.record(ledger, t.y, t.keys, d.first, stop)
    d.count = ledger.evaluations - before  # the target may end the run within a batch
    is_new_best = before == 0 or ledger.best < best
    for k in range(d.first, d.first + d.count):
        if t.violations[k] == 0 or d.limits.has_returned:
            d.objective_calls += violation(d.limits, t.constraints[k])[1]
        if is_new_best and t.keys[k] == ledger.best:
            is_new_best = False
            for i in range(len(d.best_constraints)):
                d.best_constraints[i] = t.constraints[k, i]


@kernel
def tell(d: Design) -> bool:
    """Take `values` and the table's constraints. Returns whether the algorithm's batch is ready.

    If it is not, the repair's next points are.
    """
    _record(d)
    if d.first == 0:
        d.trials = d.count
    if d.ledger.done or d.is_cut or not d.may_repair:
        return True
    if d.first == 0:
        projection.begin(d.projection, d.trials)
    else:
        projection.tell(d.projection, d.table, d.first)
    count = projection.ask(d.projection, d.table, d.repairs_at, d.ledger.evaluations)
    d.first, d.count = d.repairs_at, min(count, d.ledger.budget - d.ledger.evaluations)
    decode(d.coding, d.table.y, d.points, d.first, d.first + d.count)
    return count == 0


@kernel
def ask_compiled(d: Design, run: Loop, may_repair: bool) -> None:
    if d.trials == 0:
        count, s = loop.ask(run), run.state
        load(d, s.trials[s.first : s.first + count], may_repair and not s.is_probing)


@kernel
def tell_compiled(d: Design, run: Loop) -> None:
    s, noted = run.state, d.ledger.noted
    if tell(d):
        for k in range(d.trials):
            copy(d.table.y[k], s.trials[s.first + k])
            s.values[s.first + k] = d.table.keys[k]
        told, d.trials = d.trials, 0
        loop.close_batch(run, told)
    loop.note_new_signals(run, noted)


@kernel
def advance(d: Design, run: Loop, objective: Objective, until: int) -> None:
    while d.ledger.evaluations < until and not d.ledger.done:
        ask_compiled(d, run, False)
        evaluate(objective, d.points, d.values, 0, d.count)
        tell_compiled(d, run)


@kernel
def advance_constrained(d: Design, run: Loop, p: Constrained, may_repair: bool, until: int) -> None:
    while d.ledger.evaluations < until and not d.ledger.done:
        ask_compiled(d, run, may_repair)
        evaluate_constrained(p, d.points, d.values, d.table.constraints, d.first, d.first + d.count)
        tell_compiled(d, run)
