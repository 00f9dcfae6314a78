"""Print what an import has read, ignored and stored, and its warnings."""

from collections import defaultdict

from experiments.common.console import format_count, say, warn
from experiments.exchange.imports.cells import ImportedCell
from experiments.exchange.imports.entries import NAMED_BY_COLUMNS, ImportNotes

_MAX_LINES = 12
_MAX_SIMILAR_WARNINGS = 4


def print_summary(imported: list[ImportedCell], notes: ImportNotes) -> None:
    """Print what was read and ignored, then the warnings. Long lists are cut short."""
    problems_by_description = defaultdict(list)
    for item in imported:
        problems_by_description[_describe_results(item)].append(item.entry.problem)
    lines = [
        f"Read {description}, on {_describe_problems(problems)}."
        for description, problems in problems_by_description.items()
    ]
    for line in _shorten(lines, _MAX_LINES):
        say(line)
    if notes.ignored:
        say(f"Ignored: {'; '.join(_shorten(notes.ignored, _MAX_LINES))}.")
    _print_warnings(notes.warnings)


def print_totals(
    imported: list[ImportedCell], study_name: str, is_new_study: bool, replaced_cells: int
) -> None:
    """Print how many runs and means were stored, and how many earlier cells they replace."""
    amounts = []
    if run_count := sum(len(item.runs) for item in imported):
        amounts.append(format_count(run_count, "run"))
    if mean_count := sum(not item.runs for item in imported):
        amounts.append(format_count(mean_count, "mean"))
    labels = ", ".join(dict.fromkeys(item.cell.label for item in imported))
    study = f"the new study {study_name}" if is_new_study else study_name
    line = f"Imported {' and '.join(amounts)} of {labels} into {study}"
    if replaced_cells:
        line += f", in place of {format_count(replaced_cells, 'cell')} imported before"
    say(f"{line}.")


def _print_warnings(warnings: list[str]) -> None:
    """Print the first few warnings of each kind. Those of a kind end in the same three words."""
    by_ending = defaultdict(list)
    for warning in warnings:
        by_ending[tuple(warning.split()[-3:])].append(warning)
    for similar in by_ending.values():
        for line in _shorten(similar, _MAX_SIMILAR_WARNINGS):
            warn(line)


def _describe_results(item: ImportedCell) -> str:
    """Return a phrase such as `jSO at D = 10: errors of 51 runs after 100,000 evaluations`."""
    cell = item.cell
    quantity = (
        cell.shown_quantity if item.entry.quantity == NAMED_BY_COLUMNS else item.entry.quantity
    )
    if not cell.summary:
        what = f"{quantity}s of {format_count(len(item.runs), 'run')}"
    elif cell.summary["std"] is None or not cell.summary["runs"]:
        lacking = "deviations" if cell.summary["std"] is None else "--runs"
        what = f"mean {quantity}s (without {lacking} they are ranked, but not tested)"
    else:
        what = f"mean {quantity}s of {format_count(cell.summary['runs'], 'run')}"
    checkpoints = cell.protocol.checkpoints
    when = f"at {len(checkpoints):,} checkpoints up to" if len(checkpoints) > 1 else "after"
    return f"{cell.label} at D = {cell.problem.dim}: {what} {when} {checkpoints[-1]:,} evaluations"


def _describe_problems(problems: list[str]) -> str:
    """Return the names of a few problems, or the number and the range of many."""
    names = sorted(set(problems))
    if len(names) <= 3:
        return ", ".join(names)
    return f"{len(names)} problems from {names[0]} to {names[-1]}"


def _shorten(lines: list[str], limit: int) -> list[str]:
    """Return the first `limit` distinct lines, followed by a count of any others."""
    distinct = list(dict.fromkeys(lines))
    if len(distinct) <= limit:
        return distinct
    return [*distinct[:limit], f"and {len(distinct) - limit:,} more"]
