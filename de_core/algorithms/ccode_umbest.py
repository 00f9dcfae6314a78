"""CCoDE-umbest: Hu, Xiong, Su and Zhang, J. Applied Mathematics 2013, doi:10.1155/2013/193196.

CoDE with DE/um-best/1 (equation 16, `um_best`) in place of current-to-rand/1 (section 6.2).

Where the paper is silent:
- rand(0, 1) in equation 16 is drawn per coordinate. With one draw per vector the donor is not
  ergodic and the proof fails.
- `p_b` is not given; 0.2 is our choice, and so is binomial crossover on this trial.
- Its two indices are drawn independently, since the paper asks only that they be uniform.
"""

from dataclasses import dataclass

from de_core.algorithms import code
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import kernel
from de_core.operators.crossover import binomial
from de_core.operators.mutation import um_best
from de_core.operators.population import Population, Start, find_best
from de_core.settings import Count, Probability, setting


@dataclass(frozen=True)
class Settings(code.Composite):
    pop_size: Count | None = 60
    p_b: Probability = setting(0.2, "boundary individuals in um-best/1, as a share of the members")


class State(Population):
    settings: Settings

    def __init__(self, start: Start) -> None:
        super().__init__(start, trials=3 * start.size)


@kernel
def ask(s: State) -> int:
    code.rand_trials(s, s.settings.plain_rand_2)
    find_best(s)
    for k in range(2 * s.size, 3 * s.size):
        F, CR = code.draw_parameters(s)
        binomial(s, k, um_best(s, k, F, s.settings.p_b), CR)
    return 3 * s.size


ALGORITHM = Algorithm(
    "CoDE with DE/um-best/1 (Hu et al. 2013)", Settings, State, ask, code.tell, convergent=True
)
