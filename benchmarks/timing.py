"""Timing two sides in turn, and running the real command."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

DELAB = str(Path(sys.executable).with_name("delab"))
REPOSITORY = Path(__file__).parents[1]
LAST_RELEASE = "b3043d9"


@contextmanager
def source_of(commit: str) -> Iterator[Path]:
    """Yield a folder with the source of a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=REPOSITORY)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


@dataclass
class Duel:
    """Median CPU seconds of each side, the median of their ratios, and what each round returned."""

    ours: float
    theirs: float
    ratio: float
    our_results: list[Any]
    their_results: list[Any]


def side_by_side(ours: Callable[[int], Any], theirs: Callable[[int], Any], rounds: int) -> Duel:
    """Each side gets the round's number as its seed. Round 0 warms both up and is not counted."""
    seconds: tuple[list[float], ...] = [], []
    results: tuple[list[Any], ...] = [], []
    for number in range(rounds + 1):
        for side, work in enumerate((ours, theirs)):
            start = time.process_time()
            result = work(number)
            if number:
                seconds[side].append(time.process_time() - start)
                results[side].append(result)
    ratio = statistics.median(b / a for a, b in zip(*seconds, strict=True))
    return Duel(*map(statistics.median, seconds), ratio, *results)


def require(condition: bool, what: str) -> None:
    if not condition:
        sys.exit(f"the two sides did not do the same work: {what}")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    print("|---" + "|--:" * (len(names) - 1) + "|")


@dataclass
class Usage:
    seconds: float  # wall time
    driver: float  # peak MB
    total: float  # peak MB of all its processes, with shared pages counted once
    driver_cpu: float


def command(*args: Any, until: Callable[[], bool] | None = None, memory: bool = False) -> Usage:
    """Runs to its end, or is stopped once `until` holds."""
    start, usage = time.monotonic(), Usage(0, 0, 0, 0)
    process = psutil.Popen(
        list(map(str, args)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None and not (until and until()):
        with suppress(psutil.Error):
            if memory:
                family = [process, *process.children(recursive=True)]
                usage.driver = max(usage.driver, process.memory_info().rss / 1e6)
                usage.total = max(usage.total, sum(p.memory_full_info().pss for p in family) / 1e6)
                usage.driver_cpu = sum(process.cpu_times()[:2])
        with suppress(psutil.TimeoutExpired):
            process.wait(2 if memory else 0.01)
    usage.seconds = time.monotonic() - start
    if process.poll() is None:
        process.terminate()
        process.wait()
    elif process.returncode:
        sys.exit(f"{args} failed")
    return usage
