"""The constrained CEC2006 problems: Liang et al., technical report, 18 September 2006.

They compute what the official code computes. The optima are the best known values, and use the
tolerance of 1e-4 in the equalities.
"""

from collections.abc import Callable, Sequence
from functools import partial

from de_core.box import Box
from de_core.jit import Lanes
from de_core.problems.cec2006 import closed_forms as c
from de_core.problems.cec2006 import processes as p
from de_core.problems.problem import Constrained, Definition


def _define(
    title: str,
    function: Callable[[Constrained], Lanes],
    g: int,
    h: int,
    optimum: float,
    bounds: Sequence[tuple[float, float]],
) -> Definition:
    build, dim = partial(Constrained, function, g=g, h=h), len(bounds)
    return Definition(
        title,
        lambda _: Box.of(bounds),
        build,
        (dim,),
        dim,
        lambda _: optimum,
        inequalities=g,
        equalities=h,
    )


_G16 = [(704.4148, 906.3855), (68.6, 288.88), (0, 134.75), (193, 287.0966), (25, 84.1988)]
_G17 = [(0, 400), (0, 1000), (340, 420), (340, 420), (-1000, 1000), (0, 0.5236)]
_G21 = [(0, 1000), (0, 40), (0, 40), (100, 300), (6.3, 6.7), (5.9, 6.4), (4.5, 6.25)]
_G22 = [(0.0, 2e4)] + [(0.0, 1e6)] * 3 + [(0.0, 4e7)] * 3
_G22 += [(100, 299.99), (100, 399.99), (100.01, 300), (100, 400), (100, 600), *[(0, 500)] * 3]
_G22 += [(0.01, 300), (0.01, 400), *[(-4.7, 6.25)] * 5]
_G23 = [(0.0, float(upper)) for upper in (300, 300, 100, 200, 100, 300, 100, 200)] + [(0.01, 0.03)]

_PROBLEMS = [
    _define("quadratic", c.g01, 9, 0, -15, [*[(0, 1)] * 9, *[(0, 100)] * 3, (0, 1)]),
    _define("Keane's bump", c.g02, 2, 0, -0.8036191041, [(0, 10)] * 20),
    _define("product on a sphere", c.g03, 0, 1, -1.0005001, [(0, 1)] * 10),
    _define("quadratic", c.g04, 6, 0, -30665.5386717833, [(78, 102), (33, 45), *[(27, 45)] * 3]),
    _define("cubic", c.g05, 2, 3, 5126.4967140071, [*[(0, 1200)] * 2, *[(-0.55, 0.55)] * 2]),
    _define("cubic on a crescent", c.g06, 2, 0, -6961.8138755802, [(13, 100), (0, 100)]),
    _define("quadratic", c.g07, 8, 0, 24.3062090682, [(-10, 10)] * 10),
    _define("sines", c.g08, 2, 0, -0.0958250414, [(0, 10)] * 2),
    _define("polynomial", c.g09, 4, 0, 680.6300573744, [(-10, 10)] * 7),
    _define(
        "linear", c.g10, 6, 0, 7049.2480205287, [(100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5]
    ),
    _define("quadratic on a parabola", c.g11, 0, 1, 0.7499, [(-1, 1)] * 2),
    _define("quadratic in 729 balls", c.g12, 1, 0, -1, [(0, 10)] * 3),
    _define("exponential", c.g13, 0, 3, 0.053941514, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
    _define("logarithmic", p.g14, 0, 3, -47.7648884595, [(0, 10)] * 10),
    _define("quadratic", c.g15, 0, 2, 961.71502229, [(0, 10)] * 3),
    _define("nonlinear", p.g16, 38, 0, -1.9051552585, _G16),
    _define("piecewise", p.g17, 0, 4, 8853.5396748065, _G17),
    _define("quadratic", c.g18, 13, 0, -0.8660254038, [*[(-10, 10)] * 8, (0, 20)]),
    _define("cubic", p.g19, 5, 0, 32.6555929502, [(0, 10)] * 15),
    _define("linear; no feasible point is known", p.g20, 6, 14, 0.2049794003, [(0, 10)] * 24),
    _define("linear", p.g21, 1, 5, 193.72451007, _G21),
    _define("linear", p.g22, 1, 19, 236.430975504, _G22),
    _define("linear", p.g23, 2, 4, -400.0551, _G23),
    _define("linear under quartics", c.g24, 2, 0, -5.5080132716, [(0, 3), (0, 4)]),
]
DEFINITIONS = {f"cec2006_g{number:02}": found for number, found in enumerate(_PROBLEMS, 1)}
