"""A descent by BFGS: the quickest way down a smooth basin."""

from de_core.algorithms.auto.stage import Stage
from de_core.jit import kernel
from de_core.operators import descent
from de_core.operators.population import Population


class Descent(Stage):
    search: descent.Descent

    def __init__(self, dim: int) -> None:
        super().__init__(dim, begin=begin, ask=ask, tell=tell, search=descent.Descent(dim))


@kernel
def begin(s: Population, t: Descent) -> None:
    descent.begin(t.search, t.x, t.lowest, s.fitness[s.best])
    t.done = t.search.stage == descent.IDLE


@kernel
def ask(s: Population, t: Descent) -> int:
    s.is_probing = True
    return descent.ask(s, t.search)


@kernel
def tell(s: Population, t: Descent) -> None:
    descent.tell(s, t.search)
    t.done = t.search.stage == descent.IDLE
