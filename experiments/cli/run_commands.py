"""The commands that make runs, `delab run` and `delab tune`, and their previews."""

from argparse import Namespace
from pathlib import Path

import yaml

from de_core.errors import unknown
from experiments import studies
from experiments.common.console import format_command, format_count, say, show_table
from experiments.execution.session import cells_after
from experiments.planning.config.overrides import parse
from experiments.planning.expand.plan import Plan
from experiments.planning.expand.sweep import pairings
from experiments.planning.nested import select
from experiments.planning.request import Request
from experiments.planning.values import ABSENT, Values, to_printable
from tracking.store import ResultsStore, store_path


def run(args: Namespace) -> int:
    """Make the missing runs of a study. Return 1 if any failed, and otherwise 0."""
    request = _make_request(args)
    with request.code.isolation:
        if args.cfg:
            can_be_planned = any(pairings(request.studies))
            describe = _planned_algorithms if can_be_planned else _configured_algorithms
            _print_config(request, describe(request), args.package)
            return 0
        plan = studies.checked_plan(request)
        if args.dry_run:
            _print_plan(request, plan, args.results)
            return 0
        failed_runs = studies.run(request, plan, args.results)
        _suggest_ui(request, args.results)
    return 1 if failed_runs else 0


def tune(args: Namespace) -> int:
    """Tune an algorithm's settings. Return 1 if any run failed, and otherwise 0."""
    # SciPy is slow to import, and `run` can do without it.
    from experiments.tuning import TuningPlanner, run_tuning

    request = _make_request(args)
    with request.code.isolation:
        if args.cfg:
            _print_config(request, _configured_algorithms(request), args.package)
            return 0
        planner = TuningPlanner(request)
        if args.dry_run:
            print(planner.describe_size())
            return 0
        failed_runs = run_tuning(planner, args.results)
        _suggest_ui(request, args.results)
    return 1 if failed_runs else 0


def _make_request(args: Namespace) -> Request:
    return studies.request_for(
        parse(args.overrides), args.config_dir, args.results, args.config_name, args.config_path
    )


def _suggest_ui(request: Request, folder: Path) -> None:
    """Print the command that opens MLflow, if the study is tracked in its results folder."""
    if request.tracking.enabled and not request.tracking.uri:
        say(f"MLflow: {format_command('ui', request.name, folder)}")


def _print_config(request: Request, algorithms: list[Values], package: str | None) -> None:
    """Print the composed config as YAML, or only its key `package`."""
    config = request.printable_config | {"algorithms": algorithms}
    selected = config if package in (None, "_global_") else select(config, package)
    if selected is ABSENT:
        raise unknown("--package", package, config)
    print(yaml.safe_dump(selected, sort_keys=False, allow_unicode=True), end="")


def _planned_algorithms(request: Request) -> list[Values]:
    """Return each variant of an algorithm with all its settings on its first problem."""
    by_variant: dict[str, Values] = {}
    for cell in studies.checked_plan(request).cells:
        if cell.variant not in by_variant:
            names = {"label": cell.variant, "name": cell.algorithm.name}
            by_variant[cell.variant] = names | studies.all_settings(cell)
    return list(by_variant.values())


def _configured_algorithms(request: Request) -> list[Values]:
    """Return each algorithm with the settings that the config gives it, without planning."""
    return [
        to_printable({"label": entry.label, "name": entry.name} | study.settings_for(part, entry))
        for study in request.studies
        for part in study.parts
        for entry in part.algorithms
    ]


def _print_plan(request: Request, plan: Plan, folder: Path) -> None:
    """Print a row for each cell, the totals, and what would become of the study's earlier cells."""
    name = request.name
    stored_runs = dict.fromkeys(plan.jobs, 0)  # by the cell's key
    changes: list[str] = []
    if store_path(folder).exists():
        with ResultsStore(folder) as store:
            stored_runs = {cell.key: len(store.finished_runs(cell)) for cell in plan.cells}
            if name in store.study_names():
                _, changes = cells_after(store, store.study(name), plan, request.keep)
    header = ["problem", "algorithm", "dim", "pop_size", "budget", "runs", "stored"]
    rows = [
        [
            cell.problem_label,
            cell.variant,
            cell.problem.dim,
            cell.algorithm.settings.get("pop_size", ""),
            f"{cell.protocol.budget:,}",
            cell.runs,
            stored_runs[cell.key],
        ]
        for cell in plan.cells
    ]
    show_table(header, rows, text_columns=2)
    runs = sum(cell.runs for cell in plan.cells)
    runs_to_do = runs - sum(stored_runs.values())
    print(
        f"{name}: {format_count(len(plan.cells), 'cell')}, {format_count(runs, 'run')}, "
        f"{format_count(studies.total_budget(plan), 'evaluation')}; "
        f"{format_count(runs_to_do, 'run')} to do."
    )
    if changes:
        say(f"If you run this, {' '.join(changes)}")
