"""`differential_evolution`: the steps from SciPy's arguments to SciPy's result."""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from de_core.engine.run import Run
from de_core.errors import InputError, whole
from de_core.optimize.arguments import AlgorithmArgument
from de_core.optimize.evaluators import Workers
from de_core.optimize.runner import run_to_end
from de_core.scipy_api import arguments
from de_core.scipy_api import polish as polishing
from de_core.scipy_api.convergence import Tolerances
from de_core.scipy_api.given_keywords import checking_given_keywords
from de_core.scipy_api.iterations import Iterations
from de_core.scipy_api.own_strategy import OwnStrategyRun, StrategyFunction
from de_core.scipy_api.randomness import read_randomness
from de_core.scipy_api.user_functions import (
    checked_args,
    constraint_forms,
    make_constraints,
    make_objective,
)
from de_core.spec import MAX_BUDGET, ProblemSpec, RunProtocol, RunSpec

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


@checking_given_keywords
def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Iterable[Any] | None = (),
    strategy: str | StrategyFunction = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Workers = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
    algorithm: AlgorithmArgument | None = None,
    settings: Mapping[str, Any] | None = None,
    journal: str | PathLike[str] | None = None,
) -> "OptimizeResult":
    """Minimise `func` as `scipy.optimize.differential_evolution` does, on delab's engine.

    The arguments, their defaults, the method and the result are SciPy's. The random numbers are
    not, so a seed gives another run than it does there. The last three arguments are delab's own.

    >>> from delab import differential_evolution
    >>> result = differential_evolution(lambda x: (x[0] - 1) ** 2 + 3, [(-5, 5)], rng=0)
    >>> print(result.success, result.x.round(4), round(result.fun, 6))
    True [1.] 3.0

    Args:
        func: `func(x, *args)`, which returns one number. A value that is not finite ranks below
            every number.
        bounds: a (lower, upper) pair for each of the N variables, or SciPy's `Bounds`.
        args: further arguments of `func`, as a tuple.
        strategy: one of `best1`, `rand1`, `best2`, `rand2`, `randtobest1` and `currenttobest1`,
            followed by `bin` or `exp`. A function `strategy(candidate, population, rng=None)` may
            instead return the trial for the member with the index `candidate`.
        maxiter: the largest number of generations after the first population.
        popsize: the number of members for each variable whose bounds differ.
        tol: the run has converged once the standard deviation of the members' values is at most
            `atol + tol * abs(mean)`.
        mutation: the scale factor F, in [0, 2). From a pair, each generation draws its own F.
        recombination: the crossover rate CR.
        rng: anything that `numpy.random.default_rng` takes. Without `rng` and `seed`, the run's
            seed comes from NumPy's global generator.
        callback: called after each generation, as `callback(intermediate_result)` if its one
            parameter has that name, and otherwise as `callback(x, convergence)`. To end the search
            it returns True or raises StopIteration.
        disp: print the best value after each generation.
        polish: whether to end with a local search from the best point: L-BFGS-B, or trust-constr
            with constraints. A function like `scipy.optimize.minimize` is used in their place.
        init: `latinhypercube`, `sobol`, `halton`, `random`, or an array with a member in each row.
        atol: the absolute part of the tolerance; see `tol`.
        updating: `immediate` lets a winning trial join the population at once, and `deferred` after
            its generation. `workers` and `vectorized` need `deferred`.
        workers: a number of processes (-1: all cores), or any `map`, to evaluate each generation.
        constraints: SciPy's `NonlinearConstraint`, `LinearConstraint` or `Bounds`, or a list of
            them. The search calls `func` only where they hold.
        x0: a guess, which replaces the first member.
        integrality: for each variable, whether it is an integer.
        vectorized: `func` takes an array of shape (N, S) with a point in each column, and returns
            S values. A constraint's function then returns shape (M, S).
        seed: the older form of `rng`: an integer, a `Generator` or a `RandomState`.
        algorithm: `"auto"`, another name from `list_algorithms()` or an algorithm of your own, to
            search in place of SciPy's method. It gets the evaluations that `maxiter` and `popsize`
            allow.
        settings: the settings of `algorithm`, such as `{"pop_size": 50}`.
        journal: a file that keeps each evaluation. The same call again goes on from there.

    Returns:
        SciPy's `OptimizeResult`, with `x`, `fun`, `success`, `message`, `nit`, `nfev`, `population`
        and `population_energies`. It has `jac` if the polish found a better point. With constraints
        it has `constr`, `constr_violation` and `maxcv`.

    Raises:
        InputError: an argument cannot be used. This is a ValueError. An exception of `func` reaches
            you unchanged.
        RuntimeError: a function returned the wrong shape, or `workers` cannot be used.
    """
    arguments.check_workers(workers)
    vectorized = arguments.checked_vectorized(vectorized, workers)
    maxiter = 1000 if maxiter is None else whole("maxiter", maxiter, 0, sys.maxsize)
    space = arguments.checked_space(bounds, integrality)
    first = arguments.checked_first_population(space, popsize, init, x0)
    if algorithm is not None:
        algorithm_spec = arguments.other_algorithm_spec(algorithm, settings, workers, first)
        budget = min((maxiter + 1) * first.size, MAX_BUDGET)
    elif settings is None:
        updating = arguments.checked_updating(updating, workers, vectorized)
        CR = arguments.checked_recombination(recombination)
        algorithm_spec = arguments.method_spec(strategy, mutation, CR, updating, first)
        budget = MAX_BUDGET  # the monitor counts to maxiter, so a journal also serves a larger one
    else:
        raise InputError("settings are those of `algorithm`, which was not given.")

    args, forms = checked_args(args), constraint_forms(constraints)
    if isinstance(constraints, Iterator):  # the polish needs them again
        constraints = forms
    our_constraints = make_constraints(forms, space.dim, vectorized, repair=algorithm is not None)
    objective = make_objective(func, args, vectorized, our_constraints)
    tolerances = Tolerances(
        arguments.checked_tolerance("tol", tol), arguments.checked_tolerance("atol", atol)
    )
    iterations = Iterations(first.size, maxiter, tolerances, callback, disp, vectorized)
    randomness = read_randomness(rng, seed)
    protocol = RunProtocol(budget, (budget,), seed=randomness.seed)
    spec = RunSpec(ProblemSpec(space, our_constraints), algorithm_spec, protocol)

    with ExitStack() as stack:
        journal_file = None
        if journal is not None:
            from de_core.optimize.journal.file import JournalFile  # which most calls need not load

            journal_file = stack.enter_context(JournalFile(journal))
            if not randomness.is_chosen:
                spec = journal_file.with_stored_seed(spec)
        if callable(strategy) and algorithm is None:
            assert isinstance(spec.protocol.seed, int)
            run: Run = OwnStrategyRun(spec, strategy, randomness.generator(spec.protocol.seed))
        else:
            run = Run(spec)
        if journal_file:
            journal_file.check_call(spec)
            journal_file.check_objective(objective)
        doubts = run_to_end(run, objective, workers, journal_file, iterations.monitor(run)).warnings
        result = iterations.final_result(run)

        if polish and polishing.can_polish(result, space):
            if callable(polish):
                minimizer, function = polish, polishing.function_for_own_polish(func, args)
            else:
                minimizer = polishing.default_minimizer(bool(forms), disp)
                function = polishing.function_for_default_polish(objective, workers)
            if journal_file:
                function = polishing.with_journal(function, journal_file)
            stays_feasible = algorithm is not None
            polishing.polish_result(result, minimizer, function, space, constraints, stays_feasible)

    _note_failure(result, doubts)
    return result


def _note_failure(result: "OptimizeResult", doubts: Iterable[str]) -> None:
    """Mark a result that is infeasible or has no finite value, and warn of the engine's doubts."""
    if result.get("maxcv", 0) > 0:
        result.success = False
        result.message = f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
    elif not math.isfinite(result.fun):
        result.success = False
        result.message = "The objective gave no finite value."
        doubts = [result.message, *doubts]
    for doubt in doubts:
        warnings.warn(doubt, RuntimeWarning, stacklevel=arguments.USERS_LINE)
