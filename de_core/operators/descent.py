"""A local search in ask-and-tell form: projected BFGS on finite differences.

It works in shares of the box. Differences are one-sided, which is cheap, until a search that holds
the record stalls; it then goes on with central ones. A search that could not reach the record at
its present pace is given up. No rule depends on the objective's scale or offset.

Where a batch has several points (`s.multiple`), the line search tries that many steps at once.
"""

import math

import numpy as np

from de_core.jit import Floats, Matrix, Struct, inline, kernel
from de_core.jit.lanes import zeros
from de_core.operators.population import Population, copy, filled

IDLE, _SLOPES, _LINE = range(3)
_ONE_SIDED, _CENTRAL = 1e-8, 1e-6  # the differences' steps
_PATIENCE, _MOST_TRIES = 6, 14
_SPAN = 100.0  # the longest step of a batch over its shortest, at most


class Descent(Struct):
    stage: int
    x: Floats
    value: float
    record: float  # the best value known when the search began
    central: bool
    probes: Floats  # the values around x
    probed: int
    gradient: Floats
    change: Floats  # of the gradient
    direction: Floats
    inverse: Matrix  # of the Hessian
    updates: int
    slope: float
    step: float
    tries: int
    best_step: float
    best_value: float
    history: Floats  # the values of the last iterations
    iterations: int

    def __init__(self, dim: int) -> None:
        super().__init__(x=zeros(1, dim)[0], probes=np.zeros(2 * dim), inverse=np.zeros((dim, dim)))
        self.gradient, self.change, self.direction = np.zeros((3, dim))
        self.history = np.zeros(_PATIENCE)


@inline
def _probes_needed(s: Population, d: Descent) -> int:
    return s.dim * (1 + d.central)


@inline
def _moved(s: Population, d: Descent, j: int, share: float) -> float:
    x = d.x[j] + share * (s.upper[j] - s.lower[j])
    return min(max(x, s.lower[j]), s.upper[j]) if s.bounded else x


@inline
def _probe(s: Population, d: Descent, k: int) -> float:
    """Probe k moves coordinate k mod D to this place."""
    j = k % s.dim
    if d.central:
        return _moved(s, d, j, _CENTRAL if k < s.dim else -_CENTRAL)
    return _moved(s, d, j, _ONE_SIDED if 2 * d.x[j] < s.lower[j] + s.upper[j] else -_ONE_SIDED)


@kernel
def begin(d: Descent, x: Floats, value: float, record: float) -> None:
    copy(x, d.x)
    d.value, d.record, d.central = value, record, False
    d.stage = _SLOPES if value < math.inf else IDLE
    d.probed = d.updates = d.iterations = 0
    d.best_step = 0.0


@inline
def _probes_asked(s: Population, d: Descent) -> int:
    return min(len(s.trials), _probes_needed(s, d) - d.probed)


@inline
def _spacing(s: Population) -> float:
    """The factor between the steps of a batch."""
    return min(2.5, _SPAN ** (1 / s.multiple))


@inline
def _step(s: Population, d: Descent, k: int) -> float:
    """That of trial k. A third of a batch's are longer than the expected one."""
    return d.step * _spacing(s) ** float(s.multiple // 3 - k)


@kernel
def ask(s: Population, d: Descent) -> int:
    if d.stage == _LINE:
        for k in range(s.multiple):
            step = _step(s, d, k)
            for j in range(s.dim):
                s.trials[k, j] = _moved(s, d, j, step * d.direction[j])
        return s.multiple
    d.central |= filled(s, s.dim) >= 2 * s.dim  # the batch has room for them anyway
    count = _probes_asked(s, d)
    for k in range(count):
        copy(d.x, s.trials[k])
        s.trials[k, (d.probed + k) % s.dim] = _probe(s, d, d.probed + k)
    return count


@kernel
def _differentiate(s: Population, d: Descent) -> None:
    """A variable that is pinned, pressed against a bound, or beside a hole has no slope."""
    for j in range(s.dim):
        there, back = _probe(s, d, j), _probe(s, d, j + s.dim) if d.central else d.x[j]
        rise = d.probes[j] - (d.probes[j + s.dim] if d.central else d.value)
        slope = rise / (there - back) * (s.upper[j] - s.lower[j])
        blocked = not abs(slope) < 1e100 or _moved(s, d, j, -math.copysign(1.0, slope)) == d.x[j]
        d.change[j] = 0.0 if blocked else slope - d.gradient[j]
        d.gradient[j] = 0.0 if blocked else slope


@inline
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@kernel
def _update_inverse(d: Descent) -> None:
    """The BFGS formula. `direction` holds the last move."""
    move, n = d.direction, len(d.direction)
    curvature = _dot(move, d.change)
    if not curvature > 1e-12 * math.sqrt(_dot(move, move) * _dot(d.change, d.change)):
        return
    if d.updates == 0:
        d.inverse[:] = 0.0
        for j in range(n):
            d.inverse[j, j] = _dot(move, move) / curvature
    pushed = np.empty(n)
    for i in range(n):
        pushed[i] = _dot(d.inverse[i], d.change) / curvature
    weight = (1 + _dot(pushed, d.change)) / curvature
    for i in range(n):
        for j in range(n):
            d.inverse[i, j] += (weight * move[i] - pushed[i]) * move[j] - move[i] * pushed[j]
    d.updates += 1


@kernel
def _stalled(d: Descent) -> None:
    d.stage = _SLOPES if d.value <= d.record and not d.central else IDLE
    d.central, d.iterations, d.best_step = True, 0, 0.0


@kernel
def _aim(d: Descent) -> None:
    steepness = math.sqrt(_dot(d.gradient, d.gradient))
    for j in range(len(d.gradient)):
        if d.updates == 0:
            d.direction[j] = -0.01 * d.gradient[j] / steepness
        else:
            d.direction[j] = -_dot(d.inverse[j], d.gradient) if d.gradient[j] else 0.0
    d.slope = _dot(d.gradient, d.direction)
    d.step = min(1.0, 1 / math.sqrt(_dot(d.direction, d.direction)))
    d.stage, d.tries, d.best_step, d.best_value = _LINE, 0, 0.0, d.value
    if not -math.inf < d.slope < 0:
        _stalled(d)


@kernel
def _search_line(s: Population, d: Descent, value: float) -> None:
    """Try the minimum of the parabola through this value, until that gains little."""
    improved = value < d.best_value
    if improved:
        d.best_step, d.best_value = d.step, value
    bend = value - d.value - d.slope * d.step
    factor = min(max(-d.slope * d.step / (2 * bend), 0.1), 4.0) if bend > 0 else 4.0
    d.tries += 1
    settled = d.best_step > 0 and (not improved or 0.7 < factor < 1.4)
    if not settled and d.tries < _MOST_TRIES:
        d.step *= factor if improved else min(factor, 0.5)
    elif d.best_step == 0:
        _stalled(d)
    else:
        _move(s, d)


@kernel
def _search_line_at_once(s: Population, d: Descent) -> None:
    """Take the best step. Try longer ones if that is the longest, and shorter ones if none is."""
    best = -1
    for k in range(s.multiple):
        if s.values[k] < d.best_value:
            best, d.best_step, d.best_value = k, _step(s, d, k), s.values[k]
    span = _spacing(s) ** float(s.multiple)
    d.tries += 1
    may_go_on = span ** float(d.tries) < 1e7
    if may_go_on and best == 0 and d.best_step > d.step:
        d.step *= span
    elif d.best_step > 0:
        _move(s, d)
    elif may_go_on:
        d.step /= span
    else:
        _stalled(d)


@kernel
def _move(s: Population, d: Descent) -> None:
    for j in range(s.dim):
        x, width = _moved(s, d, j, d.best_step * d.direction[j]), s.upper[j] - s.lower[j]
        d.direction[j], d.x[j] = (x - d.x[j]) / width if width else 0.0, x
    slot = d.iterations % _PATIENCE
    gain = d.history[slot] - d.best_value if d.iterations >= _PATIENCE else math.inf
    d.history[slot], d.value, d.stage = d.best_value, d.best_value, _SLOPES
    d.iterations += 1
    if gain < 0.02 * (d.value - d.record) or gain < 1e-9 * (d.record - d.value):
        _stalled(d)


@kernel
def tell(s: Population, d: Descent) -> None:
    if d.stage == _LINE:
        if s.multiple > 1:
            _search_line_at_once(s, d)
        else:
            _search_line(s, d, s.values[0])
        return
    count = _probes_asked(s, d)
    for k in range(count):
        d.probes[d.probed + k] = s.values[k]
    d.probed = (d.probed + count) % _probes_needed(s, d)
    if d.probed == 0:
        _differentiate(s, d)
        if d.best_step > 0:
            _update_inverse(d)
        _aim(d)
