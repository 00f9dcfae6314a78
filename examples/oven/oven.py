"""A drying oven: how many trays, what air flow and which fuel earn the most in an hour?"""

import math

HEAT = {"gas": 9.0, "wood": 4.5, "coal": 7.0}  # kW
PRICE = {"gas": 6.0, "wood": 1.5, "coal": 3.0}


def profit(trays: int, rate: float, fuel: str) -> float:
    dried = trays * (1 - math.exp(-rate * HEAT[fuel] / trays))
    return 5 * dried - 0.4 * trays - rate**2 - PRICE[fuel]


def limits(trays: int, rate: float, fuel: str) -> list[float]:
    """Each must be at most 0."""
    temperature = 20 + 30 * HEAT[fuel] / (trays + rate)
    return [temperature - 45, rate - 1.5]
