"""A compiled problem, and the kernel that feeds it a batch."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from de_core.box import Box
from de_core.errors import InputError
from de_core.jit import Block, Floats, Lanes, Matrix, Struct, call, inline, kernel
from de_core.jit.lanes import blocks, lane, padded, row, transpose, zeros
from de_core.jit.types import WIDTH
from de_core.operators.random import Random, box_muller, skip, uniforms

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

    def values(self, rows: Matrix) -> Floats:
        points, values = np.zeros((len(rows), len(self.columns))), np.empty(len(rows))
        points[:, : len(self.x)] = rows
        evaluate(self, points, values, 0, len(rows))
        return values


@inline
def half_normal(p: Objective) -> Lanes:
    """|N(0, 1)| for each point, or 0 with the noise off."""
    return abs(box_muller(p.draws[0], p.draws[1])[0]) if p.noisy else 0.0


@inline
def _block(points: Matrix, k: int, last: int, j: int) -> Lanes:
    return row(points, min(k, last))[j]


@kernel
def evaluate(p: Objective, points: Matrix, values: Floats, first: int, stop: int) -> None:
    """Fill `values[first:stop]` from those rows of `points`, which are padded to whole lanes."""
    last = stop - 1
    for k in range(first, stop, WIDTH):
        for j in range(points.shape[1] // WIDTH):
            columns = transpose((
                _block(points, k, last, j), _block(points, k + 1, last, j),
                _block(points, k + 2, last, j), _block(points, k + 3, last, j),
                _block(points, k + 4, last, j), _block(points, k + 5, last, j),
                _block(points, k + 6, last, j), _block(points, k + 7, last, j),
            ))  # fmt: skip
            for c in range(WIDTH):
                p.columns[j * WIDTH + c] = columns[c]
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


@dataclass(frozen=True, eq=False)
class Problem:
    """A benchmark problem. Call it with a point for a float, or with rows of points for an array.

    `optimum` is None where it is unknown. Where `bounded` is false, `lower` and `upper` only say
    where a search starts.
    """

    name: str
    box: Box = field(repr=False)
    build: Callable[[], Objective] = field(repr=False)
    optimum: float | None = None
    bias: float = 0.0  # kernels leave it out, so that small errors are not rounded away
    noisy: bool = False
    seed: int | None = None  # of the noise in direct calls; a run brings its own

    @property
    def dim(self) -> int:
        return self.box.dim

    @property
    def lower(self) -> Floats:
        return self.box.lower

    @property
    def upper(self) -> Floats:
        return self.box.upper

    @property
    def bounded(self) -> bool:
        return self.box.bounded

    def objective(self, seed: int) -> Objective:
        objective = self.build()
        objective.noisy, objective.noise = self.noisy, Random(seed)
        return objective

    @cached_property
    def _objective(self) -> Objective:
        return self.objective(secrets.randbits(63) if self.seed is None else self.seed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_objective"}

    def __call__(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or x.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} takes shape ({self.dim},) or (n, {self.dim}), not {x.shape}."
            )
        with _scratch_in_use:
            values = self._objective.values(np.atleast_2d(x)) + self.bias
        return values if x.ndim == 2 else values.item()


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
