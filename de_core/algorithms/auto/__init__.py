"""`auto`, the default algorithm: a portfolio of searches that take turns on one budget.

Each search is a `Stage` with a module of its own. `schedule` lists the turns, `shares` divides the
budget among them, and `portfolio` runs them. `gp_de_share` says where the tuner `gp_de` goes first.

`auto` knows only the bounds, the budget, the kinds of the variables, and whether there are
constraints. It is globally convergent by Corollary 3 of Hu et al. 2013: the best point is kept, and
every cycle draws uniform points. docs/reference/auto-results.md has the ablation and the results.
"""

from de_core.algorithms.algorithm import Algorithm
from de_core.algorithms.auto.portfolio import State, ask, tell
from de_core.algorithms.auto.settings import Settings

__all__ = ["ALGORITHM", "Settings", "State", "ask", "tell"]

ALGORITHM = Algorithm(
    "The default: DE, CMA-ES and local searches, in turns",
    Settings,
    State,
    ask,
    tell,
    convergent=True,
    revision=4,
)
