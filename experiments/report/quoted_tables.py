"""The tables on rivals of which only means are known, and on a competition's entrants."""

import math
from collections import Counter, defaultdict

from experiments.analysis import quoted, significance
from experiments.analysis.entrants import check_against_entrants, entrant_label
from experiments.analysis.quoted import QuotedComparison
from experiments.analysis.reproduction import ALL_VERDICTS, COUNTED_VERDICTS, RULE
from experiments.analysis.results import Sample
from experiments.analysis.significance import Tally
from experiments.common.console import format_count
from experiments.report.digits import SignificanceCache, figure_check_format, separating_format
from experiments.report.table import (
    OUTCOME_MARKS,
    SUSPECT_MARK,
    Number,
    ReportTable,
    TableRow,
    mark_totals_row,
    result_format,
)
from tracking.records import Cell


def quoted_ranking_table(comparison: QuotedComparison) -> ReportTable:
    """Return the table that ranks the study's algorithms together with the quoted rivals."""
    ranks, problem_count = comparison.mean_ranks()
    best_rank = min(ranks.values(), default=0)
    names = [*comparison.ranked_variants, *comparison.rivals]
    rows = []
    for name in sorted(names, key=lambda name: ranks.get(name, math.inf)):
        is_rival = name in comparison.rivals
        rank = ranks.get(name, math.nan)
        row: TableRow = [
            name,
            "quoted means" if is_rival else "runs",
            sum(name in means for means in comparison.means.values()),
            Number(rank, ".2f", bold=rank == best_rank),
        ]
        if is_rival:
            row += _entries_against_reference(comparison, name)
        else:
            row += ["reference" if name == comparison.reference else "", "", ""]
        rows.append(row)
    header = ["algorithm", "known by its", "problems", "mean rank"]
    header += ["win/tie/loss", "by means", "sign p"]
    note = (
        f"Ranks of the means over {format_count(problem_count, 'problem')}; n/a marks an "
        "algorithm that lacks one. Means that differ by no more than their printed digits tie."
    )
    if comparison.reference:
        note += (
            f" The counts are against {comparison.reference}: the marks in the table of quoted "
            "means, and the same by the means alone. The sign test on those is uncorrected."
        )
    title = "Ranks with the quoted means"
    return ReportTable("quoted_ranking", title, header, rows, note, text_columns=2)


def _entries_against_reference(comparison: QuotedComparison, rival: str) -> TableRow:
    reference = comparison.reference
    shared = [means for means in comparison.means.values() if {rival, reference} <= means.keys()]
    if not (shared and reference):
        return ["", "", ""]
    outcomes = [by_rival[rival] for by_rival in comparison.outcomes.values() if rival in by_rival]
    if not outcomes:
        significant = "not testable"
    elif len(outcomes) < len(shared):
        significant = f"{Tally.of(outcomes)} and {len(shared) - len(outcomes)} ?"
    else:
        significant = str(Tally.of(outcomes))
    by_means = Tally.of([means[rival].difference_from(means[reference]) for means in shared])
    p = significance.sign_test(by_means.better, by_means.worse)
    return [significant, str(by_means), Number(p)]


def quoted_means_table(comparison: QuotedComparison, cells: list[Cell]) -> ReportTable:
    """Return the table of the study's means beside the quoted ones. `cells` are the study's."""
    cell_by_problem = {cell.problem_label: cell for cell in cells}
    own_variants = comparison.comparison.shown_variants if comparison.comparison else []
    names = [*own_variants, *comparison.rivals]
    rows = []
    notes_by_name: dict[str, set[str]] = {}  # why an algorithm's means are suspect
    for problem, means in comparison.means.items():
        cell = cell_by_problem[problem]
        ranks = quoted.rank_means(means)
        format_spec = _quoted_format(comparison, problem, cell)
        row: TableRow = [problem]
        for name in names:
            if name not in means:
                row.append("")
                continue
            mean = means[name]
            notes = notes_by_name.setdefault(name, set())
            if mean.note:
                notes.add(mean.note)
                mark = SUSPECT_MARK
            else:
                outcome = comparison.outcomes[problem].get(name)
                mark = "" if outcome is None else OUTCOME_MARKS[outcome]
            is_best = ranks[name] == min(ranks.values())
            row.append(Number(cell.sign * mean.mean, format_spec, mean.std, mark, is_best))
        rows.append(row)

    note = (
        "Mean ± standard deviation, with errors below 1e-8 as 0. Quoted figures were not run here."
    )
    if comparison.reference:
        note += (
            f" +, ≈ and − are against {comparison.reference}, by Welch's t-test with Holm's "
            "correction on each problem. It needs a deviation and five runs, and is only rough on "
            "skewed results."
        )
    for name, notes in notes_by_name.items():
        if notes:
            note += f" {SUSPECT_MARK} {name}: {'; '.join(sorted(notes))}."
    footer = [mark_totals_row(rows)] if comparison.reference else []
    title = "Beside the quoted means"
    return ReportTable("quoted_means", title, ["problem", *names], rows, note, footer=footer)


def _quoted_format(comparison: QuotedComparison, problem: str, cell: Cell) -> str:
    """Return the format in which a problem's significantly different means print apart."""
    samples = comparison.comparison.by_problem[problem] if comparison.comparison else {}
    outcomes = comparison.outcomes[problem]
    tests = SignificanceCache()

    def must_differ(a: str, b: str) -> bool:
        if a in samples and b in samples:
            return tests.differ(samples[a], samples[b])
        return comparison.reference in (a, b) and bool(outcomes.get(a) or outcomes.get(b))

    means = {name: mean.mean for name, mean in comparison.means[problem].items()}
    return separating_format(result_format(cell), means, must_differ)


def entrant_tables(samples: list[Sample]) -> list[ReportTable]:
    """Return the tables of our implementations against their authors' runs: totals and details."""
    verdict_counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    detail_rows: list[TableRow] = []
    for entrant_check in check_against_entrants(samples):
        check = entrant_check.mean_check
        cell = check.sample.cell
        entrant = entrant_label(entrant_check.entrant)
        verdict_counts[cell.variant, entrant][entrant_check.verdict] += 1
        their_std = check.published_std.value if check.published_std else math.nan
        format_spec = figure_check_format(check, ".2E")
        ours = Number(check.ours, format_spec, check.our_std)
        theirs = Number(check.figure.value, format_spec, their_std)
        detail_rows.append([cell.problem_label, cell.variant, entrant_check.verdict, ours, theirs])
    total_rows: list[TableRow] = [
        [variant, entrant, *(counts[verdict] for verdict in ALL_VERDICTS)]
        for (variant, entrant), counts in verdict_counts.items()
    ]
    title = "Our implementations against their authors' runs"
    totals = ReportTable(
        name="entrants",
        title=title,
        header=["ours", "theirs", *COUNTED_VERDICTS, "solved by both", "their figure is suspect"],
        rows=total_rows,
        note=RULE,
        text_columns=2,
    )
    details = ReportTable(
        name="entrants_by_problem",
        title=f"{title}, by problem",
        header=["problem", "algorithm", "verdict", "ours", "as submitted"],
        rows=detail_rows,
        text_columns=3,
        is_folded=True,
    )
    return [totals, details]
