"""Algorithms against each other over many problems."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from de_core.jit import Floats, Matrix
from experiments.analysis import significance as tests
from experiments.analysis.duels import Pair
from experiments.analysis.results import Merit, Sample, merit_of
from experiments.analysis.significance import ALPHA, Tally

MOST_COMPARED = 30  # of the best ranked algorithms, all pairs are tested

Samples = dict[str, Sample]  # on one problem, by algorithm


def block_of(sample: Sample) -> tuple[str, int]:
    return sample.cell.spec["problem"], sample.cell.spec["dim"]


class Ranking:
    """Of algorithms that all have results on these problems.

    Variants of one function in one dimension (other arguments, targets or seeds) say much the same,
    and most share their random draws. Together they are one block, and a block counts once.
    """

    def __init__(self, variants: list[str], problems: Iterable[Samples]) -> None:
        self.variants = variants
        blocks = defaultdict(list)
        for samples in problems:
            blocks[block_of(samples[variants[0]])].append(samples)
        self.blocks: list[list[Samples]] = list(blocks.values())
        self._column = {variant: index for index, variant in enumerate(variants)}

    @cached_property
    def rank(self) -> dict[str, float]:
        """The mean rank of each one's means."""
        if not self.blocks:
            return dict.fromkeys(self.variants, math.nan)
        means = [[[s[v].merit for v in self.variants] for s in block] for block in self.blocks]
        return dict(zip(self.variants, _ranks(means).mean(axis=0).round(12).tolist(), strict=True))

    @cached_property
    def order(self) -> list[str]:
        return sorted(self.variants, key=self.rank.__getitem__)

    @property
    def has_unequal_runs(self) -> bool:
        problems = (samples for block in self.blocks for samples in block)
        return any(len({len(s[v].runs) for v in self.variants}) > 1 for s in problems)

    @cached_property
    def _tested_means(self) -> list[list[list[Merit]]]:
        """For each block, a row for each of its problems."""
        rng = np.random.default_rng(0)
        return [
            [_even_means([samples[v] for v in self.variants], rng) for samples in block]
            for block in self.blocks
        ]

    @cached_property
    def friedman(self) -> float:
        if len(self.variants) == 2 and len(self.blocks) > 1:
            return self.sign_test(*self.variants)
        return tests.friedman(_ranks(self._tested_means)) if self.blocks else math.nan

    def _gaps(self, a: str, b: str) -> list[list[float]]:
        i, j = self._column[a], self._column[b]
        return [[_gap(row[i], row[j]) for row in block] for block in self._tested_means]

    def tally(self, a: str, b: str) -> Tally:
        """The blocks in which a's mean is the better one, as a rule."""
        return Tally.of([np.sign(gaps).sum() for gaps in self._gaps(a, b)])

    def sign_test(self, a: str, b: str) -> float:
        tally = self.tally(a, b)
        return tests.sign_test(tally.better, tally.worse)

    def signed_rank(self, a: str, b: str) -> float:
        with np.errstate(invalid="ignore"):  # inf on both sides
            gaps = np.nan_to_num([np.mean(gaps) for gaps in self._gaps(a, b)])
        return tests.signed_rank(gaps.astype(float), np.zeros(len(gaps)))[0]

    @property
    def family(self) -> int:
        """The results decide who is first, so a test is corrected for all pairs."""
        return math.comb(len(self.variants), 2)

    @cached_property
    def corrected(self) -> dict[Pair, float]:
        """Sign tests with Holm's correction; in a pair, the better ranked comes first."""
        first, rest = self.order[0], self.order[MOST_COMPARED:]
        pairs = list(itertools.combinations(self.order[:MOST_COMPARED], 2))
        pairs += [(first, other) for other in rest]
        adjusted = tests.holm([self.sign_test(*pair) for pair in pairs], self.family)
        return dict(zip(pairs, adjusted, strict=True))

    def is_ahead(self, a: str, b: str) -> bool:
        """Significantly."""
        tally = self.tally(a, b)
        p = self.corrected.get((a, b), self.corrected.get((b, a), 1.0))
        return p < ALPHA and tally.better > tally.worse

    @property
    def has_too_few_problems(self) -> bool:
        return len(self.blocks) < tests.pairs_needed(self.family)


def _gap(a: Merit, b: Merit) -> float:
    if a.infinite != b.infinite:
        return math.copysign(math.inf, a.infinite - b.infinite)
    return 0.0 if a.mean == b.mean else a.mean - b.mean


def _ranks(blocks: Iterable[list[list[Merit]]]) -> Matrix:
    """A row for each block."""

    def ranks(merits: list[Merit]) -> Floats:
        places = {merit: place for place, merit in enumerate(sorted(merits))}
        return rankdata([places[merit] for merit in merits])

    return np.array([np.mean(list(map(ranks, block)), axis=0) for block in blocks])


def _even_means(samples: list[Sample], rng: np.random.Generator) -> list[Merit]:
    """Of equally many runs each. With skewed results, a mean of few runs is mostly the lower one.

    The runs are drawn, as the first ones of an import may be its best.
    """
    fewest = min(len(sample.runs) for sample in samples)
    return [
        s.merit
        if len(s.runs) == fewest
        else merit_of(rng.choice(s.final, fewest, replace=False), s.cell.is_constrained)
        for s in samples
    ]
