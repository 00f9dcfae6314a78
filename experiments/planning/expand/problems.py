"""Checking the options of a problem, shipped or the user's own, for one cell."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, cast, get_args

import numpy as np

from de_core import get_problem
from de_core.box import MAX_DIM, Box
from de_core.cell_spec import ConstraintEntry, ProblemOptions, StoredProblem, Workdir
from de_core.engine.first_population import checked_x0
from de_core.errors import InputError, flag, real, unknown, whole
from de_core.optimize.metadata import IGNORED_OPTIMUM, ProblemMetadata, metadata_of
from de_core.optimize.migration_hints import transposed_bounds_warning
from de_core.optimize.objective import check_vectorized
from de_core.optimize.starting_points import as_coordinates
from de_core.problems import DEFINITIONS
from de_core.space import Space, Variables
from de_core.spec import ProblemSpec
from de_core.variables import NamedSpace, read_variables
from de_core.worker import bbob
from de_core.worker.job import EvaluationPolicy, KnownPoint
from de_core.worker.snapshot.records import Snapshot
from experiments.common.console import warn_once
from experiments.planning.expand.constraints import store_constraints
from experiments.planning.expand.programs import program_options
from experiments.planning.expand.start_table import read_start_table
from experiments.planning.keys import SEARCH_KEYS, check_known_keys
from experiments.planning.nested import find_all, map_leaves
from experiments.planning.study_config import ProblemEntry
from experiments.planning.user_code import OwnProblem, UserCode
from experiments.planning.values import Values, as_list, only_keys, parse_scalar
from tracking.records import digest

# If a `_target_` has a parameter of one of these names, both it and delab read the value.
_SHARED_WITH_TARGET = ("dim", "bounds", "optimum")
_SPEC_OPTIONS = (
    "optimum",
    "maximize",
    "integrality",
    "log_scale",
    "equality_tol",
    "constraint_repair",
)

_StoredArgs = list[Any] | Values  # an objective's further arguments, by position or by keyword


@dataclass(frozen=True)
class CheckedProblem:
    """A cell's problem as it is stored, and what else its options say."""

    problem: StoredProblem
    measure: str  # what tables show
    objects: dict[str, Snapshot] = field(default_factory=dict)  # by their names in its options
    policy: EvaluationPolicy = field(default_factory=EvaluationPolicy)
    known: tuple[KnownPoint, ...] = ()  # the rows of `start_from`


def check_problem(entry: ProblemEntry, given: Values, code: UserCode) -> CheckedProblem:
    """Check the options that one cell gives a problem, and return the problem they describe."""
    if entry.own:
        return _check_own(entry, entry.own, given, code)
    given = {key: parse_scalar(value) for key, value in given.items()}
    if entry.name in bbob.NAMES:
        return _check_bbob(entry, given)
    return _check_shipped(entry, given)


def key_order_suffix(values: list[Any]) -> str:
    """Return a suffix for a revision that records the order of the keys in nested mappings.

    The digest in a cell's key sorts mappings, but the user's code can see their order. The suffix
    is empty if all of them are sorted.
    """
    orders = [list(mapping) for mapping in _nested_mappings(values)]
    is_sorted = all(order == sorted(order) for order in orders)
    return "" if is_sorted else f".{digest(orders)[:8]}"


def _check_bbob(problem: ProblemEntry, given: Values) -> CheckedProblem:
    number = whole("instance", given.get("instance", 1), 1, 10**6)
    dim = whole("dim", given.get("dim", 10), 2, 1000)
    options: ProblemOptions = {"instance": number}
    options |= _search_options(given, Space(Box.cube(-5, 5, dim), Variables.checked(dim)))
    return CheckedProblem(StoredProblem(problem.name, dim, options, problem.revision), "error")


def _check_shipped(problem: ProblemEntry, given: Values) -> CheckedProblem:
    shipped = get_problem(problem.name, given.get("dim"), given.get("noise", True))
    definition = DEFINITIONS[problem.name]
    options: ProblemOptions = {"noise": shipped.noisy} if definition.noisy else {}
    if definition.is_constrained:
        repair = given.get("constraint_repair", True)
        options["constraint_repair"] = flag("constraint_repair", repair)
    if definition.integrality:
        options["integrality"] = list(definition.integrality)
    if not given.keys().isdisjoint(SEARCH_KEYS):
        options |= _search_options(given, metadata_of(shipped).problem_spec().space)
    stored = StoredProblem(problem.name, shipped.dim, options, problem.revision)
    return CheckedProblem(stored, definition.measure)


def _search_options(given: Values, space: Space) -> ProblemOptions:
    """Return the options `x0`, `cache` and `noisy`, where they are given."""
    options: ProblemOptions = {}
    if (x0 := given.get("x0")) is not None:
        x0 = x0 if space.variables.choices else _parse_leaves(x0)
        options["x0"] = checked_x0(as_coordinates(x0, space), space.box).tolist()
    if (cache := parse_scalar(given.get("cache"))) is not None:
        options["cache"] = flag("cache", cache)
    if flag("noisy", parse_scalar(given.get("noisy")) or False):
        options["noisy"] = True
    return options


def _check_own(
    problem: ProblemEntry, own: OwnProblem, all_options: Values, code: UserCode
) -> CheckedProblem:
    """Check the options of a user's function, `_target_` or program."""
    name = problem.name
    objects: dict[str, Snapshot] = {}
    given = {  # without the options that only the target reads
        key: value
        for key, value in all_options.items()
        if key not in problem.parameters or key in _SHARED_WITH_TARGET
    }

    dim = parse_scalar(given.get("dim"))
    if dim is not None:
        dim = whole("dim", dim, 1, MAX_DIM)
    named = _checked_variables(name, own, given)
    bounds = named.bounds or _checked_bounds(name, given.get("bounds"), dim)

    declared = own.metadata
    init: Values = {}
    if own.parameters is not None:
        init = code.store_arguments(only_keys(all_options, problem.parameters), objects)
        declared = code.inspect_target(own, init, objects, has_bounds=bounds is not None)
    box = _checked_box(name, declared, bounds, dim)

    args = given.get("args")
    keywords = list(named.naming.get("variables", ()))
    if isinstance(args, dict):
        keywords += args
    constraints = store_constraints(given, keywords, box.dim, code, objects)
    spec = _make_spec(declared, box, given, named, has_constraints=bool(constraints))
    if declared.has_unclear_optimum and spec.optimum is None:
        warn_once(f"{name}: {IGNORED_OPTIMUM}")
    _check_args(name, own, args)

    options: ProblemOptions = {
        "bounds": bounds,
        "optimum": spec.optimum,
        "vectorized": flag("vectorized", parse_scalar(given.get("vectorized", False))),
        "args": _store_args(given.get("args", []), code, objects),
    }
    if own.parameters is not None:
        options["init"] = init
    options |= cast(ProblemOptions, named.naming)
    check_vectorized(options["vectorized"], spec.space.variables)
    options |= _spec_options(name, declared, spec, constraints, given)
    policy = _checked_policy(given)
    options |= _evaluation_options(policy, given)
    options |= _search_options(given, spec.space)

    returned = [entry["name"] for entry in constraints if entry["name"] not in objects]
    outputs = list(dict.fromkeys([spec.objective_name or "value", *returned]))
    if own.program:
        options |= program_options(own, given, spec.space.variables, outputs)
    if spec.objective_name or "outputs" in options:
        options["objective"] = outputs[0]
    known: list[KnownPoint] = []
    if given.get("start_from") is not None:
        known = read_start_table(code.find_file(given["start_from"]), name, spec.space, outputs)
        options["start_from"] = digest(known)[:16]

    revision = problem.revision + key_order_suffix([*_arg_values(options["args"]), *init.values()])
    stored = StoredProblem(name, spec.dim, options, revision)
    return CheckedProblem(stored, _measure(spec), objects, policy, tuple(known))


def _checked_variables(name: str, own: OwnProblem, given: Values) -> NamedSpace:
    """Return the named variables, after checking that the objective takes each as a keyword."""
    ranges, fidelity = given.get("variables") or {}, given.get("fidelity")
    named = read_variables(name, _parse_ranges(ranges), _parse_ranges(fidelity), warn_once)
    variables = named.naming.get("variables", [])
    args = given.get("args") or {}
    if (variables or own.program) and not isinstance(args, dict):
        raise InputError(f"the `args` of {name} must have names too.")
    for key in ("bounds", "integrality", "log_scale"):
        if variables and given.get(key) is not None:
            raise InputError(f"{name} has both `variables` and `{key}`; give one of them.")
    for variable in variables:
        if own.keywords is not None and variable not in own.keywords:
            raise unknown(f"keyword of {name}:", variable, own.keywords)
        if variable in args:
            raise InputError(f"{variable} is both a variable of {name} and one of its `args`.")
    return named


def _parse_ranges(variables: Any) -> Any:
    """Parse the numbers and flags that are text in each variable's range. Choices stay as given."""
    if not isinstance(variables, dict):
        return variables
    return {
        name: {key: parse_scalar(v) for key, v in about.items()}
        if isinstance(about, dict)
        else about
        for name, about in variables.items()
    }


def _checked_bounds(name: str, given: Any, dim: int | None) -> list[list[float]] | None:
    """Return a pair of bounds for each variable, or None if none are given."""
    if given is None:
        return None
    given = _parse_bounds(given)
    if hasattr(given, "lb") and np.size(given.lb) == np.size(given.ub) == 1 and dim:
        given = np.append(given.lb, given.ub)  # SciPy's Bounds, with one pair for all variables
    is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
    if is_list and all(isinstance(bound, Real) for bound in given):
        if dim is None:
            raise InputError(f"{name} has one pair of bounds, so it needs problem.dim too.")
        box = Box.of([given] * dim)
    else:
        box = Box.of(given)
        if warning := transposed_bounds_warning(given):
            warn_once(f"{name}: {warning}")
    return np.column_stack([box.lower, box.upper]).tolist()


def _parse_bounds(bounds: Any) -> Any:
    """Parse bounds that are text, in whole or in part, as quotes and the environment give them."""
    if isinstance(bounds, str):
        with suppress(SyntaxError, ValueError, TypeError, RecursionError):
            return ast.literal_eval(bounds)
    return _parse_leaves(bounds)


def _parse_leaves(value: Any) -> Any:
    return map_leaves(value, lambda leaf, _: parse_scalar(leaf))


def _checked_box(
    name: str, declared: ProblemMetadata, bounds: list[list[float]] | None, dim: int | None
) -> Box:
    """Return the box of the given bounds, or else of those that the objective declares."""
    if bounds is None and declared.box is None:
        raise InputError(f"{name} needs bounds, as in problem.bounds=[-5,5] problem.dim=10.")
    box = declared.checked_box(bounds)
    if dim not in (None, box.dim):
        raise InputError(f"{name} has bounds for {box.dim} variables, but dim={dim}.")
    return box


def _make_spec(
    declared: ProblemMetadata,
    box: Box,
    given: Values,
    named: NamedSpace,
    has_constraints: bool,
) -> ProblemSpec:
    """Combine what the objective declares with the options that the config gives."""
    chosen = {key: _parse_leaves(given.get(key)) for key in _SPEC_OPTIONS}
    if named.bounds:
        chosen |= {"integrality": named.integrality, "log_scale": named.log_scale}
    if has_constraints:  # they may rule out the declared optimum
        declared = replace(declared, optimum=None)
    objectives = given.get("objectives")
    return declared.problem_spec(box, naming=named.naming, objectives=objectives, **chosen)


def _measure(spec: ProblemSpec) -> str:
    """Return the name of the quantity that tables show for this problem."""
    if spec.optimum is not None:
        return "error"
    return "negated" if spec.maximize else "value"


def _spec_options(
    name: str,
    declared: ProblemMetadata,
    spec: ProblemSpec,
    constraints: list[ConstraintEntry],
    given: Values,
) -> ProblemOptions:
    """Return the options for maximising, integers, log scales and constraints, where they apply."""
    options: ProblemOptions = {}
    if spec.maximize or declared.maximize:
        options["maximize"] = spec.maximize
    variables = spec.space.variables
    integers = variables.integer.tolist()
    if any(integers) or declared.integrality:
        options["integrality"] = integers
    if variables.log.any():
        options["log_scale"] = variables.log.tolist()
    if constraints or spec.constraints:
        options["constraints"] = constraints
        options["equality_tol"] = spec.constraints.equality_tol
        options["constraint_repair"] = spec.constraints.repair
    for key in ("equality_tol", "constraint_repair"):
        if key in given and key not in options:
            warn_once(f"{name} has no constraints, so its `{key}` is not used.")
    return options


def _checked_policy(given: Values) -> EvaluationPolicy:
    """Return the options `parallel`, `timeout` and `on_error`, checked."""
    on_error = given.get("on_error", "fail")
    if on_error not in ("fail", "skip"):
        raise unknown("on_error", on_error, ("fail", "skip"))
    timeout = parse_scalar(given.get("timeout"))
    return EvaluationPolicy(
        flag("parallel", parse_scalar(given.get("parallel", False))),
        None if timeout is None else real("timeout", timeout, 0.001, 1e8),
        on_error == "skip",
    )


def _evaluation_options(policy: EvaluationPolicy, given: Values) -> ProblemOptions:
    """Return the options for how evaluations are made, as far as they can change a result."""
    options: ProblemOptions = {}
    if policy.skips_failures:
        options |= {"on_error": "skip", "timeout": policy.timeout}
    workdir = given.get("workdir", "shared")
    if workdir not in get_args(Workdir):
        raise unknown("workdir", workdir, get_args(Workdir))
    if workdir != "shared":
        options["workdir"] = workdir
    return options


def _check_args(name: str, own: OwnProblem, args: Any) -> None:
    """Raise InputError for a keyword that the objective lacks. Warn of an unbuilt `_target_`."""
    if isinstance(args, dict) and own.keywords is not None:
        keywords = [keyword for keyword in args if isinstance(keyword, str)]
        check_known_keys(f"keyword of {name}:", keywords, own.keywords)
    if any("_target_" in mapping for mapping in _nested_mappings(_arg_values(args))):
        warn_once(
            f"{name} gets a `_target_` in its `args` as a plain mapping. To have it built, make "
            "the problem a `_target_` with `_partial_: true`, and give it the arguments as keys."
        )


def _store_args(args: object, code: UserCode, objects: dict[str, Snapshot]) -> _StoredArgs:
    """Return the objective's `args` as a cell stores them, and add to `objects`."""
    if not isinstance(args, dict):
        return [code.store_value(value, objects) for value in as_list(args)]
    for name in args:
        if not isinstance(name, str):
            raise InputError(
                f"a mapping in `args` holds keywords, and {name!r} is none. To pass the mapping as "
                "one argument, put it in a list."
            )
    return {name: code.store_value(value, objects) for name, value in args.items()}


def _arg_values(args: Any) -> Any:
    """Return the values of `args`, whether they are given by keyword or by position."""
    return list(args.values()) if isinstance(args, dict) else args


def _nested_mappings(value: Any) -> Iterator[dict[Any, Any]]:
    """Yield every mapping in a nested value, at any depth."""
    for _, mapping in find_all(value, dict):
        yield mapping
        yield from _nested_mappings(list(mapping.values()))
