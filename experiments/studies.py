"""Running a study from start to end, for the command line and for Python alike."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from de_core.errors import unknown
from experiments.analysis.summary import show_summary
from experiments.console import counted, say, show_table
from experiments.execution.session import Session
from experiments.planning.configs import Configs
from experiments.planning.overrides import listed
from experiments.planning.plan import Plan, make_plan
from experiments.planning.request import Request, compose
from experiments.report import refresh_report
from tracking.store import Store

PAPERS = ("sacdehas", "convergent_de", "subspace_clustering", "hspeade", "adaptive_strategy")


def request_for(overrides: dict[str, Any], config_dirs: Sequence[Path]) -> Request:
    overrides = dict(overrides)
    searched = listed(overrides.pop("hydra.searchpath", []))
    folders = [*config_dirs, *(Path(str(path).removeprefix("file://")) for path in searched)]
    request = compose(overrides, Configs(folders))
    if request.config["paper"] not in (None, *PAPERS):
        raise unknown("paper", request.config["paper"], PAPERS)
    return request


def checked_plan(request: Request) -> Plan:
    plan, reference = make_plan(request), request.config["reference"]
    names = dict.fromkeys(name for cell in plan.cells for name in (cell.label, cell.variant))
    # A study's own reference may be among the algorithms that an override leaves out.
    cut = "algorithm" in request.overrides and "reference" not in request.overrides
    if reference is not None and reference not in names and not cut:
        raise unknown("reference", reference, names)
    return plan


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
        session.register(request.name, plan, request.config["keep"])
        session.executor.complete(plan)
        session.release_cluster()
        if summary:
            show_summary(session.store, plan.cells)
        conclude(session, request.name)
        return session.executor.failed


def conclude(session: Session, *names: str) -> None:
    for name in names if session.request.config["report"] else ():
        say(f"Report: {refresh_report(session.store, name)}")
    session.finish_tracking()
    if failed := session.executor.failed:
        say(
            f"{counted(failed, 'run')} failed. `delab status {session.request.name}` lists the "
            "causes, and the same command tries them again."
        )
