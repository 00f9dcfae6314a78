"""Identify the problem in an IOHprofiler description, and whether errors or values were logged."""

from typing import cast

import numpy as np

from experiments.exchange.file_names import function_name
from experiments.exchange.imports.entries import ImportEntry
from experiments.exchange.imports.numbers import parse_setting
from experiments.exchange.imports.options import ImportOptions
from experiments.exchange.ioh_format import IOH_FUNCTIONS, IohDescription
from tracking.records import Cell

_CEC2013_IDS = range(1101, 1121)
_MAX_DIM_TO_EVALUATE = 100


def identify_problem(
    entry: ImportEntry, description: IohDescription, study_cells: list[Cell], options: ImportOptions
) -> None:
    """Set an entry's problem and direction, and the quantity of its results.

    An export of delab's also gives back the conditions, the label and the swept settings.
    """
    entry.maximizes = description["maximization"]
    if exported := description.get("delab"):
        entry.problem = exported["problem"]
        entry.quantity = exported["quantity"]
        entry.conditions = {key.lower(): value for key, value in exported["conditions"].items()}
        entry.label = exported["label"]
        entry.settings = dict(exported["swept"])
        entry.algorithm = cast(str, entry.settings.pop("algorithm", entry.label))
    elif description.get("suite") == "delab":
        # An earlier release wrote this. It logged what its tables show, so no quantity is stated.
        name = cast(str, description["function_name"])
        entry.problem, entry.conditions = _split_function_name(name, study_cells)
        entry.maximizes = entry.maximizes or None
    else:
        entry.problem, entry.quantity = _problem_and_quantity(description, options)


def _split_function_name(name: str, study_cells: list[Cell]) -> tuple[str, dict[str, object]]:
    """Return the problem and the conditions in a name such as `yao_f01 budget=100`."""
    for cell in study_cells:
        if function_name(cell) == name:
            conditions = {key: value for key, value in cell.conditions.items() if key != "D"}
            return cell.problem.name, conditions
    words = name.split(" ")
    problem_words = [words.pop(0)]
    while words and "=" not in words[0]:
        problem_words.append(words.pop(0))
    conditions = {}
    for word in words:
        key, _, value = word.partition("=")
        if value:
            conditions[key] = parse_setting(value, ".")
    return " ".join(problem_words), conditions


def _problem_and_quantity(description: IohDescription, options: ImportOptions) -> tuple[str, str]:
    """Return delab's name for the function, and whether ioh logs its "error" or its "value".

    BBOB, SBOX, CEC2013 and CEC2022 log errors, CEC2013 although it says `maximization`. PBO, the
    graph and star discrepancy problems, and wrapped functions log values.
    """
    name = description["function_name"]
    function_id = description["function_id"]
    suite = str(description.get("suite") or "").upper()
    if not name:  # the oldest `.info` files have only an id, which may be a name
        if not isinstance(function_id, int):
            return function_id, "value"
        suite = (options.suite or suite).upper()
        if suite in ("", "UNKNOWN_SUITE", "NO SUITE"):
            raise ValueError(
                f"it does not name the suite of function {function_id}; say --suite bbob"
            )
        return f"{suite.lower()}_f{function_id:02}", "error" if suite == "BBOB" else "value"
    for problem, function in IOH_FUNCTIONS.items():
        if (function.id, function.name) == (function_id, name.replace("_", "")):
            if function.suite == "BBOB" and _is_sbox(description, suite):
                return f"ioh_sbox_f{function_id:02}", "error"
            return problem, "error"
    is_cec2013 = name.startswith("CEC2013") and function_id in _CEC2013_IDS
    return name, "error" if is_cec2013 else "value"


def _is_sbox(description: IohDescription, suite: str) -> bool:
    """Return whether a function with one of BBOB's ids and names is of SBOX, which shares them.

    ioh names the suite only if the logger was attached to one. Otherwise a best point is evaluated
    in both suites, which needs the package `ioh`.
    """
    if suite.startswith(("SBOX", "BBOB")):
        return suite.startswith("SBOX")
    scenario = description["scenarios"][0]
    run = scenario["runs"][0]
    dim = int(scenario["dimension"])
    if dim > _MAX_DIM_TO_EVALUATE or "best" not in run or len(run["best"].get("x", ())) != dim:
        return False
    try:
        import ioh

        problem_classes = ioh.ProblemClass.BBOB, ioh.ProblemClass.SBOX
    except (ImportError, AttributeError):
        return False
    errors = []
    for problem_class in problem_classes:
        problem = ioh.get_problem(description["function_id"], run["instance"], dim, problem_class)
        errors.append(problem(run["best"]["x"]) - problem.optimum.y)
    fits_bbob, fits_sbox = np.isclose(errors, run["best"]["y"], rtol=1e-4)
    return bool(fits_sbox and not fits_bbob)
