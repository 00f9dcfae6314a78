"""A user's objective with its arguments and constraints, as the function that evaluators call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from de_core.constraints import Constraints, call_with_args
from de_core.errors import InputError
from de_core.evaluations import ObjectiveOutput
from de_core.jit import Floats, Matrix
from de_core.optimize.constrained_objective import ConstrainedObjective, VectorizedConstraints
from de_core.optimize.values import VectorizedFunction, as_output
from de_core.space import Variables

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
    variables: Variables | None = None  # by whose names it is called, after its `args`
    name: str = ""  # of the output that is optimised, if it returns a mapping of them

    def __post_init__(self) -> None:
        if self.vectorized and self.name:
            raise InputError("a vectorized objective cannot have `objectives`.")

    @property
    def is_bare(self) -> bool:
        """Whether `function(x, *args)` is all there is to an evaluation."""
        return not (
            self.vectorized or self.constraints or self.wrapper or self.variables or self.name
        )

    def of_point(self) -> PointFunction:
        """Return the function that evaluates one point."""
        if self.vectorized:
            of_rows = self.of_rows()
            return lambda x: of_rows(x[None])[0]
        function = self._of_x()
        if self.constraints or self.name:
            function = ConstrainedObjective(function, self.constraints, self.name)
        return self._wrapped(function)

    def of_rows(self) -> RowsFunction:
        """Return the function that evaluates rows of points, for a vectorized objective."""
        function = self._of_x()
        if self.constraints:
            return self._wrapped(VectorizedConstraints(function, self.constraints))
        return VectorizedFunction(self._wrapped(function))

    def evaluate(self, x: Floats) -> ObjectiveOutput:
        """Return the output at one point."""
        return as_output(self.of_point()(x))

    def _of_x(self) -> Callable[..., Any]:
        function = partial(self.variables.call, self.function) if self.variables else self.function
        return with_args(function, self.args)

    def _wrapped(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return self.wrapper(function) if self.wrapper else function


def check_vectorized(vectorized: bool, variables: Variables) -> None:
    """Raise InputError if a vectorized objective has conditions, as its keywords would vary."""
    if vectorized and variables.when:
        raise InputError("a vectorized objective gets every variable, so none can have `when`.")


def with_args(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    """Return the function of x alone that calls `function(x, *args)`."""
    return partial(call_with_args, function, args) if args else function
