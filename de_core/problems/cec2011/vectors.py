"""Vectors in space, held in registers."""

from de_core.jit import Lanes, inline
from de_core.jit.lanes import fma, sqrt

Vector = tuple[Lanes, Lanes, Lanes]


@inline
def dot(u: Vector, v: Vector) -> Lanes:
    return fma(u[0], v[0], fma(u[1], v[1], u[2] * v[2]))


@inline
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inline
def norm(u: Vector) -> Lanes:
    return sqrt(dot(u, u))


@inline
def scaled(a: Lanes, u: Vector) -> Vector:
    return a * u[0], a * u[1], a * u[2]


@inline
def unit(u: Vector) -> Vector:
    return scaled(1.0 / norm(u), u)


@inline
def plus(u: Vector, a: Lanes, v: Vector) -> Vector:
    """u + a v"""
    return fma(a, v[0], u[0]), fma(a, v[1], u[1]), fma(a, v[2], u[2])


@inline
def blend(a: Lanes, u: Vector, b: Lanes, v: Vector) -> Vector:
    """a u + b v"""
    return plus(scaled(a, u), b, v)
