"""The tables that describe a study and its results, without comparing algorithms."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from experiments.analysis.best import best_points
from experiments.analysis.results import Sample
from experiments.common.console import format_count
from experiments.report.digits import result_formats, shown_means
from experiments.report.protocol import describe_protocol
from experiments.report.table import Number, ReportTable, TableRow, result_format
from tracking.records import Study, as_text, shown_statistics, statistics
from tracking.store import ResultsStore

FEASIBLE_RUNS_NOTE = " With constraints, the figures are those of the feasible runs."
_CHECKPOINT_STATISTICS = ("best", "q1", "median", "q3", "worst", "mean", "std")
_MAX_VALUES_OF_SETTING = 20


def feasible_share(sample: Sample, checkpoint: int | None = None) -> Number | str:
    """Return the table entry for the share of feasible runs. It is blank without constraints."""
    share = float(np.isfinite(sample.at(checkpoint)).mean())
    return Number(share, ".0%") if sample.cell.is_constrained else ""


def checkpoint_tables(samples: list[Sample]) -> Iterator[ReportTable]:
    """Yield a table for each checkpoint, with the statistics of every sample there."""
    has_failures = any(sample.failed for sample in samples)
    is_constrained = any(sample.cell.is_constrained for sample in samples)
    rows_by_checkpoint: dict[int, list[TableRow]] = defaultdict(list)
    samples_by_checkpoint: dict[int, list[Sample]] = defaultdict(list)
    for sample in samples:
        for checkpoint in sample.cell.table_checkpoints:
            samples_by_checkpoint[checkpoint].append(sample)
    formats_by_checkpoint = {
        checkpoint: result_formats(shown_means(tabulated, checkpoint), checkpoint)
        for checkpoint, tabulated in samples_by_checkpoint.items()
    }
    for sample in samples:
        cell = sample.cell
        columns = np.searchsorted(sample.checkpoints, cell.table_checkpoints)
        summary = shown_statistics(cell, getattr(sample, cell.measure)[:, columns])
        for column, checkpoint in enumerate(cell.table_checkpoints):
            row: TableRow = [cell.problem_label, cell.variant, cell.shown_quantity]
            row += _run_count_entries(sample, has_failures)
            if is_constrained:
                row += _feasibility_entries(sample, checkpoint)
            long_format = formats_by_checkpoint[checkpoint][sample]
            for name in _CHECKPOINT_STATISTICS:
                format_spec = result_format(cell) if name == "std" else long_format
                row.append(Number(float(summary[name][column]), format_spec))
            rows_by_checkpoint[checkpoint].append(row)

    header = ["problem", "algorithm", "quantity", *_run_count_header(has_failures)]
    if is_constrained:
        header += ["feasible", "mean violation"]
    if all(len(sample.runs) == 25 for sample in samples) and not is_constrained:
        header += ["best", "7th", "median", "19th", "worst", "mean", "std"]
        note = ""
    else:
        header += _CHECKPOINT_STATISTICS
        note = "q1 and q3 are the runs at the quartiles. Of 25 runs, those are the 7th and 19th."
    if is_constrained:
        note += FEASIBLE_RUNS_NOTE
    for checkpoint in sorted(rows_by_checkpoint):
        yield ReportTable(
            name=f"statistics_{checkpoint}",
            title=f"After {format_count(checkpoint, 'evaluation')}",
            header=header,
            rows=rows_by_checkpoint[checkpoint],
            note=note,
            text_columns=3,
            is_folded=True,
            protocol=describe_protocol(samples_by_checkpoint[checkpoint]),
        )


def success_table(samples: list[Sample]) -> ReportTable:
    """Return the table of success rates and of evaluations to the target."""
    samples = [sample for sample in samples if sample.has_target]
    has_failures = any(sample.failed for sample in samples)
    is_constrained = any(sample.cell.is_constrained for sample in samples)
    rows = []
    for sample in samples:
        cell = sample.cell
        assert cell.protocol.target is not None
        row: TableRow = [cell.problem_label, cell.variant, Number(cell.protocol.target)]
        row += _run_count_entries(sample, has_failures)
        if is_constrained:
            row.append(feasible_share(sample))
        rows.append(row + _success_entries(sample))
    header = ["problem", "algorithm", "target", *_run_count_header(has_failures)]
    if is_constrained:
        header.append("feasible")
    header += ["success rate", "evaluations", "std", "ERT"]
    note = (
        "Evaluations are those to the target, in the successful runs. The expected running time "
        "ERT adds the other runs' whole budgets, and divides by the number of successes."
    )
    title = "Reaching the target"
    return ReportTable(
        "success", title, header, rows, note, text_columns=2, is_folded=len(rows) > 40
    )


def designs_table(store: ResultsStore, study: Study) -> ReportTable:
    """Return the table of the best point on each problem whose solution is not known beforehand."""
    is_constrained = any(cell.is_constrained for cell in study.cells)
    rows = []
    for best in best_points(store, [cell for cell in study.cells if cell.is_design]):
        found_by = f"{best.cell.variant}, run {best.run}"
        if not best.is_finished:
            found_by += ", so far"
        row: TableRow = [best.cell.problem_label, found_by, _format_assignments(best.named_design)]
        if is_constrained:
            row.append(_format_assignments(best.constraints))
            row.append(f"no: its violation is {best.violation:.3g}" if best.violation else "yes")
        row.append(Number(math.nan if best.value is None else best.value, ".9E"))
        rows.append(row)
    text_header = ["problem", "found by", "design"]
    note = "The best point of all runs."
    if is_constrained:
        text_header += ["constraints there", "feasible"]
        note += " Its variables have all their digits, because a rounded design may be infeasible."
    return ReportTable(
        name="designs",
        title="The best design",
        header=[*text_header, "value"],
        rows=rows,
        note=note,
        text_columns=len(text_header),
        key_columns=1,
        is_folded=len(rows) > 20,
    )


def missing_runs_table(store: ResultsStore, study: Study) -> ReportTable:
    """Return the table of the cells that lack runs, each with its most frequent failure."""
    rows: list[TableRow] = []
    for cell in study.cells:
        if missing := store.missing_runs(cell):
            failures = store.failures(cell)
            cause = Counter(failures.values()).most_common(1)[0][0] if failures else ""
            counts = [cell.runs, len(missing), len(failures)]
            rows.append([cell.problem_label, cell.variant, cause, *counts])
    header = ["problem", "algorithm", "most frequent failure"]
    header += ["planned", "missing", "of them failed"]
    title = "What is missing"
    return ReportTable("missing", title, header, rows, text_columns=3, is_folded=len(rows) > 10)


def settings_table(study: Study) -> ReportTable:
    """Return the table of each label's algorithm and settings, with all values that they take."""
    values_by_label: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for cell in study.cells:
        algorithm = cell.algorithm.name + (" (imported)" if cell.is_imported else "")
        settings = {"algorithm": algorithm} | cell.algorithm.settings
        if not cell.is_imported:
            settings |= {"budget": cell.protocol.budget, "seed": cell.protocol.seed}
        for key, value in settings.items():
            values_by_label[cell.label][key].append(as_text(value))
    rows: list[TableRow] = []
    for label, values_by_key in values_by_label.items():
        phrases = []
        for key, values in values_by_key.items():
            distinct = list(dict.fromkeys(values))
            phrases.append(f"{key} = {', '.join(distinct[:_MAX_VALUES_OF_SETTING])}")
        rows.append([label, "; ".join(phrases)])
    header = ["label", "settings"]
    return ReportTable("settings", "Settings", header, rows, text_columns=2, is_folded=True)


def provenance_table(store: ResultsStore, study: Study) -> ReportTable:
    """Return the table of what the store has recorded about the origin of the study's runs."""
    facts = {fact for record in store.provenance_of(study.cells) for fact in record.items()}
    rows: list[TableRow] = [[name, value] for name, value in sorted(facts)]
    header = ["what", "value"]
    return ReportTable("provenance", "Provenance", header, rows, text_columns=2, is_folded=True)


def _run_count_header(has_failures: bool) -> list[str]:
    return ["runs", "failed"] if has_failures else ["runs"]


def _run_count_entries(sample: Sample, has_failures: bool) -> TableRow:
    return [len(sample.runs), sample.failed] if has_failures else [len(sample.runs)]


def _feasibility_entries(sample: Sample, checkpoint: int) -> TableRow:
    """Return the share of feasible runs and the mean violation."""
    if sample.violation is None:
        return ["", ""]
    violation = float(sample.at(checkpoint, "violation").mean())
    return [feasible_share(sample, checkpoint), Number(violation)]


def _success_entries(sample: Sample) -> TableRow:
    """Return the success rate, the mean and deviation of the successes' times, and the ERT."""
    times = sample.success_evaluations
    if len(times):
        summary = statistics(times)
        expected_time = np.minimum(sample.reached, sample.spent).sum() / len(times)
        figures = [summary["mean"], summary["std"], expected_time]
    else:
        figures = [math.nan, math.nan, math.inf]
    rate = Number(len(times) / len(sample.runs), ".0%")
    return [rate, *(Number(float(figure), ",.0f") for figure in figures)]


def _format_assignments(values: Mapping[str, object]) -> str:
    return "; ".join(f"{name} = {as_text(value)}" for name, value in values.items())
