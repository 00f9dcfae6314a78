"""The methods by which the papers test their claims.

A method takes the results that a claim is about, and returns a `Finding`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from experiments.analysis import significance
from experiments.analysis.pairwise import paired_rows
from experiments.analysis.paper_results import PaperResult
from experiments.analysis.published_figures import ResultKey
from experiments.analysis.significance import ALPHA, Tally

# For each cell that a claim is about: the proposed method's result, then its rival's if it has one.
ClaimRows = dict[ResultKey, list[PaperResult]]
# Negative if the first result is better, positive if worse, 0 for a tie, NaN if it cannot tell.
Comparator = Callable[[PaperResult, PaperResult], float]

BEST_KNOWN_CEC2011 = {
    "t01": 1e-8,
    "t02": -28.422525,
    "t03": 1.1514895e-5,
    "t04": 13.770765,
    "t07": 0.50000005,
    "t12": 6.943215,  # the competition's best
}


class Finding(NamedTuple):
    """The result of testing a claim on one set of results."""

    text: str  # the evidence, or why there is none
    holds: bool | None  # None if the claim could not be tested

    @property
    def verdict(self) -> str:
        """The words for `holds`."""
        return {True: "holds", False: "does not hold", None: "not tested"}[self.holds]


_NEEDS_TARGET = Finding("needs the paper's target", None)


def wins_more_often(rows: ClaimRows, comparator: Comparator, needs_significance: bool) -> Finding:
    """Find whether the proposed method wins more rows than it loses.

    With `needs_significance`, the sign test must be significant too.
    """
    tally = Tally.of([comparator(proposed, rival) for proposed, rival in rows.values()])
    if not tally.total:
        return _NEEDS_TARGET
    p = significance.sign_test(tally.better, tally.worse)
    holds = tally.better > tally.worse and (p < ALPHA or not needs_significance)
    return Finding(f"{tally}, sign test p = {p:.2g}", holds)


def wins_rank_sum_of_t_tests(rows: ClaimRows) -> Finding:
    """Find whether the proposed method wins a rank-sum test on the outcomes of t-tests.

    The HSPEADE paper does not say what its rank-sum test ranks. Of the possible readings, only the
    two algorithms' t-test marks give its twelve wins, from its Tables 7 and 8.
    """
    marks = np.array([compare_by_t_test(a, b) for a, b in rows.values()], dtype=float)
    p, a12 = significance.rank_sum_test(marks, -marks)
    return Finding(f"t-tests {Tally.of(marks)}, rank-sum p = {p:.2g}", p < ALPHA and a12 > 0.5)


def always_succeeds(rows: ClaimRows) -> Finding:
    """Find whether every run reaches the target, on every problem."""
    rates = {key.problem: result.success_rate for key, [result] in rows.items()}
    if np.isnan(list(rates.values())).any():
        return _NEEDS_TARGET
    text = ", ".join(f"{problem} {rate:.0%}" for problem, rate in rates.items())
    return Finding(text, min(rates.values()) == 1)


def reaches_best_known(rows: ClaimRows) -> Finding:
    """Find whether the best run reaches the value in `BEST_KNOWN_CEC2011`, on each problem."""
    best = {key.problem.removeprefix("cec2011_"): result.best for key, [result] in rows.items()}
    missed = [
        f"{problem.upper()} ({best[problem]:.6g})"
        for problem, best_known in BEST_KNOWN_CEC2011.items()
        if best[problem] > best_known
    ]
    return Finding(f"misses {', '.join(missed)}" if missed else "all six", not missed)


def compare_by_fields(*names: str) -> Comparator:
    """Return a comparator for which the first of these fields that differs decides.

    Lower is better. A field that either result lacks is passed over.
    """

    def compare(a: PaperResult, b: PaperResult) -> float:
        sign = math.nan
        for name in names:
            first, second = getattr(a, name), getattr(b, name)
            if math.isnan(first) or math.isnan(second):
                continue
            sign = _sign_of_difference(first, second)
            if sign:
                break
        return sign

    return compare


def compare_by_success_rate(a: PaperResult, b: PaperResult) -> float:
    """Compare two results by their success rates, where higher is better."""
    return -compare_by_fields("success_rate")(a, b)


def compare_by_t_test(a: PaperResult, b: PaperResult) -> float:
    """Compare two results by their means, which tie unless Welch's t-test is significant."""
    p = significance.t_test_from_moments(a.moments, b.moments)
    return _sign_of_difference(a.mean, b.mean) if p < ALPHA else 0


def compare_by_signed_ranks(a: PaperResult, b: PaperResult) -> float:
    """Compare two results by the signed-rank test on their paired runs.

    A paper's table has no runs to pair, so there the t-test stands in.
    """
    if not (a.sample and b.sample):
        return compare_by_t_test(a, b)
    rows_in_a, rows_in_b = paired_rows(a.sample, b.sample)
    p, sign = significance.signed_rank_test(
        a.sample.scores(floor=0)[rows_in_a], b.sample.scores(floor=0)[rows_in_b]
    )
    return sign if p < ALPHA else 0


def _sign_of_difference(a: float, b: float) -> int:
    return int(a > b) - int(a < b)
