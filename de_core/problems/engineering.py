"""Five classic engineering designs. Other versions of them are in print, with other optima.

The pressure vessel and the gear train are Sandgren's (1990), the welded beam is Coello's (2000),
the spring is Belegundu's (1982), and the speed reducer is Golinski's (1970).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

from de_core.box import Box
from de_core.jit import Lanes, kernel
from de_core.jit.elementary import cube, square
from de_core.jit.lanes import sqrt
from de_core.problems.problem import Constrained, Definition


@kernel
def pressure_vessel(p: Constrained) -> Lanes:
    shell, head = 0.0625 * p.x[0], 0.0625 * p.x[1]  # plates come in sixteenths of an inch
    radius, length = p.x[2], p.x[3]
    volume = math.pi * square(radius) * length + 4 / 3 * math.pi * cube(radius)
    p.g[0], p.g[1] = 0.0193 * radius - shell, 0.00954 * radius - head
    p.g[2], p.g[3] = 1296000.0 - volume, length - 240.0
    material = 0.6224 * shell * radius * length + 1.7781 * head * square(radius)
    return material + 3.1661 * square(shell) * length + 19.84 * square(shell) * radius


@kernel
def welded_beam(p: Constrained) -> Lanes:
    weld, length, height, width = p.x[0], p.x[1], p.x[2], p.x[3]
    half = square(weld + height) / 4.0
    reach = sqrt(square(length) / 4.0 + half)
    moment = 2 * math.sqrt(2) * weld * length * (square(length) / 12.0 + half)
    direct = 6000.0 / (math.sqrt(2) * weld * length)
    torsion = 6000.0 * (14.0 + length / 2.0) * reach / moment
    bar = 0.04811 * height * width * (14.0 + length)
    buckling = 4.013 * (3e7 / 196) * (height * cube(width) / 6.0)
    p.g[0] = sqrt(square(direct) + direct * torsion * length / reach + square(torsion)) - 13600.0
    p.g[1], p.g[2] = 504000.0 / (width * square(height)) - 30000.0, weld - width
    p.g[3], p.g[4] = 0.10471 * square(weld) + bar - 5.0, 0.125 - weld
    p.g[5] = 2.1952 / (cube(height) * width) - 0.25
    p.g[6] = 6000.0 - buckling * (1.0 - height * math.sqrt(0.625) / 28.0)
    return 1.10471 * square(weld) * length + bar


@kernel
def spring(p: Constrained) -> Lanes:
    wire, coil, turns = p.x[0], p.x[1], p.x[2]
    fourth = square(square(wire))
    shear = (4.0 * square(coil) - wire * coil) / (12566.0 * (coil * cube(wire) - fourth))
    p.g[0] = 1.0 - cube(coil) * turns / (71785.0 * fourth)
    p.g[1] = shear + 1.0 / (5108.0 * square(wire)) - 1.0
    p.g[2], p.g[3] = 1.0 - 140.45 * wire / (square(coil) * turns), (wire + coil) / 1.5 - 1.0
    return (turns + 2.0) * coil * square(wire)


@kernel
def speed_reducer(p: Constrained) -> Lanes:
    face, module, teeth = p.x[0], p.x[1], p.x[2]
    length_1, length_2, shaft_1, shaft_2 = p.x[3], p.x[4], p.x[5], p.x[6]
    pitch, g = module * teeth, p.g
    g[0], g[1] = 27.0 / (face * module * pitch) - 1.0, 397.5 / (face * square(pitch)) - 1.0
    g[2] = 1.93 * cube(length_1) / (pitch * square(square(shaft_1))) - 1.0
    g[3] = 1.93 * cube(length_2) / (pitch * square(square(shaft_2))) - 1.0
    g[4] = sqrt(square(745.0 * length_1 / pitch) + 16.9e6) / (110.0 * cube(shaft_1)) - 1.0
    g[5] = sqrt(square(745.0 * length_2 / pitch) + 157.5e6) / (85.0 * cube(shaft_2)) - 1.0
    g[6], g[7], g[8] = pitch / 40.0 - 1.0, 5.0 * module / face - 1.0, face / (12.0 * module) - 1.0
    g[9], g[10] = (1.5 * shaft_1 + 1.9) / length_1 - 1.0, (1.1 * shaft_2 + 1.9) / length_2 - 1.0
    gears = 0.7854 * face * square(module) * (3.3333 * square(teeth) + 14.9334 * teeth - 43.0934)
    gears -= 1.508 * face * (square(shaft_1) + square(shaft_2))
    shafts = 0.7854 * (length_1 * square(shaft_1) + length_2 * square(shaft_2))
    return gears + 7.4777 * (cube(shaft_1) + cube(shaft_2)) + shafts


@kernel
def gear_train(p: Constrained) -> Lanes:
    return square(1 / 6.931 - p.x[0] * p.x[1] / (p.x[2] * p.x[3]))


def _define(
    title: str,
    function: Callable[[Constrained], Lanes],
    g: int,
    optimum: float,
    bounds: Sequence[tuple[float, float]],
    integers: tuple[int, ...] = (),
) -> Definition:
    dim = len(bounds)
    return Definition(
        title,
        lambda _: Box.of(bounds),
        partial(Constrained, function, g=g),
        (dim,),
        dim,
        lambda _: optimum,
        measure="value",
        inequalities=g,
        integrality=tuple(j in integers for j in range(dim)) if integers else None,
    )


_VESSEL = [(1.0, 99.0)] * 2 + [(10.0, 200.0)] * 2
_BEAM = [(0.1, 2.0), (0.1, 10), (0.1, 10), (0.1, 2)]
_SPRING = [(0.05, 2), (0.25, 1.3), (2, 15)]
_REDUCER = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]

_DESIGNS = {
    "vessel": _define("pressure vessel", pressure_vessel, 4, 6059.714335, _VESSEL, (0, 1)),
    "beam": _define("welded beam", welded_beam, 7, 1.724852309, _BEAM),
    "spring": _define("tension spring", spring, 4, 0.012665232788, _SPRING),
    "spring_whole": _define(
        "the spring with whole turns", spring, 4, 0.012666021011, _SPRING, (2,)
    ),
    "reducer": _define("speed reducer", speed_reducer, 11, 2994.471066, _REDUCER, (2,)),
    "gears": _define("gear train", gear_train, 0, 2.700857149e-12, [(12, 60)] * 4, (0, 1, 2, 3)),
}
DEFINITIONS = {f"engineering_{name}": definition for name, definition in _DESIGNS.items()}
