"""Evaluating a user's constraints first, and the objective only where they hold."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from de_core.constraints import Constraint, Constraints
from de_core.errors import InputError
from de_core.evaluations import ConstrainedValue, ConstraintValues
from de_core.jit import Floats, Matrix
from de_core.optimize.order import check_order
from de_core.optimize.values import VectorizedFunction, as_number, as_numbers, as_values
from de_core.spec import ProblemSpec


class ConstrainedObjective:
    """Evaluates the constraint functions, called guards, and then the objective where they hold.

    The other constraints are those that the objective returns beside its value. With a `name`, it
    returns a mapping, and its value is the entry of that name.
    """

    def __init__(self, objective: Callable[..., Any], constraints: Constraints, name: str) -> None:
        self._objective, self._constraints, self._name = objective, constraints, name

    def __call__(self, x: Floats) -> ConstrainedValue:
        guards = evaluate_guards(self._constraints, x)
        if guards.violation:
            return guards
        return add_objective(self._constraints, guards, self._objective(x), self._name)


def evaluate_guards(constraints: Constraints, x: Floats) -> ConstrainedValue:
    """Return the constraint functions' values at x, without the objective's."""
    values = [_checked_values(c, c.fun(x.copy())) if c.fun else None for c in constraints.each]
    return ConstrainedValue(math.nan, values, _total_violation(constraints, values))


def read_output(
    problem: ProblemSpec, guards: ConstrainedValue, returned: object, source: str
) -> ConstrainedValue:
    """Return the whole output at a point at which the user has evaluated the objective."""
    if guards.violation:
        return guards
    if not (problem.constraints.returned or problem.objective_name):
        returned = as_number(returned, source)
    return add_objective(problem.constraints, guards, returned, problem.objective_name)


def add_objective(
    constraints: Constraints, guards: ConstrainedValue, returned: object, name: str = ""
) -> ConstrainedValue:
    """Return the whole output at a point that passes its guards, from what the objective gave."""
    if isinstance(returned, float) and math.isnan(returned):  # a failure needs no other outputs
        return guards._replace(violation=math.inf if constraints.returned else 0.0)
    if name:
        by_name = _checked_mapping(returned, [name, *constraints.returned])
        in_order = [by_name[key] for key in (name, *constraints.returned)]
        unnamed = in_order if constraints.returned else by_name[name]
        numbers = {str(k): float(v) for k, v in by_name.items() if isinstance(v, Real)}
        return add_objective(constraints, guards, unnamed)._replace(named=numbers)
    if not constraints.returned:
        return ConstrainedValue(as_number(returned), guards.constraints, 0.0)
    value, by_name = _split_returned(returned, constraints.returned)
    values = [
        of_guard if constraint.fun else _checked_values(constraint, by_name[constraint.name])
        for constraint, of_guard in zip(constraints.each, guards.constraints, strict=True)
    ]
    return ConstrainedValue(as_number(value), values, _total_violation(constraints, values))


class VectorizedConstraints:
    """Does as `ConstrainedObjective` for rows of points, which all the functions then take."""

    def __init__(self, objective: Callable[..., Any], constraints: Constraints) -> None:
        self._objective, self._constraints = objective, constraints
        self._checked_objective = VectorizedFunction(objective)
        self._called: set[str] = set()  # the names of the functions that have been given rows

    def __call__(self, points: Matrix) -> list[ConstrainedValue]:
        constraints = self._constraints
        columns = [self._evaluate_guard(constraint, points) for constraint in constraints.each]
        outputs = [
            ConstrainedValue(math.nan, list(values), _total_violation(constraints, values))
            for values in zip(*columns, strict=True)
        ]
        passed = [row for row, output in enumerate(outputs) if not output.violation]
        if passed:
            for row, returned in zip(passed, self._evaluate_objective(points[passed]), strict=True):
                outputs[row] = add_objective(constraints, outputs[row], returned)
        return outputs

    def _evaluate_guard(self, constraint: Constraint, points: Matrix) -> ConstraintValues:
        """Return one constraint's values at each point; None if the objective returns it."""
        if not constraint.fun:
            return [None] * len(points)
        rows: list[object] = []
        for part in self._split_if_first(constraint.name, points):
            rows.extend(_checked_rows(constraint.name, constraint.fun(part), len(part)))
        return [_checked_values(constraint, row) for row in rows]

    def _evaluate_objective(self, points: Matrix) -> Sequence[object]:
        """Return for each point what an objective of one point would have."""
        names = self._constraints.returned
        if not names:
            return self._checked_objective(points).tolist()
        rows: list[object] = []
        for part in self._split_if_first("", points):
            returned_values, by_name = _split_returned(self._objective(part), names)
            columns = [_checked_rows(name, by_name[name], len(part)) for name in names]
            values = as_values(returned_values, len(part), "a vectorized objective")
            rows.extend(zip(values, *columns, strict=True))
        return rows

    def _split_if_first(self, name: str, points: Matrix) -> list[Matrix]:
        """Return a copy of the points, in two parts for a function's first batch.

        A function that takes a point as a column cannot give the right shape for both parts.
        """
        if name in self._called or len(points) == 1:
            return [points.copy()]
        self._called.add(name)
        return [points[:-1].copy(), points[-1:].copy()]


def _total_violation(constraints: Constraints, values: ConstraintValues) -> float:
    total = 0.0
    for constraint, own_values in zip(constraints.each, values, strict=True):
        if own_values is not None:
            total += constraint.violation(own_values, constraints.equality_tol)
    return total


def _checked_rows(name: str, returned: Any, count: int) -> Sequence[object]:
    """Return what a vectorized constraint gave for `count` points, with a row for each."""
    check_order(returned, f"the vectorized constraint {name}")
    table = returned.to_numpy() if hasattr(returned, "to_numpy") else returned
    if not hasattr(table, "shape"):
        table = np.array(table, dtype=object)
    if tuple(table.shape[:1]) != (count,):
        raise InputError(
            f"a vectorized constraint must give a row for each point, but for {count} points "
            f"{name} gave shape {tuple(table.shape)}. Here a point is a row, where SciPy's is a "
            "column."
        )
    return table


def _checked_values(constraint: Constraint, returned: object) -> list[float]:
    """Return what a constraint gave at one point as numbers that its limits can judge."""
    values, has_boolean = as_numbers(returned, constraint.name)
    if len(constraint.lb) not in (1, len(values)):
        raise InputError(
            f"{constraint.name} gave {len(values)} values, but it has {len(constraint.lb)} limits."
        )
    if has_boolean:
        allows_false = constraint.violation([0.0] * len(values), 0.0) == 0
        allows_true = constraint.violation([1.0] * len(values), 0.0) == 0
        if not constraint.has_own_limits or allows_false == allows_true:
            raise InputError(
                f"{constraint.name} gave True or False, and its limits do not say which is "
                "allowed. Give a number that says how far the point is from the limit; or else, "
                "if True is allowed, a lower limit of 1."
            )
    return values


def _checked_mapping(returned: object, names: list[str]) -> Mapping[str, object]:
    """Return what the objective gave, or raise InputError unless it is a dict with these names."""
    if not isinstance(returned, Mapping):
        raise InputError(
            f"the objective must return a dict with {', '.join(names)}, not "
            f"{reprlib.repr(returned)}."
        )
    for name in names:
        if name not in returned:
            keys = ", ".join(map(str, returned))
            raise InputError(f"the objective must return {name!r} too; it gave {keys}.")
    return returned


def _split_returned(returned: Any, names: list[str]) -> tuple[object, Mapping[str, object]]:
    """Return the objective's value, and by name the constraints that it returned beside it."""
    if hasattr(returned, "_asdict") and set(names) <= set(returned._fields):  # a named tuple
        return returned[0], returned._asdict()
    if hasattr(returned, "iloc") and set(names) <= set(returned.keys()):  # labelled, in pandas
        others = [label for label in returned.keys() if label not in names]  # noqa: SIM118
        if len(others) == 1:
            returned = {"value": returned[others[0]]} | {name: returned[name] for name in names}
    if isinstance(returned, Mapping):
        return _checked_mapping(returned, ["value", *names])["value"], returned
    is_sequence = isinstance(returned, tuple | list) or np.ndim(returned) == 1
    if not is_sequence or len(returned) != 1 + len(names):
        raise InputError(
            f"the objective must return (value, {', '.join(names)}), or a dict of these, not "
            f"{reprlib.repr(returned)}."
        )
    value, *others = returned
    return value, dict(zip(names, others, strict=True))
