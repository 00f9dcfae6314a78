"""Each paper's headline claims, tested again on our runs by the paper's own method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.jit import Floats
from experiments.analysis import significance as tests
from experiments.analysis.results import Sample, mean_of
from experiments.analysis.significance import ALPHA, Tally

Pairs = list[tuple[Sample, Sample]]


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    ours: str = "no runs for it"
    holds: bool | None = None

    @property
    def verdict(self) -> str:
        return {True: "holds", False: "does not hold", None: "not tested"}[self.holds]


def _pairs(samples: list[Sample], proposed: str, rival: str) -> Pairs:
    """The two labels' cells that share a problem and their swept settings."""
    rivals = [s for s in samples if s.cell.label == rival]
    return [
        (a, b)
        for a in samples
        for b in rivals
        if a.cell.label == proposed
        and a.cell.instance == b.cell.instance
        and all(a.cell.swept.get(key, value) == value for key, value in b.cell.swept.items())
    ]


def _order(a: Any, b: Any) -> int:
    return int(a > b) - int(a < b)


def _by_sign_test(statement: str, published: str, signs: list[int], needs_p: bool = True) -> Claim:
    if not signs:
        return Claim(statement, published)
    tally = Tally.of(signs)
    p = tests.sign_test(tally.better, tally.worse)
    holds = tally.better > tally.worse and (p < ALPHA or not needs_p)
    return Claim(statement, published, f"{tally}, p = {p:.2g}", holds)


def _signs(pairs: Pairs, statistic: Callable[[Floats], float], checkpoints: list[int]) -> list[int]:
    return [
        _order(statistic(a.scores(c)), statistic(b.scores(c)))
        for a, b in pairs
        for c in checkpoints
        if c in a.checkpoints and c in b.checkpoints
    ]


_BEST_KNOWN = {"t01": 1e-8, "t02": -28.422525, "t03": 1.1514895e-5, "t04": 13.770765}
_BEST_KNOWN |= {"t07": 0.50000005, "t12": 6.943215}  # T12: the competition's best


def _sacdehas(samples: list[Sample]) -> Iterator[Claim]:
    for variant in dict.fromkeys(s.cell.variant for s in samples if s.cell.label == "SaCDEhaS"):
        pairs = [p for p in _pairs(samples, "SaCDEhaS", "SaDE") if p[0].cell.variant == variant]
        for what, statistic, published in (
            ("best values", np.min, "18/9/3, p = 0.001"),
            ("means", mean_of, "20/4/6, p = 0.011"),
        ):
            statement = f"{variant} has better {what} than SaDE (sign test, three checkpoints)"
            yield _by_sign_test(
                statement, published, _signs(pairs, statistic, [50_000, 100_000, 150_000])
            )
        best = {
            s.cell.spec["problem"].removeprefix("cec2011_"): s.at(None, "value").min()
            for s in samples
            if s.cell.variant == variant and s.checkpoints[-1] == 150_000
        }
        statement = f"{variant} reaches the best known value on T01-T04, T07 and T12"
        if not best.keys() >= _BEST_KNOWN.keys():
            yield Claim(statement, "all six")
            continue
        missed = [
            f"{t.upper()} ({best[t]:.6g})" for t, goal in _BEST_KNOWN.items() if best[t] > goal
        ]
        yield Claim(
            statement, "all six", f"misses {', '.join(missed)}" if missed else "all six", not missed
        )


def _convergent_de(samples: list[Sample]) -> Iterator[Claim]:
    def rate(sample: Sample) -> float:
        return float(np.isfinite(sample.reached).mean())

    strategies = ("best/1", "rand/1", "cur-to-best/1", "best/2", "rand/2")
    pairs = {s: _pairs(samples, f"CDE-um/{s}", f"DE/{s}") for s in strategies}
    for strategy, found in pairs.items():
        rates = ", ".join(f"{a.cell.instance} {rate(a):.0%}" for a, _ in found)
        claim = f"CDE-um/{strategy} succeeds in every run", "100 % on both functions"
        yield Claim(*claim, rates, all(rate(a) == 1 for a, _ in found)) if found else Claim(*claim)
    signs = [_order(rate(b), rate(a)) for found in pairs.values() for a, b in found]
    yield _by_sign_test("CDE-um succeeds more often than DE (sign test)", "10/0/0", signs)
    composite = _pairs(samples, "CCoDE-umbest", "CoDE")
    for count, published in ((150_000, "16/5/4, p = 0.012"), (300_000, "15/5/5, p = 0.041")):
        statement = f"CCoDE-umbest has better means than CoDE at {count:,} (sign test)"
        yield _by_sign_test(statement, published, _signs(composite, mean_of, [count]))


def _subspace_clustering(samples: list[Sample]) -> Iterator[Claim]:
    def merit(sample: Sample) -> tuple[float, ...]:
        return float(sample.final.min()), sample.mean

    counts = {"best/1": "14/8/3", "cur-best/1": "21/0/4", "best/2": "12/7/6"}
    for strategy, published in (counts | {"rand/1": "9/9/7", "rand/2": "9/9/7"}).items():
        pairs = _pairs(samples, f"CDE/SC_qrtop_{strategy}", f"DE/{strategy}")
        statement = f"SC_qrtop helps {strategy} more often than it harms (by best, then mean)"
        signs = [_order(merit(a), merit(b)) for a, b in pairs]
        yield _by_sign_test(statement, published, signs, needs_p=False)


_T_TEST_MARKS = {
    ("HSPEADE1", "JADE"): ("6/7/1", "11/2/1", "10/4/0"),
    ("HSPEADE1", "EPDE1"): ("10/4/0", "11/3/0", "10/4/0"),
    ("HSPEADE2", "MDE"): ("4/10/0", "4/10/0", "9/4/1"),
    ("HSPEADE2", "EPDE2"): ("11/3/0", "9/4/1", "10/4/0"),
}


def _hspeade(samples: list[Sample]) -> Iterator[Claim]:
    for (proposed, rival), marks in _T_TEST_MARKS.items():
        for dim, budget, published in zip((30, 50, 100), (1e5, 5e5, 1e6), marks, strict=True):
            here = [s for s in samples if (s.cell.spec["dim"], s.checkpoints[-1]) == (dim, budget)]
            statement = f"{proposed} beats {rival} at D = {dim} (Wilcoxon test on the means)"
            if not (pairs := _pairs(here, proposed, rival)):
                yield Claim(statement, f"t-tests {published}")
                continue
            clear = [tests.t_test(a.final, b.final) < ALPHA for a, b in pairs]
            tally = Tally.of(np.array([_order(a.mean, b.mean) for a, b in pairs]) * clear)
            p, side = tests.signed_rank(*np.array([(a.mean, b.mean) for a, b in pairs]).T)
            ours = f"t-tests {tally}, p = {p:.2g} for {proposed if side < 0 else rival}"
            yield Claim(statement, f"t-tests {published}", ours, p < ALPHA and side < 0)


def _adaptive_strategy(samples: list[Sample]) -> Iterator[Claim]:
    proposed = "PM-AdapSS-DE-1"
    for k, published in enumerate(("9/2/2", "12/1/0", "10/2/1", "11/1/1"), 1):
        signs = []
        for a, b in _pairs(samples, proposed, f"Strategy{k}"):
            if np.array_equal(a.runs, b.runs):  # the paper tells 1e-14 from 1e-48, so no floor
                p, side = tests.signed_rank(a.scores(floor=0), b.scores(floor=0))
                signs.append(int(side) * (p < ALPHA))
        statement = f"PM-AdapSS-DE wins more functions than Strategy{k} (signed-rank tests)"
        yield _by_sign_test(statement, published, signs, needs_p=False)
    for rival in ("Uniform-DE", "SaDE"):
        times = [[s.successes for s in pair] for pair in _pairs(samples, proposed, rival)]
        signs = [_order(a.mean(), b.mean()) for a, b in times if len(a) and len(b)]
        statement = f"PM-AdapSS-DE reaches the target sooner than {rival} on most functions"
        yield _by_sign_test(
            statement, "10/0/1" if rival == "Uniform-DE" else "11/0/0", signs, False
        )


_CLAIMS = {
    "sacdehas": _sacdehas,
    "convergent_de": _convergent_de,
    "subspace_clustering": _subspace_clustering,
    "hspeade": _hspeade,
    "adaptive_strategy": _adaptive_strategy,
}


def retest(paper: str, samples: list[Sample]) -> list[Claim]:
    return list(_CLAIMS[paper](samples))
