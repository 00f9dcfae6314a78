"""What tells the call and the objective that wrote a journal file from others."""

import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from de_core.algorithms import PythonAlgorithm
from de_core.identity.digests import Digest, module_state
from de_core.identity.packages import is_installed
from de_core.optimize.objective import ObjectiveFunction
from de_core.spec import AlgorithmSpec, RunSpec


def describe_call(spec: RunSpec) -> dict[str, Any]:
    """Return as JSON all that decides which points a call asks for.

    What only ends a run early, such as the target, is left out, so that it may change.
    """
    problem, constraints = spec.problem, spec.problem.constraints
    box, variables = problem.space.box, problem.space.variables
    limits = [f"{c.lb.tolist()} to {c.ub.tolist()}" for c in constraints.each]
    x0 = spec.algorithm.x0
    call = {
        "constraints' range": ", ".join(limits) or None,
        "equality_tol": constraints.equality_tol if constraints else None,
        "constraint_repair": constraints.repair if constraints else None,
        "returned constraints": constraints.returned or None,
        "integrality": variables.integer if variables.need_decoding else None,
        "log_scale": variables.log if variables.need_decoding else None,
        "algorithm": spec.algorithm.name,
        "settings": spec.algorithm.settings,
        "bounds": np.column_stack([box.lower, box.upper]),
        "budget": spec.protocol.budget,
        "seed": spec.protocol.seed,
        "x0": x0.tolist() if x0 is not None and hasattr(x0, "tolist") else x0,
        "maximize": problem.maximize,
    }
    return {name: _as_json(value) for name, value in call.items()}


def first_difference(
    stored: dict[str, Any], call: dict[str, Any], algorithm: AlgorithmSpec
) -> str | None:
    """Return the name of the first entry in which a stored call differs from this one, if any."""
    if stored.get("algorithm") == _name_in_version_0_1(algorithm):
        stored = stored | {"algorithm": call["algorithm"]}
    return next((name for name in call if call[name] != stored.get(name)), None)


def _name_in_version_0_1(algorithm: AlgorithmSpec) -> object:
    """Return what a journal of version 0.1 has under "algorithm".

    That version stored the attribute `title` of whatever the user gave, if there was one. For a
    name such as "de", this was the method `str.title`, so the journal has that method's digest.
    """
    implementation = algorithm.implementation
    given = implementation.cls if isinstance(implementation, PythonAlgorithm) else algorithm.name
    return _as_json(getattr(given, "title", None) or algorithm.name)


def _as_json(value: object) -> object:
    """Return the value as JSON gives it back. What JSON cannot hold counts by its digest."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return value if isinstance(value, str | int | float | None) else Digest().of(value)


class ObjectiveIdentity:
    """The digest of an objective's code and data, and of the user's own modules behind it."""

    def __init__(self, objective: ObjectiveFunction) -> None:
        self._objects: tuple[object, ...] = objective.function, objective.args
        if objective.constraints:
            self._objects += ([constraint.fun for constraint in objective.constraints.each],)
        self._sources: dict[str, bytes] = {}  # each file as it was when it was first read

    def digest(self) -> str:
        """Return the digest of the present state.

        A file may have been edited since its import, so a module's variables count too.
        """
        digest = Digest()
        parts: list[object] = [digest.of(self._objects)]
        module_names = sorted(digest.imports)
        for name in module_names:  # which grows
            module = sys.modules.get(name)
            file = getattr(module, "__file__", None)
            if not file or is_installed(file) or not os.path.isfile(file):
                continue
            parts += [self._sources.setdefault(file, Path(file).read_bytes()), module_state([name])]
            for value in list(vars(module).values()):
                origin = _module_name_of(value)
                if isinstance(origin, str) and origin not in module_names and origin != "__main__":
                    module_names.append(origin)
        return Digest().of(parts)


def _module_name_of(value: object) -> object:
    return value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
