"""Making an entry a cell of the study."""

import math
from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from de_core.engine.run import MAX_CHECKPOINTS, trace_grid
from de_core.errors import InputError, flag, unknown
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from experiments.exchange.imports import names, numbers, stops
from experiments.exchange.imports.entries import Entry, Notes, Options, Series
from tracking.records import PROTOCOL, Cell, Run, adopt_protocols, digest, import_label


def _conditions(cell: Cell) -> dict[str, Any]:
    """In lower case, as a file's columns are read."""
    found = cell.options | cell.spec | {"maximize": cell.maximizes}
    return {key.lower(): value for key, value in found.items()}


def check_problems(entries: list[Entry], cells: list[Cell]) -> None:
    """A shipped problem that the study lacks may come along with some that it has."""
    known = dict.fromkeys(cell.spec["problem"] for cell in cells)
    if all(cell.imported for cell in cells):
        return
    has_some = any(entry.problem in known for entry in entries)
    for entry in entries:
        is_shipped = entry.problem in names.SHIPPED or entry.problem.startswith("ioh_")
        if entry.problem.startswith("ioh_cec") and not has_some:
            raise InputError(
                f"{entry.place}: ioh's version of this function is not the organisers'."
            )
        if entry.problem not in known and not (has_some and is_shipped):
            raise InputError(
                f"{entry.place}: the study has an {unknown('problem', entry.problem, known)}"
            )


def check_directions(entries: list[Entry], cells: list[Cell]) -> None:
    """Refuse a file that maximises what is minimised here, or the other way round."""
    directions = defaultdict(set, {name: {False} for name in names.SHIPPED})
    for cell in (cell for cell in cells if not cell.imported):
        directions[cell.spec["problem"]].add(cell.maximizes)
    for entry in entries:
        if entry.maximizes is not None and directions[entry.problem] == {not entry.maximizes}:
            said, ours = ("maxim", "minim") if entry.maximizes else ("minim", "maxim")
            raise InputError(
                f"{entry.place}: these runs {said}ise {entry.problem}, which is {ours}ised here."
            )


def apply_instances(entries: list[Entry], cells: list[Cell], notes: Notes) -> None:
    """Make each entry's instance one of its conditions, if its problem has instances."""
    with_instances = {cell.spec["problem"] for cell in cells if "instance" in cell.options}
    with_instances |= set(bbob.NAMES)
    first: dict[tuple[str, int | None], Any] = {}
    for entry in (entry for entry in entries if entry.instance is not None):
        if entry.problem in with_instances:
            entry.conditions.setdefault("instance", entry.instance)
        elif first.setdefault((entry.problem, entry.dim), entry.instance) == entry.instance:
            notes.ignored.append("the instance of problems that have none")
        else:
            raise InputError(
                f"{entry.place}: this is a second instance of {entry.problem}, which has none "
                "here. Say --column problem.instance=TITLE to keep them apart, or --column "
                "ignore=TITLE to take them for runs of one problem."
            )


def counterpart(entry: Entry, cells: list[Cell]) -> Cell | None:
    """A cell of the study on the same problem, which supplies what the file leaves unsaid."""
    found = [
        cell
        for cell in cells
        if cell.spec["problem"] == entry.problem
        and entry.dim in (None, cell.spec["dim"])
        and all(_conditions(cell).get(key) == value for key, value in entry.conditions.items())
    ]
    found = [cell for cell in found if not cell.imported] or found
    last = entry.summary.evaluations if entry.summary else max(_ends(entry), default=None)
    found = [cell for cell in found if cell.spec["budget"] == last] or found
    if len(instances := {cell.instance for cell in found}) > 1:
        hint = " Name the dimension with --dim." if len({c.spec["dim"] for c in found}) > 1 else ""
        raise InputError(
            f"{entry.place}: this could be any of {', '.join(sorted(instances))}.{hint}"
        )
    return found[0] if found else None


def has_no_budget(entry: Entry, like: Cell | None, options: Options) -> bool:
    """Neither the file, nor the user, nor the study says when its results were taken."""
    if entry.matrix is not None:
        is_stated = min(entry.matrix.shape) > 1
    else:
        is_stated = bool(_stated_counts(entry, options))
    return not (like or is_stated or options.evaluations)


def dim_of(entry: Entry, like: Cell | None) -> int:
    dims = (DEFINITIONS[entry.problem].dims if entry.problem in DEFINITIONS else None) or ()
    dim = entry.dim or (like.spec["dim"] if like else dims[0] if len(dims) == 1 else None)
    if dim is None:
        raise InputError(f"{entry.place}: a dim is needed, in a column or as --dim.")
    is_official = entry.problem.startswith("cec2020") and dim == 5
    if dims and dim not in dims and not is_official and entry.matrix is not None:
        raise InputError(f"{entry.place}: {entry.problem} has no dimension {dim}.")
    return dim


def name_results(entry: Entry, like: Cell | None, options: Options) -> None:
    """Those of which nobody says what they are, are what the study's tables show."""
    if entry.quantity == "named":
        return
    usual = like or DEFINITIONS.get(entry.problem)
    shown = "error" if not usual or usual.measure == "error" else "value"
    unknown_optimum = "value" if entry.conditions.get("maximize") and not like else shown
    entry.quantity = options.quantity or entry.quantity or unknown_optimum
    if entry.quantity == "value":
        entry.runs = {k: r._replace(value=r.error, error=r.value) for k, r in entry.runs.items()}


def optimum_of(spec: dict[str, Any]) -> float | None:
    definition = DEFINITIONS.get(spec["problem"])
    if definition and definition.optimum:
        return definition.optimum(spec["dim"])
    return spec["options"].get("optimum")


def extend_stopped_runs(
    paired: list[tuple[Entry, Cell | None]], options: Options, notes: Notes
) -> None:
    """Let each run that stopped at its target keep its last result up to the budget."""
    paired = [(entry, like) for entry, like in paired if _ends(entry) and not entry.is_trace]
    solved = [_solved_runs(entry, like, options) for entry, like in paired]
    # If no runs of an algorithm end at different counts, each function may have its own budget.
    labels_with_stops = {entry.label for entry, _ in paired if len(_ends(entry)) > 1}
    checkpoints_by_budget: dict[tuple[str, int | None], dict[int, list[int]]] = defaultdict(dict)
    for (entry, _), numbers_solved in zip(paired, solved, strict=True):
        for k in entry.runs.keys() - numbers_solved:
            if counts := entry.runs[k].evaluations.tolist():
                checkpoints_by_budget[entry.label, entry.dim][counts[-1]] = counts
    for (entry, like), numbers_solved in zip(paired, solved, strict=True):
        later = stops.later_checkpoints(entry, like, options)
        lacks_budget = not later and entry.matrix is None and numbers_solved == entry.runs.keys()
        budgets = checkpoints_by_budget[entry.label, entry.dim]
        if lacks_budget and entry.label in labels_with_stops and len(budgets) == 1:
            [later] = budgets.values()
        stops.extend(entry, numbers_solved, later, stops.target_of(entry, like, options))
        if lacks_budget and (end := max(_ends(entry))) not in budgets:
            notes.warnings.append(
                f"{entry.place}: all runs on {entry.problem} are solved, and {end:,} evaluations "
                "are taken for the budget. If they stopped early, remove this import and give the "
                "budget with --evaluations."
            )


def _ends(entry: Entry) -> set[int]:
    """Return the evaluations at which its runs end, where the file says them."""
    return {int(count) for run in entry.runs.values() for count in run.evaluations[-1:]}


def _solved_runs(entry: Entry, like: Cell | None, options: Options) -> set[int]:
    spec = like.spec if like else {"problem": entry.problem, "dim": entry.dim, "options": {}}
    spec, sign = spec | {"checkpoints": [1]}, -1 if like and like.maximizes else 1
    target = stops.target_of(entry, like, options)
    finals = {k: _run(k, run, spec, sign).error[-1] for k, run in entry.runs.items()}
    return {k for k, error in finals.items() if -1e-6 <= error <= target}


def _stated_counts(entry: Entry, options: Options) -> list[int]:
    if entry.summary:
        found = [[entry.summary.evaluations]] if entry.summary.evaluations else [[]]
    elif entry.is_trace:
        ends = [int(run.evaluations[-1]) for run in entry.runs.values()]
        found = [[max(ends + numbers.listed_counts(options.evaluations))]]
    else:
        found = [run.evaluations.tolist() for run in entry.runs.values()]
    if any(counts != found[0] for counts in found):
        raise InputError(
            f"{entry.place}: the runs of {entry.label} on {entry.problem} do not all have the same "
            "evaluations. Each needs a row for every checkpoint, until it reaches an error of 1e-8 "
            "or --target. To take final results for those at one budget, say --column "
            "ignore=TITLE for their evaluations, and --evaluations N."
        )
    return found[0] or numbers.listed_counts(options.evaluations)[-1:]


def _spec(entry: Entry, like: Cell | None, options: Options) -> dict[str, Any]:
    counts, definition = _stated_counts(entry, options), DEFINITIONS.get(entry.problem)
    if not (counts or like) or len(counts) > MAX_CHECKPOINTS:
        raise InputError(
            f"{entry.place}: 1 to {MAX_CHECKPOINTS} evaluations are needed. "
            "--evaluations gives those of final results."
        )
    if like:
        spec = {key: like.spec[key] for key in ("options", *PROTOCOL)}
    else:
        own = {key: value for key, value in entry.conditions.items() if key not in PROTOCOL}
        if definition.is_constrained if definition else entry.is_constrained:
            own.setdefault("constraint_repair", True)  # which marks it as constrained
        spec = {"budget": counts[-1], "seed": None, "target": None, "stop_at_target": True}
        spec |= {k: v for k, v in entry.conditions.items() if k in PROTOCOL} | {"options": own}
    about = {"algorithm": entry.algorithm, "settings": entry.settings, "problem": entry.problem}
    return spec | about | {"checkpoints": counts or [spec["budget"]], "dim": entry.dim}


def _run(number: int, series: Series, spec: dict[str, Any], sign: int) -> Run:
    _, value, error, violation, reached = series
    value = np.where((violation > 0) | np.isinf(value), sign * math.inf, value)
    error = np.where((violation > 0) & ~np.isnan(error), math.inf, error)
    if (optimum := optimum_of(spec)) is not None:
        value, error = (
            np.where(np.isnan(value), optimum + sign * error, value),
            np.where(np.isnan(error), sign * (value - optimum), error),
        )
    counts = series.evaluations if len(series.evaluations) else np.array(spec["checkpoints"])
    known = violation if violation.any() else None
    return Run(number, counts, value, error, reached=reached, violation=known)


def _best_so_far(run: Run, counts: Any, sign: int) -> Run:
    """At those of the counts that are not before its first result."""
    counts = counts[counts >= run.evaluations[0]]
    error = run.error if run.violation is None else np.where(run.violation > 0, math.inf, run.error)
    rows = run.rows_at(counts)
    value, error = sign * np.minimum.accumulate(sign * run.value), np.minimum.accumulate(error)
    violation = None if run.violation is None else np.minimum.accumulate(run.violation)[rows]
    return Run(run.run, counts, value[rows], error[rows], violation=violation)


def _from_traces(
    runs: list[Run], spec: dict[str, Any], like: Cell | None, sign: int, target: float, notes: Notes
) -> list[Run]:
    """It adds the study's checkpoints that they cover to `spec`. A run that ends keeps its best."""
    unsolved = [int(run.evaluations[-1]) for run in runs if not run.error.min() <= target]
    start, end = max(run.evaluations[0] for run in runs), spec["checkpoints"][-1]
    if like and not unsolved:
        end = max(end, spec["budget"])
    own = like.spec["checkpoints"] if like else []
    spec["checkpoints"] = sorted({end, *(count for count in own if start <= count <= end)})
    if early := sum(count < 0.95 * min(end, spec["budget"]) for count in unsolved):
        notes.warnings.append(
            f"{early} runs of {spec['algorithm']} on {spec['problem']} end unsolved before the "
            "others, and keep their last result."
        )
    grid = trace_grid(tuple(spec["checkpoints"]))
    return [_best_so_far(run, grid, sign) for run in runs]


def _summary(
    entry: Entry, spec: dict[str, Any], measure: str, sign: int, options: Options
) -> dict[str, Any]:
    """In the cell's measure."""
    assert entry.summary and entry.summary.mean is not None
    mean, optimum = entry.summary.mean, optimum_of(spec)
    if (entry.quantity == "error") != (measure == "error"):
        if optimum is None:
            raise InputError(
                f"{entry.place}: {entry.problem} is compared by its {measure}, which is missing."
            )
        mean = sign * (mean - optimum) if measure == "error" else optimum + sign * mean
    mean = -mean if measure == "negated" and math.isfinite(mean) else mean
    found = asdict(replace(entry.summary, mean=mean, runs=entry.summary.runs or options.runs))
    return {key: value for key, value in found.items() if key != "evaluations"}


def make_cell(
    entry: Entry,
    like: Cell | None,
    cells: list[Cell],
    all_have_errors: bool,
    options: Options,
    notes: Notes,
) -> tuple[Cell, list[Run]]:
    spec = _spec(entry, like, options)
    maximizes = (
        like.maximizes if like else flag("problem.maximize", spec["options"].get("maximize", False))
    )
    sign, usual = -1 if maximizes else 1, like or DEFINITIONS.get(entry.problem)
    without_errors = "negated" if maximizes else "value"
    measure = usual.measure if usual else "error" if all_have_errors else without_errors

    runs = [_run(number, series, spec, sign) for number, series in sorted(entry.runs.items())]
    if any(np.isnan(run.error if measure == "error" else run.value).any() for run in runs):
        raise InputError(
            f"{entry.place}: {entry.problem} is compared by its {measure}, which is missing."
        )
    if entry.is_trace:
        runs = _from_traces(runs, spec, like, sign, stops.target_of(entry, like, options), notes)
    if entry.summary:
        spec["summary"] = _summary(entry, spec, measure, sign, options)
    results = [[r.run, r.value.tolist(), r.error.tolist()] for r in runs]
    results += [[r.run, r.violation.tolist()] for r in runs if r.violation is not None]
    results += [[r.run, r.reached] for r in runs if r.reached]
    spec["imported"] = digest(results)

    own = {cell.label for cell in cells if not cell.imported}
    earlier = {c.label for c in cells if c.imported and c.spec["algorithm"] == spec["algorithm"]}
    label = import_label(entry.label, own, earlier)
    return Cell("", spec, label, runs[-1].run + 1 if runs else 0, measure), runs


def settle(new: list[Cell], cells: list[Cell]) -> None:
    """Give each its last protocol, and then its key."""
    adopt_protocols([*(cell for cell in cells if not cell.imported), *new])
    for cell in new:
        cell.key = digest(cell.spec)
