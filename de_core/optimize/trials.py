"""The trials of an `Optimizer`: points that are handed out by id, and reported in any order."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from de_core.engine.phases.run import PhasedRun
from de_core.errors import InputError
from de_core.evaluations import Cancellation, Event, Suggestion
from de_core.jit import Floats
from de_core.optimize.evaluation_loop import EvaluationLoop
from de_core.optimize.evaluators.manual import TrialEvaluator

if TYPE_CHECKING:
    from de_core.optimize.journal.file import JournalFile


@dataclass(frozen=True, eq=False)
class Trial:
    """A point that `Optimizer.suggest` has handed out.

    >>> import delab
    >>> optimizer = delab.Optimizer(variables={"kind": ["oak", "ash"]}, budget=2, seed=0)
    >>> [(trial.id, trial.params) for trial in optimizer.suggest(2)]
    [(0, {'kind': 'ash'}), (1, {'kind': 'oak'})]

    Attributes:
        id: the number under which its value is reported.
        x: the point. A choice is given by its position among the choices.
        params: the point by the names of the `variables`, or None if they have no names.
    """

    id: int
    x: Floats
    params: dict[str, Any] | None


class TrialExchange:
    """Hands out a run's points and takes their values, in step with its journal if it has one."""

    def __init__(self, run: PhasedRun, journal: "JournalFile | None") -> None:
        self._run, self._journal = run, journal
        self._evaluator = TrialEvaluator(run.problem)
        self._loop = EvaluationLoop(run, self._evaluator, journal)

    @contextmanager
    def up_to_date(self) -> Iterator[None]:
        """Lock the journal within the block, and first repeat what other processes have added.

        The other methods must be called within it.
        """
        with self._journal or nullcontext():
            if self._journal and (replay := self._loop.replay):
                replay.add(self._journal.read())
                while replay.repeat_next_event():
                    pass
                self._warn_if_behind(replay.most_proposals)
                self._loop.submit(self._run.ask_unsent())
                self._loop.collect_once()
            yield

    def _warn_if_behind(self, journalled_proposals: int) -> None:
        run = self._run
        if run.next_id >= run.protocol.budget and journalled_proposals > run.proposals:
            warnings.warn(
                f"the journal has gone on with a larger budget than {run.protocol.budget}, and "
                "this optimizer does not see its later trials.",
                stacklevel=7,
            )

    def suggest(self, count: int | None) -> list[Trial]:
        """Return so many new trials, or as many as there are; with None, all that there are."""
        run, ids = self._run, list[int]()
        while len(ids) != count:
            proposals_before = run.proposals
            points = run.ask(None if count is None else count - len(ids))
            if not len(points) and run.proposals > proposals_before:
                continue  # they were all known
            if not len(points):
                break
            self._append(Suggestion(run.proposals))
            self._loop.submit(points)
            self._loop.collect_once()  # those that fail a guard
            ids += [id for id in points.ids if id in run.pending]
        return list(map(self._trial, ids))

    def pending(self) -> list[Trial]:
        """Return the trials that have been suggested, and neither reported nor cancelled."""
        return list(map(self._trial, self._run.pending))

    def report(self, returned_by_id: dict[int, Any]) -> None:
        """Take what the objective has returned for some trials: all, or none if one is unusable."""
        points = {id: self._run.point_of(self._checked_id(id)) for id in returned_by_id}
        self._evaluator.provide(points, returned_by_id)
        self._loop.collect_once()

    def cancel(self, id: int) -> None:
        """Give up a pending trial."""
        self._append(Cancellation(self._checked_id(id), self._run.proposals))
        self._run.cancel(id)

    def _checked_id(self, id: int) -> int:
        if id in self._run.pending:
            return id
        if id < self._run.next_id:
            raise InputError(f"trial {id} is not pending: it has been reported or cancelled.")
        raise InputError(f"trial {id} has not been suggested.")

    def _append(self, event: Event) -> None:
        if self._journal:
            self._journal.append(event)

    def _trial(self, id: int) -> Trial:
        x, variables = self._run.point_of(id).copy(), self._run.problem.space.variables
        return Trial(id, x, variables.by_name(x) if variables.names else None)
