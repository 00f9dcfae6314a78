"""Lay out a study as CEC matrices: a row for each checkpoint and a column for each run."""

import io
import re
from collections.abc import Iterator

import numpy as np

from de_core.jit import Matrix
from experiments.common.competitions import SMALL_ERROR, Competition
from experiments.common.console import format_count, warn
from experiments.exchange.atomic_writes import ExportFile
from experiments.exchange.file_names import function_name, function_numbers, safe_file_names
from tracking.records import Cell, RunRecord, tabulate_runs
from tracking.store import ResultsStore


def cec_files(
    store: ResultsStore, cells: list[Cell], competition: Competition | None
) -> Iterator[ExportFile]:
    """Yield a matrix file for each cell, in the competition's official layout if that fits."""
    if not competition:
        yield from _generic_files(store, cells)
        return
    covered = [cell for cell in cells if competition.covers(cell)]
    distinct = {(cell.variant, cell.problem.name, cell.problem.dim) for cell in covered}
    if not covered or len(distinct) < len(covered):
        reason = "has a problem under several protocols" if covered else "lacks its checkpoints"
        warn(f"these files are not in the layout of {competition.title}, as the study {reason}.")
        yield from _generic_files(store, cells)
        return
    if others := [cell for cell in cells if cell not in covered]:
        warn(
            f"{format_count(len(others), 'cell')} without the problems or checkpoints of "
            f"{competition.title} left out, such as {others[0].variant} on "
            f"{others[0].problem_label}."
        )
    if departures := competition.departures(
        [(cell, len(store.finished_runs(cell))) for cell in covered]
    ):
        warn(f"this is not the protocol of {competition.title}: it has {'; '.join(departures)}.")
    yield from _official_files(store, covered, competition)


def _generic_files(store: ResultsStore, cells: list[Cell]) -> Iterator[ExportFile]:
    """Yield `Algorithm_function_D.txt` for each cell, at the study's own checkpoints."""
    algorithms = safe_file_names(cell.variant for cell in cells)
    functions = _functions_in_file_names(cells)
    for cell in cells:
        matrix = tabulate_runs(store.runs(cell), cell.shown_quantity, cell.protocol.checkpoints).T
        name = f"{algorithms[cell.variant]}_{functions[function_name(cell)]}_{cell.problem.dim}.txt"
        yield ExportFile(name, _format_as_text(matrix))


def _functions_in_file_names(cells: list[Cell]) -> dict[str, str]:
    """Map each function to its number if that identifies it, and otherwise to its whole name."""
    numbers = function_numbers(cells)
    suites = {name.split("_")[0] for name in numbers}
    has_own_numbers = all(re.search(rf"_[ft]0*{n}$", name) for name, n in numbers.items())
    if len(suites) == 1 and has_own_numbers:
        return {name: str(number) for name, number in numbers.items()}
    return safe_file_names(numbers)


def _official_files(
    store: ResultsStore, cells: list[Cell], competition: Competition
) -> Iterator[ExportFile]:
    """Yield each cell's file under the name and in the format that the competition asks for."""
    labels = safe_file_names(cell.variant for cell in cells)
    for cell in cells:
        number = int(cell.problem.name[-2:])
        number_without_f2 = max(number - 1, 1)
        name = competition.file_pattern.format(
            label=labels[cell.variant], k=number, j=number_without_f2, dim=cell.problem.dim
        )
        matrix = _official_matrix(competition, cell, store.runs(cell))
        content = _format_as_mat(matrix) if name.endswith(".mat") else _format_as_text(matrix)
        yield ExportFile(name, content)


def _official_matrix(competition: Competition, cell: Cell, runs: list[RunRecord]) -> Matrix:
    """Return the errors at the competition's checkpoints.

    CEC2022 has a further row, with the evaluations that each run needed.
    """
    checkpoints = competition.checkpoints(cell.problem.dim, cell.protocol.budget)
    errors = tabulate_runs(runs, "error", checkpoints).T
    if competition.small_error_in_files is not None:
        errors[errors <= SMALL_ERROR] = competition.small_error_in_files
    if competition.year != 2022:
        return errors
    return np.vstack([errors, [_evaluations_to_solve(cell, run) for run in runs]])


def _evaluations_to_solve(cell: Cell, run: RunRecord) -> int:
    """Return the evaluations after which a run's error was negligible, or else the budget."""
    if run.reached and (cell.is_imported or cell.protocol.target == SMALL_ERROR):
        solved_at = [run.reached]  # exact, whereas the trace has only some counts
    else:
        solved_at = run.evaluations[run.error <= SMALL_ERROR].tolist()
    return min([*solved_at, cell.protocol.budget])


def _format_as_text(matrix: Matrix) -> str:
    return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())


def _format_as_mat(matrix: Matrix) -> bytes:
    from scipy.io import savemat

    content = io.BytesIO()
    savemat(content, {"Min_EV": matrix})
    return content.getvalue()
