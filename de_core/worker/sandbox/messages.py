"""What the process that does a piece of work tells or asks its owner meanwhile.

Beside these, it sends lists of evaluations to be stored, and the `AccessLog` so far.
"""

from typing import NamedTuple

from de_core.engine.stop_rule import StopRule
from de_core.evaluations import Evaluation


class EvaluationStarted(NamedTuple):
    """Starts the timeout of this evaluation, which is also to blame for a crash."""

    id: int
    point: bytes


class EvaluationsEnded:
    """Says that no evaluation is under way, so that the algorithm's own time is not limited."""


class EvaluationRequest(NamedTuple):
    """Asks for a list of evaluations. Those after one that reaches the target may be left out."""

    points: dict[int, bytes]  # by id
    stop_rule: StopRule


class EvaluationAnswer(NamedTuple):
    """Answers a request. An asynchronous run gets each evaluation as it ends, or else `room`."""

    evaluations: list[Evaluation]
    room: int = 0  # for so many further points
