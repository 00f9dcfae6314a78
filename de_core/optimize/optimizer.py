"""`Optimizer`: one run, by ask and tell."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import PhasedRun, make_run
from de_core.engine.reporting import result_of
from de_core.errors import InputError, whole
from de_core.identity.pickling import Portable
from de_core.jit import Matrix
from de_core.optimize.arguments import (
    AlgorithmArgument,
    algorithm_spec,
    argument_warnings,
    problem_spec,
    split_settings,
    with_start,
)
from de_core.optimize.evaluation_loop import EvaluationLoop
from de_core.optimize.evaluators.manual import ManualEvaluator, checked_results
from de_core.optimize.metadata import metadata_of
from de_core.optimize.trials import Trial, TrialExchange
from de_core.result import Result
from de_core.spec import MAX_BUDGET, RunProtocol, RunSpec, Seed


class Optimizer:
    """A run whose evaluations you make yourself. It gives the same points as `minimize`.

    >>> import delab
    >>> optimizer = delab.Optimizer([(-5, 5)] * 3, algorithm="jade", budget=1000, seed=0)
    >>> while not optimizer.done:
    ...     optimizer.tell([x @ x for x in optimizer.ask()])
    ...
    >>> optimizer.result.nfev
    1000

    Where values come back late, out of order or never, use `suggest`, `report` and `cancel` in
    place of `ask` and `tell`:

    >>> optimizer = delab.Optimizer([(-5, 5)] * 3, budget=50, asynchronous=True)
    >>> first, second, third = optimizer.suggest(3)
    >>> optimizer.report(third.id, third.x @ third.x)
    >>> optimizer.cancel(first.id)
    >>> [trial.id for trial in optimizer.pending]
    [1]

    With a `journal`, the same call goes on from that file in any later process. An optimizer can
    also be pickled at any time. It evaluates the constraint functions itself, and asks only for
    points at which they hold. Its arguments mean what they mean for `minimize`, which describes
    them in more detail.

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
        variables: in place of `bounds`, each variable by name.
        objectives: the name and the direction of the objective, if you report a dict of outputs.
        asynchronous: with True, `suggest` never has to wait for the rest of a generation.
        horizon: the budget that the algorithm plans for.
        y0: the values at the points of `x0`, which then cost no budget.
        cache: with True, a point that has a value is not asked for again.
        noisy: with True, the last evaluations choose the best point and then measure it afresh.
        journal: the path of a file that keeps each suggestion, value and cancellation. Several
            processes may use it at once.
        fidelity: a name and a range, such as of the epochs. Each trial's `params` then has a value.
        **settings: the algorithm's settings, such as `pop_size`, `F` or `p_ac`.
    """

    def __init__(
        self,
        bounds: Any = None,
        algorithm: AlgorithmArgument = "auto",
        *,
        budget: float | None = None,
        seed: Seed = None,
        x0: Any = None,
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
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, str] | None = None,
        asynchronous: bool | None = None,
        horizon: float | None = None,
        y0: Any = None,
        cache: bool | None = None,
        noisy: bool | None = None,
        journal: str | PathLike[str] | None = None,
        fidelity: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        objective = None
        if callable(bounds):
            objective, bounds = bounds, None
        ours = split_settings(
            algorithm, settings, asynchronous=asynchronous, horizon=horizon, y0=y0, journal=journal
        )
        problem_arguments = split_settings(
            algorithm,
            settings,
            constraints=constraints,
            integrality=integrality,
            log_scale=log_scale,
            equality_tol=equality_tol,
            constraint_repair=constraint_repair,
            variables=variables,
            fidelity=fidelity,
            objectives=objectives,
            cache=cache,
            noisy=noisy,
        )
        metadata = metadata_of(objective)
        problem = problem_spec(
            metadata, bounds, optimum=optimum, maximize=maximize, **problem_arguments
        )
        protocol = RunProtocol.checked(
            problem.dim, budget, checkpoints, target, stop_at_target, seed, ours["horizon"]
        )
        search = algorithm_spec(algorithm, settings, x0)
        search = with_start(search, problem, ours["y0"], ours["asynchronous"])
        self._spec = RunSpec(problem, search, protocol)
        self._run: BaseRun
        self._trials: TrialExchange | None = None
        self._asked_ids: list[int] | None = None  # of the last `ask`, until they are told
        self._has_begun_with_ask = False
        self._evaluator = ManualEvaluator(problem)
        if ours["journal"] is not None or search.asynchronous:
            self._use_trials(ours["journal"])
        else:
            self._run = make_run(self._spec)
            self._loop = EvaluationLoop(self._run, self._evaluator)
        for warning in argument_warnings(self._run, metadata, bounds):
            warnings.warn(warning, stacklevel=2)

    def _use_trials(self, journal: str | PathLike[str] | None) -> TrialExchange:
        """Start a run that counts each value as it is reported."""
        from de_core.optimize.journal.file import JournalFile  # which most calls need not load

        with ExitStack() as stack:
            file = None if journal is None else stack.enter_context(JournalFile(journal, True))
            spec = file.complete(self._spec) if file else self._spec
            self._run = PhasedRun(spec, counts_on_arrival=True)
            if file:
                file.check_call(spec)
            self._trials = TrialExchange(self._run, file)
        return self._trials

    @contextmanager
    def _exchange(self) -> Iterator[TrialExchange]:
        """Yield the trials, which are up to date with the journal."""
        if not self._trials and self._has_begun_with_ask:
            raise InputError("this optimizer has begun with ask(), so it must go on with that.")
        trials = self._trials or self._use_trials(None)
        with trials.up_to_date():
            yield trials

    def __getstate__(self) -> object:
        """Return a state that pickles even if a constraint is a lambda, as it often is."""
        if self._run.problem.constraints:
            return Portable(vars(self), by_value=False)
        return vars(self)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target has been reached, or no point is left."""
        if self._trials:
            with self._trials.up_to_date():
                return self._run.is_done
        if self._run.problem.constraints or isinstance(self._run, PhasedRun):
            self._open_batch()  # no point of the budget that is left may need the objective
        return self._run.is_done

    @property
    def result(self) -> Result:
        """The best result so far. It is final once `done` is true."""
        with self._trials.up_to_date() if self._trials else nullcontext():
            result = result_of(self._run)
        if result.warnings and self._run.is_done:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        return result

    def suggest(self, count: int = 1) -> list[Trial]:
        """Return up to `count` new trials, which are `pending` until you report or cancel them.

        They are fewer if the pending ones take the rest of the budget. Without `asynchronous`, they
        are also fewer if the algorithm needs the pending values first. `auto` and the tuners then
        often give a single trial, unless they have the setting `batch`.
        """
        with self._exchange() as trials:
            return trials.suggest(whole("count", count, 0, MAX_BUDGET))

    def report(self, id: int, value: Any) -> None:
        """Take the value of a pending trial, or what the objective would return with constraints.

        For an evaluation that has failed, report NaN. That ranks last, and counts.
        """
        with self._exchange() as trials:
            trials.report({whole("id", id, 0, MAX_BUDGET): value})

    def cancel(self, id: int) -> None:
        """Give up a pending trial, which then neither ranks nor counts against the budget.

        Without `asynchronous`, its point is suggested again, since its generation needs a value.
        """
        with self._exchange() as trials:
            trials.cancel(whole("id", id, 0, MAX_BUDGET))

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been suggested, and neither reported nor cancelled."""
        with self._exchange() as trials:
            return trials.pending()

    def ask(self) -> Matrix:
        """Return the next points, a row each. Asking again before `tell` gives the same ones."""
        if self.done:
            raise InputError("the run is done; see `result`.")
        self._has_begun_with_ask = True
        if not self._trials:
            self._open_batch()
            assert self._evaluator.waiting is not None
            self._asked_ids = []
            return self._evaluator.waiting.copy()
        with self._trials.up_to_date():
            count = 1 if self._run.is_asynchronous else None
            trials = self._trials.pending() or self._trials.suggest(count)
        self._asked_ids = [trial.id for trial in trials]  # none, if the last points failed a guard
        return np.array([trial.x for trial in trials]).reshape(-1, self._run.problem.dim)

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked for, in their order.

        If the objective returns constraints, give for each point what it would return.
        """
        if self._asked_ids is None:
            raise InputError("tell() must follow ask().")
        if self._trials:
            results = checked_results(self._run.problem, values, len(self._asked_ids))
            with self._trials.up_to_date():
                self._trials.report(dict(zip(self._asked_ids, results, strict=True)))
        else:
            self._evaluator.provide(values)
            self._loop.finish_batch()
            self._evaluator.waiting = None
        self._asked_ids = None

    def _open_batch(self) -> None:
        """Go on until some points pass their guards and await values, or the run has ended."""
        while self._evaluator.waiting is None and not self._run.is_done:
            self._loop.start_batch()
            if self._evaluator.waiting is None:
                self._loop.finish_batch()
