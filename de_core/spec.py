"""The description of one run: its problem, its algorithm and its protocol.

`minimize`, `Optimizer` and a study's worker each make a `RunSpec` at once, and pass it on whole.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from de_core.algorithms.algorithm import PythonAlgorithm, ShippedAlgorithm
from de_core.constraints import Constraints
from de_core.errors import InputError, flag, real, whole
from de_core.evaluations import Evaluation
from de_core.space import Space

MAX_BUDGET = 10**15
MAX_CHECKPOINTS = 1000
_DEFAULT_BUDGET_PER_VARIABLE = 10_000

Seed = int | np.integer | np.random.Generator | None  # as a user gives it


@dataclass(frozen=True)
class ProblemSpec:
    """What is optimised, apart from the objective function itself."""

    space: Space
    constraints: Constraints = field(default_factory=Constraints)
    maximize: bool = False
    optimum: float | None = None  # the best possible value, if it is known
    bias: float = 0.0  # what a shipped problem's kernel leaves out of each value
    objective_name: str = ""  # of the output that is optimised, if the objective names them
    cache: bool | None = None  # no point is evaluated twice; with None the algorithm decides
    noisy: bool = False  # the last evaluations choose the best point, and measure it
    has_known_noise: bool = False  # as part of a benchmark's definition, so it needs no warning

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True)
class AlgorithmSpec:
    """An algorithm with the settings and the first points that it was given.

    These two depend on each other and on the problem, so they are checked when the run is made.
    """

    name: str
    implementation: ShippedAlgorithm | PythonAlgorithm
    settings: Mapping[str, Any] = field(default_factory=dict)
    x0: ArrayLike | None = None
    known: Sequence[Evaluation] = ()  # paid for before the run; their ids mean nothing
    asynchronous: bool = False


@dataclass(frozen=True)
class RunProtocol:
    """How long a run goes on, where its progress is noted, and its seed."""

    budget: int
    checkpoints: tuple[int, ...]  # in rising order
    target: float | None = None  # an error; a value where the optimum is unknown
    stop_at_target: bool = True
    seed: int | str | None = None  # only a study's can be text; it derives each run's from it
    horizon: int | None = None  # the budget that the algorithm plans for, if that is another
    tol: float | None = None  # the run ends once its population has converged to within this

    @classmethod
    def checked(
        cls,
        dim: int,
        budget: float | None = None,
        checkpoints: Iterable[float] = (),
        target: float | None = None,
        stop_at_target: bool = True,
        seed: Seed = None,
        horizon: float | None = None,
        tol: float | None = None,
    ) -> Self:
        """Return the protocol for these arguments of `minimize`, or raise InputError."""
        if budget is None:
            budget = _DEFAULT_BUDGET_PER_VARIABLE * dim
        budget = whole("budget", budget, 1, MAX_BUDGET)
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        return cls(
            budget=budget,
            checkpoints=checked_checkpoints(checkpoints, budget),
            target=None if target is None else real("target", target),
            stop_at_target=flag("stop_at_target", stop_at_target),
            seed=None if seed is None else whole("seed", seed, 0, 2**128),
            horizon=checked_horizon(horizon, budget),
            tol=checked_tol(tol),
        )

    @property
    def planned_budget(self) -> int:
        """The number of evaluations that the algorithm plans its schedules for."""
        return self.horizon or self.budget

    @property
    def stopping_target(self) -> float | None:
        """The target if reaching it ends the run, and otherwise None."""
        return self.target if self.stop_at_target else None


@dataclass(frozen=True)
class RunSpec:
    """All that decides which points a run asks for, given the objective's values."""

    problem: ProblemSpec
    algorithm: AlgorithmSpec
    protocol: RunProtocol


def checked_horizon(horizon: object, budget: int) -> int | None:
    """Return the horizon, or None if there is none or it is the budget, which means the same."""
    checked = budget if horizon is None else whole("horizon", horizon, 1, MAX_BUDGET)
    return None if checked == budget else checked


def checked_tol(tol: object) -> float | None:
    """Return the tolerance at which a population counts as converged, if there is one."""
    return None if tol is None else real("tol", tol, 0, 1e12)


def checked_checkpoints(checkpoints: object, budget: int) -> tuple[int, ...]:
    """Return one count or several in rising order, with the budget as the last."""
    if isinstance(checkpoints, str) or not isinstance(checkpoints, Iterable):
        checkpoints = [] if checkpoints is None else [checkpoints]
    counts = {whole("a checkpoint", count, 1, MAX_BUDGET) for count in checkpoints}
    if counts and max(counts) > budget:
        raise InputError(
            f"checkpoint {max(counts)} is past the budget; checkpoints must be at most {budget}."
        )
    if len(counts) > MAX_CHECKPOINTS:
        raise InputError(
            f"there are {len(counts):,} checkpoints; the limit is {MAX_CHECKPOINTS:,}."
        )
    return tuple(sorted(counts | {budget}))
