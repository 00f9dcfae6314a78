"""Taking a run to its end, in the fastest way that its objective allows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from de_core.engine.base_run import BaseRun
from de_core.engine.reporting import result_of
from de_core.engine.run import Run
from de_core.engine.search import CompiledSearch, PythonSearch
from de_core.errors import InputError
from de_core.optimize.compiled import (
    advancing_on_numba_function,
    drive_compiled,
    is_scalar_numba_function,
)
from de_core.optimize.evaluation_loop import drive
from de_core.optimize.evaluators import Evaluator, Workers
from de_core.optimize.evaluators.serial import SerialEvaluator, VectorizedEvaluator
from de_core.optimize.evaluators.whole_batch import WholeBatchEvaluator
from de_core.optimize.journal import Journal
from de_core.optimize.monitor import Monitor
from de_core.optimize.objective import ObjectiveFunction
from de_core.problems import Problem
from de_core.result import Result


def run_to_end(
    run: BaseRun,
    objective: ObjectiveFunction,
    workers: Workers = 1,
    journal: Journal | None = None,
    monitor: Monitor | None = None,
) -> Result:
    """Make all evaluations of the run, and return its result."""
    monitor = monitor or Monitor()
    if run.is_asynchronous and callable(workers):
        raise InputError("a map waits for a whole batch, so `asynchronous` needs workers=NUMBER.")
    if isinstance(objective.function, Problem):
        _run_on_problem(run, objective.function, objective, journal, monitor)
    elif isinstance(run, Run) and _can_compile(run, objective, workers):
        _run_on_numba_function(run, objective, journal, monitor)
    else:
        with _open_evaluator(objective, workers, run.noise_seed) as evaluator:
            drive(run, evaluator, journal, monitor)
    return result_of(run)


def _can_compile(run: Run, objective: ObjectiveFunction, workers: Workers) -> bool:
    is_serial_and_compiled = workers == 1 and isinstance(run.search, CompiledSearch)
    return is_serial_and_compiled and is_scalar_numba_function(objective)


@contextmanager
def _open_evaluator(
    objective: ObjectiveFunction, workers: Workers, noise_seed: int
) -> Iterator[Evaluator]:
    """Yield the evaluator that `workers` asks for. Most calls need not import multiprocessing."""
    if callable(workers):
        from de_core.optimize.evaluators.user_map import MapEvaluator

        yield MapEvaluator(workers, objective.of_point(), noise_seed)
    elif workers != 1:
        from de_core.optimize.evaluators.process_pool import open_pool

        with open_pool(workers, objective.of_point(), noise_seed) as evaluator:
            yield evaluator
    else:
        yield _local_evaluator(objective)


def _local_evaluator(objective: ObjectiveFunction) -> Evaluator:
    if objective.vectorized:
        return VectorizedEvaluator(objective.of_rows())
    return SerialEvaluator(objective.of_point())


def _run_on_numba_function(
    run: Run, objective: ObjectiveFunction, journal: Journal | None, monitor: Monitor
) -> None:
    """Call the function from Python for as long as the journal records, and then compiled."""
    if journal:
        drive(run, _local_evaluator(objective), journal, monitor, only_while_recording=True)
    with advancing_on_numba_function(run, objective) as advance:
        drive_compiled(run, advance, monitor)


def _run_on_problem(
    run: BaseRun,
    problem: Problem,
    objective: ObjectiveFunction,
    journal: Journal | None,
    monitor: Monitor,
) -> None:
    """Run within the compiled loop, unless some part of the run is Python."""
    if run.is_asynchronous and journal and problem.noisy:
        raise InputError(
            f"an asynchronous run could not resume the noise of {problem.name}, so it can have no "
            "journal."
        )
    kernel = problem.objective(run.noise_seed)
    has_added_constraints = objective.constraints.each != problem.constraints
    is_compiled = isinstance(run, Run) and isinstance(run.algorithm_search, CompiledSearch)
    if is_compiled and not (has_added_constraints or journal):
        assert isinstance(run, Run) and not isinstance(run.search, PythonSearch)
        drive_compiled(run, partial(run.search.advance, kernel), monitor)
        return

    if has_added_constraints and not objective.vectorized:  # those take one point at a time
        objective = replace(objective, function=lambda x: kernel.values(x[None]))
    else:
        objective = replace(objective, function=kernel.values, vectorized=True)
    evaluator = _local_evaluator(objective)
    if journal and problem.noisy:
        evaluator = WholeBatchEvaluator(evaluator, run)
    drive(run, evaluator, journal, monitor)
