"""The convergent framework CDE, with uniform mutation: Hu, Xiong, Su and Zhang,
J. Applied Mathematics 2013, doi:10.1155/2013/193196.

CDE (section 4) is DE plus an assisting mutation, here that of equation 13. It acts in every
`period`-th generation, on each of `members` individuals with probability `p_ac` (equation 15).

- `applies_to="trials"` is the framework as stated: random trials are mutated before selection.
- `applies_to="worst"` is the CDE-um of section 6.1, whose new individual is "directly retained".
  The paper mutates "the worst individual of U(t)"; overwriting that trial's target can destroy
  the best member and void the proof. So the worst survivors of selection are replaced instead, at
  the cost of one evaluation each.
"""

from dataclasses import dataclass
from typing import Literal

from de_core.algorithms import de
from de_core.algorithms.algorithm import Algorithm
from de_core.jit import code, inline, kernel
from de_core.operators.assist import gaussian_mutation, uniform_mutation
from de_core.operators.population import copy, rank
from de_core.operators.random import chance, uniform
from de_core.operators.selection import replace
from de_core.settings import Count, Probability, setting

_WORST = code("worst")


@dataclass(frozen=True)
class Settings(de.Settings):
    applies_to: Literal["worst", "trials"] = setting(
        "worst", "what the assisting mutation replaces: the worst members, or trials"
    )
    members: Count = setting(1, "the members or trials that may be replaced in a generation")
    p_ac: Probability = setting(1.0, "the chance that each of those is replaced")
    period: Count = setting(1, "the generations from one assisting mutation to the next")

    def smallest_size(self) -> int:
        return max(super().smallest_size(), self.members + 1)


class State(de.State):
    settings: Settings
    gaussian: bool
    sigma: float
    due: int  # how many individuals the assisting mutation still has to change


@inline
def _assisting_mutation(s: State, k: int) -> None:
    if s.gaussian:
        gaussian_mutation(s, k, s.sigma)
    else:
        uniform_mutation(s, k, s.rng, 1.0)


@inline
def _draw_due(s: State) -> None:
    if (s.generation + 1) % s.settings.period == 0:
        for _ in range(s.settings.members):
            s.due += chance(s.rng, s.settings.p_ac)


@kernel
def ask(s: State) -> int:
    s.verbatim = s.settings.applies_to == _WORST and s.due > 0 and s.done == 0
    if s.verbatim:
        rank(s)
        s.first = 0
        for k in range(s.due):
            s.target[k] = s.order[s.size - 1 - k]
            copy(s.points[s.target[k]], s.trials[k])
            _assisting_mutation(s, k)
        return s.due
    if s.done == 0:
        _draw_due(s)
    count = de.ask(s)
    if s.settings.applies_to != _WORST:
        for k in range(s.first, s.first + count):
            if uniform(s.rng) * (s.size - k) < s.due:  # every set of trials is equally likely
                _assisting_mutation(s, k)
                s.due -= 1
    return count


@kernel
def tell(s: State) -> None:
    if not s.verbatim:
        de.tell(s)
        return
    for k in range(s.due):
        replace(s, k, s.target[k])
        s.target[k] = k
    s.due = 0


ALGORITHM = Algorithm(
    "CDE with uniform mutation (Hu et al. 2013)", Settings, State, ask, tell, convergent=True
)
