"""Building an objective from Hydra's `_target_` and its arguments, which may be targets too."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

KEYS = ("_args_", "_partial_", "_convert_")  # Hydra's, beside a target's own parameters
ANY_KEYWORD = "**"


def build(target: Any, recipe: Mapping[str, Any], value: Callable[[Any], Any]) -> Any:
    """`value` gives the object that a stored name stands for."""
    args = _built(recipe.get("_args_", []), value)
    keywords = {k: _built(v, value) for k, v in recipe.items() if k not in (*KEYS, "_target_")}
    if recipe.get("_partial_"):
        return partial(target, *args, **keywords)
    return target(*args, **keywords)


def _built(stored: Any, value: Callable[[Any], Any]) -> Any:
    if isinstance(stored, list):
        return [_built(item, value) for item in stored]
    if not isinstance(stored, dict):
        return value(stored)
    if "_target_" in stored:
        return build(value(stored["_target_"]), stored, value)
    return {key: _built(item, value) for key, item in stored.items()}


def parameters(target: Any) -> tuple[str, ...]:
    """The keywords that it takes."""
    try:
        function = getattr(target, "py_func", target)
        found = inspect.signature(function, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # compiled, and without a signature
        return (ANY_KEYWORD,)
    named = [p.name for p in found if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return (*named, *(ANY_KEYWORD for p in found if p.kind is p.VAR_KEYWORD))
