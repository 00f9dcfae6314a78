"""The check of a tuning's winner, as the reports of both the tuning and the check show it."""

from dataclasses import dataclass
from urllib.parse import quote

from experiments.analysis.tuning_check import (
    DEFAULTS,
    TUNED,
    TuningCheck,
    check_study_name,
    load_check,
    median_to_target,
    outcome_in_words,
)
from experiments.report.digits import equal_means_note, result_formats, shown_means
from experiments.report.protocol import describe_protocol
from experiments.report.study_tables import feasible_share
from experiments.report.table import Number, ReportTable, TableRow, final_mean_and_std
from experiments.report.writer import ReportWriter
from tracking.records import Study
from tracking.store import ResultsStore

TARGET_TITLES = [f"{DEFAULTS}, to target", f"{TUNED}, to target"]


@dataclass(frozen=True)
class CheckSection:
    """The part of the page on the check of a tuning's winner."""

    tuning_name: str
    tuning_link: str
    check_link: str
    is_current: bool  # whether the stored check is finished, and of the tuning's present winner
    tables: list[ReportTable]


def make_check_section(store: ResultsStore, tuning: Study, writer: ReportWriter) -> CheckSection:
    """Make the table of a tuning's check, unless the defaults won, and return the section."""
    check = load_check(store, tuning)
    return CheckSection(
        tuning_name=tuning.name,
        tuning_link=_link_to_report(tuning.name),
        check_link=_link_to_report(check_study_name(store, tuning.name)),
        is_current=check is not None,
        tables=writer.add_tables([check_table(check)] if check and check.winner else []),
    )


def _link_to_report(study: str) -> str:
    return f"../{quote(study)}/report.html"


def check_note(check: TuningCheck) -> str:
    """Return any sentence that a reader needs to square the check's means with its tests."""
    if check.has_target:
        return " The evaluations to the target are medians, and decide between runs that tie."
    return equal_means_note(check.all_tests.values())


def check_table(check: TuningCheck) -> ReportTable:
    """Return the table of the winner against the defaults on each problem."""
    samples = check.samples
    is_constrained = any(sample.cell.is_constrained for sample in samples)
    formats = result_formats(shown_means(samples))
    rows = []
    for problem, test in check.all_tests.items():
        row: TableRow = [problem, outcome_in_words(test)]
        if check.held_out:
            row.append("held out" if problem in check.held_out else "tuned on")
        for sample in (test.opponent, test.sample):
            if is_constrained:
                row.append(feasible_share(sample))
            row.append(final_mean_and_std(sample, formats[sample]))
        if check.has_target:
            row += map(median_to_target, (test.opponent, test.sample))
        rows.append([*row, Number(test.rank_sum_p)])
    text_header = ["problem", "tuned is", "use"] if check.held_out else ["problem", "tuned is"]
    result_header = []
    for label in (DEFAULTS, TUNED):
        result_header += [f"{label}, feasible", label] if is_constrained else [label]
    if check.has_target:
        result_header += TARGET_TITLES
    return ReportTable(
        name="check",
        title="The check on fresh seeds",
        header=[*text_header, *result_header, "rank-sum p"],
        rows=rows,
        note="Mean ± standard deviation, and the rank-sum test on each problem. The verdict is by "
        "the sign test on the paired runs of all problems together. It holds for these problems, "
        "and says nothing of others." + check_note(check),
        text_columns=len(text_header),
        key_columns=1,
        protocol=describe_protocol(samples),
    )
