"""A run that is one search: it asks for batches of points, and is told their evaluations."""

from collections.abc import Sequence

import numpy as np

from de_core.engine.base_run import BaseRun
from de_core.engine.constrained_search import ConstrainedSearch
from de_core.engine.first_population import checked_x0, spread_warning
from de_core.engine.initialization import make_search
from de_core.engine.search import CompiledSearch, Members, PythonSearch
from de_core.evaluations import ConstraintValues, Evaluations, Points
from de_core.jit import Floats
from de_core.spec import RunSpec

REVISION = 1  # of the loop and the shared operators; raise it when any run's result changes


class Run(BaseRun):
    """The state of a run. Its points and values are the user's; its search gets them encoded.

    One batch is open at a time. Its evaluations may be told in any order and in parts, and the
    algorithm gets them once the batch is whole.
    """

    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        x0 = checked_x0(spec.algorithm.x0, self.problem.space.box)
        self.algorithm_search = make_search(spec, self.ledger, self._seeds, x0)
        self.search: CompiledSearch | PythonSearch | ConstrainedSearch = self.algorithm_search
        if self.problem.constraints or self.problem.space.variables.need_decoding:
            self.search = ConstrainedSearch(self.algorithm_search, self.ledger, self.problem, x0)
            self.table = self.search
        if self._is_x0_the_whole_population(len(x0)):
            self.x0_warning = spread_warning(x0, self.problem)

        self._told: list[Evaluations] = []  # the parts of the open batch
        self._told_count = 0

    def _is_x0_the_whole_population(self, rows_of_x0: int) -> bool:
        """Return whether x0 fills the first population, and the algorithm evolves all of it."""
        if not isinstance(self.algorithm_search, CompiledSearch):
            return False
        state = self.algorithm_search.state
        return rows_of_x0 == state.settings.pop_size and state.evolves_first_population

    @property
    def has_evaluations(self) -> bool:
        return self.ledger.evaluations + self._told_count > 0

    def ask(self, limit: int | None = None) -> Points:
        """Open the next batch, and return its points. They are valid until it has been told."""
        x = self.search.ask()
        first = self.ledger.evaluations
        self.batch = Points(range(first, first + len(x)), x)
        return self.batch

    def tell(self, evaluations: Evaluations) -> None:
        """Take some evaluations of the open batch, and close it if they complete it."""
        assert self.batch is not None
        if evaluations.ids is self.batch.ids and not self._told:  # the usual case, and the quickest
            self._tell_search(evaluations.values, evaluations.constraints)
            return
        self._told.append(evaluations)
        self._told_count += len(evaluations)
        if self._told_count >= len(self.batch):
            self.close_batch()

    def tell_one(self, value: float) -> None:
        """Take the value of an open batch of one point, on a problem without constraints."""
        if isinstance(self.search, CompiledSearch):
            self.batch = None
            self.search.tell_one(-value if self.problem.maximize else value)
        else:
            self._tell_search([value], ())

    def close_batch(self) -> None:
        """Pass on what has been told of the open batch. If that is not all, the run must end."""
        if self.batch is None:
            return
        parts, self._told, self._told_count = self._told, [], 0
        ids = [id for part in parts for id in part.ids]
        if not ids:
            self.batch = None
            return
        order = sorted(range(len(ids)), key=ids.__getitem__)
        rows = [ids[i] - self.batch.ids[0] for i in order]
        _check_rows(rows, len(self.batch))
        if len(rows) < len(self.batch):
            self.search.keep(rows)
        values = [value for part in parts for value in part.values]
        constraints = [at_point for part in parts for at_point in part.constraints]
        if self._is_constrained:
            constraints = [constraints[i] for i in order]
        self._tell_search([values[i] for i in order], constraints)

    def _tell_search(
        self, values: Sequence[float] | Floats, constraints: Sequence[ConstraintValues | None]
    ) -> None:
        """Close the batch, and give the search its values in the order of the points."""
        if self._is_constrained:
            assert isinstance(self.search, ConstrainedSearch)
            self.search.tell_constraints(constraints)
        self.batch = None
        values = np.asarray(values, float)
        self.search.tell(-values if self.problem.maximize else values)

    def best_x(self) -> Floats:
        """Return a copy of the best point."""
        if isinstance(self.search, ConstrainedSearch):
            return self.search.decode(self.ledger.best_x[None])[0]
        return self.ledger.best_x.copy()

    @property
    def generation(self) -> int:
        return self.search.generation

    def members(self, is_final: bool = False) -> Members:
        return self.search.members(is_final)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return self.algorithm_search.may_stop_at_tol(is_converged, improved_at)

    def signals(self, rows: int) -> dict[str, Floats]:
        return self.algorithm_search.signals(rows)

    @property
    def has_seen_noise(self) -> bool:
        search = self.algorithm_search
        return isinstance(search, CompiledSearch) and search.state.has_seen_noise()


def _check_rows(rows: Sequence[int], batch_size: int) -> None:
    """Raise ValueError unless these sorted rows are distinct rows of the batch."""
    if rows[0] < 0 or rows[-1] >= batch_size or len(set(rows)) < len(rows):
        raise ValueError("an evaluator gave an id twice, or one that it was not asked for.")
