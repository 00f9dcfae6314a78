"""GP-DE: a Gaussian process picks, from many of DE's trials, the one to evaluate.

It is delab's own method, for budgets of tens to hundreds of evaluations. It begins with a Latin
hypercube, and then repeats three steps:

1. Make a few hundred candidates from the best points.
2. Fit the models of `tuners.surrogate` to the best and the latest evaluations.
3. Evaluate the new candidate with the highest expected improvement.

Near the end of its budget it explores less, since it could no longer follow up what it finds.
With a fidelity, the level is one more input of the models, and the first sample is made at
the lowest level. After that, the lower levels get a small share of the budget.
docs/reference/tuners.md has the details and the results.
"""

from bisect import insort
from collections import deque
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Annotated, Literal, NamedTuple

import numpy as np

from de_core.algorithms.algorithm import TunerAlgorithm
from de_core.jit import Floats, Matrix, kernel
from de_core.operators.random import Random, chance, integer, normal, roulette, uniform
from de_core.settings import Count, Probability, Range, setting
from de_core.tuners import tuner
from de_core.tuners.surrogate import Surrogate
from de_core.tuners.tuner import Sample, Tuner, TunerStart
from de_core.tuners.unit_cube import UnitCube, model_inputs

_BEST_FITTED, _BEST_FITTED_BELOW_TOP = 40, 10  # of a level
_LATEST_FITTED, _PENDING_FITTED = 60, 64
_EARLY_SHARE = 0.7  # of the budget


@dataclass(frozen=True)
class Settings(tuner.Settings):
    pop_size: Count = setting(10, "the number of points in the first sample")
    repair: Literal["clip"] = setting(
        "clip", "a gene that leaves the box is clipped, or drawn anew"
    )
    levels: Annotated[int, Range(1, 100)] = setting(2, "the most fidelities that it uses")
    lower_share: Probability = setting(0.2, "the share of the budget for the lower fidelities")

    def smallest_size(self) -> int:
        return 2


class _Round(NamedTuple):
    """How the candidates for one evaluation are made and rated."""

    parents: int
    candidates: int
    shares: Floats  # of the four kinds of candidate
    exploration: float = 2.5  # the factor on the predicted variance, which few points understate


_DE, _STEP, _REDRAW, _UNIFORM = range(4)
_WIDE = _Round(14, 256, np.array([0.4, 0.3, 0.2, 0.1]))
_GREEDY = _WIDE._replace(exploration=0.4)
# With so few candidates the model decides little, which suits a rough objective.
_NEAR_BEST = _Round(2, 12, np.array([0.1, 0.6, 0.3, 0.0]))
_EARLY_ROUNDS = (_WIDE, _WIDE, _NEAR_BEST)  # which take turns
_LATE_ROUNDS = (_GREEDY, _NEAR_BEST)


@kernel
def make_candidates(
    cube: UnitCube, rng: Random, parents: Matrix, count: int, shares: Floats
) -> Matrix:
    """Return so many trials from these parents, which are in order from the best."""
    size, dim = parents.shape
    candidates = np.empty((count, dim))
    for k in range(count):
        base = parents[int(size * uniform(rng) ** 2)]
        first, second = parents[integer(rng, size)], parents[integer(rng, size)]
        F, sigma = 0.3 + 0.7 * uniform(rng), 10 ** (-1.9 + 1.4 * uniform(rng))
        kind = roulette(rng, shares)
        CR, surely_crossed = (0.7, 0.6, 1 / dim, 1.0)[kind], integer(rng, dim)
        for j in range(dim):
            if j != surely_crossed and not chance(rng, CR):
                gene = base[j]
            elif kind >= _REDRAW or (cube.unordered[j] and chance(rng, 0.25)):
                gene = uniform(rng)
            elif cube.unordered[j]:
                gene = first[j] if kind == _DE else base[j]
            elif kind == _DE:
                gene = base[j] + F * (first[j] - second[j])
            else:
                gene = normal(rng, base[j], sigma)
            inside = min(max(gene, 0.0), 1.0)
            if inside != gene and chance(rng, 0.5):  # or else too many would lie on a bound
                inside += uniform(rng) * (base[j] - inside)
            candidates[k, j] = inside
    return candidates


def _latin_hypercube(draws: Matrix) -> Matrix:
    """Return uniform draws, moved so that each variable has one in each of as many slices."""
    ranks = draws.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return (ranks + draws * len(draws) % 1) / max(len(draws), 1)


class GpDe(Tuner):
    """Keeps the best samples of each level, and the latest ones of all."""

    def __init__(self, start: TunerStart) -> None:
        super().__init__(start)
        self._first_genes = deque(_latin_hypercube(start.first_genes))
        self.fidelities = self.fidelities[-start.settings.levels :]
        self._rng, self._uniform = Random(start.seed), np.random.default_rng(start.seed)
        self._cube, self._dim = UnitCube(start.space), start.space.dim
        self._surrogate = Surrogate(start.space.variables.unordered, start.is_noisy)
        self._best: list[list[Sample]] = [[] for _ in self.fidelities]
        self._latest: deque[Sample] = deque(maxlen=_LATEST_FITTED)
        self._pending: list[Sample] = []
        self._taken: set[bytes] | None = set() if start.has_cache else None  # by their inputs
        self._costs = [0.0] * len(self.fidelities)  # of each level so far
        self._told = self._rounds = 0

    @property
    def is_sampling(self) -> bool:
        return bool(self._first_genes)

    def ask(self, progress: float, is_last: bool) -> Sample:
        level, sample = self._next_level(is_last), None
        if self._first_genes and not (level and self._told):
            sample = self._first_new(self._first_genes.popleft()[None], level)
        elif is_last and self._best[0] and not self._has_result():
            lower = [sample.genes for best in reversed(self._best[:-1]) for sample in best]
            sample = self._first_new(np.array(lower), level)
        elif self._told:
            sample = self._most_promising(level, self._next_round(progress))
        sample = sample or self._any_new(level)
        self._note(sample)
        self._pending.append(sample)
        return sample

    def _has_result(self) -> bool:
        """Return whether some sample at the top level is feasible and has a value."""
        return any(sample.is_feasible_with_value for sample in self._best[-1][:1])

    def _next_level(self, is_last: bool) -> int:
        """Return the lower level that has cost the least if they are due, or else the top one."""
        lower_costs = self._costs[:-1]
        is_due = sum(lower_costs) < self._settings.lower_share * sum(self._costs)
        if is_last or not (lower_costs and (is_due or self._first_genes)):
            return self.top_level
        return 0 if self._first_genes else lower_costs.index(min(lower_costs))

    def _next_round(self, progress: float) -> _Round:
        kinds = _EARLY_ROUNDS if progress < _EARLY_SHARE else _LATE_ROUNDS
        self._rounds += 1
        return kinds[(self._rounds - 1) % len(kinds)]

    def _most_promising(self, level: int, kind: _Round) -> Sample | None:
        """Return the new candidate with the highest merit. Lower levels' best compete too."""
        in_turns = chain.from_iterable(zip_longest(*reversed(self._best)))
        parents = np.array(
            [sample.genes for sample in islice(filter(None, in_turns), kind.parents)]
        )
        candidates = make_candidates(self._cube, self._rng, parents, kind.candidates, kind.shares)
        lower = [sample for best in self._best[:-1] for sample in best]
        if promoted := [sample.genes for sample in lower if sample.level < level]:
            candidates = np.vstack([*promoted, candidates])
        fitted = list(dict.fromkeys([*lower, *self._best[-1], *self._latest]))
        pending = [sample.inputs for sample in self._pending[-_PENDING_FITTED:]]
        inputs = self._inputs(candidates, level)
        merits = self._surrogate.rate(fitted, pending, inputs, level, self._told, kind.exploration)
        return self._first_new(candidates[np.argsort(-merits, kind="stable")], level)

    def _any_new(self, lowest: int) -> Sample:
        """Return a uniform sample that is new at this level or a higher one, if it finds any."""
        draws = self._uniform.random((_WIDE.candidates, self._dim))
        for level in range(lowest, self.top_level + 1):
            if sample := self._first_new(draws, level):
                return sample
        self.is_exhausted = True
        return Sample(draws[0], self.top_level)

    def _inputs(self, genes: Matrix, level: int) -> Matrix:
        inputs = model_inputs(self._cube, genes)
        if self.top_level:
            inputs[:, -1] = level / self.top_level
        return inputs

    def _first_new(self, candidates: Matrix, level: int) -> Sample | None:
        for genes in candidates:
            inputs = self._inputs(genes[None], level)[0]
            if self._taken is None or inputs.tobytes() not in self._taken:
                return Sample(genes.copy(), level)
        return None

    def _note(self, sample: Sample) -> None:
        """Give a sample its inputs, and count it as taken."""
        sample.inputs = self._inputs(sample.genes[None], sample.level)[0]
        self._costs[sample.level] += self.fidelities[sample.level]
        if self._taken is not None:
            self._taken.add(sample.inputs.tobytes())

    def tell(self, sample: Sample) -> None:
        if sample in self._pending:
            self._pending.remove(sample)
        else:
            self._note(sample)
        self._told += 1
        self._latest.append(sample)
        best = self._best[sample.level]
        insort(best, sample, key=lambda other: other.key)
        del best[_BEST_FITTED if sample.level == self.top_level else _BEST_FITTED_BELOW_TOP :]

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
