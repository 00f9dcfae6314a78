"""What the columns of a table mean.

A column either describes its row, as `algorithm` does, or holds results and describes those, as
`F5`, `run 3` and `jSO std` do. So every layout comes down to results with their descriptions.
"""

import itertools
import re
import shlex
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from de_core.errors import InputError
from experiments.exchange.imports import names, numbers
from experiments.exchange.imports.choices import NamedColumn, holds_a_result
from experiments.exchange.imports.entries import LayoutError

Said = dict[str, Any]  # of some results: their algorithm, problem, dim, run, statistic or quantity

_SYNONYMS = {
    "function": "problem",
    "dimension": "dim",
    "fes": "evaluations",
    "evals": "evaluations",
}
# These may mean other things, so they count only where the usual name is absent. They are
# compared without their spaces, points and underscores.
_WEAK_SYNONYMS = {
    "problem": "funcid functionid fid funcnum funcno functionno functionnumber problemid func fun "
    "fn functions benchmark f f# no prob benchmarkfunction testfunction functionname funcname",
    "dim": "d dims dimensions",
    "algorithm": "method alg algo algorithms optimizer optimiser algorithmname algname",
    "statistic": "metric measure stat stats criteria criterion statistics",
    "run": "trial rep repetition replicate runid runno runnumber runindex",
    "evaluations": "nfe nfev maxfes feterm",
    "instance": "iid instanceid",
}
_INDEXES = {*_WEAK_SYNONYMS["problem"].split(), "id", "index", "unnamed:0"}  # never results
DESCRIBING = {"algorithm", "problem", "dim", "run", "evaluations", "budget", "target", "seed"}
DESCRIBING |= {"statistic", "runs", "quantity", "feasible", "violation", "suite", "instance"}
_STATISTICS = {
    "mean": r"mean|avg|ave|average",
    "std": r"std|sd|s\.d|stdev|stddev|st\.?d|std?[ ._]+dev|standard[ _]deviation",
    "other": r"best|worst|min|max|median|var|variance|iqr|rank|mark|sig|sign|p|p[ _-]value|sr|"
    r"success(?:[ _]rate)?|(?:cpu[ _])?time(?: ?\(\w+)?|count|sum|total|\d+%",
}
_AND_STD = re.compile(r"(?i)(mean(?: error| value)?)\s*(?:±|\+/?-|\()\s*(?:std|sd)[ .a-z]*\)?$")
RUN = re.compile(r"(?i)(?:run|r|trial)?[\s_#]*(\d+)(\.0)?")
_NO_RESULTS = re.compile(
    r"(?i)[\W_]+|w/t/l|bias|name|type|f\*|caveat|notes?|source|"
    r"((global[ _])?optim(um|al)|best[ _]known)([ _]?value)?|f_?opt"
)
# Titles that say what was measured, and so are no algorithm's name.
_OF_THE_RUNS = "mean|avg|average|std(?:dev)?|stdev|sd|best|min|worst|max|median"
_RESULT = re.compile(
    rf"(?P<before>{_OF_THE_RUNS})?(?:final|last)?(?P<best>best)?(?:function|abs)?"
    r"(?:(?P<error>err(?:or)?s?)|fitness|fit|objective|obj|cost|score|results?|gap|regret|fval|"
    r"val(?:ue)?s?|(?<=best)sofar|"
    rf"fx|f\(x\)|f(?=best|min)|(?<=best)[fy])(?:val(?:ue)?s?)?(?P<after>{_OF_THE_RUNS})?"
)
_EFFORT = re.compile(
    rf"(?:{_OF_THE_RUNS}|total|num|n|used)?(?:(?:run|wall|cpu|elapsed|exec|execution)?time|elapsed|"
    r"duration|seconds|n?fes|n?fevs?|nfe|feterm|evals|evaluations|iter(?:ation)?s?|generations?|"
    rf"hits?|solved|converged)(?:{_OF_THE_RUNS}|used|\(?(?:m?s|secs?|seconds)\)?)?"
)
_STANDARD_ERROR = re.compile(
    r"(?i)(?:(.*?)[\s_.(]+)?(?:std[ ._]*err|stderror|standard[ _]err(?:or)?|(?<=[\s_(])sem?)[.)]*"
)
_QUANTITY = re.compile(r"(?i)(?:^|[\s_])(error|value)s?$")


def name_of(cell: Any) -> str:
    """Lower case and underscores; the part after `algorithm.` keeps its case."""
    if isinstance(cell, NamedColumn):
        return "result" if cell.role in ("error", "value", "mean") else cell.role
    side, dot, rest = re.sub(r"\s*\.\s*", ".", "" if cell is None else str(cell)).partition(".")
    name = re.sub(r"[\s-]+", "_", side.lower() + (dot + rest if rest else ""))
    return _SYNONYMS.get(name, name)


def _squeezed(title: str) -> str:
    return re.sub(r"[\s_.-]", "", title.lower())


def names_of(cells: list[Any], with_problems: Collection[int] = ()) -> list[str]:
    """Return the columns' usual names. The columns `with_problems` hold names such as F5."""
    found = list(map(name_of, cells))
    roles = {name_of(cell) for cell in cells if isinstance(cell, NamedColumn)}
    if roles:  # the user's choice displaces the columns that have those names
        roles |= {"error", "value"} if "result" in roles else set()
        found = [
            "ignore" if name in roles and not isinstance(cell, NamedColumn) else name
            for name, cell in zip(found, cells, strict=True)
        ]
    squeezed = list(map(_squeezed, found))
    has_small_letters = any(
        letter.islower() for cell in filter(None, cells) for letter in str(cell)
    )
    if "REP" in cells and has_small_letters and not {"algorithm", "error", "value"} & set(found):
        squeezed[cells.index("REP")] = ""  # its capitals make it an algorithm's name
    for usual, synonyms in _WEAK_SYNONYMS.items():
        present = [squeezed.index(synonym) for synonym in synonyms.split() if synonym in squeezed]
        if present and usual not in found:
            found[next((i for i in present if i in with_problems), present[0])] = usual
    return found


def statistic_in(title: Any) -> tuple[str, str | None, str | None]:
    """Of "jSO mean error": the rest, the statistic and the quantity."""
    text, quantity = _AND_STD.sub(r"\1", str(title).rstrip(": ")), None
    if match := _STANDARD_ERROR.fullmatch(text):
        return match[1] or "", "other", None
    if not re.fullmatch(r"(?i).*\bp[ _-]value", text) and (match := _QUANTITY.search(text)):
        text, quantity = text[: match.start()], match[1].lower()
    for statistic, words in _STATISTICS.items():
        after = re.fullmatch(rf"(?i)(?:(.*?)[\s_.(]+)?(?:{words})[.)]*", text)
        before = re.fullmatch(rf"(?i)(?:{words})[\s_.(]+(.*?)\)?", text)
        if match := after or (None if statistic == "other" else before):
            return match[1] or "", statistic, quantity
    return text, None, quantity


def is_standard_error(title: Any, titles: Iterable[Any]) -> bool:
    """Return whether a title is "Std Error", with no "Mean Error" whose deviation it would be."""
    if statistic_in(title)[1:] != ("std", "error"):
        return False
    return all(statistic_in(other)[1:] != ("mean", "error") for other in titles)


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
    doubts: list[str] = field(default_factory=list)  # about what its columns hold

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
        raise LayoutError(f"{place}: put each name above the first of its columns.")
    return titles


def read_header(
    cells: list[Any], place: str, problems: Collection[str], sample: list[list[Any]]
) -> Header:
    """Return what each column means. `sample` has the table's first rows."""
    found = names_of(cells, _columns_with(lambda cell: is_problem(cell, problems), sample))
    header = Header(cells, is_long=is_long(cells))
    is_history = header.is_long and {"evaluation", "seconds"} <= set(found)
    own = ("value", "error", "evaluation")[: header.is_long * (2 + is_history)]
    has_named_results = any(isinstance(c, NamedColumn) and name_of(c) == "result" for c in cells)
    for i, name in enumerate(found):
        side, _, key = name.partition(".")
        if name in (*DESCRIBING, *own) or (side in ("algorithm", "problem") and key):
            if name in header.describing.values():
                raise LayoutError(f"{place}: the column {name!r} appears twice.")
            header.describing[i] = name
        elif header.is_long or name in ("", "ignore"):
            continue
        elif isinstance(cells[i], NamedColumn):
            header.results[i] = _said_by_role(cells[i])
        elif name == "n":
            raise InputError(
                f"{place}: is the column {cells[i]} `D` or `runs`? Say --column dim={cells[i]} or "
                f"--column runs={cells[i]}."
            )
        elif not (has_named_results or is_standard_error(cells[i], cells)):
            header.results[i] = _said_by(cells[i], found, problems)
    _doubt_function_column(header, sample)
    if "algorithm" not in found:
        _choose_algorithms_or_measurement(header, sample)
    header.results = _only_results(header.results, has_p_values="p_value" in found)
    for i, said in header.results.items():
        alike = [str(cells[j]) for j, other in header.results.items() if other == said]
        if len(set(alike)) > 1:
            raise LayoutError(
                f"{place}: the columns {alike[0]!r} and {alike[-1]!r} would hold the same results."
            )
        if len(alike) > 1:
            raise LayoutError(f"{place}: the column {str(cells[i])!r} appears twice.")
    runs = [said["run"] for said in header.results.values() if "run" in said]
    if runs and (runs[0] > 1 or runs != list(range(runs[0], runs[0] + len(runs)))):
        raise LayoutError(f"{place}: columns with numbers for names must be runs, as in 1, 2, 3.")
    return header


def _columns_with(is_wanted: Callable[[Any], bool], rows: list[list[Any]]) -> set[int]:
    return {i for row in rows for i, cell in enumerate(row) if is_wanted(cell)}


def _choose_algorithms_or_measurement(header: Header, sample: list[list[Any]]) -> None:
    """Settle a header that has both possible algorithms, as DE, and a measurement, as Gap.

    No title proves which are the results, so the header gets a doubt either way.
    """
    means = {
        i: said
        for i, said in header.results.items()
        if said and said.get("statistic", "mean") == "mean"
    }
    numeric = _columns_with(holds_a_result, sample)
    named = [i for i, said in means.items() if "algorithm" in said and i in numeric]
    measured = [i for i, said in means.items() if not said.keys() & {"algorithm", "problem", "run"}]
    if not (named and measured):
        return
    titles, title = ", ".join(str(header.titles[i]) for i in named), header.titles[measured[0]]
    is_plainly_the_result = any(means[i].keys() & {"quantity", "statistic"} for i in measured)
    if not is_plainly_the_result and (len(named) > 1 or named[0] < measured[0]):
        header.results = {i: said for i, said in header.results.items() if "result" not in said}
        header.doubts.append(
            f"the other titles ({titles}) are taken for algorithms, and {title} is ignored. If it "
            f"holds the results, remove this import and say {_naming('error', title)}."
        )
    else:
        header.doubts.append(
            f"{title} is taken for an algorithm's results. If those are only under {titles}, "
            f"remove this import and say {_naming('ignore', title)}."
        )


def _doubt_function_column(header: Header, sample: list[list[Any]]) -> None:
    """Add a doubt if two columns of numbers, such as No and Prob, could each be the function."""
    numeric = _columns_with(numbers.is_numeric, sample)
    possible = [
        i
        for i, title in enumerate(header.titles)
        if i in numeric and _squeezed(str(title)) in _WEAK_SYNONYMS["problem"].split()
    ]
    chosen = [header.titles[i] for i in possible if header.describing.get(i) == "problem"]
    others = [header.titles[i] for i in possible if i not in header.describing]
    if chosen and others:
        header.doubts.append(
            f"{chosen[0]} is taken for the function. If {others[0]} is, remove this import and "
            f"say {_naming('function', others[0])}."
        )


def _naming(role: str, title: Any) -> str:
    """Return the option that gives a column its role."""
    return f"--column {shlex.quote(f'{role}={title}')}"


def without_algorithms(header: Header, place: str) -> dict[int, Said]:
    """Return the columns of results for a row that names its algorithm itself."""
    kept = {i: said for i, said in header.results.items() if "algorithm" not in said}
    if header.results and all(said.get("statistic") == "std" for said in kept.values()):
        titles = [str(header.titles[i]) for i in header.results]
        role = "error" if "run" in header.describing.values() else "mean"
        raise InputError(
            f"{place}: which column has the results: {', '.join(titles)}? Name it, as in "
            f"{_naming(role, titles[0])}."
        )
    return kept


def _only_results(columns: dict[int, Said], has_p_values: bool) -> dict[int, Said]:
    """A column's title can mean several things, and those around it tell which."""
    if any("run" in said for said in columns.values()):  # statistics then only repeat the runs
        return {i: said for i, said in columns.items() if "run" in said}
    measured = {i: said for i, said in columns.items() if "result" in said}
    errors = {i: said for i, said in measured.items() if said.get("quantity") == "error"}
    if any(said.get("statistic", "mean") == "mean" for said in errors.values()):
        # Values beside the errors only repeat them.
        columns = {i: said for i, said in columns.items() if i in errors or i not in measured}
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


def _said_by_role(column: NamedColumn) -> Said:
    if column.role in ("error", "value"):
        said: Said = {"quantity": column.role}
    else:
        said = {"statistic": column.role, "quantity": statistic_in(column.title)[2]}
    said["dim"] = names.said_by(column.title).dim
    return {key: value for key, value in said.items() if value}


def _said_by_measure(title: str, is_of_a_run: bool) -> Said | None:
    """Return what a title like "D10 Mean Fitness" or FinalError says; None if it is another."""
    rest, _, dim = names.said_by(title)
    is_verdict = rest.lower() in ("result", "results", "score") and not is_of_a_run
    if is_verdict or _EFFORT.fullmatch(_squeezed(rest)):
        return {}
    if not (match := _RESULT.fullmatch(_squeezed(rest))):
        return None
    if _STANDARD_ERROR.fullmatch(rest):
        return {}
    word = match["before"] or match["after"] or match["best"]
    is_final = not word or (is_of_a_run and word in ("best", "min"))
    statistic = None if is_final else statistic_in(word)[1]
    quantity = "error" if match["error"] else statistic_in(rest)[2]
    said = {"statistic": statistic, "quantity": quantity, "dim": dim}
    return {"result": None} | {key: value for key, value in said.items() if value}


def _said_by(title: Any, header_names: list[str], problems: Collection[str]) -> Said:
    """What a column's title says of its results. Nothing, if it holds none."""
    has_problem_column = "problem" in header_names
    if not has_problem_column and is_problem(title, problems):
        return {"problem": str(title)}
    if match := RUN.fullmatch(str(title)):
        return {"run": int(match[1])} if has_problem_column else {}
    if numbers.is_numeric(title) or _NO_RESULTS.fullmatch(str(title)):
        return {}
    if _squeezed(str(title)) in _INDEXES:
        return {}
    is_of_a_run = "run" in header_names or "seed" in header_names
    if has_problem_column and (measured := _said_by_measure(str(title), is_of_a_run)) is not None:
        return measured
    rest, statistic, quantity = statistic_in(title)
    rest, _, dim = (rest, None, None) if rest.casefold() in problems else names.said_by(rest)
    if not (has_problem_column or is_problem(rest, problems)):
        return {}
    said = {"algorithm" if has_problem_column else "problem": rest, "dim": dim}
    said |= {"statistic": statistic, "quantity": quantity}
    said |= {"title": str(title)} if statistic == "other" else {}
    return {key: value for key, value in said.items() if value} or {"statistic": "mean"}
