"""Load a study's runs as samples: one for each cell, with what tests, tables and figures need."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from de_core.engine.feasibility import LAST_FEASIBLE, feasibility_keys
from de_core.jit import Floats, Ints, Matrix
from de_core.problems import DEFINITIONS
from experiments.analysis import printed_digits
from experiments.common.competitions import SMALL_ERROR
from tracking.records import (
    ERROR_FLOOR,
    Cell,
    RunRecord,
    Study,
    order_statistic,
    sort_by_problem,
    tabulate_runs,
    trace_rows,
)
from tracking.store import ResultsStore

COMPARED_DIGITS = 10  # results that agree to this many digits are equal in every test and rank
_ERROR_TARGETS = np.logspace(-8, 2, 51)  # as in the BBOB workshops


def round_for_comparison(values: Floats, floor: float | None = None) -> Floats:
    """Round away the differences that are only rounding errors, and raise values to the floor.

    NaN becomes inf, the worst result.
    """
    rounded = np.array(
        [printed_digits.round_to_digits(x, COMPARED_DIGITS) for x in values.tolist()]
    )
    rounded[np.isnan(rounded)] = np.inf
    return rounded if floor is None else np.maximum(rounded, floor)


class MeanScore(NamedTuple):
    """A mean that can also order samples with infinite or infeasible runs. Lower is better."""

    infinite_share: float  # of the runs that are infinite or infeasible
    mean: float  # of the other runs; if all are infeasible, it grows with their violation


def mean_score(scores: Floats, is_constrained: bool = False) -> MeanScore:
    """Return the mean of the runs' scores, which with constraints are feasibility keys."""
    finite = scores[np.isfinite(scores)]
    feasible = finite[finite < LAST_FEASIBLE] if is_constrained else finite
    infinite_share = 1 - len(feasible) / len(scores)
    averaged = feasible if len(feasible) else finite
    if not len(averaged):
        return MeanScore(infinite_share, math.inf if is_constrained else 0.0)
    mean = (averaged / len(averaged)).sum()
    # Rounded again, so that equal samples of different sizes have equal means.
    return MeanScore(infinite_share, float(round_for_comparison(np.array([mean]))[0]))


@dataclass(eq=False)
class Sample:
    """The results of one cell's runs. A failed run is among them, with the worst result."""

    cell: Cell
    runs: Ints  # the runs' numbers
    value: Matrix  # a row for each run, a column for each checkpoint
    error: Matrix  # laid out like `value`
    reached: Floats  # each run's evaluations to the target; inf where it missed the target
    spent: Ints  # each run's evaluations in all
    curve_evaluations: Ints  # the x axis of all curves below
    quartile_curves: list[Floats]  # the lower quartile, the median and the upper quartile
    signal_curves: dict[str, Floats]  # the mean over the runs of F, CR and the like
    failed: int = 0  # how many of the runs failed
    violation: Matrix | None = None  # laid out like `value`; only with constraints
    feasible_curve: Floats | None = None  # the share of feasible runs; only with constraints
    target_curve: Floats | None = None  # the share of the error targets that the runs have reached
    snapped_results: Matrix | None = None  # an import's, moved to the results that they tie with
    zeroes_small_errors: bool = False  # `error` has 0 for a small error, as in a competition

    @property
    def negated(self) -> Matrix:
        """The negated values, which are the measure of a maximised problem."""
        return -self.value

    @property
    def checkpoints(self) -> tuple[int, ...]:
        """The evaluation counts that the columns of `value` and `error` belong to."""
        return self.cell.protocol.checkpoints

    @property
    def has_target(self) -> bool:
        """Whether the runs were made here with a target, so that `reached` is known."""
        return self.cell.protocol.target is not None and not self.cell.is_imported

    @property
    def success_evaluations(self) -> Floats:
        """The evaluations to the target, of the runs that reached it."""
        return self.reached[np.isfinite(self.reached)]

    @property
    def compared(self) -> Matrix:
        """The results in the cell's measure, as tests and competition scores see them."""
        if self.snapped_results is not None:
            return self.snapped_results
        return getattr(self, self.cell.measure)

    def at(self, checkpoint: int | None = None, measure: str | None = None) -> Floats:
        """Return each run's result at a checkpoint.

        The default checkpoint is the budget, which an import may run past. An import without a
        result there gives its last one. `measure` names the matrix to read: "value", "error",
        "negated", "violation" or "compared". The default is the cell's own measure.
        """
        budget = self.cell.protocol.budget
        if checkpoint is not None:
            column = self.checkpoints.index(checkpoint)
        elif budget in self.checkpoints:
            column = self.checkpoints.index(budget)
        else:
            column = -1
        return getattr(self, measure or self.cell.measure)[:, column]

    def scores(self, checkpoint: int | None = None, floor: float = ERROR_FLOOR) -> Floats:
        """Return the numbers that tests compare, one for each run.

        They follow from the measure alone, which all samples on a problem share. With constraints
        they are feasibility keys, which sort in the order of the feasibility rules.
        """
        scores = self._floored_results(checkpoint, floor)
        if self.violation is None:
            return scores
        return round_for_comparison(feasibility_keys(scores, self.at(checkpoint, "violation")))

    def _floored_results(self, checkpoint: int | None, floor: float) -> Floats:
        results = self.at(checkpoint, "compared")
        # Runs that stop at a target end anywhere beyond it. How far says nothing, so they tie.
        target = self.cell.protocol.stopping_target
        if self.cell.measure == "negated":
            return round_for_comparison(results, None if target is None else -target)
        if self.cell.measure == "value":
            definition = DEFINITIONS.get(self.cell.problem.name)
            if not (definition and definition.optimum):
                return round_for_comparison(results, target)
            optimum = definition.optimum(self.cell.problem.dim)
            results = results - optimum
            floor = min(floor, 1e-6 * abs(optimum) or floor)  # a tiny optimum needs a lower floor
        return round_for_comparison(results, floor if target is None else max(floor, target))

    @cached_property
    def final_scores(self) -> Floats:
        """The runs' scores at the end of the budget."""
        return self.scores()

    @cached_property
    def final_mean(self) -> MeanScore:
        """The mean of the final scores, by which samples are ranked."""
        return mean_score(self.final_scores, self.cell.is_constrained)


SamplesByVariant = dict[str, Sample]  # the samples on one problem


def ranks_by_speed(scores: Sequence[Floats], reached: Sequence[Floats]) -> list[Floats]:
    """Return numbers that order the runs of several samples: by score, and then by `reached`."""
    pairs = np.column_stack([np.concatenate(scores), np.concatenate(reached)])
    _, ranks = np.unique(pairs, axis=0, return_inverse=True)
    return np.split(ranks.ravel().astype(float), np.cumsum([len(own) for own in scores])[:-1])


def load_samples(store: ResultsStore, study: Study) -> list[Sample]:
    """Return a sample for each cell that has stored or failed runs, ordered by problem."""
    samples = []
    for cell in sort_by_problem(study.cells):
        stored_runs = store.runs(cell)
        failed_numbers = sorted(store.failures(cell).keys() - {run.run for run in stored_runs})
        if stored_runs or failed_numbers:
            samples.append(_make_sample(cell, stored_runs, failed_numbers))
    if any(sample.cell.is_imported for sample in samples):
        _snap_imported_results(samples)
    return samples


def load_report_samples(store: ResultsStore, study: Study) -> list[Sample]:
    """Return the samples as a report shows them: in a competition, small errors are 0."""
    samples = load_samples(store, study)
    if study.config.get("competition"):
        for sample in samples:
            sample.error = np.where(sample.error <= SMALL_ERROR, 0.0, sample.error)
            sample.zeroes_small_errors = True
    return samples


def _make_sample(cell: Cell, stored_runs: list[RunRecord], failed_numbers: list[int]) -> Sample:
    failed_runs = [_worst_possible_run(cell, number) for number in failed_numbers]
    runs = sorted(stored_runs + failed_runs, key=lambda run: run.run)
    checkpoints = cell.protocol.checkpoints
    evaluations = np.unique(np.concatenate([run.evaluations for run in runs] + [checkpoints]))
    curves = tabulate_runs(runs, cell.measure, evaluations)
    return Sample(
        cell=cell,
        runs=np.array([run.run for run in runs]),
        value=tabulate_runs(runs, "value", checkpoints),
        error=tabulate_runs(runs, "error", checkpoints),
        reached=np.array([run.reached or np.inf for run in runs]),
        spent=np.array([run.evaluations[-1] for run in runs]),
        curve_evaluations=evaluations,
        quartile_curves=[order_statistic(curves, share).copy() for share in (0.25, 0.5, 0.75)],
        signal_curves=_mean_signal_curves(stored_runs, evaluations),
        failed=len(failed_runs),
        violation=tabulate_runs(runs, "violations", checkpoints) if cell.is_constrained else None,
        feasible_curve=np.isfinite(curves).mean(axis=0) if cell.is_constrained else None,
        target_curve=_target_curve(cell, curves) if cell.measure == "error" else None,
    )


def _worst_possible_run(cell: Cell, number: int) -> RunRecord:
    """Return the stand-in for a failed run, which spends its budget and finds nothing."""
    error = np.full(2, np.inf)
    value = -error if cell.maximizes else error
    return RunRecord(number, np.array([1, cell.protocol.budget]), value, error)


def _mean_signal_curves(runs: list[RunRecord], evaluations: Ints) -> dict[str, Floats]:
    """Return the mean curve of each signal that all of the runs have recorded."""
    if not runs:
        return {}
    means = {}
    rows = trace_rows(runs, evaluations)
    for name in runs[0].signals:
        if all(name in run.signals for run in runs):
            curves = [run.signals[name][own] for run, own in zip(runs, rows, strict=True)]
            means[name] = np.mean(curves, axis=0)
    return means


def _target_curve(cell: Cell, error_curves: Matrix) -> Floats:
    """Return the share of the error targets that the runs have reached, along their curves.

    Runs that stop at a target never try for the targets beyond it, so those do not count.
    """
    stop = cell.protocol.stopping_target
    targets = _ERROR_TARGETS[(stop or 0.0) * (1 - 1e-9) <= _ERROR_TARGETS]
    if not len(targets):
        targets = np.array([stop])
    shares = 1 - np.searchsorted(targets * (1 + 1e-12), error_curves) / len(targets)
    return np.where(np.isnan(error_curves), np.nan, shares).mean(axis=0)


class _PrintedPrecision(NamedTuple):
    """The quantity that an import's file held, and its number of significant digits."""

    digits: int
    quantity: str  # "error" or "value"


def _printed_precision(samples: list[Sample]) -> _PrintedPrecision:
    """Guess what an import's file held.

    It held the quantity that has the fewer digits; the other one was computed from that.
    """
    candidates = []
    for quantity in ("error", "value"):
        results = np.concatenate([sample.at(measure=quantity) for sample in samples])
        candidates.append(_PrintedPrecision(printed_digits.count_printed_digits(results), quantity))
    return min(candidates)


def _snap_imported_results(samples: list[Sample]) -> None:
    """Make each import tie with the more precise results that would be printed like its own.

    The imports are taken from the most precise to the least, so they tie with each other too.
    """
    imports_by_label: dict[str, list[Sample]] = defaultdict(list)
    results_by_problem: dict[str, list[Floats]] = defaultdict(list)
    for sample in samples:
        if sample.cell.is_imported:
            imports_by_label[sample.cell.label].append(sample)
        else:
            results_by_problem[sample.cell.problem_label].append(sample.at())

    precisions = {label: _printed_precision(own) for label, own in imports_by_label.items()}
    for label in sorted(precisions, key=lambda label: -precisions[label].digits):
        digits, quantity = precisions[label]
        for sample in imports_by_label[label]:
            more_precise = results_by_problem[sample.cell.problem_label]
            if more_precise and digits < printed_digits.FULL_DIGITS:
                tolerances = printed_digits.half_units(getattr(sample, quantity), digits)
                sample.snapped_results = printed_digits.snap_to_precise_results(
                    sample.compared, tolerances, np.concatenate(more_precise)
                )
            more_precise.append(sample.at(measure="compared"))
