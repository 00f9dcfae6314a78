"""Rules that choose among strategies from their rewards."""

import math

import numpy as np

from de_core.jit import Floats, Struct, inline, kernel
from de_core.operators.random import Random, integer


class Selector(Struct):
    quality: Floats
    probabilities: Floats
    uses: Floats

    def __init__(self, strategies: int) -> None:
        quality, uses = np.zeros((2, strategies))
        even = np.full(strategies, 1 / strategies)
        super().__init__(quality=quality, probabilities=even, uses=uses)


@inline
def _update_quality(selector: Selector, rewards: Floats, alpha: float) -> float:
    total = 0.0
    for a in range(len(rewards)):
        selector.quality[a] += alpha * (rewards[a] - selector.quality[a])
        total += selector.quality[a]
    return total


@kernel
def probability_matching(selector: Selector, rewards: Floats, alpha: float, p_min: float) -> None:
    """Probabilities in proportion to quality, above a floor."""
    total = _update_quality(selector, rewards, alpha)
    if total > 0:
        for a in range(len(rewards)):
            share = selector.quality[a] / total
            selector.probabilities[a] = p_min + (1 - len(rewards) * p_min) * share


@kernel
def adaptive_pursuit(
    selector: Selector, rng: Random, rewards: Floats, alpha: float, beta: float, p_min: float
) -> None:
    """Move the best strategy's probability towards the most, and the others' to the floor."""
    if _update_quality(selector, rewards, alpha) == 0:
        return
    leader, ties = 0, 1
    for a in range(1, len(rewards)):
        if selector.quality[a] >= selector.quality[leader]:
            ties = ties + 1 if selector.quality[a] == selector.quality[leader] else 1
            leader = a if integer(rng, ties) == 0 else leader
    for a in range(len(rewards)):
        goal = 1 - (len(rewards) - 1) * p_min if a == leader else p_min
        selector.probabilities[a] += beta * (goal - selector.probabilities[a])


@kernel
def ucb_choose(selector: Selector, exploration: float) -> int:
    """The highest upper confidence bound. A use counts at once, so one generation mixes."""
    spread = 2 * math.log(max(selector.uses.sum(), 1.0))
    choice, highest = 0, -1.0
    for a in range(len(selector.uses)):
        bound = math.inf
        if selector.uses[a] > 0:
            bound = selector.quality[a] + exploration * math.sqrt(spread / selector.uses[a])
        if bound > highest:
            choice, highest = a, bound
    selector.uses[choice] += 1
    return choice


@kernel
def ucb_reward(selector: Selector, rewards: Floats, uses: Floats) -> None:
    """Fold in one reward for each of the latest `uses` of each strategy."""
    for a in range(len(rewards)):
        if uses[a] > 0:
            selector.quality[a] += (rewards[a] - selector.quality[a]) * uses[a] / selector.uses[a]
