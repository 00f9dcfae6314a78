"""`minimize` and `Optimizer`, the two ways to make one run."""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from typing import Any

from de_core import loop, objectives
from de_core.box import Box
from de_core.errors import InputError, real
from de_core.jit import Matrix
from de_core.problems import Problem
from de_core.result import Progress, Result
from de_core.run import Run
from de_core.scipy_method import also_a_scipy_method
from de_core.search import CompiledSearch

_SLICE = 0.02  # seconds; Python must get a turn often enough for Ctrl-C and the time limit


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
    maximize: bool = False,
    optimum: float | None = None,
    callback: Callable[[Progress], Any] | None = None,
    vectorized: bool = False,
    workers: Any = 1,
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
        x0: a first member, or the rows of a whole first population.
        target: stop at the evaluation whose error is at most this; where the optimum is unknown,
            whose value is at least as good. With `stop_at_target=False` it is only noted.
        time_limit: stop after so many seconds.
        checkpoints: evaluation counts at which `result.trace` must have a value.
        optimum: the best possible value of your function, if you know it.
        callback: called with a `Progress` after each generation. To stop the run it returns True
            or raises StopIteration.
        vectorized: `fun` takes an array of shape (n, D) and returns n values.
        workers: a number of processes (-1: all cores), or any `map`, to evaluate each batch.
        **settings: the algorithm's own, such as `pop_size`, `F` or `p_ac`.
    """
    if not callable(fun):
        raise InputError(f"the objective must be callable, not {fun!r:.80}.")
    args = args if isinstance(args, tuple) else (args,)
    box, own_optimum = _space(fun, bounds)
    problem = fun if isinstance(fun, Problem) else None
    if problem and (args or maximize):
        raise InputError(f"{problem.name} is to be minimised, and takes no args.")
    if vectorized and workers != 1:
        raise InputError("use either vectorized=True or workers, not both.")
    run = Run(
        box,
        algorithm,
        settings,
        budget,
        seed,
        x0=x0,
        target=target,
        stop_at_target=stop_at_target,
        checkpoints=checkpoints,
        maximize=maximize,
        optimum=own_optimum if optimum is None else real("optimum", optimum),
        bias=problem.bias if problem else 0.0,
    )
    limit = math.inf if time_limit is None else real("time_limit", time_limit, 0, 1e12)
    deadline = time.monotonic() + limit

    def ends(value: float) -> bool:
        return run.stopping_value(value) or time.monotonic() >= deadline

    with ExitStack() as stack:
        function = objectives.bind(fun, args)
        compiled = isinstance(run.search, CompiledSearch) and not vectorized and workers == 1
        if problem:
            step = _problem_step(run, problem)
        elif compiled and objectives.returns_compiled_number(fun, args):
            step = partial(objectives.advance_with, run.search.loop, fun, args, run.sign)  # type: ignore[union-attr]
        elif workers != 1:
            step = _step(run, stack.enter_context(objectives.spread_over(workers, function)))
        elif vectorized:
            step = _step(run, objectives.all_at_once(function))
        else:
            watched = target is not None or time_limit is not None
            step = _step(run, objectives.one_by_one(function, ends if watched else None))
        result = run.result(_drive(run, step, deadline, callback))
    if not math.isfinite(result.fun):
        warnings.warn(result.message, RuntimeWarning, stacklevel=3)
    return result


def _space(fun: Any, bounds: Any) -> tuple[Box, float | None]:
    own, optimum = (fun.box, fun.optimum) if isinstance(fun, Problem) else objectives.declared(fun)
    box = own if bounds is None else Box.of(bounds)
    if box is None:
        raise InputError("bounds are needed: one (lower, upper) pair per variable.")
    if own and own.dim != box.dim:
        raise InputError(f"bounds has {box.dim} variables, but the problem has {own.dim}.")
    return box, optimum


def _step(run: Run, evaluate: objectives.Evaluator) -> Callable[[int], None]:
    """One batch through Python. The objective gets a copy, so it may write into it."""
    return lambda until: run.tell(evaluate(run.search.ask().copy()))


def _problem_step(run: Run, problem: Problem) -> Callable[[int], None]:
    objective = problem.objective(run.noise_seed)
    if isinstance(run.search, CompiledSearch):
        return partial(loop.advance, run.search.loop, objective)
    return _step(run, objective.values)


def _drive(
    run: Run, step: Callable[[int], None], deadline: float, callback: Callable[..., Any] | None
) -> str | None:
    """Take steps to the end of the run. Returns what stopped it early, if anything did."""
    stride, generation, now = 1, -1, time.monotonic()
    while not run.ledger.done:
        before, evaluations = now, run.ledger.evaluations
        step(evaluations + stride)
        now = time.monotonic()
        if not callback:
            done = run.ledger.evaluations - evaluations
            stride = int(done * min(8.0, _SLICE / (now - before + 1e-9))) + 1
        elif run.search.generation != generation or run.ledger.done:
            generation = run.search.generation
            try:
                if callback(run.progress()):
                    return "the callback"
            except StopIteration:
                return "the callback"
        if now >= deadline:
            return "the time limit"
    return None


class Optimizer:
    """A run whose evaluations you make yourself. It gives the same points as `minimize`.

    >>> optimizer = Optimizer([(-5, 5)] * 3, algorithm="jade", budget=1000, seed=0)
    >>> while not optimizer.done:
    ...     optimizer.tell([x @ x for x in optimizer.ask()])
    >>> optimizer.result.nfev
    1000

    The arguments are those of `minimize`. It can be pickled at any time, and then goes on exactly
    as it would have.
    """

    def __init__(
        self,
        bounds: Any,
        algorithm: Any = "auto",
        *,
        budget: float | None = None,
        seed: Any = None,
        x0: Any = None,
        target: float | None = None,
        stop_at_target: bool = True,
        checkpoints: Iterable[float] = (),
        maximize: bool = False,
        optimum: float | None = None,
        **settings: Any,
    ) -> None:
        box, own_optimum = _space(bounds, None) if callable(bounds) else _space(None, bounds)
        self._run = Run(
            box,
            algorithm,
            settings,
            budget,
            seed,
            x0=x0,
            target=target,
            stop_at_target=stop_at_target,
            checkpoints=checkpoints,
            maximize=maximize,
            optimum=own_optimum if optimum is None else real("optimum", optimum),
        )
        self._batch: Matrix | None = None

    @property
    def done(self) -> bool:
        return bool(self._run.ledger.done)

    @property
    def result(self) -> Result:
        """The best so far; final once `done`."""
        return self._run.result()

    def ask(self) -> Matrix:
        """The next points, a row each. Asking again before `tell` gives the same ones."""
        if self.done:
            raise InputError("the run is done; see `result`.")
        if self._batch is None:
            self._batch = self._run.search.ask()
        return self._batch.copy()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked for, in their order."""
        if self._batch is None:
            raise InputError("tell() must follow ask().")
        self._run.tell(objectives.as_values(values, len(self._batch), "the argument of tell()"))
        self._batch = None
