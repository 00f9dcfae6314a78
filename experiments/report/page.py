"""Put a study's report together, and render its page from `page.html`."""

import logging
import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import jinja2
import matplotlib

from de_core.scratch import ScratchFolder
from experiments.analysis.comparison import MAX_SHOWN_VARIANTS, Comparison, Conclusion, compare
from experiments.analysis.entrants import submitted_means
from experiments.analysis.papers import PAPERS
from experiments.analysis.quoted import MeansByProblem, QuotedComparison, imported_means
from experiments.analysis.results import COMPARED_DIGITS, Sample, load_report_samples
from experiments.analysis.significance import ALPHA
from experiments.analysis.tuning_check import DEFAULTS, checked_tuning, without_repeated_defaults
from experiments.common.competitions import COMPETITIONS
from experiments.common.console import format_count
from experiments.report import (
    column_figures,
    comparison_tables,
    quoted_tables,
    study_tables,
    verdicts,
)
from experiments.report.check_section import CheckSection, make_check_section
from experiments.report.conclusions import study_conclusions
from experiments.report.critical_difference import critical_difference_plot
from experiments.report.dark_colours import DARK_COLOURS, css_variable
from experiments.report.figures import comparison_plots
from experiments.report.names import PrintNames
from experiments.report.paper_tables import paper_summaries_and_tables
from experiments.report.plotting import MAX_PANELS, RC_PARAMS
from experiments.report.protocol import describe_protocol
from experiments.report.score_table import score_text_and_table
from experiments.report.search_section import SearchSection, make_search_sections
from experiments.report.setup_paragraph import setup_paragraph
from experiments.report.sweep_figures import heat_maps
from experiments.report.table import Number, ReportTable
from experiments.report.tuning_section import make_tuning_section
from experiments.report.writer import ReportWriter, SavedPlot, publish_draft
from experiments.validity.result_warnings import result_warnings
from tracking.records import ERROR_FLOOR, Study
from tracking.store import ResultsStore
from tracking.view.entries import PAGE_FILE

_MAX_ROWS = 2500  # of one table on the page; its files have all


@dataclass(frozen=True)
class ComparisonSection:
    """The part of the page on one comparison."""

    scope: str
    power_warning: str
    overview_tables: list[ReportTable]  # near the top of the page
    result_tables: list[ReportTable]
    plots: list[SavedPlot]
    column_plots: list[SavedPlot]  # one for each problem; the page only links to them
    is_truncated: bool  # whether the figures leave out algorithms or problems


@dataclass
class RivalsSection:
    """The part of the page on a competition's score and on rivals of which only means are known."""

    scores: list[Conclusion] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # of the rivals in those tables
    unused_means: list[str] = field(default_factory=list)  # imports with means that no table shows


@dataclass(frozen=True)
class PaperSection:
    """The part of the page on the paper that the study reproduces."""

    citation: str
    summaries: list[str]
    tables: list[ReportTable]


@dataclass
class PageContent:
    """All that the page shows. Each field is a variable of the template."""

    name: str
    protocol: str
    stored_runs: int
    failed_runs: int
    missing_runs: int  # neither stored nor failed
    cell_count: int
    warnings: list[str]
    maximized_problems: list[str]
    is_all_maximized: bool
    is_constrained: bool
    opening_tables: list[ReportTable]
    setup_tables: list[ReportTable]
    conclusions: list[Conclusion] = field(default_factory=list)
    sections: list[ComparisonSection] = field(default_factory=list)
    rivals: RivalsSection = field(default_factory=RivalsSection)
    paper: PaperSection | None = None
    tuning: SearchSection | None = None
    searches: list[SearchSection] = field(default_factory=list)  # over named variables
    check: CheckSection | None = None  # on the pages of both a tuning and its check
    checkpoint_tables: list[ReportTable] = field(default_factory=list)
    setup_paragraph: str = ""


def write_page(store: ResultsStore, study: Study, folder: Path) -> None:
    """Write `report.html` and all of its files. The old report stays until the new one is whole."""
    folder.mkdir(exist_ok=True)
    with ScratchFolder(folder, ".draft-") as scratch:
        draft = scratch / "report"
        writer = ReportWriter(draft, PrintNames(study.cells))
        logging.getLogger("fontTools").setLevel(logging.ERROR)
        with matplotlib.rc_context(RC_PARAMS), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph .* missing")
            content = _make_content(store, study, writer)
        (draft / PAGE_FILE).write_text(_render(content), "utf-8")
        publish_draft(draft, folder)


def _render(content: PageContent) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.tests["formatted_number"] = lambda entry: isinstance(entry, Number)
    environment.filters["unbroken_numbers"] = _unbroken_numbers
    environment.globals.update(format_count=format_count, css_variable=css_variable)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        vars(content),
        error_floor=ERROR_FLOOR,
        compared_digits=COMPARED_DIGITS,
        alpha=ALPHA,
        dark_colours=DARK_COLOURS,
        max_rows=_MAX_ROWS,
        max_variants=MAX_SHOWN_VARIANTS,
        max_panels=MAX_PANELS,
    )


def _unbroken_numbers(html: str) -> str:
    """Return HTML in which no line can end at the minus of a number's exponent."""
    return re.sub(r"\d+e-\d+", r'<span class="number">\g<0></span>', str(html))


def _make_content(store: ResultsStore, study: Study, writer: ReportWriter) -> PageContent:
    """Make all tables and figures, write their files, and return what the page shows of them."""
    tuning = checked_tuning(store, study)
    is_check = tuning is not None
    if is_check:
        study = without_repeated_defaults(study)
    samples = load_report_samples(store, study)
    failed_runs = sum(sample.failed for sample in samples)
    missing_runs = sum(len(store.missing_runs(cell)) for cell in study.cells) - failed_runs
    maximized = [cell.problem_label for cell in study.cells if cell.sign < 0]
    writer.protocol = describe_protocol(samples)
    content = PageContent(
        name=study.name,
        protocol=writer.protocol,
        stored_runs=sum(len(sample.runs) for sample in samples) - failed_runs,
        failed_runs=failed_runs,
        missing_runs=missing_runs,
        cell_count=len(study.cells),
        warnings=result_warnings(store, study),
        maximized_problems=list(dict.fromkeys(maximized)),
        is_all_maximized=len(maximized) == len(study.cells),
        is_constrained=any(cell.is_constrained for cell in study.cells),
        opening_tables=writer.add_tables(
            [
                study_tables.missing_runs_table(store, study),
                study_tables.designs_table(store, study),
            ]
        ),
        setup_tables=writer.add_tables(
            [study_tables.settings_table(study), study_tables.provenance_table(store, study)]
        ),
    )
    writer.caveat = _describe_lacking_runs(failed_runs, missing_runs)

    if study.is_tuning:
        # A tuning's earlier trials chose its later ones, so comparing the trials would mislead.
        content.conclusions = study_conclusions(store, study)
        content.check = make_check_section(store, study, writer)
        content.tuning = make_tuning_section(study, writer)
        if content.protocol:
            content.protocol = f"The search: {content.protocol}"
        writer.write_latex(study.name, setup=None)
        return content

    comparisons = compare(samples, DEFAULTS if is_check else study.config.get("reference"))
    content.conclusions = study_conclusions(store, study, comparisons)
    if tuning:
        content.check = make_check_section(store, tuning, writer)
    for number, comparison in enumerate(comparisons, 1):
        writer.protocol = describe_protocol(comparison.samples)
        suffix = _file_suffix(number, len(comparisons))
        content.sections.append(_make_comparison_section(comparison, writer, suffix, is_check))
    writer.protocol = content.protocol
    if not is_check:  # a competition's score or a paper's claims would be a second verdict
        content.rivals = _make_rivals_section(study, samples, comparisons, writer)
        content.searches = make_search_sections(store, study, writer)
        content.paper = _make_paper_section(study, samples, content.rivals, writer)
    content.checkpoint_tables = writer.add_tables(study_tables.checkpoint_tables(samples))
    setup = None
    if samples:
        versions = store.delab_versions(study.cells)
        setup = setup_paragraph(samples, comparisons, content.rivals.names, versions, is_check)
        content.setup_paragraph = setup.plain
    writer.write_latex(study.name, setup)
    return content


def _file_suffix(number: int, comparison_count: int) -> str:
    """Return what tells one comparison's files from those of the others."""
    return f"_{number}" if comparison_count > 1 else ""


def _describe_lacking_runs(failed: int, missing: int) -> str:
    clauses = []
    if failed:
        clauses.append(f"failed runs count as the worst ({failed:,} in the study)")
    if missing:
        clauses.append(f"missing runs are left out ({missing:,} in the study)")
    return "; ".join(clauses).capitalize()


def _make_comparison_section(
    comparison: Comparison, writer: ReportWriter, suffix: str, is_check: bool
) -> ComparisonSection:
    # A check has its tuning's verdict. A ranking by the means would be a second one.
    is_ranked = len(comparison.ranked_variants) > 1 and not is_check
    overview_tables = []
    power_warning = ""
    if is_ranked:
        overview_tables.append(comparison_tables.ranking_table(comparison))
        overview_tables.append(comparison_tables.winners_table(comparison))
    if not is_check and not verdicts.conclude(comparison).evidence.startswith("Too few runs"):
        power_warning = verdicts.power_warning(comparison)
    result_tables = [
        comparison_tables.means_table(comparison),
        study_tables.success_table(comparison.samples),
        comparison_tables.reference_tests_table(comparison, is_check),
    ]

    # Each figure is drawn and saved before the next is made, so only one is in memory at a time.
    in_print = writer.in_print
    plots = []
    for plot in column_figures.target_plots(comparison, in_print):
        plots.append(writer.add_plot(plot, suffix, for_article=True))
    for plot in heat_maps(comparison, in_print):
        plots.append(writer.add_plot(plot, suffix))
    if is_ranked and len(comparison.complete_problems) > 1:
        plots.append(
            writer.add_plot(critical_difference_plot(comparison.overall, in_print), suffix)
        )
    for plot in comparison_plots(comparison, in_print):
        plots.append(writer.add_plot(plot, suffix))
    column_plots = []
    for plot in column_figures.convergence_plots(comparison, in_print):
        column_plots.append(writer.add_pdf(plot, suffix, for_article=True))

    has_hidden_variants = len(comparison.all_variants) > MAX_SHOWN_VARIANTS
    return ComparisonSection(
        scope=comparison.scope,
        power_warning=power_warning,
        overview_tables=writer.add_tables(_add_scope(overview_tables, comparison.scope), suffix),
        result_tables=writer.add_tables(_add_scope(result_tables, comparison.scope), suffix),
        plots=plots,
        column_plots=column_plots,
        is_truncated=has_hidden_variants or len(comparison.by_problem) > MAX_PANELS,
    )


def _add_scope(tables: list[ReportTable], scope: str) -> list[ReportTable]:
    """Return the tables with titles such as "Final results, after 900 evaluations"."""
    if not scope:
        return tables
    clause = scope[0].lower() + scope[1:]
    return [replace(table, title=f"{table.title}, {clause}") for table in tables]


def _make_paper_section(
    study: Study, samples: list[Sample], rivals: RivalsSection, writer: ReportWriter
) -> PaperSection | None:
    paper = study.config.get("paper")
    if not paper:
        return None
    summaries, tables = paper_summaries_and_tables(paper, samples)
    taken = {table.name for table in rivals.tables}  # both may have "entrants"
    tables = [
        replace(table, name=f"paper_{table.name}") if table.name in taken else table
        for table in tables
    ]
    return PaperSection(PAPERS[paper].citation, summaries, writer.add_tables(tables))


def _make_rivals_section(
    study: Study, samples: list[Sample], comparisons: list[Comparison], writer: ReportWriter
) -> RivalsSection:
    competition = COMPETITIONS.get(study.config.get("competition") or "")
    quoted_means = imported_means(study.cells)
    if competition:
        for problem, means in submitted_means(study.cells).items():
            quoted_means[problem] = quoted_means.get(problem, {}) | means

    section = RivalsSection(unused_means=_unused_means(study, comparisons, quoted_means))
    # In a study without runs, the rivals are compared with each other alone.
    parts: list[Comparison | None] = [*comparisons] or [None]
    for number, comparison in enumerate(parts, 1):
        tables = []
        if competition and comparison:
            text, score_table = score_text_and_table(competition, comparison, quoted_means)
            scope = f"{comparison.scope}: " if comparison.scope else ""
            section.scores.append(Conclusion(scope + competition.title, text))
            if score_table:
                tables.append(score_table)
        quoted = QuotedComparison(comparison, quoted_means)
        if quoted.rivals:
            tables.append(quoted_tables.quoted_ranking_table(quoted))
            tables.append(quoted_tables.quoted_means_table(quoted, study.cells))
            section.names += quoted.rivals
        section.tables += writer.add_tables(tables, _file_suffix(number, len(parts)))
    if competition:
        section.tables += writer.add_tables(quoted_tables.entrant_tables(samples))
    return section


def _unused_means(
    study: Study, comparisons: list[Comparison], quoted_means: MeansByProblem
) -> list[str]:
    """Return the imports that have a mean on a problem, or at a budget, that no table shows."""
    if comparisons:
        shown_problems = {name for comparison in comparisons for name in comparison.by_problem}
    else:
        shown_problems = set(quoted_means)
    unused = []
    for cell in study.cells:
        if not cell.summary:
            continue
        is_at_budget = cell.variant in quoted_means.get(cell.problem_label, {})
        if not (is_at_budget and cell.problem_label in shown_problems):
            unused.append(cell.variant)
    return list(dict.fromkeys(unused))
