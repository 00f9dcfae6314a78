"""`Optimizer`: one run, by ask and tell."""

import warnings
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from de_core.engine.reporting import result_of
from de_core.engine.run import Run
from de_core.errors import InputError
from de_core.identity.pickling import Portable
from de_core.jit import Matrix
from de_core.optimize.arguments import (
    AlgorithmArgument,
    algorithm_spec,
    argument_warnings,
    split_settings,
)
from de_core.optimize.evaluation_loop import EvaluationLoop
from de_core.optimize.evaluators.manual import ManualEvaluator
from de_core.optimize.metadata import metadata_of
from de_core.result import Result
from de_core.spec import RunProtocol, RunSpec, Seed


class Optimizer:
    """A run whose evaluations you make yourself. It gives the same points as `minimize`.

    >>> import delab
    >>> optimizer = delab.Optimizer([(-5, 5)] * 3, algorithm="jade", budget=1000, seed=0)
    >>> while not optimizer.done:
    ...     optimizer.tell([x @ x for x in optimizer.ask()])
    ...
    >>> optimizer.result.nfev
    1000

    An optimizer can be pickled at any time, and then goes on exactly as it would have. It evaluates
    the constraint functions itself, and asks only for points at which they hold. Its arguments mean
    what they mean for `minimize`, which describes them in more detail.

    Args:
        bounds: (lower, upper) pairs, an array of shape (D, 2) or SciPy's `Bounds`. You may also
            give a problem, whose bounds, optimum and constraints are then used.
        algorithm: a name from `list_algorithms()`, or an algorithm of your own.
        budget: the exact number of evaluations. The default is 10,000 D.
        seed: an integer or a NumPy generator. None gives a different run each time.
        x0: a first member, a few guesses, or the rows of a whole first population.
        target: the error at which the run is done, or the value if the optimum is unknown.
        stop_at_target: with False, the run goes on and only notes when it reached the target.
        checkpoints: evaluation counts at which `result.trace` must have a value.
        maximize: with True, the largest value is best. By default, only an `ioh` problem that
            declares a maximum is maximised.
        optimum: the best possible value of your function, if you know it.
        constraints: SciPy's constraints, as for `minimize`.
        integrality: for each variable, whether it is an integer.
        log_scale: for each variable, whether it is searched on a log scale.
        equality_tol: the absolute amount by which an equality may be missed. The default is 1e-4.
        constraint_repair: False leaves out the Newton steps that make a trial feasible.
        **settings: the algorithm's settings, such as `pop_size`, `F` or `p_ac`.
    """

    def __init__(
        self,
        bounds: Any,
        algorithm: AlgorithmArgument = "auto",
        *,
        budget: float | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        target: float | None = None,
        stop_at_target: bool = True,
        checkpoints: Iterable[float] = (),
        maximize: bool | None = None,
        optimum: float | None = None,
        constraints: Any = None,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        equality_tol: float | None = None,
        constraint_repair: bool | None = None,
        **settings: Any,
    ) -> None:
        objective = None
        if callable(bounds):
            objective, bounds = bounds, None
        problem_arguments = split_settings(
            algorithm,
            settings,
            constraints=constraints,
            integrality=integrality,
            log_scale=log_scale,
            equality_tol=equality_tol,
            constraint_repair=constraint_repair,
        )
        metadata = metadata_of(objective)
        problem = metadata.problem_spec(
            bounds, optimum=optimum, maximize=maximize, **problem_arguments
        )
        protocol = RunProtocol.checked(
            problem.dim, budget, checkpoints, target, stop_at_target, seed
        )
        self._run = Run(RunSpec(problem, algorithm_spec(algorithm, settings, x0), protocol))
        for warning in argument_warnings(self._run, metadata, bounds):
            warnings.warn(warning, stacklevel=2)
        self._evaluator = ManualEvaluator(problem.constraints)
        self._loop = EvaluationLoop(self._run, self._evaluator)
        self._has_asked = False

    def __getstate__(self) -> object:
        """Return a state that pickles even if a constraint is a lambda, as it often is."""
        if self._run.problem.constraints:
            return Portable(vars(self), by_value=False)
        return vars(self)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or the target has been reached."""
        if self._run.problem.constraints:  # no point of the budget that is left may pass them
            self._open_batch()
        return self._run.is_done

    @property
    def result(self) -> Result:
        """The best result so far. It is final once `done` is true."""
        result = result_of(self._run)
        if result.warnings and self._run.is_done:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        return result

    def ask(self) -> Matrix:
        """Return the next points, a row each. Asking again before `tell` gives the same ones."""
        self._open_batch()
        if self._evaluator.waiting is None:
            raise InputError("the run is done; see `result`.")
        self._has_asked = True
        return self._evaluator.waiting.copy()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked for, in their order.

        If the objective returns constraints, give for each point what it would return.
        """
        if not self._has_asked:
            raise InputError("tell() must follow ask().")
        self._evaluator.provide(values)
        self._loop.finish_batch()
        self._evaluator.waiting = None
        self._has_asked = False

    def _open_batch(self) -> None:
        """Go on until some points pass their guards and await values, or the run has ended."""
        while self._evaluator.waiting is None and not self._run.is_done:
            self._loop.start_batch()
            if self._evaluator.waiting is None:
                self._loop.finish_batch()
