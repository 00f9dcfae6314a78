"""The journal of a study's run, and the rule for which runs are slow enough to have one."""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from de_core.evaluations import Evaluation, Status

_SLOW_SECONDS = 0.004  # for an evaluation
_ALWAYS_TIMED = 200  # the first evaluations of any run are timed one by one
_MOST_UNSENT_SECONDS, _MOST_UNSENT = 0.25, 10_000


def is_slow(seconds: float, evaluations: int) -> bool:
    """Return whether evaluations that took so long in all are worth storing."""
    return seconds >= _SLOW_SECONDS * evaluations


def is_clearly_slow(evaluation: Evaluation) -> bool:
    """Return whether this one evaluation took twice as long as a slow one."""
    return is_slow(evaluation.seconds, 2)


class _Reading(NamedTuple):
    """The time at which a run had made so many evaluations."""

    evaluations: int
    time: float

    def is_slow_since(self, earlier: "_Reading") -> bool:
        return is_slow(self.time - earlier.time, self.evaluations - earlier.evaluations)


class WorkerJournal:
    """Sends evaluations to the driver to be stored, if they average 4 ms or more, or if they fail.

    A fast run is not recorded after its start, as that would slow it. With `records_all` it is,
    because any evaluation might fail. With `keeps_all`, what is not sent is kept in `held_back`.
    """

    def __init__(
        self,
        stored: Iterable[Evaluation],
        send: Callable[[list[Evaluation]], None],
        records_all: bool = False,
        related: Sequence[Sequence[Evaluation]] = (),
        keeps_all: bool = False,
    ) -> None:
        self._stored, self._related = list(stored), related
        self.most_replayed = max(map(len, [self._stored, *related]))
        self._send, self._records_all = send, records_all or keeps_all
        self._keeps_all = keeps_all
        self.held_back: list[Evaluation] = []
        self._unsent: list[Evaluation] = []
        self._unsent_seconds = 0.0
        self._first_reading = self._last_reading = _Reading(0, 0.0)
        self._is_slow = True
        self._has_history = self.most_replayed > 0

    def read(self) -> Iterable[Evaluation]:
        return self._stored

    def read_related(self) -> Sequence[Sequence[Evaluation]]:
        return self._related

    def should_record(self, first_id: int) -> bool:
        now = _Reading(first_id, time.perf_counter())
        if first_id <= self.most_replayed:  # a replay takes no time
            self._first_reading = now
        elif first_id > self.most_replayed + _ALWAYS_TIMED:
            readings = self._first_reading, self._last_reading
            self._is_slow = any(map(now.is_slow_since, readings))
        self._last_reading = now
        if not self._is_slow or len(self._unsent) > _MOST_UNSENT:
            self._drop_unsent()
        return self._is_slow or self._records_all

    def append(self, evaluation: Evaluation) -> None:
        self._unsent.append(evaluation)
        self._unsent_seconds += evaluation.seconds
        if is_clearly_slow(evaluation) or self._unsent_seconds >= _MOST_UNSENT_SECONDS:
            self._has_history = True
            self.flush()
        elif evaluation.status is Status.FAILED:
            self._send([self._unsent.pop()])

    def flush(self) -> None:
        """Send what is left, if the run has a history or these evaluations were slow."""
        unsent = self._unsent
        if unsent and (self._has_history or is_slow(self._unsent_seconds, len(unsent))):
            self._send(unsent)
            self._unsent = []
        self._drop_unsent()

    def _drop_unsent(self) -> None:
        if self._keeps_all:
            self.held_back += self._unsent
        self._unsent, self._unsent_seconds = [], 0.0

    def may_replay_after_divergence(self, id: int) -> bool:
        print(f"delab: evaluation {id + 1} is not at its stored point; all from it on are new.")
        return False


class AskTellJournal(WorkerJournal):
    """The journal of a run whose owner makes its evaluations, and stores those in `stored_ids`.

    Each other one is sent at once.
    """

    def __init__(
        self,
        stored: Iterable[Evaluation],
        send: Callable[[list[Evaluation]], None],
        related: Sequence[Sequence[Evaluation]],
        stored_ids: Collection[int],
    ) -> None:
        super().__init__(stored, send, related=related)
        self._stored_ids = stored_ids

    def should_record(self, first_id: int) -> bool:
        return True

    def append(self, evaluation: Evaluation) -> None:
        if evaluation.id not in self._stored_ids:
            self._send([evaluation])
