"""From the arguments of `minimize` or `Optimizer` to a run that is ready for its first step."""

import warnings
from collections.abc import Mapping
from typing import Any

from de_core.constraints import from_scipy
from de_core.engine.run import Run
from de_core.engine.search import resolve
from de_core.optimize import habits
from de_core.optimize.declared import IGNORED_OPTIMUM, declared


def setting_names(algorithm: Any) -> set[str]:
    habits.refuse_foreign_algorithm(algorithm)
    return resolve(algorithm).setting_names()


def yielded(algorithm: Any, settings: dict[str, Any], **ours: Any) -> dict[str, Any]:
    """Ours, less those of which a user's algorithm has a setting: these join `settings`."""
    for name, value in ours.items():
        if value is not None and name in setting_names(algorithm):
            settings[name], ours[name] = value, None
    return ours


def begin(
    objective: Any,
    bounds: Any,
    algorithm: Any,
    settings: Mapping[str, Any],
    optimum: Any,
    maximize: Any,
    design: Mapping[str, Any],
    stacklevel: int,
    **protocol: Any,
) -> Run:
    """`stacklevel` says how far above the caller the user's own line is, for warnings."""
    own = declared(objective)
    box = own.box_of(bounds)
    constraints = from_scipy(design["constraints"], box.dim)
    goal = own.goal(box, optimum, maximize, **{**design, "constraints": constraints})
    if settings:
        habits.refuse_foreign_settings(settings, setting_names(algorithm))
        habits.refuse_foreign_values(resolve(algorithm), settings)
    habits.refuse_foreign_algorithm(algorithm)
    run = Run(algorithm=algorithm, settings=settings, **vars(goal), **protocol)
    if doubt := habits.transposed_bounds(bounds):
        warnings.warn(doubt, stacklevel=stacklevel + 1)
    if run.x0_warning:
        warnings.warn(run.x0_warning, stacklevel=stacklevel + 1)
    if own.unclear_optimum and optimum is None and (bounds is None or run.has_target):
        warnings.warn(IGNORED_OPTIMUM, stacklevel=stacklevel + 1)
    return run
