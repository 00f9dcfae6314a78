"""What the columns of a table mean.

A column either describes its row, as `algorithm` does, or holds results and describes those, as
`F5`, `run 3` and `jSO std` do. So every layout comes down to results with their descriptions.
"""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from de_core.errors import InputError
from experiments.exchange.imports import names, numbers

Said = dict[str, Any]  # of some results: their algorithm, problem, dim, run, statistic or quantity

_SYNONYMS = {
    "function": "problem",
    "dimension": "dim",
    "fes": "evaluations",
    "evals": "evaluations",
}
# These may mean other things, so they count only where the usual name is absent.
_WEAK_SYNONYMS = {
    "problem": ("func", "fun", "fn", "functions", "benchmark", "f", "f#", "no"),
    "dim": ("d", "dims", "dimensions"),
    "algorithm": ("method", "alg", "algo", "algorithms", "optimizer"),
    "statistic": ("metric", "measure", "stat", "stats", "criteria", "criterion", "statistics"),
    "run": ("trial", "repetition"),
    "evaluations": ("nfe", "nfev", "maxfes", "max_fes"),
}
DESCRIBING = {"algorithm", "problem", "dim", "run", "evaluations", "budget", "target", "seed"}
DESCRIBING |= {"statistic", "runs", "quantity", "feasible", "violation"}
_STATISTICS = {
    "mean": r"mean|avg|ave|average",
    "std": r"std|sd|s\.d|stdev|stddev|st\.?d|std?[ ._]+dev|standard[ _]deviation",
    "other": r"best|worst|min|max|median|var|variance|iqr|rank|mark|sig|sign|p|p[ _-]value|sr|"
    r"success(?:[ _]rate)?|(?:cpu[ _])?time(?: ?\(\w+)?|count|sum|total|\d+%",
}
_AND_STD = re.compile(r"(?i)(mean(?: error| value)?)\s*(?:±|\+/?-|\()\s*(?:std|sd)[ .a-z]*\)?$")
RUN = re.compile(r"(?i)(?:run|r|trial)?[\s_#]*(\d+)(\.0)?")
_NO_RESULTS = re.compile(r"(?i)[\W_]+|w/t/l|optimum|bias|name|type|f\*|caveat|notes?|source")
_QUANTITY = re.compile(r"(?i)(?:^|[\s_])(error|value)s?$")


def name_of(cell: Any) -> str:
    """Lower case and underscores; the part after `algorithm.` keeps its case."""
    side, dot, rest = re.sub(r"\s*\.\s*", ".", "" if cell is None else str(cell)).partition(".")
    name = re.sub(r"[\s-]+", "_", side.lower() + (dot + rest if rest else ""))
    return _SYNONYMS.get(name, name)


def names_of(cells: list[Any]) -> list[str]:
    found = list(map(name_of, cells))
    for usual, synonyms in _WEAK_SYNONYMS.items():
        present = [synonym for synonym in synonyms if synonym in found]
        if present and usual not in found:
            found[found.index(present[0])] = usual
    return found


def statistic_in(title: Any) -> tuple[str, str | None, str | None]:
    """Of "jSO mean error": the rest, the statistic and the quantity."""
    text, quantity = _AND_STD.sub(r"\1", str(title).rstrip(": ")), None
    if not re.fullmatch(r"(?i).*\bp[ _-]value", text) and (match := _QUANTITY.search(text)):
        text, quantity = text[: match.start()], match[1].lower()
    for statistic, words in _STATISTICS.items():
        after = re.fullmatch(rf"(?i)(?:(.*?)[\s_.(]+)?(?:{words})[.)]*", text)
        before = re.fullmatch(rf"(?i)(?:{words})[\s_.(]+(.*?)\)?", text)
        if match := after or (None if statistic == "other" else before):
            return match[1] or "", statistic, quantity
    return text, None, quantity


def is_statistic(cell: Any) -> bool:
    rest, statistic, _ = statistic_in(cell)
    return isinstance(cell, str) and bool(statistic) and not rest


@dataclass
class Header:
    """By the index of a column. One that is in neither is ignored."""

    titles: list[Any]
    describing: dict[int, str] = field(default_factory=dict)
    results: dict[int, dict[str, Any]] = field(default_factory=dict)
    is_long: bool = False  # its results are in `value` and `error`, which count as describing

    @cached_property
    def ignored(self) -> list[int]:
        return [i for i in range(len(self.titles)) if i not in self.describing | self.results]


def is_long(cells: list[Any]) -> bool:
    found = names_of(cells)
    return "problem" in found and bool({"value", "error"} & set(found))


def is_problem(cell: Any, problems: Collection[str]) -> bool:
    """`problems` are in lower case."""
    function = names.function_in(str(cell))
    return str(cell).casefold() in problems or bool(function and function[0])


def is_header(cells: list[Any], problems: Collection[str]) -> bool:
    """Of a table with functions across, or with functions down and anything across."""
    if "problem" in names_of(cells):
        return sum(cell is not None for cell in cells) > 1
    has_numbers = any(re.match(r"[-+−]?[.,]?\d", str(cell)) for cell in cells)
    return not has_numbers and any(is_problem(cell, problems) for cell in cells)


def joined(upper: list[Any], lower: list[Any], place: str) -> list[Any]:
    """Two rows of a header as one. A name above stands for the columns to its right too."""
    titles, above, has_name = [], None, set[bool]()
    for top, below in itertools.zip_longest(upper, lower):
        above = above if top is None else top
        if below is None or names_of([below])[0] in DESCRIBING:
            titles.append(top if below is None else below)
            continue
        is_named = above is not None and names_of([above])[0] not in DESCRIBING
        titles.append(f"{above} {below}" if is_named else below)
        has_name |= {is_named} if statistic_in(below)[1] in ("mean", "std") else set()
    if len(has_name) > 1:
        raise InputError(f"{place}: put each name above the first of its columns.")
    return titles


def read_header(cells: list[Any], place: str, problems: Collection[str]) -> Header:
    found, header = names_of(cells), Header(cells, is_long=is_long(cells))
    is_history = header.is_long and {"evaluation", "seconds"} <= set(found)
    own = ("value", "error", "evaluation")[: header.is_long * (2 + is_history)]
    for i, name in enumerate(found):
        side, _, key = name.partition(".")
        if name in (*DESCRIBING, *own) or (side in ("algorithm", "problem") and key):
            if name in header.describing.values():
                raise InputError(f"{place}: the column {name!r} appears twice.")
            header.describing[i] = name
        elif name == "n" and not header.is_long:
            raise InputError(f"{place}: is the column {cells[i]} `D` or `runs`? Name it so.")
        elif name and not header.is_long:
            header.results[i] = _said_by(cells[i], "problem" in found, problems)
    header.results = _only_results(header.results, has_p_values="p_value" in found)
    for i, said in header.results.items():
        if list(header.results.values()).count(said) > 1:
            raise InputError(f"{place}: the column {cells[i]!r} appears twice.")
    runs = [said["run"] for said in header.results.values() if "run" in said]
    if runs and (runs[0] > 1 or runs != list(range(runs[0], runs[0] + len(runs)))):
        raise InputError(f"{place}: columns with numbers for names must be runs, as in 1, 2, 3.")
    return header


def _only_results(columns: dict[int, Said], has_p_values: bool) -> dict[int, Said]:
    """A column's title can mean several things, and those around it tell which."""
    if any("run" in said for said in columns.values()):  # statistics then only repeat the runs
        return {i: said for i, said in columns.items() if "run" in said}
    means = [said for said in columns.values() if said and said.get("statistic", "mean") == "mean"]
    named = {said.get("algorithm", said.get("problem")) for said in means}
    kept = {}
    for i, said in columns.items():
        name, statistic = said.get("algorithm", said.get("problem")), said.get("statistic")
        if statistic == "other" and name and not named & {name, None} and "algorithm" in said:
            kept[i] = {"algorithm": said["title"]}  # such as DE best
        elif statistic == "std" and not name and None not in named and i - 1 in kept:
            kept[i] = kept[i - 1] | {"statistic": "std"}
        elif name and not statistic and (None in named or (has_p_values and name in "hH")):
            continue  # it adds to one algorithm's table, or says whether a test rejects
        elif said and statistic != "other":
            kept[i] = said
    return kept


def _said_by(title: Any, has_problem_column: bool, problems: Collection[str]) -> Said:
    """What a column's title says of its results. Nothing, if it holds none."""
    if not has_problem_column and is_problem(title, problems):
        return {"problem": str(title)}
    if match := RUN.fullmatch(str(title)):
        return {"run": int(match[1])} if has_problem_column else {}
    if numbers.is_numeric(title) or _NO_RESULTS.fullmatch(str(title)):
        return {}
    rest, statistic, quantity = statistic_in(title)
    rest, _, dim = (rest, None, None) if rest.casefold() in problems else names.said_by(rest)
    if not (has_problem_column or is_problem(rest, problems)):
        return {}
    said = {"algorithm" if has_problem_column else "problem": rest, "dim": dim}
    said |= {"statistic": statistic, "quantity": quantity}
    said |= {"title": str(title)} if statistic == "other" else {}
    return {key: value for key, value in said.items() if value} or {"statistic": "mean"}
