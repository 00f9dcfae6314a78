"""T12 and T13: the velocity change of a trajectory with fly-bys and one manoeuvre in each leg.

The model is MGA-1DSM of ESA's GTOP database (Izzo and colleagues). A point is the launch date,
speed and direction (two numbers), then each leg's days, each leg's share before its manoeuvre,
each fly-by's closest approach, and each fly-by's orientation.
"""

import math

from de_core.jit import Ints, Lanes, inline, kernel
from de_core.jit.elementary import sincos
from de_core.jit.lanes import sqrt, where
from de_core.problems.cec2011.orbits import coast, lambert
from de_core.problems.cec2011.planets import (
    EARTH,
    GRAVITY,
    JUPITER,
    MERCURY,
    RADIUS,
    SATURN,
    VENUS,
    ephemeris,
)
from de_core.problems.cec2011.vectors import Vector, blend, cross, norm, plus, scaled, unit
from de_core.problems.problem import Objective

MESSENGER = [
    *[(1900, 2300), (2.5, 4.05), (0, 1), (0, 1)],
    *[(100, 500)] * 5 + [(100, 600)],
    *[(0.01, 0.99)] * 6,
    *[(1.1, 6)] * 2 + [(1.05, 6)] * 3,
    *[(-math.pi, math.pi)] * 5,
]
CASSINI = [
    *[(-1000, 0), (3, 5), (0, 1), (0, 1)],
    *[(100, 400), (100, 500), (30, 300), (400, 1600), (800, 2200)],
    *[(0.01, 0.9)] * 5,
    *[(1.05, 6), (1.05, 6), (1.15, 6.5), (1.7, 291)],
    *[(-math.pi, math.pi)] * 4,
]


class Mission(Objective):
    planets: Ints


@inline
def _launch(R: Vector, V: Vector, speed: Lanes, u: Lanes, w: Lanes) -> Vector:
    ahead, up = unit(V), unit(cross(R, V))
    sine, cosine = sincos(2 * math.pi * u)
    level = blend(cosine, ahead, sine, cross(up, ahead))
    return plus(V, speed, blend(2.0 * sqrt(w * (1.0 - w)), level, 1.0 - 2.0 * w, up))


@inline
def _fly_by(V: Vector, W: Vector, planet: int, approach: Lanes, angle: Lanes) -> Vector:
    speed = norm(W)
    half = 1.0 / (
        1.0 + approach * (RADIUS[planet] / GRAVITY[planet]) * speed * speed
    )  # sin(turn/2)
    b1 = scaled(1.0 / speed, W)
    b2 = unit(cross(b1, V))
    sine, cosine = sincos(angle)
    aside = blend(cosine, b2, sine, cross(b1, b2))
    turned = blend(1.0 - 2.0 * half * half, b1, 2.0 * half * sqrt(1.0 - half * half), aside)
    return plus(V, speed, turned)


@kernel
def _fly(p: Mission) -> tuple[Lanes, Lanes]:
    """The manoeuvres' total, +inf where the model is undefined, and the speed on arrival."""
    x, legs, day, total = p.x, len(p.planets) - 1, p.x[0], 0.0
    R, V = ephemeris(p.planets[0], day)
    v = _launch(R, V, x[1], x[2], x[3])
    for k in range(legs):
        planet, time, share = p.planets[k + 1], 86400.0 * x[4 + k], x[4 + legs + k]
        r, v = coast(R, v, share * time)
        day += x[4 + k]
        R, V = ephemeris(planet, day)
        leaving, arriving = lambert(r, R, (1.0 - share) * time)
        total += norm(plus(leaving, -1.0, v))
        W = plus(arriving, -1.0, V)
        if k < legs - 1:
            v = _fly_by(V, W, planet, x[4 + 2 * legs + k], x[3 + 3 * legs + k])
    defined = total + norm(W) < math.inf
    return where(defined, total, math.inf), where(defined, norm(W), math.inf)


@kernel
def _messenger(p: Mission) -> Lanes:
    """The launch is free. Arrival burns into an orbit of pericentre 2640 km, eccentricity 0.704."""
    total, speed = _fly(p)
    circular = GRAVITY[MERCURY] / 2640
    return total + sqrt(speed * speed + 2 * circular) - math.sqrt(1.704 * circular)


@kernel
def _cassini(p: Mission) -> Lanes:
    total, speed = _fly(p)
    return p.x[1] + total + speed


def messenger(dim: int) -> Objective:
    return Mission(_messenger, dim, planets=[EARTH, VENUS, VENUS, *[MERCURY] * 4])


def cassini(dim: int) -> Objective:
    return Mission(_cassini, dim, planets=[EARTH, VENUS, VENUS, EARTH, JUPITER, SATURN])
