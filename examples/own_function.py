"""Minimise your own function: python examples/own_function.py"""

import numpy as np

import delab

TIMES = np.linspace(0, 10, 50)
MEASURED = 2.5 * np.exp(-0.3 * TIMES) * np.cos(4.0 * TIMES)


def misfit(x):
    amplitude, damping, frequency = x
    model = amplitude * np.exp(-damping * TIMES) * np.cos(frequency * TIMES)
    return ((model - MEASURED) ** 2).sum()


if __name__ == "__main__":
    result = delab.minimize(misfit, [(0, 10), (0, 2), (0, 10)], budget=3000, seed=0)
    print(result.x.round(3), result.message)
