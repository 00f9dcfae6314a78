"""Work out what a column's title says about the results below it: `F5`, `run 3` or `jSO std`."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from experiments.exchange.imports.guessing.column_roles import WEAK_SYNONYMS, compact_title
from experiments.exchange.imports.guessing.names import is_problem, split_name
from experiments.exchange.imports.numbers import is_numeric
from experiments.exchange.imports.options import NamedColumn

RUN_NUMBER = re.compile(r"(?i)(?:run|r|trial)?[\s_#]*(\d+)(\.0)?")

_STATISTIC_WORDS = {
    "mean": r"mean|avg|ave|average",
    "std": r"std|sd|s\.d|stdev|stddev|st\.?d|std?[ ._]+dev|standard[ _]deviation",
    "other": r"best|worst|min|max|median|var|variance|iqr|rank|mark|sig|sign|p|p[ _-]value|sr|"
    r"success(?:[ _]rate)?|(?:cpu[ _])?time(?: ?\(\w+)?|count|sum|total|\d+%",
}
_MEAN_AND_STD = re.compile(
    r"(?i)(mean(?: error| value)?)\s*(?:±|\+/?-|\()\s*(?:std|sd)[ .a-z]*\)?$"
)
_STANDARD_ERROR = re.compile(
    r"(?i)(?:(.*?)[\s_.(]+)?(?:std[ ._]*err|stderror|standard[ _]err(?:or)?|(?<=[\s_(])sem?)[.)]*"
)
_QUANTITY_AT_END = re.compile(r"(?i)(?:^|[\s_])(error|value)s?$")

# Titles of columns that never hold results.
_INDEX_TITLES = {*WEAK_SYNONYMS["problem"], "id", "index", "unnamed:0"}
_REMARK_TITLE = re.compile(
    r"(?i)[\W_]+|w/t/l|bias|name|type|f\*|caveat|notes?|source|"
    r"((global[ _])?optim(um|al)|best[ _]known)([ _]?value)?|f_?opt"
)

# Titles that say what was measured, and so are no algorithm's name. They match a `compact_title`.
_AGGREGATE = "mean|avg|average|std(?:dev)?|stdev|sd|best|min|worst|max|median"
_OBJECTIVE_TITLE = re.compile(
    rf"(?P<before>{_AGGREGATE})?(?:final|last)?(?P<best>best)?(?:function|abs)?"
    r"(?:(?P<error>err(?:or)?s?)|fitness|fit|objective|obj|cost|score|results?|gap|regret|fval|"
    r"val(?:ue)?s?|(?<=best)sofar|"
    rf"fx|f\(x\)|f(?=best|min)|(?<=best)[fy])(?:val(?:ue)?s?)?(?P<after>{_AGGREGATE})?"
)
_EFFORT_TITLE = re.compile(
    rf"(?:{_AGGREGATE}|total|num|n|used)?(?:(?:run|wall|cpu|elapsed|exec|execution)?time|elapsed|"
    r"duration|seconds|n?fes|n?fevs?|nfe|feterm|evals|evaluations|iter(?:ation)?s?|generations?|"
    rf"hits?|solved|converged)(?:{_AGGREGATE}|used|\(?(?:m?s|secs?|seconds)\)?)?"
)


@dataclass(frozen=True)
class ResultColumn:
    """What a column's title says about its results. None means that it does not say."""

    algorithm: str | None = None
    problem: str | None = None
    run: int | None = None
    dim: int | None = None
    statistic: str | None = None  # "mean", "std" or "other"
    quantity: str | None = None  # "error" or "value"
    is_measurement: bool = False  # the title says what was measured, as `Fitness` or `Gap` does

    @property
    def subject(self) -> str | None:
        """The algorithm or the problem that the title names."""
        return self.algorithm or self.problem

    @property
    def is_mean_or_run(self) -> bool:
        """Whether the column holds results proper, and not deviations, ranks or the like."""
        return self.statistic in (None, "mean")

    @cached_property
    def labels(self) -> dict[str, object]:
        """The labels that the title gives to each result below it, by their roles."""
        roles = ("algorithm", "problem", "run", "dim", "statistic", "quantity")
        return {role: getattr(self, role) for role in roles if getattr(self, role) is not None}


class StatisticTitle(NamedTuple):
    """A title such as `jSO mean error`, taken apart."""

    rest: str
    statistic: str | None  # "mean", "std" or "other"
    quantity: str | None  # "error" or "value"


def split_statistic(title: object) -> StatisticTitle:
    """Take the statistic and the quantity out of a title."""
    text = _MEAN_AND_STD.sub(r"\1", str(title).rstrip(": "))
    if match := _STANDARD_ERROR.fullmatch(text):
        return StatisticTitle(match[1] or "", "other", None)
    quantity = None
    is_p_value = re.fullmatch(r"(?i).*\bp[ _-]value", text)
    if not is_p_value and (match := _QUANTITY_AT_END.search(text)):
        quantity = match[1].lower()
        text = text[: match.start()]
    for statistic, words in _STATISTIC_WORDS.items():
        match = re.fullmatch(rf"(?i)(?:(.*?)[\s_.(]+)?(?:{words})[.)]*", text)  # as in jSO mean
        if not match and statistic != "other":
            match = re.fullmatch(rf"(?i)(?:{words})[\s_.(]+(.*?)\)?", text)  # as in mean(jSO)
        if match:
            return StatisticTitle(match[1] or "", statistic, quantity)
    return StatisticTitle(text, None, quantity)


def is_statistic(field: object) -> bool:
    """Return whether a field names a statistic and nothing else, as `Mean` or `Std error` does."""
    if not isinstance(field, str):
        return False
    parts = split_statistic(field)
    return bool(parts.statistic) and not parts.rest


def is_standard_error(title: object, all_titles: Iterable[object]) -> bool:
    """Return whether a title is "Std Error", with no "Mean Error" whose deviation it would be."""

    def is_of_errors(candidate: object, statistic: str) -> bool:
        parts = split_statistic(candidate)
        return parts.statistic == statistic and parts.quantity == "error"

    if not is_of_errors(title, "std"):
        return False
    return not any(is_of_errors(other, "mean") for other in all_titles)


def interpret_named_column(column: NamedColumn) -> ResultColumn:
    """Return the meaning of a column that --column calls `error`, `value`, `mean` or `std`."""
    dim = split_name(column.title).dim or None
    if column.role in ("error", "value"):
        return ResultColumn(dim=dim, quantity=column.role)
    quantity = split_statistic(column.title).quantity
    return ResultColumn(dim=dim, statistic=column.role, quantity=quantity)


def interpret_title(
    title: object, roles: list[str], problems: Collection[str]
) -> ResultColumn | None:
    """Return what a title says about the results below it, or None if there are none.

    `roles` are those of the whole header. If one column names the problems, the titles of results
    name runs, measurements or algorithms. Otherwise they must name problems.
    """
    text = str(title)
    has_problem_column = "problem" in roles
    if not has_problem_column and is_problem(text, problems):
        return ResultColumn(problem=text)
    if match := RUN_NUMBER.fullmatch(text):
        return ResultColumn(run=int(match[1])) if has_problem_column else None
    if is_numeric(title) or _REMARK_TITLE.fullmatch(text) or compact_title(text) in _INDEX_TITLES:
        return None
    if has_problem_column:
        rows_are_runs = "run" in roles or "seed" in roles
        if _is_other_measurement(text, rows_are_runs):
            return None
        if measurement := _interpret_measurement(text, rows_are_runs):
            return measurement

    name, statistic, quantity = split_statistic(text)
    dim = None
    if name.casefold() not in problems:
        name, _, dim = split_name(name)
    if not (has_problem_column or is_problem(name, problems)):
        return None
    if not (name or dim or statistic or quantity):
        statistic = "mean"
    return ResultColumn(
        algorithm=name if name and has_problem_column else None,
        problem=None if has_problem_column else name,
        dim=dim or None,
        statistic=statistic,
        quantity=quantity,
    )


def _is_other_measurement(title: str, rows_are_runs: bool) -> bool:
    """Return whether a title is that of a test's verdict, a time, a count or a standard error."""
    name = split_name(title).rest
    is_verdict = name.lower() in ("result", "results", "score") and not rows_are_runs
    if is_verdict or _EFFORT_TITLE.fullmatch(compact_title(name)):
        return True
    return bool(_OBJECTIVE_TITLE.fullmatch(compact_title(name)) and _STANDARD_ERROR.fullmatch(name))


def _interpret_measurement(title: str, rows_are_runs: bool) -> ResultColumn | None:
    """Return the meaning of a title like `D10 Mean Fitness` or `FinalError`, or else None."""
    name, _, dim = split_name(title)
    match = _OBJECTIVE_TITLE.fullmatch(compact_title(name))
    if not match:
        return None
    aggregate = match["before"] or match["after"] or match["best"]
    # The best of one run is its final result, whereas the best of several runs is a statistic.
    is_final_result = not aggregate or (rows_are_runs and aggregate in ("best", "min"))
    return ResultColumn(
        dim=dim or None,
        statistic=None if is_final_result else split_statistic(aggregate).statistic,
        quantity="error" if match["error"] else split_statistic(name).quantity,
        is_measurement=True,
    )
