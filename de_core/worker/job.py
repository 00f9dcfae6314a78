"""A cell's runs as a study sends them to a worker: their spec, and the user's code for them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from de_core.algorithms import as_algorithm
from de_core.cell_spec import CellSpec
from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import make_run
from de_core.evaluations import Evaluation
from de_core.optimize.monitor import ConvergenceStop, Monitor
from de_core.optimize.objective import ObjectiveFunction
from de_core.optimize.runner import run_to_end
from de_core.optimize.starting_points import known_evaluations
from de_core.problems.cec.data import official_seed
from de_core.result import Result
from de_core.spec import AlgorithmSpec, ProblemSpec, RunSpec
from de_core.worker.problem_loading import NO_CODE, LoadedCode, load_problem
from de_core.worker.snapshot.records import Code

OFFICIAL_SEEDS = "official"  # CEC2022's, in place of a number
DEFAULT_FAILURE_LIMIT = 20  # with so many and no success, an objective is taken to be broken
_KEPT_PER_CELL, _MOST_KEPT_PER_RUN = 2000, 100_000  # fast evaluations


@dataclass(frozen=True)
class EvaluationPolicy:
    """How a user's evaluations are made. What can change a result is in the cell's spec too."""

    parallel: bool = False  # each is a task of its own
    timeout: float | None = None  # seconds for one
    skips_failures: bool = False
    failure_limit: int = DEFAULT_FAILURE_LIMIT  # of skipped evaluations from a run's start

    @property
    def is_supervised(self) -> bool:
        """Whether the process that owns a run must know which evaluation is under way."""
        return self.skips_failures or self.timeout is not None


class KnownPoint(NamedTuple):
    """A row of `start_from`."""

    x: list[float]
    outputs: dict[str, Any]  # the objective first, and then the constraints that it returns


@dataclass(frozen=True)
class Job:
    """All that a worker needs to make any run of a cell."""

    spec: CellSpec
    code: Code = field(default=Code(), repr=False)  # which the spec's revisions stand for
    policy: EvaluationPolicy = EvaluationPolicy()
    known: tuple[KnownPoint, ...] = field(default=(), repr=False)  # which an option stands for

    def seed_of(self, run_number: int) -> int:
        """Return a run's seed. It is the same for every algorithm, so that runs can be paired."""
        problem, seed = self.spec.problem, self.spec.protocol.seed
        if seed == OFFICIAL_SEEDS:
            return official_seed(int(problem.name[-2:]), problem.dim, run_number)
        text = json.dumps([seed, problem.name, problem.dim, run_number])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 1

    def keeps_evaluations(self, run_number: int) -> bool:
        """Return whether a run's evaluations are stored however fast they are, for the report.

        That is so for the first few runs over named variables.
        """
        budget = self.spec.protocol.budget
        is_small = run_number * budget < _KEPT_PER_CELL and budget <= _MOST_KEPT_PER_RUN
        return is_small and self.spec.problem.has_named_variables

    def without_code(self) -> "Job":
        """Return the job for a process that has loaded its code already."""
        return replace(self, code=Code())

    def load_problem(self, loaded: LoadedCode) -> tuple[ProblemSpec, ObjectiveFunction]:
        """Return the problem and its objective."""
        one_at_a_time = self.policy.parallel or self.policy.is_supervised
        return load_problem(self.spec.problem, loaded, one_at_a_time)

    def start_run(
        self, run_number: int, loaded: LoadedCode, inherited: Sequence[Evaluation] = ()
    ) -> tuple[BaseRun, ObjectiveFunction]:
        """Return the run with this number, before its first evaluation, and its objective.

        It knows the `inherited` evaluations, as it does the rows of `start_from`.
        """
        problem, objective = self.load_problem(loaded)
        stored = self.spec.algorithm
        settings = {name: loaded.resolve(value) for name, value in stored.own_settings.items()}
        implementation = as_algorithm(loaded.algorithm or stored.name)
        x0 = self.spec.problem.options.get("x0")
        known = [*self._known_evaluations(problem), *inherited]
        algorithm = AlgorithmSpec(
            stored.name, implementation, settings, x0, known, stored.is_asynchronous
        )
        protocol = replace(self.spec.protocol, seed=self.seed_of(run_number))
        return make_run(RunSpec(problem, algorithm, protocol)), objective

    def _known_evaluations(self, problem: ProblemSpec) -> list[Evaluation]:
        if not self.known:
            return []
        y0: list[Any] = [point.outputs for point in self.known]
        if not (problem.objective_name or problem.constraints.returned):
            y0 = [outputs["value"] for outputs in y0]
        return known_evaluations([point.x for point in self.known], y0, problem)

    def monitor(self) -> Monitor:
        """Return a new monitor for one run, which ends it at the protocol's `tol`."""
        tol = self.spec.protocol.tol
        return Monitor(each_generation=[] if tol is None else [ConvergenceStop(tol)])

    def run(self, run_number: int, loaded: LoadedCode = NO_CODE) -> Result:
        """Make a whole run in this process, with no journal."""
        return run_to_end(*self.start_run(run_number, loaded), monitor=self.monitor())
