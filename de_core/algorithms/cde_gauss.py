"""The convergent framework CDE, with Gaussian mutation: Hu, Xiong, Su and Zhang,
J. Applied Mathematics 2013, doi:10.1155/2013/193196, equation 17.

All else is as in `cde_um`. The paper works on the unit cube and gives no value for `sigma`, so it
is a share of each variable's range; 0.2 is our choice.
"""

from dataclasses import dataclass
from typing import Annotated

from de_core.algorithms import cde_um
from de_core.algorithms.algorithm import Algorithm
from de_core.operators.assist import SIGMA
from de_core.operators.population import Start
from de_core.settings import Range, setting


@dataclass(frozen=True)
class Settings(cde_um.Settings):
    sigma: Annotated[float, Range(1e-12, 100)] = setting(
        SIGMA, "the Gaussian's deviation, as a share of each variable's range"
    )


def state(start: Start) -> cde_um.State:
    return cde_um.State(start, gaussian=True, sigma=start.settings.sigma)


ALGORITHM = Algorithm(
    "CDE with Gaussian mutation (Hu et al. 2013)",
    Settings,
    state,
    cde_um.ask,
    cde_um.tell,
    convergent=True,
)
