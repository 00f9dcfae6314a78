"""The journal of a study's run. It passes slow evaluations on, and leaves a fast run alone."""

import time
from collections.abc import Callable

from de_core.optimize.journal import Evaluation

SLOW = 0.004  # seconds for an evaluation, on average, from which a run's history is kept
_TRIAL = 200  # evaluations that are timed one by one in any run
_MOST_UNSENT_SECONDS, _MOST_UNSENT = 0.25, 10_000


class Diary:
    """With `sees_all` it looks at each evaluation however fast, as any might be skipped."""

    def __init__(
        self, known: dict[int, Evaluation], send: Callable[[list[Evaluation]], None], sees_all: bool
    ) -> None:
        self.known, self._send, self._sees_all = known, send, sees_all
        self._resumes_at = len(known)
        self._unsent: list[Evaluation] = []
        self._unsent_seconds = 0.0
        self._first = self._last = (0, 0.0)  # evaluations, and the time when they had been made
        self._is_slow, self._has_sent = True, bool(known)

    def attends(self, evaluations: int) -> bool:
        now = evaluations, time.perf_counter()
        if evaluations == self._last[0] > 0:  # it has been asked about this batch already
            return self._is_slow or self._sees_all
        if evaluations <= self._resumes_at:
            self._first = now
        elif evaluations > self._resumes_at + _TRIAL:
            self._is_slow = _is_slow(self._first, now) or _is_slow(self._last, now)
        self._last = now
        if not self._is_slow or len(self._unsent) > _MOST_UNSENT:
            self._unsent, self._unsent_seconds = [], 0.0
        return self._is_slow or self._sees_all

    def note(self, evaluation: Evaluation) -> None:
        self._unsent.append(evaluation)
        self._unsent_seconds += evaluation.seconds
        if evaluation.seconds >= 2 * SLOW or self._unsent_seconds >= _MOST_UNSENT_SECONDS:
            self._has_sent = True
            self.close()
        elif evaluation.failure:
            self._send([self._unsent.pop()])

    def close(self) -> None:
        """Complete the history, if there is one."""
        if self._unsent and (self._has_sent or self._unsent_seconds >= SLOW * len(self._unsent)):
            self._send(self._unsent)
        self._unsent, self._unsent_seconds = [], 0.0

    def diverged(self, number: int) -> None:
        print(f"delab: evaluation {number + 1} is not at its stored point; all from it on are new.")
        self.known.clear()


def _is_slow(then: tuple[int, float], now: tuple[int, float]) -> bool:
    return now[1] - then[1] >= SLOW * (now[0] - then[0])
