"""Our figures beside a paper's, each with a verdict."""

import csv
import math
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy import stats

from de_core.jit import Floats
from experiments.analysis.results import FLOOR, Sample
from tracking.records import SHARES, statistics

LEVEL = 0.01
AGREES, BETTER, WORSE, SUSPECT = "agrees", "better", "worse", "published cell suspect"
RULE = (
    f"Each verdict is a two-sided test at the {LEVEL:.0%} level, so that it allows for sampling "
    "error on both sides. A mean is compared by Welch's t-test with the published standard "
    "deviation (ours, where that is missing or suspect); a success rate by Fisher's exact test; "
    "a ranked value (best, 7th, median, 19th, worst) by how many of our runs lie beyond it, "
    "which is beta-binomial for any distribution. Half a unit of the last printed digit is "
    f"allowed, and errors below {FLOOR:g} are equal. “Agrees” means that the test finds no "
    "difference; with few or widely spread runs, that says little."
)
_ALIASES = {"PM-AdapSS-DE": "PM-AdapSS-DE-1"}
RIVALS = ("SAMODE", "DE-RHC", "Adap.DE", "ED-DE")  # known only by their published figures


@dataclass(frozen=True)
class Figure:
    algorithm: str
    problem: str
    dim: int
    evaluations: int
    quantity: str
    statistic: str
    runs: int
    printed: str
    note: str

    @property
    def value(self) -> float:
        return float(self.printed)

    @property
    def rounding(self) -> float:
        last_digit = int(Decimal(self.printed).as_tuple().exponent)
        return 0.5 * 10.0**last_digit if self.value else 0.0


@dataclass(frozen=True)
class Check:
    sample: Sample
    figure: Figure
    spread: Figure | None
    ours: float
    our_spread: float
    verdict: str


def published(paper: str) -> dict[tuple[str, str, int, int, str, str], Figure]:
    """Where two tables print the same figure, the later one counts, unless it is suspect."""
    figures: dict[tuple[str, str, int, int, str, str], Figure] = {}
    with (Path(__file__).parent / "published" / f"{paper}.csv").open(encoding="utf-8") as file:
        for r in csv.DictReader(file):
            cell = _ALIASES.get(r["algorithm"], r["algorithm"]), r["problem"], int(r["dim"])
            key = (*cell, int(r["evaluations"]), r["quantity"], r["statistic"])
            if key not in figures or not r["note"]:
                figures[key] = Figure(*key, int(r["runs"]), r["value"], r["note"])
    return figures


def with_checkpoint(samples: list[Sample], evaluations: int) -> list[Sample]:
    """Those whose budget this is; failing that, those that pass it on their way."""
    passing = [sample for sample in samples if evaluations in sample.checkpoints]
    return [sample for sample in passing if sample.cell.spec["budget"] == evaluations] or passing


def check(paper: str, samples: list[Sample]) -> list[Check]:
    figures, checks, by_cell = published(paper), [], defaultdict(list)
    for sample in samples:
        by_cell[sample.cell.label, sample.cell.spec["problem"], sample.cell.spec["dim"]].append(
            sample
        )
    for key, figure in figures.items():
        for sample in with_checkpoint(by_cell[key[:3]], figure.evaluations):
            if figure.statistic != "std" and (
                sample.has_target or figure.quantity in ("value", "error")
            ):
                spread = figures.get((*key[:-1], "std")) if figure.statistic == "mean" else None
                checks.append(_check(sample, figure, spread))
    order = {id(sample): i for i, sample in enumerate(samples)}
    return sorted(
        checks, key=lambda c: (order[id(c.sample)], c.figure.evaluations, c.figure.quantity)
    )


def _check(sample: Sample, figure: Figure, spread: Figure | None) -> Check:
    successes = sample.reached[sample.reached <= figure.evaluations]
    ours = deviation = math.nan
    if figure.quantity == "success_rate":
        ours = len(successes) / len(sample.runs)
        verdict = _rate_verdict(len(successes), len(sample.runs), figure)
    elif figure.quantity == "evaluations_to_target" and not len(successes):
        verdict = WORSE
    else:
        timed = figure.quantity == "evaluations_to_target"
        values = successes if timed else sample.at(figure.evaluations, figure.quantity)
        found = statistics(values)
        ours = float(found[figure.statistic])
        floor = FLOOR if figure.quantity == "error" or figure.value == 0 else -math.inf
        if figure.statistic == "mean":
            deviation = float(found["std"])
            trusted = spread.value if spread and not spread.note else deviation
            verdict = _mean_verdict(np.maximum(values, floor), figure, trusted, floor)
        else:
            verdict = _rank_verdict(np.maximum(values, floor), figure, floor)
    return Check(sample, figure, spread, ours, deviation, SUSPECT if figure.note else verdict)


def _rate_verdict(successes: int, runs: int, figure: Figure) -> str:
    theirs = round(figure.value * figure.runs)
    counts = [[successes, runs - successes], [theirs, figure.runs - theirs]]
    if stats.fisher_exact(counts).pvalue >= LEVEL:
        return AGREES
    return BETTER if successes / runs > figure.value else WORSE


def _mean_verdict(values: Floats, figure: Figure, their_spread: float, floor: float) -> str:
    found = statistics(values)
    gap = float(found["mean"]) - max(figure.value, floor)
    beyond = abs(gap) - figure.rounding
    if beyond <= 0:
        return AGREES
    ours = float(found["std"]) if len(values) > 1 else their_spread
    if math.isfinite(gap) and (ours or their_spread):
        test = stats.ttest_ind_from_stats(
            beyond, ours, max(len(values), 2), 0, their_spread, figure.runs, equal_var=False
        )
        if not test.pvalue < LEVEL:
            return AGREES
    return BETTER if gap < 0 else WORSE


def _rank_verdict(values: Floats, figure: Figure, floor: float) -> str:
    rank = 1 + round(SHARES[figure.statistic] * (figure.runs - 1))
    theirs = max(figure.value, floor)
    below, above = (
        (values < theirs - figure.rounding).sum(),
        (values > theirs + figure.rounding).sum(),
    )
    shape = len(values), rank, figure.runs + 1 - rank  # of the number of our runs below theirs
    if stats.betabinom.sf(below - 1, *shape) < LEVEL / 2:
        return BETTER
    return WORSE if stats.betabinom.cdf(len(values) - above, *shape) < LEVEL / 2 else AGREES
