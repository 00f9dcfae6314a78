"""RDE26: Tao, Hu, Zhao, Zhang, Yang, Wang, Kawai and Takizawa (first at CEC 2026).

It is `rdex` with fewer members, ordered trials that start earlier and take over, and little noise.
The authors' program has 435 members at D = 30; 14.5 D for other dimensions is our choice.
"""

from dataclasses import dataclass, replace

from de_core.algorithms import rdex
from de_core.settings import Probability


@dataclass(frozen=True)
class Settings(rdex.Settings):
    ordered_from: Probability = 0.6
    ordered_grow: bool = True
    perturbation: Probability = 0.02

    def default_size(self, dim: int, budget: int) -> int:
        """14.5 D"""
        return int(14.5 * dim + 0.5)


ALGORITHM = replace(rdex.ALGORITHM, title="RDE26 (Tao et al. 2026)", settings=Settings)
