"""`Optimizer`: one run, by ask and tell."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from de_core.errors import InputError
from de_core.jit import Matrix
from de_core.optimize.assessing import Assessor, Values
from de_core.optimize.beginning import begin, yielded
from de_core.optimize.errands import Portable
from de_core.optimize.order import check_order
from de_core.optimize.values import as_values
from de_core.result import Result


class Optimizer:
    """A run whose evaluations you make yourself. It gives the same points as `minimize`.

    >>> optimizer = Optimizer([(-5, 5)] * 3, algorithm="jade", budget=1000, seed=0)
    >>> while not optimizer.done:
    ...     optimizer.tell([x @ x for x in optimizer.ask()])
    >>> optimizer.result.nfev
    1000

    The arguments mean the same as in `minimize`. It can be pickled at any time, and then goes on
    exactly as it would have. It evaluates the constraints itself, and asks only for points at which
    they hold.
    """

    def __init__(
        self,
        bounds: Any,
        algorithm: Any = "auto",
        *,
        budget: float | None = None,
        seed: Any = None,
        x0: Any = None,
        target: float | None = None,
        stop_at_target: bool = True,
        checkpoints: Iterable[float] = (),
        maximize: bool | None = None,
        optimum: float | None = None,
        constraints: Any = None,
        integrality: Any = None,
        log_scale: Any = None,
        equality_tol: float | None = None,
        constraint_repair: bool | None = None,
        **settings: Any,
    ) -> None:
        problem, bounds = (bounds, None) if callable(bounds) else (None, bounds)
        design = yielded(
            algorithm,
            settings,
            constraints=constraints,
            integrality=integrality,
            log_scale=log_scale,
            equality_tol=equality_tol,
            constraint_repair=constraint_repair,
        )
        self._run = begin(
            problem,
            bounds,
            algorithm,
            settings,
            optimum,
            maximize,
            design,
            stacklevel=2,
            budget=budget,
            seed=seed,
            x0=x0,
            target=target,
            stop_at_target=stop_at_target,
            checkpoints=checkpoints,
        )
        self._batch: Matrix | None = None
        self._is_asked = False
        if self._run.constraints:
            self._assessor = Assessor(float, self._run.constraints)
            self._guards: list[Values] = []  # at each point of the batch, admitted or not

    def __getstate__(self) -> Any:
        """Constraints are often lambdas, which plain pickling refuses."""
        return Portable(vars(self), by_value=False) if self._run.constraints else vars(self)

    @property
    def done(self) -> bool:
        if self._run.constraints:
            self._find_admitted_points()
        return bool(self._run.ledger.done)

    @property
    def result(self) -> Result:
        """The best so far; final once `done`."""
        result = self._run.result()
        if result.warnings and self._run.ledger.done:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        return result

    def ask(self) -> Matrix:
        """The next points, a row each. Asking again before `tell` gives the same ones."""
        if self.done:
            raise InputError("the run is done; see `result`.")
        if self._batch is None:
            self._batch = self._run.search.ask()
        self._is_asked = True
        return self._batch.copy()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked for, in their order."""
        if self._batch is None or not self._is_asked:
            raise InputError("tell() must follow ask().")
        if not self._run.constraints.returned:
            values = as_values(values, len(self._batch), "the argument of tell()")
        else:
            check_order(values, "the argument of tell()")
            if len(values := list(values)) != len(self._batch):
                raise InputError(f"tell() got {len(values)} results for {len(self._batch)} points.")
        self._run.tell(self._assessed(values) if self._run.constraints else values)
        self._batch, self._is_asked = None, False

    def _find_admitted_points(self) -> None:
        """Go on until a batch has some, or the run has ended."""
        while self._batch is None and not self._run.ledger.done:
            points = self._run.search.ask()
            self._guards = [self._assessor.guards_at(x) for x in points]
            if any(admitted := [self._assessor.admits(guards) for guards in self._guards]):
                self._batch = points[admitted]
            else:
                self._run.tell(self._assessed([]))

    def _assessed(self, values: Any) -> Any:
        assessor, told = self._assessor, iter(values)
        found = [
            assessor.assessed(guards, next(told))
            if assessor.admits(guards)
            else assessor.barred(guards)
            for guards in self._guards
        ]
        return np.array(found, dtype=object)
