"""Each paper's headline claims, tested by its own method: on its own table, and on our runs.

So that the method is the same, our figures are rounded as the paper prints its own, and no error is
too small to count.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.analysis import significance as tests
from experiments.analysis.papers import (
    CDE_STRATEGIES,
    SC_STRATEGIES,
    Place,
    Printed,
    Results,
    our_results,
    their_results,
)
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, Moments, Tally

Rows = dict[Place, list[Printed]]  # at each place of a claim, the cells of its algorithms


class Finding(NamedTuple):
    text: str
    holds: bool | None

    @property
    def verdict(self) -> str:
        return {True: "holds", False: "does not hold", None: "not tested"}[self.holds]


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    on_its_table: Finding
    on_our_runs: Finding

    @property
    def ours(self) -> str:
        return self.on_our_runs.text

    @property
    def holds(self) -> bool | None:
        return self.on_our_runs.holds

    @property
    def verdict(self) -> str:
        return self.on_our_runs.verdict


@dataclass(frozen=True)
class _Statement:
    text: str
    published: str
    method: Callable[[Rows], Finding]
    algorithms: list[tuple[str, ...]]  # a proposed one, with its rival if it has one
    concerns: Callable[[Place], bool] = lambda place: True

    def tested(self, results: Results, theirs: Results) -> Finding:
        """Only on all the problems that the paper has."""
        rows = {}
        for labels in self.algorithms:
            for place in (p for p in theirs if p.algorithm == labels[0] and self.concerns(p)):
                row = [place._replace(algorithm=label) for label in labels]
                if not all(cell in theirs for cell in row):
                    continue
                if not all(cell in results for cell in row):
                    return Finding("needs all of the paper's problems and runs", None)
                rows[place] = [results[cell] for cell in row]
        return self.method(rows)


def retest(paper: str, samples: list[Sample]) -> list[Claim]:
    theirs, ours = their_results(paper), our_results(paper, samples)
    return [
        Claim(s.text, s.published, s.tested(theirs, theirs), s.tested(ours, theirs))
        for s in _STATEMENTS[paper]()
    ]


# The papers' methods.


def _order(a: float, b: float) -> int:
    return int(a > b) - int(a < b)


def _counted(sign: Callable[[Printed, Printed], float], needs_p: bool, rows: Rows) -> Finding:
    """`sign` is negative where the proposed algorithm is better, and NaN where it cannot tell."""
    tally = Tally.of([sign(*cells) for cells in rows.values()])
    if not sum(tally):
        return Finding("needs the paper's target", None)
    p = tests.sign_test(tally.better, tally.worse)
    holds = tally.better > tally.worse and (p < ALPHA or not needs_p)
    return Finding(f"{tally}, sign test p = {p:.2g}", holds)


def _by(*figures: str) -> Callable[[Printed, Printed], float]:
    """The first of these figures that differs decides."""

    def sign(a: Printed, b: Printed) -> float:
        pairs = [(getattr(a, name), getattr(b, name)) for name in figures]
        signs = [_order(*pair) for pair in pairs if not np.isnan(pair).any()]
        return next(filter(None, signs), 0) if signs else math.nan

    return sign


def _by_t_test(a: Printed, b: Printed) -> float:
    p = tests.welch(Moments(a.mean, a.std, a.runs), Moments(b.mean, b.std, b.runs))
    return _order(a.mean, b.mean) if p < ALPHA else 0


def _by_signed_ranks(a: Printed, b: Printed) -> float:
    """A table has no runs to pair, so there the t-test stands in."""
    if not (a.sample and b.sample):
        return _by_t_test(a, b)
    _, here, there = np.intersect1d(a.sample.runs, b.sample.runs, return_indices=True)
    p, side = tests.signed_rank(a.sample.scores(floor=0)[here], b.sample.scores(floor=0)[there])
    return side if p < ALPHA else 0


def _rank_sum_of_marks(rows: Rows) -> Finding:
    """The HSPEADE paper does not say what its rank-sum test ranks. Of the readings, only the two
    algorithms' t-test marks give its twelve wins, from its Tables 7 and 8."""
    marks = np.array([_by_t_test(*cells) for cells in rows.values()], dtype=float)
    p, a12 = tests.rank_sum(marks, -marks)
    return Finding(f"t-tests {Tally.of(marks)}, rank-sum p = {p:.2g}", p < ALPHA and a12 > 0.5)


def _always_succeeds(rows: Rows) -> Finding:
    rates = {place.problem: cell.rate for place, (cell,) in rows.items()}
    if np.isnan(list(rates.values())).any():
        return Finding("needs the paper's target", None)
    text = ", ".join(f"{problem} {rate:.0%}" for problem, rate in rates.items())
    return Finding(text, min(rates.values()) == 1)


_BEST_KNOWN = {"t01": 1e-8, "t02": -28.422525, "t03": 1.1514895e-5, "t04": 13.770765}
_BEST_KNOWN |= {"t07": 0.50000005, "t12": 6.943215}  # T12: the competition's best


def _reaches_the_best_known(rows: Rows) -> Finding:
    best = {place.problem[-3:]: cell.best for place, (cell,) in rows.items()}
    missed = [f"{t.upper()} ({best[t]:.6g})" for t, goal in _BEST_KNOWN.items() if best[t] > goal]
    return Finding(f"misses {', '.join(missed)}" if missed else "all six", not missed)


# Their claims.


def _sacdehas() -> Iterator[_Statement]:
    for figure, what, published in (
        ("best", "best values", "18/9/3, p = 0.001"),
        ("mean", "means", "20/4/6, p = 0.011"),
    ):
        yield _Statement(
            f"SaCDEhaS has better {what} than SaDE (sign test over three checkpoints)",
            published,
            partial(_counted, _by(figure), True),
            [("SaCDEhaS", "SaDE")],
        )
    yield _Statement(
        "SaCDEhaS reaches the best known value on T01-T04, T07 and T12",
        "all six",
        _reaches_the_best_known,
        [("SaCDEhaS",)],
        lambda place: place.evaluations == 150_000 and place.problem[-3:] in _BEST_KNOWN,
    )


def _convergent_de() -> Iterator[_Statement]:
    for strategy in CDE_STRATEGIES:
        text = f"CDE-um/{strategy} succeeds in every run"
        yield _Statement(text, "100 % on both", _always_succeeds, [(f"CDE-um/{strategy}",)])
    yield _Statement(
        "CDE-um succeeds more often than DE",
        "10/0/0",
        partial(_counted, lambda a, b: -_by("rate")(a, b), False),
        [(f"CDE-um/{strategy}", f"DE/{strategy}") for strategy in CDE_STRATEGIES],
    )
    for count, published in ((150_000, "16/5/4, p = 0.012"), (300_000, "15/5/5, p = 0.041")):
        yield _Statement(
            f"CCoDE-umbest has better means than CoDE at {count:,} (sign test)",
            published,
            partial(_counted, _by("mean"), True),
            [("CCoDE-umbest", "CoDE")],
            partial(_has, "evaluations", count),
        )


def _subspace_clustering() -> Iterator[_Statement]:
    counts = "14/8/3", "21/0/4", "12/7/6", "9/9/7", "9/9/7"
    for strategy, published in zip(SC_STRATEGIES, counts, strict=True):
        yield _Statement(
            f"SC_qrtop helps {strategy} more often than it harms (by best, mean, then deviation)",
            published,
            partial(_counted, _by("best", "mean", "std"), False),
            [(f"CDE/SC_qrtop_{strategy}", f"DE/{strategy}")],
        )


def _hspeade() -> Iterator[_Statement]:
    marks = {
        ("HSPEADE1", "JADE"): ("6/7/1", "11/2/1", "10/4/0"),
        ("HSPEADE1", "EPDE1"): ("10/4/0", "11/3/0", "10/4/0"),
        ("HSPEADE2", "MDE"): ("4/10/0", "4/10/0", "9/4/1"),
        ("HSPEADE2", "EPDE2"): ("11/3/0", "9/4/1", "10/4/0"),
    }
    for pair, counts in marks.items():
        for dim, published in zip((30, 50, 100), counts, strict=True):
            yield _Statement(
                f"{pair[0]} beats {pair[1]} at D = {dim} (rank-sum test on the t-tests' marks)",
                f"t-tests {published}",
                _rank_sum_of_marks,
                [pair],
                partial(_has, "dim", dim),
            )


def _adaptive_strategy() -> Iterator[_Statement]:
    for k, published in enumerate(("9/2/2", "12/1/0", "10/2/1", "11/1/1"), 1):
        yield _Statement(
            f"PM-AdapSS-DE wins more functions than Strategy{k} (signed-rank tests)",
            published,
            partial(_counted, _by_signed_ranks, False),
            [("PM-AdapSS-DE-1", f"Strategy{k}")],
        )
    for rival, published in (("Uniform-DE", "10/0/1"), ("SaDE", "11/0/0")):
        yield _Statement(
            f"PM-AdapSS-DE reaches the target sooner than {rival} on most functions",
            published,
            partial(_counted, _by("time"), False),
            [("PM-AdapSS-DE-1", rival)],
        )


def _has(name: str, value: int, place: Place) -> bool:
    return getattr(place, name) == value


_STATEMENTS = {
    "sacdehas": _sacdehas,
    "convergent_de": _convergent_de,
    "subspace_clustering": _subspace_clustering,
    "hspeade": _hspeade,
    "adaptive_strategy": _adaptive_strategy,
}
