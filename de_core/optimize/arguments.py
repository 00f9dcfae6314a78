"""Reading the arguments that `minimize` and `Optimizer` share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from de_core.algorithms import Algorithm, TunerAlgorithm, as_algorithm
from de_core.constraints import called_by_name, from_scipy
from de_core.engine.base_run import BaseRun
from de_core.errors import InputError, flag
from de_core.optimize import migration_hints
from de_core.optimize.metadata import IGNORED_OPTIMUM, ProblemMetadata
from de_core.optimize.starting_points import as_coordinates, known_evaluations
from de_core.space import Variables
from de_core.spec import AlgorithmSpec, ProblemSpec
from de_core.variables import read_variables

AlgorithmArgument = str | type | Algorithm  # a shipped one's name, or a user's own


def setting_names(algorithm: AlgorithmArgument) -> set[str]:
    """Return the names of the algorithm's settings."""
    migration_hints.refuse_foreign_algorithm(algorithm)
    return as_algorithm(algorithm).setting_names()


def split_settings(
    algorithm: AlgorithmArgument, settings: dict[str, Any], **keywords: Any
) -> dict[str, Any]:
    """Move the keywords that a user's algorithm also defines into `settings`. Return the others.

    Those that are moved stay in the result, as None.
    """
    for name, value in keywords.items():
        if value is not None and name in setting_names(algorithm):
            settings[name] = value
            keywords[name] = None
    return keywords


def problem_spec(
    metadata: ProblemMetadata,
    bounds: object,
    variables: object = None,
    fidelity: object = None,
    **arguments: Any,
) -> ProblemSpec:
    """Return the problem for `bounds` or for named `variables`, with the other arguments."""
    if variables is None and fidelity is None:
        return metadata.problem_spec(bounds, **arguments)
    named = read_variables("the objective", {} if variables is None else variables, fidelity)
    for name, value in ({"bounds": bounds} | arguments).items():
        if name in named._fields and value is not None:
            raise InputError(f"`variables` describes each variable, so leave out `{name}`.")
    if not named.bounds:
        raise InputError("`variables` is empty.")
    by_name = Variables.checked(len(named.bounds), named.integrality, naming=named.naming)
    constraints = from_scipy(arguments.get("constraints"), len(named.bounds))
    arguments["constraints"] = [called_by_name(constraint, by_name) for constraint in constraints]
    return metadata.problem_spec(**arguments | named._asdict())


def with_start(
    algorithm: AlgorithmSpec, problem: ProblemSpec, y0: object, asynchronous: bool | None
) -> AlgorithmSpec:
    """Return the algorithm's spec with its mode, and with `x0` as coordinates or as evaluations."""
    x0 = as_coordinates(algorithm.x0, problem.space)
    algorithm = replace(algorithm, asynchronous=flag("asynchronous", asynchronous or False))
    if y0 is None:
        return replace(algorithm, x0=x0)
    return replace(algorithm, x0=None, known=known_evaluations(x0, y0, problem))


def algorithm_spec(
    algorithm: AlgorithmArgument, settings: dict[str, Any], x0: ArrayLike | None
) -> AlgorithmSpec:
    """Return the algorithm's spec. Raise InputError for a name or a setting of another library."""
    migration_hints.refuse_foreign_algorithm(algorithm)
    implementation = as_algorithm(algorithm)
    if settings:
        migration_hints.refuse_foreign_settings(settings, implementation.setting_names())
        migration_hints.refuse_foreign_values(implementation, settings)
    if isinstance(algorithm, str):
        name = algorithm
    elif isinstance(implementation, Algorithm | TunerAlgorithm):
        name = implementation.title
    else:
        name = implementation.cls.__name__
    return AlgorithmSpec(name, implementation, settings, x0)


def argument_warnings(run: BaseRun, metadata: ProblemMetadata, bounds: object) -> Iterator[str]:
    """Yield a warning for each argument that is valid, but may not mean what the user meant."""
    if warning := migration_hints.transposed_bounds_warning(bounds):
        yield warning
    if run.x0_warning:
        yield run.x0_warning
    ignores_optimum = metadata.has_unclear_optimum and run.problem.optimum is None
    if ignores_optimum and (bounds is None or run.protocol.target is not None):
        yield IGNORED_OPTIMUM
