"""The algorithms that can search without generations: they make a trial whenever they are asked.

Each is Python around the kernels of its usual form, since it serves costly evaluations only. None
reads a clock, so its state follows from its seed and from the order of its calls.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from de_core.algorithms import get_algorithm
from de_core.asynchronous.algorithm import AsynchronousAlgorithm
from de_core.errors import InputError
from de_core.jit import Matrix
from de_core.operators.population import Start

Form = Callable[[Start, Matrix], AsynchronousAlgorithm]  # the matrix is the first population

NAMES = ("auto", "gp_de", "dehb", "de", "jade", "lshade", "cmaes")  # a tuner is its own form
ONE_AT_A_TIME = ("auto", "gp_de", "dehb")  # unless asynchronous, they need `batch` for workers
# The other settings of auto are for the stages of its usual form.
_SETTINGS_OF_AUTO = (
    "pop_size",
    "repair",
    "assist",
    "assist_rate",
    "scale_constraints",
    "gp_de_share",
)
_IGNORED = {"cmaes": "assist", "gp_de": "batch", "dehb": "batch"}


def check_asynchronous(algorithm: object, name: str, settings: Mapping[str, Any]) -> None:
    """Raise InputError, which calls it `name`, unless an algorithm can be asynchronous so."""
    shipped = _shipped_name(algorithm)
    if not shipped:
        raise InputError(
            f"{name} needs whole generations, so it cannot be `asynchronous`. These algorithms "
            f"can: {', '.join(NAMES)}."
        )
    if ignored := ignored_settings(shipped, settings):
        raise InputError(f"the setting `{ignored[0]}` of {name} does not go with `asynchronous`.")


def asynchronous_form(algorithm: object) -> Form:
    """Return the asynchronous form of a compiled algorithm that has one."""
    from de_core.asynchronous import auto, cmaes, differential  # which most runs need not load

    forms: dict[str, Form] = {
        "auto": auto.AsynchronousAuto,
        "de": partial(differential.AsynchronousDe, differential.DE),
        "jade": partial(differential.AsynchronousDe, differential.JADE),
        "lshade": partial(differential.AsynchronousDe, differential.LSHADE),
        "cmaes": cmaes.AsynchronousCmaes,
    }
    return forms[_shipped_name(algorithm)]


def _shipped_name(algorithm: object) -> str:
    return next((name for name in NAMES if algorithm is get_algorithm(name)), "")


def ignored_settings(name: str, settings: Mapping[str, Any]) -> list[str]:
    """Return the changed settings that a shipped algorithm's asynchronous form would ignore."""
    defaults = get_algorithm(name).defaults()
    changed = [key for key, default in defaults.items() if settings.get(key, default) != default]
    if name == "auto":
        return [key for key in changed if key not in _SETTINGS_OF_AUTO]
    return [key for key in changed if key == _IGNORED.get(name)]
