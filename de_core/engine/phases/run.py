"""The run for a tuner, and for `asynchronous`, `cache`, `noisy`, `horizon` and `y0`."""

import math
import secrets
from collections import deque
from dataclasses import replace
from fractions import Fraction

import numpy as np

from de_core.algorithms import get_algorithm
from de_core.engine.base_run import BaseRun
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.phases.batches import BatchPhase
from de_core.engine.phases.known import point_key
from de_core.engine.phases.measurement import LEAST_BUDGET, MeasurementPhase, Shares
from de_core.engine.phases.phase import Phase, Proposal, SearchPhase
from de_core.engine.phases.sequence import PhaseSequence, tuner_evaluations
from de_core.engine.run import Run
from de_core.engine.search import Members
from de_core.errors import InputError
from de_core.evaluations import Evaluation, Evaluations, Points
from de_core.jit import Floats
from de_core.spec import RunProtocol, RunSpec

_MOST_FRUITLESS_PHASES = 5  # in a row that bring no new point; after them, none is left


def make_run(spec: RunSpec) -> BaseRun:
    """Return the run for a spec. Most are one search, which the compiled loop can drive."""
    algorithm = spec.algorithm
    needs_phases = algorithm.asynchronous or algorithm.known or spec.protocol.horizon
    needs_phases = needs_phases or tuner_evaluations(spec)
    return PhasedRun(spec) if needs_phases or spec.problem.noisy or uses_cache(spec) else Run(spec)


def uses_cache(spec: RunSpec) -> bool:
    """Return whether the run has the cache.

    By default a tuner has, and so has `auto` in a finite space.
    """
    problem = spec.problem
    if problem.cache is not None:
        return problem.cache
    if problem.noisy or problem.has_known_noise:
        return False
    if tuner_evaluations(spec):
        return True
    is_finite = problem.space.variables.integer.any() and problem.space.point_count < math.inf
    return bool(is_finite) and spec.algorithm.implementation is get_algorithm("auto")


def check_noisy(cache: bool | None, protocol: RunProtocol) -> None:
    """Raise InputError if the option `cache` or the protocol does not go with `noisy`."""
    if cache:
        raise InputError("`noisy` evaluates points again and `cache` forbids it; give only one.")
    if protocol.target is not None:
        raise InputError("`noisy` cannot have a `target`, which a lucky draw would reach.")
    if min(protocol.budget, protocol.planned_budget) < LEAST_BUDGET:
        raise InputError(f"`noisy` needs a budget and a horizon of at least {LEAST_BUDGET}.")


class PhasedRun(BaseRun):
    """A run whose phases propose points. A point whose value is known gets that, and no id.

    Its state follows from its seed and from the order of three events: `propose`, the arrival of an
    evaluation, and `cancel`. Unless it is asynchronous or `counts_on_arrival`, it takes a batch's
    evaluations in the order of their ids, so that it can be repeated from its seed.

    An evaluation at a lower fidelity costs a share of one, and is never the best. The ledger counts
    what has been spent, rounded up.

    Attributes:
        proposals: How many points its phases have proposed.
        next_id: The id that the next new point will get.
        pending: By id, the proposals that wait for an evaluation. With the cache, several may be
            of one point.
    """

    table: EvaluationTable

    def __init__(self, spec: RunSpec, counts_on_arrival: bool = False) -> None:
        if spec.problem.noisy:
            check_noisy(spec.problem.cache, spec.protocol)
        if spec.protocol.seed is None:
            spec = replace(spec, protocol=replace(spec.protocol, seed=secrets.randbits(63)))
        super().__init__(spec)
        self.counts_on_arrival = counts_on_arrival or self.is_asynchronous
        self.proposals = self.next_id = 0
        self.pending: dict[int, list[Proposal]] = {}
        self._pending_ids: dict[bytes, int] = {}  # by point, with the cache
        self._unsent: deque[int] = deque()  # ids that `ask` has yet to return
        self._arrived: list[Evaluation] = []  # of the open batch
        self.has_cache = uses_cache(spec)
        self._spent: Fraction | int = 0  # of the budget
        self._reserved: Fraction | int = 0  # by the pending points
        self._calls_at_lower_fidelity = 0
        if self.problem.space.variables.lowest_fidelity:
            self.lacks_highest_fidelity = True
            # An evaluator would end its batch at a lower fidelity's value that reaches the target.
            self.stop_rule = replace(self.stop_rule, target=-math.inf)
        is_exact = not (self.problem.noisy or self.problem.has_known_noise)
        self._caches_past_horizon = is_exact and bool(self.protocol.horizon)
        self._before_horizon: list[Evaluation] = []
        self._final_shares = Shares.of(self.protocol.budget) if self.problem.noisy else Shares(0, 0)

        unrepaired = replace(self.problem.constraints, repair=False)
        no_points = np.empty((0, self.problem.dim))
        problem = replace(self.problem, constraints=unrepaired)
        self.table = EvaluationTable(self.ledger, problem, no_points, trials=1)
        self._sequence = PhaseSequence(spec, self.has_cache)
        self._known = self._sequence.known
        for evaluation in spec.algorithm.known:
            self._start_from(evaluation)
        self._best_known_before = self.ledger.best
        if len(self._known.by_point) >= self.problem.space.point_count and not self.problem.noisy:
            raise InputError("every point has a known value already, so none is left to evaluate.")

        self._search = self._sequence.first_search()  # the latest one
        self._phase: Phase = self._search
        if isinstance(self._search, BatchPhase) and not spec.algorithm.known:
            self.x0_warning = self._search.run.x0_warning
        self._best_before_phase, self._first_id_of_phase = math.inf, 0
        self._fruitless_phases = self._earlier_generations = 0
        self._saw_noise_earlier = False
        self._told_at_best = 0  # what the search had been told when the best value last fell
        self._signal_rows: list[dict[str, float]] = []  # one for each entry of the trace

    def _start_from(self, evaluation: Evaluation) -> None:
        """Take an evaluation that was made before the run, without counting it."""
        key = self._key_of(evaluation)
        self._known.remember(evaluation)
        self._known.rank(evaluation, key)
        if key < self.ledger.best:
            self.table.make_best(0)
        if key + self.ledger.offset <= self.ledger.target:
            raise InputError("a value that is known before the run already reaches the `target`.")

    def _key_of(self, evaluation: Evaluation) -> float:
        return self.table.enter(0, evaluation.x, evaluation)

    def ask(self, limit: int | None = None) -> Points:
        """Return up to `limit` new points. They are fewer if the phase must wait for values.

        It also stops after a generation of known points, so that callbacks and the time limit get
        their turn. That does not cut a batch short.
        """
        ids: list[int] = []
        generation = self.generation
        while len(ids) != limit and (self._unsent or self.propose()):
            if self._unsent and (id := self._unsent.popleft()) in self.pending:
                ids.append(id)
            elif self.generation != generation and (self.is_asynchronous or not ids):
                break
        points = self._points(ids)
        if ids and not self.counts_on_arrival:
            self.batch = points
        return points

    def ask_unsent(self) -> Points:
        """Return the pending points that `propose` has made, and `ask` has not returned."""
        unsent, self._unsent = self._unsent, deque()
        return self._points([id for id in unsent if id in self.pending])

    def _points(self, ids: list[int]) -> Points:
        x = np.array([self.point_of(id) for id in ids])
        return Points(ids, x.reshape(len(ids), self.problem.dim))

    def point_of(self, id: int) -> Floats:
        """Return the point of a pending evaluation."""
        return self.pending[id][0].x

    def propose(self) -> bool:
        """Take one proposal from the present phase, and return whether it had one."""
        proposal = self._phase.propose() if self._prepare_phase() else None
        if proposal is None:
            return False
        self.proposals += 1
        proposal.x = self.problem.space.canonical(proposal.x)
        point = point_key(proposal.x)
        if point in self._pending_ids:
            self.pending[self._pending_ids[point]].append(proposal)
        elif (known := self._known.find(point)) and not self._phase.repeats_points:
            self._phase.tell(proposal, known)
            if self.problem.noisy:  # where a point's next value would be another
                del self._known.by_point[point]
        else:
            self.pending[self.next_id] = [proposal]
            self._reserved += self.problem.space.cost(proposal.x)
            self._unsent.append(self.next_id)
            if self.has_cache:
                self._pending_ids[point] = self.next_id
            self.next_id += 1
        return True

    def _prepare_phase(self) -> bool:
        """Begin the next phase if it is time for that. Return whether the phase may propose."""
        budget_left = self.protocol.budget - self._spent - self._reserved
        if self.is_done or budget_left < 1:
            return False
        if isinstance(self._phase, MeasurementPhase):
            return True
        if math.floor(budget_left) <= sum(self._final_shares):
            return not self.pending and self._begin_measurement()
        if len(self._known.by_point) + len(self._pending_ids) >= self._points_to_try:
            return False
        if self._phase.has_ended:
            if self.pending and not self.is_asynchronous:
                return False
            self._begin_next_phase()
        self._phase.budget_left = budget_left - sum(self._final_shares)
        return not self.is_done

    @property
    def _points_to_try(self) -> float:
        return self.problem.space.point_count if self.has_cache else math.inf

    @property
    def _is_every_point_known(self) -> bool:
        return len(self._known.by_point) >= self._points_to_try

    def _begin_next_phase(self) -> None:
        if self._caches_past_horizon:
            self.has_cache = True
            while self._before_horizon:
                self._known.remember(self._before_horizon.pop())
        has_improved = self.ledger.best < self._best_before_phase
        new_points = self.next_id - self._first_id_of_phase
        self._best_before_phase, self._first_id_of_phase = self.ledger.best, self.next_id
        self._fruitless_phases = 0 if new_points or self.pending else self._fruitless_phases + 1
        if self._is_every_point_known or self._fruitless_phases == _MOST_FRUITLESS_PHASES:
            self._end_exhausted()
        elif self._phase is self._search and self.has_cache:
            taken = self._known.by_point.keys() | self._pending_ids.keys()
            new_share = new_points / max(self._search.told, 1)
            self._phase = self._sequence.after_search(has_improved, new_share, taken)
        else:
            self._phase = self._sequence.next_search(has_improved)
        if isinstance(self._phase, SearchPhase):
            self._earlier_generations += self._search.generation
            self._saw_noise_earlier |= self._search.has_seen_noise
            self._search, self._told_at_best = self._phase, self._told_at_best - self._search.told

    def _begin_measurement(self) -> bool:
        shares = self._final_shares
        candidates = self._sequence.candidates(shares.candidates, self.table) or [self.best_x()]
        self._phase = MeasurementPhase(candidates, shares, self.problem.constraints, self._key_of)
        return True

    def _end_exhausted(self) -> None:
        self.is_exhausted = self.ledger.done = True

    def tell(self, evaluations: Evaluations) -> None:
        self._arrived += evaluations.rows()
        if self.counts_on_arrival or len(self._arrived) >= len(self.pending):
            self.close_batch()

    def close_batch(self) -> None:
        arrived, self._arrived, self.batch = self._arrived, [], None
        for evaluation in arrived if self.counts_on_arrival else sorted(arrived):
            self._take(evaluation)

    def accepts_any_point(self, id: int) -> bool:
        """Return whether a pending id may be told the evaluation of another point than its own."""
        return all(proposal.phase.accepts_other_points for proposal in self.pending[id])

    def _take(self, evaluation: Evaluation) -> None:
        """Count one evaluation, and pass it to the phases that wait for it."""
        proposals = self._end_pending(evaluation.id)
        if self.ledger.done:  # the target has ended the run
            return
        cost = self.problem.space.cost(evaluation.x)
        self._spent += cost
        if cost == 1:
            self.lacks_highest_fidelity = False
            self._count(evaluation)
        else:
            self._count_at_lower_fidelity(evaluation)
        for proposal in proposals:
            proposal.phase.tell(proposal, evaluation)
        while len(self._signal_rows) < self.ledger.noted:
            self._signal_rows.append(self._search.signals())
        if isinstance(self._phase, MeasurementPhase) and self._phase.result:
            self._report_measured(*self._phase.result)
        elif self._is_every_point_known and not self.ledger.done:
            self._end_exhausted()

    def _count(self, evaluation: Evaluation) -> None:
        best_before = self.ledger.best
        key = self.table.enter(0, evaluation.x, evaluation, counts=True)
        if key < best_before:
            self._told_at_best = self._search.told + 1
        self._known.rank(evaluation, key)
        if self.has_cache:
            self._known.remember(evaluation)
        elif self._caches_past_horizon:
            self._before_horizon.append(evaluation)

    def _count_at_lower_fidelity(self, evaluation: Evaluation) -> None:
        is_stopped_by_guard = math.isnan(evaluation.value) and evaluation.violation > 0
        self._calls_at_lower_fidelity += not is_stopped_by_guard
        at_highest = np.append(evaluation.x[:-1], self.problem.space.box.upper[-1])
        self.table.count_up_to(math.ceil(self._spent), at_highest)
        if self.has_cache:
            self._known.at_lower_fidelity[point_key(evaluation.x)] = evaluation

    def cancel(self, id: int) -> None:
        """Give up a pending evaluation, which then neither ranks nor counts."""
        for proposal in self._end_pending(id):
            proposal.phase.cancel(proposal)

    def _end_pending(self, id: int) -> list[Proposal]:
        if id not in self.pending:
            raise ValueError("an evaluator gave an id twice, or one that it was not asked for.")
        self._pending_ids.pop(point_key(self.point_of(id)), None)
        self._reserved -= self.problem.space.cost(self.point_of(id))
        return self.pending.pop(id)

    def _report_measured(self, mean: Evaluation, standard_error: float) -> None:
        """Make the measured point the best one. No entry of the trace may be better than it."""
        key = self._key_of(mean)
        self.table.make_best(0)
        np.maximum(self.ledger.trace, key, out=self.ledger.trace)
        self.ledger.trace[self.ledger.noted - 1] = key
        self.standard_error = standard_error

    @property
    def objective_calls(self) -> int:
        return self.table.objective_calls + self._calls_at_lower_fidelity

    @property
    def is_best_known_before(self) -> bool:
        return self.ledger.best == self._best_known_before < math.inf

    @property
    def has_evaluations(self) -> bool:
        return bool(self.ledger.evaluations or self._arrived)

    @property
    def generation(self) -> int:
        return self._earlier_generations + self._search.generation

    @property
    def has_seen_noise(self) -> bool:
        return self._saw_noise_earlier or self._search.has_seen_noise

    def best_x(self) -> Floats:
        return self.ledger.best_x.copy()

    def members(self, is_final: bool = False) -> Members:
        members = self._search.members()
        if not len(members.keys):
            return Members(self.best_x()[None], np.array([self.ledger.best]))
        if is_final:
            members.include_best(self.ledger.best_x, self.ledger.best)
        return members

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        # The search's own count includes the known points.
        by_paid_points = self._search.told - (self.ledger.evaluations - improved_at)
        return self._search.may_stop_at_tol(is_converged, min(by_paid_points, self._told_at_best))

    def signals(self, rows: int) -> dict[str, Floats]:
        table = [*self._signal_rows[: rows - 1], self._search.signals()]
        names = dict.fromkeys(name for row in table for name in row)
        return {name: np.array([row.get(name, math.nan) for row in table]) for name in names}
