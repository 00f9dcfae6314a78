"""The phase in which an algorithm searches by generations."""

from dataclasses import dataclass

from de_core.engine.phases.phase import Proposal, SearchPhase
from de_core.engine.run import Run
from de_core.engine.search import Members
from de_core.evaluations import Evaluation, Evaluations
from de_core.spec import RunSpec


@dataclass(eq=False)
class _Row(Proposal):
    number: int  # in its batch


class BatchPhase(SearchPhase):
    """A whole `Run`, whose batches are proposed point by point."""

    def __init__(self, spec: RunSpec) -> None:
        super().__init__()
        self.run = Run(spec)
        self._evaluations: dict[int, Evaluation] = {}  # by their rows in the open batch
        self.told = 0

    @property
    def has_ended(self) -> bool:
        return self.run.is_done

    def propose(self) -> Proposal | None:
        if self.run.batch is None:
            self._queue.extend(_Row(self, x, k) for k, x in enumerate(self.run.ask().x.copy()))
        return super().propose()

    def tell(self, proposal: Proposal, evaluation: Evaluation) -> None:
        batch = self.run.batch
        assert batch is not None and isinstance(proposal, _Row)
        self._evaluations[proposal.number] = evaluation
        self.told += 1
        if len(self._evaluations) < len(batch):
            return
        in_order = [self._evaluations.pop(row) for row in range(len(batch))]
        values = [evaluation.value for evaluation in in_order]
        constraints = [evaluation.constraints for evaluation in in_order]
        self.run.tell(Evaluations(batch.ids, batch.x, values, constraints=constraints))

    @property
    def has_seen_noise(self) -> bool:
        return self.run.has_seen_noise

    @property
    def generation(self) -> int:
        return self.run.generation

    def members(self) -> Members:
        if self.run.ledger.evaluations:
            return self.run.members()
        return Members.none(self.run.problem.dim)

    def may_stop_at_tol(self, is_converged: bool, improved_at: int) -> bool:
        return self.run.may_stop_at_tol(is_converged, improved_at)

    def signals(self) -> dict[str, float]:
        return {name: column[0] for name, column in self.run.signals(1).items()}
