"""The settings of `auto`, and the sizes that follow from the dimension and the budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from de_core import settings
from de_core.settings import Count, Probability, Repair, setting

LARGE_BUDGET_PER_VARIABLE = 2000  # evaluations; a budget below this is small
SMALL_BUDGET_LSHADE_SHARE = 0.6  # the default for its only episode
LARGE_BUDGET_LSHADE_SHARE = 0.1  # the default for each of its two episodes in a cycle
_MAX_CYCLE_PER_VARIABLE = 20_000  # evaluations
_MIN_POPULATION_SIZE = 10
_MAX_POPULATION_ENTRIES = 2_000_000  # members times variables
_SHARE_HELP = "the share of a cycle's budget for {}; with null, the budget decides"


def cycle_length(dim: int, budget: int) -> int:
    """Return the evaluations of one cycle: the budget, or an equal part of a very large one."""
    cycles = math.ceil(budget / (_MAX_CYCLE_PER_VARIABLE * dim))
    return math.ceil(budget / cycles)


def population_size(members_per_variable: int, dim: int, evaluations: float) -> int:
    """Return the population size for an episode of DE with so many evaluations.

    `members_per_variable` holds at 10,000 D evaluations. The size follows their square root.
    """
    size = int(members_per_variable * math.sqrt(evaluations * dim) / 100)
    return max(_MIN_POPULATION_SIZE, min(size, _MAX_POPULATION_ENTRIES // dim))


@dataclass(frozen=True)
class Settings(settings.Settings):
    """The settings of `auto`. A share of None is chosen in `shares`, by the size of the budget."""

    pop_size: Count | None = None
    repair: Repair = setting("midpoint", "what L-SHADE does to a coordinate that leaves the box")
    lshade_share: Probability | None = setting(None, _SHARE_HELP.format("each of two L-SHADE runs"))
    lsrtde_share: Probability | None = setting(
        None, _SHARE_HELP.format("L-SRTDE with the additions of RDE26")
    )
    wide_share: Probability | None = setting(None, _SHARE_HELP.format("the wide CMA-ES"))
    narrow_share: Probability | None = setting(None, _SHARE_HELP.format("the narrow Gaussian"))
    descend: bool = setting(True, "whether a BFGS descent follows each stage")
    hop: bool = setting(True, "whether what is left of a cycle goes to basin hopping")
    constrained_share: Probability = setting(
        0.75,
        "with constraints, the share of the budget that is set aside for L-SHADE",
        is_addition=True,
    )
    guided_share: Probability | None = setting(
        None, _SHARE_HELP.format("CMA-ES guided by a model"), is_addition=True
    )
    scan: bool = setting(True, "whether each variable is searched alone first", is_addition=True)
    batch: Count = setting(
        1,
        "the number of workers: batches are multiples of it, as far as constraints allow",
        is_addition=True,
    )
    scale_constraints: bool = setting(
        True, "whether constraints of different sizes are made to count alike", is_addition=True
    )

    gp_de_share: Probability | None = setting(
        None,
        "the share of the budget that goes to gp_de first; with null, the problem decides",
        is_addition=True,
    )

    def scales_constraints(self) -> bool:
        return self.scale_constraints

    def default_size(self, dim: int, budget: int) -> int:
        """a size that suits the dimension and the budget"""
        # The docstring is shown to users, as the end of the description of `pop_size`.
        is_small = budget < LARGE_BUDGET_PER_VARIABLE * dim
        share = SMALL_BUDGET_LSHADE_SHARE if is_small else LARGE_BUDGET_LSHADE_SHARE
        size = population_size(10, dim, share * cycle_length(dim, budget))
        return self.round_up_to_batch(size)

    def round_up_to_batch(self, count: int) -> int:
        """Return `count`, rounded up to a multiple of `batch`."""
        return math.ceil(count / self.batch) * self.batch

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int, budget: int) -> Self:
        """Return the validated settings, with `pop_size` rounded up to a multiple of `batch`."""
        unrounded = super().checked(given, dim, budget)
        size = unrounded.round_up_to_batch(unrounded.pop_size or 0)
        return super().checked({**given, "pop_size": size}, dim, budget)
