"""Refuse imported results that are impossible, and warn of those that are suspect."""

from collections import defaultdict

import numpy as np

from de_core.errors import InputError
from de_core.problems import DEFINITIONS
from experiments.common.console import format_count
from experiments.exchange.imports.cells import ImportedCell
from experiments.exchange.imports.entries import (
    NAMED_BY_COLUMNS,
    SHIPPED_PROBLEMS,
    ImportNotes,
    optimum_of,
)
from experiments.exchange.imports.runs import NEGATIVE_ERROR_TOLERANCE, find_rises
from tracking.records import Cell

# Ratios of a lowest error to the optimal value. The first allows for rounding in print.
_AT_OPTIMUM, _NEAR_OPTIMUM, _FAR_FROM_OPTIMUM = 0.995, 1.05, 3
_SHARE_OF_SUSPECTS, _SEVERAL_PROBLEMS = 0.75, 3


def validate_results(
    imported: list[ImportedCell], all_cells: list[Cell], notes: ImportNotes
) -> None:
    """Raise InputError for impossible results, and add a warning to `notes` for suspect ones.

    `all_cells` are the cells that the study will have after the import, already named.
    """
    by_label = defaultdict(list)
    for item in imported:
        _check_negative_errors(item, notes)
        _warn_of_worsening_runs(item, notes)
        by_label[item.cell.label].append(item)
    for label, items in by_label.items():
        _check_values_taken_for_errors(items, notes)
        _warn_of_limited_comparison(label, [item.cell for item in items], all_cells, notes)


def _check_negative_errors(item: ImportedCell, notes: ImportNotes) -> None:
    """Refuse a final error far below zero on a problem with a certain optimum. Warn of others."""
    entry = item.entry
    cell = item.cell
    lowest = np.nan_to_num(item.final_errors, posinf=0.0).min()
    rounding = cell.summary["rounding"] if cell.summary else 0.0
    if lowest >= -NEGATIVE_ERROR_TOLERANCE - rounding:
        return

    problem = cell.problem.name
    finding = f"{entry.location}: {cell.label} has an error of {lowest:.4g} on {problem}"
    is_optimum_certain = problem in SHIPPED_PROBLEMS and not cell.is_constrained
    three_digit_rounding = 0.01 + 0.005 * abs(optimum_of(cell.problem) or 0.0)
    if not is_optimum_certain or lowest >= -three_digit_rounding:
        notes.warnings.append(f"{finding}, so it is beyond the optimum, or rounded.")
        return
    if entry.quantity == NAMED_BY_COLUMNS:
        hint = "Are its errors and values named the other way round, or is it another problem?"
    else:
        other = "value" if entry.quantity == "error" else "error"
        hint = f"If these are {other}s, say --quantity {other}."
    raise InputError(f"{finding}, which is impossible. {hint}")


def _warn_of_worsening_runs(item: ImportedCell, notes: ImportNotes) -> None:
    if any(find_rises(getattr(run, item.cell.measure)).any() for run in item.runs):
        notes.warnings.append(
            f"{item.entry.location}: a run gets worse with more evaluations, which its best so far "
            "cannot."
        )


def _check_values_taken_for_errors(items: list[ImportedCell], notes: ImportNotes) -> None:
    """Refuse or warn if one algorithm's errors look like values, which include a problem's bias.

    The sign of that is that, on most problems with a positive optimum, no error is below it. The
    import is refused only if that is likely, and nobody has said that the results are errors.
    """
    with_ratios = []  # each item, with the ratio of its lowest error to the optimal value
    for item in items:
        optimum = optimum_of(item.cell.problem) if item.entry.problem in DEFINITIONS else None
        if optimum and optimum > 1 and item.entry.quantity != "value" and item.entry.has_errors:
            with_ratios.append((item, item.final_errors.min() / optimum))
    suspects = [(item, ratio) for item, ratio in with_ratios if ratio >= _AT_OPTIMUM]
    if not suspects or len(suspects) < _SHARE_OF_SUSPECTS * len(with_ratios):
        return

    nearest, lowest_ratio = min(suspects, key=lambda suspect: suspect[1])
    finding = (
        f"{nearest.entry.location}: the errors of {nearest.cell.label} are not below their "
        "problems' optimal values, so they may be values, with the bias in them."
    )
    suspect_problems = {item.entry.problem for item, _ in suspects}
    is_likely = lowest_ratio < _NEAR_OPTIMUM or len(suspect_problems) >= _SEVERAL_PROBLEMS
    if nearest.is_quantity_assumed and is_likely:
        raise InputError(f"{finding} Say --quantity value or --quantity error.")
    is_possible = nearest.is_quantity_assumed and lowest_ratio < _FAR_FROM_OPTIMUM
    has_values_too = any(not np.isnan(run.value).all() for run in nearest.entry.runs.values())
    if (is_likely or is_possible) and not has_values_too:
        notes.warnings.append(finding)


def _warn_of_limited_comparison(
    label: str, new_cells: list[Cell], all_cells: list[Cell], notes: ImportNotes
) -> None:
    """Warn where an algorithm's problems or budgets differ from those of the study's own runs."""
    own_instances = {cell.problem_label for cell in all_cells if not cell.is_imported}
    if not own_instances:
        return
    if unmatched := [cell for cell in new_cells if cell.problem_label not in own_instances]:
        notes.warnings.append(
            f"the study has no runs like those of {label} on {_name_problems(unmatched)}. They are "
            "stored, and will be compared once it has."
        )
    compared = [cell for cell in new_cells if cell.problem_label in own_instances]
    _warn_of_other_budgets(label, compared, notes)
    lacking = own_instances - {cell.problem_label for cell in all_cells if cell.label == label}
    if compared and lacking:
        notes.warnings.append(
            f"{label} lacks {len(lacking)} of the study's "
            f"{format_count(len(own_instances), 'problem')}, and is compared only on those that it "
            "has."
        )


def _warn_of_other_budgets(label: str, cells: list[Cell], notes: ImportNotes) -> None:
    """Warn of cells that have no result at the study's budget, or that ran well past it."""
    without_budget = []
    past_budget = []
    for cell in cells:
        if cell.protocol.budget not in cell.protocol.checkpoints:
            without_budget.append(cell)
        elif cell.protocol.checkpoints[-1] > 1.05 * cell.protocol.budget:
            past_budget.append(cell)
    if without_budget:
        protocol = without_budget[0].protocol
        notes.warnings.append(
            f"{label} has no result at the study's budget of {protocol.budget:,} on "
            f"{_name_problems(without_budget)}, and is left out of the comparison there."
        )
    if past_budget:
        protocol = past_budget[0].protocol
        notes.warnings.append(
            f"{label} is compared at the study's budget of {protocol.budget:,} on "
            f"{_name_problems(past_budget)}, but ran on to {protocol.checkpoints[-1]:,}. An "
            "algorithm that paces itself by its budget is at a disadvantage there."
        )


def _name_problems(cells: list[Cell]) -> str:
    """Return the first cell's problem and the number of others: `yao_f01 (D = 10) and 2 more`."""
    first = f"{cells[0].problem.name} (D = {cells[0].problem.dim})"
    return f"{first} and {len(cells) - 1} more" if len(cells) > 1 else first
