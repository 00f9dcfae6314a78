"""What a run returns."""

from dataclasses import dataclass, field

import numpy as np

from de_core.jit import Floats, Ints


@dataclass(frozen=True, eq=False)
class Trace:
    """The best value so far at some 70 evaluation counts, the checkpoints and the last among them.

    `error` is None where the optimum is unknown. `signals` holds the algorithm's own quantities
    at the same counts: the mean F and CR, the diversity, strategy probabilities, and so on.
    """

    evaluations: Ints
    value: Floats
    error: Floats | None
    signals: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.evaluations)

    def at(self, evaluations: int) -> float:
        """The last value noted within so many evaluations. It is exact at a checkpoint."""
        noted = int(np.searchsorted(self.evaluations, evaluations, "right"))
        return float(self.value[max(noted, 1) - 1])


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a run, under SciPy's names where it has them.

    `error` is `fun` minus the optimum, or None where that is unknown. `success` is false when no
    finite value was seen, or a target was given and missed. `nit` counts generations.
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    error: float | None
    success: bool
    message: str
    evaluations_to_target: int | None
    trace: Trace = field(repr=False)


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback sees. The arrays are copies."""

    x: Floats
    fun: float
    nfev: int
    nit: int
    population: Floats
    population_values: Floats
