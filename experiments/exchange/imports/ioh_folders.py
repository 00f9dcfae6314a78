"""IOHprofiler's files: a description for each function, and a data file for each dimension."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from de_core.errors import InputError
from experiments.exchange.file_names import function_of
from experiments.exchange.imports import ioh_descriptions, numbers
from experiments.exchange.imports.entries import Entry, Options, Series
from experiments.exchange.imports.files import File, is_ioh_description
from experiments.exchange.imports.ioh_descriptions import Description
from experiments.exchange.ioh_functions import FUNCTIONS
from experiments.text_files import decode
from tracking.records import Cell

Log = list[tuple[int, float]]  # evaluations and results


def take_entries(files: dict[Path, File], cells: list[Cell], options: Options) -> list[Entry]:
    """Read IOHprofiler's descriptions and their data files, and take them out of `files`."""
    entries: list[Entry] = []
    for file in [files.pop(path) for path in list(files) if is_ioh_description(path)]:
        text = decode(file.read(), file.path, options.encoding)[0]
        try:
            if file.path.suffix.lower() == ".info":
                descriptions = ioh_descriptions.from_info(text)
            else:
                descriptions = [ioh_descriptions.from_json(text)]
            for said in descriptions:
                entries += _entries(said, file, files, cells, options)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file.path} is not a readable IOHprofiler file: {cause}.") from None
    return entries


def _entries(
    said: Description, file: File, data: dict[Path, File], cells: list[Cell], options: Options
) -> Iterator[Entry]:
    for scenario in said["scenarios"]:
        path = Path(os.path.normpath(file.path.parent / scenario["path"].replace("\\", "/")))
        found = data.pop(path, None) or data.pop(path.with_suffix(path.suffix.upper()), None)
        if not found:
            raise InputError(f"{file.path} needs {path}, which is not among the files.")
        logs = _logs(decode(found.read(), path, options.encoding)[0], path)
        if len(logs) != len(scenario["runs"]):
            raise InputError(
                f"{path} has {len(logs)} runs, but {file.path} lists {len(scenario['runs'])}."
            )
        by_instance = defaultdict(list)
        for log, run in zip(logs, scenario["runs"], strict=True):
            by_instance[run["instance"]].append(_series(log, run, path))
        label = said["algorithm"]["name"]
        entry = Entry(str(path), label, label, "", int(scenario["dimension"]), is_trace=True)
        _identify(entry, said, cells, options)
        if said["maximization"] is None:
            entry.maximizes = _rises(logs, entry.problem)
        if entry.maximizes:
            entry.conditions["maximize"] = True
        for instance, runs in by_instance.items():
            conditions = dict(entry.conditions)
            if entry.problem.startswith("bbob_") or len(by_instance) > 1 or instance != 1:
                conditions["instance"] = instance
            yield replace(entry, runs=dict(enumerate(runs)), conditions=conditions)


def _identify(entry: Entry, said: Description, cells: list[Cell], options: Options) -> None:
    """Give the entry its problem, its direction, and the quantity of its results."""
    entry.maximizes = said["maximization"]
    if ours := said.get("delab"):
        entry.problem, entry.quantity = ours["problem"], ours["quantity"]
        entry.conditions = {key.lower(): value for key, value in ours["conditions"].items()}
        entry.label, entry.settings = ours["label"], dict(ours["swept"])
        entry.algorithm = entry.settings.pop("algorithm", entry.label)
    elif said.get("suite") == "delab":  # an earlier release's, which logs what its tables show
        entry.problem, entry.conditions = _problem_and_conditions(said["function_name"], cells)
        entry.maximizes = entry.maximizes or None
    else:
        entry.problem, entry.quantity = _problem_and_quantity(said, options)


def _problem_and_conditions(name: str, cells: list[Cell]) -> tuple[str, dict[str, Any]]:
    """Split a name such as `yao_f01 budget=100`."""
    for cell in cells:
        if function_of(cell) == name:
            return cell.spec["problem"], {k: v for k, v in cell.conditions.items() if k != "D"}
    words = name.split(" ")
    start = next((i for i, word in enumerate(words) if i and "=" in word), len(words))
    pairs = (word.partition("=") for word in words[start:])
    return " ".join(words[:start]), {key: numbers.setting(v, ".") for key, _, v in pairs if v}


def _problem_and_quantity(said: Description, options: Options) -> tuple[str, str]:
    """Return our name for the function, and whether ioh logs its errors or its values.

    BBOB, SBOX, CEC2013 and CEC2022 log errors, CEC2013 although it says `maximization`. PBO, the
    graph and star discrepancy problems, and wrapped functions log values.
    """
    name, number = said["function_name"], said["function_id"]
    suite = str(said.get("suite") or "").upper()
    if not name:
        if not isinstance(number, int):
            return number, "value"
        suite = (options.suite or suite).upper()
        if suite in ("", "UNKNOWN_SUITE", "NO SUITE"):
            raise ValueError(f"it does not name the suite of function {number}; say --suite bbob")
        return f"{suite.lower()}_f{number:02}", "error" if suite == "BBOB" else "value"
    for problem, function in FUNCTIONS.items():
        if (function.id, function.name) == (number, name.replace("_", "")):
            if function.suite == "BBOB" and _is_sbox(said, suite):
                return f"ioh_sbox_f{number:02}", "error"
            return problem, "error"
    is_cec2013 = name.startswith("CEC2013") and number in range(1101, 1121)
    return name, "error" if is_cec2013 else "value"


def _is_sbox(said: Description, suite: str) -> bool:
    """Tell SBOX from BBOB, whose numbers and names it has.

    ioh names the suite only if the logger was attached to one. Otherwise a best point shows it.
    """
    if suite.startswith(("SBOX", "BBOB")):
        return suite.startswith("SBOX")
    scenario = said["scenarios"][0]
    run, dim = scenario["runs"][0], int(scenario["dimension"])
    if dim > 100 or len(run.get("best", {}).get("x", ())) != dim:
        return False
    try:
        import ioh

        classes = ioh.ProblemClass.BBOB, ioh.ProblemClass.SBOX
    except (ImportError, AttributeError):
        return False
    problems = [ioh.get_problem(said["function_id"], run["instance"], dim, c) for c in classes]
    errors = [problem(run["best"]["x"]) - problem.optimum.y for problem in problems]
    fits_bbob, fits_sbox = np.isclose(errors, run["best"]["y"], rtol=1e-4)
    return bool(fits_sbox and not fits_bbob)


def _rises(logs: list[Log], problem: str) -> bool:
    """Return whether the best so far rises. If it never moves, PBO alone is maximised."""
    changes = [log[-1][1] > log[0][1] for log in logs if log[-1][1] != log[0][1]]
    return any(changes) if changes else problem.startswith("pbo_")


def _logs(text: str, path: Path) -> list[Log]:
    logs: list[Log] = []
    header: list[str] = []
    column = 0
    for number, line in enumerate(text.split("\n"), 1):
        place, words = f"{path}, line {number}", line.split()
        if words[:1] == ["evaluations"] and "raw_y" in words:
            header, column = words, words.index("raw_y")
            logs.append([])
        elif words[:1] == ['"function'] and '"best-so-far f(x)"' in line:
            header = re.findall(r'"[^"]*"|\S+', line)
            column = header.index('"best-so-far f(x)"')
            logs.append([])
        elif words and len(words) != len(header):
            raise InputError(
                f"{place}: it does not fit a heading with `evaluations` and `raw_y`, or with "
                '"function evaluation" and "best-so-far f(x)".'
            )
        elif words:
            count = numbers.whole_number(words[0], ".", place, "evaluations", 1)
            if logs[-1] and count < logs[-1][-1][0]:
                raise InputError(f"{place}: the evaluations fall within a run.")
            logs[-1].append((count, numbers.parsed(words[column], ".", place, "result")))
    return logs


def _series(log: Log, run: dict[str, Any], path: Path) -> Series:
    """Return a run. A JSON file has its best result at full precision, which the log may lack."""
    end, points = int(run["evals"]), dict(log)
    # An `.info` file has no `best`, and may count the evaluations only up to the best result.
    if not log or ("best" in run and log[-1][0] > end):
        raise InputError(f"{path}: its runs are not those that its description lists.")
    if "best" in run:
        count, best = int(run["best"]["evals"]), float(run["best"]["y"])
        if np.isfinite(best) and count > 0:
            points = {n: y if n < count else best for n, y in points.items()} | {count: best}
    points.setdefault(max(end, *points), points[max(points)])
    return Series.of(sorted(points), [points[count] for count in sorted(points)])
