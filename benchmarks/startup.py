"""Starting up, in wall time"""

import os
import sqlite3
import statistics
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.timing import DELAB, command, header, row

ONE_RUN = "import de_core as d; d.minimize(d.get_problem({!r}), algorithm={!r}, budget=1000)"


def has_a_result(folder: str) -> bool:
    uri = f"{Path(folder, 'results.db').as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as db:
        return bool(db.execute("SELECT 1 FROM runs LIMIT 1").fetchall())
    return False


def first_result() -> float:
    with tempfile.TemporaryDirectory() as folder:
        study = "study=subspace_clustering", "runs=100", "--results", folder
        return command(DELAB, "run", *study, until=lambda: has_a_result(folder)).seconds


def main() -> None:
    def median(*args: str) -> float:
        return statistics.median(command(*args).seconds for _ in range(5))

    header("work", "seconds")
    row("Python importing Numba, for scale", f"{median(sys.executable, '-c', 'import numba'):.2f}")
    row("delab --help", f"{median(DELAB, '--help'):.2f}")
    cached = median(sys.executable, "-c", ONE_RUN.format("cec2011_t12", "auto"))
    row("a cached minimize in a new process", f"{cached:.2f}")
    row(
        "the first result of a 25,000-run study",
        f"{statistics.median(first_result() for _ in range(3)):.1f}",
    )
    for problem, algorithm in (
        ("yao_f09", "de"),
        ("cec2011_t12", "sacdehas"),
        ("cec2011_t12", "auto"),
    ):
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            seconds = command(sys.executable, "-c", ONE_RUN.format(problem, algorithm)).seconds
        del os.environ["NUMBA_CACHE_DIR"]
        row(f"first use of {algorithm} on {problem}", f"{seconds:.1f}")
