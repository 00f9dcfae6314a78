"""Tiny runs through Ray with tracking.runs=false: 100 to a cell, report included"""

import tempfile

from benchmarks.timing import DELAB, command, header, row

STUDY = "name=tiny", "algorithm=de", "budget=200", "runs=100"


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
