"""The compiled loop. It owns the budget, the best point, the target, the trace and the NaN rule.

`ask` and `tell` are all there is to a step. `advance` repeats them around a compiled objective;
Python calls the same two around any other, so a seed gives the same points either way.
"""

import math
from collections.abc import Callable
from typing import Any

from de_core.errors import InputError
from de_core.jit import Floats, Ints, Matrix, Struct, call, inline, kernel
from de_core.jit.lanes import natural
from de_core.operators.assist import NONE, assist, uniform_mutation
from de_core.operators.population import Population, diversity, find_best, rank
from de_core.operators.random import Random
from de_core.operators.selection import replace
from de_core.problems.problem import Objective, evaluate

COMMON_SIGNALS = ("F", "CR", "diversity", "population")


class Ledger(Struct):
    """A run's count of evaluations, its best point and its trace. Its values are keys."""

    budget: int  # at which the run stops
    horizon: int  # which the algorithm and the repair plan for
    evaluations: int
    best: float
    best_x: Floats
    target: float
    offset: float  # what turns a value into the quantity that the target is for
    stop_at_target: bool
    reached: int  # the evaluation that met the target, or 0
    done: bool
    grid: Ints  # the evaluations at which the best value is noted; the last is the budget
    trace: Floats
    noted: int  # the entries of the trace that are filled


class Upkeep(Struct):
    """What the loop does for a user's kernels that leave it out. Shipped ones need none of it."""

    ranks: bool  # before each batch, since ask reads an order that no kernel sets
    finds_best: bool  # before each batch, since ask reads a best member that no kernel sets
    counts_generations: bool  # one for each batch
    clears: bool  # sets F and CR to NaN before each batch, so that a trial without them shows
    last_F: Floats  # F as it was before the clearing; empty if ask reads F, which then stays
    last_CR: Floats  # the same for CR


class Loop(Struct):
    """An algorithm's state and kernels, with the batch that it has asked for."""

    ledger: Ledger
    state: Population
    ask: Callable[[Any], int]
    tell: Callable[[Any], None]
    asked: int
    is_open: bool  # a batch has been asked for, and not yet told
    signals: Matrix  # a row for each point of the grid
    upkeep: Upkeep
    checks_bounds: bool
    lower: Floats  # the run's own, as an algorithm may change those of its state
    upper: Floats


@kernel
def record(ledger: Ledger, points: Matrix, values: Floats, first: int, stop: int) -> None:
    """Count evaluations one by one. Values that are not finite become +inf, worse than any."""
    best, best_row, evaluations = ledger.best, -1, ledger.evaluations
    if evaluations == 0 and best == math.inf:
        best_row = first
    for k in range(first, stop):
        k = natural(k)
        evaluations += 1
        if not abs(values[k]) < math.inf:
            values[k] = math.inf
        if values[k] < best:
            best, best_row = values[k], k
            if best + ledger.offset <= ledger.target and ledger.reached == 0:
                ledger.reached, ledger.done = evaluations, ledger.stop_at_target
        if evaluations == ledger.grid[ledger.noted]:
            ledger.trace[ledger.noted] = best
            ledger.noted += 1
        if ledger.done:
            break
    if best_row >= 0:
        for j in range(len(ledger.best_x)):
            ledger.best_x[j] = points[best_row, j]
    ledger.best, ledger.evaluations = best, evaluations
    ledger.done |= evaluations == ledger.budget


@kernel
def scatter(s: Population, rng: Random) -> None:
    """Draw the first population. It has a generator of its own, so all algorithms start alike."""
    for k in range(s.size):
        uniform_mutation(s, k, rng, 1.0)


@inline
def _is_inside(loop: Loop, points: Matrix, first: int, stop: int) -> bool:
    lower, upper, inside = loop.lower, loop.upper, True
    for k in range(first, stop):
        point = points[k]
        for j in range(len(lower)):
            inside &= (point[j] >= lower[j]) & (point[j] <= upper[j])
    return inside


@kernel
def _clear(noted: Floats, last: Floats) -> None:
    """Move the first `len(last)` noted values into `last`, and leave NaN in their place."""
    for k in range(len(last)):
        last[k], noted[k] = noted[k], math.nan


@kernel
def _restore(noted: Floats, last: Floats, first: int, stop: int) -> None:
    """Undo `_clear` for the slots outside the batch, which still hold earlier trials."""
    for k in range(len(last)):
        if not first <= k < stop and math.isnan(noted[k]):
            noted[k] = last[k]


@inline
def _ask_with_upkeep(loop: Loop) -> int:
    """Call the algorithm's ask with the `Upkeep` that it needs, and return its number of trials."""
    upkeep, s = loop.upkeep, loop.state
    if upkeep.ranks:
        rank(s)
    elif upkeep.finds_best:
        find_best(s)
    clears = upkeep.clears and loop.asked >= s.size  # too slow for batches of a few trials
    if clears:
        _clear(s.F, upkeep.last_F)
        _clear(s.CR, upkeep.last_CR)
    count = call(loop.ask, s)
    if clears:
        _restore(s.F, upkeep.last_F, s.first, s.first + count)
        _restore(s.CR, upkeep.last_CR, s.first, s.first + count)
    return count


@kernel
def ask(loop: Loop) -> int:
    """Prepare the next batch, cut to the budget that is left. Return its size."""
    s = loop.state
    if s.evaluations == 0:
        loop.asked = s.size
    else:
        loop.asked = _ask_with_upkeep(loop)
        if loop.asked < 1 or s.first < 0 or s.first + loop.asked > len(s.values):
            raise ValueError(
                "an algorithm's ask must return a number of trials that it has room for"
            )
        if s.settings.assist != NONE:
            assist(s, s.first, s.first + loop.asked)
    if loop.checks_bounds and not _is_inside(loop, s.trials, s.first, s.first + loop.asked):
        raise InputError(
            "the algorithm made a trial outside the bounds, or with NaN. In ask, call "
            "de_core.operators.repair.repair(s, k) for each trial k that you write yourself."
        )
    s.count = min(loop.asked, loop.ledger.budget - s.evaluations)
    loop.is_open = True
    return s.count


@inline
def _mean(values: Floats) -> float:
    """Return the mean of the values that are not NaN."""
    total, n = 0.0, 0
    for k in range(len(values)):
        if not math.isnan(values[k]):
            total += values[k]
            n += 1
    return total / n


@kernel
def note_signals(s: Population, row: Floats) -> None:
    """Write the common signals, and then the algorithm's own, into a row of the trace."""
    row[0], row[1] = _mean(s.F[: s.size]), _mean(s.CR[: s.size])
    row[2], row[3] = diversity(s), s.size
    for k in range(len(s.signals)):
        row[len(COMMON_SIGNALS) + k] = s.signals[k]


@inline
def close_batch(loop: Loop, told: int) -> None:
    """Tell the algorithm the first so many of `state.values`, which have been recorded."""
    s = loop.state
    is_first = s.evaluations == 0
    s.evaluations, s.count = loop.ledger.evaluations, told
    loop.is_open = False
    if is_first:
        for k in range(told):
            replace(s, k, k)
    elif told == loop.asked:  # else the run ended within the batch
        call(loop.tell, s)
        s.generation += loop.upkeep.counts_generations


@inline
def note_new_signals(loop: Loop, noted: int) -> None:
    """Fill the signals of the trace's entries from number `noted` on."""
    for row in range(noted, loop.ledger.noted):
        note_signals(loop.state, loop.signals[row])


@kernel
def tell(loop: Loop) -> None:
    """Take the values of the batch from `state.values`."""
    s, ledger, noted = loop.state, loop.ledger, loop.ledger.noted
    record(ledger, s.trials, s.values, s.first, s.first + s.count)
    close_batch(loop, ledger.evaluations - s.evaluations)
    note_new_signals(loop, noted)


@kernel
def advance(loop: Loop, objective: Objective, until: int) -> None:
    """Run on a shipped problem, to at least `until` evaluations."""
    s = loop.state
    while s.evaluations < until and not loop.ledger.done:
        count = ask(loop)
        evaluate(objective, s.trials, s.values, s.first, s.first + count)
        tell(loop)
