"""Building an objective from Hydra's `_target_` and its arguments, which may be targets too."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter
from typing import Any

HYDRA_KEYS = ("_args_", "_partial_", "_convert_")  # Hydra's, beside a target's own parameters
ANY_KEYWORD = "**"


def build(target: Any, arguments: Mapping[str, Any], resolve: Callable[[Any], Any]) -> Any:
    """Call a target with its stored arguments, or with `_partial_` only bind them.

    `resolve` returns the object that a stored name stands for, and any other value as it is.
    """
    args = _build_argument(arguments.get("_args_", []), resolve)
    keywords = {
        name: _build_argument(stored, resolve)
        for name, stored in arguments.items()
        if name not in (*HYDRA_KEYS, "_target_")
    }
    if arguments.get("_partial_"):
        return partial(target, *args, **keywords)
    return target(*args, **keywords)


def _build_argument(stored: object, resolve: Callable[[Any], Any]) -> Any:
    """Return a stored argument with its names resolved and its nested targets built."""
    if isinstance(stored, list):
        return [_build_argument(item, resolve) for item in stored]
    if not isinstance(stored, dict):
        return resolve(stored)
    if "_target_" in stored:
        return build(resolve(stored["_target_"]), stored, resolve)
    return {key: _build_argument(item, resolve) for key, item in stored.items()}


def keyword_names(target: Callable[..., Any]) -> tuple[str, ...]:
    """Return the keywords that a callable takes, followed by `ANY_KEYWORD` if it may take any."""
    try:
        function = getattr(target, "py_func", target)  # of a Numba function
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # compiled, and without a signature
        return (ANY_KEYWORD,)
    keyword_kinds = Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY
    names = [parameter.name for parameter in parameters if parameter.kind in keyword_kinds]
    if any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters):
        names.append(ANY_KEYWORD)
    return tuple(names)
