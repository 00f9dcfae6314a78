"""A tuning's part of the report: the figures and tables of its search."""

from experiments.analysis.importance import importances
from experiments.analysis.searches import Search
from experiments.common.console import format_count
from experiments.report.names import setting_in_print
from experiments.report.search_figures import SearchFigures, Terms
from experiments.report.search_section import SearchSection, importance_table
from experiments.report.table import Number, ReportTable, TableRow
from experiments.report.writer import ReportWriter
from tracking.records import StoredTrial, Study, TuningSearch, as_text, winning_trial

_TERMS = Terms("trial", "setting", "score", "winner", "dropped early", setting_in_print)


def make_tuning_section(study: Study, writer: ReportWriter) -> SearchSection:
    """Make a tuning's tables and figures, write their files, and return the section."""
    trials: list[StoredTrial] = study.info["trials"]
    about: TuningSearch = study.info.get("tuning", {})
    if not trials:
        return SearchSection("The search", "No trial has ended.")
    search = Search(trials, winning_trial(trials), about.get("log", []))
    shares = importances(trials, search.log_scaled)
    plots = SearchFigures(search, _TERMS, is_tuning=True).plots(shares)
    tables = [importance_table(shares, "setting"), _trials_table(trials, search.names)]
    summary = _summarize_search(trials, about)
    return SearchSection(
        "The search", summary, list(map(writer.add_plot, plots)), writer.add_tables(tables)
    )


def _summarize_search(trials: list[StoredTrial], search: TuningSearch) -> str:
    text = (
        f"{format_count(len(trials), 'trial')}. A trial's score is the share of all runs on a "
        "problem that beat its own, averaged over the problems. These runs chose the winner, so "
        "they flatter it."
    )
    if search.get("by_speed"):
        text += " Of two runs that tie, the one that reached the target sooner wins."
    if dropped := sum(bool(trial.get("dropped")) for trial in trials):
        text += (
            f" The race dropped {format_count(dropped, 'trial')} early, and took "
            f"{search['share']:.0%} of the evaluations that full trials are allowed."
        )
    return text


def _trials_table(trials: list[StoredTrial], keys: list[str]) -> ReportTable:
    """Return the table of all trials: the best first, and the dropped ones last."""
    has_dropped = any(trial.get("dropped") for trial in trials)
    rows = []
    for trial in sorted(trials, key=lambda trial: (bool(trial.get("dropped")), trial["score"])):
        row: TableRow = [trial["number"]]
        row += [as_text(trial["settings"].get(key, "")) for key in keys]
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
