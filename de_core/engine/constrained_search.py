"""The search on a problem with constraints, or with integer or log-scaled variables."""

from collections.abc import Sequence

from de_core.engine import constrained_loop
from de_core.engine.constraint_scaling import scales_constraints
from de_core.engine.evaluation_table import EvaluationTable
from de_core.engine.loop import Ledger
from de_core.engine.search import CompiledSearch, Members, PythonSearch
from de_core.jit import Floats, Matrix
from de_core.problems.problem import Constrained, Objective
from de_core.spec import ProblemSpec


class ConstrainedSearch(EvaluationTable):
    """Wraps an algorithm's search: decodes its trials, repairs them, and tells it their keys.

    The points that it gives out are in the user's terms.
    """

    def __init__(
        self, inner: CompiledSearch | PythonSearch, ledger: Ledger, problem: ProblemSpec, x0: Matrix
    ) -> None:
        trials = len(inner.state.trials) if isinstance(inner, CompiledSearch) else 1
        super().__init__(ledger, problem, x0, trials)
        self.inner = inner
        if isinstance(inner, CompiledSearch):
            self._loop.scales_constraints = scales_constraints(inner.state.settings, problem)

    @property
    def generation(self) -> int:
        return self.inner.generation

    def ask(self) -> Matrix:
        """Return the algorithm's next trials, or the next points of their repair."""
        loop = self._loop
        if isinstance(self.inner, CompiledSearch):
            constrained_loop.ask_compiled(loop, self.inner.loop, self._may_repair)
        elif not loop.trials:
            trials = self._padded(self.inner.ask())
            if len(trials) > loop.repairs_at:
                self._allocate(len(trials))
            constrained_loop.open_batch(loop, trials, self._may_repair)
        return loop.points[loop.first : loop.first + loop.count, : self._dim]

    def keep(self, rows: Sequence[int]) -> None:
        """Move these points to the start of the batch, since only they have values."""
        y = self._loop.table.y[self._loop.first :]
        y[: len(rows)] = y[rows]

    def tell(self, values: Floats) -> None:
        """Take the values of the first so many points of the batch."""
        loop = self._loop
        loop.is_cut_short = len(values) < loop.count
        loop.count = len(values)
        loop.values[loop.first : loop.first + loop.count] = values
        if isinstance(self.inner, CompiledSearch):
            constrained_loop.tell_compiled(loop, self.inner.loop)
        elif constrained_loop.tell(loop):
            count, loop.trials = loop.trials, 0
            trials = loop.table.y[:count, : self._dim].copy()
            self.inner.close_batch(trials, loop.table.keys[:count].copy())

    def advance(self, objective: Objective, until: int) -> None:
        """Run a compiled algorithm on a shipped problem, to at least `until` evaluations."""
        assert isinstance(self.inner, CompiledSearch)
        if isinstance(objective, Constrained):
            constrained_loop.advance_constrained(
                self._loop, self.inner.loop, objective, self._may_repair, until
            )
        else:
            constrained_loop.advance(self._loop, self.inner.loop, objective, until)

    def members(self, is_final: bool = False) -> Members:
        """Return a copy of the population, or of the first one while it is being repaired."""
        loop = self._loop
        if loop.first and loop.trials and not self.inner.has_population:
            y = loop.table.y[: loop.trials, : self._dim]
            keys = loop.table.keys[: loop.trials].copy()
        else:
            y, keys = self.inner.members(is_final)
        return Members(self.decode(y), keys)
