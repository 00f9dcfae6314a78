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

NAMES = ("auto", "de", "jade", "lshade", "cmaes")
# The other settings of auto are for the stages of its usual form.
_SETTINGS_OF_AUTO = ("pop_size", "repair", "assist", "assist_rate", "scale_constraints")


def asynchronous_form(algorithm: object, name: str, settings: Mapping[str, Any]) -> Form:
    """Return an algorithm's asynchronous form, if it has one for these checked settings.

    Otherwise raise an InputError that calls the algorithm by `name`.
    """
    from de_core.asynchronous import auto, cmaes, differential  # which most runs need not load

    forms: list[Form] = [
        auto.AsynchronousAuto,
        partial(differential.AsynchronousDe, differential.DE),
        partial(differential.AsynchronousDe, differential.JADE),
        partial(differential.AsynchronousDe, differential.LSHADE),
        cmaes.AsynchronousCmaes,
    ]
    for shipped, form in zip(NAMES, forms, strict=True):
        if algorithm is get_algorithm(shipped):
            if ignored := ignored_settings(shipped, settings):
                raise InputError(
                    f"the setting `{ignored[0]}` of {name} does not go with `asynchronous`."
                )
            return form
    raise InputError(
        f"{name} needs whole generations, so it cannot be `asynchronous`. These algorithms can: "
        f"{', '.join(NAMES)}."
    )


def ignored_settings(name: str, settings: Mapping[str, Any]) -> list[str]:
    """Return the changed settings that a shipped algorithm's asynchronous form would ignore."""
    defaults = get_algorithm(name).defaults()
    changed = [key for key, default in defaults.items() if settings.get(key, default) != default]
    if name == "auto":
        return [key for key in changed if key not in _SETTINGS_OF_AUTO]
    return [key for key in changed if (name, key) == ("cmaes", "assist")]
