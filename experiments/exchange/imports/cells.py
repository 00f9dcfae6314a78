"""Turn the entries of an import into cells and runs that the store can hold."""

import math
from typing import Any, NamedTuple

import numpy as np

from de_core.cell_spec import CellSpec
from de_core.engine.initialization import trace_grid
from de_core.errors import InputError, flag
from de_core.jit import Floats
from de_core.problems import DEFINITIONS
from de_core.spec import MAX_CHECKPOINTS, RunProtocol
from experiments.common.console import format_count
from experiments.exchange.imports.entries import ImportEntry, ImportNotes, MatchedEntry, optimum_of
from experiments.exchange.imports.options import ImportOptions
from experiments.exchange.imports.runs import (
    best_so_far,
    make_run,
    stated_checkpoints,
    target_error,
)
from tracking.records import (
    PROTOCOL_KEYS,
    Cell,
    RunRecord,
    adopt_protocols,
    canonical_json,
    digest,
    import_label,
)

_RESULT_KEYS = ("imported", "checkpoints", "summary")  # the keys of a spec that the results decide


class ImportedCell(NamedTuple):
    """A new cell, its runs, and the entry that it was made from. A mean has no runs."""

    entry: ImportEntry
    cell: Cell
    runs: list[RunRecord]
    is_quantity_assumed: bool  # neither the file nor the user said "error" or "value"

    @property
    def final_errors(self) -> Floats:
        """The last error of each run, or the one mean error. An unknown error is NaN."""
        if self.cell.summary:
            return np.array([self.cell.summary["mean"] if self.cell.measure == "error" else np.nan])
        return np.array([run.error[-1] for run in self.runs])


def make_cells(
    matches: list[MatchedEntry], study_cells: list[Cell], options: ImportOptions, notes: ImportNotes
) -> list[ImportedCell]:
    """Return a cell for each entry, leaving out second copies of the same results."""
    problems_without_errors = {
        match.entry.problem for match in matches if not match.entry.has_errors
    }
    imported = []
    for match in matches:
        all_have_errors = match.entry.problem not in problems_without_errors
        imported.append(_make_cell(match, study_cells, all_have_errors, options, notes))

    own_cells = [cell for cell in study_cells if not cell.is_imported]
    new_cells = [item.cell for item in imported]
    adopt_protocols(own_cells + new_cells)
    for cell in new_cells:
        cell.key = digest(cell.stored_spec)  # only here, as adopting a protocol changes the spec
    return _drop_copies(imported, notes)


def replacement_key(cell: Cell) -> str:
    """Return what identifies an import apart from its results.

    A later import replaces an earlier one with the same key.
    """
    identity = {key: value for key, value in cell.stored_spec.items() if key not in _RESULT_KEYS}
    return canonical_json([cell.label, identity])


def _make_cell(
    match: MatchedEntry,
    study_cells: list[Cell],
    all_have_errors: bool,
    options: ImportOptions,
    notes: ImportNotes,
) -> ImportedCell:
    """Return an entry's cell, still without its key.

    `all_have_errors` says whether every entry on this problem gives errors.
    """
    entry, reference, is_quantity_assumed = match
    stored_spec = _make_stored_spec(entry, reference, options)
    spec = CellSpec.from_json(stored_spec)
    if reference:
        maximizes = reference.maximizes
    else:
        maximizes = flag("problem.maximize", spec.problem.options.get("maximize", False))
    sign = -1 if maximizes else 1
    measure = _choose_measure(entry, reference, all_have_errors, maximizes)

    optimum = optimum_of(spec.problem)
    runs = [
        make_run(number, reported, spec.protocol.checkpoints, optimum, sign)
        for number, reported in sorted(entry.runs.items())
    ]
    if any(np.isnan(run.error if measure == "error" else run.value).any() for run in runs):
        raise _missing_measure_error(entry, measure)
    if entry.is_trace:
        target = target_error(entry, reference, options)
        checkpoints = _trace_checkpoints(runs, spec.protocol, reference, target)
        stored_spec["checkpoints"] = checkpoints
        expected_end = min(checkpoints[-1], spec.protocol.budget)
        _warn_of_short_traces(entry, runs, expected_end, target, notes)
        grid = trace_grid(tuple(checkpoints))
        runs = [best_so_far(run, grid, sign) for run in runs]
    if entry.mean:
        stored_spec["summary"] = _summarize_mean(entry, optimum, measure, sign, options)
    stored_spec["imported"] = _digest_results(runs)

    run_count = runs[-1].run + 1 if runs else 0
    cell = Cell("", stored_spec, _choose_label(entry, study_cells), run_count, measure)
    return ImportedCell(entry, cell, runs, is_quantity_assumed)


def _make_stored_spec(
    entry: ImportEntry, reference: Cell | None, options: ImportOptions
) -> dict[str, Any]:
    """Return an entry's spec, with the problem's options and the protocol of the reference cell.

    `CellSpec.to_json` would add the revisions, which an import lacks, and so change its key.
    """
    checkpoints = stated_checkpoints(entry, options)
    if not (checkpoints or reference) or len(checkpoints) > MAX_CHECKPOINTS:
        raise InputError(
            f"{entry.location}: 1 to {MAX_CHECKPOINTS} evaluations are needed. "
            "--evaluations gives those of final results."
        )
    spec: dict[str, Any]
    if reference:
        spec = {"options": reference.problem.options}
        spec |= {key: getattr(reference.protocol, key) for key in PROTOCOL_KEYS}
    else:
        spec = {"budget": checkpoints[-1], "seed": None, "target": None, "stop_at_target": True}
        spec |= {key: value for key, value in entry.conditions.items() if key in PROTOCOL_KEYS}
        spec["options"] = _problem_options(entry)
    return spec | {
        "algorithm": entry.algorithm,
        "settings": entry.settings,
        "problem": entry.problem,
        "checkpoints": checkpoints or [spec["budget"]],
        "dim": entry.dim,
    }


def _problem_options(entry: ImportEntry) -> dict[str, object]:
    """Return the options of a problem that the study does not have."""
    options = {key: value for key, value in entry.conditions.items() if key not in PROTOCOL_KEYS}
    definition = DEFINITIONS.get(entry.problem)
    is_constrained = definition.is_constrained if definition else entry.is_constrained
    if is_constrained:
        options.setdefault("constraint_repair", True)  # this key marks a cell as constrained
    return options


def _choose_measure(
    entry: ImportEntry, reference: Cell | None, all_have_errors: bool, maximizes: bool
) -> str:
    """Return what the cell is ranked by: "error", "value" or "negated"."""
    if reference:
        return reference.measure
    if entry.problem in DEFINITIONS:
        return DEFINITIONS[entry.problem].measure
    if all_have_errors:
        return "error"
    return "negated" if maximizes else "value"


def _choose_label(entry: ImportEntry, study_cells: list[Cell]) -> str:
    """Return an entry's label, marked as imported if the study's own runs have the same."""
    own_labels = {cell.label for cell in study_cells if not cell.is_imported}
    imports = [cell for cell in study_cells if cell.is_imported]
    earlier_labels = {cell.label for cell in imports if cell.algorithm.name == entry.algorithm}
    return import_label(entry.label, own_labels, earlier_labels)


def _missing_measure_error(entry: ImportEntry, measure: str) -> InputError:
    return InputError(
        f"{entry.location}: {entry.problem} is compared by its {measure}, which is missing."
    )


def _unsolved_ends(runs: list[RunRecord], target: float) -> list[int]:
    """Return the last evaluation count of each run that never reached the target."""
    return [int(run.evaluations[-1]) for run in runs if not run.error.min() <= target]


def _trace_checkpoints(
    runs: list[RunRecord], protocol: RunProtocol, reference: Cell | None, target: float
) -> list[int]:
    """Return the end of some traces, and those of the study's checkpoints that they cover.

    If every run is solved, the traces count as reaching the study's budget.
    """
    end = protocol.checkpoints[-1]
    if not reference:
        return [end]
    if not _unsolved_ends(runs, target):
        end = max(end, protocol.budget)
    start = max(run.evaluations[0] for run in runs)
    covered = [count for count in reference.protocol.checkpoints if start <= count <= end]
    return sorted({end, *covered})


def _warn_of_short_traces(
    entry: ImportEntry, runs: list[RunRecord], expected_end: int, target: float, notes: ImportNotes
) -> None:
    """Warn of unsolved runs that end well before `expected_end` evaluations."""
    if short := sum(end < 0.95 * expected_end for end in _unsolved_ends(runs, target)):
        notes.warnings.append(
            f"{format_count(short, 'run')} of {entry.algorithm} on {entry.problem} ended unsolved "
            "before the others. Such a run keeps its last result."
        )


def _summarize_mean(
    entry: ImportEntry, optimum: float | None, measure: str, sign: int, options: ImportOptions
) -> dict[str, float | None]:
    """Return the `summary` of a spec, with the entry's mean converted to the cell's measure."""
    assert entry.mean
    mean = entry.mean.mean
    if (entry.quantity == "error") != (measure == "error"):
        if optimum is None:
            raise _missing_measure_error(entry, measure)
        mean = sign * (mean - optimum) if measure == "error" else optimum + sign * mean
    if measure == "negated" and math.isfinite(mean):
        mean = -mean
    return {
        "mean": mean,
        "std": entry.mean.std,
        "runs": entry.mean.runs or options.runs,
        "rounding": entry.mean.rounding,
    }


def _digest_results(runs: list[RunRecord]) -> str:
    """Return a digest of the runs, which gives cells with different results different keys."""
    results = [[run.run, run.value.tolist(), run.error.tolist()] for run in runs]
    results += [[run.run, run.violation.tolist()] for run in runs if run.violation is not None]
    results += [[run.run, run.reached] for run in runs if run.reached]
    return digest(results)


def _drop_copies(imported: list[ImportedCell], notes: ImportNotes) -> list[ImportedCell]:
    """Return the first cell for each `replacement_key`. Raise InputError if a second differs."""
    first_by_key: dict[str, ImportedCell] = {}
    for item in imported:
        first = first_by_key.setdefault(replacement_key(item.cell), item)
        if first is item:
            continue
        if not _have_same_results(item, first):
            raise InputError(
                f"{item.entry.location}: {item.cell.label} on {item.entry.problem} is there twice, "
                f"also in {first.entry.location}. Import them apart, each with its --label, or "
                "choose files, as in --pattern '*.txt', or cells, with --sheet and --range."
            )
        notes.ignored.append(f"{item.entry.location}, which repeats {first.entry.location}")
    return list(first_by_key.values())


def _have_same_results(one: ImportedCell, other: ImportedCell) -> bool:
    """Return whether two means, or two matrices, agree apart from rounding."""
    if one.cell.summary and other.cell.summary:
        difference = abs(one.cell.summary["mean"] - other.cell.summary["mean"])
        return bool(difference <= one.cell.summary["rounding"] + other.cell.summary["rounding"])
    if one.entry.matrix is None or other.entry.matrix is None:
        return False
    errors = np.array([run.error for run in one.runs])
    other_errors = np.array([run.error for run in other.runs])
    if errors.shape != other_errors.shape:
        return False
    return np.allclose(errors, other_errors, rtol=1e-5, atol=1e-8)
