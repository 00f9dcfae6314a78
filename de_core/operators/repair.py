"""Bound repair. It works coordinate by coordinate, so it may come after crossover."""

from de_core.jit import code, inline, kernel
from de_core.jit.elementary import clip
from de_core.jit.lanes import blocks, floor, minimum, some, where
from de_core.operators.population import Population
from de_core.operators.random import uniforms

_PERIODIC, _REDRAW, _REFLECT, _MIDPOINT = map(code, ["periodic", "redraw", "reflect", "midpoint"])
_NEAR, _CENTRE, _LOWER = map(code, ["near", "centre", "lower"])  # ARRDE's, and GA-MPC's


@kernel
def bring_inside(s: Population, k: int) -> None:
    """Apply the rule of `settings.repair` to each coordinate of trial k that is outside, or NaN."""
    trial, rule = blocks(s.trials[k]), s.settings.repair
    for j in range(len(trial)):
        v, lower, upper = trial[j], blocks(s.lower)[j], blocks(s.upper)[j]
        bound, width = where(v < lower, lower, upper), upper - lower
        if rule == _PERIODIC:
            repaired = v - width * floor((v - lower) / width)
        elif rule == _REDRAW:
            repaired = lower + width * uniforms(s.rng)
        elif rule == _REFLECT:
            repaired = 2.0 * bound - v
        elif rule == _MIDPOINT:
            repaired = 0.5 * (bound + blocks(s.points[s.target[k]])[j])
        elif rule == _NEAR:
            depth = minimum(width, abs(v - bound)) * uniforms(s.rng)
            repaired = bound + where(v < lower, depth, -depth)
        elif rule == _CENTRE:
            repaired = lower + 0.5 * width
        elif rule == _LOWER:
            repaired = lower
        else:
            repaired = bound
        repaired = where(repaired == repaired, clip(repaired, lower, upper), bound)
        trial[j] = where((v >= lower) & (v <= upper), v, repaired)


@inline
def repair(s: Population, k: int) -> None:
    """Bring trial k back into the box, if it has left it and the problem has bounds."""
    trial, lower, upper = blocks(s.trials[k]), blocks(s.lower), blocks(s.upper)
    inside = True
    for j in range(len(trial)):
        inside &= (trial[j] >= lower[j]) & (trial[j] <= upper[j])
    if some(~inside) and s.bounded:
        bring_inside(s, k)
