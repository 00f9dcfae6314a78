"""Taking a run's steps, and looking between them for a reason to stop early."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.engine.run import Run
from de_core.jit import Floats, Matrix
from de_core.optimize.steps import SLICE, Step

_DISPLAY_SECONDS = 1.0


class Stop(StopIteration):
    """From a callback of our own, with the reason to give."""


@dataclass
class Monitor:
    run: Run
    deadline: float = math.inf
    callback: Callable[..., Any] | None = None
    tol: float | None = None
    disp: bool = False
    final_members: tuple[Matrix, Floats] | None = None  # if `tol` stopped for earlier ones
    _generation: int = -1
    _scale: float = 0.0  # of the values: the first spread that they had, or 1 if that is less
    _improved_to: float = math.inf  # the best value, as of its last fall by more than `tol`
    _improved_at: int = 0
    _converged: tuple[Matrix, Floats] | None = None  # the last population that was
    _worst_converged: float = math.inf
    _displayed: float = -math.inf

    def drive(self, step: Step) -> str | None:
        """Take steps to the end of the run. Returns what stopped it early, if anything did."""
        ledger, stride, now = self.run.ledger, 1, time.monotonic()
        sees_each_generation = bool(self.callback) or self.tol is not None
        while not ledger.done:
            before, evaluations = now, ledger.evaluations
            step(evaluations + stride)
            now, made = time.monotonic(), ledger.evaluations - evaluations
            if made and self.disp and now >= self._displayed + _DISPLAY_SECONDS:
                self._displayed = now
                self._display()
            if not sees_each_generation:
                stride = int(made * min(8.0, SLICE / (now - before + 1e-9))) + 1
            elif made and (reason := self._after_batch()):
                return reason
            if now >= self.deadline:
                return "the time limit"
        return None

    def _after_batch(self) -> str | None:
        if self.run.search.generation == self._generation and not self.run.ledger.done:
            return None
        self._generation = self.run.search.generation
        try:
            if self.callback and self.callback(self.run.progress()):
                return "the callback"
        except StopIteration as stop:
            return str(stop) if isinstance(stop, Stop) else "the callback"
        return None if self.tol is None else self._stop_at_tol(self.tol)

    def _stop_at_tol(self, tol: float) -> str | None:
        """Return the reason to stop, if a population has converged and the algorithm agrees."""
        run, ledger = self.run, self.run.ledger
        best = float(run.value_of_key(ledger.best))
        if not math.isfinite(best):
            return None
        members = run.search.population()
        worst = float(run.value_of_key(np.max(members[1])))
        self._scale = self._scale or min(worst - best, 1.0)
        margin = tol * (abs(run.sign * best + run.bias) + self._scale)
        if self._improved_to - best > margin:
            self._improved_to, self._improved_at = best, ledger.evaluations
        # A flat start is no convergence.
        is_converged = len(members[1]) > 1 and self._scale > 0 and worst - best <= margin
        if is_converged:
            self._converged, self._worst_converged = members, worst
        if self._worst_converged - best > margin:
            return None
        if not run.search.may_stop_at_tol(is_converged, self._improved_at):
            return None
        if is_converged:
            return "tol: the population has converged"
        self.final_members = self._converged
        return "tol: a population has converged, and further search found nothing better"

    def _display(self) -> None:
        ledger = self.run.ledger
        now = self.run.progress()
        best = f"{now.fun:.10g}" if now.feasible else f"infeasible by {now.maxcv:.6g}"
        print(f"{ledger.evaluations:,} of {ledger.budget:,} evaluations: {best}", flush=True)
