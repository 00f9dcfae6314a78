"""Read IOHprofiler's folders: a description for each function, a data file for each dimension."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from de_core.errors import InputError
from experiments.common.text_files import decode
from experiments.exchange.imports.entries import ImportEntry
from experiments.exchange.imports.files import InputFile, is_ioh_description
from experiments.exchange.imports.guessing.ioh_descriptions import (
    parse_info_descriptions,
    parse_json_description,
)
from experiments.exchange.imports.guessing.ioh_logs import IohLog, parse_logs, run_from_log
from experiments.exchange.imports.guessing.ioh_problems import identify_problem
from experiments.exchange.imports.options import ImportOptions
from experiments.exchange.ioh_format import IohDescription
from tracking.records import Cell


def pop_ioh_entries(
    files: dict[Path, InputFile], study_cells: list[Cell], options: ImportOptions
) -> list[ImportEntry]:
    """Return the entries in IOHprofiler's files, and remove the files it has read from `files`."""
    description_files = [files.pop(path) for path in list(files) if is_ioh_description(path)]
    entries: list[ImportEntry] = []
    for file in description_files:
        text, _ = decode(file.read(), file.path, options.encoding)
        try:
            if file.path.suffix.lower() == ".info":
                descriptions = parse_info_descriptions(text)
            else:
                descriptions = [parse_json_description(text)]
            for description in descriptions:
                entries += _read_scenarios(description, file.path, files, study_cells, options)
        except InputError:
            raise
        # A description is not checked against its schema, so a malformed one raises any of these.
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file.path} is not a readable IOHprofiler file: {cause}.") from None
    return entries


def _read_scenarios(
    description: IohDescription,
    description_path: Path,
    files: dict[Path, InputFile],
    study_cells: list[Cell],
    options: ImportOptions,
) -> Iterator[ImportEntry]:
    """Yield an entry for each dimension and instance. Remove their data files from `files`."""
    for scenario in description["scenarios"]:
        relative_path = scenario["path"].replace("\\", "/")
        path = Path(os.path.normpath(description_path.parent / relative_path))
        data_file = files.pop(path, None) or files.pop(path.with_suffix(path.suffix.upper()), None)
        if not data_file:
            raise InputError(f"{description_path} needs {path}, which is not among the files.")
        text, _ = decode(data_file.read(), path, options.encoding)
        logs = parse_logs(text, path)
        if len(logs) != len(scenario["runs"]):
            raise InputError(
                f"{path} has {len(logs)} runs, but {description_path} lists "
                f"{len(scenario['runs'])}."
            )
        runs_by_instance = defaultdict(list)
        for log, described in zip(logs, scenario["runs"], strict=True):
            runs_by_instance[described["instance"]].append(run_from_log(log, described, path))

        label = description["algorithm"]["name"]
        dim = int(scenario["dimension"])
        entry = ImportEntry(str(path), label, label, problem="", dim=dim, is_trace=True)
        identify_problem(entry, description, study_cells, options)
        if description["maximization"] is None:
            entry.maximizes = _looks_maximized(logs, entry.problem)
        if entry.maximizes:
            entry.conditions["maximize"] = True

        for instance, runs in runs_by_instance.items():
            conditions = dict(entry.conditions)
            # A problem without instances is logged as instance 1.
            if entry.problem.startswith("bbob_") or len(runs_by_instance) > 1 or instance != 1:
                conditions["instance"] = instance
            yield replace(entry, runs=dict(enumerate(runs)), conditions=conditions)


def _looks_maximized(logs: list[IohLog], problem: str) -> bool:
    """Return whether the best result rises in any run. If none moves, only PBO is maximised."""
    changed = [log for log in logs if log[-1].result != log[0].result]
    if not changed:
        return problem.startswith("pbo_")
    return any(log[-1].result > log[0].result for log in changed)
