"""The table in which points are decoded, and their values and constraints become keys."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from de_core.engine import constrained_loop, constraint_repair
from de_core.engine.constrained_loop import ConstrainedLoop, Decoder
from de_core.engine.constraint_repair import ConstraintRepair
from de_core.engine.constraint_scaling import fit_weights
from de_core.engine.feasibility import Limits, PointTable
from de_core.engine.loop import Ledger, record
from de_core.engine.slack import Slacks
from de_core.errors import InputError
from de_core.evaluations import ConstraintValues, Evaluation
from de_core.jit import Floats, Matrix
from de_core.jit.lanes import zeros
from de_core.space import Space
from de_core.spec import ProblemSpec

_MOST_NAMED = 4  # constraints in a warning


class EvaluationTable:
    """Has a row for each of so many trials, and further rows for the points of their repair."""

    def __init__(self, ledger: Ledger, problem: ProblemSpec, x0: Matrix, trials: int) -> None:
        self._sign = problem.sign
        self._space, self._constraints = problem.space, problem.constraints
        self._dim = problem.dim
        self._may_repair = bool(problem.constraints) and problem.constraints.repair
        self._loop = ConstrainedLoop(
            ledger=ledger,
            decoder=_make_decoder(problem.space, x0),
            is_constrained=bool(problem.constraints),
        )
        # How many values a constraint has may be known only once it has been evaluated.
        self._sizes = [len(constraint.lb) for constraint in problem.constraints.each]
        self._is_size_known = [size > 1 for size in self._sizes]
        self._set_limits()
        self._allocate(trials)

    def _set_limits(self) -> None:
        """Make all that depends on the constraints' sizes, except the table."""
        each, loop = self._constraints.each, self._loop
        pairs = [constraint.limits(n) for constraint, n in zip(each, self._sizes, strict=True)]
        lower, upper = np.hstack([np.empty((2, 0)), *pairs])
        is_guard = np.repeat([c.fun is not None for c in each], self._sizes).astype(bool)
        loop.limits = Limits(
            lower=lower,
            upper=upper,
            equality_tol=self._constraints.equality_tol,
            is_guard=is_guard,
            has_returned=not is_guard.all(),
            weights=np.ones(len(lower)),
        )
        budget = loop.ledger.horizon
        loop.repair = ConstraintRepair(self._space, self._may_repair, loop.limits, budget)
        loop.best_constraints = np.full(len(lower), math.nan)
        self._slacks = Slacks(loop.limits)

    def _allocate(self, trials: int) -> None:
        """Make the table, with room for so many trials and for the points of their repair."""
        rows = trials
        if self._may_repair:
            rows += constraint_repair.max_batch_size(self._dim)
        self._loop.table = PointTable(
            y=zeros(rows, self._dim),
            constraints=np.zeros((rows, sum(self._sizes))),
            violations=np.zeros(rows),
            keys=np.zeros(rows),
        )
        self._loop.points = zeros(rows, self._dim)
        self._loop.values = np.zeros(rows)
        self._loop.repairs_at = trials

    @property
    def loop(self) -> ConstrainedLoop:
        """The compiled part, in which a kernel can read each constraint at the last batch."""
        return self._loop

    @property
    def objective_calls(self) -> int:
        """The number of evaluations that passed their guards."""
        return self._loop.objective_calls

    def enter(self, row: int, y: Floats, evaluation: Evaluation, counts: bool = False) -> float:
        """Write an evaluation into a row, and return its key. With `counts`, it is recorded."""
        loop = self._loop
        loop.first, loop.count = row, 1
        loop.table.y[row, : self._dim] = y
        loop.values[row] = self._sign * evaluation.value
        if self._constraints:
            self.tell_constraints([evaluation.constraints])
        if counts:
            constrained_loop.record.unchecked(loop)  # type: ignore[attr-defined]
        else:
            constrained_loop.set_keys(loop, bool(loop.scales_constraints))
        return float(loop.table.keys[row])

    def margins(self, row: int) -> Floats:
        """Return by how much a row's constraints miss each limit; below 0, the limit is met."""
        limits, values = self._loop.limits, self._loop.table.constraints[row]
        tolerances = np.where(limits.lower == limits.upper, limits.equality_tol, 0.0)
        has_lower, has_upper = np.isfinite(limits.lower), np.isfinite(limits.upper)
        below = (limits.lower - tolerances)[has_lower] - values[has_lower]
        above = values[has_upper] - (limits.upper + tolerances)[has_upper]
        return np.concatenate([below, above])

    def count_up_to(self, evaluations: int, x: Floats) -> None:
        """Raise the ledger's count without a value. `x` is its best point until it has one."""
        while self._loop.ledger.evaluations < evaluations:
            record(self._loop.ledger, x[None].copy(), np.array([math.inf]), 0, 1)

    def scale_constraints(self, sample: Sequence[Evaluation]) -> None:
        """Weigh the constraints in all later keys, by their sizes in these evaluations."""
        for evaluation in sample:
            self._learn_sizes(evaluation.constraints or ())
        rows = [self._row_with_gaps(evaluation.constraints) for evaluation in sample]
        fit_weights(self._loop.limits, np.array(rows, float))
        self._loop.scales_constraints = True

    def make_best(self, row: int) -> None:
        """Make a row the ledger's best point, whatever its key."""
        loop = self._loop
        loop.ledger.best = loop.table.keys[row]
        loop.ledger.best_x[:] = loop.table.y[row, : self._dim]
        loop.best_constraints[:] = loop.table.constraints[row]

    def tell_constraints(self, constraints: Sequence[ConstraintValues | None]) -> None:
        """Take each point's constraints, before `tell`. None is for an evaluation that failed."""
        rows = [self._full_row(at_point) for at_point in constraints]
        if any(row is None for row in rows):
            for at_point in constraints:
                self._learn_sizes(at_point or ())
            rows = [self._row_with_gaps(at_point) for at_point in constraints]
        table_rows = self._loop.table.constraints[self._loop.first :][: len(rows)]
        table_rows[:] = rows
        self._slacks.note(table_rows)

    def _full_row(self, at_point: ConstraintValues | None) -> list[float] | None:
        """Return the values in one list, or None unless each constraint has its known size."""
        if at_point is None or not all(self._is_size_known):
            return None
        row: list[float] = []
        for values, size in zip(at_point, self._sizes, strict=True):
            if values is None or len(values) != size:
                return None
            row += values
        return row

    def _row_with_gaps(self, at_point: ConstraintValues | None) -> list[float]:
        """Return the values in one list, with NaN for those that are missing."""
        row: list[float] = []
        for values, size in zip(at_point or [None] * len(self._sizes), self._sizes, strict=True):
            row += [math.nan] * size if values is None else values
        return row

    def _learn_sizes(self, at_point: ConstraintValues) -> None:
        """Note how many values each constraint has. Raise InputError if that has changed."""
        for i, values in enumerate(at_point):
            if values is None:
                continue
            if len(values) != self._sizes[i] and self._is_size_known[i]:
                raise InputError(
                    f"{self._constraints.each[i].name} gave {self._sizes[i]} values at one point "
                    f"and {len(values)} at another; it must always give equally many."
                )
            if len(values) != self._sizes[i]:
                self._resize(i, len(values))
            self._is_size_known[i] = True

    def _resize(self, index: int, size: int) -> None:
        """Give one constraint another number of values. This ends the repairs under way."""
        best = self.best_constraints()
        best[index] = np.full(size, math.nan)
        self._sizes[index] = size
        self._set_limits()
        self._loop.best_constraints = np.concatenate(best)
        self._loop.table.constraints = np.zeros((len(self._loop.values), sum(self._sizes)))

    def _padded(self, points: Matrix) -> Matrix:
        padded = zeros(len(points), self._dim)
        padded[:, : self._dim] = points
        return padded

    def decode(self, y: Matrix) -> Matrix:
        """Return points of the search box in the user's terms."""
        points = self._padded(y)
        constrained_loop.decode(self._loop.decoder, points, points, 0, len(points))
        return points[:, : self._dim].copy()

    def best_constraints(self) -> list[Floats]:
        """Return the values of each constraint at the best point."""
        ends = pairwise(accumulate(self._sizes, initial=0))
        return [self._loop.best_constraints[first:stop].copy() for first, stop in ends]

    def equality_warning(self) -> str | None:
        """Return a warning if inequalities seem to state an equality. Integers can meet those."""
        tight = self._slacks.indices_without_slack(self._loop.best_constraints)
        if len(tight) < 2 or self._space.variables.integer.all():
            return None
        owners = np.repeat([c.name for c in self._constraints.each], self._sizes)
        names = " and ".join(list(dict.fromkeys(owners[tight]))[:_MOST_NAMED])
        return (
            f"No point was found with room within the limits of {names}, so the result may be far "
            "from the optimum. If two inequalities state an equality, write it as one: with equal "
            'limits, as {"type": "eq"}, or under `equalities` in a study.'
        )


def _make_decoder(space: Space, x0: Matrix) -> Decoder:
    box, variables = space.rounded_box, space.variables
    exact = np.sort(np.vstack([x0, box.lower, box.upper]), axis=0)
    return Decoder(
        lower=box.lower,
        upper=box.upper,
        integer=variables.integer,
        log=variables.log,
        encoded=np.flatnonzero(variables.integer | variables.log),
        exact_x=exact.T,
        exact_y=space.encode(exact).T,
    )
