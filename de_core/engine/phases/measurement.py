"""The last phase of a noisy run, which chooses its best point and then measures that afresh.

The choice is made by successive halving (Karnin, Koren and Somekh, ICML 2013). The evaluations that
have chosen a point flatter it, so only later ones enter its reported value.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from de_core.constraints import Constraints
from de_core.engine.phases.phase import Phase, Proposal
from de_core.evaluations import Evaluation
from de_core.jit import Floats

LEAST_BUDGET = 20
MOST_CANDIDATES = 16
_EVALUATIONS_PER_CANDIDATE = 5  # at least, on average


class Shares(NamedTuple):
    """The evaluations at the end of a noisy run's budget."""

    choosing: int
    measuring: int

    @classmethod
    def of(cls, budget: int) -> "Shares":
        return cls(choosing=min(budget // 14, 1000), measuring=min(max(budget // 20, 5), 50))

    @property
    def candidates(self) -> int:
        """The number of points that can be compared."""
        wanted = max(self.choosing // _EVALUATIONS_PER_CANDIDATE, 2)
        return min(wanted, self.choosing, MOST_CANDIDATES)


class Measurement(NamedTuple):
    """The mean of several evaluations at one point."""

    mean: Evaluation
    standard_error: float


@dataclass(eq=False)
class _CandidateRepeat(Proposal):
    candidate: int


class MeasurementPhase(Phase):
    """Evaluates the candidates in rounds. After each the worse half drops out, until one is left.

    `key_of` gives the key by which an evaluation ranks. The `result` stays None if all the last
    evaluations fail.
    """

    repeats_points = True

    def __init__(
        self,
        candidates: list[Floats],
        shares: Shares,
        constraints: Constraints,
        key_of: Callable[[Evaluation], float],
    ) -> None:
        super().__init__()
        self._candidates, self._constraints, self._key_of = candidates, constraints, key_of
        self._choosing, self._measuring = shares
        self._samples: dict[int, list[Evaluation]] = {k: [] for k in range(len(candidates))}
        self._awaited = 0
        self.result: Measurement | None = None
        self._begin_round()

    @property
    def has_ended(self) -> bool:
        return not self._awaited

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        assert isinstance(proposal, _CandidateRepeat)
        self._samples[proposal.candidate].append(evaluation)
        self._awaited -= 1
        if self._awaited:
            return
        if len(self._samples) == 1:
            self.result = measure(self._samples[proposal.candidate], self._constraints)
            return
        keys = {candidate: self._mean_key(sample) for candidate, sample in self._samples.items()}
        better_half = sorted(keys, key=keys.__getitem__)[: (len(keys) + 1) // 2]
        self._samples = {candidate: self._samples[candidate] for candidate in better_half}
        self._begin_round()

    def _mean_key(self, sample: list[Evaluation]) -> float:
        measurement = measure(sample, self._constraints)
        return self._key_of(measurement.mean) if measurement else math.inf

    def _begin_round(self) -> None:
        """Queue equally many repeats of each candidate. The last one gets all that is left."""
        count = len(self._samples)
        if count == 1:
            self._samples = {candidate: [] for candidate in self._samples}
            repeats = self._choosing + self._measuring
        else:
            rounds_left = math.ceil(math.log2(count))
            repeats = max(self._choosing // (rounds_left * count), 1)
            self._choosing -= repeats * count
        self._awaited = repeats * count
        for candidate in list(self._samples) * repeats:
            self._queue.append(_CandidateRepeat(self, self._candidates[candidate], candidate))


def measure(sample: list[Evaluation], constraints: Constraints) -> Measurement | None:
    """Return the mean value and the mean constraints, or None if every evaluation has failed.

    A guard's mean includes the evaluations that it has stopped, or one lucky pass would do.
    """
    usable = [evaluation for evaluation in sample if math.isfinite(evaluation.value)]
    means = [
        _mean_of_constraint(index, sample if constraint.fun else usable)
        for index, constraint in enumerate(constraints.each)
    ]
    violation = sum(
        constraint.violation(mean, constraints.equality_tol)
        for constraint, mean in zip(constraints.each, means, strict=True)
        if mean is not None
    )
    if not (usable or violation):
        return None
    values = [evaluation.value for evaluation in usable] or [math.nan]
    mean = sample[0]._replace(value=statistics.mean(values), failure="")
    if constraints:
        mean = mean._replace(constraints=means, violation=violation)
    spread = statistics.stdev(values) if len(values) > 1 else math.nan
    return Measurement(mean, spread / math.sqrt(len(values)))


def _mean_of_constraint(index: int, sample: list[Evaluation]) -> list[float] | None:
    """Return a constraint's mean values. Rounding does not move one whose entries are all equal."""
    rows = [evaluation.constraints[index] for evaluation in sample if evaluation.constraints]
    table = np.array([row for row in rows if row is not None], float)
    if not len(table):
        return None
    with np.errstate(invalid="ignore"):
        return np.clip(table.mean(axis=0), table.min(axis=0), table.max(axis=0)).tolist()
