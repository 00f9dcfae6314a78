"""IOHprofiler's files: a JSON file for each function, and a data file for each dimension."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from de_core.errors import InputError
from experiments.exchange.file_names import function_of
from experiments.exchange.imports import numbers
from experiments.exchange.imports.entries import Entry, Options, Series
from experiments.exchange.imports.files import File
from experiments.text_files import decode
from tracking.records import Cell

_BBOB = """Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid
Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers
RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel Gallagher101
Gallagher21 Katsuura LunacekBiRastrigin""".split()


def is_description(file: File) -> bool:
    return file.path.name.startswith("IOHprofiler_") and file.path.suffix == ".json"


def read(file: File, data: dict[Path, File], cells: list[Cell], options: Options) -> list[Entry]:
    """It takes the data files that it uses out of `data`."""
    text = decode(file.read(), file.path, options.encoding)[0]
    try:
        return list(_entries(json.loads(text), file, data, cells, options))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file.path} is not a readable IOHprofiler file: {cause}.") from None


def _problem(said: dict[str, Any], cells: list[Cell]) -> tuple[str, dict[str, Any]]:
    """Its name, and the conditions that our own export adds to it."""
    name, number = said["function_name"], said["function_id"]
    for cell in cells:
        if function_of(cell) == name:
            return cell.spec["problem"], {k: v for k, v in cell.conditions.items() if k != "D"}
    if said.get("suite") == "delab":
        words = name.split(" ")
        start = next((i for i, word in enumerate(words) if i and "=" in word), len(words))
        pairs = (word.partition("=") for word in words[start:])
        return " ".join(words[:start]), {key: numbers.setting(v, ".") for key, _, v in pairs if v}
    if name in _BBOB and _BBOB.index(name) + 1 == number:
        return f"bbob_f{number:02}", {}
    if name.startswith("CEC2022") and number - 1000 in range(1, 13):
        if number - 1000 in (3, 5, 9):
            return f"ioh_cec2022_f{number - 1000:02}", {}  # ioh's is not the organisers' function
        return f"cec2022_f{number - 1000:02}", {}
    return name, {}


def _entries(
    said: dict[str, Any], file: File, data: dict[Path, File], cells: list[Cell], options: Options
) -> Iterator[Entry]:
    label, (problem, conditions) = said["algorithm"]["name"], _problem(said, cells)
    for scenario in said["scenarios"]:
        path = Path(os.path.normpath(file.path.parent / scenario["path"].replace("\\", "/")))
        if path not in data:
            raise InputError(f"{file.path} needs {path}, which is not among the files.")
        logs = _logs(decode(data.pop(path).read(), path, options.encoding)[0], path)
        if len(logs) != len(scenario["runs"]):
            raise InputError(
                f"{path} has {len(logs)} runs, but {file.path} lists {len(scenario['runs'])}."
            )
        by_instance = defaultdict(list)
        for log, run in zip(logs, scenario["runs"], strict=True):
            by_instance[run["instance"]].append(_series(log, run, path))
        for instance, runs in by_instance.items():
            entry = Entry(
                str(path), label, label, problem, int(scenario["dimension"]), is_trace=True
            )
            entry.runs, entry.conditions = dict(enumerate(runs)), dict(conditions)
            if problem.startswith("bbob_") or len(by_instance) > 1 or instance != 1:
                entry.conditions["instance"] = instance
            if said["maximization"]:
                entry.conditions["maximize"] = True
            if said.get("suite") != "delab":  # ioh logs errors only for its own functions
                entry.quantity = "value" if said["function_name"] == problem else "error"
            yield entry


def _logs(text: str, path: Path) -> list[list[tuple[int, float]]]:
    logs: list[list[tuple[int, float]]] = []
    header: list[str] = []
    for number, words in enumerate(map(str.split, text.split("\n")), 1):
        place = f"{path}, line {number}"
        if words[:1] == ["evaluations"] and "raw_y" in words:
            header = words
            logs.append([])
        elif words and len(words) != len(header):
            raise InputError(f"{place}: it does not fit a heading with `evaluations` and `raw_y`.")
        elif words:
            count = numbers.whole_number(words[0], ".", place, "evaluations", 1)
            if logs[-1] and count < logs[-1][-1][0]:
                raise InputError(f"{place}: the evaluations fall within a run.")
            logs[-1].append(
                (count, numbers.parsed(words[header.index("raw_y")], ".", place, "raw_y"))
            )
    return logs


def _series(log: list[tuple[int, float]], run: dict[str, Any], path: Path) -> Series:
    """The description has the best result at full precision, which the log may have missed."""
    end, best = int(run["evals"]), (int(run["best"]["evals"]), float(run["best"]["y"]))
    if not log or log[-1][0] > end:
        raise InputError(f"{path}: its runs are not those that its JSON file lists.")
    points = dict(log) | ({best[0]: best[1]} if np.isfinite(best[1]) and best[0] > 0 else {})
    points = {n: best[1] if n > best[0] > 0 else y for n, y in points.items()}
    points.setdefault(end, points[max(points)])
    return Series.of(sorted(points), [points[count] for count in sorted(points)])
