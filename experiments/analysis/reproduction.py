"""Check our results against a paper's figures, with a verdict on each figure and on each cell."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from de_core.jit import Floats
from experiments.analysis.paper_results import samples_by_result_key
from experiments.analysis.papers import PAPERS
from experiments.analysis.published_figures import PublishedFigure, published
from experiments.analysis.results import Sample
from experiments.analysis.significance import Moments
from tracking.records import ERROR_FLOOR, QUANTILES, statistics

_LEVEL = 0.01  # of significance
_MARGIN = 2  # in standard deviations

# The verdicts, which say how our result relates to the published one.
AGREES = "agrees"
BETTER = "better"
WORSE = "worse"
INCONCLUSIVE = "inconclusive"
SAME_FOR_ALL = "same for all methods"
SUSPECT = "published cell suspect"
COUNTED_VERDICTS = AGREES, INCONCLUSIVE, BETTER, WORSE  # those that count in `agreement_share`
ALL_VERDICTS = *COUNTED_VERDICTS, SAME_FOR_ALL, SUSPECT

RULE = (
    f"A figure is better or worse by a two-sided test at the {_LEVEL:.0%} level: Welch's t-test "
    "for a mean, Fisher's for a success rate, and for a ranked value how many of our runs lie "
    "beyond it. Otherwise a mean agrees only if the confidence interval of the difference lies "
    f"within {_MARGIN} standard deviations of the steadier sample, and is inconclusive if not; so "
    "is any figure from under half of the paper's runs. Half a unit of the last printed digit is "
    f"allowed, and errors below {ERROR_FLOOR:g} are equal. A cell counts once, by its means and "
    "its success rate at the last checkpoint. One that agrees where the paper's methods all have "
    "the same figure, as when all solve the problem, tells nothing of the method and is kept apart."
)


@dataclass(frozen=True)
class FigureCheck:
    """One published figure, our own value for it, and the verdict."""

    sample: Sample
    figure: PublishedFigure
    published_std: PublishedFigure | None  # the deviation that is printed with a mean
    ours: float
    our_std: float  # NaN unless the figure is a mean
    verdict: str


def check(paper: str, samples: list[Sample]) -> list[FigureCheck]:
    """Check each published figure for which we have a sample, in the order of the samples."""
    figures = published(paper)
    our_samples = samples_by_result_key(samples)
    checks = []
    for key, figure in figures.items():
        if figure.statistic == "std":
            continue  # it is only used in the check of its mean
        std = figures.get(key._replace(statistic="std")) if figure.statistic == "mean" else None
        needs_target = figure.quantity not in ("value", "error")
        for sample in our_samples.get(figure.result_key, []):
            if not needs_target or PAPERS[paper].has_same_target(sample):
                checks.append(check_figure(sample, figure, std))
    position = {sample: index for index, sample in enumerate(samples)}
    checks.sort(key=lambda one: (position[one.sample], one.figure.evaluations, one.figure.quantity))
    return checks


def check_figure(
    sample: Sample, figure: PublishedFigure, published_std: PublishedFigure | None
) -> FigureCheck:
    """Compute a published figure from our sample, and judge the difference by `RULE`."""
    success_times = sample.reached[sample.reached <= figure.evaluations]
    is_time = figure.quantity == "evaluations_to_target"
    ours = our_std = math.nan
    if figure.quantity == "success_rate":
        ours = len(success_times) / len(sample.runs)
        verdict = _success_rate_verdict(len(success_times), len(sample.runs), figure)
    elif is_time and not len(success_times):
        verdict = INCONCLUSIVE  # the success rate says whether that is worse
    else:
        values = success_times if is_time else sample.at(figure.evaluations, figure.quantity)
        summary = statistics(values)
        ours = float(summary[figure.statistic])
        floored = np.maximum(values, _floor_of(figure))
        if figure.statistic == "mean":
            our_std = float(summary["std"])
            verdict = _mean_verdict(floored, figure, published_std)
        else:
            verdict = _order_statistic_verdict(floored, figure)
    if verdict == AGREES and 2 * len(sample.runs) < figure.runs:
        verdict = INCONCLUSIVE
    if figure.note:
        verdict = SUSPECT
    return FigureCheck(sample, figure, published_std, ours, our_std, verdict)


def cell_verdicts(paper: str, checks: list[FigureCheck]) -> dict[Sample, str]:
    """Return one verdict for each sample that has checks."""
    checks_by_sample = defaultdict(list)
    for one in checks:
        checks_by_sample[one.sample].append(one)
    return {sample: _cell_verdict(paper, own) for sample, own in checks_by_sample.items()}


def combined_verdict(checks: list[FigureCheck]) -> str:
    """Combine the checks of one cell's figures into one verdict. A disagreement prevails."""
    verdicts = {one.verdict for one in _deciding_checks(checks)}
    for verdict in (WORSE, BETTER, INCONCLUSIVE, AGREES):
        if verdict in verdicts:
            return verdict
    return SUSPECT


def agreement_share(verdicts: Counter[str]) -> float:
    """Return the share of the counted cells that agree, or NaN if no cell counts."""
    counted = sum(verdicts[verdict] for verdict in COUNTED_VERDICTS)
    return verdicts[AGREES] / counted if counted else math.nan


def relabel_baselines_as_proposed(paper: str, samples: list[Sample]) -> list[Sample]:
    """Return each baseline's samples under the label of its proposed method.

    They are a control. If a baseline also agrees with the proposed method's published figures,
    agreement says little about the method.
    """
    relabelled = []
    for proposed, baseline in PAPERS[paper].baselines.items():
        for sample in samples:
            if sample.cell.label == baseline:
                relabelled.append(replace(sample, cell=replace(sample.cell, label=proposed)))
    return relabelled


def _cell_verdict(paper: str, checks: list[FigureCheck]) -> str:
    verdict = combined_verdict(checks)
    figures = [one.figure for one in _deciding_checks(checks)]
    if verdict == AGREES and all(_is_same_for_all_methods(paper, figure) for figure in figures):
        return SAME_FOR_ALL
    return verdict


def _deciding_checks(checks: list[FigureCheck]) -> list[FigureCheck]:
    """Return the checks of one cell that decide its verdict.

    They are its trusted means and success rate at the last checkpoint, or else its medians.
    """
    last = max(one.figure.evaluations for one in checks)
    trusted = [one for one in checks if one.figure.evaluations == last and one.verdict != SUSPECT]
    medians = [one for one in trusted if one.figure.statistic == "median"]
    means_and_rates = [one for one in trusted if one.figure.statistic in ("mean", "")]
    deciding = means_and_rates or medians
    if any(one.verdict == INCONCLUSIVE for one in deciding):  # a median may be clear even so
        return deciding + [one for one in medians if one.verdict in (BETTER, WORSE)]
    return deciding


def _is_same_for_all_methods(paper: str, figure: PublishedFigure) -> bool:
    """Tell whether all methods in the figure's table have the same trusted figure.

    If only this one is trusted, tell whether it solves the problem.
    """
    values = []
    for method in PAPERS[paper].methods_compared_with(figure.algorithm):
        other = published(paper).get(figure.key._replace(algorithm=method))
        if other and not other.note:
            values.append(max(other.value, _floor_of(other)))
    if len(values) == 1:
        return values[0] == _floor_of(figure)
    return len(set(values)) == 1


def _floor_of(figure: PublishedFigure) -> float:
    """Return the level below which results count as equal when compared with this figure."""
    is_tiny_value = figure.quantity == "value" and 0 <= figure.value <= ERROR_FLOOR
    return ERROR_FLOOR if figure.quantity == "error" or is_tiny_value else -math.inf


def _success_rate_verdict(successes: int, runs: int, figure: PublishedFigure) -> str:
    their_successes = round(figure.value * figure.runs)
    counts = [[successes, runs - successes], [their_successes, figure.runs - their_successes]]
    if stats.fisher_exact(counts).pvalue >= _LEVEL:
        return AGREES
    return BETTER if successes / runs > figure.value else WORSE


def _mean_verdict(
    values: Floats, figure: PublishedFigure, published_std: PublishedFigure | None
) -> str:
    summary = statistics(values)
    ours = Moments(float(summary["mean"]), float(summary["std"]), len(values))
    their_std = published_std.value if published_std and not published_std.note else ours.std
    theirs = Moments(max(figure.value, _floor_of(figure)), their_std, figure.runs)
    difference = ours.mean - theirs.mean
    if not math.isfinite(difference):
        return WORSE
    if ours.runs < 2:
        return INCONCLUSIVE
    beyond_rounding = max(abs(difference) - figure.rounding, 0)
    half_width = _confidence_half_width(ours, theirs)
    if beyond_rounding > half_width:
        return BETTER if difference < 0 else WORSE
    # Runs may differ only in digits that the paper does not print, or that we do not count.
    resolution = max(figure.rounding, _floor_of(figure))
    tolerance = max(_MARGIN * min(ours.std, theirs.std), resolution)
    return AGREES if beyond_rounding + half_width <= tolerance else INCONCLUSIVE


def _confidence_half_width(a: Moments, b: Moments) -> float:
    """Return half the width of Welch's confidence interval for the difference of two means."""
    standard_errors = np.array([a.std / math.sqrt(a.runs), b.std / math.sqrt(b.runs)])
    combined_error = math.hypot(*standard_errors)
    if not combined_error:
        return 0.0
    weights = (standard_errors / combined_error) ** 4
    degrees_of_freedom = 1 / (weights / [a.runs - 1, b.runs - 1]).sum()
    return float(combined_error * stats.t.ppf(1 - _LEVEL / 2, degrees_of_freedom))


def _order_statistic_verdict(values: Floats, figure: PublishedFigure) -> str:
    """Judge a published best, quartile, median or worst by how many of our runs lie beyond it."""
    rank = 1 + round(QUANTILES[figure.statistic] * (figure.runs - 1))
    theirs = max(figure.value, _floor_of(figure))
    below = (values < theirs - figure.rounding).sum()
    above = (values > theirs + figure.rounding).sum()
    # For any distribution, the number of our runs below their ranked value is beta-binomial.
    shape = {"n": len(values), "a": rank, "b": figure.runs + 1 - rank}
    if stats.betabinom.sf(below - 1, **shape) < _LEVEL / 2:
        return BETTER
    if stats.betabinom.cdf(len(values) - above, **shape) < _LEVEL / 2:
        return WORSE
    return AGREES
