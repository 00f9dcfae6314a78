"""Lay out a study as a long table, with a row for each checkpoint or for each evaluation."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from de_core.errors import InputError
from de_core.evaluations import Evaluation
from tracking.records import Cell, Study, as_text, protocol_fields, tabulate_runs
from tracking.store import ResultsStore

if TYPE_CHECKING:
    import pandas as pd

_CELL_COLUMNS = ("algorithm", "problem", "dim")
_CHECKPOINT_COLUMNS = ("run", "evaluations", "value", "error")
_EVALUATION_COLUMNS = ("run", "evaluation", "value", "seconds", "failure", "output")
_FEASIBILITY_COLUMNS = ("feasible", "violation")
_DESIGN_OPTIONS = {"variables", "constraint_repair", "integrality", "log_scale"}
_MAX_VARIABLE_COLUMNS = 200


def checkpoint_rows(store: ResultsStore, study: Study) -> Iterator[list[object]]:
    """Yield the header, then a row for each run and checkpoint.

    On a design problem, a run's last row also has its best point.
    """
    settings_by_cell = _setting_columns(study)
    setting_names = _ordered_union(settings_by_cell)
    variables = _ordered_union(map(_best_point_variables, study.cells))
    has_constraints = any(cell.is_constrained for cell in study.cells)
    feasibility_columns = _FEASIBILITY_COLUMNS if has_constraints else ()
    point_columns = [f"x.{name}" for name in variables]
    is_noisy = any("noisy" in cell.problem.options for cell in study.cells)
    header = [*_CELL_COLUMNS, *_CHECKPOINT_COLUMNS, *feasibility_columns]
    yield [*header, *point_columns, *["value_stderr"] * is_noisy, *setting_names]

    for cell, settings in zip(study.cells, settings_by_cell, strict=True):
        cell_fields = [cell.algorithm.name, cell.problem.name, cell.problem.dim]
        setting_fields = [settings.get(name) for name in setting_names]
        for result_fields in _checkpoint_fields(store, cell, variables, has_constraints, is_noisy):
            yield [*cell_fields, *result_fields, *setting_fields]


def _checkpoint_fields(
    store: ResultsStore,
    cell: Cell,
    variables: list[str],
    has_feasibility_columns: bool,
    has_error_column: bool,
) -> Iterator[list[object]]:
    """Yield the part of each of a cell's rows that depends on the run and the checkpoint."""
    runs = store.runs(cell)
    checkpoints = cell.protocol.checkpoints
    values = tabulate_runs(runs, "value", checkpoints).tolist()
    errors = tabulate_runs(runs, "error", checkpoints).tolist()
    violations = (
        tabulate_runs(runs, "violations", checkpoints).tolist() if cell.is_constrained else []
    )
    for i, run in enumerate(runs):
        best_point = cell.problem.variables.by_name(run.x) if _best_point_variables(cell) else {}
        for j, evaluations in enumerate(checkpoints):
            fields = [run.run, evaluations, values[i][j], errors[i][j]]
            if violations:
                fields += [violations[i][j] == 0, violations[i][j]]
            elif has_feasibility_columns:
                fields += [None] * len(_FEASIBILITY_COLUMNS)
            point = best_point if evaluations == checkpoints[-1] else {}
            fields.extend(map(point.get, variables))
            if has_error_column:
                fields.append(run.standard_error if evaluations == checkpoints[-1] else None)
            yield fields


def _best_point_variables(cell: Cell) -> list[str]:
    """Return the variables that get a column for the best point.

    A problem without names, constraints, integers or log scales gets none, so that its table keeps
    the usual columns. `delab best` shows its points.
    """
    has_design_options = not _DESIGN_OPTIONS.isdisjoint(cell.problem.options)
    if cell.is_design and has_design_options and cell.problem.dim <= _MAX_VARIABLE_COLUMNS:
        return list(cell.problem.variables.labels)
    return []


def data_frame(store: ResultsStore, study: Study) -> "pd.DataFrame":
    """Return the table of `checkpoint_rows` as a DataFrame that Parquet can store."""
    import pandas as pd

    header, *rows = checkpoint_rows(store, study)
    frame = pd.DataFrame(rows, columns=header)
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        types = set(map(type, frame[name].dropna()))
        if types - {bool}:  # Parquet needs a single type in each column
            frame[name] = frame[name].map(as_text, na_action="ignore")
    return frame


def evaluation_rows(store: ResultsStore, study: Study) -> Iterator[list[object]]:
    """Yield the header, then a row for each stored evaluation, also of unfinished runs."""
    settings_by_cell = _setting_columns(study)
    setting_names = _ordered_union(settings_by_cell)
    cells_with_history = [cell for cell in study.cells if _has_history(store, cell)]
    if not cells_with_history:
        raise InputError(
            f"{study.name} has no stored evaluations. They are kept for your own objective, if one "
            "takes about 10 ms or more, or with problem.parallel=true."
        )
    variables = _ordered_union(cell.problem.variables.labels for cell in cells_with_history)
    constraint_columns = _ordered_union(map(_constraint_columns, cells_with_history))
    header = [*_CELL_COLUMNS, *_EVALUATION_COLUMNS]
    if constraint_columns:
        header += [*_FEASIBILITY_COLUMNS, *constraint_columns]
    outputs = _ordered_union(_output_names(store, cell) for cell in cells_with_history)
    point_columns = [f"x.{name}" if name in header else name for name in variables]
    yield [*header, *point_columns, *(f"output.{name}" for name in outputs), *setting_names]

    for cell, settings in zip(study.cells, settings_by_cell, strict=True):
        cell_fields = [cell.algorithm.name, cell.problem.name, cell.problem.dim]
        setting_fields = [settings.get(name) for name in setting_names]
        for run, evaluation in store.history.cell_evaluations(cell.key, cell.runs):
            fields: list[object] = [
                run,
                evaluation.id + 1,
                evaluation.value,
                evaluation.seconds,
                evaluation.failure,
                evaluation.output,
            ]
            if constraint_columns:
                fields += _feasibility_fields(cell, evaluation, constraint_columns)
            point = cell.problem.variables.by_name(evaluation.x)
            fields.extend(map(point.get, variables))
            fields.extend(map((evaluation.named or {}).get, outputs))
            yield [*cell_fields, *fields, *setting_fields]


def _has_history(store: ResultsStore, cell: Cell) -> bool:
    return next(store.history.cell_evaluations(cell.key, cell.runs), None) is not None


def _output_names(store: ResultsStore, cell: Cell) -> list[str]:
    """Return the names of all outputs that the cell's evaluations have."""
    if "objective" not in cell.problem.options:
        return []
    evaluations = store.history.cell_evaluations(cell.key, cell.runs)
    return _ordered_union(evaluation.named or () for _, evaluation in evaluations)


def _constraint_columns(cell: Cell) -> list[str]:
    """Return a column title for each of the user's constraints. A repeated title is numbered."""
    columns = []
    seen = set()
    for number, constraint in enumerate(cell.problem.constraints, 1):
        title = f"constraint.{constraint.title}"
        columns.append(f"{title} ({number})" if title in seen else title)
        seen.add(title)
    return columns


def _feasibility_fields(
    cell: Cell, evaluation: Evaluation, constraint_columns: list[str]
) -> list[object]:
    """Return an evaluation's `feasible`, its `violation`, and the values of its constraints."""
    if evaluation.constraints is None:
        return [None] * (len(_FEASIBILITY_COLUMNS) + len(constraint_columns))
    # Pair them from the end: a shipped problem's own constraints come first, and have no column.
    pairs = zip(reversed(_constraint_columns(cell)), reversed(evaluation.constraints), strict=False)
    by_column = {}
    for column, components in pairs:
        if components is not None:
            by_column[column] = components[0] if len(components) == 1 else as_text(components)
    violation = evaluation.violation
    return [violation == 0, violation, *map(by_column.get, constraint_columns)]


def _setting_columns(study: Study) -> list[dict[str, object]]:
    """Return each cell's last columns: its algorithm's settings, and whatever else varies."""
    has_labels = any(cell.label != cell.algorithm.name for cell in study.cells)
    varying = _ordered_union(cell.conditions for cell in study.cells)
    varying = [key for key in varying if key != "D"]  # the dimension has its own column
    columns_by_cell = []
    for cell in study.cells:
        columns = {f"algorithm.{key}": value for key, value in cell.algorithm.settings.items()}
        protocol = protocol_fields(cell)
        if has_labels:
            columns["algorithm.label"] = cell.label
        columns |= {key: protocol[key] for key in varying if key in protocol}
        columns |= {
            f"problem.{key}": cell.flat_options[key] for key in cell.flat_options if key in varying
        }
        if cell.maximizes:
            columns["problem.maximize"] = True
        columns_by_cell.append(columns)
    return columns_by_cell


def _ordered_union(groups: Iterable[Iterable[str]]) -> list[str]:
    """Return the names of all groups, each once, in the order in which they first appear."""
    return list(dict.fromkeys(chain.from_iterable(groups)))
