"""The report's part on each search over named variables: the figures of its best stored run."""

from dataclasses import dataclass, field
from itertools import islice

from scipy import stats

from experiments.analysis.importance import importances
from experiments.analysis.searches import Search, StoredSearch, stored_searches
from experiments.common.console import format_count
from experiments.report.search_figures import SearchFigures, Terms
from experiments.report.table import Number, ReportTable, TableRow
from experiments.report.writer import ReportWriter, SavedPlot
from tracking.records import StoredTrial, Study
from tracking.store import ResultsStore

_MOST_PROBLEMS = 6
_NOT_STORED = (
    "No evaluations are stored, so there are no figures of the search. They are kept for slow "
    "runs, and for the first runs of each cell whose budget is at most 100,000."
)


@dataclass
class SearchSection:
    """The part of the page on one search."""

    title: str
    summary: str
    plots: list[SavedPlot] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)


def make_search_sections(
    store: ResultsStore, study: Study, writer: ReportWriter
) -> list[SearchSection]:
    """Write the figures and tables of the study's first few searches, and return their sections."""
    found = list(islice(stored_searches(store, study), _MOST_PROBLEMS + 1))
    sections = []
    for number, (problem, stored) in enumerate(found[:_MOST_PROBLEMS], 1):
        section = SearchSection(f"The search on {problem}", _NOT_STORED)
        if stored:
            _fill(section, stored, writer, suffix=f"_{number}" if len(found) > 1 else "")
        sections.append(section)
    if len(found) > _MOST_PROBLEMS:
        sections[-1].summary += f" Only the first {_MOST_PROBLEMS} problems have such a section."
    return sections


def _fill(section: SearchSection, stored: StoredSearch, writer: ReportWriter, suffix: str) -> None:
    search, problem = stored.as_search(), stored.cell.problem
    if not search:
        section.summary = "No stored evaluation has a value that could be the result."
        return
    section.summary = (
        f"These are the {format_count(len(stored.evaluations), 'stored evaluation')} of run "
        f"{stored.run} of {stored.cell.variant}, which is the best run that has any."
    )
    if without_value := len(stored.evaluations) - len(search.trials):
        section.summary += f" The figures leave out {without_value:,} without a value."
    if problem.options.get("noisy"):
        section.summary += " Each is a single draw, so the best one is not the run's result."
    kinds = {
        "infeasible": problem.is_constrained,
        "lower fidelity": problem.variables.lowest_fidelity,
    }
    dropped = " or ".join(kind for kind, applies in kinds.items() if applies)
    figures = SearchFigures(search, Terms("evaluation", "variable", "value", "best", dropped))
    shares = importances(_with_ranks(search), search.log_scaled)
    section.plots = [writer.add_plot(plot, suffix) for plot in figures.plots(shares)]
    section.tables = writer.add_tables([importance_table(shares, "variable")], suffix)


def _with_ranks(search: Search) -> list[StoredTrial]:
    """Return the trials with their ranks as scores, since a few huge values would hide the rest."""
    ranks = stats.rankdata([trial["score"] for trial in search.trials])
    return [{**trial, "score": rank} for trial, rank in zip(search.trials, ranks, strict=True)]


def importance_table(shares: dict[str, float], noun: str) -> ReportTable:
    """Return the table of each setting's or each variable's importance."""
    rows: list[TableRow] = [[key, Number(share, ".0%")] for key, share in shares.items()]
    header = [noun, "importance"]
    return ReportTable("importance", "Importance, in figures", header, rows, is_folded=True)
