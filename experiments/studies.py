"""Running a study from start to end, for the command line and for Python alike."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.errors import unknown
from experiments.analysis.papers import PAPERS
from experiments.console import command, counted, say, show_table, warn
from experiments.execution.session import Session
from experiments.planning.composition import compose
from experiments.planning.drafts import pairings
from experiments.planning.layers import settings_of
from experiments.planning.overrides import Override
from experiments.planning.plan import Plan, make_plan
from experiments.planning.request import Request, make_request, plain
from experiments.planning.search_path import locate, refuse_unread_primary
from experiments.planning.values import Values
from experiments.report import refresh_report
from experiments.result_warnings import show_result_warnings
from tracking.records import Cell
from tracking.store import Store


def request_for(
    overrides: Sequence[Override],
    config_dirs: Sequence[Path],
    results: Path | None = None,
    config_name: str | None = None,
    config_path: Path | None = None,
    config: Mapping[str, Any] | None = None,
) -> Request:
    """The caller closes its `code.isolation`."""
    located = locate(overrides, config_dirs, config_name, config_path)
    # A user's own Hydra app has a primary config, and has read it.
    if not (located.primary or config is not None or HydraConfig.initialized()):
        refuse_unread_primary(config_dirs)
    request = make_request(compose(located, config), results)
    if request.paper not in (None, *PAPERS):
        raise unknown("paper", request.paper, PAPERS)
    return request


def checked_plan(request: Request) -> Plan:
    plan, reference = make_plan(request.studies, request.code), request.reference
    names = dict.fromkeys(name for cell in plan.cells for name in (cell.label, cell.variant))
    # A study's own reference may be among the algorithms that an override leaves out.
    typed = {override.key for override in request.composition.overrides}
    is_cut = bool(typed & {"algorithm", "algorithm.label"}) and "reference" not in typed
    if reference is not None and reference not in names and not is_cut:
        raise unknown("reference", reference, names)
    if request.tune:
        warn("`tune` is for `delab tune`; `delab run` searches nothing.")
    return plan


def all_settings(cell: Cell) -> Values:
    """With those that its key leaves out."""
    name, settings = cell.spec["algorithm"], dict(cell.spec["settings"])
    if name in list_algorithms():
        for key, default in get_algorithm(name).additions.items():
            settings.setdefault(key, default)
    return settings


def shown_algorithms(request: Request, by_cells: bool) -> list[Values]:
    """Each with all its settings: those on its first problem, if the study can be planned."""
    shown: dict[str, Values] = {}
    if by_cells and any(any(pairings(study)) for study in request.studies):
        for cell in checked_plan(request).cells:
            shown.setdefault(cell.variant, {"name": cell.spec["algorithm"]} | all_settings(cell))
        return [{"label": label} | entry for label, entry in shown.items()]
    return [
        plain({"label": entry.label, "name": entry.name} | settings_of(study, part, entry))
        for study in request.studies
        for part in study.parts
        for entry in part.algorithms
    ]


def show_plan(request: Request, plan: Plan, folder: Path) -> None:
    stored = dict.fromkeys(plan.jobs, 0)
    if (folder / "results.db").exists():
        with Store(folder) as store:
            stored = {cell.key: len(store.done(cell)) for cell in plan.cells}
    rows = [
        (c.instance, c.variant, c.spec["dim"], c.spec["settings"].get("pop_size", ""))
        + (f"{c.spec['budget']:,}", c.runs, stored[c.key])
        for c in plan.cells
    ]
    show_table(
        ["problem", "algorithm", "dim", "pop_size", "budget", "runs", "stored"], rows, left=2
    )
    runs = sum(cell.runs for cell in plan.cells)
    evaluations = sum(cell.runs * cell.spec["budget"] for cell in plan.cells)
    print(
        f"{request.name}: {counted(len(plan.cells), 'cell')}, {counted(runs, 'run')}, "
        f"{counted(evaluations, 'evaluation')}; {runs - sum(stored.values()):,} runs to do."
    )


def run(request: Request, plan: Plan, folder: Path, summary: bool = True) -> int:
    """Make the missing runs, the report and the MLflow view. Returns how many runs failed."""
    with ExitStack() as stack:
        session = Session(request, folder, stack)
        session.register(request.name, plan, request.keep)
        session.executor.complete(plan)
        session.release_cluster()
        if summary:
            from experiments.report.summary import show_summary  # SciPy is slow to import

            show_summary(session.store, session.store.study(request.name))
        conclude(session, request.name)
        return session.executor.failed


def conclude(session: Session, *names: str) -> None:
    show_result_warnings(session.store, session.store.study(names[-1]))
    for name in names if session.request.report else ():
        say(f"Report: {refresh_report(session.store, name)}")
    session.finish_tracking()
    study = session.request.name, session.store.folder
    if failed := session.executor.failed:
        say(
            f"{counted(failed, 'run')} failed. `{command('status', *study)}` lists the causes, "
            "and the same command tries them again."
        )
    if logged := session.executor.logged:
        say(f"`{command('logs', *study)}` shows the output of {counted(logged, 'run')}.")
