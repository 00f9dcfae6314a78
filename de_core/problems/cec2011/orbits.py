"""Motion around the Sun, in km, s and radians: coasting, and Lambert's problem.

Iterations freeze each lane when it converges, so a value does not depend on its neighbours.
"""

import math

from de_core.jit import Lanes, Mask, inline, kernel
from de_core.jit.elementary import asinh, atan2, cos, exp, log, sincos
from de_core.jit.lanes import fma, rint, some, sqrt, where
from de_core.problems.cec2011.vectors import Vector, blend, cross, dot, norm, plus, scaled, unit

SUN = 1.32712428e11


@kernel
def eccentric_anomaly(M: Lanes, e: Lanes, needed: Mask) -> tuple[Lanes, Lanes]:
    """The sine and cosine of the root of E - e sin E = M, by Halley's method within a bracket."""
    M = fma(rint(M * (1 / math.tau)), -math.tau, M)
    E, low, high = M, M - e, M + e
    sine = cosine = 0.0
    for _ in range(60):
        s, c = sincos(E)
        excess, slope = E - e * s - M, 1.0 - e * c
        step = excess * slope / (slope * slope - 0.5 * excess * e * s)
        rest = 1.0 - 0.5 * step * step  # the last step is so small that a short series turns by it
        sine = where(needed, s * rest - c * step, sine)
        cosine = where(needed, c * rest + s * step, cosine)
        needed &= (abs(step) > 1e-6 * slope) | (abs(excess) > 1e-5)
        if not some(needed):
            break
        low, high = where(excess < 0.0, E, low), where(excess > 0.0, E, high)
        E = where((E - step >= low) & (E - step <= high), E - step, 0.5 * (low + high))
    return sine, cosine


@inline
def on_ellipse(
    a: Lanes, e: Lanes, sine: Lanes, cosine: Lanes, P: Vector, Q: Vector
) -> tuple[Vector, Vector]:
    flat, speed = sqrt(1.0 - e * e), sqrt(SUN / a) / (1.0 - e * cosine)
    position = blend(a * (cosine - e), P, a * flat * sine, Q)
    return position, blend(-speed * sine, P, speed * flat * cosine, Q)


@inline
def _official_hyperbolic_angle(N: Lanes, e: Lanes, needed: Mask) -> Lanes:
    """The official code solves the elliptic equation here. That is not physical and can have
    several roots, so its unguarded Newton iteration is part of the benchmark."""
    zeta = N + e * cos(N)
    for _ in range(100):
        s, c = sincos(zeta)
        step = (zeta - e * s - N) / (1.0 - e * c)
        zeta -= where(needed, step, 0.0)
        needed &= abs(step) > 1e-10
        if not some(needed):
            break
    return zeta


@inline
def _either(mask: Mask, u: Vector, v: Vector) -> Vector:
    return where(mask, u[0], v[0]), where(mask, u[1], v[1]), where(mask, u[2], v[2])


@kernel
def coast(r: Vector, v: Vector, time: Lanes) -> tuple[Vector, Vector]:
    h, distance = cross(r, v), norm(r)
    pointer = blend(1 / SUN, cross(v, h), -1.0 / distance, r)
    e = norm(pointer)
    P = scaled(1.0 / e, pointer)
    Q = cross(unit(h), P)
    a = 1.0 / abs(2.0 / distance - dot(v, v) * (1 / SUN))
    speed = sqrt(SUN / a)
    swept, S = speed / a * time, dot(r, v) / (speed * a)
    sine, cosine = eccentric_anomaly(atan2(S, 1.0 - distance / a) - S + swept, e, e < 1.0)
    r, v = on_ellipse(a, e, sine, cosine, P, Q)
    if some(e > 1.0):
        sine, cosine = sincos(_official_hyperbolic_angle(S - asinh(S / e) + swept, e, e > 1.0))
        steep, speed = sqrt(e * e - 1.0), speed / (e - cosine)
        r = _either(e > 1.0, blend(a * (e - 1.0 / cosine), P, a * steep * sine / cosine, Q), r)
        v = _either(e > 1.0, blend(-speed * sine, P, speed * steep, Q), v)
    return r, v


@inline
def _flight_time(xi: Lanes, y: Lanes, lam: Lanes, needed: Mask) -> Lanes:
    gap, d = 1.0 - xi * xi, y - lam * xi
    q = sqrt(abs(gap))
    psi = atan2(d * q, xi * y + lam * gap)
    if some(needed & (xi > 1.0)):
        psi = where(xi > 1.0, asinh(d * q), psi)
    time = (psi / q - xi + lam * y) / gap
    parabolic = abs(xi - 1.0) < 0.01
    if some(needed & parabolic):  # the closed form cancels there
        z, term, series = 0.5 * (1.0 - lam - xi * d), 1.0, 1.0
        for j in range(12):
            term *= z * ((j + 3) / (j + 2.5))
            series += term
        time = where(parabolic, 2 / 3 * d * d * d * series + 2.0 * lam * d, time)
    return time


@inline
def _first_guess(goal: Lanes, lam: Lanes, ratio: Lanes) -> Lanes:
    cube = lam * lam * lam
    F0, F1 = atan2(sqrt(ratio), lam) + lam * sqrt(ratio), 2 / 3 * (1.0 - cube)
    fast = 1.0 + 2.5 * F1 * (F1 - goal) / (goal * (1.0 - cube * lam * lam))
    power = where(goal >= F0, -2 / 3, math.log(2) / log(F1 / F0))
    return where(goal <= F1, fast, exp(power * log(goal / F0)) - 1.0)


@kernel
def _solve(goal: Lanes, lam: Lanes, ratio: Lanes) -> Lanes:
    """Lancaster and Blanchard's variable for the flight time `goal`, by Halley's method."""
    xi, cube = _first_guess(goal, lam, ratio), lam * lam * lam
    low, high, needed = -1.0, math.inf, goal > 0.0
    for _ in range(60):
        y = sqrt(ratio + lam * lam * xi * xi)
        time = _flight_time(xi, y, lam, needed)
        per_gap, per_y, parabolic = 1.0 / (1.0 - xi * xi), 1.0 / y, abs(xi - 1.0) < 1e-6
        slope = (3.0 * time * xi - 2.0 + 2.0 * cube * xi * per_y) * per_gap
        bend = (
            3.0 * time + 5.0 * xi * slope + 2.0 * ratio * cube * per_y * per_y * per_y
        ) * per_gap
        slope = where(parabolic, -0.4 * (1.0 - cube * lam * lam), slope)
        excess = time - goal
        step = excess * slope / (slope * slope - where(parabolic, 0.0, 0.5 * excess * bend))
        low, high = where(excess > 0.0, xi, low), where(excess < 0.0, xi, high)
        halved = where(high < math.inf, 0.5 * (low + high), 2.0 * low + 2.0)
        moved = where((xi - step >= low) & (xi - step <= high), xi - step, halved)
        unsettled = abs(step) > 1e-7 * (1.0 + xi)
        xi = where(needed, moved, xi)
        needed &= unsettled
        if not some(needed):
            break
    return where(goal > 0.0, xi, math.nan)


@kernel
def lambert(r1: Vector, r2: Vector, time: Lanes) -> tuple[Vector, Vector]:
    """The velocities at both ends of the prograde arc without a full revolution.

    The formulation is that of Izzo, "Revisiting Lambert's problem", 2015.
    """
    rho1, rho2, chord = norm(r1), norm(r2), norm(plus(r2, -1.0, r1))
    u1, u2 = scaled(1.0 / rho1, r1), scaled(1.0 / rho2, r2)
    s, mean, normal = 0.5 * (rho1 + rho2 + chord), sqrt(rho1 * rho2), cross(r1, r2)
    sense = where(normal[2] > 0.0, 1.0, -1.0)
    lam = sense * mean * norm(plus(u1, 1.0, u2)) / (2.0 * s)
    xi = _solve(time * sqrt(2 * SUN / (s * s * s)), lam, chord / s)
    y = sqrt(chord / s + lam * lam * xi * xi)
    G, kappa = sqrt(0.5 * SUN * s), (rho1 - rho2) / chord
    across = mean * norm(plus(u1, -1.0, u2)) / chord * (y + lam * xi) * sense / norm(normal)
    less, more = lam * y - xi, kappa * (lam * y + xi)
    return (
        scaled(G / rho1, blend(less - more, u1, across, cross(normal, u1))),
        scaled(G / rho2, blend(-less - more, u2, across, cross(normal, u2))),
    )
