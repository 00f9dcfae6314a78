"""What every run has: its ledger, and the methods by which it is driven and reported on."""

from abc import ABC, abstractmethod
from typing import Any

from de_core.engine import feasibility
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.feasibility_report import FeasibilityReport, report_feasibility
from de_core.engine.initialization import make_ledger, make_stop_rule, split_seed
from de_core.engine.search import Members
from de_core.evaluations import Evaluations, Points
from de_core.jit import Floats
from de_core.spec import RunSpec


class BaseRun(ABC):
    """The base of `Run`, which is one search, and of `PhasedRun`, which may be several."""

    def __init__(self, spec: RunSpec) -> None:
        assert not isinstance(spec.protocol.seed, str)
        self.problem, self.protocol = spec.problem, spec.protocol
        self.is_asynchronous = spec.algorithm.asynchronous
        self.stop_rule = make_stop_rule(self.problem, self.protocol.stopping_target)
        self.ledger = make_ledger(spec)
        self._seeds = split_seed(spec.protocol.seed)
        self.noise_seed = self._seeds.noise
        self._is_constrained = bool(self.problem.constraints)

        self.table: EvaluationTable | None = None  # which has the constraints at the best point
        self.batch: Points | None = None  # that must be told before the run asks again
        self.x0_warning: str | None = None
        self.stopped_by: str | None = None
        self.is_exhausted = False  # it has ended, as every point has a value
        self.lacks_highest_fidelity = False  # it has a fidelity, and no evaluation at the highest
        self.standard_error: float | None = None  # of a noisy best value, once that is measured
        self.final_members: Members | None = None  # for the result, in place of the last ones

    @property
    def is_done(self) -> bool:
        """Whether the budget is spent, the target has ended the run, or `stop` has."""
        return bool(self.ledger.done) or self.stopped_by is not None

    def stop(self, reason: str) -> None:
        """End the run early. The reason follows "Stopped by" in the result's message."""
        self.stopped_by = reason

    @abstractmethod
    def ask(self, limit: int | None = None) -> Points:
        """Return the next batch. Only a `PhasedRun` can keep to a `limit`."""

    @abstractmethod
    def tell(self, evaluations: Evaluations) -> None:
        """Take some evaluations of the points that were asked for, in any order."""

    @abstractmethod
    def close_batch(self) -> None:
        """Count what has been told of the open batch. If that is not all, the run must end."""

    @property
    @abstractmethod
    def has_evaluations(self) -> bool:
        """Whether it has been told any, even if their batch is still open."""

    @property
    @abstractmethod
    def generation(self) -> int:
        """The number of finished generations."""

    @property
    @abstractmethod
    def has_seen_noise(self) -> bool:
        """Whether the algorithm has noticed two different values at one point."""

    @property
    def is_best_known_before(self) -> bool:
        """Whether the best value is one that was given with `y0`."""
        return False

    @abstractmethod
    def best_x(self) -> Floats:
        """Return a copy of the best point."""

    @abstractmethod
    def members(self, is_final: bool = False) -> Members:
        """Return a copy of the population. The final one holds the best point."""

    @abstractmethod
    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        """Return whether the algorithm agrees to stop; see `Population.may_stop_at_tol`."""

    @abstractmethod
    def signals(self, rows: int) -> dict[str, Floats]:
        """Return the signals in the trace's first rows, of which the last is the present state."""

    def minimised_value(self, keys: float | Floats) -> Any:
        """Return `sign * (value - bias)` for a key or an array of keys; inf if infeasible."""
        return feasibility.values_of_keys(keys) if self._is_constrained else keys

    def value(self, keys: float | Floats) -> Any:
        """Return the objective's value for a key, or its values for an array of keys."""
        return self.problem.sign * self.minimised_value(keys) + self.problem.bias

    def feasibility(self) -> FeasibilityReport:
        """Return the constraints at the best point."""
        if self.table:
            return report_feasibility(self.problem.constraints, self.table.best_constraints())
        return FeasibilityReport()

    @property
    def objective_calls(self) -> int:
        """The number of evaluations that passed their guards."""
        return self.table.objective_calls if self.table else self.ledger.evaluations
