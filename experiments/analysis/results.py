"""A study's runs, reduced to what tables and figures need."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from de_core.engine.feasibility import LAST_FEASIBLE, keys_of
from de_core.jit import Floats, Ints, Matrix
from de_core.problems import DEFINITIONS
from experiments.analysis import printing
from experiments.competitions import SMALL
from tracking.records import Cell, Run, Study, by_problem, order_statistic, table
from tracking.store import Store

FLOOR = 1e-8  # errors below it are equal in every test and rank
DIGITS = 10  # and so are results that agree to so many digits
_TARGETS = np.logspace(-8, 2, 51)  # of the error, as in the BBOB workshops


def comparable(values: Floats, floor: float | None) -> Floats:
    """Without the differences that are only rounding. NaN becomes inf, the worst."""
    rounded = np.array([float(f"{value:.{DIGITS - 1}e}") for value in values.tolist()])
    rounded[np.isnan(rounded)] = np.inf
    return rounded if floor is None else np.maximum(rounded, floor)


class Merit(NamedTuple):
    """A mean, which also orders those that are infinite. Lower is better."""

    infinite: float  # the share of the runs that are that, or infeasible
    mean: float  # of the others; if there are none, it follows the violation


@dataclass(eq=False)
class Sample:
    """A cell's runs. One that failed is there too, as the worst result."""

    cell: Cell
    runs: Ints
    value: Matrix  # a row for each run, a column for each checkpoint
    error: Matrix
    reached: Floats  # evaluations to the target; inf where it was missed
    spent: Ints
    counts: Ints  # of the curves
    quartiles: list[Floats]
    signals: dict[str, Floats]  # means over the runs
    failed: int = 0
    violation: Matrix | None = None  # like `value`, with constraints
    feasible: Floats | None = None  # the share of the runs, at `counts`
    targets: Floats | None = None  # the share of them that the runs have reached, likewise
    tied: Matrix | None = None  # of an import: its results as they tie with others'
    has_zeros: bool = False  # in place of small errors

    @property
    def negated(self) -> Matrix:
        return -self.value

    @property
    def checkpoints(self) -> list[int]:
        return self.cell.spec["checkpoints"]

    @property
    def has_target(self) -> bool:
        return self.cell.spec["target"] is not None and not self.cell.imported

    @property
    def successes(self) -> Floats:
        """The evaluations to the target, of the runs that reached it."""
        return self.reached[np.isfinite(self.reached)]

    @property
    def compared(self) -> Matrix:
        """The results in its measure, as tests and scores see them."""
        return getattr(self, self.cell.measure) if self.tied is None else self.tied

    def at(self, checkpoint: int | None = None, measure: str | None = None) -> Floats:
        """By default at the budget, which an import may run past."""
        budget = self.cell.spec["budget"]
        usual = self.checkpoints.index(budget) if budget in self.checkpoints else -1
        column = usual if checkpoint is None else self.checkpoints.index(checkpoint)
        return getattr(self, measure or self.cell.measure)[:, column]

    def scores(self, checkpoint: int | None = None, floor: float = FLOOR) -> Floats:
        """What tests compare. It follows from the measure alone, which all on a problem share.

        With constraints they are keys, which have the order of the feasibility rules.
        """
        scores = self._floored(checkpoint, floor)
        if self.violation is None:
            return scores
        return comparable(keys_of(scores, self.at(checkpoint, "violation")), None)

    def _floored(self, checkpoint: int | None, floor: float) -> Floats:
        spec, results = self.cell.spec, self.at(checkpoint, "compared")
        # Runs that stop at a target end anywhere beyond it, which says nothing.
        stop = spec["target"] if spec["stop_at_target"] else None
        if self.cell.measure == "negated":
            return comparable(results, None if stop is None else -stop)
        if self.cell.measure == "value":
            shipped = DEFINITIONS.get(spec["problem"])
            if not (shipped and shipped.optimum):
                return comparable(results, stop)
            optimum = shipped.optimum(spec["dim"])
            results, floor = results - optimum, min(floor, 1e-6 * abs(optimum) or floor)
        return comparable(results, floor if stop is None else max(floor, stop))

    @cached_property
    def final(self) -> Floats:
        return self.scores()

    @cached_property
    def merit(self) -> Merit:
        return merit_of(self.final, self.cell.is_constrained)


def merit_of(scores: Floats, are_keys: bool = False) -> Merit:
    finite = scores[np.isfinite(scores)]
    usable = finite[finite < LAST_FEASIBLE] if are_keys else finite
    kept = usable if len(usable) else finite
    # Rounded again, so that equal samples of different sizes have equal means.
    mean = comparable(np.array([(kept / len(kept)).sum()]), None)[0] if len(kept) else math.inf
    return Merit(1 - len(usable) / len(scores), float(mean) if are_keys or len(kept) else 0.0)


def _failed_run(cell: Cell, number: int) -> Run:
    worst = np.full(2, np.inf)
    value = -worst if cell.maximizes else worst
    return Run(number, np.array([1, cell.spec["budget"]]), value, worst)


def _sample(cell: Cell, stored: list[Run], failed: list[int]) -> Sample:
    runs = sorted(stored + [_failed_run(cell, number) for number in failed], key=lambda r: r.run)
    checkpoints = cell.spec["checkpoints"]
    counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    curves = table(runs, cell.measure, counts)
    signals = {
        name: np.mean([run.signals[name][run.rows_at(counts)] for run in stored], axis=0)
        for name in (stored[0].signals if stored else ())
        if all(name in run.signals for run in stored)
    }
    return Sample(
        cell,
        np.array([run.run for run in runs]),
        table(runs, "value", checkpoints),
        table(runs, "error", checkpoints),
        np.array([run.reached or np.inf for run in runs]),
        np.array([run.evaluations[-1] for run in runs]),
        counts,
        [order_statistic(curves, share).copy() for share in (0.25, 0.5, 0.75)],
        signals,
        len(failed),
        table(runs, "violations", checkpoints) if cell.is_constrained else None,
        np.isfinite(curves).mean(axis=0) if cell.is_constrained else None,
        _targets_reached(cell, curves) if cell.measure == "error" else None,
    )


def _targets_reached(cell: Cell, errors: Matrix) -> Floats:
    """Runs that stop at a target never try for those beyond it."""
    stop = cell.spec["target"] if cell.spec["stop_at_target"] else None
    targets = _TARGETS[(stop or 0.0) * (1 - 1e-9) <= _TARGETS]
    targets = targets if len(targets) else np.array([stop])
    shares = 1 - np.searchsorted(targets * (1 + 1e-12), errors) / len(targets)
    return np.where(np.isnan(errors), np.nan, shares).mean(axis=0)


def load_samples(store: Store, study: Study) -> list[Sample]:
    """Those of the cells that have stored or failed runs, problem by problem."""
    samples = []
    for cell in by_problem(study.cells):
        stored = store.runs(cell)
        failed = sorted(store.failures(cell).keys() - {run.run for run in stored})
        if stored or failed:
            samples.append(_sample(cell, stored, failed))
    if any(sample.cell.imported for sample in samples):
        _tie_within_printed_digits(samples)
    return samples


def reported_samples(store: Store, study: Study) -> list[Sample]:
    """A competition's tables have 0 for a small error."""
    samples = load_samples(store, study)
    for sample in samples if study.config.get("competition") else ():
        sample.error, sample.has_zeros = np.where(sample.error <= SMALL, 0.0, sample.error), True
    return samples


def _tie_within_printed_digits(samples: list[Sample]) -> None:
    by_label, finer = defaultdict(list), defaultdict(list)
    for sample in samples:
        if sample.cell.imported:
            by_label[sample.cell.label].append(sample)
        else:
            finer[sample.cell.instance].append(sample.at())

    def precision(found: list[Sample]) -> tuple[int, str]:
        """Its file held the quantity that has the fewer digits; the other follows from that."""
        pooled = {q: np.concatenate([s.at(measure=q) for s in found]) for q in ("error", "value")}
        return min((printing.digits_of(results), q) for q, results in pooled.items())

    ranked = sorted(
        ((precision(found), found) for found in by_label.values()), key=lambda x: -x[0][0]
    )
    for (digits, quantity), found in ranked:
        for sample in found:
            others = finer[sample.cell.instance]
            if others and digits < printing.ALL_DIGITS:
                doubts = printing.half_units(getattr(sample, quantity), digits)
                sample.tied = printing.snapped(sample.compared, doubts, np.concatenate(others))
            others.append(sample.at(measure="compared"))
