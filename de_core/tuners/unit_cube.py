"""The unit cube that a tuner searches, which has a gene for each variable, active or not."""

import math

import numpy as np

from de_core.jit import Floats, Ints, Matrix, Struct, inline, kernel
from de_core.space import Space

_INACTIVE_NUMBER, _INACTIVE_CHOICE = 0.5, -1.0  # what a model sees


class UnitCube(Struct):
    """The search box, scaled to the unit cube, and the variables' kinds and conditions."""

    lower: Floats  # of the search box
    width: Floats
    highest: Floats  # the user's upper bounds
    integer: Ints
    log: Ints
    unordered: Ints
    rules: Matrix  # a variable, a parent, and the parent's listed values; parents come first

    def __init__(self, space: Space) -> None:
        box, variables = space.search_box, space.variables
        conditions = variables.conditions
        rules = [
            [j, parent, *sorted(values)]
            for j in conditions.order
            for parent, values in conditions.rules[j].items()
        ]
        table = np.full((len(rules), max(map(len, rules), default=0)), math.nan)
        for row, rule in zip(table, rules, strict=True):
            row[: len(rule)] = rule
        super().__init__(
            lower=box.lower,
            width=box.upper - box.lower,
            highest=space.rounded_box.upper,
            integer=variables.integer,
            log=variables.log,
            unordered=variables.unordered,
            rules=table,
        )


@inline
def _whole_value(cube: UnitCube, j: int, gene: float) -> float:
    """Return the value of an integer or the position of a choice, as the engine decodes it."""
    y = cube.lower[j] + gene * cube.width[j]
    return min(np.floor(math.exp(y) if cube.log[j] else y), cube.highest[j])


@kernel
def model_inputs(cube: UnitCube, genes: Matrix) -> Matrix:
    """Return rows of genes as a model sees them. Two rows are equal if they are the same point.

    An integer is moved to the middle of its share, and an inactive variable to a constant.
    """
    count, dim = genes.shape
    inputs, whole, active = np.empty((count, dim)), np.empty(dim), np.empty(dim, np.bool_)
    for k in range(count):
        for j in range(dim):
            active[j] = cube.width[j] > 0
            inputs[k, j] = genes[k, j]
            if cube.integer[j]:
                whole[j] = _whole_value(cube, j, genes[k, j])
                middle = math.log(whole[j] + 0.5) if cube.log[j] else whole[j] + 0.5
                inputs[k, j] = (middle - cube.lower[j]) / cube.width[j]
        for rule in cube.rules:
            parent, is_listed = int(rule[1]), False
            for i in range(2, len(rule)):
                is_listed |= rule[i] == whole[parent]
            active[int(rule[0])] &= active[parent] and is_listed
        for j in range(dim):
            if not active[j]:
                inputs[k, j] = _INACTIVE_CHOICE if cube.unordered[j] else _INACTIVE_NUMBER
    return inputs
