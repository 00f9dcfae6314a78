"""A user's objective with its arguments and constraints, as the function that evaluators call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from de_core.constraints import Constraints, call_with_args
from de_core.evaluations import ObjectiveOutput
from de_core.jit import Floats, Matrix
from de_core.optimize.constrained_objective import ConstrainedObjective, VectorizedConstraints
from de_core.optimize.values import VectorizedFunction, as_output

PointFunction = Callable[[Floats], Any]  # `as_output` reads what it returns
RowsFunction = Callable[[Matrix], Sequence[ObjectiveOutput] | Floats]


@dataclass(frozen=True)
class ObjectiveFunction:
    """`function(x, *args)`, which is called only where the constraints' own functions hold."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False  # it and the constraints take rows of points
    constraints: Constraints = field(default_factory=Constraints)
    wrapper: Callable[[Callable[..., Any]], Callable[..., Any]] | None = None  # around each call

    def of_point(self) -> PointFunction:
        """Return the function that evaluates one point."""
        if self.vectorized:
            of_rows = self.of_rows()
            return lambda x: of_rows(x[None])[0]
        function = with_args(self.function, self.args)
        if self.constraints:
            function = ConstrainedObjective(function, self.constraints)
        return self._wrapped(function)

    def of_rows(self) -> RowsFunction:
        """Return the function that evaluates rows of points, for a vectorized objective."""
        function = with_args(self.function, self.args)
        if self.constraints:
            return self._wrapped(VectorizedConstraints(function, self.constraints))
        return VectorizedFunction(self._wrapped(function))

    def evaluate(self, x: Floats) -> ObjectiveOutput:
        """Return the output at one point."""
        return as_output(self.of_point()(x))

    def _wrapped(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return self.wrapper(function) if self.wrapper else function


def with_args(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    """Return the function of x alone that calls `function(x, *args)`."""
    return partial(call_with_args, function, args) if args else function
