"""The three ways to make a function of basic ones: simple, hybrid and composition.

All come to the same. A function has components, each with a centre o. A component is a sum of
pieces f(A (x - o)), where f is a basic function, and A holds its rotation, shuffle and scale.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from de_core.jit import Block, Floats, Ints, Lanes, Matrix, code, inline, kernel
from de_core.jit.elementary import exp
from de_core.jit.lanes import fma, sqrt, where, zeros
from de_core.problems.cec import data
from de_core.problems.cec.basics import BASICS, basic
from de_core.problems.cec.sparse import Tiles, multiply
from de_core.problems.problem import Objective


class Files(NamedTuple):
    """What the organisers' files hold for one component."""

    centre: Floats
    matrix: Matrix
    shuffle: Ints | None


Pieces = list[tuple[str, Matrix]]  # basic functions, each with its A before the scale


def _signs(centre: Floats) -> Floats:
    return np.where(centre < 0, -1.0, 1.0)


@dataclass(frozen=True)
class Simple:
    """f(M (x - o))"""

    name: str
    is_rotated: bool = True

    @property
    def title(self) -> str:
        return f"shifted {'rotated ' * self.is_rotated}{BASICS[self.name][1]}"

    def pieces(self, files: Files) -> Pieces:
        if self.name == "lunacek":  # only its waves are rotated
            signs = _signs(files.centre)
            return [(self.name, np.vstack([np.diag(signs), files.matrix * signs]))]
        return [(self.name, files.matrix if self.is_rotated else np.eye(len(files.centre)))]


@dataclass(frozen=True)
class Hybrid:
    """M (x - o) is shuffled and cut into pieces, each so many tenths of D long."""

    tenths: tuple[tuple[str, int], ...]

    @property
    def title(self) -> str:
        return "hybrid of " + ", ".join(BASICS[name][1] for name, _ in self.tenths)

    def pieces(self, files: Files) -> Pieces:
        shuffled, dim = files.matrix[files.shuffle], len(files.centre)
        lengths = [-(-tenths * dim // 10) for _, tenths in self.tenths]
        lengths[0] = dim - sum(lengths[1:])
        found, start = [], 0
        for (name, _), n in zip(self.tenths, lengths, strict=True):
            rows = shuffled[start : start + n]
            if name == "schaffer7":  # the programs have it read the start, and not its own piece
                rows = shuffled[:n]
            if name == "lunacek":
                rows = np.vstack([rows * _signs(files.centre[:n, None])] * 2)
            found.append((name, rows))
            start += n
        return found


@dataclass(frozen=True)
class Composition:
    """A mean of lambda_i f_i + beta_i, weighted by the nearness of each centre."""

    components: tuple[Simple | Hybrid, ...]
    factors: tuple[float, ...]  # lambda
    widths: tuple[float, ...]  # sigma
    offsets: tuple[float, ...]  # beta

    @property
    def title(self) -> str:
        names = [BASICS[c.name][1] for c in self.components if isinstance(c, Simple)]
        return f"composition of {', '.join(names) or f'{len(self.components)} hybrids'}"


Function = Simple | Hybrid | Composition


class Constructed(Objective):
    centres: Matrix
    tiles: Tiles  # a matrix for each component: its pieces' A, one below the other
    first_piece: Ints  # of each component, and then the number of pieces
    kinds: Ints  # of each piece
    lengths: Ints
    factors: Floats  # these three are a composition's
    decays: Floats  # 1 / (2 D sigma^2)
    offsets: Floats
    weights: Block
    heights: Block
    y: Block
    z: Block


@inline
def _component(p: Constructed, i: int) -> Lanes:
    """It leaves x - o in `p.y`."""
    for j in range(len(p.x)):  # shifting first keeps the small errors near the optimum
        p.y[j] = p.x[j] - p.centres[i, j]
    multiply(p.tiles, i, p.y, p.z)
    total, start = 0.0, 0
    for piece in range(p.first_piece[i], p.first_piece[i + 1]):
        total += basic(p.kinds[piece], p.z[start : start + p.lengths[piece]])
        start += p.lengths[piece]
    return total


@kernel
def _alone(p: Constructed) -> Lanes:
    return _component(p, 0)


@kernel
def _composed(p: Constructed) -> Lanes:
    n, total, mean = len(p.centres), 0.0, 0.0
    for i in range(n):
        p.heights[i] = p.factors[i] * _component(p, i) + p.offsets[i]
        distance = 0.0
        for j in range(len(p.y)):
            distance = fma(p.y[j], p.y[j], distance)
        p.weights[i] = distance
    for i in range(n):
        distance = p.weights[i]
        p.weights[i] = where(distance == 0.0, 1e99, exp(-distance * p.decays[i]) / sqrt(distance))
        total += p.weights[i]
    for i in range(n):
        mean += where(total == 0.0, 1 / n, p.weights[i] / total) * p.heights[i]
    return mean


@cache
def _constants(function: Function, year: int, number: int, dim: int) -> dict[str, Any]:
    components = function.components if isinstance(function, Composition) else (function,)
    centres, matrices = data.centres(year, number, dim), data.matrices(year, number, dim)
    shuffles = data.shuffles(year, number, dim) if isinstance(components[0], Hybrid) else None
    first_piece, kinds, lengths, stacks = [0], [], [], []
    for i, component in enumerate(components):
        files = Files(centres[i], matrices[i], None if shuffles is None else shuffles[i])
        pieces = component.pieces(files)
        kinds += [code(name) for name, _ in pieces]
        lengths += [len(rows) for _, rows in pieces]
        stacks.append(np.vstack([BASICS[name][0] * rows for name, rows in pieces]))
        first_piece.append(len(kinds))
    found = {"centres": centres[: len(components)], "tiles": Tiles(stacks)}
    return found | {"first_piece": first_piece, "kinds": kinds, "lengths": lengths}


def build(function: Function, year: int, number: int, dim: int) -> Objective:
    """With the data in that year's files of this number."""
    own = _constants(function, year, number, dim) | {"y": zeros(dim), "z": zeros(2 * dim)}
    if not isinstance(function, Composition):
        return Constructed(_alone, dim, **own)
    n, widths = len(function.components), np.array(function.widths)
    p = Constructed(_composed, dim, weights=zeros(n), heights=zeros(n), **own)
    p.factors, p.offsets = np.array(function.factors), np.array(function.offsets)
    p.decays = 1 / (2 * dim * widths**2)
    return p
