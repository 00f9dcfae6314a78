"""GP-DE: a Gaussian process picks, from many of DE's trials, the one to evaluate.

It is delab's own method, for budgets of tens to hundreds of evaluations. It begins with a Latin
hypercube, and then repeats three steps:

1. Make a few hundred candidates from the best points.
2. Fit the models of `tuners.surrogate` to the best and the latest evaluations.
3. Evaluate the new candidate with the highest expected improvement.

With a fidelity, the level is one more input of the models, and the levels share the budget.
docs/reference/tuners.md has the details and the results.
"""

from bisect import insort
from collections import deque
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from de_core.algorithms.algorithm import TunerAlgorithm
from de_core.jit import Matrix, kernel
from de_core.operators.random import Random, chance, integer, normal, uniform
from de_core.settings import Count, Range, setting
from de_core.tuners import tuner
from de_core.tuners.surrogate import Surrogate
from de_core.tuners.tuner import Sample, Tuner, TunerStart
from de_core.tuners.unit_cube import UnitCube, model_inputs

_CANDIDATES = 256
_PARENTS = 12
_BEST_FITTED, _LATEST_FITTED, _PENDING_FITTED = 40, 60, 64
M = dict(shares=1.0, acq="own", first=3, low=20)


@dataclass(frozen=True)
class Settings(tuner.Settings):
    pop_size: Count = setting(12, "the number of points in the first sample")
    repair: Literal["clip"] = setting("clip", "what happens to a gene that leaves the box")
    levels: Annotated[int, Range(1, 100)] = setting(3, "the most fidelities that it uses")

    def smallest_size(self) -> int:
        return 2


@kernel
def make_candidates(cube: UnitCube, rng: Random, parents: Matrix, count: int) -> Matrix:
    """Return so many trials from these parents, which are in order from the best."""
    size, dim = parents.shape
    candidates = np.empty((count, dim))
    for k in range(count):
        base = parents[int(size * uniform(rng) ** 4)]
        first, second = parents[integer(rng, size)], parents[integer(rng, size)]
        kind = k % 10
        F, sigma = 0.3 + 0.7 * uniform(rng), 10 ** (-2 + 1.5 * uniform(rng))
        CR = 0.7 if kind < 4 else 0.6 if kind < 7 else 1 / dim if kind < 9 else 1.0
        surely_crossed = integer(rng, dim)
        for j in range(dim):
            gene = base[j]
            if j == surely_crossed or chance(rng, CR):
                if kind >= 7:
                    gene = uniform(rng)
                elif cube.unordered[j]:
                    gene = first[j] if kind < 4 else gene
                elif kind < 4:
                    gene += F * (first[j] - second[j])
                else:
                    gene = normal(rng, gene, sigma)
            candidates[k, j] = min(max(gene, 0.0), 1.0)
    return candidates


def _latin_hypercube(draws: Matrix) -> Matrix:
    """Return uniform draws, moved so that each variable has one in each of as many slices."""
    ranks = draws.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return (ranks + draws * len(draws) % 1) / max(len(draws), 1)


class GpDe(Tuner):
    """Keeps the best samples of each level, and the latest ones of all."""

    def __init__(self, start: TunerStart) -> None:
        super().__init__(replace(start, first_genes=_latin_hypercube(start.first_genes)))
        self.fidelities = self.fidelities[-start.settings.levels :]
        self._rng, self._uniform = Random(start.seed), np.random.default_rng(start.seed)
        self._cube, self._dim = UnitCube(start.space), start.space.dim
        self._surrogate = Surrogate(start.space.variables.unordered, start.is_noisy)
        self._best: list[list[Sample]] = [[] for _ in self.fidelities]
        self._latest: deque[Sample] = deque(maxlen=_LATEST_FITTED)
        self._pending: list[Sample] = []
        self._taken: set[bytes] | None = set() if start.has_cache else None  # by their inputs
        self._costs = [0.0] * len(self.fidelities)  # of each level so far
        self._told = 0
        if self.top_level and M["first"] > 1:
            self._first_genes.extend(
                _latin_hypercube(
                    self._uniform.random((len(start.first_genes) * (M["first"] - 1), self._dim))
                )
            )

    def ask(self, left: int) -> Sample:
        level = self._next_level(left)
        sample = None
        if self._first_genes and not (level and self._told):
            sample = self._first_new(self._first_genes.popleft()[None], level)
        elif self._told:
            sample = self._most_promising(level)
        while not sample:
            sample = self._first_new(self._uniform.random((_CANDIDATES, self._dim)), level)
            if not sample and level == self.top_level:
                self.is_exhausted = True
                return self._note(Sample(self._uniform.random(self._dim), level), is_pending=True)
            level += 1
        return self._note(sample, is_pending=True)

    def _next_level(self, left: int) -> int:
        """Return the level that has had the least of the budget, or the top one at its end."""
        if left == 1:
            return self.top_level
        if self._first_genes:
            return 0
        shares = [cost / M["shares"] ** level for level, cost in enumerate(self._costs)]
        return shares.index(min(shares))

    def _most_promising(self, level: int) -> Sample | None:
        by_rank = [
            (rank, -s.level, s) for best in self._best for rank, s in enumerate(best[:_PARENTS])
        ]
        by_rank.sort(key=lambda entry: entry[:2])
        parents = np.array([sample.genes for _, _, sample in by_rank[:_PARENTS]])
        candidates = make_candidates(self._cube, self._rng, parents, _CANDIDATES)
        if level:
            promoted = [s.genes for best in self._best[:level] for s in best[:_PARENTS]]
            candidates = np.vstack([*promoted, candidates])
        at = {"own": level, "top": self.top_level, "next": min(level + 1, self.top_level)}[M["acq"]]
        best = [s for lower in self._best[:-1] for s in lower[: M["low"]]] + self._best[-1]
        fitted = list(dict.fromkeys([*best, *self._latest]))
        pending = [sample.inputs for sample in self._pending[-_PENDING_FITTED:]]
        merits = self._surrogate.rate(fitted, pending, self._inputs(candidates, at), at, self._told)
        return self._first_new(candidates[np.argsort(-merits, kind="stable")], level)

    def _inputs(self, genes: Matrix, level: int) -> Matrix:
        inputs = model_inputs(self._cube, genes)
        if self.top_level:
            inputs[:, -1] = level / self.top_level * M.get("scale", 1)
        return inputs

    def _first_new(self, candidates: Matrix, level: int) -> Sample | None:
        for genes in candidates:
            inputs = self._inputs(genes[None], level)[0]
            if self._taken is None or inputs.tobytes() not in self._taken:
                return Sample(genes.copy(), level, inputs)
        return None

    def _note(self, sample: Sample, is_pending: bool) -> Sample:
        sample.inputs = self._inputs(sample.genes[None], sample.level)[0]
        self._costs[sample.level] += self.fidelities[sample.level]
        if self._taken is not None:
            self._taken.add(sample.inputs.tobytes())
        if is_pending:
            self._pending.append(sample)
        return sample

    def tell(self, sample: Sample) -> None:
        if sample in self._pending:
            self._pending.remove(sample)
        else:
            self._note(sample, is_pending=False)
        self._told += 1
        self._latest.append(sample)
        best = self._best[sample.level]
        insort(best, sample, key=lambda other: other.key)
        del best[_BEST_FITTED:]

    def cancel(self, sample: Sample) -> None:
        self._pending.remove(sample)
        self._costs[sample.level] -= self.fidelities[sample.level]
        if self._taken is not None:
            self._taken.discard(sample.inputs.tobytes())

    def members(self) -> list[Sample]:
        return self._best[-1][: self.generation_size]


ALGORITHM = TunerAlgorithm(
    "DE whose trials a Gaussian process picks, for costly evaluations", Settings, GpDe
)
