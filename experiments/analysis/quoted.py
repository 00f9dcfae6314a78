"""Rivals of which only means are known: a paper's table, or the entrants of a competition."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from experiments.analysis import significance as tests
from experiments.analysis.papers import Figure, published
from experiments.analysis.reproduction import (
    AGREES,
    ALIKE,
    Check,
    check_figure,
    deciding_verdict,
)
from experiments.analysis.results import FLOOR, Sample
from experiments.analysis.significance import ALPHA, Moments
from tracking.records import Cell, statistics

ENTRANTS = {
    "jSO": 2017,
    "EA4eig": 2022,
    "NL-SHADE-LBC": 2022,
    "L-SRTDE": 2024,
    "RDE": 2024,
    "RDEx": 2025,
    "RDE26": 2026,
}
_OURS = {"jso": "jSO", "lsrtde": "L-SRTDE", "rdex": "RDEx", "rde26": "RDE26"}
_FEWEST_RUNS = 5  # for Welch's test


@dataclass(frozen=True)
class Mean:
    """In its problem's measure. NaN and 0 stand for a deviation and runs that are not known."""

    mean: float
    std: float = math.nan
    runs: int = 0
    rounding: float = 0.0  # half a unit of its last printed digit
    note: str = ""  # why it is suspect

    def gap(self, other: "Mean") -> float:
        """By how much it is worse, beyond what rounding explains."""
        if self.mean == other.mean:
            return 0.0
        difference = self.mean - other.mean
        digits = 1e-10 * min(abs(self.mean), abs(other.mean))
        beyond = abs(difference) - self.rounding - other.rounding - digits
        return math.copysign(beyond, difference) if beyond > 0 else 0.0

    def welch(self, other: "Mean") -> float:
        """NaN where the data do not allow it."""
        if min(self.runs, other.runs) < _FEWEST_RUNS:
            return math.nan
        here, there = (
            Moments(self.gap(other), self.std, self.runs),
            Moments(0, other.std, other.runs),
        )
        return tests.welch(here, there)


Means = dict[str, dict[str, Mean]]  # by problem and algorithm


def _floor(cell: Cell) -> float:
    """Below it, errors count as 0."""
    stop = cell.spec["target"] if cell.spec["stop_at_target"] else None
    return max(FLOOR, stop or 0.0) if cell.measure == "error" else -math.inf


def mean_of(sample: Sample) -> Mean:
    results = sample.at(measure="compared")
    found = statistics(np.where(results <= _floor(sample.cell), 0.0, results))
    return Mean(float(found["mean"]), float(found["std"]), len(results))


def imported(cells: list[Cell]) -> Means:
    """Those that are of the study's budget."""
    found: Means = defaultdict(dict)
    for cell in cells:
        if cell.summary and cell.spec["checkpoints"] == [cell.spec["budget"]]:
            mean = Mean(**{k: v for k, v in cell.summary.items() if v is not None})
            is_small = mean.mean <= _floor(cell)
            zero = Mean(0.0, 0.0 * mean.std, mean.runs)
            found[cell.instance][cell.variant] = zero if is_small else mean
    return dict(found)


def _figure(entrant: str, cell: Cell, statistic: str) -> Figure | None:
    place = cell.spec["problem"], cell.spec["dim"], cell.spec["budget"]
    return published("competitions").get((entrant, *place, "error", statistic))


def label_of(entrant: str) -> str:
    return f"{entrant} (as submitted, {ENTRANTS[entrant]})"


def submitted(cells: list[Cell]) -> Means:
    """The entrants' figures for these cells' problems, dimensions and budgets."""
    found: Means = defaultdict(dict)
    for name, cell in {cell.instance: cell for cell in cells}.items():
        for entrant in ENTRANTS:
            mean, std = (_figure(entrant, cell, statistic) for statistic in ("mean", "std"))
            if mean and std:
                figures = mean.value, std.value, mean.runs, mean.rounding, mean.note
                found[name][label_of(entrant)] = Mean(*figures)
    return dict(found)


def ranks(means: dict[str, Mean]) -> dict[str, float]:
    """Means that differ by no more than their rounding share their places."""
    return {
        name: 0.5 + sum((1 + np.sign(own.gap(other))) / 2 for other in means.values())
        for name, own in means.items()
    }


def outcomes(rivals: dict[str, Mean], reference: Mean, family: int) -> dict[str, int]:
    """Of the rivals that can be tested on a problem: -1 if significantly better, 1 if worse."""
    p_values = {name: p for name, r in rivals.items() if not math.isnan(p := r.welch(reference))}
    corrected = tests.holm(list(p_values.values()), family)
    return {
        name: int(np.sign(rivals[name].gap(reference))) if p < ALPHA else 0
        for name, p in zip(p_values, corrected, strict=True)
    }


@dataclass(frozen=True)
class Agreement:
    """Our implementation of an entrant, beside its authors' runs."""

    entrant: str
    mean: Check
    verdict: str


def agreements(samples: list[Sample]) -> list[Agreement]:
    found = []
    for sample in samples:
        entrant = "" if sample.cell.imported else _OURS.get(sample.cell.spec["algorithm"], "")
        mean, std, median = (_figure(entrant, sample.cell, s) for s in ("mean", "std", "median"))
        if mean and median:
            checks = [check_figure(sample, mean, std), check_figure(sample, median, None)]
            verdict = deciding_verdict(checks)
            is_solved = verdict == AGREES and mean.value <= FLOOR
            found.append(Agreement(entrant, checks[0], ALIKE if is_solved else verdict))
    return found
