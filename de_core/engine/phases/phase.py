"""The base classes of the phases."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from fractions import Fraction

from de_core.engine.search import Members
from de_core.evaluations import Evaluation
from de_core.jit import Floats


@dataclass(eq=False)
class Proposal:
    """A point that a phase wants the value of. A phase may add what it must know on its return."""

    phase: "Phase"
    x: Floats  # in the user's terms


class Phase(ABC):
    """Proposes points one at a time, and is told their evaluations in any order."""

    accepts_other_points = False  # it can use an evaluation at another point than it proposed
    repeats_points = False  # on purpose, so their known values are of no use
    budget_left: Fraction | int = 0  # for the search; the run sets it before each proposal

    def __init__(self) -> None:
        self._queue: deque[Proposal] = deque()

    @property
    @abstractmethod
    def has_ended(self) -> bool:
        """Whether it will propose nothing more, unless a proposal is cancelled."""

    def propose(self) -> Proposal | None:
        """Return the next proposal, or None if it has to wait for evaluations."""
        return self._queue.popleft() if self._queue else None

    @abstractmethod
    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        """Take the evaluation of a proposal."""

    def cancel(self, proposal: Proposal) -> None:
        """Take back a proposal that gets no value. A phase that needs one proposes it again."""
        self._queue.append(proposal)


class SearchPhase(Phase):
    """A phase in which the algorithm searches. Its methods are those of `BaseRun`."""

    told: int  # evaluations, known ones included

    @property
    @abstractmethod
    def has_seen_noise(self) -> bool: ...

    @property
    @abstractmethod
    def generation(self) -> int: ...

    @abstractmethod
    def members(self) -> Members: ...

    @abstractmethod
    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool: ...

    @abstractmethod
    def signals(self) -> dict[str, float]:
        """Return the algorithm's present signals."""
