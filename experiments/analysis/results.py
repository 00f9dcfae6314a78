"""A study's runs, reduced to what tables and figures need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from de_core.jit import Floats, Ints, Matrix
from tracking.records import Cell, Run, Study, by_problem, order_statistic, table
from tracking.store import Store

FLOOR = 1e-8  # errors below it are equal in every test and rank
DIGITS = 10  # and so are results that agree to so many digits


def comparable(values: Floats, floor: float | None) -> Floats:
    """Without the differences that are only rounding. NaN becomes inf, the worst."""
    rounded = np.array([float(f"{value:.{DIGITS - 1}e}") for value in values.tolist()])
    rounded[np.isnan(rounded)] = np.inf
    return rounded if floor is None else np.maximum(rounded, floor)


@dataclass(eq=False)
class Sample:
    """A cell's stored runs."""

    cell: Cell
    runs: Ints
    value: Matrix  # a row for each run, a column for each checkpoint
    error: Matrix
    reached: Floats  # evaluations to the target; inf where it was missed
    spent: Ints
    counts: Ints  # of the curves
    quartiles: list[Floats]
    signals: dict[str, Floats]  # means over the runs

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

    def at(self, checkpoint: int | None = None, measure: str | None = None) -> Floats:
        column = -1 if checkpoint is None else self.checkpoints.index(checkpoint)
        return getattr(self, measure or self.cell.measure)[:, column]

    def scores(self, checkpoint: int | None = None, floor: float = FLOOR) -> Floats:
        """What tests compare: errors where the optimum is known, else values."""
        spec, errors = self.cell.spec, self.at(checkpoint, "error")
        # Runs that stop at a target end anywhere beyond it, which says nothing.
        stop = spec["target"] if spec["stop_at_target"] else None
        if np.isnan(errors).all():
            return comparable(self.at(checkpoint, "value"), stop)
        return comparable(errors, floor if stop is None else max(floor, stop))

    @cached_property
    def final(self) -> Floats:
        return self.scores()

    @cached_property
    def mean(self) -> float:
        return mean_of(self.final)


def mean_of(scores: Floats) -> float:
    """Rounded again, so that equal samples of different sizes have equal means."""
    with np.errstate(over="ignore"):
        return float(comparable(np.array([scores.mean()]), None)[0])


def _sample(cell: Cell, runs: list[Run]) -> Sample:
    checkpoints = cell.spec["checkpoints"]
    counts = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    curves = table(runs, cell.measure, counts)
    rows = [run.rows_at(counts) for run in runs]
    signals = {
        name: np.mean([r.signals[name][at] for r, at in zip(runs, rows, strict=True)], axis=0)
        for name in runs[0].signals
        if all(name in run.signals for run in runs)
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
    )


def load_samples(store: Store, study: Study) -> list[Sample]:
    """Those of the cells that have runs, problem by problem."""
    return [_sample(cell, runs) for cell in by_problem(study.cells) if (runs := store.runs(cell))]
