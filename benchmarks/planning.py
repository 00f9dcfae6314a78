"""Planning 100,000 cells, against the last release"""

import subprocess
import sys
from pathlib import Path
from statistics import median

from benchmarks.timing import LAST_RELEASE, REPOSITORY, header, require, row, source_of

PROGRAM = """
import hashlib, sys, time
from experiments import studies
try:
    from experiments.planning.config.overrides import parse
except ModuleNotFoundError:  # the release
    from experiments.planning.overrides import parse
start = time.process_time()
cells = studies.checked_plan(studies.request_for(parse(sys.argv[1:]), [])).cells
keys = hashlib.sha256(" ".join(cell.key for cell in cells).encode()).hexdigest()
print(time.process_time() - start, len(cells), keys)
"""
SETTINGS = (
    "algorithm=de problem=yao_f01 algorithm.F=range(0,1,0.004) algorithm.CR=range(0,1,0.0025)"
)
STUDIES = {
    "two settings": SETTINGS,
    "the same, and a third that refers to one": SETTINGS + " algorithm.p_b=${algorithm.F}",
    "all algorithms, 25 problems, 150 seeds": "algorithm=glob(*) problem=cec2005 seed=range(150)",
}


def plan(code: Path, words: str) -> tuple[float, int, str]:
    program = [sys.executable, "-c", PROGRAM, "runs=1", *words.split()]
    seconds, cells, keys = subprocess.check_output(program, cwd=code, text=True).split()
    return float(seconds), int(cells), keys


def main() -> None:
    header("sweep", "cells", "CPU seconds", "over the release's")
    with source_of(LAST_RELEASE) as release:
        for name, words in STUDIES.items():
            rounds = [(plan(REPOSITORY, words), plan(release, words)) for _ in range(3)]
            ours, theirs = rounds[0]
            require(ours[1:] == theirs[1:], "equal plans")
            seconds = median(ours[0] for ours, _ in rounds)
            ratio = median(ours[0] / theirs[0] for ours, theirs in rounds)
            row(name, f"{ours[1]:,}", f"{seconds:.1f}", f"{ratio:.2f}")
