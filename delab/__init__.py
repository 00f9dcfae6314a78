"""delab, a workbench for differential evolution: all its public names in one import.

>>> import delab
>>> result = delab.minimize(lambda x: x @ x, [(-5, 5)] * 3, budget=3000, seed=0)
>>> result.fun < 1e-12
True

`minimize` and `Optimizer` make one run. `run_study` makes and stores many, and `load_results`
reads them. A name is loaded when it is first used, so one run needs only NumPy and Numba.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

__all__ = [
    "Algorithm",
    "InputError",
    "Optimizer",
    "Problem",
    "Progress",
    "Result",
    "RunsFailed",
    "Trace",
    "Trial",
    "differential_evolution",
    "get_problem",
    "list_algorithms",
    "list_problems",
    "load_results",
    "minimize",
    "run_study",
    "variant",
]
_FROM_EXPERIMENTS = ("RunsFailed", "load_results", "run_study")  # the others are de_core's

if TYPE_CHECKING:
    from de_core import (
        Algorithm,
        InputError,
        Optimizer,
        Problem,
        Progress,
        Result,
        Trace,
        Trial,
        differential_evolution,
        get_problem,
        list_algorithms,
        list_problems,
        minimize,
        variant,
    )
    from de_core import __version__ as __version__
    from experiments import RunsFailed, load_results, run_study
else:

    def __getattr__(name: str) -> object:
        if name not in (*__all__, "__version__"):
            raise AttributeError(f"module 'delab' has no attribute {name!r}")
        package = "experiments" if name in _FROM_EXPERIMENTS else "de_core"
        _check_is_ours(package)
        globals()[name] = value = getattr(importlib.import_module(package), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _check_is_ours(package: str) -> None:
    """Raise ImportError if a user's module hides one of ours, without running that module."""
    from importlib.util import find_spec

    spec = find_spec(package)
    ours = Path(__file__).resolve().parents[1] / package
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
        raise ImportError(
            f"{spec.origin} is in the way of delab's own package `{package}`. Rename it, or use "
            "the `delab` command, which it does not affect."
        )
