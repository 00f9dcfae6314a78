"""Evaluating a user's constraints first, and the objective only where they hold."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from de_core.constraints import Assessed, Constraint, Constraints
from de_core.errors import InputError
from de_core.jit import Floats, Matrix
from de_core.optimize.evaluators import OfRows
from de_core.optimize.order import check_order
from de_core.optimize.values import as_number, as_numbers, as_values

Values = list[list[float] | None]  # of each constraint at one point


@dataclass
class Assessor:
    """It stands in for the objective. With `vectorized` it takes rows of points, as they all do.

    The constraints that are functions are its guards. The others are returned by the objective.
    """

    objective: Callable[..., Any]
    constraints: Constraints
    vectorized: bool = False
    _has_seen_rows: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._of_rows = OfRows(self.objective)

    def __call__(self, x: Any) -> Any:
        if self.vectorized:
            return self._assess_rows(x)
        guards = self.guards_at(x)
        if not self.admits(guards):
            return self.barred(guards)
        return self.assessed(guards, self.objective(x))

    def guards_at(self, x: Floats) -> Values:
        return [c.fun and _checked(c, c.fun(x.copy())) for c in self.constraints.each]

    def admits(self, guards: Values) -> bool:
        return self._violation(guards) == 0

    def barred(self, guards: Values) -> Assessed:
        return Assessed.of(math.nan, guards, self._violation(guards))

    def assessed(self, guards: Values, returned: Any) -> Assessed:
        """From what the objective has returned at a point that passes its guards."""
        if not self.constraints.returned:
            return Assessed.of(as_number(returned), guards, 0.0)
        value, named = _outputs(returned, self.constraints.returned)
        each = zip(self.constraints.each, guards, strict=True)
        found = [known if c.fun else _checked(c, named[c.name]) for c, known in each]
        return Assessed.of(as_number(value), found, self._violation(found))

    def _violation(self, found: Values) -> float:
        total, tolerance = 0.0, self.constraints.equality_tol
        for constraint, values in zip(self.constraints.each, found, strict=True):
            total += 0.0 if values is None else constraint.violation(values, tolerance)
        return total

    def _assess_rows(self, points: Matrix) -> Any:
        columns = [self._guard_of_rows(c, points) for c in self.constraints.each]
        guards: list[Values] = list(map(list, zip(*columns, strict=True)))
        found = np.array([self.barred(values) for values in guards], dtype=object)
        passed = [row for row, assessed in enumerate(found) if assessed.violation == 0]
        if passed:
            for row, returned in zip(passed, self._objective_of_rows(points[passed]), strict=True):
                found[row] = self.assessed(guards[row], returned)
        return found

    def _guard_of_rows(self, constraint: Constraint, points: Matrix) -> Sequence[Any]:
        if not constraint.fun:
            return [None] * len(points)
        parts = self._parts(constraint.name, points)
        rows = [
            r for part in parts for r in _rows(constraint.name, constraint.fun(part), len(part))
        ]
        return [_checked(constraint, row) for row in rows]

    def _objective_of_rows(self, points: Matrix) -> Sequence[Any]:
        names = self.constraints.returned
        if not names:
            return self._of_rows(points).tolist()
        rows: list[Any] = []
        for part in self._parts("", points):
            values, named = _outputs(self.objective(part), names)
            columns = [_rows(name, named[name], len(part)) for name in names]
            rows += zip(
                as_values(values, len(part), "a vectorized objective"), *columns, strict=True
            )
        return rows

    def _parts(self, name: str, points: Matrix) -> list[Matrix]:
        """Copies. A first batch goes in two, which a function of columns cannot both fit."""
        if name in self._has_seen_rows or len(points) == 1:
            return [points.copy()]
        self._has_seen_rows.add(name)
        return [points[:-1].copy(), points[-1:].copy()]


def _rows(name: str, returned: Any, count: int) -> Any:
    check_order(returned, f"the vectorized constraint {name}")
    table = returned.to_numpy() if hasattr(returned, "to_numpy") else returned
    table = table if hasattr(table, "shape") else np.array(table, dtype=object)
    if tuple(table.shape[:1]) != (count,):
        raise InputError(
            f"a vectorized constraint must give a row for each point, but for {count} points "
            f"{name} gave shape {tuple(table.shape)}. Here a point is a row, where SciPy's is a "
            "column."
        )
    return table


def _checked(constraint: Constraint, returned: Any) -> list[float]:
    values, has_truth = as_numbers(returned, constraint.name)
    if len(constraint.lb) not in (1, len(values)):
        raise InputError(
            f"{constraint.name} gave {len(values)} values, but it has {len(constraint.lb)} limits."
        )
    if has_truth:
        holds = [constraint.violation([truth] * len(values), 0.0) == 0 for truth in (0.0, 1.0)]
        if not constraint.has_own_limits or holds[0] == holds[1]:
            raise InputError(
                f"{constraint.name} gave True or False, and its limits do not say which is "
                "allowed. Give a number that says how far the point is from the limit; or else, "
                "if True is allowed, a lower limit of 1."
            )
    return values


def _outputs(returned: Any, names: list[str]) -> tuple[Any, Mapping[str, Any]]:
    """The value, and the constraints by name."""
    if hasattr(returned, "_asdict") and set(names) <= set(returned._fields):  # a named tuple
        return returned[0], returned._asdict()
    if hasattr(returned, "iloc") and set(names) <= set(returned.keys()):  # labelled, in pandas
        others = [label for label in returned.keys() if label not in names]  # noqa: SIM118
        if len(others) == 1:
            returned = {"value": returned[others[0]]} | {name: returned[name] for name in names}
    if isinstance(returned, Mapping):
        for name in ("value", *names):
            if name not in returned:
                keys = ", ".join(map(str, returned))
                raise InputError(f"the objective must return {name!r} too; it gave {keys}.")
        return returned["value"], returned
    is_sequence = isinstance(returned, tuple | list) or np.ndim(returned) == 1
    if not is_sequence or len(returned) != 1 + len(names):
        raise InputError(
            f"the objective must return (value, {', '.join(names)}), or a dict of these, not "
            f"{reprlib.repr(returned)}."
        )
    value, *others = returned
    return value, dict(zip(names, others, strict=True))
