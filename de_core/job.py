"""A run described by names and settings, as a study sends it to a worker."""

import faulthandler
import hashlib
import json
import platform
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numba

from de_core.algorithms import Algorithm
from de_core.box import Box
from de_core.jit.cache import PACKAGE
from de_core.optimize import minimize
from de_core.problems import get_problem
from de_core.result import Result
from de_core.search import resolve
from de_core.usercode import Source

GRACE = 2.0  # seconds between asking an overdue run to stop and ending its process


@dataclass(frozen=True)
class Job:
    """All that decides the results of a cell's runs."""

    algorithm: str
    settings: dict[str, Any]
    problem: str
    dim: int
    options: dict[str, Any]
    budget: int
    checkpoints: tuple[int, ...]
    target: float | None
    stop_at_target: bool
    seed: int
    algorithm_revision: str
    problem_revision: str
    algorithm_source: Source | None = field(default=None, repr=False)
    problem_source: Source | None = field(default=None, repr=False)

    def spec(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("_source")}

    def seed_of(self, run: int) -> int:
        """The same for every algorithm, so that runs can be paired."""
        text = json.dumps([self.seed, self.problem, self.dim, run])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1

    def _algorithm(self) -> Any:
        return self.algorithm_source.load() if self.algorithm_source else self.algorithm

    def _objective(self) -> tuple[Any, dict[str, Any]]:
        if not self.problem_source:
            return get_problem(self.problem, self.dim, **self.options), {}
        options, fun = self.options, self.problem_source.load()
        if "instance" in options:
            return fun(int(self.problem.removeprefix("bbob_f")), options["instance"], self.dim), {}
        args = options["args"]
        return partial(fun, **args) if isinstance(args, dict) and args else fun, {
            "bounds": Box.of(options["bounds"]) if options["bounds"] else None,
            "optimum": options["optimum"],
            "vectorized": options["vectorized"],
            "args": () if isinstance(args, dict) else tuple(args),
        }

    def compile(self) -> None:
        """Have the kernels ready, so that compiling counts against no run's time."""
        algorithm, (objective, _) = resolve(self._algorithm()), self._objective()
        if isinstance(algorithm, Algorithm):
            trial = get_problem("yao_f01", 1) if self.problem_source else objective
            minimize(trial, algorithm=algorithm, budget=1, **self.settings)
        elif not self.problem_source:
            objective(objective.lower)

    def run(self, run: int) -> Result:
        objective, arguments = self._objective()
        return minimize(
            objective,
            algorithm=self._algorithm(),
            budget=self.budget,
            seed=self.seed_of(run),
            target=self.target,
            stop_at_target=self.stop_at_target,
            checkpoints=self.checkpoints,
            **arguments,
            **self.settings,
        )


@dataclass(frozen=True)
class Outcome:
    result: Result | None
    failure: str
    seconds: float


class _Overdue(BaseException):
    """Not an Exception, which the objective might swallow."""


_compiled: set[tuple[Any, ...]] = set()


def prepare(job: Job) -> None:
    kernels = job.algorithm, job.algorithm_revision, job.problem, job.problem_revision
    # A study reports these once, not from every worker.
    warnings.filterwarnings("ignore", "The objective gave no finite value", module=__name__)
    if kernels not in _compiled:
        job.compile()
        _compiled.add(kernels)


def attempt(job: Job, run: int, time_limit: float | None, in_worker: bool) -> Outcome:
    """Make one run, and turn any failure into a message. Only a worker may end its own process."""
    start = time.perf_counter()
    # In a worker, SystemExit can also mean that the cluster is taking the worker away.
    failures = (Exception,) if in_worker else (Exception, SystemExit)
    try:
        prepare(job)
        start = time.perf_counter()
        with _limited(time_limit, in_worker):
            return Outcome(job.run(run), "", time.perf_counter() - start)
    except _Overdue:
        failure = f"it ran past the time limit of {time_limit:g} s"
    except failures as error:
        failure = describe(error)
    return Outcome(None, failure, time.perf_counter() - start)


def describe(error: BaseException) -> str:
    """The exception in one line, with the deepest place outside our own code."""
    frames = traceback.extract_tb(error.__traceback__)
    places = [f for f in frames if not f.filename.startswith((str(PACKAGE), "<frozen"))]
    place = f" ({places[-1].filename}, line {places[-1].lineno})" if places else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{place}"


@contextmanager
def _limited(seconds: float | None, may_exit: bool) -> Iterator[None]:
    can_signal = (
        hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    )
    if seconds is None or not can_signal:
        yield
        return

    def overdue(*_: Any) -> None:
        raise _Overdue

    previous: Callable[..., Any] | int | None = signal.signal(signal.SIGALRM, overdue)
    if may_exit:  # compiled code never sees the signal
        faulthandler.dump_traceback_later(seconds + GRACE, exit=True, file=sys.__stderr__ or 2)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if may_exit:
            faulthandler.cancel_dump_traceback_later()


@cache
def processor() -> str:
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(
            line.split(":", 1)[1].strip() for line in lines if line.startswith("model name")
        )
    return platform.processor() or platform.machine()


@cache
def fingerprint() -> str:
    """Tells installations apart whose results could differ."""
    sources = b"".join(path.read_bytes() for path in sorted(PACKAGE.rglob("*.py")))
    return f"source {hashlib.sha256(sources).hexdigest()[:12]}, Numba {numba.__version__}"
