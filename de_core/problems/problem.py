"""A compiled problem, and the kernel that feeds it a batch."""

import math
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from de_core.box import Box
from de_core.constraints import Constraint
from de_core.errors import InputError
from de_core.jit import Block, Floats, Lanes, Matrix, Struct, call, inline, kernel
from de_core.jit.lanes import blocks, eight_from, lane, padded, transpose, zeros
from de_core.jit.types import WIDTH
from de_core.operators.random import Random, box_muller, skip, uniforms
from de_core.stored_names import stored_as

_scratch_in_use = threading.Lock()  # kernels release the GIL


class Objective(Struct):
    """A function of the eight points in `x`, with its data and scratch space in a subclass."""

    function: Callable[[Any], Lanes]
    x: Block
    columns: Block  # x with its padding
    noisy: bool
    noise: Random
    draws: Block  # two uniform numbers for each point

    def __init__(self, function: Callable[[Any], Lanes], dim: int, **own: Any) -> None:
        columns = zeros(padded(dim))
        super().__init__(function=function, columns=columns, x=columns[:dim], draws=zeros(2), **own)

    def _padded(self, rows: Matrix) -> Matrix:
        """To at least eight columns."""
        if rows.shape[1] == len(self.x) >= WIDTH:
            return np.ascontiguousarray(rows, float)
        points = np.zeros((len(rows), len(self.columns)))
        points[:, : len(self.x)] = rows
        return points

    def values(self, rows: Matrix) -> Floats:
        values = np.empty(len(rows))
        evaluate.unchecked(self, self._padded(rows), values, 0, len(rows))  # type: ignore[attr-defined]
        return values


class Constrained(Objective):
    """Its function also writes the constraints: g <= 0 and h = 0."""

    g: Block
    h: Block

    def __init__(self, function: Callable[[Any], Lanes], dim: int, g: int, h: int = 0) -> None:
        super().__init__(function, dim, g=zeros(g), h=zeros(h))

    def constraints(self, rows: Matrix) -> Matrix:
        """The g, and then the h."""
        values, found = np.empty(len(rows)), np.empty((len(rows), len(self.g) + len(self.h)))
        evaluate_constrained(self, self._padded(rows), values, found, 0, len(rows))
        return found


@inline
def half_normal(p: Objective) -> Lanes:
    """|N(0, 1)| for each point, or 0 with the noise off."""
    return abs(box_muller(p.draws[0], p.draws[1])[0]) if p.noisy else 0.0


@inline
def _block(points: Matrix, k: int, last: int, j: int) -> Lanes:
    return eight_from(points[np.uint64(min(k, last))], j)


@kernel
def evaluate(p: Objective, points: Matrix, values: Floats, first: int, stop: int) -> None:
    """Fill `values[first:stop]` from those rows of `points`, which have at least eight columns."""
    last = stop - 1
    for k in range(first, stop, WIDTH):
        for block in range(len(p.columns) // WIDTH):
            j = min(block * WIDTH, points.shape[1] - WIDTH)  # without padding, the last overlaps
            columns = transpose((
                _block(points, k, last, j), _block(points, k + 1, last, j),
                _block(points, k + 2, last, j), _block(points, k + 3, last, j),
                _block(points, k + 4, last, j), _block(points, k + 5, last, j),
                _block(points, k + 6, last, j), _block(points, k + 7, last, j),
            ))  # fmt: skip
            for c in range(WIDTH):
                p.columns[np.uint64(j + c)] = columns[c]
        used = min(WIDTH, stop - k)
        if p.noisy:  # evaluation n gets the same noise however the points are batched
            p.draws[0] = uniforms(p.noise)
            skip(p.noise, 2**62 - WIDTH)
            p.draws[1] = uniforms(p.noise)
            skip(p.noise, used - 2**62 - WIDTH)
        result = call(p.function, p)
        if used == WIDTH:
            blocks(values[k : k + WIDTH])[0] = result
        else:
            for c in range(used):
                values[k + c] = lane(result, c)


@kernel
def evaluate_constrained(
    p: Constrained, points: Matrix, values: Floats, constraints: Matrix, first: int, stop: int
) -> None:
    for k in range(first, stop, WIDTH):
        used = min(WIDTH, stop - k)
        evaluate(p, points, values, k, k + used)
        for c in range(used):
            for i in range(len(p.g)):
                constraints[k + c, i] = lane(p.g[i], c)
            for i in range(len(p.h)):
                constraints[k + c, len(p.g) + i] = lane(p.h[i], c)


@stored_as("de_core.problems.problem", "Problem")
@dataclass(frozen=True, eq=False)
class Problem:
    """A benchmark problem from `get_problem`. Call it with a point, or with rows of points.

    >>> import delab
    >>> sphere = delab.get_problem("yao_f01", dim=2)
    >>> sphere([3, 4]), sphere([[0, 0], [1, 1]]).tolist()
    (25.0, [0.0, 2.0])

    Attributes:
        name: the name that `get_problem` knows it by.
        box: the bounds, which `dim`, `lower`, `upper` and `bounded` also give.
        build: the function that makes the kernel's data and scratch space.
        optimum: the best possible value, or None where it is unknown.
        bias: a constant in each value. Kernels leave it out, so small errors are not rounded away.
        noisy: whether its values have noise.
        seed: the seed of that noise in direct calls. A run brings its own.
        inequalities: the number of constraints g <= 0.
        equalities: the number of constraints h = 0. Their values follow the inequalities' values.
        integrality: for each variable, whether it is an integer. It is None without integers.
    """

    name: str
    box: Box = field(repr=False)
    build: Callable[[], Objective] = field(repr=False)
    optimum: float | None = None
    bias: float = 0.0
    noisy: bool = False
    seed: int | None = None
    inequalities: int = 0
    equalities: int = 0
    integrality: tuple[bool, ...] | None = None

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.box.dim

    @property
    def lower(self) -> Floats:
        """The lower bound of each variable."""
        return self.box.lower

    @property
    def upper(self) -> Floats:
        """The upper bound of each variable."""
        return self.box.upper

    @property
    def bounded(self) -> bool:
        """Whether points must stay within the bounds. If not, these say where a search starts."""
        return self.box.bounded

    def objective(self, seed: int) -> Objective:
        """Return the kernel's data for one run, with its noise drawn from this seed."""
        objective = self.build()
        objective.noisy, objective.noise = self.noisy, Random(seed)
        return objective

    @cached_property
    def _objective(self) -> Objective:
        return self.objective(secrets.randbits(63) if self.seed is None else self.seed)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """One constraint with SciPy's `fun`, `lb` and `ub` for all g and h, or an empty tuple."""
        lb = [-math.inf] * self.inequalities + [0.0] * self.equalities
        fun = partial(Problem._constraints_at, self)
        return (Constraint.between(f"the constraints of {self.name}", fun, lb, 0),) if lb else ()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_objective", "constraints")}

    def _checked(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or x.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} takes shape ({self.dim},) or (n, {self.dim}), not {x.shape}."
            )
        return x

    def __call__(self, x: Any) -> Any:
        x = self._checked(x)
        with _scratch_in_use:
            if self.noisy and self.seed is None:  # or else forks of this process would repeat it
                self._objective.noise.counter = secrets.randbits(63)
            values = self._objective.values(x if x.ndim == 2 else x[None])
        values += self.bias
        return values if x.ndim == 2 else values.item()

    def _constraints_at(self, x: Any) -> Any:
        x = self._checked(x)
        assert isinstance(self._objective, Constrained)
        with _scratch_in_use:
            found = self._objective.constraints(np.atleast_2d(x))
        return found if x.ndim == 2 else found[0]


@dataclass(frozen=True)
class Definition:
    """A registry entry: how to make a problem at each of its dimensions."""

    title: str
    box: Callable[[int], Box]
    build: Callable[[int], Objective]
    dims: tuple[int, ...] | None  # None: any
    default_dim: int
    optimum: Callable[[int], float] | None = None
    bias: float = 0.0
    noisy: bool = False
    measure: str = "error"  # what its literature reports: the error, or the raw value
    revision: int = 1  # raise it when values change, so that stored runs are not reused
    inequalities: int = 0
    equalities: int = 0
    integrality: tuple[bool, ...] | None = None
    requires: Callable[[], object] = lambda: None  # raises an InputError if its data are missing

    @property
    def is_constrained(self) -> bool:
        return self.inequalities + self.equalities > 0
