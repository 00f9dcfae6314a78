"""What runs have reported, on its way to the store."""

from dataclasses import dataclass, field
from typing import NamedTuple

from de_core.evaluations import Evaluation, Status
from de_core.result import Result
from de_core.worker.outcome import Outcome
from de_core.worker.snapshot.access_log import AccessLog


class RunId(NamedTuple):
    """A run of a cell."""

    key: str  # the cell's
    run: int


@dataclass
class Events:
    """Evaluations and access logs of unfinished runs, and the outcomes of runs that have ended."""

    evaluations: list[tuple[RunId, Evaluation]] = field(default_factory=list)
    access_logs: list[tuple[RunId, AccessLog]] = field(default_factory=list)
    outcomes: list[tuple[RunId, Outcome[Result]]] = field(default_factory=list)
    cpu: str = ""  # on which those runs were made, if it is known

    def __bool__(self) -> bool:
        return bool(self.evaluations or self.access_logs or self.outcomes)

    def add_message(self, run_id: RunId, message: list[Evaluation] | AccessLog) -> None:
        """Take what an unfinished run has sent."""
        if isinstance(message, AccessLog):
            self.access_logs.append((run_id, message))
        else:
            self.evaluations += [(run_id, evaluation) for evaluation in message]

    def seconds_of_failures(self) -> list[float]:
        """Return how long each skipped evaluation and each failed run took."""
        skipped = [e.seconds for _, e in self.evaluations if e.status is Status.FAILED]
        return skipped + [outcome.seconds for _, outcome in self.outcomes if outcome.failure]
