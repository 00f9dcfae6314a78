"""`delab status`, `best` and `logs`. They only read the store, and work while a study runs."""

import json
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from de_core.worker.output import without_control_codes
from experiments.analysis.best import best_points
from experiments.common.console import format_count, say, show_table
from experiments.validity.opening import open_checked_store, open_study
from experiments.validity.result_warnings import show_result_warnings
from tracking.history import RunProgress
from tracking.logs import find_logs
from tracking.records import Cell, Study
from tracking.store import ResultsStore

_MAX_SHOWN_CAUSES = 20


class _RunCounts(NamedTuple):
    """The numbers of runs in each state. The fields' names are the titles of their columns."""

    done: int
    failed: int
    missing: int


class _FailureCause(NamedTuple):
    """What failures must share to be counted together."""

    unit: str  # "run" or "evaluation"
    problem: str
    message: str  # without the output that it quotes, which may differ each time


def status(args: Namespace) -> None:
    """Print how far one study has come, cell by cell, or how far each study has come."""
    with open_checked_store(args.results) as store:
        if args.name:
            studies = [store.study(args.name)]
            _show_counts_by_cell(store, studies[0])
        else:
            studies = [store.study(name) for name in store.study_names()]
            _show_counts_by_study(store, studies)
        cells = [cell for study in studies for cell in study.cells]
        _show_unfinished_runs(store, cells)
        _show_failure_causes(store, cells)
        for study in studies:  # last, so that long tables do not scroll the warnings away
            show_result_warnings(store, study)


def _show_counts_by_cell(store: ResultsStore, study: Study) -> None:
    counts = [_count_runs(store, cell) for cell in study.cells]
    rows = [(study.name, "", "", *_column_sums(counts))]
    for cell, cell_counts in zip(study.cells, counts, strict=True):
        rows.append(("", cell.problem_label, cell.variant, *cell_counts))
    show_table(["study", "problem", "algorithm", *_RunCounts._fields], rows, text_columns=3)


def _show_counts_by_study(store: ResultsStore, studies: list[Study]) -> None:
    rows = []
    for study in studies:
        counts = [_count_runs(store, cell) for cell in study.cells]
        rows.append((study.name, *_column_sums(counts)))
    show_table(["study", *_RunCounts._fields], rows)


def _count_runs(store: ResultsStore, cell: Cell) -> _RunCounts:
    failed = len(store.failures(cell))
    missing = max(len(store.missing_runs(cell)) - failed, 0)
    return _RunCounts(len(store.finished_runs(cell)), failed, missing)


def _column_sums(counts: list[_RunCounts]) -> list[int]:
    return [sum(column) for column in zip(*counts, strict=True)]


def _show_unfinished_runs(store: ResultsStore, cells: list[Cell]) -> None:
    """Print the progress of the runs that have stored evaluations but no result, if any."""
    progress_by_cell = store.history.progress_by_cell()
    rows = []
    for cell in cells:
        for progress in progress_by_cell.get(cell.key, []):
            if progress.run >= cell.runs:  # another study's run of the same cell
                continue
            evaluations = f"{progress.evaluations:,}/{cell.protocol.budget:,}"
            best_so_far = _format_best_so_far(progress)
            rows.append([cell.problem_label, cell.variant, progress.run, evaluations, best_so_far])
    if rows:
        header = ["unfinished on", "algorithm", "run", "evaluations", "best so far"]
        show_table(header, rows, text_columns=2)


def _format_best_so_far(progress: RunProgress) -> str:
    if progress.violation:
        return f"infeasible by {progress.violation:.3g}"
    return "none" if progress.best is None else f"{progress.best:.10g}"


def _show_failure_causes(store: ResultsStore, cells: list[Cell]) -> None:
    """Print the commonest causes of failed runs and evaluations, each with its first message."""
    counts: Counter[_FailureCause] = Counter()
    first_messages: dict[_FailureCause, str] = {}
    for cell in cells:
        failures = [("run", message) for message in store.failures(cell).values()]
        for _, evaluation in store.history.skipped_evaluations(cell.key, cell.runs):
            failures.append(("evaluation", evaluation.failure))
        for unit, message in failures:
            cause = _FailureCause(unit, cell.problem_label, _without_quoted_output(message))
            counts[cause] += 1
            first_messages.setdefault(cause, message)
    for cause, count in counts.most_common(_MAX_SHOWN_CAUSES):
        outcome = "failed" if cause.unit == "run" else "failed and ranked last"
        print(
            f"{format_count(count, cause.unit)} on {cause.problem} {outcome}: "
            f"{first_messages[cause]}"
        )


def _without_quoted_output(message: str) -> str:
    return message.partition("\n  | ")[0]


def best(args: Namespace) -> None:
    """Print the best point that a study has found on each problem."""
    with open_study(args.results, args.name) as (store, study):
        points = best_points(store, study.cells)
    if args.format == "json":
        print(json.dumps([point.as_json() for point in points], indent=2, ensure_ascii=False))
        return
    for point in points:
        print("\n".join(point.lines()))
    if not points:
        say(
            f"{args.name} has no point with a finite value yet. Points at a lower fidelity do not "
            "count, and imported runs have no points."
        )


def logs(args: Namespace) -> None:
    """Print the output of a study's runs, and of the evaluations that failed."""
    is_empty = True
    with ResultsStore(args.results) as store:
        for cell in store.study(args.name).cells:
            run_logs = _run_logs(store, cell, only_failed=args.failed)
            for text in chain(run_logs, _failed_evaluation_logs(store, cell)):
                print(text)
                is_empty = False
    if is_empty:
        say(f"No run of {args.name} has {'failed' if args.failed else 'printed anything'}.")


def _run_logs(store: ResultsStore, cell: Cell, only_failed: bool) -> Iterator[str]:
    """Yield a heading for each run that failed or printed something, and then its output."""
    failures = store.failures(cell)
    log_paths = find_logs(store.folder, cell.key)
    runs = failures.keys() if only_failed else failures.keys() | log_paths.keys()
    for run in sorted(run for run in runs if run < cell.runs):
        heading = f"== run {run} of {cell.variant} on {cell.problem_label}"
        if run in failures:
            heading += f" failed: {_without_quoted_output(failures[run])}"
        yield heading
        if run in log_paths:
            output = log_paths[run].read_text("utf-8", errors="replace")
            yield without_control_codes(output).rstrip("\n")


def _failed_evaluation_logs(store: ResultsStore, cell: Cell) -> Iterator[str]:
    """Yield a heading for each evaluation that failed, and then its point and its output."""
    for run, evaluation in store.history.skipped_evaluations(cell.key, cell.runs):
        yield (
            f"== evaluation {evaluation.id + 1} in run {run} of {cell.variant} on "
            f"{cell.problem_label} failed: {_without_quoted_output(evaluation.failure)}"
        )
        by_name = cell.problem.variables.by_name(evaluation.x)
        point = by_name if cell.problem.has_named_variables else list(by_name.values())
        yield f"x = {point}\n{without_control_codes(evaluation.output)}".rstrip("\n")
