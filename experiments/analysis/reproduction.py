"""Our figures beside a paper's, with a verdict for each figure and for each cell."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from de_core.jit import Floats
from experiments.analysis.papers import PAPERS, Figure, published, samples_by_place
from experiments.analysis.results import FLOOR, Sample
from experiments.analysis.significance import Moments
from tracking.records import SHARES, statistics

LEVEL = 0.01
MARGIN = 2  # standard deviations
AGREES, BETTER, WORSE, INCONCLUSIVE = "agrees", "better", "worse", "inconclusive"
ALIKE, SUSPECT = "same for all methods", "published cell suspect"
COUNTED = AGREES, INCONCLUSIVE, BETTER, WORSE
RULE = (
    f"A figure is better or worse by a two-sided test at the {LEVEL:.0%} level: Welch's t-test for "
    "a mean, Fisher's for a success rate, and for a ranked value how many of our runs lie beyond "
    "it. Otherwise a mean agrees only if the confidence interval of the difference lies within "
    f"{MARGIN} standard deviations of the steadier sample, and is inconclusive if not; so is any "
    "figure from under half of the paper's runs. Half a unit of the last printed digit is allowed, "
    f"and errors below {FLOOR:g} are equal. A cell counts once, by its means and its success rate "
    "at the last checkpoint. One that agrees where the paper's methods all have the same figure, "
    "as when all solve the problem, tells nothing of the method and is kept apart."
)


@dataclass(frozen=True)
class Check:
    sample: Sample
    figure: Figure
    spread: Figure | None
    ours: float
    our_spread: float
    verdict: str


def check(paper: str, samples: list[Sample]) -> list[Check]:
    """Each published figure that we have a cell for."""
    figures, ours, checks = published(paper), samples_by_place(samples), []
    for key, figure in figures.items():
        needs_target = figure.quantity not in ("value", "error")
        for sample in ours.get(figure.place, []) if figure.statistic != "std" else []:
            if not needs_target or PAPERS[paper].had_the_target_of(sample):
                spread = figures.get((*key[:-1], "std")) if figure.statistic == "mean" else None
                checks.append(check_figure(sample, figure, spread))
    order = {id(sample): i for i, sample in enumerate(samples)}
    return sorted(
        checks, key=lambda c: (order[id(c.sample)], c.figure.evaluations, c.figure.quantity)
    )


def cell_verdicts(paper: str, checks: list[Check]) -> dict[Sample, str]:
    by_cell = defaultdict(list)
    for one in checks:
        by_cell[one.sample].append(one)
    return {sample: _cell_verdict(paper, found) for sample, found in by_cell.items()}


def _cell_verdict(paper: str, checks: list[Check]) -> str:
    verdict = deciding_verdict(checks)
    figures = (one.figure for one in _deciding(checks))
    is_alike = verdict == AGREES and all(_is_the_same_for_all(paper, f) for f in figures)
    return ALIKE if is_alike else verdict


def _deciding(checks: list[Check]) -> list[Check]:
    last = max(one.figure.evaluations for one in checks)
    trusted = [one for one in checks if one.figure.evaluations == last and one.verdict != SUSPECT]
    medians = [one for one in trusted if one.figure.statistic == "median"]
    deciding = [one for one in trusted if one.figure.statistic in ("mean", "")] or medians
    if any(one.verdict == INCONCLUSIVE for one in deciding):  # a median may be clear even so
        deciding += [one for one in medians if one.verdict in (BETTER, WORSE)]
    return deciding


def deciding_verdict(checks: list[Check]) -> str:
    """Of one cell's figures."""
    verdicts = {one.verdict for one in _deciding(checks)}
    return next((v for v in (WORSE, BETTER, INCONCLUSIVE, AGREES) if v in verdicts), SUSPECT)


def _is_the_same_for_all(paper: str, figure: Figure) -> bool:
    """Among the methods of its table. If it alone is trusted: whether it solves the problem."""
    where = *figure.place[1:], figure.quantity, figure.statistic
    row = [
        published(paper).get((name, *where))
        for name in PAPERS[paper].compared_with(figure.algorithm)
    ]
    values = [max(other.value, _floor(other)) for other in row if other and not other.note]
    return len(set(values)) == 1 and (len(values) > 1 or values[0] == _floor(figure))


def share(verdicts: Counter[str]) -> float:
    """Of the cells that count, those that agree."""
    counted = sum(verdicts[verdict] for verdict in COUNTED)
    return verdicts[AGREES] / counted if counted else math.nan


def baselines_in_disguise(paper: str, samples: list[Sample]) -> list[Sample]:
    """Each baseline under its proposed method's label. Where it agrees too, agreeing is cheap."""
    return [
        replace(sample, cell=replace(sample.cell, label=proposed))
        for proposed, baseline in PAPERS[paper].baselines.items()
        for sample in samples
        if sample.cell.label == baseline
    ]


def _floor(figure: Figure) -> float:
    is_error = figure.quantity == "error" or (
        figure.quantity == "value" and 0 <= figure.value <= FLOOR
    )
    return FLOOR if is_error else -math.inf


def check_figure(sample: Sample, figure: Figure, spread: Figure | None) -> Check:
    successes = sample.reached[sample.reached <= figure.evaluations]
    ours = deviation = math.nan
    if figure.quantity == "success_rate":
        ours = len(successes) / len(sample.runs)
        verdict = _rate_verdict(len(successes), len(sample.runs), figure)
    elif figure.quantity == "evaluations_to_target" and not len(successes):
        verdict = INCONCLUSIVE  # the success rate says whether that is worse
    else:
        timed = figure.quantity == "evaluations_to_target"
        values = successes if timed else sample.at(figure.evaluations, figure.quantity)
        found = statistics(values)
        ours = float(found[figure.statistic])
        values = np.maximum(values, _floor(figure))
        if figure.statistic == "mean":
            deviation = float(found["std"])
            verdict = _mean_verdict(values, figure, spread)
        else:
            verdict = _rank_verdict(values, figure)
    if verdict == AGREES and 2 * len(sample.runs) < figure.runs:
        verdict = INCONCLUSIVE
    return Check(sample, figure, spread, ours, deviation, SUSPECT if figure.note else verdict)


def _rate_verdict(successes: int, runs: int, figure: Figure) -> str:
    theirs = round(figure.value * figure.runs)
    counts = [[successes, runs - successes], [theirs, figure.runs - theirs]]
    if stats.fisher_exact(counts).pvalue >= LEVEL:
        return AGREES
    return BETTER if successes / runs > figure.value else WORSE


def _mean_verdict(values: Floats, figure: Figure, spread: Figure | None) -> str:
    found = statistics(values)
    ours = Moments(float(found["mean"]), float(found["std"]), len(values))
    their_std = spread.value if spread and not spread.note else ours.std
    theirs = Moments(max(figure.value, _floor(figure)), their_std, figure.runs)
    gap = ours.mean - theirs.mean
    beyond = max(abs(gap) - figure.rounding, 0)
    if not math.isfinite(gap):
        return WORSE
    if ours.runs < 2:
        return INCONCLUSIVE
    doubt = _half_interval(ours, theirs)
    if beyond > doubt:
        return BETTER if gap < 0 else WORSE
    # Runs that differ only in digits that the paper does not print, or that we do not count.
    unseen = max(figure.rounding, _floor(figure))
    return (
        AGREES
        if beyond + doubt <= max(MARGIN * min(ours.std, theirs.std), unseen)
        else INCONCLUSIVE
    )


def _half_interval(a: Moments, b: Moments) -> float:
    """Of confidence for the difference of two means, by Welch."""
    errors = np.array([a.std / math.sqrt(a.runs), b.std / math.sqrt(b.runs)])
    if not (error := math.hypot(*errors)):
        return 0.0
    freedom = 1 / ((errors / error) ** 4 / [a.runs - 1, b.runs - 1]).sum()
    return float(error * stats.t.ppf(1 - LEVEL / 2, freedom))


def _rank_verdict(values: Floats, figure: Figure) -> str:
    rank = 1 + round(SHARES[figure.statistic] * (figure.runs - 1))
    theirs = max(figure.value, _floor(figure))
    below = (values < theirs - figure.rounding).sum()
    above = (values > theirs + figure.rounding).sum()
    # For any distribution, the number of our runs below their ranked value is beta-binomial.
    shape = len(values), rank, figure.runs + 1 - rank
    if stats.betabinom.sf(below - 1, *shape) < LEVEL / 2:
        return BETTER
    return WORSE if stats.betabinom.cdf(len(values) - above, *shape) < LEVEL / 2 else AGREES
