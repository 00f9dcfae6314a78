"""The things that the store holds: studies, their cells, and runs."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from de_core.jit import Floats, Ints, Matrix

PROTOCOL = ("budget", "checkpoints", "seed", "target", "stop_at_target")
IMPORTED = " (imported)"  # marks an import whose label was taken
SHARES = {"best": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "worst": 1.0}  # of the ranked runs


canonical = json.JSONEncoder(sort_keys=True, ensure_ascii=False).encode


def digest(value: Any) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:32]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_text(value: Any) -> str:
    """A setting as one would type it."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)  # as JSON has it, and far quicker
    return value if isinstance(value, str) else canonical(value)


def as_overrides(settings: dict[str, Any]) -> str:
    return " ".join(f"{key}={as_text(value)}" for key, value in settings.items())


@dataclass(eq=False)
class Cell:
    """The runs of one algorithm, with one choice of settings, on one problem.

    `spec` holds all that decides their results, and `key` is its digest. Studies that plan the
    same cell share its runs.
    """

    key: str
    spec: dict[str, Any]
    label: str
    runs: int  # the study wants runs 0 to runs - 1
    measure: str = "value"  # or "error", or "negated" for a maximum: what is ranked, lowest first
    swept: dict[str, Any] = field(default_factory=dict)  # the settings that tell it from others
    conditions: dict[str, Any] = field(default_factory=dict)  # the same, on the problem's side

    @property
    def imported(self) -> bool:
        return "imported" in self.spec

    @property
    def summary(self) -> dict[str, Any] | None:
        """The mean, std, runs and rounding of an import that has no single runs."""
        return self.spec.get("summary")

    @property
    def tabulated(self) -> list[int]:
        """Its checkpoints, or 20 of the thousand that the competitions since 2024 have."""
        counts, budget = self.spec["checkpoints"], self.spec["budget"]
        if len(counts) == 1000 and self.spec["problem"].startswith("cec2017_"):
            return sorted({*counts[49::50], *({budget} & set(counts))})
        return counts

    @property
    def shows(self) -> str:
        """What users see: the measure, times `sign`."""
        return "value" if self.measure == "negated" else self.measure

    @property
    def sign(self) -> int:
        return -1 if self.measure == "negated" else 1

    @property
    def maximizes(self) -> bool:
        return self.measure == "negated" or bool(self.spec.get("options", {}).get("maximize"))

    @property
    def is_constrained(self) -> bool:
        return "constraint_repair" in self.spec.get("options", {})

    @property
    def is_design(self) -> bool:
        """Its best point is an answer, and not just a benchmark's known one."""
        is_own = "bounds" in self.spec["options"]
        return not self.imported and (is_own or self.spec["problem"].startswith("engineering_"))

    @cached_property
    def options(self) -> dict[str, Any]:
        """The problem's. Variables and constraints are spelled out, as in width.high."""
        options = dict(self.spec["options"])
        for entry in options.pop("constraints", ()):
            title, _, code = entry["name"].partition(" #")
            options |= {f"{title}.{end}": entry[end] for end in ("low", "high") if end in entry}
            options |= {title: code} if code and ":" not in title else {}  # an object from Python
        if names := options.pop("variables", None):
            choices, bounds = options.pop("choices", {}), options.pop("bounds")
            flags = {"integer": options.pop("integrality", ()), "log": options.pop("log_scale", ())}
            for j, name in enumerate(names):
                own = {"low": bounds[j][0], "high": bounds[j][1]}
                own |= {key: bool(found and found[j]) for key, found in flags.items()}
                own = {"choices": choices[name]} if name in choices else own
                options |= {f"{name}.{key}": value for key, value in own.items()}
        return options

    @property
    def variant(self) -> str:
        """Its name among the algorithms that the study compares."""
        return _named(self.label, self.swept)

    @property
    def instance(self) -> str:
        """Its name among the study's problems."""
        return _named(self.spec["problem"], self.conditions)


def _named(name: str, details: dict[str, Any]) -> str:
    return f"{name} {as_overrides(details)}" if details else name


def key_without_skipping(cell: Cell) -> str:
    """Return the key that the cell had before `on_error: skip` was added to its problem."""
    options = {k: v for k, v in cell.spec["options"].items() if k not in ("on_error", "timeout")}
    return digest(cell.spec | {"options": options})


def score_of(cell: Cell, value: float) -> float:
    """An own objective's value in its cell's measure."""
    if cell.measure == "negated":
        return -value
    gap = value - (cell.spec["options"].get("optimum") or 0.0)
    return -gap if cell.maximizes else gap


def by_problem(cells: list[Cell]) -> list[Cell]:
    """Each problem's cells together, with the problems in the order of their first cells."""
    order = {name: i for i, name in enumerate(dict.fromkeys(c.instance for c in cells))}
    return sorted(cells, key=lambda cell: order[cell.instance])


def adopt_protocols(cells: list[Cell]) -> None:
    """Put imports under the study's budget and seed, if it has just one for their problem.

    They may have come before its runs, or when it had another budget.
    """
    fields = ("options", *(key for key in PROTOCOL if key != "checkpoints"))
    if not any(cell.imported for cell in cells):
        return
    own: dict[tuple[str, int], list[dict[str, Any]]] = defaultdict(list)
    moves = defaultdict(list)
    for cell in (cell for cell in cells if not cell.imported):
        protocols = own[cell.spec["problem"], cell.spec["dim"]]
        if (protocol := {key: cell.spec[key] for key in fields}) not in protocols:
            protocols.append(protocol)
    for cell in (cell for cell in cells if cell.imported):
        place, options = (cell.spec["problem"], cell.spec["dim"]), cell.spec["options"]
        fitting = [p for p in own[place] if p["options"] | options == p["options"]]
        if len(fitting) == 1:
            slot = canonical([cell.label, _algorithm_side(cell), place, fitting[0]])
            moves[slot].append((cell, fitting[0]))
    for (cell, protocol), *rivals in moves.values():
        if not rivals:  # which only their protocols tell apart
            cell.spec = cell.spec | protocol
            vars(cell).pop("options", None)


def name_cells(cells: list[Cell]) -> None:
    """Find what tells cells apart. A setting that only differs between problems does not."""
    _relabel_imports(cells)

    def problem_side(cell: Cell) -> dict[str, Any]:
        return cell.options | {k: cell.spec[k] for k in PROTOCOL if k != "checkpoints"}

    def place(cell: Cell) -> Hashable:
        return cell.spec["problem"], cell.spec["dim"]

    dims, conditions = defaultdict(set), _varying(cells, place, problem_side)
    for cell in cells:
        dims[cell.spec["problem"]].add(cell.spec["dim"])
    for cell in cells:
        cell.conditions = {"D": cell.spec["dim"]} if len(dims[cell.spec["problem"]]) > 1 else {}
        varying = conditions[place(cell)]
        cell.conditions |= {k: v for k, v in problem_side(cell).items() if k in varying}
    by_label = defaultdict(list)
    for cell in cells:
        by_label[cell.label].append(cell)
    for same_label in by_label.values():
        keys = _telling_keys(same_label)
        for cell in same_label:
            cell.swept = {k: v for k, v in _algorithm_side(cell).items() if k in keys}


def _relabel_imports(cells: list[Cell]) -> None:
    """Mark each import that has the label of runs made here, or tables would merge the two."""
    imports = [cell for cell in cells if cell.imported]
    if not imports:
        return
    labels = {cell.label for cell in cells}
    own = {cell.label for cell in cells if not cell.imported}
    for cell in (cell for cell in imports if cell.label in own):
        cell.label = import_label(cell.label, taken=labels)


def import_label(label: str, taken: Collection[str], earlier: Collection[str] = ()) -> str:
    """Return an import's label, marked until it is not `taken`.

    It keeps the marks that it has among `earlier`, the labels that it may have got before.
    """
    while label in taken or (
        label not in earlier and any(other.startswith(label + IMPORTED) for other in earlier)
    ):
        label += IMPORTED
    return label


def _telling_keys(cells: list[Cell]) -> set[str]:
    """The settings that tell these cells apart on each problem, less those that merely follow."""
    keys = set[str]().union(*_varying(cells, lambda c: c.instance, _algorithm_side).values())
    rows = [(c.instance, {k: repr(_algorithm_side(c).get(k)) for k in keys}) for c in cells]

    def distinct(keys: set[str]) -> int:
        return len({(instance, *(values[k] for k in keys)) for instance, values in rows})

    if "algorithm" in keys:  # a setting that only one of them has would not say which is which
        shared = set.intersection(*(set(_algorithm_side(cell)) for cell in cells))
        order = sorted(keys - shared) + sorted(keys & shared - {"algorithm"})
    else:
        order = sorted(keys, key=lambda k: (-len({values[k] for _, values in rows}), k))
    for key in order:
        if distinct(keys - {key}) == distinct(keys):
            keys.remove(key)
    return keys


def _algorithm_side(cell: Cell) -> dict[str, Any]:
    return {"algorithm": cell.spec["algorithm"]} | cell.spec["settings"]


def _varying(
    cells: Iterable[Cell], group: Callable[[Cell], Any], fields: Callable[[Cell], dict[str, Any]]
) -> dict[Any, set[str]]:
    first: dict[Any, dict[str, Any]] = {}
    varying: dict[Any, set[str]] = defaultdict(set)
    for cell in cells:
        own, place = fields(cell), group(cell)
        seen, found = first.setdefault(place, own), varying[place]
        if own != seen:
            found |= {k for k in own.keys() | seen.keys() if own.get(k) != seen.get(k)}
    return varying


def main_sweep(cells: Iterable[Cell]) -> tuple[str, bool] | None:
    """The numeric setting that is swept over the most values, and whether it needs a log axis."""
    values = defaultdict(set)
    for cell in cells:
        for key, value in cell.swept.items():
            if is_number(value):
                values[key].add(value)
    if not values:
        return None
    key = max(values, key=lambda key: len(values[key]))
    return key, 0 < 50 * min(values[key]) <= max(values[key])


@dataclass(frozen=True)
class Study:
    name: str
    info: dict[str, Any]  # the resolved config, and a tuning's trials
    cells: list[Cell]

    @property
    def config(self) -> dict[str, Any]:
        """Empty if the study holds only imports."""
        return self.info.get("config", {})

    @cached_property
    def labels(self) -> set[str]:
        return {cell.label for cell in self.cells}


@dataclass(frozen=True, eq=False)
class Run:
    run: int
    evaluations: Ints  # the trace: these three are of one length
    value: Floats
    error: Floats  # NaN where the optimum is unknown
    x: Floats = field(default_factory=lambda: np.empty(0))
    seed: int | None = None
    reached: int | None = None  # the evaluation that met the target
    seconds: float = 0.0
    finished: float = 0.0  # Unix time
    signals: dict[str, Floats] = field(default_factory=dict)
    provenance: str = ""
    violation: Floats | None = None  # along the trace, with constraints; `value` is inf unless 0
    constraints: list[list[float]] = field(default_factory=list)  # their values at x
    objective_calls: int | None = None

    @property
    def violations(self) -> Floats:
        """Where they are not known, inf stands for each result that is not finite."""
        unknown = np.where(np.isfinite(self.value), 0.0, math.inf)
        return unknown if self.violation is None else self.violation

    @property
    def negated(self) -> Floats:
        return -self.value

    def rows_at(self, counts: Any) -> Ints:
        """Where the trace answers for each count. A run that has stopped keeps its last value."""
        return np.searchsorted(self.evaluations, counts, "right") - 1


def table(runs: list[Run], measure: str, counts: Any) -> Matrix:
    """A row for each run and a column for each count; NaN before a trace begins."""
    rows = [np.append(getattr(run, measure), np.nan)[run.rows_at(counts)] for run in runs]
    return np.array(rows).reshape(len(runs), len(counts))


def order_statistic(values: Any, share: float) -> Any:
    """A quantile down the first axis that also works with inf: the 7th of 25 for 0.25."""
    ordered, position = np.sort(values, axis=0), share * (len(values) - 1)
    if share != 0.5 or position == int(position):
        return ordered[int(position + 0.5)]
    return ordered[int(position)] / 2 + ordered[int(position) + 1] / 2


def statistics(values: Any) -> dict[str, Any]:
    """Down the first axis. The standard deviation divides by n - 1."""
    found = {name: order_statistic(values, share) for name, share in SHARES.items()}
    with np.errstate(all="ignore"):
        # Around the best value, equal runs give exactly their value and a deviation of 0. The
        # scale keeps squares of errors like 1e-200 from vanishing.
        base = np.where(np.isfinite(found["best"]), found["best"], 0.0)
        offsets = np.asarray(values) - base
        scale = np.maximum(np.abs(offsets).max(axis=0), np.finfo(float).tiny)
        spread = (offsets / scale).std(axis=0, ddof=1) * scale if len(values) > 1 else base * np.nan
        return found | {"mean": base + offsets.mean(axis=0), "std": spread}


def shown_statistics(cell: Cell, results: Any) -> dict[str, Any]:
    """Of results in the cell's measure, but in the user's sign, and with the feasible share.

    With constraints, they are of the feasible runs alone, and NaN where there is none.
    """
    results = np.asarray(results)
    if cell.is_constrained and results.ndim == 2:
        columns = [shown_statistics(cell, column) for column in results.T]
        return {name: np.array([found[name] for found in columns]) for name in columns[0]}
    kept = results[np.isfinite(results)] if cell.is_constrained else results
    found = statistics(kept if len(kept) else np.full(1, math.nan))
    signed = {name: x if name == "std" else cell.sign * x for name, x in found.items()}
    return signed | {"feasible": np.isfinite(results).mean(axis=0)}


def best_run(cell: Cell, runs: list[Run]) -> Run:
    """By the feasibility rules."""
    return min(runs, key=lambda run: (getattr(run, cell.measure)[-1], run.violations[-1]))
