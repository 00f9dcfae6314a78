"""Making a `ProblemSpec` and an objective of a stored problem, where its code has been loaded."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from de_core.algorithms import Algorithm
from de_core.cell_spec import StoredProblem
from de_core.constraints import Constraint, from_scipy
from de_core.optimize.metadata import metadata_of
from de_core.optimize.objective import ObjectiveFunction, with_args
from de_core.problems import Problem, get_problem
from de_core.spec import ProblemSpec
from de_core.worker import bbob
from de_core.worker.program import Program

Function = Callable[..., Any]


@dataclass(frozen=True)
class LoadedCode:
    """A job's `Code` as live objects."""

    algorithm: Algorithm | type | None = None
    objective: Function | None = None
    objects: dict[str, Any] = field(default_factory=dict)  # by the names that a spec has for them
    wrapper: Callable[[Function], Function] | None = None  # around each call of the objective
    report_access: Callable[[], None] = lambda: None  # before evaluations are sent to be stored

    def resolve(self, stored: Any) -> Any:
        """Return the object that a stored name stands for, and any other value as it is."""
        return self.objects.get(stored, stored) if isinstance(stored, str) else stored


NO_CODE = LoadedCode()


class FunctionWithArguments(NamedTuple):
    """A problem's function, and what its `args` add to each call."""

    function: Function
    args: tuple[Any, ...] = ()
    keywords: dict[str, Any] = {}  # noqa: RUF012


def find_function(stored: StoredProblem, loaded: LoadedCode) -> FunctionWithArguments:
    """Return the user's function, or else the shipped or BBOB problem of that name."""
    if loaded.objective is not None:
        args = stored.options["args"]
        if isinstance(args, dict):
            keywords = {name: loaded.resolve(value) for name, value in args.items()}
            return FunctionWithArguments(loaded.objective, keywords=keywords)
        return FunctionWithArguments(loaded.objective, tuple(map(loaded.resolve, args)))
    if stored.name in bbob.NAMES:
        instance = stored.options["instance"]
        return FunctionWithArguments(bbob.create_problem(stored.name, instance, stored.dim))
    is_noisy = stored.options.get("noise", True)
    return FunctionWithArguments(get_problem(stored.name, stored.dim, is_noisy))


def load_problem(
    stored: StoredProblem, loaded: LoadedCode, one_at_a_time: bool
) -> tuple[ProblemSpec, ObjectiveFunction]:
    """Return the problem and its objective.

    With `one_at_a_time`, even a shipped problem is called from Python for each point.
    """
    found, args, keywords = find_function(stored, loaded)

    def of_vector(function: Function) -> Function:
        """Return the function with its keywords, called by names if the variables have them."""
        if keywords:
            function = partial(function, **keywords)
        if stored.has_named_variables:
            function = partial(stored.variables.call, function)
        return function

    options = stored.options
    name, objectives = options.get("objective", ""), None
    if name:
        objectives = {name: "max" if stored.maximize else "min"}
    problem = metadata_of(found).problem_spec(
        options.get("bounds"),
        optimum=options.get("optimum"),
        maximize=options.get("maximize"),
        constraints=_load_constraints(stored, loaded, lambda f: with_args(of_vector(f), args)),
        integrality=options.get("integrality"),
        log_scale=options.get("log_scale"),
        equality_tol=options.get("equality_tol"),
        constraint_repair=options.get("constraint_repair"),
        naming=options,
        objectives=objectives,
        cache=options.get("cache"),
        noisy=options.get("noisy"),
    )
    if isinstance(found, Program):
        found = replace(
            found,
            outputs=tuple(problem.constraints.returned),
            objective=name,
            patterns=options.get("outputs"),
            templates=tuple(options.get("templates", ())),
            exit_statuses=tuple(options.get("exit_statuses", [0])),
        )
    function = of_vector(found)
    if isinstance(function, Problem) and (one_at_a_time or loaded.wrapper):
        function = partial(function)  # a plain function, which adds the problem's bias itself
    if isinstance(function, Problem):
        problem = replace(problem, bias=function.bias)
    vectorized = options.get("vectorized", False)
    objective = ObjectiveFunction(
        function, args, vectorized, problem.constraints, loaded.wrapper, name=name
    )
    return problem, objective


def _load_constraints(
    stored: StoredProblem, loaded: LoadedCode, like_objective: Callable[[Function], Function]
) -> list[Constraint]:
    """Return the study's constraints. `like_objective` gives a function the objective's `args`."""
    constraints: list[Constraint] = []
    for entry in stored.constraints:
        found = loaded.resolve(entry.name)
        if callable(found):
            found = like_objective(found)
        elif not isinstance(found, str):  # one of SciPy's, which has its own limits
            constraints += from_scipy(found, stored.dim, entry.title)
            continue
        constraints.append(
            Constraint.between(entry.title, found, entry.low, entry.high, entry.is_explicit)
        )
    return constraints
