"""A counter-based generator: draw n is SplitMix64's mix of the seed plus n increments.

No draw depends on the one before, so eight can be made at once. The constants are those of
Steele, Lea and Flood, "Fast splittable pseudorandom number generators", OOPSLA 2014.
"""

import math
from typing import Any

from llvmlite import ir
from numba.core import types

from de_core.errors import InputError
from de_core.jit import Floats, Lanes, Struct, inline, kernel
from de_core.jit.elementary import log, sincos
from de_core.jit.lanes import DOUBLES, WORDS, blocks, primitive, spread, sqrt, zeros
from de_core.jit.types import LANES, WIDTH

_INCREMENT = 0x9E3779B97F4A7C15 - 2**64
_WORD = ir.IntType(64)


class Random(Struct):
    """The state of the generator, which kernels find in `s.rng`."""

    counter: int  # the seed, plus an increment for each draw
    normals: Floats  # standard normal draws, which are made many at a time
    normals_left: int  # how many of those have not been used

    def __init__(self, seed: int) -> None:
        super().__init__(counter=seed, normals=zeros(1, 16 * WIDTH)[0])


def _mix(builder: Any, z: Any) -> Any:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = builder.mul(builder.xor(z, builder.lshr(z, z.type(shift))), z.type(factor))
    return builder.xor(z, builder.lshr(z, z.type(31)))


def _to_unit(builder: Any, bits: Any, kind: Any) -> Any:
    one_to_two = builder.or_(builder.lshr(bits, bits.type(12)), bits.type(0x3FF << 52))
    return builder.fsub(builder.bitcast(one_to_two, kind), kind(1.0))


def _eight(builder: Any, counter: Any) -> Any:
    steps = WORDS([(k + 1) * _INCREMENT % 2**64 for k in range(WIDTH)])
    return _mix(builder, builder.add(spread(builder, counter), steps))


def _flips(builder: Any, counter: Any, limit: Any) -> Any:
    """Which of sixteen 31-bit numbers are below the limit, as the low bits of an integer."""
    halves = ir.VectorType(ir.IntType(32), 2 * WIDTH)
    draws = builder.lshr(builder.bitcast(_eight(builder, counter), halves), halves(1))
    limits = builder.bitcast(spread(builder, builder.mul(limit, _WORD(2**32 + 1))), halves)
    below = builder.icmp_unsigned("<", draws, limits)
    return builder.zext(builder.bitcast(below, ir.IntType(2 * WIDTH)), _WORD)


def _scale(builder: Any, bits: Any, n: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(bits, wide), builder.zext(n, wide))
    return builder.trunc(builder.lshr(product, wide(64)), _WORD)


# These wrap round, which Numba's own signed arithmetic does not promise.
_BINARY = types.int64(types.int64, types.int64)
_skip = primitive(_BINARY, lambda b, c, n: b.add(c, b.mul(n, _WORD(_INCREMENT))))
_whole_part, _fraction = primitive(_BINARY, _scale), primitive(_BINARY, ir.IRBuilder.mul)
_bits_at, _flips_after = primitive(types.int64(types.int64), _mix), primitive(_BINARY, _flips)
_unit_at = primitive(
    types.float64(types.int64), lambda b, c: _to_unit(b, _mix(b, c), ir.DoubleType())
)
_units_after = primitive(LANES(types.int64), lambda b, c: _to_unit(b, _eight(b, c), DOUBLES))


@inline
def uniform(rng: Random) -> float:
    """Return a uniform draw from [0, 1)."""
    rng.counter = _skip(rng.counter, 1)
    return _unit_at(rng.counter)


@inline
def uniforms(rng: Random) -> Lanes:
    """Return eight uniform draws from [0, 1)."""
    draws = _units_after(rng.counter)
    rng.counter = _skip(rng.counter, WIDTH)
    return draws


@inline
def skip(rng: Random, draws: int) -> None:
    """Leave out so many draws."""
    rng.counter = _skip(rng.counter, draws)


@inline
def integer(rng: Random, n: int) -> int:
    """Return one of 0, ..., n - 1."""
    rng.counter = _skip(rng.counter, 1)
    return _whole_part(_bits_at(rng.counter), n)


@inline
def coin_flips(rng: Random, p: float) -> int:
    """Return sixteen bits, each set with probability p (to within 2^-31)."""
    flips = _flips_after(rng.counter, min(max(int(p * 2**31), 0), 2**31))
    rng.counter = _skip(rng.counter, WIDTH)
    return flips


@inline
def three_others(rng: Random, n: int, i: int) -> tuple[int, int, int]:
    """Return three distinct ones of 0, ..., n - 1, none of them i.

    Each is drawn from those that are left, and then stepped over the ones taken, without a branch.
    The second comes from the fraction that the first leaves of the same 64 bits.
    """
    rng.counter = _skip(rng.counter, 1)
    bits = _bits_at(rng.counter)
    a, b = _whole_part(bits, n - 1), _whole_part(_fraction(bits, n - 1), n - 2)
    c = integer(rng, n - 3)
    c += c >= b
    b, c = b + (b >= a), c + (c >= a)
    return a + (a >= i), b + (b >= i), c + (c >= i)


@kernel
def _require_one_free(n: int, taken: tuple[int, ...]) -> None:
    for r in range(n):
        if r not in taken:
            return
    raise InputError("the population has too few members for the donors that the algorithm draws.")


@inline
def other(rng: Random, n: int, taken: tuple[int, ...]) -> int:
    """Return one of 0, ..., n - 1 that is not in the tuple `taken`."""
    while True:
        r = integer(rng, n)
        if r not in taken:
            return r
        if n <= len(taken):
            _require_one_free(n, taken)


@inline
def chance(rng: Random, p: float) -> bool:
    """Return True with probability p. At p = 0 nothing is drawn, so later draws stay the same."""
    return p > 0 and uniform(rng) < p


@kernel
def roulette(rng: Random, probabilities: Floats) -> int:
    """Return an index, each with its probability. The probabilities must sum to 1."""
    u, choice = uniform(rng), 0
    for k in range(len(probabilities) - 1):
        u -= probabilities[k]
        choice += u >= 0
    return choice


@inline
def box_muller(u: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """Return two standard normal draws for two uniform ones."""
    radius = sqrt(-2.0 * log(1.0 - u))
    sine, cosine = sincos(2 * math.pi * v)
    return radius * sine, radius * cosine


@kernel
def _refill(rng: Random) -> None:
    normals = blocks(rng.normals)
    for j in range(0, len(normals), 2):
        normals[j], normals[j + 1] = box_muller(uniforms(rng), uniforms(rng))
    rng.normals_left = len(rng.normals)


@inline
def normal(rng: Random, mean: float, deviation: float) -> float:
    """Return a normal draw."""
    if rng.normals_left == 0:
        _refill(rng)
    rng.normals_left -= 1
    return mean + deviation * rng.normals[rng.normals_left]


@inline
def cauchy(rng: Random, centre: float, scale: float) -> float:
    """Return a Cauchy draw."""
    return centre + normal(rng, 0.0, scale) / normal(rng, 0.0, 1.0)
