"""The tables that compare algorithms: the ranking, the winners, the means and the tests."""

import math
from collections.abc import Sequence
from dataclasses import replace

from experiments.analysis.comparison import Comparison
from experiments.analysis.pairwise import ProblemComparison
from experiments.analysis.significance import ALPHA
from experiments.common.console import format_count, join_first_few
from experiments.report.digits import equal_means_note, result_formats, shown_means
from experiments.report.study_tables import FEASIBLE_RUNS_NOTE, feasible_share
from experiments.report.table import (
    OUTCOME_MARKS,
    TOO_FEW_RUNS_MARK,
    Abridged,
    Number,
    ReportTable,
    TableRow,
    final_mean_and_std,
    mark_totals_row,
)


def ranking_table(comparison: Comparison) -> ReportTable:
    """Return the table of mean ranks, with the tests over all problems."""
    group_ranks = {
        group: comparison.ranking_on(problems).mean_ranks
        for group, problems in comparison.problem_groups().items()
    }
    rows: list[TableRow] = []
    for variant in comparison.ranking:
        row: TableRow = [variant, _rank_entry(comparison.mean_ranks, variant)]
        row.append(_test_against_first(comparison, variant))
        row += [_rank_entry(ranks, variant) for ranks in group_ranks.values()]
        rows.append(row + _entries_against_reference(comparison, variant))
    for variant in comparison.unranked_variants:
        no_ranks = [Number(math.nan)] * (2 + len(group_ranks))
        rows.append([variant, *no_ranks, *_entries_against_reference(comparison, variant)])
    header = ["algorithm", "mean rank", "Holm p", *(f"rank, {group}" for group in group_ranks)]
    header += ["win/tie/loss", "by means", "sign p", "signed-rank p"]
    return ReportTable("ranking", "Over all problems", header, rows, _ranking_note(comparison))


def _rank_entry(ranks: dict[str, float], variant: str) -> Number:
    return Number(ranks[variant], ".2f", bold=ranks[variant] == min(ranks.values()))


def _deciding_p_entry(p: float) -> Number:
    """Return the p-value of a test that decides a verdict, in bold if it is significant."""
    return Number(p, bold=p < ALPHA)


def _test_against_first(comparison: Comparison, variant: str) -> Number:
    overall = comparison.overall
    first = overall.order[0]
    if variant == first or overall.has_too_few_problems:
        return Number(math.nan)
    p = _deciding_p_entry(overall.corrected_p[first, variant])
    return replace(p, mark="+") if overall.is_significantly_ahead(variant, first) else p


def _entries_against_reference(comparison: Comparison, variant: str) -> TableRow:
    reference = comparison.reference
    if variant == reference:
        return ["reference", "", "", ""]
    tally = comparison.tally_against_reference(variant)
    untested = comparison.count_untested_problems(variant)
    if not untested:
        significant = str(tally)
    elif tally.total:
        significant = f"{tally} and {untested} {TOO_FEW_RUNS_MARK}"
    else:
        significant = "too few runs"
    ranking = comparison.ranking_with_reference(variant)
    return [
        significant,
        str(ranking.tally(variant, reference)),
        Number(ranking.sign_test_p(variant, reference)),
        Number(ranking.signed_rank_p(variant, reference)),
    ]


def _ranking_note(comparison: Comparison) -> str:
    overall = comparison.overall
    complete = comparison.complete_problems
    note = (
        f"Ranks of the means over {format_count(len(overall.blocks), 'independent problem')}. Holm "
        "p is the sign test of each algorithm against the one that ranks first, corrected for all "
        "pairs. A + there means that this algorithm is ahead of it. Win/tie/loss counts the "
        f"problems with a significant difference from {comparison.reference}, and “by means” makes "
        "the same count without a test. The sign p and the signed-rank p are tests of the means. "
        "They are uncorrected, and only for information."
    )
    if overall.has_too_few_problems:
        note += " There are too few problems for any Holm p to be significant, so none is given."
    if len(overall.variants) > 2 and len(overall.blocks) > 1:
        note += (
            f" Friedman's test, of whether any differ at all, gives p = {overall.friedman_p:.2g}."
        )
    if len(overall.blocks) < len(complete):
        note += " Variants of one function in one dimension count as one problem."
    if overall.has_unequal_runs:
        note += " Where the runs differ in number, the tests and “by means” take equally many"
        note += " of each, at random."
    if comparison.unranked_variants:
        note += " An import that lacks some of these problems has no rank; its counts and tests"
        note += " are over those that it has."
    if incomplete := [problem for problem in comparison.by_problem if problem not in complete]:
        note += f" Not ranked, as some algorithm has no result there: {join_first_few(incomplete)}."
    return note


def winners_table(comparison: Comparison) -> ReportTable:
    """Return the table of each problem's winner, and of those that are not shown to be behind."""
    is_constrained = _has_constraints(comparison)
    rows = []
    has_dagger = False
    for problem, on_problem in comparison.problem_comparisons.items():
        winners, unbeaten = comparison.leaders(problem)
        suffixes = [_unbeaten_suffix(comparison, on_problem, variant) for variant in unbeaten]
        has_dagger |= " †" in suffixes
        marked = [variant + suffix for variant, suffix in zip(unbeaten, suffixes, strict=True)]
        all_tie = len(winners) == len(on_problem.samples) > 1
        leader = on_problem.samples[on_problem.leader]
        row: TableRow = [
            problem,
            "all tie" if all_tie else _few_and_all(winners),
            _few_and_all(marked) or "none",
            leader.cell.shown_quantity,
        ]
        if is_constrained:
            row.append(feasible_share(leader))
        formats = result_formats(shown_means(on_problem.samples.values()))
        row.append(replace(final_mean_and_std(leader, formats[leader]), std=None))
        row.append(_count_beaten(on_problem))
        rows.append(row)
    header = ["problem", "best mean", "not significantly behind", "quantity"]
    header += ["feasible", "mean", "beats"] if is_constrained else ["mean", "beats"]
    note = (
        "The rank-sum test compares each algorithm with the best, and “beats” counts those that "
        "are significantly behind. The same runs pick the best and test it, so Holm's correction "
        "is for all pairs on the problem."
    )
    if has_dagger:
        note += " †: but behind it by the tests against the reference, which need less correction."
    title = "The winner on each problem"
    return ReportTable("winners", title, header, rows, note, text_columns=4, key_columns=1)


def _few_and_all(names: Sequence[str]) -> Abridged:
    return Abridged(join_first_few(names, 3), whole="; ".join(names))


def _unbeaten_suffix(comparison: Comparison, on_problem: ProblemComparison, variant: str) -> str:
    """Return what qualifies the statement that the leader does not beat a variant, if anything."""
    test = on_problem.against_leader[variant]
    if test.outcome < 0:
        return " (significantly ahead)"
    if _is_behind_in_reference_tests(comparison.reference, on_problem, variant):
        return " †"
    return f" {TOO_FEW_RUNS_MARK}" if test.has_too_few_runs else ""


def _is_behind_in_reference_tests(
    reference: str, on_problem: ProblemComparison, variant: str
) -> bool:
    """Tell whether the tests against the reference put a variant behind the leader."""
    tests = on_problem.against_reference
    if on_problem.leader == reference:
        return tests[variant].outcome > 0
    return variant == reference and tests[on_problem.leader].outcome < 0


def _count_beaten(on_problem: ProblemComparison) -> str:
    tests = on_problem.against_leader.values()
    if tests and all(test.has_too_few_runs for test in tests):
        return "too few runs"
    return f"{sum(test.outcome > 0 for test in tests)} of {len(tests)}"


def means_table(comparison: Comparison) -> ReportTable:
    """Return the table of final means side by side, with their marks against the reference."""
    variants = comparison.shown_variants
    is_constrained = _has_constraints(comparison)
    header = ["problem"]
    for variant in variants:
        header += [f"{variant}, feasible", variant] if is_constrained else [variant]
    rows = []
    for problem, on_problem in comparison.problem_comparisons.items():
        row: TableRow = [problem]
        formats = result_formats(shown_means(on_problem.samples.values()))
        for variant in variants:
            sample = on_problem.samples.get(variant)
            if is_constrained:
                row.append(feasible_share(sample) if sample else "")
            row.append(_mean_entry(on_problem, variant, formats[sample]) if sample else "")
        rows.append(row)
    note = "Mean ± standard deviation at the end of the budget"
    if len(variants) > 1:
        note += (
            "; the best is bold. +, ≈ and − say better than, not significantly different from and "
            f"worse than {comparison.reference}, by the rank-sum test with "
            f"{_describe_correction(comparison)}. ? says that the runs are too few to tell"
        )
    note += "."
    if is_constrained:
        note += FEASIBLE_RUNS_NOTE
    tests = comparison.reference_tests.values()
    note += equal_means_note(own[name] for own in tests for name in variants if name in own)
    note += comparison.truncation_note
    footer = [mark_totals_row(rows)] if len(variants) > 1 else []
    return ReportTable("means", "Final results", header, rows, note, footer=footer)


def _mean_entry(on_problem: ProblemComparison, variant: str, format_spec: str) -> Number:
    mean = final_mean_and_std(on_problem.samples[variant], format_spec)
    test = on_problem.against_reference.get(variant)
    is_best = variant in on_problem.winners and math.isfinite(mean.value)
    mark = ""
    if test:
        mark = TOO_FEW_RUNS_MARK if test.has_too_few_runs else OUTCOME_MARKS[test.outcome]
    return replace(mean, mark=mark, bold=is_best)


def reference_tests_table(comparison: Comparison, is_check: bool = False) -> ReportTable:
    """Return the table of all p-values against the reference, on each problem.

    `is_check` says that the comparison is the check of a tuning's winner.
    """
    rows: list[TableRow] = []
    for problem, tests in comparison.reference_tests.items():
        for variant, test in tests.items():
            deciding = [Number(test.rank_sum_p), _deciding_p_entry(test.corrected_p)]
            informative = [
                Number(test.signed_rank_p),
                Number(test.sign_test_p),
                Number(test.t_test_p),
            ]
            rows.append([problem, variant, *deciding, *informative, Number(test.a12, ".2f")])
    header = ["problem", "algorithm", "rank-sum p", "with Holm", "signed-rank p", "sign p"]
    header += ["t-test p", "A12"]
    note = (
        f"Wilcoxon's rank-sum test decides, with {_describe_correction(comparison)}. Uncorrected, "
        "and only for information: the signed-rank test and the sign test on runs paired by seed, "
        "and Welch's t-test, unless the runs are under five or mostly tied. The effect size A12 is "
        "the chance that a run beats one of the reference."
    )
    if is_check:
        note = (
            "These tests are of single problems. The verdict is by the sign test on the paired "
            "runs of all problems together, and the marks are by the rank-sum test. The effect "
            "size A12 is the chance that a run beats one of the defaults."
        )
    title = f"Tests against {comparison.reference}"
    return ReportTable("tests", title, header, rows, note, text_columns=2, is_folded=True)


def _describe_correction(comparison: Comparison) -> str:
    if comparison.has_named_reference:
        return "Holm's correction for the comparisons with it on each problem"
    return "Holm's correction for all pairs on each problem, because no reference was named"


def _has_constraints(comparison: Comparison) -> bool:
    return any(sample.cell.is_constrained for sample in comparison.samples)
