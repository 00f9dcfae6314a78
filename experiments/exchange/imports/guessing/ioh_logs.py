"""Parse IOHprofiler's data files, which log the improvements of each run."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from de_core.errors import InputError
from experiments.exchange.imports import numbers
from experiments.exchange.imports.entries import ReportedRun
from experiments.exchange.ioh_format import IohRun

_OLD_RESULT_TITLE = '"best-so-far f(x)"'


class IohLogLine(NamedTuple):
    """One line of a run's log."""

    evaluations: int
    result: float


IohLog = list[IohLogLine]


def parse_logs(text: str, path: Path) -> list[IohLog]:
    """Return the log of each run in a data file. Each starts with a heading, new or old."""
    logs: list[IohLog] = []
    titles: list[str] = []
    result_column = 0
    for number, line in enumerate(text.split("\n"), 1):
        location = f"{path}, line {number}"
        words = line.split()
        if not words:
            continue
        if words[0] == "evaluations" and "raw_y" in words:
            titles = words
            result_column = titles.index("raw_y")
            logs.append([])
        elif words[0] == '"function' and _OLD_RESULT_TITLE in line:
            titles = re.findall(r'"[^"]*"|\S+', line)
            result_column = titles.index(_OLD_RESULT_TITLE)
            logs.append([])
        elif len(words) != len(titles):
            raise InputError(
                f"{location}: it does not fit a heading with `evaluations` and `raw_y`, or with "
                '"function evaluation" and "best-so-far f(x)".'
            )
        else:
            log = logs[-1]
            count = numbers.parse_whole_number(words[0], ".", location, "evaluations", minimum=1)
            if log and count < log[-1].evaluations:
                raise InputError(f"{location}: the evaluations fall within a run.")
            result = numbers.parse_result(words[result_column], ".", location, "result")
            log.append(IohLogLine(count, result))
    return logs


def run_from_log(log: IohLog, described: IohRun, path: Path) -> ReportedRun:
    """Combine a run's log with what its description says of its end and its best result.

    A JSON description has the best result at full precision, which the log may lack.
    """
    end = int(described["evals"])
    # An `.info` file has no `best`, and may count the evaluations only up to the best result.
    if not log or ("best" in described and log[-1].evaluations > end):
        raise InputError(f"{path}: its runs are not those that its description lists.")
    results = dict(log)
    if "best" in described:
        best_count = int(described["best"]["evals"])
        best_result = float(described["best"]["y"])
        if np.isfinite(best_result) and best_count > 0:
            for count in [*results, best_count]:
                if count >= best_count:
                    results[count] = best_result
    last_count = max(results)
    if end > last_count:
        results[end] = results[last_count]
    counts = sorted(results)
    return ReportedRun.from_results(counts, [results[count] for count in counts])
