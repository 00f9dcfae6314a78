"""Yao, Liu and Lin's f01-f13 (IEEE TEVC 3(2), 1999), and the two functions of Hu et al. 2013."""

from collections.abc import Callable
from functools import partial

from de_core.box import Box
from de_core.jit import Lanes
from de_core.problems.classic import kernels
from de_core.problems.problem import Definition, Objective

_SCHWEFEL_MINIMUM = -418.982887272433706  # per variable; the usual -418.9829 misses a 1e-8 target


def _define(
    title: str,
    function: Callable[[Objective], Lanes],
    bound: float,
    dim: int = 30,
    minimum: float = 0.0,
) -> Definition:
    return Definition(
        title,
        partial(Box.cube, -bound, bound),
        partial(Objective, function),
        dims=(1,) if function is kernels.deceptive else None,
        default_dim=dim,
        optimum=lambda dim: minimum * dim,
        noisy=function is kernels.quartic,
    )


DEFINITIONS = {
    "yao_f01": _define("sphere", kernels.sphere, 100),
    "yao_f02": _define("Schwefel 2.22", kernels.schwefel_222, 10),
    "yao_f03": _define("Schwefel 1.2", kernels.schwefel_12, 100),
    "yao_f04": _define("Schwefel 2.21", kernels.schwefel_221, 100),
    "yao_f05": _define("Rosenbrock", kernels.rosenbrock, 30),
    "yao_f06": _define("step", kernels.step, 100),
    "yao_f07": _define("quartic with noise", kernels.quartic, 1.28),
    "yao_f08": _define("Schwefel 2.26", kernels.schwefel_226, 500, minimum=_SCHWEFEL_MINIMUM),
    "yao_f09": _define("Rastrigin", kernels.rastrigin, 5.12),
    "yao_f10": _define("Ackley", kernels.ackley, 32),
    "yao_f11": _define("Griewank", kernels.griewank, 600),
    "yao_f12": _define("penalised 1", kernels.penalised_1, 50),
    "yao_f13": _define("penalised 2", kernels.penalised_2, 50),
    "deceptive": _define("DE's deceptive function", kernels.deceptive, 10, dim=1, minimum=-3.0),
    "rastrigin": _define("Rastrigin, by default in 2-D", kernels.rastrigin, 5.12, dim=2),
}
