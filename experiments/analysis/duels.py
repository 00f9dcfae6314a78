"""Algorithms against each other on one problem."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from de_core.jit import Floats
from experiments.analysis import significance as tests
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, Tally

Pair = tuple[str, str]
MOST_FOR_ALL_PAIRS = 12  # algorithms. With more, only the pairs that are shown are tested


@dataclass(frozen=True)
class Duel:
    """An algorithm against an opponent. The rank-sum test decides; the others only inform."""

    sample: Sample
    opponent: Sample
    rank_sum: float
    corrected: float  # by Holm
    family: int  # the number of comparisons that it is corrected for
    a12: float

    @property
    def outcome(self) -> int:
        """-1 if significantly better than the opponent, 1 if worse, else 0."""
        return int(np.sign(0.5 - self.a12)) if self.corrected < ALPHA else 0

    @property
    def has_too_few_runs(self) -> bool:
        """So that its not being significant says nothing."""
        sizes = len(self.sample.runs), len(self.opponent.runs)
        return not self.outcome and not tests.can_be_significant(*sizes, self.family)

    def reversed(self) -> "Duel":
        p_values = self.rank_sum, self.corrected
        return Duel(self.opponent, self.sample, *p_values, self.family, 1 - self.a12)

    @property
    def signed_rank(self) -> float:
        return tests.signed_rank(*paired(self.sample, self.opponent))[0]

    @property
    def sign(self) -> float:
        tally = Tally.of(tests.differences(*paired(self.sample, self.opponent)))
        return tests.sign_test(tally.better, tally.worse) if sum(tally) else math.nan

    @property
    def t(self) -> float:
        if self.sample.merit.infinite or self.opponent.merit.infinite:
            return math.nan
        return tests.t_test(self.sample.final, self.opponent.final)


def paired(a: Sample, b: Sample) -> tuple[Floats, Floats]:
    """The final scores of the runs that started alike. Imported runs pair with none."""
    if a.cell.imported or b.cell.imported:
        return np.empty(0), np.empty(0)
    _, here, there = np.intersect1d(a.runs, b.runs, return_indices=True)
    return a.final[here], b.final[there]


def _family(samples: dict[str, Sample], pairs: Iterable[Pair], size: int) -> dict[Pair, Duel]:
    """These pairs in both orders, corrected for `size` comparisons."""
    distinct = list({frozenset(pair): pair for pair in pairs}.values())
    sums = [tests.rank_sum(samples[a].final, samples[b].final) for a, b in distinct]
    corrected = tests.holm([p for p, _ in sums], size)
    found = {}
    for (a, b), (p, a12), adjusted in zip(distinct, sums, corrected, strict=True):
        found[a, b] = Duel(samples[a], samples[b], p, adjusted, size, a12)
        found[b, a] = found[a, b].reversed()
    return found


def duels(samples: dict[str, Sample], opponent: str) -> dict[str, Duel]:
    """Each of the others against an opponent that was chosen before the results were known."""
    others = [name for name in samples if name != opponent]
    found = _family(samples, [(name, opponent) for name in others], len(others))
    return {name: found[name, opponent] for name in others}


def pairs_to_test(names: list[str], shown: Iterable[str]) -> list[Pair]:
    if len(names) <= MOST_FOR_ALL_PAIRS:
        return list(itertools.combinations(names, 2))
    return [(name, one) for one in shown if one in names for name in names if name != one]


class Contest:
    """The algorithms on one problem.

    Any of them might have come first by luck. So a test against one that the results have singled
    out is corrected for all pairs, and not only for those that it is part of.
    """

    def __init__(self, samples: dict[str, Sample], reference: str, is_named: bool) -> None:
        self.samples, self._reference, self._is_named = samples, reference, is_named
        lowest = min(sample.merit for sample in samples.values())
        self._tied = [name for name, sample in samples.items() if sample.merit == lowest]
        self.leader = min(self._tied, key=lambda name: sorted(samples[name].final))

    @cached_property
    def best(self) -> list[str]:
        """The leader, and those with its mean that it does not beat."""
        duels = self.against_best
        return [self.leader, *(n for n in self._tied if n in duels and duels[n].outcome < 1)]

    @cached_property
    def _all_pairs(self) -> dict[Pair, Duel]:
        pairs = pairs_to_test(list(self.samples), [self.leader, self._reference])
        return _family(self.samples, pairs, math.comb(len(self.samples), 2))

    @cached_property
    def against_best(self) -> dict[str, Duel]:
        others = [name for name in self.samples if name != self.leader]
        return {name: self._all_pairs[name, self.leader] for name in others}

    @cached_property
    def against_reference(self) -> dict[str, Duel]:
        if self._reference not in self.samples:
            return {}
        if self._is_named:
            return duels(self.samples, self._reference)
        others = [name for name in self.samples if name != self._reference]
        return {name: self._all_pairs[name, self._reference] for name in others}
