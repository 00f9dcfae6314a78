"""DEHB (Awad, Mallik and Hutter, IJCAI 2021): Hyperband's brackets, with DE in place of its draws.

Where the paper is silent, it follows the authors' package `dehb` 0.1.2. It differs in four ways:

- The result is the best point at the highest fidelity, not at any.
- The last evaluation of the budget takes the best member of the highest level below to the top.
- An unordered choice is copied from a donor, or redrawn, as a difference of choices means nothing.
- Without a fidelity there is one level with `pop_size` members, which makes it DE/rand/1/bin.
"""

from dataclasses import dataclass, field
from itertools import chain, count
from typing import Annotated, Literal

import numpy as np

from de_core.algorithms.algorithm import TunerAlgorithm
from de_core.jit import Floats
from de_core.settings import Count, Probability, Range, ScaleFactor, setting
from de_core.space import Space
from de_core.tuners import tuner
from de_core.tuners.tuner import Sample, Tuner, TunerStart


@dataclass(frozen=True)
class Settings(tuner.Settings):
    pop_size: Count = setting(20, "the number of members, if there is no fidelity")
    repair: Literal["redraw"] = setting("redraw", "what happens to a gene that leaves the box")
    F: ScaleFactor = setting(0.5, "the scale factor")
    CR: Probability = setting(0.5, "the crossover rate")
    eta: Annotated[int, Range(2, 100)] = setting(3, "the ratio of one fidelity to the next lower")


def _lower_fidelities(space: Space, eta: int) -> list[float]:
    """Return highest / eta^j down to the lowest fidelity, or that alone in a narrower range."""
    lowest, highest = space.variables.lowest_fidelity, float(space.box.upper[-1])
    if not lowest:
        return []
    levels: list[float] = []
    while (fidelity := highest / eta ** (len(levels) + 1)) >= lowest * (1 - 1e-9):
        levels.append(round(fidelity) if space.variables.integer[-1] else max(fidelity, lowest))
    return levels or [lowest]


def rung_sizes(bracket: int, levels: int, eta: int) -> dict[int, int]:
    """Return the number of jobs of each of a bracket's rungs, by the rung's level."""
    s = levels - 1 - bracket % levels
    return {levels - 1 - s + i: max(1, levels // (s + 1) * eta ** (s - i)) for i in range(s + 1)}


@dataclass(eq=False)
class _Bracket:
    """One round of successive halving. A rung waits until the one below has ended."""

    number: int
    sizes: dict[int, int]
    level: int  # of its present rung
    started: int = 0  # of that rung's jobs
    ended: int = 0


@dataclass(eq=False)
class _Job(Sample):
    bracket: _Bracket = field(kw_only=True)
    target: int = field(kw_only=True)


class Dehb(Tuner):
    """Keeps a population for each fidelity, as large as the largest rung there."""

    def __init__(self, start: TunerStart) -> None:
        super().__init__(start, _lower_fidelities(start.space, start.settings.eta))
        self._rng = np.random.default_rng(start.seed)
        self._unordered = start.space.variables.unordered
        self._dim = start.space.dim
        levels = len(self.fidelities)
        first_genes = chain(start.first_genes, (self._rng.random(self._dim) for _ in count()))
        self._populations = []
        for level in range(levels):
            size = max(self._rung_sizes(number).get(level, 0) for number in range(levels))
            self._populations.append([Sample(next(first_genes), level) for _ in range(size)])
        self._next_targets = [0] * levels
        self._brackets: list[_Bracket] = []  # the open ones, the oldest first
        self._opened = 0
        self._tried_at_top: set[bytes] = set()  # by their genes
        self._pending: list[Sample] = []

    @property
    def is_sampling(self) -> bool:
        if self._opened != 1 or not self._brackets:
            return not self._opened
        [first] = self._brackets
        return first.level == 0 and first.started < first.sizes[0]

    def _rung_sizes(self, bracket: int) -> dict[int, int]:
        if not self.top_level:
            return {0: self._settings.pop_size}
        return rung_sizes(bracket, len(self.fidelities), self._settings.eta)

    def ask(self, progress: float, is_last: bool) -> Sample:
        """Return a job of the oldest bracket that has one, or else of a new bracket."""
        if is_last:
            self._pending.append(sample := self._last_sample())
            return sample
        bracket = next((b for b in self._brackets if b.started < b.sizes[b.level]), None)
        if not bracket:
            sizes = self._rung_sizes(self._opened)
            self._brackets.append(bracket := _Bracket(self._opened, sizes, level=min(sizes)))
            self._opened += 1
        bracket.started += 1
        level = bracket.level
        target = self._next_targets[level]
        self._next_targets[level] = (target + 1) % len(self._populations[level])
        job = _Job(self._genes_for(bracket, target), level, bracket=bracket, target=target)
        self._pending.append(job)
        return job

    def _last_sample(self) -> Sample:
        """Return the best point of the highest lower level that is new to the top."""
        lower = (m for level in reversed(range(self.top_level)) for m in self._ranked(level))
        pending = {job.genes.tobytes() for job in self._pending if job.level == self.top_level}
        taken = self._tried_at_top | pending
        new = (m for m in lower if m.key < np.inf and m.genes.tobytes() not in taken)
        return Sample(next((m.genes for m in new), self._rng.random(self._dim)), self.top_level)

    def _genes_for(self, bracket: _Bracket, target: int) -> Floats:
        level = bracket.level
        member, is_first_rung = self._populations[level][target], level == min(bracket.sizes)
        if not self.top_level and not bracket.number and member.key == np.inf:
            return member.genes
        may_promote = bracket.number < len(self.fidelities) and not is_first_rung
        if may_promote and (genes := self._promoted_to(level)) is not None:
            return genes
        source = self._ranked(level if is_first_rung else level - 1)[: bracket.sizes[level]]
        return self._trial(
            member.genes, [parent.genes for parent in source if parent is not member]
        )

    def _ranked(self, level: int) -> list[Sample]:
        return sorted(self._populations[level], key=lambda member: member.key)

    def _promoted_to(self, level: int) -> Floats | None:
        """Return the best point with a value at the level below that this level lacks."""
        there = [*self._populations[level], *(job for job in self._pending if job.level == level)]
        taken = {sample.genes.tobytes() for sample in there}
        new = (
            m for m in self._ranked(level - 1) if m.key < np.inf and m.genes.tobytes() not in taken
        )
        return next((member.genes for member in new), None)

    def _trial(self, target: Floats, parents: list[Floats]) -> Floats:
        """Return a rand/1/bin trial. Too few parents are filled up with mutants of all members."""
        if len(parents) < 3:
            everyone = [member.genes for members in self._populations for member in members]
            parents = parents + [self._mutant(everyone) for _ in range(4 - len(parents))]
        is_crossed = self._rng.random(self._dim) < self._settings.CR
        is_crossed[self._rng.integers(self._dim)] = True
        return np.where(is_crossed, self._mutant(parents), target)

    def _mutant(self, parents: list[Floats]) -> Floats:
        chosen = self._rng.choice(len(parents), 3, replace=len(parents) < 3)
        base, first, second = (parents[k] for k in chosen)
        mutant = np.where(self._unordered, base, base + self._settings.F * (first - second))
        is_redrawn = (mutant < 0) | (mutant > 1)
        is_redrawn |= self._unordered & (self._rng.random(self._dim) < 1 / (self._dim + 1))
        return np.where(is_redrawn, self._rng.random(self._dim), mutant)

    def tell(self, sample: Sample) -> None:
        """Let a result replace its target at once. One from outside challenges the worst member."""
        members = self._populations[sample.level]
        if sample.level == self.top_level:
            self._tried_at_top.add(sample.genes.tobytes())
        if sample in self._pending:
            self._pending.remove(sample)
        if isinstance(sample, _Job):
            target = sample.target
            self._end_job(sample.bracket)
        else:
            target = max(range(len(members)), key=lambda k: members[k].key)
        if sample.key <= members[target].key:
            members[target] = sample

    def _end_job(self, bracket: _Bracket) -> None:
        bracket.ended += 1
        if bracket.ended < bracket.sizes[bracket.level]:
            return
        if bracket.level == self.top_level:
            self._brackets.remove(bracket)
        else:
            bracket.level, bracket.started, bracket.ended = bracket.level + 1, 0, 0

    def cancel(self, sample: Sample) -> None:
        self._pending.remove(sample)
        if isinstance(sample, _Job):
            sample.bracket.started -= 1

    def members(self) -> list[Sample]:
        return [member for member in self._populations[-1] if member.key < np.inf]


ALGORITHM = TunerAlgorithm("DEHB: DE within Hyperband's brackets, for a fidelity", Settings, Dehb)
