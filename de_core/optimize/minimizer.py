"""`minimize`: one run, in one call."""

import logging
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from os import PathLike
from typing import Any

import numpy as np

from de_core.engine.run import Run
from de_core.errors import InputError, real
from de_core.optimize.assessing import Assessor
from de_core.optimize.beginning import begin, yielded
from de_core.optimize.evaluators import bind, of_one_point
from de_core.optimize.monitor import Monitor
from de_core.optimize.scipy_method import also_a_scipy_method
from de_core.optimize.steps import steps
from de_core.problems import Problem
from de_core.result import Progress, Result


@also_a_scipy_method
def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    algorithm: Any = "auto",
    *,
    budget: float | None = None,
    seed: Any = None,
    args: Any = (),
    x0: Any = None,
    target: float | None = None,
    stop_at_target: bool = True,
    time_limit: float | None = None,
    checkpoints: Iterable[float] = (),
    maximize: bool | None = None,
    optimum: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    tol: float | None = None,
    disp: bool | None = None,
    journal: str | PathLike[str] | None = None,
    constraints: Any = None,
    integrality: Any = None,
    log_scale: Any = None,
    equality_tol: float | None = None,
    constraint_repair: bool | None = None,
    **settings: Any,
) -> Result:
    """Minimise `fun` within `bounds` by differential evolution.

    >>> result = minimize(lambda x: x @ x, [(-5, 5)] * 3, algorithm="jade", budget=5000, seed=0)
    >>> result.fun < 1e-12
    True

    Args:
        fun: `fun(x, *args)`, a Numba function, or a problem from `get_problem`. The last two run
            inside the compiled loop. A value that is not finite ranks below every number.
        bounds: (lower, upper) pairs, an array of shape (D, 2), or SciPy's `Bounds`. A problem
            brings its own.
        algorithm: a name from `list_algorithms()`, or an algorithm of your own.
        budget: the exact number of evaluations; by default 10,000 D.
        seed: an integer or a NumPy generator; None gives a different run each time.
        x0: a first member, a few guesses, or the rows of a whole first population.
        target: stop at the evaluation whose error is at most this; where the optimum is unknown,
            whose value is at least as good. With `stop_at_target=False` it is only noted.
        time_limit: stop after so many seconds.
        checkpoints: evaluation counts at which `result.trace` must have a value.
        maximize: by default, only a problem that declares it is maximised.
        optimum: the best possible value of your function, if you know it.
        callback: called with a `Progress` after each generation. To stop the run it returns True
            or raises StopIteration.
        vectorized: `fun` takes an array of shape (n, D) and returns n values.
        workers: a number of processes (-1: all cores), or any `map`, to evaluate each batch.
            With the default algorithm, give the same number as `batch`.
        tol: stop once every member's value is this close to the best, relatively or absolutely.
            An algorithm with stages or restarts first looks for a better basin.
        disp: print the best value about once a second.
        journal: a file that keeps each evaluation. The same call again goes on from there.
        constraints: SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` or dict, or a list
            of them. `fun` is called only where they hold. A name in place of a constraint's
            function says that `fun` returns it: as `(value, first, second)`, or in a dict.
        integrality: for each variable, whether it is an integer.
        log_scale: for each variable, whether it is searched on a log scale.
        equality_tol: how far an equality may be missed; by default 1e-4.
        constraint_repair: False leaves out the Newton steps that make a trial feasible.
        **settings: the algorithm's own, such as `pop_size`, `F` or `p_ac`.

    After Ctrl-C, the `KeyboardInterrupt` has the best so far as its `result`.
    """
    if not callable(fun):
        raise InputError(f"the objective must be callable, not {fun!r:.80}.")
    args = args if isinstance(args, tuple) else (args,)
    if isinstance(fun, Problem) and (args or maximize):
        raise InputError(f"{fun.name} is to be minimised, and takes no args.")
    if vectorized and workers != 1:
        raise InputError("use either vectorized=True or workers, not both.")
    tol, disp, journal = yielded(algorithm, settings, tol=tol, disp=disp, journal=journal).values()
    design = yielded(
        algorithm,
        settings,
        constraints=constraints,
        integrality=integrality,
        log_scale=log_scale,
        equality_tol=equality_tol,
        constraint_repair=constraint_repair,
    )
    limit = math.inf if time_limit is None else real("time_limit", time_limit, 0, 1e12)
    tol = None if tol is None else real("tol", tol, 0, 1e12)
    with _opened(journal) as file:
        seed = file.seed(seed) if file else seed
        protocol = dict(budget=budget, seed=seed, x0=x0, target=target, checkpoints=checkpoints)
        protocol |= dict(stop_at_target=stop_at_target, bias=_bias(fun))
        run = begin(fun, bounds, algorithm, settings, optimum, maximize, design, 3, **protocol)
        if file:
            file.check_call(_call(run, algorithm, settings, seed, x0))
            file.check_objective(*_as_journaled(run, fun, args, vectorized))
        if run.constraints and not isinstance(fun, Problem):
            fun, args = Assessor(bind(fun, args), run.constraints, vectorized), ()
        if algorithm == "auto" and "batch" not in settings and not isinstance(fun, Problem):
            _suggest_batch(workers)
        monitor = Monitor(run, time.monotonic() + limit, callback, tol, bool(disp))
        try:
            with steps(run, fun, args, vectorized, workers, monitor.deadline, file) as step:
                stopped_by = monitor.drive(step)
        except KeyboardInterrupt as interrupt:
            interrupt.result = _rescued(run)  # type: ignore[attr-defined]
            raise
    result = run.result(stopped_by, monitor.final_members)
    if disp:
        print(f"{result.message} {_best(result)}")
    if result.warnings or not math.isfinite(result.fun):
        warnings.warn(result.message, RuntimeWarning, stacklevel=3)
    return result


def _suggest_batch(workers: Any) -> None:
    """It is logged, as a warning would end a program that runs with `-W error`."""
    if workers == 1 or callable(workers):
        return
    from de_core.optimize.workers import how_many  # multiprocessing is slow to import

    if (count := how_many(workers)) > 1:
        logging.getLogger("de_core").warning(
            f"auto often asks for one point at a time, so most of the {count} workers will wait. "
            f"Give batch={count} to keep them busy, or batch=1 to go on as it is."
        )


def _bias(fun: Any) -> float:
    return fun.bias if isinstance(fun, Problem) else 0.0


def _opened(journal: Any) -> Any:
    if journal is None:
        return nullcontext()
    from de_core.optimize.journal_file import JournalFile  # which most calls need not import

    return JournalFile(journal)


def _as_journaled(run: Run, fun: Any, args: Any, vectorized: bool) -> tuple[Any, Any]:
    """What a journal's values come from, and a function that gives one of them."""
    if not run.constraints:
        return (fun, args), of_one_point(bind(fun, args), vectorized)
    assessor = Assessor(bind(fun, args), run.constraints, vectorized)
    return (fun, args, [c.fun for c in run.constraints.each]), of_one_point(assessor, vectorized)


def _call(run: Run, algorithm: Any, settings: dict[str, Any], seed: Any, x0: Any) -> dict[str, Any]:
    """All that decides which points are asked for. What only ends a run early may change."""
    name = getattr(algorithm, "title", None) or getattr(algorithm, "__name__", algorithm)
    held_to, variables = run.constraints, run.variables
    limits = [f"{c.lb.tolist()} to {c.ub.tolist()}" for c in held_to.each]
    return {
        "constraints' range": ", ".join(limits) or None,
        "equality_tol": held_to.equality_tol if held_to else None,
        "constraint_repair": held_to.repair if held_to else None,
        "returned constraints": held_to.returned or None,
        "integrality": variables and variables.integer,
        "log_scale": variables and variables.log,
        "algorithm": name,
        "settings": settings,
        "bounds": np.column_stack([run.box.lower, run.box.upper]),
        "budget": run.ledger.budget,
        "seed": seed,
        "x0": x0.tolist() if hasattr(x0, "tolist") else x0,
        "maximize": run.sign < 0,
    }


def _rescued(run: Run) -> Result | None:
    if not run.ledger.evaluations:
        return None
    result = run.result("Ctrl-C")
    print(f"\nInterrupted. {_best(result)}", file=sys.stderr)
    return result


def _best(result: Result) -> str:
    best = repr(result.fun) if result.feasible else f"infeasible by {result.maxcv!r},"
    return f"The best of {result.nfev:,} evaluations is {best} at x = {result.x.tolist()}."
