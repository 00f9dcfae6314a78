"""CDE/SC_qrtop: Hu, Xiong, Wang, Su, Liu and Chen, Math. Problems in Engineering 2014,
doi:10.1155/2014/154626.

With probability `p_sc` the donor is that of equation 10 (`subspace_mutant`), built on one of the
best `q` of the members; otherwise it is the strategy's. Crossover and selection are DE's.

Where the paper is unclear:
- rand(0, 1) in equation 10 is drawn per coordinate. With one draw per vector the donor is not
  ergodic, and Figure 3 shows a filled plane.
- `p_sc` is the 20 % of section 5. The index trick of section 3.3 would give q / (1 + q).
"""

from dataclasses import dataclass

from de_core.algorithms import de
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import kernel
from de_core.operators.assist import TOP_SHARE, subspace_mutant
from de_core.operators.population import rank
from de_core.operators.random import chance
from de_core.settings import Count, Probability, setting


@dataclass(frozen=True)
class Settings(de.Settings):
    pop_size: Count | None = 60
    q: Probability = setting(
        TOP_SHARE, "the share of best members that a subspace mutant starts from"
    )
    p_sc: Probability = setting(0.2, "the chance that a donor is a subspace mutant")


class State(de.State):
    settings: Settings


@kernel
def ask(s: State) -> int:
    stop = de.open_batch(s)
    rank(s)
    for k in range(s.first, stop):
        clustered = chance(s.rng, s.settings.p_sc)
        de.cross(s, k, subspace_mutant(s, s.settings.q) if clustered else de.draw_mutant(s, k))
    return stop - s.first


ALGORITHM = Algorithm(
    "CDE with subspace-clustering mutation (Hu et al. 2014)",
    Settings,
    State,
    ask,
    de.tell,
    convergent=True,
)
