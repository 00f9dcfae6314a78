"""Compiling a job's kernels before its runs, so that this counts against no run's time."""

from contextlib import suppress
from typing import Any

import numba
import numpy as np

from de_core.algorithms import Algorithm, TunerAlgorithm, as_algorithm
from de_core.box import Box
from de_core.cell_spec import CellSpec, StoredProblem
from de_core.engine import constrained_loop, loop
from de_core.engine.phases.run import make_run
from de_core.engine.reporting import result_of
from de_core.engine.run import Run
from de_core.jit import Kernel
from de_core.optimize.compiled import advancing_on_numba_function, is_scalar_numba_function
from de_core.optimize.evaluation_loop import EvaluationLoop, drive
from de_core.optimize.evaluators.serial import SerialEvaluator
from de_core.optimize.objective import ObjectiveFunction
from de_core.problems import Problem
from de_core.space import Space, Variables
from de_core.spec import AlgorithmSpec, ProblemSpec, RunProtocol, RunSpec
from de_core.worker import bbob
from de_core.worker.job import Job
from de_core.worker.problem_loading import NO_CODE, LoadedCode, find_function

_compiled_algorithms: set[tuple[str, bool, bool]] = set()  # with the constrained loop, and gp_de
_compiled_problems: set[str] = set()


def compile_shipped(job: Job) -> None:
    """Compile what is delab's own in this job, unless this process has done so."""
    problem = job.spec.problem
    algorithm = (
        job.spec.algorithm.name,
        uses_constrained_loop(problem),
        job.spec.gp_de_evaluations > 0,
    )
    if not job.code.algorithm and algorithm not in _compiled_algorithms:
        compile_algorithm(job.spec)
        _compiled_algorithms.add(algorithm)
    is_shipped = not job.code.problem and problem.name not in bbob.NAMES
    if is_shipped and problem.name not in _compiled_problems:
        compile_objective(job.spec)
        _compiled_problems.add(problem.name)


def uses_constrained_loop(problem: StoredProblem) -> bool:
    """Return whether the problem has constraints, or variables that need decoding."""
    return problem.is_constrained or problem.variables.need_decoding


def compile_algorithm(spec: CellSpec, loaded: LoadedCode = NO_CODE) -> None:
    """Compile the algorithm, by taking it through a first batch on a constant function."""
    algorithm = as_algorithm(loaded.algorithm or spec.algorithm.name)
    if isinstance(algorithm, TunerAlgorithm):
        _compile_tuner(spec.algorithm.name)
    elif spec.gp_de_evaluations:
        _compile_tuner("gp_de")
    if isinstance(algorithm, Algorithm):
        run = _trial_run(spec, algorithm)
        evaluation_loop = EvaluationLoop(run, SerialEvaluator(lambda x: 0.0))
        evaluation_loop.start_batch()
        evaluation_loop.finish_batch()
        result_of(run)
    else:
        _load(loop.record)
    if uses_constrained_loop(spec.problem):
        _load(constrained_loop.ask_compiled)
        _load(constrained_loop.tell_compiled)


def _compile_tuner(name: str) -> None:
    """Take a tuner a little past its first points."""
    problem = ProblemSpec(Space(Box.cube(0, 1, 2), Variables.checked(2)))
    algorithm = AlgorithmSpec(name, as_algorithm(name), {"pop_size": 4})
    run = make_run(RunSpec(problem, algorithm, RunProtocol(6, (6,), seed=0)))
    drive(run, SerialEvaluator(np.sum))


def compile_objective(spec: CellSpec, loaded: LoadedCode = NO_CODE) -> None:
    """Compile a shipped problem or a Numba function. A user's code is neither called nor built."""
    problem = spec.problem
    if "init" in problem.options:
        return
    function, args, keywords = find_function(problem, loaded)
    if isinstance(function, Problem):
        function.objective(0).values(np.array([function.lower]))
        _load(loop.advance)
        if uses_constrained_loop(problem):
            _load(constrained_loop.advance_constrained)
        return
    if not numba.extending.is_jitted(function):
        return
    if problem.has_named_variables:
        lowest = np.array(problem.options["bounds"])[:, 0]
        _compile_for_call(function, **problem.variables.by_name(lowest), **keywords)
        return

    objective = ObjectiveFunction(function, args, problem.options.get("vectorized", False))
    if keywords or uses_constrained_loop(problem) or not is_scalar_numba_function(objective):
        x = np.empty((1, 1) if objective.vectorized else 1)
        _compile_for_call(function, x, *args, **keywords)
    elif isinstance(algorithm := as_algorithm(loaded.algorithm or spec.algorithm.name), Algorithm):
        with advancing_on_numba_function(_trial_run(spec, algorithm), objective) as advance:
            advance(0)


def _trial_run(spec: CellSpec, algorithm: Algorithm) -> Run:
    """Return a run of the cell's algorithm and size, on the unit cube."""
    dim, budget = spec.problem.dim, spec.protocol.planned_budget
    problem = ProblemSpec(Space(Box.cube(0, 1, dim), Variables.checked(dim)))
    with_settings = AlgorithmSpec(spec.algorithm.name, algorithm, spec.algorithm.own_settings)
    return Run(RunSpec(problem, with_settings, RunProtocol(budget, (budget,), seed=0)))


def _load(kernel: object) -> None:
    assert isinstance(kernel, Kernel)
    kernel.load()


def _compile_for_call(function: Any, /, *args: Any, **keywords: Any) -> None:
    """Compile a Numba function as this call would. If that fails, the run will say so."""
    with suppress(Exception):
        keyword_types = {name: numba.typeof(value) for name, value in keywords.items()}
        function.get_call_template(tuple(map(numba.typeof, args)), keyword_types)
