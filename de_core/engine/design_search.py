"""A search on a design problem, as Python drives it. It wraps the algorithm's own search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from de_core.box import Box
from de_core.constraints import Assessed, Constraints
from de_core.engine import design, projection
from de_core.engine.feasibility import Limits, Table
from de_core.engine.loop import Ledger
from de_core.engine.search import CompiledSearch, PythonSearch
from de_core.engine.slack import Slacks
from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.jit.lanes import zeros
from de_core.problems.problem import Constrained, Objective
from de_core.variables import Variables

_MOST_NAMED = 4


@dataclass(frozen=True)
class Standing:
    """How a run's best point stands to its constraints. The lists have an array for each."""

    objective_calls: int
    feasible: bool = True
    maxcv: float = 0.0
    values: list[Floats] = field(default_factory=list)
    misses: list[Floats] = field(default_factory=list)
    worst_miss: str = ""  # in a sentence


class DesignSearch:
    """Its points are in the user's terms, and its population's values are keys."""

    def __init__(
        self,
        inner: CompiledSearch | PythonSearch,
        ledger: Ledger,
        box: Box,
        variables: Variables | None,
        constraints: Constraints,
        x0: Matrix,
    ) -> None:
        self.inner, self.constraints, self.dim = inner, constraints, box.dim
        plain = np.zeros(box.dim, bool)
        self._variables = variables = variables or Variables(box, plain, plain)
        exact = np.sort(np.vstack([x0, variables.box.lower, variables.box.upper]), axis=0)
        coding = design.Coding(
            exact_x=exact.T,
            exact_y=variables.encoded(exact).T,
            lower=variables.box.lower,
            upper=variables.box.upper,
            integer=variables.integer,
            log=variables.log,
            coded=np.flatnonzero(variables.integer | variables.log),
        )
        self.design = design.Design(ledger=ledger, coding=coding, is_constrained=bool(constraints))
        self._may_repair = bool(constraints) and constraints.repair
        # How many values a constraint has may be known only once it has been evaluated.
        self._sizes = [len(c.lb) for c in constraints.each]
        self._is_sized = [size > 1 for size in self._sizes]
        self._set_limits()
        self._allocate(len(inner.state.trials) if isinstance(inner, CompiledSearch) else 1)

    def _set_limits(self) -> None:
        each, d = self.constraints.each, self.design
        pairs = [c.limits(size) for c, size in zip(each, self._sizes, strict=True)]
        lower, upper = np.hstack([np.empty((2, 0)), *pairs])
        is_guard = np.repeat([c.fun is not None for c in each], self._sizes).astype(bool)
        d.limits = Limits(lower=lower, upper=upper, equality_tol=self.constraints.equality_tol)
        d.limits.is_guard, d.limits.has_returned = is_guard, not is_guard.all()
        d.projection = projection.Projection(
            self._variables, self._may_repair, d.limits, d.ledger.budget
        )
        d.best_constraints = np.full(len(lower), math.nan)
        self._slacks = Slacks(d.limits)

    def _allocate(self, trials: int) -> None:
        d, rows = self.design, trials + self._may_repair * projection.rows_for(self.dim)
        d.table = Table(y=zeros(rows, self.dim), constraints=np.zeros((rows, sum(self._sizes))))
        d.table.violations, d.table.keys, d.values = np.zeros((3, rows))
        d.points, d.repairs_at = zeros(rows, self.dim), trials

    @property
    def generation(self) -> int:
        return self.inner.generation

    @property
    def is_compiled(self) -> bool:
        return isinstance(self.inner, CompiledSearch)

    def ask(self) -> Matrix:
        d = self.design
        if isinstance(self.inner, CompiledSearch):
            design.ask_compiled(d, self.inner.loop, self._may_repair)
        elif not d.trials:
            trials = self._padded(self.inner.ask())
            if len(trials) > d.repairs_at:
                self._allocate(len(trials))
            design.load(d, trials, self._may_repair)
        return d.points[d.first : d.first + d.count, : self.dim]

    def keep(self, rows: Sequence[int]) -> None:
        y = self.design.table.y[self.design.first :]
        y[: len(rows)] = y[rows]

    def tell_constraints(self, values: Sequence[float]) -> None:
        """Before `tell`. A value that is not `Assessed` is of an evaluation that failed."""
        rows = [self._row(value) for value in values]
        if any(row is None for row in rows):
            for value in values:
                self._learn_sizes(value)
            rows = [self._row_with_gaps(value) for value in values]
        told = self.design.table.constraints[self.design.first :][: len(rows)]
        told[:] = rows
        self._slacks.note(told)

    def _row(self, value: Any) -> list[float] | None:
        """None unless it has each constraint, at its known size."""
        if not (isinstance(value, Assessed) and all(self._is_sized)):
            return None
        row: list[float] = []
        for values, size in zip(value.constraints, self._sizes, strict=True):
            if values is None or len(values) != size:
                return None
            row += values
        return row

    def _row_with_gaps(self, value: Any) -> list[float]:
        given = value.constraints if isinstance(value, Assessed) else [None] * len(self._sizes)
        row: list[float] = []
        for values, size in zip(given, self._sizes, strict=True):
            row += [math.nan] * size if values is None else values
        return row

    def _learn_sizes(self, value: Any) -> None:
        for i, values in enumerate(value.constraints if isinstance(value, Assessed) else ()):
            if values is None:
                continue
            if len(values) != self._sizes[i] and self._is_sized[i]:
                raise InputError(
                    f"{self.constraints.each[i].name} gave {self._sizes[i]} values at one point "
                    f"and {len(values)} at another; it must always give equally many."
                )
            if len(values) != self._sizes[i]:
                self._resize(i, len(values))
            self._is_sized[i] = True

    def _resize(self, index: int, size: int) -> None:
        """Repairs that are under way end with it."""
        best, d = self.best_constraints(), self.design
        best[index], self._sizes[index] = np.full(size, math.nan), size
        self._set_limits()
        d.best_constraints = np.concatenate(best)
        d.table.constraints = np.zeros((len(d.values), sum(self._sizes)))

    def tell(self, values: Floats) -> None:
        d = self.design
        d.is_cut, d.count = len(values) < d.count, len(values)
        d.values[d.first : d.first + d.count] = values
        if isinstance(self.inner, CompiledSearch):
            design.tell_compiled(d, self.inner.loop)
        elif design.tell(d):
            told, d.trials = d.trials, 0
            self.inner.close_batch(d.table.y[:told, : self.dim].copy(), d.table.keys[:told].copy())

    def advance(self, objective: Objective, until: int) -> None:
        """Within the compiled loop, for a problem whose constraints are all its own."""
        assert isinstance(self.inner, CompiledSearch)
        if isinstance(objective, Constrained):
            design.advance_constrained(
                self.design, self.inner.loop, objective, self._may_repair, until
            )
        else:
            design.advance(self.design, self.inner.loop, objective, until)

    def _padded(self, points: Matrix) -> Matrix:
        padded = zeros(len(points), self.dim)
        padded[:, : self.dim] = points
        return padded

    def decoded(self, y: Matrix) -> Matrix:
        points = self._padded(y)
        design.decode(self.design.coding, points, points, 0, len(points))
        return points[:, : self.dim].copy()

    def best_constraints(self) -> list[Floats]:
        """The values of each at the best point."""
        ends = pairwise(accumulate(self._sizes, initial=0))
        return [self.design.best_constraints[first:stop].copy() for first, stop in ends]

    def standing(self) -> Standing:
        each, tolerance = self.constraints.each, self.constraints.equality_tol
        values = self.best_constraints()
        pairs = list(zip(each, values, strict=True))
        misses = [constraint.misses(found) for constraint, found in pairs]
        violations = [
            constraint.violation(found.tolist(), tolerance) for constraint, found in pairs
        ]
        violated = [i for i, violation in enumerate(violations) if violation]
        # Where a guard fails, the constraints that the objective would return are unknown.
        is_barred = any(each[i].fun for i in violated)
        known = [i for i in range(len(each)) if each[i].fun or not is_barred]
        largest = {i: float(misses[i].max(initial=0)) for i in known}
        worst_miss = ""
        if violated:
            i = max((i for i in violated if i in known), key=largest.__getitem__)
            by = f"by {largest[i]:.3g}" if largest[i] < math.inf else "with no finite value"
            worst_miss = f"The least violating one misses {each[i].name} {by}."
        misses = [found if i in known else values[i] for i, found in enumerate(misses)]
        maxcv = max(largest.values(), default=0.0)
        return Standing(
            self.design.objective_calls, not violated, maxcv, values, misses, worst_miss
        )

    def equality_warning(self) -> str | None:
        """Return a warning if inequalities seem to state an equality. Integers can meet those."""
        tight = self._slacks.indices_without_slack(self.design.best_constraints)
        if len(tight) < 2 or self._variables.integer.all():
            return None
        owners = np.repeat([c.name for c in self.constraints.each], self._sizes)
        names = " and ".join(list(dict.fromkeys(owners[tight]))[:_MOST_NAMED])
        return (
            f"No point was found with room within the limits of {names}, so the result may be far "
            "from the optimum. If two inequalities state an equality, write it as one: with equal "
            'limits, as {"type": "eq"}, or under `equalities` in a study.'
        )

    def population(self, is_last: bool = False) -> tuple[Matrix, Floats]:
        d = self.design
        if d.first and d.trials and not self.inner.has_population:  # it is still being repaired
            return self.decoded(d.table.y[: d.trials, : self.dim]), d.table.keys[: d.trials].copy()
        y, keys = self.inner.population(is_last)
        return self.decoded(y), keys

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return self.inner.may_stop_at_tol(is_converged, improved_at)

    def signals(self, rows: int) -> dict[str, Floats]:
        return self.inner.signals(rows)
