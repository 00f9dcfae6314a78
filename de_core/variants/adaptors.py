"""The kernel that fetches a function's arguments, calls it, and checks and stores its result.

Each function has its own arguments, so this kernel is written as text. Only the fragments of
`steps` go into that text, and nothing of the user's.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.core import types

from de_core.errors import InputError
from de_core.jit import Floats, Kernel, Lanes, inline, kernel
from de_core.jit.lanes import blocks, lane_numbers, natural, row, some, where
from de_core.jit.types import WIDTH
from de_core.operators.population import Population, progress
from de_core.variants.context import Context
from de_core.variants.generator import generator_of
from de_core.variants.steps import Input, Step

_AT_ONCE = """
def adaptor(s: Population, c: Context) -> None:
    result = function({arguments})
    if not {step.store}:
        raise BadResult(MESSAGE, "{step.found}", {step.found_values})
"""
_BY_BLOCKS = """
def adaptor(s: Population, c: Context) -> None:
    for j in range(len(blocks(s.lower))):
        if not store_block(s, j, function({arguments})):
            raise BadResult(MESSAGE, "a NaN")
"""


class BadResult(InputError):
    """A function's result breaks its rule. Compiled code cannot format the values, so this does."""

    def __init__(self, message: str, found: str = "", *values: float) -> None:
        super().__init__(
            f"{message}, but it returned {found.format(*values)}." if found else message
        )


@inline
def point(s: Population, i: int) -> Floats:
    return s.points[np.uint64(i)]


@inline
def block(vector: Floats, j: int) -> Lanes:
    return blocks(vector)[natural(j)]


@inline
def store_block(s: Population, j: int, values: Lanes) -> bool:
    """Write eight coordinates of the mutant, and keep the row's padding at zero."""
    values = where(lane_numbers() < s.dim - j * WIDTH, values, 0.0)
    row(s.points, s.spare)[natural(j)] = values
    return not some(values != values)


@inline
def store_vector(s: Population, destination: Floats, values: Any) -> bool:
    """Copy the values, and return whether there is one for each variable and none is NaN."""
    if len(values) != s.dim:
        return False
    has_nan = False
    for j in range(s.dim):
        destination[j] = values[j]
        has_nan |= math.isnan(destination[j])
    return not has_nan


@kernel
def count_nan(values: Any) -> int:
    count = 0
    for value in values:
        count += math.isnan(value)
    return count


@inline
def store_parameters(c: Context, F: float, CR: float) -> bool:
    """Keep F and CR for this trial, and return whether both are allowed."""
    c.F, c.CR = F, CR
    return 0 < F < math.inf and 0 <= CR <= 1


@inline
def store_size(s: Population, c: Context, size: float) -> bool:
    """Keep the next size, and return whether it neither grows nor looks like a share."""
    c.next_size = size
    is_a_share = s.generation == 1 and size <= 1
    return size < s.size + 0.5 and not is_a_share


_SCOPE: dict[str, Any] = {
    "__name__": "adaptor",  # not one of delab's modules, whose kernels are kept on disk
    "BadResult": BadResult,
    "Context": Context,
    "Population": Population,
    "block": block,
    "blocks": blocks,
    "count_nan": count_nan,
    "generator_of": generator_of,
    "point": point,
    "progress": progress,
    "store_block": store_block,
    "store_parameters": store_parameters,
    "store_size": store_size,
    "store_vector": store_vector,
}


def make_adaptor(
    function: Any, step: Step, inputs: Sequence[Input], by_blocks: bool, message: str
) -> Kernel:
    """Return the kernel for a compiled function. `message` starts its error for a bad result.

    With `by_blocks` the function is a mutation that takes eight coordinates at a time.
    """
    vector = "block({}, j)" if by_blocks else "{}[: s.dim]"
    arguments = [
        vector.format(code) if isinstance(kind, types.Array) else code for kind, code in inputs
    ]
    template = _BY_BLOCKS if by_blocks else _AT_ONCE
    scope: dict[str, Any] = _SCOPE | {"function": function, "MESSAGE": message}
    exec(template.format(arguments=", ".join(arguments), step=step), scope)
    return Kernel(scope["adaptor"], inlined=False)
