"""The CEC2005 suite, F1-F25: Suganthan et al., KanGAL report 2005005.

Where the report and the organisers' programs disagree,
docs/reference/problems-cec.md says which we follow.
"""

import math
from collections.abc import Callable
from functools import partial

from de_core.box import Box
from de_core.problems.cec2005.composition import composition
from de_core.problems.cec2005.single import schwefel_26, schwefel_213, shifted
from de_core.problems.problem import Definition, Objective

_Build = Callable[[int, int], Objective]
_NOISY, _UNBOUNDED = (4, 17, 24, 25), (7, 25)
_FUNCTIONS: list[tuple[str, _Build, float, float, float]] = [  # with the range and the bias
    ("shifted sphere", shifted, -100, 100, -450),
    ("shifted Schwefel 1.2", shifted, -100, 100, -450),
    ("shifted rotated elliptic", shifted, -100, 100, -450),
    ("F2 with noise", shifted, -100, 100, -450),
    ("Schwefel 2.6, optimum on the bounds", schwefel_26, -100, 100, -310),
    ("shifted Rosenbrock", shifted, -100, 100, 390),
    ("shifted rotated Griewank, unbounded", shifted, 0, 600, -180),
    ("shifted rotated Ackley, optimum on the bounds", shifted, -32, 32, -140),
    ("shifted Rastrigin", shifted, -5, 5, -330),
    ("shifted rotated Rastrigin", shifted, -5, 5, -330),
    ("shifted rotated Weierstrass", shifted, -0.5, 0.5, 90),
    ("Schwefel 2.13", schwefel_213, -math.pi, math.pi, -460),
    ("shifted expanded Griewank of Rosenbrock", shifted, -3, 1, -130),
    ("shifted rotated expanded Scaffer F6", shifted, -100, 100, -300),
    ("hybrid composition 1", composition, -5, 5, 120),
    ("rotated F15", composition, -5, 5, 120),
    ("F16 with noise", composition, -5, 5, 120),
    ("rotated hybrid composition 2", composition, -5, 5, 10),
    ("F18 with a narrow basin", composition, -5, 5, 10),
    ("F18, optimum on the bounds", composition, -5, 5, 10),
    ("rotated hybrid composition 3", composition, -5, 5, 360),
    ("F21, ill-conditioned", composition, -5, 5, 360),
    ("F21, not continuous", composition, -5, 5, 360),
    ("rotated hybrid composition 4", composition, -5, 5, 260),
    ("F24, unbounded", composition, 2, 5, 260),
]


def _define(k: int, title: str, build: _Build, low: float, high: float, bias: float) -> Definition:
    return Definition(
        title,
        partial(Box.cube, low, high, bounded=k not in _UNBOUNDED),
        partial(build, k),
        dims=(2, 10, 30, 50, 100) if k <= 14 else (2, 10, 30, 50),
        default_dim=10,
        optimum=lambda dim: float(bias),
        bias=float(bias),
        noisy=k in _NOISY,
    )


DEFINITIONS = {f"cec2005_f{k:02}": _define(k, *row) for k, row in enumerate(_FUNCTIONS, 1)}
