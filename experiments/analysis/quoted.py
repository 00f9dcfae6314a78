"""Compare with rivals of which only means are known, such as those in a paper's table."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from experiments.analysis import significance
from experiments.analysis.comparison import Comparison
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, MIN_T_TEST_RUNS, Moments
from tracking.records import ERROR_FLOOR, Cell, statistics


@dataclass(frozen=True)
class Mean:
    """An algorithm's mean result on one problem, in the problem's measure."""

    mean: float
    std: float = math.nan  # NaN if it is not known
    runs: int = 0  # 0 if their number is not known
    rounding: float = 0.0  # half a unit of the mean's last printed digit
    note: str = ""  # why the mean is suspect; empty if it is trusted

    def difference_from(self, other: "Mean") -> float:
        """Return this mean minus the other, reduced by as much as rounding can explain."""
        if self.mean == other.mean:
            return 0.0
        difference = self.mean - other.mean
        float_error = 1e-10 * min(abs(self.mean), abs(other.mean))
        unexplained = abs(difference) - self.rounding - other.rounding - float_error
        return math.copysign(unexplained, difference) if unexplained > 0 else 0.0

    def t_test_against(self, other: "Mean") -> float:
        """Return the p-value of Welch's t-test, or NaN where the data do not allow it."""
        if min(self.runs, other.runs) < MIN_T_TEST_RUNS:
            return math.nan
        return significance.t_test_from_moments(
            Moments(self.difference_from(other), self.std, self.runs),
            Moments(0, other.std, other.runs),
        )


MeansByProblem = dict[str, dict[str, Mean]]  # by problem, then by algorithm


def mean_of_sample(sample: Sample) -> Mean:
    """Return the mean of a sample's final results, with small errors as 0."""
    results = sample.at(measure="compared")
    summary = statistics(np.where(results <= _zero_threshold(sample.cell), 0.0, results))
    return Mean(float(summary["mean"]), float(summary["std"]), len(results))


def imported_means(cells: list[Cell]) -> MeansByProblem:
    """Return the imported means that are at the study's budget, with small errors as 0."""
    means: MeansByProblem = defaultdict(dict)
    for cell in cells:
        if cell.summary and cell.protocol.checkpoints == (cell.protocol.budget,):
            known = {name: value for name, value in cell.summary.items() if value is not None}
            mean = Mean(**known)
            if mean.mean <= _zero_threshold(cell):
                mean = Mean(0.0, 0.0 * mean.std, mean.runs)  # an unknown deviation stays NaN
            means[cell.problem_label][cell.variant] = mean
    return dict(means)


def _zero_threshold(cell: Cell) -> float:
    """Return the level up to which the cell's results count as 0. Only errors have one."""
    target = cell.protocol.stopping_target
    return max(ERROR_FLOOR, target or 0.0) if cell.measure == "error" else -math.inf


def rank_means(means: dict[str, Mean]) -> dict[str, float]:
    """Rank the means on one problem. Those that differ only by their rounding share ranks."""
    ranks_by_name = {}
    for name, own in means.items():
        signs = [np.sign(own.difference_from(other)) for other in means.values()]
        # Each better mean adds 1, and each tie a half. The tie with itself completes the first 1.
        ranks_by_name[name] = 0.5 + sum((1 + sign) / 2 for sign in signs)
    return ranks_by_name


def outcomes_against_reference(
    rivals: dict[str, Mean], reference: Mean, family_size: int
) -> dict[str, int]:
    """Return the outcome against the reference for each rival that can be tested on a problem.

    It is -1 if the rival is significantly better after Holm's correction, 1 if worse, else 0.
    """
    p_values = {name: rival.t_test_against(reference) for name, rival in rivals.items()}
    testable = {name: p for name, p in p_values.items() if not math.isnan(p)}
    corrected = significance.holm_correction(list(testable.values()), family_size)
    return {
        name: int(np.sign(rivals[name].difference_from(reference))) if p < ALPHA else 0
        for name, p in zip(testable, corrected, strict=True)
    }


class QuotedComparison:
    """The algorithms of a comparison beside the quoted rivals, or the rivals alone without one.

    Attributes:
        comparison: The comparison of the algorithms whose runs are known, if there is one.
        ranked_variants: Its ranked variants.
        reference: Its reference.
        rivals: The names of the rivals that have a mean on one of its problems.
        means: The means of both kinds of algorithm, on the problems that some rival has.
        outcomes: The rivals' outcomes against the reference, by problem and rival.
    """

    def __init__(self, comparison: Comparison | None, quoted_means: MeansByProblem) -> None:
        self.comparison = comparison
        self.ranked_variants = comparison.ranked_variants if comparison else []
        self.reference = comparison.reference if comparison else None
        self.rivals: list[str] = []
        self.means: MeansByProblem = {}
        self.outcomes: dict[str, dict[str, int]] = {}
        for problem, rival_means in quoted_means.items():
            if comparison and problem not in comparison.by_problem:
                continue
            samples = comparison.by_problem[problem] if comparison else {}
            own_means = {variant: mean_of_sample(sample) for variant, sample in samples.items()}
            self.rivals += [name for name in rival_means if name not in self.rivals]
            self.means[problem] = own_means | rival_means
            self.outcomes[problem] = self._test_rivals(rival_means, self.means[problem])

    def _test_rivals(self, rivals: dict[str, Mean], all_means: dict[str, Mean]) -> dict[str, int]:
        comparison = self.comparison
        if not comparison or comparison.reference not in all_means:
            return {}
        # Unless the study names the reference, any algorithm with runs could have become it.
        possible_references = 1 if comparison.has_named_reference else len(all_means) - len(rivals)
        return outcomes_against_reference(
            rivals, all_means[comparison.reference], possible_references * len(rivals)
        )

    def mean_ranks(self) -> tuple[dict[str, float], int]:
        """Return the mean ranks, and the number of problems that they are over.

        The problems are those that all ranked variants share with the rival that has the most of
        them. An algorithm that lacks one of these gets no rank.
        """
        needed = set(self.ranked_variants)
        candidates = [means for means in self.means.values() if means.keys() >= needed]
        fullest = max(self.rivals, key=lambda rival: sum(rival in means for means in candidates))
        problems = [means for means in candidates if fullest in means]
        if not problems:
            return {}, 0
        names = [*self.ranked_variants, *self.rivals]
        names = [name for name in names if all(name in means for means in problems)]
        rows = [rank_means({name: means[name] for name in names}) for means in problems]
        return {name: float(np.mean([row[name] for row in rows])) for name in names}, len(problems)
