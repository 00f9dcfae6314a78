"""Checking SciPy's arguments, and turning them into the parts of a `RunSpec`."""

import math
import numbers
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from de_core.box import Box
from de_core.engine.first_population import checked_x0
from de_core.errors import InputError, real, unknown, whole
from de_core.jit import Matrix
from de_core.operators.mutation import MEMBERS_NEEDED
from de_core.optimize.arguments import AlgorithmArgument, algorithm_spec
from de_core.optimize.evaluators import Workers, process_count
from de_core.scipy_api.method import METHOD, Mutation
from de_core.scipy_api.own_strategy import StrategyFunction
from de_core.scipy_api.sampling import Sampling
from de_core.settings import MAX_POPULATION
from de_core.space import Space, Variables
from de_core.spec import AlgorithmSpec

USERS_LINE = 4  # the stack level of a warning in a function that `differential_evolution` calls

_FEWEST_MEMBERS = 5
_STRATEGIES = {  # such as "randtobest1bin": ("rand-to-best/1", "bin")
    mutation.replace("-", "").replace("/", "") + crossover: (mutation, crossover)
    for mutation in get_args(Mutation)
    for crossover in ("bin", "exp")
}


class FirstPopulation(NamedTuple):
    """The size of SciPy's population, the members that the user gave, and the others' spread."""

    size: int
    given: Matrix | None
    sampling: str


def checked_space(bounds: object, integrality: ArrayLike | None) -> Space:
    """Return the space. As in SciPy, every number other than 0 marks an integer variable."""
    box = Box.of(bounds)
    is_numeric = integrality is not None and np.asarray(integrality).dtype.kind in "biuf"
    if is_numeric:
        integrality = np.asarray(integrality, bool) if np.any(integrality) else None
    variables = Variables.checked(box.dim, integrality)
    without_integer = variables.integer & (np.ceil(box.lower) > np.floor(box.upper))
    if without_integer.any():
        j = without_integer.argmax()
        raise InputError(
            f"One of the integrality flags is set for x[{j}], but no integer lies between its "
            f"bounds {box.lower[j]:g} and {box.upper[j]:g}."
        )
    return Space(box, variables)


def checked_first_population(
    space: Space, popsize: int, init: str | ArrayLike, x0: ArrayLike | None
) -> FirstPopulation:
    """Return the first population that these arguments describe."""
    guess = None if x0 is None else _checked_guess(x0, space.box)
    if not isinstance(init, str):
        members = _checked_members(init, space.box)
        if guess is not None:
            members[:1] = guess
        return FirstPopulation(len(members), members, "random")

    if init not in get_args(Sampling):
        raise unknown("init", init, get_args(Sampling))
    # SciPy counts an integer variable even if its bounds are equal.
    is_free = (space.box.lower < space.box.upper) | space.variables.integer
    per_variable = whole("popsize", popsize, 0, MAX_POPULATION)
    size = max(_FEWEST_MEMBERS, per_variable * max(1, int(is_free.sum())))
    if init == "sobol":  # its points are evenly spread only in powers of two
        size = 2 ** (size - 1).bit_length()
    return FirstPopulation(size, guess, init)


def _checked_guess(x0: ArrayLike, box: Box) -> Matrix:
    """Return `x0` as one row. A variable whose bounds are equal gets their value, as in SciPy."""
    try:
        row = np.broadcast_to(np.asarray(x0, float), (1, box.dim))
    except (TypeError, ValueError):
        raise InputError(f"x0 must be one point of {box.dim} numbers, not {x0!r:.80}.") from None
    return checked_x0(np.where(box.lower == box.upper, box.lower, row), box)


def _checked_members(init: ArrayLike, box: Box) -> Matrix:
    """Return the rows of `init`, clipped to the bounds."""
    try:
        members = np.asarray(init, float)
    except (TypeError, ValueError):
        raise InputError(f"init must be a name or an array of points, not {init!r:.80}.") from None
    if members.shape[1:] != (box.dim,) or len(members) < _FEWEST_MEMBERS:
        raise InputError(
            f"init must have shape (S, {box.dim}), with at least {_FEWEST_MEMBERS} members as its "
            f"rows, not {members.shape}."
        )
    if np.isnan(members).any():
        raise InputError("init must not contain NaN.")
    return np.clip(members, box.lower, box.upper)


def checked_tolerance(name: str, value: Any) -> float:
    """Return `tol` or `atol`. A negative one is allowed, as users turn the rule off with it."""
    number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(number, numbers.Real) or math.isnan(number):
        raise InputError(f"{name} must be a number, not {value!r:.80}.")
    return float(number)


def check_workers(workers: Workers) -> None:
    """Raise RuntimeError, as SciPy does, unless `workers` is a map or a number of processes."""
    try:
        if not callable(workers):
            process_count(workers)
    except InputError:
        raise RuntimeError(
            f"workers must be a number of processes, -1 or a map, not {workers!r:.80}."
        ) from None


def checked_vectorized(vectorized: bool, workers: Workers) -> bool:
    """Return whether the objective gets whole batches. Warn if `workers` rules that out."""
    if vectorized and workers != 1:
        warnings.warn(
            "differential_evolution: the 'workers' keyword was given, so 'vectorized' is off and "
            "func gets one point at a time.",
            stacklevel=USERS_LINE,
        )
    return bool(vectorized) and workers == 1


def checked_updating(updating: str, workers: Workers, vectorized: bool) -> str:
    """Return the updating that the evaluations allow. Warn if it is not the given one."""
    if updating not in ("immediate", "deferred"):
        raise unknown("updating", updating, ["immediate", "deferred"])
    if updating == "deferred" or (workers == 1 and not vectorized):
        return updating
    keyword = "vectorized" if vectorized else "workers"
    warnings.warn(
        f"differential_evolution: the '{keyword}' keyword needs whole generations, so "
        "updating='deferred' is used in place of 'immediate'.",
        stacklevel=USERS_LINE,
    )
    return "deferred"


def checked_recombination(recombination: float) -> float:
    """Return CR. Outside [0, 1] it acts as the nearer end does, as in SciPy, but with a warning."""
    given = real("recombination", np.asarray(recombination)[()])
    CR = min(max(given, 0.0), 1.0)
    if given != CR:
        warnings.warn(
            f"recombination is a probability, so {given:g} acts as {CR:g}.", stacklevel=USERS_LINE
        )
    return CR


def method_spec(
    strategy: str | StrategyFunction,
    mutation: float | tuple[float, float],
    CR: float,
    updating: str,
    first: FirstPopulation,
) -> AlgorithmSpec:
    """Return SciPy's method with these settings."""
    if callable(strategy):
        our_strategy, crossover = "function", "bin"
    elif isinstance(strategy, str) and strategy in _STRATEGIES:
        our_strategy, crossover = _STRATEGIES[strategy]
    else:
        raise unknown("strategy", strategy, _STRATEGIES)
    if first.size < (needed := MEMBERS_NEEDED.get(our_strategy, _FEWEST_MEMBERS)):
        raise InputError(
            f"the strategy {strategy} needs at least {needed} members, but there are {first.size}. "
            "Give a larger popsize, or more rows in init."
        )
    F_min, F_max = _checked_mutation(mutation)
    settings = {
        "pop_size": first.size,
        "strategy": our_strategy,
        "crossover": crossover,
        "F_min": F_min,
        "F_max": F_max,
        "CR": CR,
        "updating": updating,
        "init": first.sampling,
    }
    return AlgorithmSpec("differential_evolution", METHOD, settings, first.given)


def _checked_mutation(mutation: float | tuple[float, float]) -> tuple[float, float]:
    """Return the lowest and the highest F."""
    try:
        ends = np.array(mutation, float, ndmin=1)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape not in ((1,), (2,)) or not all(0 <= end < 2 for end in ends.tolist()):
        raise InputError(
            f"mutation must be a number in [0, 2), or a pair of such numbers, not {mutation!r:.80}."
        )
    return float(ends.min()), float(ends.max())


def other_algorithm_spec(
    algorithm: AlgorithmArgument,
    settings: Mapping[str, Any] | None,
    workers: Workers,
    first: FirstPopulation,
) -> AlgorithmSpec:
    """Return one of delab's algorithms, which starts from the members that the user gave."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings must be a dict, not {settings!r:.80}.")
    settings = dict(settings or {})
    if algorithm == "auto" and not callable(workers) and workers != 1:
        settings.setdefault("batch", process_count(workers))  # or most workers would wait
    return algorithm_spec(algorithm, settings, first.given)
