"""A run described by names and settings, as a study sends it to a worker."""

import faulthandler
import hashlib
import json
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numba
import numpy as np

from de_core.algorithms import Algorithm
from de_core.box import Box
from de_core.engine import design, loop
from de_core.engine.run import Run
from de_core.engine.search import resolve
from de_core.optimize.assessing import Assessor
from de_core.optimize.compiled import returns_compiled_number
from de_core.optimize.declared import Goal, declared
from de_core.optimize.evaluators import bind
from de_core.optimize.monitor import Monitor
from de_core.optimize.steps import steps
from de_core.problems import Problem, get_problem
from de_core.problems.cec.data import official_seed
from de_core.result import Result
from de_core.worker import bbob, designs
from de_core.worker.output import captured_by, describe, place_of, trace_of
from de_core.worker.program import CannotStart, Program
from de_core.worker.snapshot import Code
from de_core.worker.trail import Trail

OFFICIAL_SEEDS = "official"  # CEC2022's, in place of a number
FIRST_FAILURES = 20  # with so many and no success, an objective is taken to be broken
GRACE = 2.0  # seconds between asking an overdue run to stop and ending its process


@dataclass(frozen=True)
class Loaded:
    """A job's `Code` as live objects."""

    algorithm: Any = None
    objective: Any = None
    objects: dict[str, Any] = field(default_factory=dict)
    wrap: Callable[[Any], Any] | None = None  # around each call of the objective
    vouch: Callable[[], None] = lambda: None  # before evaluations are passed on to be kept

    def value(self, stored: Any) -> Any:
        return self.objects.get(stored, stored) if isinstance(stored, str) else stored


NO_CODE = Loaded()


@dataclass(frozen=True)
class Handling:
    """Of a user's evaluations. What can change a result is in the job's options too."""

    parallel: bool = False
    timeout: float | None = None
    skips: bool = False
    failure_limit: int = FIRST_FAILURES  # of skipped evaluations from a run's start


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
    seed: int | str
    algorithm_revision: str
    problem_revision: str
    code: Code = field(default=Code(), repr=False)  # which the revisions stand for
    handling: Handling = Handling()

    def spec(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("code", "handling")
        }

    def seed_of(self, run: int) -> int:
        """The same for every algorithm, so that runs can be paired."""
        if self.seed == OFFICIAL_SEEDS:
            return official_seed(int(self.problem[-2:]), self.dim, run)
        text = json.dumps([self.seed, self.problem, self.dim, run])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1

    def without_code(self) -> "Job":
        return replace(self, code=Code())

    def _objective(self, own: Loaded) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
        """The function, its arguments and its keywords."""
        if own.objective is None and self.problem in bbob.NAMES:
            return bbob.problem(self.problem, self.options["instance"], self.dim), (), {}
        if own.objective is None:
            return get_problem(self.problem, self.dim, self.options.get("noise", True)), (), {}
        args = self.options["args"]
        if isinstance(args, dict):
            return own.objective, (), {name: own.value(value) for name, value in args.items()}
        return own.objective, tuple(map(own.value, args)), {}

    def _called(self, function: Any, keywords: dict[str, Any]) -> Any:
        function = partial(function, **keywords) if keywords else function
        has_names = "variables" in self.options
        return partial(designs.by_names, function, self.options) if has_names else function

    def _task(self, own: Loaded) -> tuple[Goal, Any, tuple[Any, ...]]:
        """The goal, what is called with a point, and its further arguments."""
        objective, args, keywords = self._objective(own)
        options, said = self.options, declared(objective)
        box = said.box_of(options.get("bounds"))
        constraints = designs.constraints_of(
            options, self.dim, own.value, lambda found: bind(self._called(found, keywords), args)
        )
        chosen = {key: options[key] for key in designs.GOAL if key in options}
        goal = said.goal(box, constraints=constraints, **chosen)
        if isinstance(objective, Program):
            objective = replace(objective, outputs=tuple(goal.constraints.returned))
        function = self._called(objective, keywords)
        if isinstance(function, Problem):
            if self.handling == Handling() and not own.wrap:
                return goal, function, args
            function = partial(function)  # it is called from Python, and then adds its bias itself
        if goal.constraints:
            vectorized = options.get("vectorized", False)
            function, args = Assessor(bind(function, args), goal.constraints, vectorized), ()
        return goal, own.wrap(function) if own.wrap else function, args

    def function(self, own: Loaded) -> tuple[Any, tuple[Any, ...]]:
        return self._task(own)[1:]

    def begin(self, number: int, own: Loaded) -> tuple[Run, Any, tuple[Any, ...]]:
        goal, function, args = self._task(own)
        run = Run(
            algorithm=own.algorithm or self.algorithm,
            settings={name: own.value(value) for name, value in self.settings.items()},
            budget=self.budget,
            seed=self.seed_of(number),
            target=self.target,
            stop_at_target=self.stop_at_target,
            checkpoints=self.checkpoints,
            bias=function.bias if isinstance(function, Problem) else 0.0,
            **vars(goal),
        )
        return run, function, args

    @property
    def is_design(self) -> bool:
        """It has constraints, or variables that need decoding."""
        return any(key in self.options for key in ("constraint_repair", "integrality", "log_scale"))

    def run(self, number: int, own: Loaded = NO_CODE) -> Result:
        run, function, args = self.begin(number, own)
        with steps(run, function, args, self.options.get("vectorized", False)) as step:
            return run.result(Monitor(run).drive(step))

    def compile_algorithm(self, algorithm: Any = None) -> None:
        """Have its kernels ready, so that compiling counts against no run's time."""
        algorithm = resolve(algorithm or self.algorithm)
        if isinstance(algorithm, Algorithm):
            _trial(self, algorithm, lambda x: 0.0)
        else:
            loop.record.load()  # type: ignore[attr-defined]
        if self.is_design:
            _compile_design_loop()

    def compile_objective(self, own: Loaded = NO_CODE) -> None:
        """The same for the objective. A user's is neither called nor built."""
        if "init" in self.options:
            return
        objective, args, keywords = self._objective(own)
        vectorized = self.options.get("vectorized", False)
        if isinstance(objective, Problem):
            objective.objective(0).values(np.array([objective.lower]))
            loop.advance.load()  # type: ignore[attr-defined]
            if self.is_design:
                design.advance_constrained.load()  # type: ignore[attr-defined]
        elif not numba.extending.is_jitted(objective):
            return
        elif "variables" in self.options:
            lowest = np.array(self.options["bounds"])[:, 0]
            _compile_for(objective, **designs.design_of(self.options, lowest), **keywords)
        elif (
            vectorized or keywords or self.is_design or not returns_compiled_number(objective, args)
        ):
            _compile_for(objective, np.empty((1, 1) if vectorized else 1), *args, **keywords)
        elif isinstance(algorithm := resolve(own.algorithm or self.algorithm), Algorithm):
            _trial(self, algorithm, objective, args, until=0)


def _compile_design_loop() -> None:
    design.ask_compiled.load()  # type: ignore[attr-defined]
    design.tell_compiled.load()  # type: ignore[attr-defined]


def _trial(job: Job, algorithm: Algorithm, objective: Any, args: Any = (), until: int = 1) -> None:
    run = Run(Box.cube(0, 1, job.dim), algorithm, job.settings, job.budget, seed=0)
    with steps(run, objective, args) as step:
        step(until)
    if until:
        run.result()


def _compile_for(function: Any, *args: Any, **keywords: Any) -> None:
    """As calling this Numba function would. If that fails, the run will say so."""
    try:
        kinds = {name: numba.typeof(value) for name, value in keywords.items()}
        function.get_call_template(tuple(map(numba.typeof, args)), kinds)
    except Exception:
        return


@dataclass(frozen=True)
class Outcome:
    result: Any  # a run's Result, or one Evaluation; None after a failure
    failure: str
    seconds: float
    output: str = ""  # what the run printed
    trace: str = ""  # of its exception
    trail: Trail | None = None  # of a user's code
    is_hopeless: bool = False  # its first evaluations all failed, so other runs may fail too
    is_skippable: bool = True  # under `on_error: skip`, if it is an evaluation's failure


class _Overdue(BaseException):
    """Not an Exception, which the objective might swallow."""


_compiled: set[tuple[Any, ...]] = set()


def prepare(job: Job) -> None:
    """Compile what is delab's own in this job."""
    algorithm = None if job.code.algorithm else job.algorithm
    problem = None if job.code.problem or job.problem in bbob.NAMES else job.problem
    if algorithm and ("algorithm", algorithm, job.is_design) not in _compiled:
        job.compile_algorithm()
    if problem and ("problem", problem) not in _compiled:
        job.compile_objective()
    _compiled.update([("algorithm", algorithm, job.is_design), ("problem", problem)])


def attempt(work: Callable[[], Any], time_limit: float | None, may_exit: bool = False) -> Outcome:
    """Make one run, and turn its failure into a message."""
    start = time.perf_counter()
    try:
        with _limited(time_limit, may_exit):
            return Outcome(work(), "", time.perf_counter() - start)
    except _Overdue as error:
        return replace(failed(error, start), failure=overdue(time_limit) + place_of(error))
    except Exception as error:
        return failed(error, start)


def failed(error: BaseException, start: float = math.inf) -> Outcome:
    seconds = max(time.perf_counter() - start, 0.0)
    outcome = Outcome(None, describe(error), seconds, captured_by(error), trace_of(error))
    return replace(outcome, is_skippable=not isinstance(error, CannotStart))


def overdue(time_limit: float | None) -> str:
    return f"it ran past the time limit of {time_limit:g} s"


@contextmanager
def _limited(seconds: float | None, may_exit: bool) -> Iterator[None]:
    can_signal = (
        hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    )
    if seconds is None or not can_signal:
        yield
        return

    def interrupt(*_: Any) -> None:
        raise _Overdue

    previous: Callable[..., Any] | int | None = signal.signal(signal.SIGALRM, interrupt)
    if may_exit:  # compiled code never sees the signal
        faulthandler.dump_traceback_later(seconds + GRACE, exit=True, file=2)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        if may_exit:
            faulthandler.cancel_dump_traceback_later()
