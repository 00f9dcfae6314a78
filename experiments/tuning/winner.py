"""Check a tuning's winner against the defaults on fresh seeds, and write it as a config file."""

import os
import re
import shlex
from pathlib import Path

import yaml

from de_core.worker.job import Job
from experiments.analysis.results import Sample
from experiments.analysis.tuning_check import (
    DEFAULTS,
    TUNED,
    TuningCheck,
    load_check,
    median_to_target,
    outcome_in_words,
    tuning_conclusions,
    winner_cell_keys,
)
from experiments.common.console import show_paragraph, show_table, warn
from experiments.execution.session import Session
from experiments.planning.deferred import Deferred
from experiments.planning.values import Values, evaluate_product
from experiments.report.check_section import TARGET_TITLES, check_note
from experiments.report.digits import result_formats, shown_means
from experiments.report.table import Number
from experiments.tuning.planner import TuningPlanner, join_plans, numeric_seed
from experiments.tuning.search import make_every_run
from tracking.records import shown_statistics


def check_winner(planner: TuningPlanner, session: Session, winner: Values, name: str) -> None:
    """Run the winner and the defaults on all problems as the study `name`, and print the tests.

    The seed is one that the search did not use, because its own runs flatter the winner.
    """
    highest_seed = max(numeric_seed(cell) for cell in planner.full_plan.cells)
    seed = (highest_seed + 1) % 2**63
    runs = planner.options.check_runs
    defaults_plan = planner.plan({}, DEFAULTS, seed=seed, runs=runs)
    winner_plan = planner.plan(winner, TUNED, seed=seed, runs=runs)
    plan = join_plans([defaults_plan, winner_plan])
    tuning = session.store.study(planner.request.name)
    session.register(name, plan, keep=False, checked_cells=winner_cell_keys(tuning))
    make_every_run(session, plan)
    check = load_check(session.store, tuning)
    if check and check.winner:
        print_check_table(check)
    for conclusion in tuning_conclusions(session.store, tuning):
        show_paragraph(" ".join(conclusion))


def print_check_table(check: TuningCheck) -> None:
    """Print the means of the defaults and of the winner on each problem, and their test."""
    formats = result_formats(shown_means(check.samples))
    header = ["problem", "tuned is", "defaults", "tuned"]
    header += [*TARGET_TITLES * check.has_target, "rank-sum p"]
    rows = [
        [
            f"{problem} (held out)" if problem in check.held_out else problem,
            outcome_in_words(test),
            _format_mean(test.opponent, formats[test.opponent]),
            _format_mean(test.sample, formats[test.sample]),
            *(map(median_to_target, (test.opponent, test.sample)) if check.has_target else ()),
            f"{test.rank_sum_p:.2g}",
        ]
        for problem, test in check.all_tests.items()
    ]
    show_table(header, rows, text_columns=2, wrap=True)
    if note := check_note(check):
        show_paragraph(note.strip())


def _format_mean(sample: Sample, format_spec: str) -> str:
    """Return the mean final result, after the share of feasible runs if there are constraints."""
    statistics = shown_statistics(sample.cell, sample.at())
    mean = str(Number(float(statistics["mean"]), format_spec))
    if sample.cell.is_constrained:
        return f"{statistics['feasible']:.0%} feasible: {mean}"
    return mean


def write_winner_config(planner: TuningPlanner, winner: Values, folder: Path) -> None:
    """Write the winner as an algorithm's config in the tuning's folder, and say how to use it."""
    jobs = list(planner.plan(winner, TUNED).jobs.values())
    config = {"name": _portable_algorithm_name(jobs[0])} | _portable_settings(planner, winner, jobs)
    snapshot = jobs[0].code.algorithm
    if snapshot and snapshot.declared_paths:
        config["files"] = list(snapshot.declared_paths)

    tuning_name = planner.request.name
    config_name = re.sub(r"\W", "_", tuning_name, flags=re.ASCII) + "_tuned"
    config_dir = folder / tuning_name / "conf"
    path = config_dir / "algorithm" / f"{config_name}.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    content = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    path.write_text(f"# The winner of the tuning {tuning_name}.\n{content}", "utf-8")
    arguments = shlex.join(["--config-dir", str(config_dir), f"algorithm={config_name}"])
    print(f"Winner: {path}\nUse it: delab run {arguments} problem=...")


def _portable_algorithm_name(job: Job) -> str:
    """Return the algorithm's name, or FILE:NAME for a user's algorithm that has a file."""
    snapshot = job.code.algorithm
    if snapshot:
        module = snapshot.modules.get(snapshot.module)
        if module and module.file:
            return f"{_portable_path(module.file)}:{snapshot.attribute}"
    return job.spec.algorithm.name


def _portable_path(file: str) -> str:
    """Return the path from the current folder, so that it holds in a copy of the project.

    A file that shares only the file system's root with that folder keeps its absolute path.
    """
    common = Path(os.path.commonpath([file, os.getcwd()]))
    return file if common == common.parent else Path(os.path.relpath(file)).as_posix()


def _portable_settings(planner: TuningPlanner, winner: Values, jobs: list[Job]) -> Values:
    """Return the winner's settings in a form that holds for any problem, in any dimension."""
    study = planner.study_configs(winner, TUNED)[0]
    part = next(part for part in study.parts if part.algorithms)
    configured = study.settings_for(part, part.algorithms[0])
    settings = {}
    for key, value in jobs[0].spec.algorithm.settings.items():
        as_written = configured.get(key, value)
        if _depends_on_problem(as_written):
            value = None if as_written is None else str(as_written)
        elif any(job.spec.algorithm.settings.get(key) != value for job in jobs):
            warn(f"{key} differs between the problems, so the winner's file leaves it out.")
            continue
        if str(value) not in jobs[0].code.objects:  # a file cannot hold a Python object
            settings[key] = value
    return settings


def _depends_on_problem(setting: object) -> bool:
    """Return whether a setting is a rule such as null, 10*D or ${problem.dim}."""
    if isinstance(setting, Deferred):
        return setting.referenced_keys() == {"problem.dim"}
    if isinstance(setting, str):
        return evaluate_product(setting, 1) != evaluate_product(setting, 2)
    return setting is None
