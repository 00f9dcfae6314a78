"""A sweep from start to end: its study's plan, its one run, and the file of its results."""

import math
import multiprocessing
from contextlib import ExitStack
from pathlib import Path
from typing import cast

from de_core.algorithms import TunerAlgorithm, get_algorithm
from de_core.cell_spec import CellSpec, ProblemOptions, StoredAlgorithm, StoredProblem
from de_core.engine.base_run import BaseRun
from de_core.engine.phases.run import check_noisy
from de_core.engine.reporting import result_of
from de_core.errors import InputError, real, unknown, whole
from de_core.evaluations import Evaluation
from de_core.jit import Floats
from de_core.optimize.evaluation_loop import drive
from de_core.optimize.evaluators import ConcurrentEvaluator, process_count
from de_core.optimize.monitor import Monitor
from de_core.result import Result
from de_core.spec import MAX_BUDGET, RunProtocol
from de_core.worker.job import EvaluationPolicy, Job
from de_core.worker.journal import AskTellJournal
from de_core.worker.node import processor_name
from de_core.worker.outcome import Outcome
from de_core.worker.problem_loading import LoadedCode
from de_core.worker.snapshot.records import Code
from de_core.worker.work import failure_at_limit
from experiments import studies
from experiments.analysis.best import best_points
from experiments.common.console import format_command, format_count, say
from experiments.execution.advice import warn_of_skipped_evaluations
from experiments.execution.events import RunId
from experiments.execution.failure_limits import FailureLimits
from experiments.execution.related_runs import with_stored_horizon
from experiments.execution.run_writer import RunWriter
from experiments.execution.session import Session
from experiments.execution.stored_journals import StoredJournals
from experiments.planning.expand.plan import Plan
from experiments.planning.study_config import AlgorithmEntry, Layer
from experiments.planning.values import Values
from experiments.sweeper.app import HydraApp
from experiments.sweeper.evaluators import NO_NUMBER, ForkEvaluator, LauncherEvaluator
from experiments.sweeper.identity import app_snapshot
from experiments.sweeper.parameters import SweepParameters
from tracking.records import Cell, digest, name_cells
from tracking.store import ResultsStore

_DIRECTIONS = ("minimize", "maximize")


def run_sweep(app: HydraApp, arguments: list[str]) -> None:
    """Make the missing trials of a sweep, given the command's overrides, and report the best."""
    options = app.sweeper_options
    parameters = SweepParameters(app, arguments, options)
    snapshot = app_snapshot(app.script, parameters)
    problem = _make_problem(app.name, snapshot.digest, parameters, options)
    spec = _make_spec(problem, options)
    evaluator = _make_evaluator(app, parameters, problem, options)
    failure_rate = real("hydra.sweeper.max_failure_rate", options["max_failure_rate"], 0, 1)
    folder, name = Path(options["results"]).absolute(), options["study_name"] or app.name
    config = {
        "name": name,
        "report": options["report"],
        "tracking": {"enabled": options["tracking"]},
    }
    request = studies.request_for([], [], folder, config=config)

    with request.code.isolation, ExitStack() as stack:
        session = Session(request, folder, stack)
        # Other algorithms restart at each horizon, so a short first sweep would make them random.
        if isinstance(get_algorithm(spec.algorithm.name), TunerAlgorithm):
            spec = with_stored_horizon(session.store, spec)
        cell = _make_cell(spec)
        policy = EvaluationPolicy(parallel=True, skips_failures=True)
        job = Job(spec, Code(problem=snapshot), policy)
        session.register(name, Plan([cell], {cell.key: job}), keep=True)
        trials = _SweepRun(session.store, cell, job, failure_rate)
        failure = ""
        if session.store.missing_runs(cell):
            failure = trials.make(app, evaluator)
        else:
            say("All trials of this sweep are stored already, so none is run.")
        if not failure:
            warn_of_skipped_evaluations(session.store, name, [cell])
            _report_best(app, parameters, session.store, cell)
        studies.finish_session(session, [name])
    if failure:
        logs = format_command("logs", name, folder, "--failed")
        raise InputError(f"the sweep has stopped. `{logs}` shows its failed trials.")
    if request.tracking.enabled and not request.tracking.uri:
        say(f"MLflow: {format_command('ui', name, folder)}")


def _make_problem(
    name: str, revision: str, parameters: SweepParameters, options: Values
) -> StoredProblem:
    if options["direction"] not in _DIRECTIONS:
        raise unknown("hydra.sweeper.direction", options["direction"], _DIRECTIONS)
    named, maximize = parameters.named, options["direction"] == "maximize"
    stored: ProblemOptions = {
        "bounds": named.bounds,
        "optimum": None,
        "vectorized": False,
        "args": [],
        "integrality": named.integrality,
        "log_scale": named.log_scale,
        "maximize": maximize,
        "on_error": "skip",
        "timeout": None,
    }
    stored |= cast(ProblemOptions, named.naming)
    if options["noisy"]:
        stored["noisy"] = True
    problem = StoredProblem(name, len(named.bounds), stored, revision)
    _ = problem.space  # which refuses bounds that do not suit their variables
    return problem


def _make_spec(problem: StoredProblem, options: Values) -> CellSpec:
    """Return the spec of the sweep's one run.

    It is asynchronous however its trials are made, so it can go on with other workers.
    """
    budget = whole("hydra.sweeper.n_trials", options["n_trials"], 1, MAX_BUDGET)
    seed = whole("hydra.sweeper.seed", options["seed"], 0, 2**63 - 1)
    protocol = RunProtocol(budget, (budget,), seed=seed)
    if options["noisy"]:
        check_noisy(None, protocol)
    name = options["algorithm"]
    entry = AlgorithmEntry(name, name, name, get_algorithm(name), Layer(), Layer())
    settings = entry.checked_settings({"asynchronous": True}, problem.dim, budget)
    return CellSpec(problem, StoredAlgorithm(name, settings, entry.revision), protocol)


def _make_cell(spec: CellSpec) -> Cell:
    stored, measure = spec.to_json(), "negated" if spec.problem.maximize else "value"
    cell = Cell(digest(stored), stored, spec.algorithm.name, 1, measure)
    name_cells([cell])
    return cell


def _make_evaluator(
    app: HydraApp, parameters: SweepParameters, problem: StoredProblem, options: Values
) -> ConcurrentEvaluator:
    def overrides_at(x: Floats) -> list[str]:
        return parameters.overrides(problem.variables.by_name(x))

    size, forks = process_count(options["n_jobs"], "hydra.sweeper.n_jobs"), options["asynchronous"]
    if forks is None:
        forks = app.has_basic_launcher and size > 1
    if not forks:
        return LauncherEvaluator(app, overrides_at, 1 if app.has_basic_launcher else size)
    if not app.has_basic_launcher:
        raise InputError("a launcher waits for a whole batch, so it cannot be `asynchronous`.")
    if "fork" not in multiprocessing.get_all_start_methods():
        raise InputError("delab's own workers need fork. Use a launcher, such as joblib.")
    return ForkEvaluator(app, overrides_at, size)


class _SweepRun:
    """The sweep's one run. It is driven in this process, which alone can launch the app's jobs."""

    def __init__(self, store: ResultsStore, cell: Cell, job: Job, failure_rate: float) -> None:
        self._store, self._cell, self._id = store, cell, RunId(cell.key, 0)
        limits = FailureLimits(store, {cell.key: cell}, {cell.key: job})
        self._job, self._failure_rate = limits.jobs[cell.key], failure_rate
        self._journals = StoredJournals(store, {cell.key: cell}, limits)
        self._evaluations: dict[int, Evaluation] = {}
        self._unreported: list[Evaluation] = []
        self._related: set[tuple[int, bytes]] = set()  # trials of a shorter sweep, by id and point
        self._failure = ""

    def make(self, app: HydraApp, evaluator: ConcurrentEvaluator) -> str:
        """Make and store the missing trials. Return why the sweep has stopped early, or ""."""
        self._evaluations = self._journals.read(self._id)
        others = self._journals.related.evaluations(self._id)
        self._related = {(e.id, e.point) for of_run in others.related for e in of_run}
        if stored := max(map(len, [self._evaluations, *others.related])):
            say(f"The store has {format_count(stored, 'trial')} of this sweep.")
        run, _ = self._job.start_run(0, LoadedCode(objective=app.function), others.inherited)
        journal = AskTellJournal(self._evaluations.values(), self._save, others.related, ())
        drive(run, evaluator, journal, Monitor(each_step=[self._review]))
        self._review(run)

        seconds = sum(evaluation.seconds for evaluation in self._evaluations.values())
        outcome = Outcome[Result](None if self._failure else result_of(run), self._failure, seconds)
        cells, jobs = {self._cell.key: self._cell}, {self._cell.key: self._job}
        RunWriter(self._store).save_outcomes(
            [(self._id, outcome)], processor_name(), cells, jobs, self._journals
        )
        return self._failure

    def _save(self, evaluations: list[Evaluation]) -> None:
        self._journals.append([(self._id, evaluation) for evaluation in evaluations])
        self._evaluations |= {evaluation.id: evaluation for evaluation in evaluations}
        self._unreported += [e for e in evaluations if (e.id, e.point) not in self._related]

    def _review(self, run: BaseRun) -> None:
        """Print the trials that have ended, and stop the run if too many have failed."""
        ended, self._unreported = self._unreported, []
        for evaluation in ended:
            outcome = (
                f"failed: {evaluation.failure}" if evaluation.failure else f"{evaluation.value:.6g}"
            )
            best = float(run.value(run.ledger.best))
            so_far = f"; best {best:.6g}" if math.isfinite(best) else ""
            spent = f"{run.ledger.evaluations}/{run.protocol.budget}"
            say(f"{spent}{so_far}; #{evaluation.id} {outcome}")
        if any(math.isnan(evaluation.value) for evaluation in ended):
            self._failure = self._failure or self._reason_to_stop()
        if self._failure:
            run.stop("failures")

    def _reason_to_stop(self) -> str:
        failed = [e for e in self._evaluations.values() if math.isnan(e.value)]
        if len(failed) == len(self._evaluations) and failed[-1].failure.startswith(NO_NUMBER):
            return f"{failed[-1].failure}."
        if outcome := failure_at_limit(self._job, self._evaluations):
            return outcome.failure
        allowed = self._failure_rate * self._cell.protocol.budget
        if sum(self._cell.problem.cost(evaluation.x) for evaluation in failed) > allowed:
            return f"{format_count(len(failed), 'trial')} failed, which exceeds max_failure_rate."
        return ""


def _report_best(
    app: HydraApp, parameters: SweepParameters, store: ResultsStore, cell: Cell
) -> None:
    """Print the best trial, and write it where Optuna's sweeper does."""
    points = best_points(store, [cell])
    if not points:
        raise InputError("no trial of the sweep has a finite value that could be its result.")
    [best] = points
    point = cell.problem.variables.by_name(best.x)
    results = {
        "name": "delab",
        "best_params": parameters.as_results(point),
        "best_value": best.value,
    }
    print("\n".join(best.lines()))
    say(f"Results: {app.write_results(results)}")
