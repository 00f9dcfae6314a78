"""Looking at a run between its batches, to report on it or to stop it early."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from de_core.engine.base_run import BaseRun
from de_core.engine.reporting import progress_of
from de_core.engine.search import Members
from de_core.result import Progress

_DISPLAY_SECONDS = 1.0


RunType = TypeVar("RunType", bound=BaseRun)
Callback = Callable[[RunType], None]  # is called with a run that has moved on, and may `stop` it


class Monitor(Generic[RunType]):
    """Calls the callbacks, and stops a run at its deadline, which is a `time.monotonic`."""

    def __init__(
        self,
        deadline: float = math.inf,
        each_step: Sequence[Callback[RunType]] = (),
        each_generation: Sequence[Callback[RunType]] = (),
    ) -> None:
        self.deadline = deadline
        self.each_step, self.each_generation = each_step, each_generation
        self._evaluations = 0
        self._generation = -1

    def check(self, run: RunType) -> None:
        """Look at the run after a step: one batch, or as many as a compiled loop has made."""
        if self.each_step or self.each_generation:
            self._call_back(run)
        if self.deadline < math.inf and not run.stopped_by and time.monotonic() >= self.deadline:
            run.stop("the time limit")

    def _call_back(self, run: RunType) -> None:
        has_moved = run.ledger.evaluations > self._evaluations or run.generation > self._generation
        if not (has_moved and run.ledger.evaluations):
            return
        self._evaluations = run.ledger.evaluations
        for callback in self.each_step:
            callback(run)
        if run.generation == self._generation and not run.ledger.done:
            return
        self._generation = run.generation
        for callback in self.each_generation:
            if not run.stopped_by:
                callback(run)


class StopRun(StopIteration):
    """Raised by a callback of delab's own, to stop the run with its message as the reason."""


class UserCallback:
    """Calls the `callback` of `minimize`, and stops the run if that asks for it."""

    def __init__(self, function: Callable[[Progress], object]) -> None:
        self._function = function

    def __call__(self, run: BaseRun) -> None:
        try:
            if self._function(progress_of(run)):
                run.stop("the callback")
        except StopRun as stop:
            run.stop(str(stop))
        except StopIteration:
            run.stop("the callback")


class ProgressPrinter:
    """Prints the best value about once a second, for `disp`."""

    def __init__(self) -> None:
        self._printed_at = -math.inf

    def __call__(self, run: BaseRun) -> None:
        if time.monotonic() < self._printed_at + _DISPLAY_SECONDS:
            return
        self._printed_at = time.monotonic()
        now = progress_of(run)
        best = f"{now.fun:.10g}" if now.feasible else f"infeasible by {now.maxcv:.6g}"
        print(f"{now.nfev:,} of {run.protocol.budget:,} evaluations: {best}", flush=True)


class ConvergenceStop:
    """Stops the run once a population is within `tol` of the best value, if the algorithm agrees.

    An algorithm with stages or restarts agrees only after a wider search has found nothing better.
    """

    def __init__(self, tol: float) -> None:
        self._tol = tol
        self._scale = 0.0  # of the values: the first spread that they had, or 1 if that is less
        self._improved_to = math.inf  # the best value, as of its last fall by more than `tol`
        self._improved_at = 0
        self._converged: Members | None = None  # the last population that was
        self._worst_converged = math.inf
        self.has_converged = False  # some population has, on the present best value

    def margin(self, best_value: float) -> float:
        """Return how far from the best value another may be, and still count as equal."""
        return self._tol * (abs(best_value) + self._scale)

    def __call__(self, run: BaseRun) -> None:
        best = float(run.minimised_value(run.ledger.best))
        if not math.isfinite(best):
            return
        members = run.members()
        worst = float(run.minimised_value(np.max(members.keys)))
        self._scale = self._scale or min(worst - best, 1.0)
        margin = self.margin(run.problem.sign * best + run.problem.bias)
        if self._improved_to - best > margin:
            self._improved_to, self._improved_at = best, run.ledger.evaluations
        # A flat start is no convergence.
        is_converged = len(members.keys) > 1 and self._scale > 0 and worst - best <= margin
        if is_converged:
            self._converged, self._worst_converged = members, worst
        self.has_converged = self._worst_converged - best <= margin
        if not self.has_converged:
            return
        if not run.may_stop_at_tol(is_converged, self._improved_at):
            return
        if is_converged:
            run.stop("tol: the population has converged")
        else:
            run.final_members = self._converged
            run.stop("tol: a population has converged, and further search found nothing better")
