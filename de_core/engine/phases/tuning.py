"""The phase in which a tuner searches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from de_core.algorithms import TunerAlgorithm
from de_core.asynchronous.algorithm import uniform_points
from de_core.box import Box
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.first_population import checked_x0
from de_core.engine.initialization import make_ledger, make_start, split_seed
from de_core.engine.phases.phase import Proposal, SearchPhase
from de_core.engine.search import Members
from de_core.evaluations import Evaluation
from de_core.jit import Floats
from de_core.spec import RunSpec
from de_core.tuners.tuner import Sample, TunerStart

_MOST_REPEATS = 50  # beyond half of a phase's proposals


@dataclass(eq=False)
class _SampleProposal(Proposal):
    sample: Sample


class TunerPhase(SearchPhase):
    """Proposes the points of `x0`, and then the tuner's. The tuner is first told the `known` ones.

    Unless the run is asynchronous, it waits while a batch of points has no value. A phase that
    `goes_on` does not end when it has spent what it planned for, but plans for twice as much.
    """

    accepts_other_points = True

    def __init__(
        self, spec: RunSpec, known: Sequence[Evaluation], has_cache: bool, goes_on: bool
    ) -> None:
        super().__init__()
        algorithm, seed, problem = spec.algorithm.implementation, spec.protocol.seed, spec.problem
        assert isinstance(algorithm, TunerAlgorithm) and isinstance(seed, int)
        self._space, self._sign = problem.space, problem.sign
        x0, seeds = checked_x0(spec.algorithm.x0, self._space.box), split_seed(seed)
        start = make_start(algorithm, spec, seeds, rows_of_x0=0)
        draws = uniform_points(
            replace(start, box=Box.cube(0, 1, problem.dim)), seeds.first_population
        )
        first_genes = draws[len(x0) + len(known) :]
        is_noisy = problem.noisy or problem.has_known_noise
        self._tuner = algorithm.tuner(
            TunerStart(start.settings, self._space, first_genes, start.seed, is_noisy, has_cache)
        )
        unrepaired = replace(problem, constraints=replace(problem.constraints, repair=False))
        self._table = EvaluationTable(make_ledger(spec), unrepaired, x0, trials=1)
        self._rng = np.random.default_rng(seeds.first_population)
        self._most_pending = math.inf if spec.algorithm.asynchronous else start.settings.batch
        self._planned, self._goes_on = start.budget, goes_on
        self._cost: Fraction | int = 0  # of all that it has proposed
        self._pending: list[Proposal] = []
        self.told = self._repeats = 0
        self._paid = {evaluation.point for evaluation in known} if has_cache else None
        self._queue.extend(Proposal(self, x) for x in x0)
        for evaluation in known:
            self._tell_tuner(self._sample_at(evaluation.x), evaluation)

    @property
    def has_ended(self) -> bool:
        is_stuck = self._tuner.is_exhausted or self._repeats > _MOST_REPEATS + self.told // 2
        return is_stuck or (self._is_plan_spent and not self._goes_on)

    @property
    def _is_plan_spent(self) -> bool:
        return math.ceil(self._cost) >= self._planned

    def propose(self) -> Proposal | None:
        if self._is_plan_spent and self._goes_on:
            self._planned *= 2
        is_last = self._is_last_due()
        proposal = super().propose()
        if not proposal and self._may_ask(is_last):
            sample = self._tuner.ask(float(self._cost / self._planned), is_last)
            proposal = _SampleProposal(self, self._point_of(sample), sample)
        if proposal:
            self._pending.append(proposal)
            self._cost += self._space.cost(proposal.x)
        return proposal

    def _is_last_due(self) -> bool:
        """Return whether a lower fidelity could leave no room for one at the highest."""
        lower = self._tuner.fidelities[:-1]
        left = min(self._planned - self._cost, self.budget_left)
        return bool(lower) and left < 1 + self._space.cost(np.array(lower[-1:]))

    def _may_ask(self, is_last: bool) -> bool:
        """Return whether the tuner need not wait. The last point waits for lower fidelities."""
        if self._tuner.is_waiting:
            return False
        if is_last and any(self._space.cost(proposal.x) < 1 for proposal in self._pending):
            return False
        return len(self._pending) < self._most_pending or self._tuner.is_sampling

    def _point_of(self, sample: Sample) -> Floats:
        box = self._space.search_box
        y = np.minimum(box.lower + sample.genes * (box.upper - box.lower), box.upper)
        x = self._table.decode(y[None])[0]
        if sample.level < self._tuner.top_level:
            x[-1] = self._tuner.fidelities[sample.level]
        return x

    def _sample_at(self, x: Floats) -> Sample:
        """Return the sample for a point that the tuner has not made. Inactive genes are drawn."""
        box, fidelities = self._space.search_box, np.array(self._tuner.fidelities)
        width = np.where(box.upper > box.lower, box.upper - box.lower, 1.0)
        encoded = (self._space.encode(x[None].copy())[0] - box.lower) / width
        genes, active = self._rng.random(len(x)), list(self._space.variables.conditions.active(x))
        genes[active] = encoded[active]
        return Sample(genes, level=int(abs(fidelities - x[-1]).argmin()))

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        self._pending.remove(proposal)
        self.told += 1
        if self._paid is not None:
            if evaluation.point in self._paid:  # the run has looked it up
                self._cost -= self._space.cost(proposal.x)
                self._repeats += 1
            self._paid.add(evaluation.point)
        if isinstance(proposal, _SampleProposal):
            if np.array_equal(evaluation.x, proposal.x):
                self._tell_tuner(proposal.sample, evaluation)
                return
            self._tuner.cancel(proposal.sample)
        self._tell_tuner(self._sample_at(evaluation.x), evaluation)

    def _tell_tuner(self, sample: Sample, evaluation: Evaluation) -> None:
        sample.key = self._table.enter(0, evaluation.x, evaluation)
        if math.isfinite(evaluation.value):
            sample.value = self._sign * evaluation.value
        if evaluation.constraints:
            sample.margins = self._table.margins(0)
        self._tuner.tell(sample)

    def cancel(self, proposal: Proposal) -> None:
        self._pending.remove(proposal)
        self._cost -= self._space.cost(proposal.x)
        if isinstance(proposal, _SampleProposal):
            self._tuner.cancel(proposal.sample)

    @property
    def has_seen_noise(self) -> bool:
        return False

    @property
    def generation(self) -> int:
        return self.told // self._tuner.generation_size

    def members(self) -> Members:
        samples = self._tuner.members()
        points = [self._space.canonical(self._point_of(sample)) for sample in samples]
        keys = np.array([sample.key for sample in samples])
        return Members(np.array(points).reshape(len(keys), self._space.dim), keys)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return is_converged and len(self._tuner.members()) >= self._tuner.generation_size

    def signals(self) -> dict[str, float]:
        return {"population": len(self._tuner.members())}
