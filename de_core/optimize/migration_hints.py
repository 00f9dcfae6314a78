"""Errors that give delab's spelling for the keywords and values of SciPy's and pymoo's DE."""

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
_HINTS = {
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
_OF_SCIPY = "popsize mutation recombination strategy updating polish rng atol init maxiter".split()
_SCIPYS_CALL = " delab.differential_evolution takes all of SciPy's arguments as they are."
_THEIR_STRATEGY = re.compile(r"(?:DE/)?(rand|best|currenttobest|randtobest)/?([12])/?(bin|exp)")
_OUR_BASE = {"currenttobest": "current-to-best", "randtobest": "rand-to-best"}


def refuse_foreign_algorithm(name: object) -> None:
    """Raise InputError if the name is another library's for a strategy of classical DE."""
    if ours := _our_strategy(name):
        raise InputError(f"unknown algorithm {name!r}. Here that is {_DE}, {ours}.")


def refuse_foreign_settings(given: Mapping[str, Any], known: Collection[str]) -> None:
    """Raise InputError for another library's keyword that the algorithm has no setting for."""
    for name, value in given.items():
        if name not in known and name in _HINTS:
            ours = _our_strategy(value)
            hint = f"Here that is {_DE}, {ours}." if ours else _HINTS[name]
            if name in _OF_SCIPY and (name != "strategy" or _is_scipys_strategy(value)):
                hint += _SCIPYS_CALL
            raise InputError(f"unknown setting {name!r}. {hint}")


def refuse_foreign_values(algorithm: object, given: Mapping[str, Any]) -> None:
    """Raise InputError for SciPy's kind of value in a setting of a compiled algorithm."""
    if not isinstance(algorithm, Algorithm):
        return
    strategy = given.get("strategy")
    ours = _our_strategy(strategy)
    hint = f" With {_DE}, that is {ours}." if ours else ""
    if _is_scipys_strategy(strategy) and (ours or algorithm.is_shipped):
        hint += _SCIPYS_CALL
    if hint:
        raise InputError(f"unknown strategy {strategy!r}.{hint}")
    if isinstance(given.get("F"), tuple):
        raise InputError(f"F must be a number, not {given['F']}. {_ADAPTIVE_F}")


def _is_scipys_strategy(value: object) -> bool:
    """Return whether this is a function, or a name such as "best1bin" without pymoo's slashes."""
    is_name = isinstance(value, str) and value.isalnum() and _THEIR_STRATEGY.fullmatch(value)
    return bool(is_name) or callable(value)


def _our_strategy(theirs: object) -> str | None:
    """Return our settings for a strategy such as "best1bin", or None for any other value."""
    match = _THEIR_STRATEGY.fullmatch(theirs) if isinstance(theirs, str) else None
    if not match:
        return None
    base, differences, crossover = match.groups()
    strategy = f"{_OUR_BASE.get(base, base)}/{differences}"
    if strategy not in get_args(Strategy):
        return None
    return f'strategy="{strategy}", crossover="{crossover}"'


def transposed_bounds_warning(bounds: object) -> str | None:
    """Return a warning if these valid bounds of two variables may well mean (lowers, uppers)."""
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
