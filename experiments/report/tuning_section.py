"""A tuning's part of the report: the figures and tables of its search."""

from dataclasses import dataclass, field
from typing import TypedDict

from experiments.analysis.importance import importances
from experiments.common.console import format_count
from experiments.report.table import Number, ReportTable, TableRow
from experiments.report.tuning_figures import history_plot, importance_plot, settings_plot
from experiments.report.writer import ReportWriter, SavedPlot
from tracking.records import StoredTrial, Study, as_text, winning_trial


class _StoredSearch(TypedDict, total=False):
    """What a tuning's record holds about its search, beside the trials."""

    holdout: list[str]  # the problems that it did not see
    log: list[str]  # the settings that it searched on a log scale
    share: float  # the evaluations that a race took, as a share of those without one


@dataclass
class TuningSection:
    """The part of the page on a tuning's search."""

    search_summary: str
    plots: list[SavedPlot] = field(default_factory=list)
    search_tables: list[ReportTable] = field(default_factory=list)


def make_tuning_section(study: Study, writer: ReportWriter) -> TuningSection:
    """Make a tuning's tables and figures, write their files, and return the section."""
    trials: list[StoredTrial] = study.info["trials"]
    search: _StoredSearch = study.info.get("tuning", {})
    if not trials:
        return TuningSection("No trial has ended.")
    section = TuningSection(_summarize_search(trials, search))
    winner = winning_trial(trials)

    log_scaled = search.get("log", [])
    shares = importances(trials, log_scaled)
    plots = [history_plot(trials, winner), settings_plot(trials, winner, log_scaled)]
    if shares:
        plots.append(importance_plot(shares))
    section.plots = [writer.add_plot(plot) for plot in plots]
    section.search_tables = writer.add_tables([_importance_table(shares), _trials_table(trials)])
    return section


def _summarize_search(trials: list[StoredTrial], search: _StoredSearch) -> str:
    text = (
        f"{format_count(len(trials), 'trial')}. A trial's score is the share of all runs on a "
        "problem that beat its own, averaged over the problems. These runs chose the winner, so "
        "they flatter it."
    )
    if dropped := sum(bool(trial.get("dropped")) for trial in trials):
        text += (
            f" The race dropped {format_count(dropped, 'trial')} early, and took "
            f"{search['share']:.0%} of the evaluations that full trials are allowed."
        )
    return text


def _importance_table(shares: dict[str, float]) -> ReportTable:
    rows: list[TableRow] = [[key, Number(share, ".0%")] for key, share in shares.items()]
    header = ["setting", "importance"]
    return ReportTable("importance", "Importance, in figures", header, rows, is_folded=True)


def _trials_table(trials: list[StoredTrial]) -> ReportTable:
    """Return the table of all trials: the best first, and the dropped ones last."""
    keys = list(trials[0]["settings"])
    has_dropped = any(trial.get("dropped") for trial in trials)
    rows = []
    for trial in sorted(trials, key=lambda trial: (bool(trial.get("dropped")), trial["score"])):
        row: TableRow = [trial["number"]]
        row += [as_text(trial["settings"][key]) for key in keys]
        row.append(Number(trial["score"], ".3f"))
        if has_dropped:
            row.append(trial.get("dropped") or "")
        rows.append(row)
    header = ["trial", *keys, "score"]
    if has_dropped:
        header.append("dropped after run")
    return ReportTable(
        name="trials",
        title="Tuning trials",
        header=header,
        rows=rows,
        note="Trial 0 has the defaults.",
        text_columns=0,
        is_folded=len(rows) > 20,
    )
