"""A linear-to-quadratic model of the latest evaluations: Hansen, GECCO 2019.

It is fitted by least squares to the better points, with weights that fall with their rank, in the
coordinates in which a given Gaussian is standard normal. It has as many kinds of terms as its
points allow: linear ones, then squares, then products.
"""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.jit.lanes import padded, zeros
from de_core.jit.types import WIDTH
from de_core.operators.covariance import Covariance
from de_core.operators.linear import combine, decompose, dot
from de_core.operators.population import Population, copy
from de_core.operators.sorting import sort_by

MOST_DIM_WITH_PRODUCTS = 20  # a fit takes time in proportion to D^6
_USED = 0.75  # the share of the points to which it is fitted
_HEAVIEST = 20.0  # the weight of the best of those, over that of the worst
_MOST_EFFORT = 3e10  # some seconds; after that a model has no terms
LATEST = 15  # the points by which a model, and the search that it guides, are judged


class Model(Struct):
    points: Matrix  # a ring
    values: Floats
    added: int
    order: Ints
    effort: float  # the cubes of the numbers of terms, over all fits

    centre: Floats
    whiten: Matrix  # row j is what a unit of variable j adds to the model's coordinates
    stretch: Matrix  # its inverse
    terms: int
    coefficients: Floats

    table: Matrix  # see `_solve`
    factors: Floats
    pivots: Floats  # their inverses
    features: Floats
    hessian: Matrix
    axes: Matrix
    scratch: Matrix

    def __init__(self, dim: int) -> None:
        terms = 1 + 2 * dim + dim * (dim - 1) // 2 * (dim <= MOST_DIM_WITH_PRODUCTS)
        room = max(2 * terms, 2 * LATEST)
        super().__init__(points=zeros(room, dim), values=np.zeros(room), order=np.arange(room))
        self.centre, self.scratch = zeros(1, dim)[0], zeros(6, dim)
        self.whiten, self.stretch, self.hessian, self.axes = np.zeros((4, dim, padded(dim)))
        self.coefficients, self.features, self.pivots = np.zeros((3, terms))
        self.table, self.factors = zeros(room + terms, terms + 1), np.zeros(room + terms)


@kernel
def remember(m: Model, x: Floats, value: float) -> None:
    if value < math.inf:
        slot = m.added % len(m.values)
        copy(x, m.points[slot])
        m.values[slot] = value
        m.added += 1


@kernel
def _expand(m: Model, x: Floats) -> None:
    """Into `features`."""
    n, offset, z = len(m.whiten), m.scratch[0], m.scratch[1]
    for j in range(n):
        offset[j] = x[j] - m.centre[j]
    combine(offset, m.whiten, z)
    m.features[0] = 1.0
    for j in range(n):
        m.features[1 + j], m.features[1 + n + j] = z[j], z[j] * z[j]
    term = 1 + 2 * n
    for i in range(n if m.terms > term else 0):
        for j in range(i):
            m.features[term + j] = z[i] * z[j]
        term += i


@kernel
def predict(m: Model, x: Floats) -> float:
    """On a scale of its own, which serves for ranking."""
    _expand(m, x)
    total = 0.0
    for term in range(m.terms):
        total += m.coefficients[term] * m.features[term]
    return total if abs(total) < math.inf else math.inf


@kernel
def _solve(m: Model, rows: int) -> None:
    """Gaussian elimination on the normal equations. A term that earlier ones explain is left out.

    Column 0 of `table` has the values, and the terms follow from last to first, so that what is
    left to eliminate is always the start of a row. The eliminated equations go below the points.
    """
    for term in range(m.terms):
        column, equation, length = m.terms - term, rows + term, 0.0
        for r in range(rows):
            m.factors[r] = m.table[r, column]
            length += m.factors[r] ** 2
        for earlier in range(term):
            m.factors[rows + earlier] = -m.table[rows + earlier, column] * m.pivots[earlier]
        width = (column + WIDTH) // WIDTH * WIDTH
        combine(m.factors, m.table[:equation], m.table[equation, :width])
        left = m.table[equation, column]
        m.pivots[term] = 1 / left if left > 1e-13 * length else 0.0
    for term in range(m.terms - 1, -1, -1):
        total = m.table[rows + term, 0]
        for later in range(term + 1, m.terms):
            total -= m.table[rows + term, m.terms - later] * m.coefficients[later]
        m.coefficients[term] = total * m.pivots[term]


@inline
def _take_coordinates(s: Population, m: Model, g: Covariance) -> None:
    for i in range(s.dim):
        for j in range(s.dim):
            width = g.sigma * (s.upper[j] - s.lower[j])
            m.stretch[i, j] = g.shape[i, j] * width
            m.whiten[j, i] = g.shape[i, j] / (g.variances[i] * width) if width > 0 else 0.0


@kernel
def fit(s: Population, m: Model, g: Covariance) -> None:
    """Around the best of its points."""
    count, m.terms = min(m.added, len(m.values)), 0
    for terms in (1 + s.dim, 1 + 2 * s.dim, len(m.coefficients)):
        if count >= 1.1 * terms:
            m.terms = terms
    m.effort += m.terms**3
    if m.terms == 0 or m.effort > _MOST_EFFORT:
        m.terms = 0
        return
    for k in range(count):
        m.order[k] = k
    sort_by(m.order[:count], m.values)
    rows = min(count, max(int(_USED * count), math.ceil(1.1 * m.terms)))
    low, high = m.values[m.order[0]], m.values[m.order[rows - 1]]
    copy(m.points[m.order[0]], m.centre)
    _take_coordinates(s, m, g)
    for r in range(rows):
        weight = _HEAVIEST - (_HEAVIEST - 1) * r / rows
        _expand(m, m.points[m.order[r]])
        for term in range(m.terms):
            m.table[r, m.terms - term] = weight * m.features[term]
        m.table[r, 0] = weight * (m.values[m.order[r]] - low) / (high - low)
    _solve(m, rows)


@kernel
def agreement(m: Model) -> float:
    """Kendall's tau between the model and the values of the latest points."""
    count = min(m.added, LATEST)
    if m.terms == 0:
        return 0.0
    predicted, found, balance = np.empty(count), np.empty(count), 0
    for i in range(count):
        slot = (m.added - 1 - i) % len(m.values)
        predicted[i], found[i] = predict(m, m.points[slot]), m.values[slot]
        for j in range(i):
            is_higher = found[i] > found[j] and predicted[i] > predicted[j]
            is_lower = found[i] < found[j] and predicted[i] < predicted[j]
            balance += 1 if is_higher or is_lower else -1
    return balance / (count * (count - 1) / 2)


@inline
def _fill_hessian(m: Model) -> None:
    n = len(m.hessian)
    term = 1 + 2 * n
    for i in range(n):
        m.hessian[i, i] = 2 * m.coefficients[1 + n + i] if m.terms > 1 + n else 0.0
        for j in range(i):
            m.hessian[i, j] = m.hessian[j, i] = m.coefficients[term] if term < m.terms else 0.0
            term += 1


@kernel
def optimum(s: Population, m: Model, radius: float, x: Floats) -> bool:
    """Its lowest point within so many deviations of the centre, cut to the box; if it has one."""
    if m.terms == 0:
        return False
    n, bends, slopes, step = s.dim, m.scratch[3], m.scratch[4], m.scratch[5]
    _fill_hessian(m)
    decompose(m.hessian, bends, m.axes, m.scratch)
    least = steepness = 0.0
    for i in range(n):
        slopes[i] = 0.0
        for j in range(n):
            slopes[i] += m.axes[i, j] * m.coefficients[1 + j]
        least, steepness = min(least, bends[i]), steepness + slopes[i] ** 2
    if not 0 < steepness < math.inf:
        return False
    damping = 1e-12 * math.sqrt(steepness) / radius  # 1e12 times as much is sure to be enough
    for _ in range(100):
        length = 0.0
        for i in range(n):
            step[i] = -slopes[i] / (bends[i] - least + damping)
            length += step[i] ** 2
        if length <= radius * radius:
            break
        damping *= 1.4
    combine(step, m.axes, slopes)
    combine(slopes, m.stretch, step)
    if not dot(step, step) < math.inf:
        return False
    for j in range(n):
        x[j] = m.centre[j] + step[j]
        if s.bounded:
            x[j] = min(max(x[j], s.lower[j]), s.upper[j])
    return True
