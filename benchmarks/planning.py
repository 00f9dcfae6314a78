"""Planning 100,000 cells, against version 0.1.0"""

import subprocess
import sys
from pathlib import Path
from statistics import median

from benchmarks.timing import REPOSITORY, first_release, header, require, row

PROGRAM = """
import hashlib, sys, time
from experiments import studies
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
    "two settings": (SETTINGS, ""),
    "the same, and a third that refers to one": (SETTINGS, "algorithm.p_b=${algorithm.F}"),
    "19 algorithms, 25 problems, 200 seeds": (
        "algorithm=glob(*) problem=cec2005 seed=range(200)",
        "",
    ),
}


def plan(code: Path, words: str) -> tuple[float, int, str]:
    program = [sys.executable, "-c", PROGRAM, "runs=1", *words.split()]
    seconds, cells, keys = subprocess.check_output(program, cwd=code, text=True).split()
    return float(seconds), int(cells), keys


def main() -> None:
    header("sweep", "cells", "CPU seconds", "times the speed of 0.1.0")
    with first_release() as release:
        for name, (words, reference) in STUDIES.items():
            if "glob" in words:
                known = (file.stem for file in Path(release, "conf/algorithm").iterdir())
                known = (name for name in known if name != "harmony")  # whose keys have changed
                words = words.replace("glob(*)", ",".join(sorted(known)))
            rounds = [
                (plan(REPOSITORY, f"{words} {reference}"), plan(release, words)) for _ in range(3)
            ]
            ours, theirs = rounds[0]
            require(
                ours[1] == theirs[1] and (bool(reference) or ours[2] == theirs[2]), "equal plans"
            )
            seconds = median(ours[0] for ours, _ in rounds)
            ratio = median(theirs[0] / ours[0] for ours, theirs in rounds)
            row(name, f"{ours[1]:,}", f"{seconds:.1f}", f"{ratio:.2f}")
