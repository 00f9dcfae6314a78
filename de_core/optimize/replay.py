"""Giving a run the evaluations that its journal has, in place of new ones."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import chain

from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import PhasedRun
from de_core.evaluations import Cancellation, Evaluation, Evaluations, Event, Points, Status
from de_core.jit import Floats
from de_core.optimize.journal import Journal, is_same_point


class Replay:
    """Looks up a batch's evaluations by their ids, or repeats a run's events in their order.

    The latter is for a run that counts evaluations as they arrive. `record_and_tell` is called with
    those that the run's own journal does not yet have in their place.
    """

    def __init__(
        self, run: BaseRun, journal: Journal, record_and_tell: Callable[[Evaluations], None]
    ) -> None:
        self._run, self._journal, self._record_and_tell = run, journal, record_and_tell
        self._stored: dict[int, list[Evaluation]] = {}  # by id, the latest last
        self._related: dict[int, list[Evaluation]] = {}
        self._events: deque[Event] = deque()
        self._related_events: deque[Evaluation] = deque()
        # With a fidelity, a longer run may make a shorter one's last point under another id.
        has_fidelity = bool(run.problem.space.variables.lowest_fidelity)
        self._finds_by_point = has_fidelity and isinstance(run, PhasedRun) and run.has_cache
        self._by_point: dict[bytes, Evaluation] = {}
        self.most_proposals = 0  # that any event has recorded
        self.is_ordered = isinstance(run, PhasedRun) and run.counts_on_arrival

        own, related = list(journal.read()), journal.read_related()
        for evaluation in chain.from_iterable(related):
            self._keep_by_point(evaluation)
        self.add(own)
        if not run.is_asynchronous:
            for evaluation in chain.from_iterable(related):
                self._related.setdefault(evaluation.id, []).append(evaluation)
        elif related and _ids_and_points(own) == _ids_and_points(related[0][: len(own)]):
            self._related_events.extend(related[0][len(own) :])

    def add(self, events: Iterable[Event]) -> None:
        """Take further events of the run's own journal."""
        for event in events:
            self.most_proposals = max(self.most_proposals, event.proposals or 0)
            if isinstance(event, Evaluation):
                if self._run.problem.constraints and lacks_constraints(event):
                    continue
                self._keep_by_point(event)
            if self.is_ordered:
                self._events.append(event)
            elif isinstance(event, Evaluation):
                self._stored.setdefault(event.id, []).append(event)

    def _keep_by_point(self, evaluation: Evaluation) -> None:
        if self._finds_by_point and not evaluation.failure:
            self._by_point[evaluation.point] = evaluation

    @property
    def has_evaluations(self) -> bool:
        """Whether some evaluations have yet to be looked up."""
        return bool(self._stored or self._related or self._by_point)

    def repeat_next_event(self) -> bool:
        """Repeat one event, and return whether there was one."""
        run = self._run
        if not (self._events or self._related_events):
            return False
        assert isinstance(run, PhasedRun)
        if self._events:
            self._repeat_own(run, self._events.popleft())
            return True
        event = self._related_events.popleft()
        _propose_up_to(run, event)
        if event.id in run.pending and is_same_point(event, run.point_of(event.id)):
            self._record_and_tell(Evaluations.from_rows([event]))
        else:
            self._related_events.clear()
        return True

    def _repeat_own(self, run: PhasedRun, event: Event) -> None:
        """Repeat an event. An asynchronous search takes an evaluation even at another point.

        So a damaged line, or a CPU that rounds differently, costs none of the later evaluations.
        """
        _propose_up_to(run, event)
        if isinstance(event, Cancellation) and event.id in run.pending:
            run.cancel(event.id)
        if not isinstance(event, Evaluation):
            return
        id = event.id
        if id in run.pending and (
            run.accepts_any_point(id) or is_same_point(event, run.point_of(id))
        ):
            run.tell(Evaluations.from_rows([event]))
        else:
            self._stored.setdefault(id, []).append(event)

    def look_up(self, points: Points) -> tuple[Evaluations, Evaluations, Points]:
        """Return the evaluations to tell, those to record and tell, and the points without one."""
        own: list[Evaluation] = []
        to_record: list[Evaluation] = []
        missing_rows: list[int] = []
        for row, id in enumerate(points.ids):
            related = self._related.pop(id, ())
            if found := self._look_up_own(id, points.x[row]):
                (to_record if self.is_ordered else own).append(found)
            elif found := next((e for e in related if is_same_point(e, points.x[row])), None):
                to_record.append(found)
            elif found := self._by_point.get(points.x[row].tobytes()):
                to_record.append(found._replace(id=id, proposals=None))
            else:
                missing_rows.append(row)
                continue
            if self._run.stop_rule.reaches_target(found.value, found.violation):
                break
        from_rows = Evaluations.from_rows
        return from_rows(own), from_rows(to_record), points.select(missing_rows)

    def _look_up_own(self, id: int, x: Floats) -> Evaluation | None:
        """Return the latest evaluation with this id and point. Budgets may differ in the point."""
        stored = self._stored.pop(id, [])
        for evaluation in reversed(stored):
            if is_same_point(evaluation, x):
                return evaluation
        if stored and not self._journal.may_replay_after_divergence(id):
            self._stored.clear()
        return None


def _propose_up_to(run: PhasedRun, event: Event) -> None:
    """Have the run make the proposals that it had made when the event happened."""
    if event.proposals is not None:
        while run.proposals < event.proposals and run.propose():
            pass
        return
    assert isinstance(event, Evaluation)
    if run.is_asynchronous and event.id > run.next_id:  # the journal has left out a fast stretch
        return
    while run.next_id <= event.id and run.propose():
        pass


def _ids_and_points(events: Iterable[Event]) -> list[tuple[int, bytes]]:
    return [(event.id, event.point) for event in events if isinstance(event, Evaluation)]


def lacks_constraints(evaluation: Event) -> bool:
    """Return whether this is a complete evaluation without constraint values."""
    is_complete = isinstance(evaluation, Evaluation) and evaluation.status is Status.COMPLETE
    return is_complete and not evaluation.constraints  # type: ignore[union-attr]
