"""Tiny runs through Ray with tracking.runs=false: 100 to a cell, report included"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from benchmarks.timing import DELAB, command, header, row
from experiments import studies
from experiments.execution.backends.ray import RayBackend
from experiments.planning.config.overrides import parse

STUDY = "name=tiny", "algorithm=de", "budget=200", "runs=100"


def driver_cpu(runs: int, in_a_task: int) -> float:
    """Seconds."""
    study = "algorithm=de", "problem=yao_f01", "budget=200", f"runs={runs}", "cluster=local"
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(RayBackend, "most_runs_per_task", in_a_task),
    ):
        request = studies.request_for(parse([*study, "tracking=none", "report=false"]), [])
        start = time.process_time()
        studies.run(request, studies.checked_plan(request), Path(folder), summary=False)
        return time.process_time() - start


def main() -> None:
    header(
        "runs",
        "seconds",
        "ms per run",
        "driver's CPU, s",
        "driver's MB",
        "repeated, s",
        "report, s",
        "its MB",
    )
    for settings in (10, 100):
        runs = 1000 * settings
        sweep = "algorithm.F=" + ",".join(f"{0.3 + 0.5 * k / settings:g}" for k in range(settings))
        problems = "problem=" + ",".join(f"yao_f{k:02}" for k in range(1, 11))
        with tempfile.TemporaryDirectory() as folder:
            run = DELAB, "run", *STUDY, problems, sweep, "cluster=local", "tracking.runs=false"
            first = command(*run, "--results", folder, memory=True)
            again = command(*run, "--results", folder)
            report = command(DELAB, "report", "tiny", "--results", folder, memory=True)
        costs = first.seconds, 1000 * first.seconds / runs, first.driver_cpu, first.driver
        row(
            f"{runs:,}",
            *(f"{x:.1f}" for x in (*costs, again.seconds, report.seconds, report.driver)),
        )
