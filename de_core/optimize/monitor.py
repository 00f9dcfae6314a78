"""Taking a run's steps, and looking between them for a reason to stop early."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from de_core.engine.run import Run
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
    _generation: int = -1
    _scale: float = 0.0  # of the values: the first spread that they had, or 1 if that is less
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
        if self.tol is not None and self._has_converged(self.tol):
            return "tol: the population has converged"
        return None

    def _has_converged(self, tol: float) -> bool:
        """Whether all members are as good as the best point. A flat start is no convergence."""
        values, best = self.run.search.population()[1], self.run.ledger.best
        if not math.isfinite(self.run.value(best)):
            return False
        spread = float(np.max(values)) - best
        self._scale = self._scale or min(spread, 1.0)
        magnitude = abs(self.run.value(best))
        return len(values) > 1 and self._scale > 0 and spread <= tol * (magnitude + self._scale)

    def _display(self) -> None:
        ledger = self.run.ledger
        now = self.run.progress()
        best = f"{now.fun:.10g}" if now.feasible else f"infeasible by {now.maxcv:.6g}"
        print(f"{ledger.evaluations:,} of {ledger.budget:,} evaluations: {best}", flush=True)
