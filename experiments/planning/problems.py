"""A problem's options, checked."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from de_core import get_problem
from de_core.box import MAX_DIM, Box
from de_core.errors import InputError, flag, real, unknown, whole
from de_core.optimize.declared import IGNORED_OPTIMUM, Declared, Goal
from de_core.optimize.habits import transposed_bounds
from de_core.problems import DEFINITIONS
from de_core.worker import bbob, designs
from de_core.worker.job import Handling
from de_core.worker.places import WORKDIRS
from de_core.worker.snapshot import Snapshot
from experiments.console import warn_once
from experiments.planning.constraints import stored_constraints
from experiments.planning.study import ProblemEntry
from experiments.planning.user_code import OwnProblem, UserCode
from experiments.planning.values import Values, find, listed, mapped, unquoted
from experiments.planning.variables import Variable, as_options, variables_of
from tracking.records import digest

# A constructor's parameter of one of these names means the same to it and to us.
_FOR_BOTH = ("dim", "bounds", "optimum")


@dataclass(frozen=True)
class Instance:
    dim: int
    options: Values  # those that decide its values, as they are stored
    measure: str  # what tables show
    revision: str
    objects: dict[str, Snapshot] = field(default_factory=dict)  # which `options` name
    handling: Handling = field(default_factory=Handling)


def instance(problem: ProblemEntry, given: Values, code: UserCode) -> Instance:
    if problem.own:
        return _own(problem, problem.own, given, code)
    given = {key: unquoted(value) for key, value in given.items()}
    if problem.name in bbob.NAMES:
        number = whole("instance", given.get("instance", 1), 1, 10**6)
        dim = whole("dim", given.get("dim", 10), 2, 1000)
        return Instance(dim, {"instance": number}, "error", problem.revision)
    shipped = get_problem(problem.name, given.get("dim"), given.get("noise", True))
    definition = DEFINITIONS[problem.name]
    options: Values = {"noise": shipped.noisy} if definition.noisy else {}
    if definition.is_constrained:
        options["constraint_repair"] = flag(
            "constraint_repair", given.get("constraint_repair", True)
        )
    if definition.integrality:
        options["integrality"] = list(definition.integrality)
    return Instance(shipped.dim, options, definition.measure, problem.revision)


def _own(problem: ProblemEntry, own: OwnProblem, given: Values, code: UserCode) -> Instance:
    name, objects, parameters = problem.name, dict[str, Snapshot](), problem.parameters
    ours = {key: v for key, v in given.items() if key not in parameters or key in _FOR_BOTH}
    dim = unquoted(ours.get("dim"))
    dim = None if dim is None else whole("dim", dim, 1, MAX_DIM)
    variables = _variables(name, own, ours)
    ranges = [[variable.low, variable.high] for variable in variables.values()]
    bounds = ranges or _bounds(name, ours.get("bounds"), dim)

    declared, init = own.declared, {}
    if own.parameters is not None:
        init = code.recipe({k: v for k, v in given.items() if k in parameters}, objects)
        declared = code.declared_by(own, init, objects, has_bounds=bounds is not None)
    if bounds is None and declared.box is None:
        raise InputError(f"{name} needs bounds, as in problem.bounds=[-5,5] problem.dim=10.")
    box = declared.box_of(bounds)
    if dim not in (None, box.dim):
        raise InputError(f"{name} has bounds for {box.dim} variables, but dim={dim}.")
    args = ours.get("args")
    keywords = [*variables, *(args if isinstance(args, dict) else ())]
    constraints = stored_constraints(ours, keywords, box.dim, code, objects)
    goal = _goal(declared, box, ours, variables, bool(constraints))
    if declared.unclear_optimum and goal.optimum is None:
        warn_once(f"{name}: {IGNORED_OPTIMUM}")

    _check_args(name, own, ours.get("args"))
    options = {
        "bounds": bounds,
        "optimum": goal.optimum,
        "vectorized": flag("vectorized", unquoted(ours.get("vectorized", False))),
        "args": _stored_args(ours.get("args", []), code, objects),
    }
    if own.parameters is not None:
        options["init"] = init
    options |= as_options(variables) if variables else {}
    options |= _design(name, declared, goal, constraints, ours)
    handling = _handling(ours)
    if handling.skips:  # only then can they change a result
        options |= {"on_error": "skip", "timeout": handling.timeout}
    if (workdir := ours.get("workdir", "shared")) not in WORKDIRS:
        raise unknown("workdir", workdir, WORKDIRS)
    if workdir != "shared":
        options["workdir"] = workdir
    without_optimum = "negated" if goal.maximize else "value"
    measure = without_optimum if goal.optimum is None else "error"
    revision = problem.revision + order_of([*_each(options["args"]), *init.values()])
    return Instance(goal.box.dim, options, measure, revision, objects, handling)


def _goal(
    declared: Declared, box: Box, given: Values, variables: dict[str, Variable], is_narrowed: bool
) -> Goal:
    chosen = {key: mapped(given.get(key), lambda value, _: unquoted(value)) for key in designs.GOAL}
    if variables:
        chosen["integrality"] = [variable.integer for variable in variables.values()]
        chosen["log_scale"] = [variable.log for variable in variables.values()]
    if is_narrowed:  # by constraints, which may rule the optimum out
        declared = replace(declared, optimum=None)
    return declared.goal(box, names=list(variables), **chosen)


def _design(
    name: str, declared: Declared, goal: Goal, constraints: list[Values], given: Values
) -> Values:
    """The options that a plain minimisation does not have."""
    options: Values = {"maximize": goal.maximize} if goal.maximize or declared.maximize else {}
    integers = goal.variables.integer.tolist() if goal.variables else [False] * goal.box.dim
    if any(integers) or declared.integrality:
        options["integrality"] = integers
    if goal.variables and goal.variables.log.any():
        options["log_scale"] = goal.variables.log.tolist()
    if constraints or goal.constraints:
        options["constraints"] = constraints
        options["equality_tol"] = goal.constraints.equality_tol
        options["constraint_repair"] = goal.constraints.repair
    for key in {"equality_tol", "constraint_repair"} & given.keys() - options.keys():
        warn_once(f"{name} has no constraints, so its `{key}` is not used.")
    return options


def _handling(given: Values) -> Handling:
    if (on_error := given.get("on_error", "fail")) not in ("fail", "skip"):
        raise unknown("on_error", on_error, ("fail", "skip"))
    timeout = unquoted(given.get("timeout"))
    return Handling(
        flag("parallel", unquoted(given.get("parallel", False))),
        None if timeout is None else real("timeout", timeout, 0.001, 1e8),
        on_error == "skip",
    )


def _variables(name: str, own: OwnProblem, given: Values) -> dict[str, Variable]:
    """The objective gets them as keywords."""
    variables, args = variables_of(name, given.get("variables") or {}), given.get("args") or {}
    if (variables or own.program) and not isinstance(args, dict):
        raise InputError(f"the `args` of {name} must have names too.")
    for key in ("bounds", "integrality", "log_scale") if variables else ():
        if given.get(key) is not None:
            raise InputError(f"{name} has both `variables` and `{key}`; give one of them.")
    if own.program:
        own.program.check(list(variables), list(args))
    for variable in variables:
        if own.keywords is not None and variable not in own.keywords:
            raise unknown(f"keyword of {name}:", variable, own.keywords)
        if variable in args:
            raise InputError(f"{variable} is both a variable of {name} and one of its `args`.")
    return variables


def _check_args(name: str, own: OwnProblem, args: Any) -> None:
    if isinstance(args, dict) and own.keywords is not None:
        for keyword in args:
            if isinstance(keyword, str) and keyword not in own.keywords:
                raise unknown(f"keyword of {name}:", keyword, own.keywords)
    if any("_target_" in mapping for mapping in _mappings(_each(args))):
        warn_once(
            f"{name} gets a `_target_` in its `args` as a plain mapping. To have it built, make "
            "the problem a `_target_` with `_partial_: true`, and give it the arguments as keys."
        )


def _mappings(values: Any) -> Iterator[dict[Any, Any]]:
    """At any depth."""
    for _, mapping in find(values, dict):
        yield mapping
        yield from _mappings(list(mapping.values()))


def _each(args: Any) -> list[Any]:
    return list(args.values()) if isinstance(args, dict) else args


def order_of(values: list[Any]) -> str:
    """A key's digest sorts mappings, and the user's code can see their order. Empty if sorted."""
    orders = [list(mapping) for mapping in _mappings(values)]
    is_sorted = all(order == sorted(order) for order in orders)
    return "" if is_sorted else f".{digest(orders)[:8]}"


def _stored_args(args: Any, code: UserCode, objects: dict[str, Snapshot]) -> Any:
    if not isinstance(args, dict):
        return [code.stored(value, objects) for value in listed(args)]
    for name in args:
        if not isinstance(name, str):
            raise InputError(
                f"a mapping in `args` holds keywords, and {name!r} is none. To pass the mapping as "
                "one argument, put it in a list."
            )
    return {name: code.stored(value, objects) for name, value in args.items()}


def _bounds(name: str, given: Any, dim: int | None) -> list[list[float]] | None:
    if given is None:
        return None
    given = _from_text(given)
    if hasattr(given, "lb") and np.size(given.lb) == np.size(given.ub) == 1 and dim:
        given = np.append(given.lb, given.ub)
    is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
    if is_list and all(isinstance(bound, Real) for bound in given):
        if dim is None:
            raise InputError(f"{name} has one pair of bounds, so it needs problem.dim too.")
        box = Box.of([given] * dim)
    else:
        box = Box.of(given)
        if doubt := transposed_bounds(given):
            warn_once(f"{name}: {doubt}")
    return np.column_stack([box.lower, box.upper]).tolist()


def _from_text(bounds: Any) -> Any:
    """Quotes and the environment give text."""
    if isinstance(bounds, str):
        with suppress(SyntaxError, ValueError, TypeError, RecursionError):
            return ast.literal_eval(bounds)
    return mapped(bounds, lambda bound, _: unquoted(bound))
