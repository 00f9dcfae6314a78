"""GP-DE: a Gaussian process picks, from many of DE's trials, the one to evaluate.

It is delab's own method, for budgets of tens to hundreds of evaluations. It begins with a Latin
hypercube, and then repeats three steps:

1. Make a few hundred candidates from the best points.
2. Fit the models of `tuners.surrogate` to the best and the latest evaluations.
3. Evaluate the new candidate with the highest expected improvement.

Near the end of its budget it explores less, since it could no longer follow up what it finds.
With a fidelity, it makes a larger first sample at the lowest one, to screen the space. It promotes
the three best of those points to the highest fidelity, and stays there.
docs/reference/tuners.md has the details and the results.
"""

from bisect import insort
from collections import deque
from dataclasses import dataclass
from itertools import islice, zip_longest
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from de_core.algorithms.algorithm import TunerAlgorithm
from de_core.jit import Floats, Matrix, kernel
from de_core.operators.random import Random, chance, integer, normal, roulette, uniform
from de_core.settings import Count, setting
from de_core.tuners import tuner
from de_core.tuners.surrogate import Surrogate
from de_core.tuners.tuner import Sample, Tuner, TunerStart
from de_core.tuners.unit_cube import UnitCube, model_inputs

_BEST_FITTED, _LATEST_FITTED, _PENDING_FITTED, _SCREENED_FITTED = 40, 60, 64, 100
_MOST_SCREENED = 4  # as a multiple of the first sample without a fidelity
_SCREENING_COST = 1 / 3  # as a share of that sample's cost
_PROMOTED = 3  # the best screened points, which are evaluated first at the highest fidelity
_SCREENED_PARENTS = 10
_EARLY_SHARE = 0.7  # of the budget


@dataclass(frozen=True)
class Settings(tuner.Settings):
    pop_size: Count = setting(10, "the number of points in the first sample")
    repair: Literal["clip"] = setting(
        "clip", "a gene that leaves the box is clipped, or drawn anew"
    )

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
    """Keeps the best and the latest samples at the highest fidelity, and the screened ones."""

    def __init__(self, start: TunerStart) -> None:
        lowest = start.space.variables.lowest_fidelity
        super().__init__(start, [lowest] if lowest else [])
        self._rng, self._uniform = Random(start.seed), np.random.default_rng(start.seed)
        self._cube, self._dim = UnitCube(start.space), start.space.dim
        self._surrogate = Surrogate(start.space.variables.unordered, start.is_noisy)
        self._best: list[Sample] = []  # in order from the best, as are the screened ones
        self._screened: list[Sample] = []
        self._latest: deque[Sample] = deque(maxlen=_LATEST_FITTED)
        self._pending: list[Sample] = []
        self._taken: set[bytes] | None = set() if start.has_cache else None  # by their inputs
        self._told_at_top = self._rounds = self._promoted = 0
        first_genes = self._genes_to_screen() if lowest else _latin_hypercube(start.first_genes)
        self._first_genes = deque(first_genes)

    def _genes_to_screen(self) -> Matrix:
        """Return the distinct points of a first sample, which is larger the cheaper they are."""
        cost = self.fidelities[0] / self.fidelities[-1]
        multiple = min(max(_SCREENING_COST / cost, 1), _MOST_SCREENED)
        count = round(multiple * self._settings.pop_size)
        genes = _latin_hypercube(self._uniform.random((count, self._dim)))
        _, distinct = np.unique(self._inputs(genes, level=0), axis=0, return_index=True)
        return genes[np.sort(distinct)]

    @property
    def is_sampling(self) -> bool:
        return bool(self._first_genes)

    @property
    def is_waiting(self) -> bool:
        """Whether screened points still lack values, without which it could only draw at random."""
        is_screening = any(sample.level < self.top_level for sample in self._pending)
        return is_screening and not self._first_genes

    def ask(self, progress: float, is_last: bool) -> Sample:
        sample = None
        if self._first_genes and not is_last:
            sample = self._first_new(self._first_genes.popleft()[None], level=0)
        elif self._promoted < _PROMOTED and (genes := self._best_screened()[self._promoted :]):
            sample = self._first_new(np.array(genes), self.top_level)
            self._promoted += 1
        elif self._best or self._best_screened():
            sample = self._most_promising(self._next_round(progress))
        sample = sample or self._any_new()
        self._note(sample)
        self._pending.append(sample)
        return sample

    def _best_screened(self) -> list[Floats]:
        """Return the genes of the best screened samples, without those that have no value."""
        with_value = (sample.genes for sample in self._screened if sample.value < np.inf)
        return list(islice(with_value, _SCREENED_PARENTS))

    def _next_round(self, progress: float) -> _Round:
        kinds = _EARLY_ROUNDS if progress < _EARLY_SHARE else _LATE_ROUNDS
        self._rounds += 1
        return kinds[(self._rounds - 1) % len(kinds)]

    def _most_promising(self, kind: _Round) -> Sample | None:
        """Return the new candidate with the highest merit. Screened points are parents too."""
        best, screened = [sample.genes for sample in self._best], self._best_screened()
        in_turns = [
            genes for pair in zip_longest(best, screened) for genes in pair if genes is not None
        ]
        parents = np.array(in_turns[: kind.parents])
        candidates = make_candidates(self._cube, self._rng, parents, kind.candidates, kind.shares)
        fitted = list(dict.fromkeys([*self._best, *self._latest]))
        pending = [sample.inputs for sample in self._pending[-_PENDING_FITTED:]]
        inputs = self._inputs(candidates, self.top_level)
        merits = self._surrogate.rate(
            fitted, self._screened, pending, inputs, self._told_at_top, kind.exploration
        )
        return self._first_new(candidates[np.argsort(-merits, kind="stable")], self.top_level)

    def _any_new(self) -> Sample:
        """Return a uniform sample at the highest fidelity, and a new one if it finds any."""
        draws = self._uniform.random((_WIDE.candidates, self._dim))
        if sample := self._first_new(draws, self.top_level):
            return sample
        self.is_exhausted = True
        return Sample(draws[0], self.top_level)

    def _inputs(self, genes: Matrix, level: int) -> Matrix:
        inputs = model_inputs(self._cube, genes)
        if self.top_level:
            inputs[:, -1] = level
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
        if self._taken is not None:
            self._taken.add(sample.inputs.tobytes())

    def tell(self, sample: Sample) -> None:
        if sample in self._pending:
            self._pending.remove(sample)
        else:
            self._note(sample)
        if sample.level < self.top_level:
            insort(self._screened, sample, key=attrgetter("key"))
            del self._screened[_SCREENED_FITTED:]
            return
        self._told_at_top += 1
        self._latest.append(sample)
        insort(self._best, sample, key=attrgetter("key"))
        del self._best[_BEST_FITTED:]

    def cancel(self, sample: Sample) -> None:
        self._pending.remove(sample)
        if self._taken is not None:
            self._taken.discard(sample.inputs.tobytes())

    def members(self) -> list[Sample]:
        return self._best[: self.generation_size]


ALGORITHM = TunerAlgorithm(
    "DE whose trials a Gaussian process picks, for costly evaluations", Settings, GpDe
)
