"""IOHprofiler's format: the fields of a description, and its names for delab's problems.

A description is the JSON file about one algorithm on one function.
"""

from typing import NamedTuple, NotRequired, TypedDict


class IohBestPoint(TypedDict):
    """A run's best point, its result, and the evaluation that found it."""

    evals: int
    y: float
    x: list[float]


class IohRun(TypedDict):
    """One run. Its improvements are in the scenario's data file."""

    instance: int
    evals: int
    best: NotRequired[IohBestPoint]  # an `.info` file has none


class IohScenario(TypedDict):
    """The runs at one dimension."""

    dimension: int | str  # text if it comes from an `.info` file
    path: str  # of the data file, relative to the description
    runs: list[IohRun]


class IohAlgorithm(TypedDict):
    name: str
    info: NotRequired[str]


class DelabFields(TypedDict):
    """What delab adds so that it can import its own export. Other tools ignore these fields."""

    problem: str
    conditions: dict[str, object]
    quantity: str  # "error" or "value"
    label: str
    swept: dict[str, object]


class IohDescription(TypedDict):
    """A whole description. A field that the oldest `.info` files lack is None."""

    version: NotRequired[str]
    suite: str | None
    function_id: int | str
    function_name: str | None
    maximization: bool | None
    algorithm: IohAlgorithm
    attributes: NotRequired[list[str]]  # the columns of the data files
    delab: NotRequired[DelabFields]
    scenarios: list[IohScenario]


class IohFunction(NamedTuple):
    """A function as IOHprofiler's files identify it."""

    suite: str
    id: int
    name: str


_BBOB = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid
Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers
RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101
Gallagher21 Katsuura LunacekBiRastrigin""".split()
_CEC2022 = """Zakharov Rosenbrock SchafferF7 Rastrigin Levy HybridFunction1 HybridFunction2
HybridFunction3 CompositionFunction1 CompositionFunction2 CompositionFunction3
CompositionFunction4""".split()
# ioh's versions of these functions differ from the organisers', so they are other problems.
_CEC2022_DIFFERING = (3, 5, 9)


def _functions_by_problem() -> dict[str, IohFunction]:
    functions = {}
    for number, name in enumerate(_BBOB, 1):
        functions[f"bbob_f{number:02}"] = IohFunction("BBOB", number, name)
    for number, name in enumerate(_CEC2022, 1):
        suite = "ioh_cec2022" if number in _CEC2022_DIFFERING else "cec2022"
        functions[f"{suite}_f{number:02}"] = IohFunction("CEC2022", 1000 + number, f"CEC2022{name}")
    return functions


IOH_FUNCTIONS = _functions_by_problem()  # by delab's name for the problem
