"""The steps of a study, which `delab run` and `run_study` both take.

`request_for` reads the config, `checked_plan` expands it into cells, and `run` makes their runs.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.errors import unknown
from experiments.analysis.papers import PAPERS
from experiments.common.console import format_command, format_count, say, warn
from experiments.execution.session import Session
from experiments.planning.config.overrides import Override
from experiments.planning.expand.plan import Plan, make_plan
from experiments.planning.request import Request, make_request
from experiments.planning.values import Values
from experiments.report import refresh_report
from experiments.validity.result_warnings import show_result_warnings
from tracking.records import Cell


def request_for(
    overrides: Sequence[Override],
    config_dirs: Sequence[Path],
    results: Path | None = None,
    config_name: str | None = None,
    config_path: Path | None = None,
    config: Mapping[str, Any] | None = None,
) -> Request:
    """Return the request that `make_request` composes. Raise InputError if its paper is unknown.

    The caller must close the request's `code.isolation`.
    """
    request = make_request(overrides, config_dirs, results, config_name, config_path, config)
    if request.paper not in (None, *PAPERS):
        raise unknown("paper", request.paper, PAPERS)
    return request


def checked_plan(request: Request) -> Plan:
    """Return the request's plan. Raise InputError if its reference algorithm is not in it."""
    plan = make_plan(request.studies, request.code)
    _check_reference(request, plan)
    if request.tune:
        warn("`tune` is for `delab tune`; `delab run` searches nothing.")
    return plan


def _check_reference(request: Request, plan: Plan) -> None:
    overridden = {override.key for override in request.overrides}
    replaces_algorithms = "algorithm" in overridden or "algorithm.label" in overridden
    if replaces_algorithms and "reference" not in overridden:
        return  # the study's own reference may be among the algorithms that are left out
    names = dict.fromkeys(name for cell in plan.cells for name in (cell.label, cell.variant))
    if request.reference is not None and request.reference not in names:
        raise unknown("reference", request.reference, names)


def all_settings(cell: Cell) -> Values:
    """Return the settings of the cell's algorithm, including the defaults that its key omits."""
    settings = dict(cell.algorithm.settings)
    if cell.algorithm.name in list_algorithms():
        for key, default in get_algorithm(cell.algorithm.name).additions.items():
            settings.setdefault(key, default)
    return settings


def total_budget(plan: Plan) -> int:
    """Return the number of evaluations that all the plan's runs together may make."""
    return sum(cell.runs * cell.protocol.budget for cell in plan.cells)


def run(request: Request, plan: Plan, folder: Path, summary: bool = True) -> int:
    """Make the missing runs, the report and the MLflow view. Return how many runs failed.

    With `summary`, also print the tables that compare the algorithms.
    """
    with ExitStack() as stack:
        session = Session(request, folder, stack)
        session.register(request.name, plan, request.keep)
        session.executor.complete(plan)
        session.release_cluster()
        if summary:
            from experiments.report.summary import show_summary  # SciPy is slow to import

            show_summary(session.store, session.store.study(request.name))
        finish_session(session, [request.name])
        return session.executor.failed_runs


def finish_session(session: Session, study_names: Sequence[str]) -> None:
    """Write the studies' reports, wait for MLflow, and say where failures and output are shown.

    Only the last study's warnings are shown. A tuning names its check last.
    """
    store = session.store
    show_result_warnings(store, store.study(study_names[-1]))
    if session.request.report:
        for name in study_names:
            say(f"Report: {refresh_report(store, name)}")
    if session.request.tracking.enabled:
        from experiments.report.findings import report_findings  # SciPy is slow to import

        session.finish_tracking(lambda name: report_findings(store, name))
    if failed := session.executor.failed_runs:
        status_command = format_command("status", session.request.name, store.folder)
        say(
            f"{format_count(failed, 'run')} failed. `{status_command}` lists the causes, "
            f"and the same command tries {'it' if failed == 1 else 'them'} again."
        )
    if logged := session.executor.runs_with_output:
        logs_command = format_command("logs", session.request.name, store.folder)
        say(f"`{logs_command}` shows the output of {format_count(logged, 'run')}.")
