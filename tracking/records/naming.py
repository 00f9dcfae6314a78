"""Find the settings and conditions that distinguish a study's cells, and so make up their names."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from tracking.records.cell import Cell, algorithm_fields, problem_and_dim, protocol_fields
from tracking.records.encoding import is_number
from tracking.records.imported import relabel_imports

_LOG_AXIS_RATIO = 50  # a sweep gets a log axis if its values span at least this factor

_Fields = dict[str, Any]  # a cell's settings, or its options and protocol


def name_cells(cells: list[Cell]) -> None:
    """Set each cell's `conditions` and `swept_settings`, and relabel imports with taken labels.

    A setting that differs only between problems does not count as swept.
    """
    relabel_imports(cells)
    _set_conditions(cells)
    _set_swept_settings(cells)  # uses `problem_label`, which depends on the conditions


def _set_conditions(cells: list[Cell]) -> None:
    by_problem = defaultdict(list)
    for cell in cells:
        by_problem[problem_and_dim(cell)].append(cell)
    dim_counts = Counter(name for name, _ in by_problem)
    for (name, dim), same_problem in by_problem.items():
        rows = [cell.flat_options | protocol_fields(cell) for cell in same_problem]
        keys = _varying_keys(rows)
        for cell, row in zip(same_problem, rows, strict=True):
            cell.conditions = {"D": dim} if dim_counts[name] > 1 else {}
            if "horizon" in row:  # it is not the run that its budget alone would have made
                cell.conditions["horizon"] = row["horizon"]
            if keys:
                cell.conditions |= {k: v for k, v in row.items() if k in keys}


def _set_swept_settings(cells: list[Cell]) -> None:
    by_label = defaultdict(list)
    for cell in cells:
        by_label[cell.label].append(cell)
    for same_label in by_label.values():
        rows = [algorithm_fields(cell) for cell in same_label]
        keys = _distinguishing_keys([cell.problem_label for cell in same_label], rows)
        for cell, row in zip(same_label, rows, strict=True):
            cell.swept_settings = {k: v for k, v in row.items() if k in keys}


def _distinguishing_keys(problems: list[str], rows: list[_Fields]) -> set[str]:
    """Return the settings that distinguish the cells on each problem, without redundant ones.

    `problems` and `rows` hold each cell's problem label and settings. A setting is redundant if the
    remaining settings distinguish just as many cells.
    """
    rows_by_problem = defaultdict(list)
    for problem, row in zip(problems, rows, strict=True):
        rows_by_problem[problem].append(row)
    keys = set[str]().union(*map(_varying_keys, rows_by_problem.values()))
    columns = {key: [repr(row.get(key)) for row in rows] for key in keys}

    def count_distinct_cells(keys: set[str]) -> int:
        selected = [columns[key] for key in keys]
        return len(set(zip(problems, *selected, strict=True)))

    if "algorithm" in keys:
        # Drop first the settings that only some algorithms have: they do not say which is which.
        shared = set(rows[0]).intersection(*rows)
        removal_order = sorted(keys - shared) + sorted((keys & shared) - {"algorithm"})
    else:
        # Drop first the settings with the most values.
        removal_order = sorted(keys, key=lambda key: (-len(set(columns[key])), key))
    distinct_count = count_distinct_cells(keys)
    for key in removal_order:
        if count_distinct_cells(keys - {key}) == distinct_count:
            keys.remove(key)
    return keys


def _varying_keys(rows: list[_Fields]) -> set[str]:
    """Return the keys whose values differ between the rows. A missing value counts as None."""
    first = rows[0]
    differing = [row for row in rows if row != first]
    keys = set(first).union(*differing)
    return {key for key in keys if any(row.get(key) != first.get(key) for row in differing)}


class SweptSetting(NamedTuple):
    """A numeric setting that a study sweeps, as an axis for plots."""

    name: str
    needs_log_axis: bool


def numeric_sweeps(cells: Iterable[Cell]) -> list[SweptSetting]:
    """Return the numeric settings that are swept, with the one that has the most values first."""
    values = defaultdict(set)
    for cell in cells:
        for name, value in cell.swept_settings.items():
            if is_number(value):
                values[name].add(value)
    sweeps = []
    for name in sorted(values, key=lambda name: -len(values[name])):
        needs_log_axis = 0 < _LOG_AXIS_RATIO * min(values[name]) <= max(values[name])
        sweeps.append(SweptSetting(name, needs_log_axis))
    return sweeps


def main_sweep(cells: Iterable[Cell]) -> SweptSetting | None:
    """Return the numeric setting that is swept over the most values, or None if there is none."""
    return next(iter(numeric_sweeps(cells)), None)
