"""The phase in which an algorithm searches without waiting for a generation."""

import math
from dataclasses import dataclass

import numpy as np

from de_core.algorithms import Algorithm
from de_core.asynchronous import asynchronous_form, check_asynchronous
from de_core.asynchronous.algorithm import Trial, uniform_points
from de_core.engine.constraint_scaling import scales_constraints
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.first_population import checked_x0
from de_core.engine.initialization import make_ledger, make_start, split_seed
from de_core.engine.phases.phase import Proposal, SearchPhase
from de_core.engine.phases.repairs import TABLE_ROWS, Repair, Repairs
from de_core.engine.search import Members
from de_core.evaluations import Evaluation
from de_core.jit import Floats
from de_core.spec import RunSpec


@dataclass(eq=False)
class _TrialProposal(Proposal):
    trial: Trial


@dataclass(eq=False)
class _RepairProposal(Proposal):
    repair: Repair
    number: int  # among the points that the repair waits for


class AsynchronousPhase(SearchPhase):
    """Proposes a point whenever it is asked: one that a repair waits for, or else a new trial.

    With `most_pending`, it waits while so many points have no value.
    """

    accepts_other_points = True

    def __init__(self, spec: RunSpec, most_pending: float = math.inf) -> None:
        super().__init__()
        self._most_pending = most_pending
        algorithm, seed = spec.algorithm.implementation, spec.protocol.seed
        check_asynchronous(algorithm, spec.algorithm.name, spec.algorithm.settings)
        assert isinstance(algorithm, Algorithm) and isinstance(seed, int)
        self._space = spec.problem.space
        x0, seeds = checked_x0(spec.algorithm.x0, self._space.box), split_seed(seed)
        start = make_start(algorithm, spec, seeds, len(x0))
        first_points = uniform_points(start, seeds.first_population)
        first_points[: len(x0)] = self._space.encode(x0)
        self._algorithm = asynchronous_form(algorithm)(start, first_points)
        self._table = EvaluationTable(make_ledger(spec), spec.problem, x0, TABLE_ROWS)
        self._repairs = Repairs(self._table)
        # The first evaluations wait until there are enough of them to show the constraints' sizes.
        self._sample_size = start.size if scales_constraints(start.settings, spec.problem) else 0
        self._sample: list[tuple[Proposal, Evaluation]] = []
        self._budget = start.budget
        self._proposed = self.told = 0  # not counting the cancelled ones

    @property
    def has_ended(self) -> bool:
        return self._proposed >= self._budget

    def propose(self) -> Proposal | None:
        if self._proposed - self.told >= self._most_pending:
            return None
        self._proposed += 1
        if self._queue:
            return self._queue.popleft()
        trial = self._algorithm.ask(pending=self._proposed - self.told)
        return _TrialProposal(self, self._decode(trial.y), trial)

    def _decode(self, y: Floats) -> Floats:
        return self._table.decode(y[None])[0]

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        self.told += 1
        if self.told > self._sample_size:
            self._take(proposal, evaluation)
            return
        self._sample.append((proposal, evaluation))
        if self.told == self._sample_size:
            self._table.scale_constraints([sampled for _, sampled in self._sample])
            for arrived in self._sample:
                self._take(*arrived)

    def _take(self, proposal: Proposal, evaluation: Evaluation) -> None:
        """Pass an evaluation to its repair, and a trial that needs no more to the algorithm."""
        is_as_proposed = np.array_equal(evaluation.x, proposal.x)
        y = None if is_as_proposed else self._space.encode(evaluation.x[None].copy())[0]
        if isinstance(proposal, _RepairProposal):
            repair = proposal.repair
            if not self._repairs.tell(repair, proposal.number, evaluation, y):
                return
        else:
            assert isinstance(proposal, _TrialProposal)
            if y is not None:
                proposal.trial.move_to(y)
            repair = self._repairs.begin(proposal.trial, evaluation, self.told)
        for number, point in enumerate(repair.points):
            self._queue.append(_RepairProposal(self, self._decode(point), repair, number))
        if not repair.points:
            self._algorithm.tell(repair.trial, repair.key, self.told)

    def cancel(self, proposal: Proposal) -> None:
        """Drop a trial. A repair needs all its points, so it proposes a lost one again."""
        self._proposed -= 1
        if isinstance(proposal, _TrialProposal):
            self._algorithm.cancel(proposal.trial)
        else:
            super().cancel(proposal)

    @property
    def has_seen_noise(self) -> bool:
        return self._algorithm.has_seen_noise

    @property
    def generation(self) -> int:
        return self._algorithm.generation

    def members(self) -> Members:
        points, keys = self._algorithm.members()
        return Members(self._table.decode(points), keys.copy())

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return self._algorithm.may_stop_at_tol(is_converged, improved_at)

    def signals(self) -> dict[str, float]:
        return self._algorithm.signals()
