"""A step takes a run onwards by a batch or more, in the fastest way that its objective allows."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from de_core.engine import loop
from de_core.engine.design_search import DesignSearch
from de_core.engine.run import Run
from de_core.engine.search import CompiledSearch
from de_core.optimize.assessing import Assessor
from de_core.optimize.compiled import compiled_steps, returns_compiled_number
from de_core.optimize.evaluators import Batch, Evaluator, all_at_once, bind, one_by_one
from de_core.optimize.journal import Journal, journaled
from de_core.problems import Problem

SLICE = 0.02  # seconds; Python must get a turn often enough for Ctrl-C and the time limit

Step = Callable[[int], None]  # takes the evaluation count that it need not go beyond


@contextmanager
def steps(
    run: Run,
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    vectorized: bool = False,
    workers: Any = 1,
    deadline: float = math.inf,
    journal: Journal | None = None,
) -> Iterator[Step]:
    """However the block ends, the run has then been told every value that was paid for.

    With constraints, `fun` is a problem or an `Assessor`.
    """
    search, function = run.search, bind(fun, args)

    def ends(value: float) -> bool:
        return run.stopping_value(value) or time.monotonic() >= deadline

    if isinstance(fun, Problem):
        yield _problem_step(run, fun, vectorized, journal)
    elif workers != 1:
        from de_core.optimize.workers import spread_over  # multiprocessing is slow to import

        with spread_over(workers, function, run.noise_seed, deadline) as evaluate:
            yield through_python(run, evaluate, journal)
    elif vectorized:
        yield through_python(run, all_at_once(function), journal)
    elif isinstance(search, CompiledSearch) and returns_compiled_number(fun, args):
        with compiled_steps(search, fun, args, run.sign, SLICE) as step:
            timed = through_python(run, one_by_one(function, ends), journal)
            yield _while_attended(run, journal, timed, step) if journal else step
    else:
        watched = run.has_target or deadline < math.inf
        yield through_python(run, one_by_one(function, ends if watched else None), journal)


def _while_attended(run: Run, journal: Journal, timed: Step, compiled: Step) -> Step:
    """A Numba function goes through Python until it has proved too fast for the journal."""
    is_fast = False

    def step(until: int) -> None:
        nonlocal is_fast
        evaluations = run.ledger.evaluations
        is_fast = is_fast or not (journal.attends(evaluations) or journal.known)
        (compiled if is_fast else timed)(until)

    return step


def _problem_step(run: Run, problem: Problem, vectorized: bool, journal: Journal | None) -> Step:
    objective, search = problem.objective(run.noise_seed), run.search
    has_only_its_own = run.constraints.each == problem.constraints
    if isinstance(search, CompiledSearch) and not journal:
        return partial(loop.advance, search.loop, objective)
    if isinstance(search, DesignSearch) and search.is_compiled and has_only_its_own and not journal:
        return partial(search.advance, objective)
    if not run.constraints:
        evaluate = all_at_once(objective.values)
    elif has_only_its_own or vectorized:
        evaluate = all_at_once(Assessor(objective.values, run.constraints, vectorized=True))
    else:
        evaluate = one_by_one(Assessor(lambda x: objective.values(x[None]), run.constraints), None)
    if journal and problem.noisy:
        return through_python(run, _reevaluating_journaled_points(run, evaluate, journal))
    return through_python(run, evaluate, journal)


def _reevaluating_journaled_points(run: Run, evaluate: Evaluator, journal: Journal) -> Evaluator:
    """Evaluate the journal's points too, since a problem's noise advances with each evaluation."""

    def evaluate_all(batch: Batch) -> None:
        whole = Batch(batch.points.copy(), batch.start)
        evaluate(whole)

        def look_up(rest: Batch) -> None:
            rows = [rest.number(row) - batch.start for row in range(len(rest.points))]
            rest.values = [whole.values[row] for row in rows]

        journaled(look_up, journal, run.stopping_value)(batch)

    return evaluate_all


def through_python(run: Run, evaluate: Evaluator, journal: Journal | None = None) -> Step:
    if journal:
        evaluate = journaled(evaluate, journal, run.stopping_value)

    def step(until: int) -> None:
        points = run.search.ask()
        batch = Batch(points.copy(), run.ledger.evaluations)  # the objective may write into a copy
        try:
            evaluate(batch)
        finally:
            values = np.asarray(batch.values, object if run.constraints else float)
            if batch.rows is not None:
                values = values[np.argsort(batch.rows)]
                run.search.keep(sorted(batch.rows))
            if len(values):
                run.tell(values)

    return step
