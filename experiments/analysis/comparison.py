"""Which algorithm won, where, and how surely."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from de_core.jit import Floats, Matrix
from experiments.analysis import significance as tests
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, Tally


@dataclass(frozen=True)
class Duel:
    """One algorithm against another on one problem."""

    rank_sum: float
    corrected: float  # by Holm, over the algorithms that meet this opponent on this problem
    a12: float
    signed_rank: float
    sign: float
    t: float

    @property
    def outcome(self) -> int:
        """-1 if significantly better than the opponent, 1 if worse, else 0."""
        return int(np.sign(0.5 - self.a12)) if self.corrected < ALPHA else 0


def paired(a: Sample, b: Sample) -> tuple[Floats, Floats]:
    """The final scores of the runs that started alike. Imported runs pair with none."""
    if a.cell.imported or b.cell.imported:
        return np.empty(0), np.empty(0)
    _, here, there = np.intersect1d(a.runs, b.runs, return_indices=True)
    return a.final[here], b.final[there]


def duels(samples: dict[str, Sample], opponent: str) -> dict[str, Duel]:
    b = samples[opponent]
    others = {name: sample for name, sample in samples.items() if name != opponent}
    sums = [tests.rank_sum(a.final, b.final) for a in others.values()]
    corrected = tests.holm([p for p, _ in sums])
    found = {}
    for (name, a), (p, a12), adjusted in zip(others.items(), sums, corrected, strict=True):
        pairs = paired(a, b)
        tally = Tally.of(tests.differences(*pairs))
        sign = tests.sign_test(tally.better, tally.worse) if sum(tally) else math.nan
        signed, t = tests.signed_rank(*pairs)[0], tests.t_test(a.final, b.final)
        found[name] = Duel(p, adjusted, a12, signed, sign, t)
    return found


class Comparison:
    """Algorithms that met on the same problems, compared at the end of the budget."""

    def __init__(self, samples: list[Sample], reference: str | None) -> None:
        self.samples = samples
        self.leaders = cache(self._leaders)
        self.variants = list(dict.fromkeys(sample.cell.variant for sample in samples))
        self.on: dict[str, dict[str, Sample]] = defaultdict(dict)
        for sample in samples:
            if sample.checkpoints[-1] == sample.cell.spec["budget"]:  # an import may end elsewhere
                self.on[sample.cell.instance][sample.cell.variant] = sample
        self.variants = [v for v in self.variants if any(v in found for found in self.on.values())]
        self.complete = [
            name for name, found in self.on.items() if len(found) == len(self.variants)
        ]
        ranks = self.ranks(self.complete) if self.complete else np.full(len(self.variants), np.nan)
        self.rank = dict(zip(self.variants, ranks.tolist(), strict=True))
        self.ranking = sorted(self.variants, key=self.rank.__getitem__)
        named = [s.cell.variant for s in samples if reference in (s.cell.variant, s.cell.label)]
        self.reference = next((v for v in self.ranking if v in named), self.ranking[0])

    def means(self, instances: list[str]) -> Matrix:
        return np.array([[self.on[name][v].mean for v in self.variants] for name in instances])

    def ranks(self, instances: list[str]) -> Floats:
        return tests.mean_ranks(self.means(instances))

    @cached_property
    def friedman(self) -> float:
        return tests.friedman(self.means(self.complete)) if self.complete else math.nan

    @cached_property
    def against_best(self) -> dict[str, float]:
        """Holm-corrected p-values of each mean rank against the best one."""
        if math.isnan(self.friedman):
            return dict.fromkeys(self.variants, math.nan)
        best = self.variants.index(self.ranking[0])
        p = tests.against_control(self.ranks(self.complete), best, len(self.complete))
        return dict(zip(self.variants, p, strict=True))

    @cached_property
    def duels(self) -> dict[str, dict[str, Duel]]:
        """Against the reference, by problem and algorithm."""
        met = {name: found for name, found in self.on.items() if self.reference in found}
        return {name: duels(found, self.reference) for name, found in met.items()}

    def tally(self, variant: str) -> Tally:
        return Tally.of([d[variant].outcome for d in self.duels.values() if variant in d])

    def mean_pairs(self, variant: str) -> tuple[Floats, Floats]:
        """Its mean and the reference's, on each problem that both have."""
        met = [self.on[name] for name, found in self.duels.items() if variant in found]
        return np.array([m[variant].mean for m in met]), np.array(
            [m[self.reference].mean for m in met]
        )

    def _leaders(self, instance: str) -> tuple[list[str], list[str]]:
        """Those with the best mean, and those that the first of them does not clearly beat."""
        found = self.on[instance]
        lowest = min(sample.mean for sample in found.values())
        best = [name for name, sample in found.items() if sample.mean == lowest]
        others = [name for name in found if name != best[0]]
        sums = [tests.rank_sum(found[best[0]].final, found[name].final) for name in others]
        corrected = tests.holm([p for p, _ in sums])
        verdicts = zip(others, corrected, sums, strict=True)
        return best, [
            n for n, p, (_, a12) in verdicts if n not in best and (p >= ALPHA or a12 <= 0.5)
        ]

    def groups(self) -> dict[str, list[str]]:
        """The problems by suite, dimension and budget, if that splits them into several."""
        groups = defaultdict(list)
        for name in self.complete:
            problem = next(iter(self.on[name].values())).cell.spec["problem"]
            groups[problem.split("_")[0] + name.removeprefix(problem)].append(name)
        large = {name: members for name, members in groups.items() if len(members) > 1}
        return large if 1 < len(groups) <= 12 else {}


def compare(samples: list[Sample], reference: str | None) -> list[Comparison]:
    """One comparison for each set of algorithms that are linked by problems in common."""
    parent: dict[tuple[int, str], tuple[int, str]] = {}

    def root(node: tuple[int, str]) -> tuple[int, str]:
        while (above := parent.setdefault(node, node)) != node:
            node = above
        return node

    for sample in samples:
        parent[root((0, sample.cell.variant))] = root((1, sample.cell.instance))
    linked = defaultdict(list)
    for sample in samples:
        linked[root((0, sample.cell.variant))].append(sample)
    return [Comparison(members, reference) for members in linked.values()]
