"""The ten bound-constrained CEC2011 problems: Das and Suganthan, technical report, 2010.

Published results come from the official MATLAB code, so these compute what that code computes,
mistakes included. docs/reference/problems-cec.md lists where it departs from the report.
"""

import math
from collections.abc import Callable

from de_core.box import Box
from de_core.problems.cec2011 import antenna, atoms, reactors, signals, trajectories
from de_core.problems.problem import Definition, Objective


def _define(
    title: str,
    build: Callable[[int], Objective],
    bounds: list[tuple[float, float]],
    proved: float | None = None,
) -> Definition:
    dim = len(bounds)
    optimum = None if proved is None else lambda dim: proved
    return Definition(
        title, lambda dim: Box.of(bounds), build, (dim,), dim, optimum, measure="value"
    )


DEFINITIONS = {
    "cec2011_t01": _define("FM sound wave", signals.sound_wave, [(-6.4, 6.35)] * 6, proved=0.0),
    "cec2011_t02": _define("Lennard-Jones cluster", atoms.lennard_jones, atoms.BOUNDS),
    "cec2011_t03": _define("catalyst blend", reactors.catalyst, [(0.6, 0.9)]),
    "cec2011_t04": _define("stirred tank reactor", reactors.stirred_tank, [(0, 5)]),
    "cec2011_t05": _define("Tersoff potential, Si(B)", atoms.silicon_b, atoms.BOUNDS),
    "cec2011_t06": _define("Tersoff potential, Si(C)", atoms.silicon_c, atoms.BOUNDS),
    "cec2011_t07": _define("radar polyphase code", signals.radar, [(0, math.tau)] * 20, proved=0.5),
    "cec2011_t10": _define("circular antenna array", antenna.array, antenna.BOUNDS),
    "cec2011_t12": _define("Messenger trajectory", trajectories.messenger, trajectories.MESSENGER),
    "cec2011_t13": _define("Cassini 2 trajectory", trajectories.cassini, trajectories.CASSINI),
}
