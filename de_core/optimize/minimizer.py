"""`minimize`: one run, in one call."""

import logging
import math
import numbers
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from de_core.asynchronous import ONE_AT_A_TIME
from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import make_run
from de_core.engine.reporting import result_of
from de_core.errors import InputError, real
from de_core.optimize.arguments import (
    AlgorithmArgument,
    algorithm_spec,
    argument_warnings,
    problem_spec,
    split_settings,
    with_start,
)
from de_core.optimize.evaluators import Workers, process_count
from de_core.optimize.metadata import metadata_of
from de_core.optimize.monitor import (
    Callback,
    ConvergenceStop,
    Monitor,
    ProgressPrinter,
    UserCallback,
)
from de_core.optimize.objective import ObjectiveFunction, check_vectorized
from de_core.optimize.runner import run_to_end
from de_core.optimize.scipy_method import also_a_scipy_method
from de_core.problems import Problem
from de_core.result import Progress, Result
from de_core.spec import ProblemSpec, RunProtocol, RunSpec, Seed

_USERS_LINE = 3  # the stack level of a warning, which must pass `also_a_scipy_method`


@also_a_scipy_method
def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    algorithm: AlgorithmArgument = "auto",
    *,
    budget: float | None = None,
    seed: Seed = None,
    args: Any = (),
    x0: Any = None,
    target: float | None = None,
    stop_at_target: bool = True,
    time_limit: float | None = None,
    checkpoints: Iterable[float] = (),
    maximize: bool | None = None,
    optimum: float | None = None,
    callback: Callable[[Progress], object] | None = None,
    vectorized: bool = False,
    workers: Workers = 1,
    tol: float | None = None,
    disp: bool | None = None,
    journal: str | PathLike[str] | None = None,
    constraints: Any = None,
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    equality_tol: float | None = None,
    constraint_repair: bool | None = None,
    variables: Mapping[str, Any] | None = None,
    objectives: Mapping[str, str] | None = None,
    asynchronous: bool | None = None,
    horizon: float | None = None,
    y0: Any = None,
    cache: bool | None = None,
    noisy: bool | None = None,
    fidelity: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Result:
    """Minimise `fun` within `bounds` by differential evolution.

    >>> import delab
    >>> result = delab.minimize(lambda x: x @ x, [(-5, 5)] * 3, "jade", budget=5000, seed=0)
    >>> result.fun < 1e-12
    True

    docs/reference/minimize.md has the rules for values, workers and stopping.

    Args:
        fun: the objective. It may be a function `fun(x, *args)`, a Numba function, a problem from
            `get_problem` or an `ioh` problem. A Numba function or a problem from `get_problem`
            runs inside the compiled loop. A value that is not finite ranks below every number.
        bounds: (lower, upper) pairs, an array of shape (D, 2), or SciPy's `Bounds`. Equal bounds
            fix a variable. A problem brings its own bounds.
        algorithm: a name from `list_algorithms()`, or an algorithm of your own.
        budget: the exact number of evaluations. The default is 10,000 D.
        seed: an integer or a NumPy generator. None gives a different run each time.
        args: further arguments of `fun`, as a tuple. With `variables`, a dict gives keywords.
        x0: a first member, or the rows of a first population. If there are fewer rows than
            `pop_size`, or too few for the algorithm, random members are added to them. Rows that
            are the whole population get a warning if they agree in a free variable or span fewer
            dimensions than they could, because differences of members cannot leave that subspace.
            `auto` and `cmaes` go on from the best row alone, and need no spread. With `variables`,
            a point may be a dict.
        target: the run ends at the first evaluation whose error is at most this. If the optimum is
            unknown, it ends at the first value that is at least as good. The rest of that batch is
            not counted, and a plain function is not called for it.
        stop_at_target: with False, the run goes on and only notes when it reached the target.
        time_limit: the run ends after this many seconds. The clock is checked between evaluations,
            also with `workers` and with Numba functions.
        checkpoints: evaluation counts at which `result.trace` must have a value.
        maximize: with True, the largest value is best. Results, the target and the callback all
            keep your function's own sign. By default, only an `ioh` problem that declares a
            maximum is maximised.
        optimum: the best possible value of your function, if you know it. An attribute of `fun`
            with this name is used only if `fun` is a problem from `get_problem` or `ioh`.
        callback: a function that gets a `Progress` after each generation. To end the run, it
            returns True or raises `StopIteration`.
        vectorized: with True, `fun` takes an array of shape (n, D) and returns n values.
        workers: the number of processes that evaluate each batch, or any function like `map`. The
            default evaluates in this process, and -1 takes all cores that this process may use.
            To keep them all busy, see `asynchronous`. A problem from `get_problem` ignores
            `workers`, and is always evaluated in this process.
        tol: the run ends once every member's value is within `tol * (abs(best) + s)` of the best
            value. Here `s` is 1, or the first spread of the values if that is less. `auto`,
            `cmaes` and `arrde` first look for a better basin.
        disp: with True, the best value is printed about once a second, and the result at the end.
        journal: the path of a file that keeps each evaluation. If you repeat the call, it goes on
            from the evaluations in that file, also with a larger budget. See
            docs/reference/journals.md.
        constraints: SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` or dict, or a list
            of them. `fun` is called only where they hold. A name in place of a constraint's
            function says that `fun` returns it: as `(value, first, second)`, or in a dict. So does
            `{"stress": {"high": 250}}`. See docs/reference/constraints.md.
        integrality: for each variable, whether it is an integer.
        log_scale: for each variable, whether it is searched on a log scale.
        equality_tol: the absolute amount by which an equality may be missed. The default is 1e-4.
        constraint_repair: False leaves out the Newton steps that make a trial feasible.
        variables: in place of `bounds`, each variable by name: a dict with `low`, `high` and
            perhaps `integer`, `log` or `step`, or a list of choices. With `when`, as in
            `{"kernel": ["poly"]}`, it is active only at those values of other variables. `fun` is
            called with the active ones as keywords, and `result.params` has the best point by name.
        objectives: the name and the direction of the objective, such as `{"power": "min"}`, if
            `fun` returns a dict of outputs.
        asynchronous: with True, each worker gets a new point as soon as it is free. The seed then
            does not repeat a run with several workers, but its journal does. This is for `auto`,
            `gp_de`, `dehb`, `de`, `jade`, `lshade` and `cmaes`.
        horizon: the budget that the algorithm plans for. Past it, the search goes on from its best
            points. Runs with one seed and one horizon begin alike, whatever their budgets.
        y0: what `fun` has returned at each point of `x0`. Those points cost no budget, and the best
            of them join the first population.
        cache: with True, a point that has a value is not evaluated again, and costs no budget. By
            default `gp_de` and `dehb` have the cache, and so has `auto` if it uses `gp_de` or if
            every variable is an integer or a choice.
        noisy: with True, the last evaluations choose the best point and then measure it afresh.
            `result.fun` is then their mean, and `result.fun_stderr` its standard error.
        fidelity: a keyword of `fun` that trades accuracy for time, with its range, as in
            `{"epochs": {"low": 1, "high": 27}}`. An evaluation costs its share of the highest
            fidelity, and the result is one at the highest. See docs/reference/tuners.md.
        **settings: the algorithm's settings, such as `pop_size`, `F` or `p_ac`. They are listed in
            docs/reference/settings.md.

    Returns:
        A `Result` with the best point `x`, its value `fun`, and a trace of the run.

    Raises:
        InputError: an argument cannot be used. An exception of `fun` reaches you unchanged.
        KeyboardInterrupt: you pressed Ctrl-C. The exception's attribute `result` has the best
            result so far, or None before the first value.
    """
    _check_objective(fun, args, maximize, vectorized, workers)
    ours = split_settings(
        algorithm,
        settings,
        tol=tol,
        disp=disp,
        journal=journal,
        asynchronous=asynchronous,
        horizon=horizon,
        y0=y0,
    )
    disp, journal = ours["disp"], ours["journal"]
    problem_arguments = split_settings(
        algorithm,
        settings,
        constraints=constraints,
        integrality=integrality,
        log_scale=log_scale,
        equality_tol=equality_tol,
        constraint_repair=constraint_repair,
        variables=variables,
        fidelity=fidelity,
        objectives=objectives,
        cache=cache,
        noisy=noisy,
    )
    metadata = metadata_of(fun)
    bias = fun.bias if isinstance(fun, Problem) else 0.0
    problem = problem_spec(
        metadata, bounds, optimum=optimum, maximize=maximize, bias=bias, **problem_arguments
    )
    protocol = RunProtocol.checked(
        problem.dim, budget, checkpoints, target, stop_at_target, seed, ours["horizon"], ours["tol"]
    )
    search = algorithm_spec(algorithm, settings, x0)
    spec = RunSpec(problem, with_start(search, problem, ours["y0"], ours["asynchronous"]), protocol)
    objective = _make_objective(fun, args, vectorized, problem)
    monitor = _make_monitor(callback, protocol.tol, disp)
    seconds = math.inf if time_limit is None else real("time_limit", time_limit, 0, 1e12)

    with ExitStack() as stack:
        journal_file = None
        if journal is not None:
            from de_core.optimize.journal.file import JournalFile  # which most calls need not load

            journal_file = stack.enter_context(JournalFile(journal))
            spec = journal_file.complete(spec)
        run = make_run(spec)
        for warning in argument_warnings(run, metadata, bounds):
            warnings.warn(warning, stacklevel=_USERS_LINE)
        if journal_file:
            journal_file.check_call(spec)
            journal_file.check_objective(objective)
        is_chosen = "batch" in settings or asynchronous is not None
        if algorithm in ONE_AT_A_TIME and not is_chosen and not isinstance(fun, Problem):
            _suggest_busy_workers(spec.algorithm.name, workers)
        monitor.deadline = time.monotonic() + seconds  # compiling the algorithm does not count
        try:
            result = run_to_end(run, objective, workers, journal_file, monitor)
        except KeyboardInterrupt as interrupt:
            interrupt.result = _report_interruption(run)  # type: ignore[attr-defined]
            raise

    if disp:
        print(f"{result.message} {_describe_best(result)}")
    if result.warnings or not math.isfinite(result.fun):
        warnings.warn(result.message, RuntimeWarning, stacklevel=_USERS_LINE)
    return result


def _check_objective(
    fun: object, args: object, maximize: bool | None, vectorized: bool, workers: Workers
) -> None:
    """Raise InputError unless `fun` can be called in the way that the other arguments ask for."""
    if not callable(fun):
        raise InputError(f"the objective must be callable, not {fun!r:.80}.")
    if isinstance(fun, Problem) and (not isinstance(args, tuple) or args or maximize):
        raise InputError(f"{fun.name} is to be minimised, and takes no args.")
    if vectorized and workers != 1:
        raise InputError("use either vectorized=True or workers, not both.")


def _make_objective(
    fun: Callable[..., Any], args: Any, vectorized: bool, problem: ProblemSpec
) -> ObjectiveFunction:
    variables = problem.space.variables if problem.space.variables.names else None
    if isinstance(fun, Problem) and (variables or problem.objective_name):
        raise InputError(f"{fun.name} takes no `variables` and no `objectives`.")
    check_vectorized(vectorized, problem.space.variables)
    if variables and isinstance(args, dict):
        if both := [name for name in variables.names if name in args]:
            raise InputError(f"{both[0]} is both a variable and one of the `args`.")
        fun, args = partial(fun, **args), ()
    args = args if isinstance(args, tuple) else (args,)
    constraints, name = problem.constraints, problem.objective_name
    return ObjectiveFunction(fun, args, vectorized, constraints, variables=variables, name=name)


def _make_monitor(
    callback: Callable[[Progress], object] | None, tol: float | None, disp: bool | None
) -> Monitor:
    each_generation: list[Callback] = []
    if callback:
        if not callable(callback):
            raise InputError(f"callback must be callable, not {callback!r:.80}.")
        each_generation.append(UserCallback(callback))
    if tol is not None:
        each_generation.append(ConvergenceStop(tol))
    return Monitor(each_step=[ProgressPrinter()] if disp else [], each_generation=each_generation)


def _suggest_busy_workers(algorithm: str, workers: Workers) -> None:
    """Log how the algorithm can use several processes. A warning would end `-W error`."""
    if isinstance(workers, numbers.Real) and (count := process_count(workers)) > 1:
        logging.getLogger("de_core").warning(
            f"{algorithm} often asks for one point at a time, so most of the {count} workers will "
            f"wait. Give asynchronous=True to keep them busy, batch={count} for a run that its "
            "seed repeats, or batch=1 to go on as it is."
        )


def _report_interruption(run: BaseRun) -> Result | None:
    """Print and return the best so far, if there has been an evaluation."""
    if not run.ledger.evaluations:
        return None
    run.stop("Ctrl-C")
    result = result_of(run)
    has_no_result = run.lacks_highest_fidelity and not math.isfinite(result.fun)
    summary = result.message if has_no_result else _describe_best(result)
    print(f"\nInterrupted. {summary}", file=sys.stderr)
    return result


def _describe_best(result: Result) -> str:
    best = repr(result.fun) if result.feasible else f"infeasible by {result.maxcv!r},"
    if result.fun_stderr is not None:
        best += f" ± {result.fun_stderr:.2g}"
    point = result.params or f"x = {result.x.tolist()}"
    return f"The best of {result.nfev:,} evaluations is {best} at {point}."
