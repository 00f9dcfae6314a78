"""`noisy` on the BBOB functions with noise, judged by the true value at the returned point"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import ioh
import numpy as np

import de_core
from benchmarks.timing import header, row

DIM, BUDGETS, INSTANCES = 5, (200, 1000, 5000), range(1, 6)


class Noise(NamedTuple):
    add_to: Callable[[float, float], float]  # an error, given a standard normal number
    mean_factor: float = 1.0  # of the noisy value over the error


# The factors are the moderate and the severe Gaussian noise of the suite bbob-noisy.
NOISES = {
    "+ N(0, 1)": Noise(lambda error, z: error + z),
    "x exp(0.01 N)": Noise(lambda error, z: error * math.exp(0.01 * z), math.exp(0.01**2 / 2)),
    "x exp(N)": Noise(lambda error, z: error * math.exp(z), math.exp(1 / 2)),
}


def one_run(noise: Noise, budget: int, function: int, instance: int, noisy: bool) -> list[float]:
    """Return log10 of the true error, and whether the truth is within two standard errors."""
    problem, rng = (
        ioh.get_problem(function, instance, DIM),
        np.random.default_rng([function, instance]),
    )

    def error_at(x: np.ndarray) -> float:
        return problem(x) - problem.optimum.y

    def objective(x: np.ndarray) -> float:
        return noise.add_to(error_at(x), rng.normal())

    result = de_core.minimize(objective, [(-5, 5)] * DIM, budget=budget, seed=instance, noisy=noisy)
    error = error_at(result.x)
    is_covered = abs(result.fun - noise.mean_factor * error) <= 2 * (result.fun_stderr or 0)
    return [math.log10(max(error, 1e-8)), is_covered]


def main() -> None:
    header("noise", "budget", "true error without, over that with", "better", "worse", "covered")
    warnings.simplefilter("ignore", RuntimeWarning)  # of noise, in the runs without `noisy`
    runs = [(function, instance) for function in range(1, 25) for instance in INSTANCES]
    for name, noise in NOISES.items():
        for budget in BUDGETS:
            plain, noisy = (
                np.array([one_run(noise, budget, *run, is_noisy) for run in runs])
                for is_noisy in (False, True)
            )
            gains = plain[:, 0] - noisy[:, 0]
            counts = (gains > 0).sum(), (gains < 0).sum()
            row(name, budget, f"{10 ** gains.mean():.2f}", *counts, f"{noisy[:, 1].mean():.0%}")
