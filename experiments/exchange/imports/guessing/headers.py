"""Recognise a table's header, and decide what each of its columns holds.

A label column says what its row's results are of, as `algorithm` does. A result column holds
results, and its title labels them, as `F5`, `run 3` and `jSO std` do. Every layout therefore comes
down to results with labels.

A long table has a column `problem`, and a column `value` or `error`. Any other table is wide.
"""

import itertools
import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

from de_core.errors import InputError
from experiments.exchange.imports.entries import LayoutError
from experiments.exchange.imports.guessing.column_roles import (
    LABEL_ROLES,
    WEAK_SYNONYMS,
    column_roles,
    compact_title,
    normalize_title,
)
from experiments.exchange.imports.guessing.names import is_problem
from experiments.exchange.imports.guessing.printed_results import starts_with_number
from experiments.exchange.imports.guessing.result_columns import (
    ResultColumn,
    interpret_named_column,
    interpret_title,
    is_standard_error,
    split_statistic,
)
from experiments.exchange.imports.numbers import is_numeric
from experiments.exchange.imports.options import NamedColumn


@dataclass
class TableHeader:
    """The meaning of a table's columns, by their indexes."""

    titles: list[object]
    label_columns: dict[int, str] = field(default_factory=dict)  # each with its role
    result_columns: dict[int, ResultColumn] = field(default_factory=dict)
    is_long: bool = False  # then `value` and `error` are among the label columns
    warnings: list[str] = field(default_factory=list)  # of guesses that may be wrong

    @cached_property
    def ignored_columns(self) -> list[int]:
        """The indexes of the columns that hold neither labels nor results."""
        used = self.label_columns.keys() | self.result_columns.keys()
        return [i for i in range(len(self.titles)) if i not in used]

    def has_column(self, role: str) -> bool:
        """Return whether a label column has this role."""
        return role in self.label_columns.values()


def is_long_header(fields: list[object]) -> bool:
    """Return whether a line is the header of a long table."""
    roles = column_roles(fields)
    return "problem" in roles and ("value" in roles or "error" in roles)


def is_wide_header(fields: list[object], problems: Collection[str]) -> bool:
    """Return whether a line has problems as its titles, or a title `problem` beside others."""
    if "problem" in column_roles(fields):
        return sum(title is not None for title in fields) > 1
    has_numbers = any(re.match(r"[-+−]?[.,]?\d", str(title)) for title in fields)
    return not has_numbers and any(is_problem(title, problems) for title in fields)


def join_header_rows(upper: list[object], lower: list[object], location: str) -> list[object]:
    """Return the titles of a header of two rows, such as `jSO` above `mean` and `std`.

    A name in the upper row also stands for the empty fields to its right, like a merged cell.
    """
    titles = []
    name = None
    statistics_have_names = set()
    for top, bottom in itertools.zip_longest(upper, lower):
        if top is not None:
            name = top
        if bottom is None:
            titles.append(top)
        elif _is_label_title(bottom):
            titles.append(bottom)
        else:
            has_name = name is not None and not _is_label_title(name)
            titles.append(f"{name} {bottom}" if has_name else bottom)
            if split_statistic(bottom).statistic in ("mean", "std"):
                statistics_have_names.add(has_name)
    if statistics_have_names == {True, False}:
        raise LayoutError(f"{location}: put each name above the first of its columns.")
    return titles


def interpret_header(
    titles: list[object], location: str, problems: Collection[str], sample: list[list[object]]
) -> TableHeader:
    """Return what each column holds. `sample` has the table's first rows."""
    columns_with_problems = _columns_with(lambda value: is_problem(value, problems), sample)
    roles = column_roles(titles, columns_with_problems)
    header = _classify_columns(titles, roles, location, problems)
    _warn_of_second_function_column(header, sample)
    if "algorithm" not in roles:
        _choose_algorithms_or_measurement(header, sample)
    header.result_columns = _select_result_columns(header, has_p_values="p_value" in roles)
    _check_distinct_results(header, location)
    _check_run_numbers(header, location)
    return header


def columns_without_algorithm(header: TableHeader, location: str) -> dict[int, ResultColumn]:
    """Return the result columns for a row that names its own algorithm.

    A title cannot name the algorithm there, so such columns are dropped. Raise InputError if
    nothing but deviations remains.
    """
    kept = {i: column for i, column in header.result_columns.items() if not column.algorithm}
    if header.result_columns and all(column.statistic == "std" for column in kept.values()):
        titles = [str(header.titles[i]) for i in header.result_columns]
        role = "error" if header.has_column("run") else "mean"
        raise InputError(
            f"{location}: which column has the results: {', '.join(titles)}? Name it, as in "
            f"{_column_option(role, titles[0])}."
        )
    return kept


def _classify_columns(
    titles: list[object], roles: list[str], location: str, problems: Collection[str]
) -> TableHeader:
    """Return a header with its label columns, and with every column that may hold results."""
    header = TableHeader(titles, is_long=is_long_header(titles))
    label_roles = set(LABEL_ROLES)
    if header.is_long:
        label_roles |= {"value", "error"}
        if "evaluation" in roles and "seconds" in roles:  # delab's export of single evaluations
            label_roles.add("evaluation")
    named_roles = [normalize_title(title) for title in titles if isinstance(title, NamedColumn)]
    user_named_results = "result" in named_roles

    for i, (title, role) in enumerate(zip(titles, roles, strict=True)):
        prefix, _, key = role.partition(".")
        if role in label_roles or (prefix in ("algorithm", "problem") and key):
            if header.has_column(role):
                raise LayoutError(f"{location}: the column {role!r} appears twice.")
            header.label_columns[i] = role
        elif header.is_long or role in ("", "ignore"):
            continue
        elif isinstance(title, NamedColumn):
            header.result_columns[i] = interpret_named_column(title)
        elif role == "n":
            raise InputError(
                f"{location}: is the column {title} `D` or `runs`? Say --column dim={title} or "
                f"--column runs={title}."
            )
        elif user_named_results or is_standard_error(title, titles):
            continue
        elif column := interpret_title(title, roles, problems):
            header.result_columns[i] = column
    return header


def _warn_of_second_function_column(header: TableHeader, sample: list[list[object]]) -> None:
    """Warn if two columns of numbers, such as `No` and `Prob`, could each be the function."""
    numeric = _columns_with(is_numeric, sample)
    chosen = []
    others = []
    for i, title in enumerate(header.titles):
        if i not in numeric or compact_title(str(title)) not in WEAK_SYNONYMS["problem"]:
            continue
        if i not in header.label_columns:
            others.append(title)
        elif header.label_columns[i] == "problem":
            chosen.append(title)
    if chosen and others:
        header.warnings.append(
            f"{chosen[0]} is taken for the function. If {others[0]} is, remove this import and "
            f"say {_column_option('function', others[0])}."
        )


def _choose_algorithms_or_measurement(header: TableHeader, sample: list[list[object]]) -> None:
    """Choose the results of a header that has possible algorithms, as DE, and a measure, as Gap.

    No title proves which columns are the results, so the header gets a warning either way.
    """
    numeric = _columns_with(starts_with_number, sample)
    means = {i: column for i, column in header.result_columns.items() if column.is_mean_or_run}
    algorithms = [i for i, column in means.items() if column.algorithm and i in numeric]
    measures = [i for i, column in means.items() if not column.subject and column.run is None]
    if not (algorithms and measures):
        return

    algorithm_titles = ", ".join(str(header.titles[i]) for i in algorithms)
    measure_title = header.titles[measures[0]]
    is_measure_explicit = any(means[i].quantity or means[i].statistic for i in measures)
    if not is_measure_explicit and (len(algorithms) > 1 or algorithms[0] < measures[0]):
        header.result_columns = {
            i: column for i, column in header.result_columns.items() if not column.is_measurement
        }
        header.warnings.append(
            f"the other titles ({algorithm_titles}) are taken for algorithms, and {measure_title} "
            "is ignored. If it holds the results, remove this import and say "
            f"{_column_option('error', measure_title)}."
        )
    else:
        header.warnings.append(
            f"{measure_title} is taken for an algorithm's results. If those are only under "
            f"{algorithm_titles}, remove this import and say "
            f"{_column_option('ignore', measure_title)}."
        )


def _select_result_columns(header: TableHeader, has_p_values: bool) -> dict[int, ResultColumn]:
    """Return the columns of runs, means and deviations, without ranks, test outcomes and so on.

    A title can mean several things, and the titles around it tell which.
    """
    runs = {i: column for i, column in header.result_columns.items() if column.run is not None}
    if runs:
        return runs  # any statistics only repeat them
    columns = _drop_values_beside_errors(header.result_columns)
    subjects = {column.subject for column in columns.values() if column.is_mean_or_run}
    is_of_one_algorithm = None in subjects  # a title such as `Mean` names no algorithm

    kept = {}
    for i, column in columns.items():
        if column.statistic == "other":
            if column.algorithm and column.algorithm not in subjects and not is_of_one_algorithm:
                # The whole title is an algorithm's name, such as `DE best`.
                kept[i] = ResultColumn(algorithm=str(header.titles[i]))
        elif column.statistic == "std":
            is_of_previous = not column.subject and not is_of_one_algorithm and i - 1 in kept
            kept[i] = replace(kept[i - 1], statistic="std") if is_of_previous else column
        elif column.subject and not column.statistic:
            is_test_outcome = has_p_values and column.subject in "hH"  # whether the test rejects
            if not is_of_one_algorithm and not is_test_outcome:
                kept[i] = column
        else:
            kept[i] = column
    return kept


def _drop_values_beside_errors(columns: dict[int, ResultColumn]) -> dict[int, ResultColumn]:
    """Return the columns without other measurements if one has errors, which those only repeat."""
    measurements = {i for i, column in columns.items() if column.is_measurement}
    errors = {i for i in measurements if columns[i].quantity == "error"}
    if not any(columns[i].is_mean_or_run for i in errors):
        return columns
    return {i: column for i, column in columns.items() if i in errors or i not in measurements}


def _check_distinct_results(header: TableHeader, location: str) -> None:
    """Raise LayoutError if two result columns have the same meaning."""
    titles_by_meaning: dict[ResultColumn, list[str]] = {}
    for i, column in header.result_columns.items():
        titles_by_meaning.setdefault(column, []).append(str(header.titles[i]))
    for titles in titles_by_meaning.values():
        if len(set(titles)) > 1:
            raise LayoutError(
                f"{location}: the columns {titles[0]!r} and {titles[-1]!r} would hold the same "
                "results."
            )
        if len(titles) > 1:
            raise LayoutError(f"{location}: the column {titles[0]!r} appears twice.")


def _check_run_numbers(header: TableHeader, location: str) -> None:
    """Raise LayoutError unless the columns of runs are numbered consecutively from 0 or 1."""
    runs = [column.run for column in header.result_columns.values() if column.run is not None]
    if runs and (runs[0] > 1 or runs != list(range(runs[0], runs[0] + len(runs)))):
        raise LayoutError(
            f"{location}: columns with numbers for names must be runs, as in 1, 2, 3."
        )


def _is_label_title(title: object) -> bool:
    return column_roles([title])[0] in LABEL_ROLES


def _columns_with(is_wanted: Callable[[object], bool], rows: list[list[object]]) -> set[int]:
    """Return the indexes of the columns in which any field satisfies `is_wanted`."""
    columns: set[int] = set()
    for row in rows:
        columns.update(i for i, value in enumerate(row) if is_wanted(value))
    return columns


def _column_option(role: str, title: object) -> str:
    """Return the --column option that gives a column a role, quoted for a shell."""
    return f"--column {shlex.quote(f'{role}={title}')}"
