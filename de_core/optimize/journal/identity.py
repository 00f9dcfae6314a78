"""What tells the call and the objective that wrote a journal file from others."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from de_core.algorithms import PythonAlgorithm
from de_core.engine.phases.run import uses_cache
from de_core.engine.phases.sequence import tuner_evaluations
from de_core.identity.digests import Digest, module_state
from de_core.identity.packages import is_installed
from de_core.identity.syntax import syntax_digest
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
    known = [(e.point, float(e.value), repr(e.constraints)) for e in spec.algorithm.known]
    settings = dict(spec.algorithm.settings)
    if spec.algorithm.name == "auto":  # these have entries of their own, which older journals lack
        settings.pop("scale_constraints", None)
        settings.pop("gp_de_share", None)
    call = {
        "variables": [*variables.names, variables.choices] if variables.names else None,
        "when": variables.when,
        "ordered": variables.ordered or None,
        "fidelity": variables.lowest_fidelity,
        "objective's name": problem.objective_name or None,
        "constraints' range": ", ".join(limits) or None,
        "equality_tol": constraints.equality_tol if constraints else None,
        "constraint_repair": constraints.repair if constraints else None,
        "returned constraints": constraints.returned or None,
        "integrality": variables.integer if variables.need_decoding else None,
        "log_scale": variables.log if variables.need_decoding else None,
        "algorithm": spec.algorithm.name,
        "settings": settings,
        "bounds": np.column_stack([box.lower, box.upper]),
        "budget": spec.protocol.planned_budget,
        "seed": spec.protocol.seed,
        "x0": x0.tolist() if x0 is not None and hasattr(x0, "tolist") else x0,
        "maximize": problem.maximize,
        "y0": Digest().of(known) if known else None,
        "asynchronous": spec.algorithm.asynchronous or None,
        "cache": uses_cache(spec) or None,
        "noisy": problem.noisy or None,
        "scaling of constraints": _scales_constraints(spec) or None,
        "gp_de_share": (spec.algorithm.name == "auto" and tuner_evaluations(spec)) or None,
    }
    return {name: _as_json(value) for name, value in call.items()}


def continuing(stored: dict[str, Any], spec: RunSpec) -> RunSpec:
    """Return the spec with which a call goes on from a stored one.

    With a larger budget, it keeps the stored budget as its horizon. An earlier `auto` lacked
    the cache, scaled constraints or `gp_de`, so its call goes on without them.
    """
    protocol, problem, planned = spec.protocol, spec.problem, stored.get("budget")
    if protocol.horizon is None and isinstance(planned, int) and planned < protocol.budget:
        protocol = replace(protocol, horizon=planned)
    if problem.cache is None and not stored.get("cache"):
        problem = replace(problem, cache=False)
    algorithm = spec.algorithm
    if _scales_constraints(spec) and not stored.get("scaling of constraints"):
        algorithm = replace(algorithm, settings={"scale_constraints": False, **algorithm.settings})
    if algorithm.name == "auto" and not stored.get("gp_de_share"):
        algorithm = replace(algorithm, settings={"gp_de_share": 0.0, **algorithm.settings})
    return RunSpec(problem, algorithm, protocol)


def _scales_constraints(spec: RunSpec) -> bool:
    is_wanted = spec.algorithm.settings.get("scale_constraints", True)
    return bool(spec.algorithm.name == "auto" and spec.problem.constraints and is_wanted)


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


class ObjectiveDigests(NamedTuple):
    """Two digests of an objective. Either one shows that it is unchanged."""

    text: str  # with each source file as it is; older journals have only this one
    syntax: str  # with each file's syntax tree, so that comments do not count


class ObjectiveIdentity:
    """The digest of an objective's code and data, and of the user's own modules behind it."""

    def __init__(self, objective: ObjectiveFunction) -> None:
        self._objects: tuple[object, ...] = objective.function, objective.args
        if objective.constraints:
            self._objects += ([constraint.fun for constraint in objective.constraints.each],)
        self._sources: dict[str, bytes] = {}  # each file as it was when it was first read

    def digests(self) -> ObjectiveDigests:
        """Return the digests of the present state.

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
        trees = [syntax_digest(part) or part if isinstance(part, bytes) else part for part in parts]
        return ObjectiveDigests(Digest().of(parts), Digest().of(trees))


def _module_name_of(value: object) -> object:
    return value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
