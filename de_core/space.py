"""The search space: its bounds, and which variables are integers, log-scaled or choices."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from de_core.box import Box
from de_core.conditions import Conditions
from de_core.errors import InputError, real, unknown
from de_core.jit import Floats, Matrix

_LARGEST_INTEGER = 10**15  # beyond it, a double has hardly any room between whole numbers

Flags = NDArray[np.bool_]
Choice = str | bool | int | float | None


class Naming(TypedDict, total=False):
    """What named variables have beside their bounds and scales, as a study stores it."""

    variables: list[str]  # the names
    choices: dict[str, list[Choice]]  # also the values of a variable with a `step`
    ordered: list[str]  # the variables whose choices have an order, but are not all numbers
    when: dict[str, dict[str, list[Choice]]]  # by variable and parent, where it is active
    lowest_fidelity: float  # of the last variable, whose bounds are both the highest one


def position_of(value: object, choices: Sequence[Choice], description: str) -> int:
    """Return the position of a choice. 1 is the same choice as 1.0, but not as true."""
    is_flag = isinstance(value, bool | np.bool_)
    for position, choice in enumerate(choices):
        if choice == value and isinstance(choice, bool) == is_flag:
            return position
    raise unknown(description, value, map(str, choices))


@dataclass(frozen=True, eq=False)
class Variables:
    """The kind and the name of each variable. A choice is an integer that indexes its list."""

    integer: Flags
    log: Flags
    names: tuple[str, ...] = ()  # empty if the objective takes a vector
    choices: Mapping[str, Sequence[Choice]] = field(default_factory=dict)
    ordered: Sequence[str] = ()  # these three are as in `Naming`
    when: Mapping[str, Mapping[str, Sequence[Choice]]] | None = None
    lowest_fidelity: float | None = None

    @classmethod
    def checked(
        cls,
        dim: int,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        naming: Naming | None = None,
    ) -> Self:
        """Return the variables from a flag for each of them, or from one flag for all."""
        naming = naming or {}
        return cls(
            integer=_checked_flags("integrality", integrality, dim),
            log=_checked_flags("log_scale", log_scale, dim),
            names=tuple(naming.get("variables", ())),
            choices=naming.get("choices", {}),
            ordered=naming.get("ordered", ()),
            when=naming.get("when"),
            lowest_fidelity=naming.get("lowest_fidelity"),
        )

    @cached_property
    def unordered(self) -> Flags:
        """For each variable, whether it is a choice among things that have no order."""
        flags = np.zeros(len(self.integer), bool)
        for name, choices in self.choices.items():
            has_no_number = any(isinstance(choice, str | bool | None) for choice in choices)
            flags[self.names.index(name)] = has_no_number and name not in self.ordered
        return flags

    @cached_property
    def conditions(self) -> Conditions:
        """The entries of `when`, in coordinates."""
        rules = [
            {
                self.names.index(parent): frozenset(self.coordinate(parent, v) for v in values)
                for parent, values in (self.when or {}).get(name, {}).items()
            }
            for name in self.labels
        ]
        return Conditions(rules)

    @cached_property
    def need_decoding(self) -> bool:
        """Whether some variable is an integer or log-scaled."""
        return bool(self.integer.any() or self.log.any())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The names, or else x1, x2 and so on."""
        return self.names or tuple(f"x{j + 1}" for j in range(len(self.integer)))

    def by_name(self, x: Floats) -> dict[str, Any]:
        """Return the active variables as the user's function gets them: as ints or as choices."""
        values = dict(zip(self.labels, x.tolist(), strict=True))
        for name in self._integer_labels:
            values[name] = int(values[name])
        for name, choices in self.choices.items():
            values[name] = choices[values[name]]
        if self.when:
            return {self.names[j]: values[self.names[j]] for j in sorted(self.conditions.active(x))}
        return values

    def coordinate(self, name: str, value: object) -> float:
        """Return the coordinate for a variable's value, or raise InputError."""
        if name in self.choices:
            return position_of(value, self.choices[name], f"choice of {name}:")
        return real(name, value)

    def call(self, function: Callable[..., Any], x: Floats | Matrix, *args: Any) -> Any:
        """Call the function with a value for each name; or, for rows of points, with a column."""
        return function(*args, **(self.by_name(x) if x.ndim == 1 else self.columns_by_name(x)))

    def columns_by_name(self, points: Matrix) -> dict[str, NDArray[Any]]:
        """Return rows of points as a vectorized function gets them: a column for each name."""
        columns: dict[str, NDArray[Any]] = dict(zip(self.labels, points.T, strict=True))
        for name in self._integer_labels:
            columns[name] = columns[name].astype(int)
        for name, choices in self.choices.items():
            # NumPy would turn the numbers among texts into texts.
            is_mixed = len({isinstance(choice, str) for choice in choices}) > 1
            columns[name] = np.array(choices, object if is_mixed else None)[columns[name]]
        return columns

    @cached_property
    def _integer_labels(self) -> list[str]:
        return [self.labels[j] for j in np.flatnonzero(self.integer)]


@dataclass(frozen=True, eq=False)
class Space:
    """The user's bounds and variables, and the continuous box in which an algorithm searches them.

    An integer in [a, b] is searched in [a, b + 1] and rounded down, so each has an equal share.
    Members are never rounded: their differences would become 0, and the variable would freeze.
    The kernel `engine.constrained_loop.decode` is the inverse of `encode`.
    """

    box: Box
    variables: Variables

    def __post_init__(self) -> None:
        if self.variables.need_decoding:
            self._check_bounds()

    @property
    def dim(self) -> int:
        return self.box.dim

    @cached_property
    def rounded_box(self) -> Box:
        """The bounds, with those of the integers rounded inwards."""
        integer = self.variables.integer
        lower = np.where(integer, np.ceil(self.box.lower) + 0.0, self.box.lower)  # never -0.0
        upper = np.where(integer, np.floor(self.box.upper), self.box.upper)
        return Box(lower, upper, self.box.bounded)

    @cached_property
    def search_box(self) -> Box:
        """The box that the algorithm sees."""
        if not self.variables.need_decoding:
            return self.box
        box = self.rounded_box
        lower, upper = self._on_log_scale(np.array([box.lower, box.upper + self.variables.integer]))
        return Box(lower, upper, box.bounded)

    @cached_property
    def point_count(self) -> float:
        """The number of different points, which is infinite if some free variable is real."""
        box = self.rounded_box
        if not (box.bounded and (self.variables.integer | (box.lower == box.upper)).all()):
            return math.inf
        sizes = (box.upper - box.lower + 1).tolist()
        if self.variables.when:
            return self.variables.conditions.point_count(sizes)
        return math.prod(sizes)

    def canonical(self, x: Floats) -> Floats:
        """Return a point with each inactive variable at its lower bound, so that equal is equal."""
        if not self.variables.when:
            return x
        canonical, active = self.rounded_box.lower.copy(), list(self.variables.conditions.active(x))
        canonical[active] = x[active]
        return canonical

    def from_names(self, point: Mapping[str, Any]) -> list[float]:
        """Return the coordinates of a point that is given by name, or raise InputError.

        Inactive variables are not read. The fidelity may be left out, and is then the highest.
        """
        variables = self.variables
        for name in point:
            if name not in variables.labels:
                raise unknown("variable", name, variables.labels)
        x = self.rounded_box.lower.tolist()
        for j in variables.conditions.active(x):
            name, is_fidelity = variables.labels[j], variables.lowest_fidelity and j == len(x) - 1
            if name in point:
                x[j] = variables.coordinate(name, point[name])
            elif not is_fidelity:
                raise InputError(f"the point {point!r:.100} lacks the variable {name}.")
            if is_fidelity and x[j] != self.box.upper[j]:
                raise InputError(f"the point {point!r:.100} must have the highest {name}.")
        return x

    def cost(self, x: Floats) -> Fraction | int:
        """Return what a point costs of the budget: its fidelity as a share of the highest, or 1."""
        if not self.variables.lowest_fidelity:
            return 1
        return Fraction(repr(float(x[-1]))) / Fraction(repr(float(self.box.upper[-1])))

    def encode(self, points: Matrix) -> Matrix:
        """Return the user's points in the search box, each integer in the middle of its share."""
        if not self.variables.need_decoding:
            return points
        nearest = np.clip(np.floor(points + 0.5), self.rounded_box.lower, self.rounded_box.upper)
        return self._on_log_scale(np.where(self.variables.integer, nearest + 0.5, points))

    def _on_log_scale(self, points: Matrix) -> Matrix:
        log = self.variables.log
        scaled = points.copy()
        # The last digit of NumPy's log depends on whether the CPU has AVX-512.
        scaled[:, log] = np.vectorize(math.log, otypes=[float])(points[:, log])
        return scaled

    def _check_bounds(self) -> None:
        """Raise InputError if some variable's bounds do not suit its kind."""
        lower, upper = self.rounded_box.lower, self.rounded_box.upper
        is_too_large = np.maximum(abs(lower), abs(upper)) > _LARGEST_INTEGER
        faults = {
            "there is no integer between them": lower > upper,
            f"an integer must lie within ±{_LARGEST_INTEGER:.0e}": (
                self.variables.integer & is_too_large
            ),
            "a log scale needs both above 0": self.variables.log & (lower <= 0),
        }
        for fault, has_fault in faults.items():
            if has_fault.any():
                j = int(has_fault.argmax())
                name = self.variables.names[j] if self.variables.names else f"x[{j}]"
                raise InputError(
                    f"the variable {name} has the bounds {self.box.lower[j]:g} and "
                    f"{self.box.upper[j]:g}, but {fault}."
                )


def _checked_flags(name: str, given: ArrayLike | None, dim: int) -> Flags:
    if given is None:
        return np.zeros(dim, bool)
    try:
        flags = np.asarray(given)
    except ValueError:  # ragged
        flags = np.empty(0)
    is_boolean = flags.dtype.kind in "biuf" and np.isin(flags, (0, 1)).all()
    if not is_boolean or flags.shape not in ((), (1,), (dim,)):
        raise InputError(
            f"{name} must be true or false for each of the {dim} variables, or once for all of "
            f"them, not {given!r:.80}."
        )
    return np.broadcast_to(flags.astype(bool), dim).copy()
