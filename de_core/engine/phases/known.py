"""The points that have a value: for looking them up, and for going on from the best."""

import math

from de_core.evaluations import Evaluation
from de_core.jit import Floats


def point_key(x: Floats) -> bytes:
    """Return the bytes by which a point is looked up. They are the same for 0.0 and -0.0."""
    return (x + 0.0).tobytes()


class KnownPoints:
    """The evaluations that need not be made again, and the best so many of all."""

    def __init__(self, most_ranked: int) -> None:
        self.by_point: dict[bytes, Evaluation] = {}
        self.at_lower_fidelity: dict[bytes, Evaluation] = {}  # which are never ranked
        self._most_ranked = most_ranked
        self._ranked: dict[bytes, tuple[float, Evaluation]] = {}  # with their keys
        self._worst_ranked = math.inf

    def remember(self, evaluation: Evaluation) -> None:
        """Keep an evaluation, so that its point is looked up from now on."""
        self.by_point[point_key(evaluation.x)] = evaluation

    def find(self, point: bytes) -> Evaluation | None:
        """Return the evaluation at a point, if it has been kept."""
        return self.by_point.get(point) or self.at_lower_fidelity.get(point)

    def all(self) -> list[Evaluation]:
        """Return an evaluation at each point that has been kept or ranked."""
        ranked = {point: evaluation for point, (_, evaluation) in self._ranked.items()}
        return list((self.at_lower_fidelity | self.by_point | ranked).values())

    def rank(self, evaluation: Evaluation, key: float) -> None:
        """Keep an evaluation among the best, if it belongs there and its point is new there."""
        if key < self._worst_ranked:
            self._ranked.setdefault(point_key(evaluation.x), (key, evaluation))
            if len(self._ranked) >= 2 * self._most_ranked:
                kept = sorted(self._ranked.items(), key=lambda item: item[1][0])
                self._ranked = dict(kept[: self._most_ranked])
                self._worst_ranked = max(key for key, _ in self._ranked.values())

    def best(self, count: int) -> list[Evaluation]:
        """Return the best evaluations at so many different points, in order. None has failed."""
        in_order = sorted(self._ranked.values(), key=lambda ranked: ranked[0])
        return [evaluation for _, evaluation in in_order[:count]]
