"""Habits from SciPy and pymoo that mean something else here, and what to say about each."""

import re
from collections.abc import Collection, Mapping
from typing import Any, get_args

import numpy as np

from de_core.algorithms import Algorithm
from de_core.errors import InputError
from de_core.operators.mutation import Strategy

_DE = 'algorithm="de"'
_BUDGET = "Give budget=, the number of evaluations."
_BOUNDS = "Give bounds=, a (lower, upper) pair for each variable."
_FIRST_POINTS = "The first population is uniform; give other points as the rows of x0=."
_STRATEGY = f'Use {_DE} with strategy="best/1" or another, and crossover="bin" or "exp".'
_ADAPTIVE_F = 'F is one number here; algorithm="jde" and algorithm="jade" vary it.'
_OURS = {
    "popsize": "Did you mean 'pop_size'? It counts members, where SciPy's is per variable.",
    "mutation": f"It is F= here, with {_DE}.",
    "recombination": f"It is CR= here, with {_DE}.",
    "F": f"This algorithm has no fixed F; {_DE} has.",
    "CR": f"This algorithm has no fixed CR; {_DE} has.",
    "strategy": _STRATEGY,
    "variant": _STRATEGY,
    "updating": f"This algorithm has no such choice; {_DE} has.",
    "dither": _ADAPTIVE_F,
    "jitter": _ADAPTIVE_F,
    "polish": 'algorithm="auto" polishes by itself, unless descend=False; the others never do.',
    "rng": "It is seed= here.",
    "random_state": "It is seed= here.",
    "atol": "Use tol=, which is both absolute and relative.",
    "verbose": "It is disp= here.",
    "save_history": "The result always has a trace; callback= sees each population.",
    "init": _FIRST_POINTS,
    "sampling": _FIRST_POINTS,
    "termination": "Give budget=, and perhaps target=, tol= or time_limit=.",
    **dict.fromkeys(["n_ieq_constr", "n_eq_constr", "n_constr"], "Give constraints=, as in SciPy."),
    "vtype": "Give integrality=, with True for each integer variable.",
    **dict.fromkeys(["maxiter", "maxfev", "maxfun", "n_gen", "n_eval", "n_evals"], _BUDGET),
    **dict.fromkeys(["xl", "xu", "n_var"], _BOUNDS),
}
_THEIR_STRATEGY = re.compile(r"(?:DE/)?(rand|best|currenttobest|randtobest)/?([12])/?(bin|exp)")
_OUR_BASE = {"currenttobest": "current-to-best", "randtobest": "rand-to-best"}


def refuse_foreign_algorithm(name: Any) -> None:
    if ours := _our_strategy(name):
        raise InputError(f"unknown algorithm {name!r}. Here that is {_DE}, {ours}.")


def refuse_foreign_settings(given: Mapping[str, Any], known: Collection[str]) -> None:
    for name, value in given.items():
        if name not in known and name in _OURS:
            ours = _our_strategy(value)
            hint = f"Here that is {_DE}, {ours}." if ours else _OURS[name]
            raise InputError(f"unknown setting {name!r}. {hint}")


def refuse_foreign_values(algorithm: Any, given: Mapping[str, Any]) -> None:
    if not isinstance(algorithm, Algorithm):
        return
    if ours := _our_strategy(given.get("strategy")):
        raise InputError(f"unknown strategy {given['strategy']!r}. With {_DE}, that is {ours}.")
    if isinstance(given.get("F"), tuple):
        raise InputError(f"F must be a number, not {given['F']}. {_ADAPTIVE_F}")


def _our_strategy(theirs: Any) -> str | None:
    if not (match := isinstance(theirs, str) and _THEIR_STRATEGY.fullmatch(theirs)):
        return None
    base, differences, crossover = match.groups()
    strategy = f"{_OUR_BASE.get(base, base)}/{differences}"
    if strategy not in get_args(Strategy):
        return None
    return f'strategy="{strategy}", crossover="{crossover}"'


def transposed_bounds(bounds: Any) -> str | None:
    """A warning if these valid bounds of two variables could well mean (lowers, uppers)."""
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        return None
    (a, b), (c, d) = np.array(bounds, dtype=float).tolist()
    pinned = (a == b) + (c == d)
    # Pairs are usually typed as a list of tuples, and (lowers, uppers) as a tuple of lists.
    odd_brackets = isinstance(bounds, tuple) + (not isinstance(bounds[0], tuple))
    if not (a < c and b < d) or pinned + odd_brackets < 2:
        return None
    return (
        f"the bounds are read as {a:g} <= x[0] <= {b:g} and {c:g} <= x[1] <= {d:g}, but look "
        f"transposed. If they are (lowers, uppers), write [({a:g}, {c:g}), ({b:g}, {d:g})]."
    )
