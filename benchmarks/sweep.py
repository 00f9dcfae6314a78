"""study=pac_sweep with Ray, MLflow and the report, against a bare loop over the same runs"""

import tempfile
import time

from benchmarks.timing import DELAB, command, header, require, row
from de_core.worker.precompile import compile_shipped
from experiments import load_results, studies
from experiments.planning.config.overrides import parse


def main() -> None:
    plan = studies.checked_plan(studies.request_for(parse(["study=pac_sweep"]), []))
    for job in plan.jobs.values():
        compile_shipped(job)
    start = time.monotonic()
    values = [plan.jobs[cell.key].run(k).fun for cell in plan.cells for k in range(cell.runs)]
    bare = time.monotonic() - start
    with tempfile.TemporaryDirectory() as folder:
        usage = command(DELAB, "run", "study=pac_sweep", "--results", folder, memory=True)
        stored = load_results("pac_sweep", folder).query("evaluations == 150000").value.tolist()
    require(stored == values, "the stored values differ")
    header("", "bare loop, s", "delab run, s", "ratio", "peak MB, all processes")
    row(
        "pac_sweep",
        f"{bare:.0f}",
        f"{usage.seconds:.0f}",
        f"{bare / usage.seconds:.2f}",
        f"{usage.total:,.0f}",
    )
