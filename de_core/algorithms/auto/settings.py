"""The settings of `auto`, and the sizes that follow from the dimension and the budget."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from de_core import settings
from de_core.settings import Count, Probability, Repair, setting

SMALL_BUDGET, _LONGEST_CYCLE = 2000, 20_000  # evaluations per variable
ONE_EPISODE, EACH_EPISODE = 0.6, 0.1  # L-SHADE's usual share of a small budget, and of a cycle
_SHARE = "of a cycle's budget, for {}; null is by the budget"


def cycle_length(dim: int, budget: int) -> int:
    return math.ceil(budget / math.ceil(budget / (_LONGEST_CYCLE * dim)))


def population(per_variable: int, dim: int, evaluations: float) -> int:
    """So many members per variable at 10,000 D evaluations, and fewer with fewer."""
    return max(10, min(int(per_variable * math.sqrt(evaluations * dim) / 100), 2_000_000 // dim))


@dataclass(frozen=True)
class Settings(settings.Settings):
    pop_size: Count | None = None
    repair: Repair = setting("midpoint", "what L-SHADE does to a coordinate that leaves the box")
    lshade_share: Probability | None = setting(None, _SHARE.format("each of two L-SHADE runs"))
    lsrtde_share: Probability | None = setting(
        None, _SHARE.format("L-SRTDE with the additions of RDE26")
    )
    wide_share: Probability | None = setting(None, _SHARE.format("the wide Gaussians"))
    narrow_share: Probability | None = setting(None, _SHARE.format("the narrow Gaussian"))
    descend: bool = setting(True, "whether a descent follows each episode")
    hop: bool = setting(True, "whether what is left of a cycle goes to hops")
    constrained_share: Probability = setting(
        0.75, "with constraints, what the second L-SHADE takes first", is_addition=True
    )
    guided_share: Probability | None = setting(
        None, _SHARE.format("CMA-ES guided by a model"), is_addition=True
    )
    scan: bool = setting(True, "whether each variable is searched alone first", is_addition=True)
    batch: Count = setting(
        1, "it asks for multiples of so many points, as far as constraints allow", is_addition=True
    )

    def default_size(self, dim: int, budget: int) -> int:
        """from the dimension and the budget"""
        share = ONE_EPISODE if budget < SMALL_BUDGET * dim else EACH_EPISODE
        return self.filled(population(10, dim, share * cycle_length(dim, budget)))

    def filled(self, count: int) -> int:
        """Rounded up to whole batches."""
        return math.ceil(count / self.batch) * self.batch

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int, budget: int) -> Self:
        asked = super().checked(given, dim, budget)
        size = asked.filled(asked.pop_size or 0)
        return super().checked({**given, "pop_size": size}, dim, budget)
