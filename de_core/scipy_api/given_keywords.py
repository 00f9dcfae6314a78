"""The rules that depend on which arguments a caller wrote, and not only on their values."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from de_core.scipy_api.randomness import RngKeyword

Function = TypeVar("Function", bound=Callable[..., Any])

_OF_THE_METHOD = ("strategy", "mutation", "recombination", "init", "updating")


def checking_given_keywords(function: Function) -> Function:
    """Return `differential_evolution` behind a look at the arguments that its caller wrote."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        try:
            given = signature.bind(*args, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        if "rng" in given and "seed" in given:
            raise TypeError(
                f"{function.__name__}() got multiple values for argument now known as `rng`: "
                "give either rng or seed."
            )
        if "rng" in keywords:
            keywords["rng"] = RngKeyword(keywords["rng"])
        if given.get("algorithm") is not None and (unused := _unused_by_algorithm(given)):
            warnings.warn(
                f"with `algorithm`, these arguments have no effect: {', '.join(unused)}. They "
                "belong to SciPy's method. Give the algorithm's own settings as settings={...}.",
                stacklevel=2,
            )
        return function(*args, **keywords)

    return cast(Function, checked)


def _unused_by_algorithm(given: Mapping[str, Any]) -> list[str]:
    """Return the names of the given arguments that only SciPy's method can obey."""
    obeyed = set()
    if not isinstance(given.get("init"), str):
        obeyed.add("init")  # any algorithm can start from given points
    evaluates_batches = given.get("vectorized") or given.get("workers", 1) != 1
    if evaluates_batches and given.get("updating") == "deferred":
        obeyed.add("updating")  # there it only allows batches
    return [name for name in _OF_THE_METHOD if name in given and name not in obeyed]
