"""Say in words which algorithm won a comparison, and how surely."""

import math
from collections.abc import Sequence

from experiments.analysis import significance
from experiments.analysis.best import BestPoint
from experiments.analysis.comparison import Comparison, Conclusion
from experiments.analysis.pairwise import PairwiseTest, ProblemComparison
from experiments.analysis.significance import ALPHA
from experiments.common.console import format_count, join_first_few
from experiments.report.single_algorithm import conclude_alone


def conclude(comparison: Comparison, designs: Sequence[BestPoint] = ()) -> Conclusion:
    """Return the conclusion that opens the report of a comparison.

    If it ranks only one algorithm, that opens with the `designs` that the algorithm found.
    """
    complete = comparison.complete_problems
    if len(comparison.ranked_variants) == 1:
        [variant] = comparison.ranked_variants
        samples = [comparison.by_problem[problem][variant] for problem in complete]
        headline, evidence = conclude_alone(samples, designs)
    elif not complete:
        headline = "No problem has results of every algorithm yet."
        evidence = "The tables show what there is."
    elif len(complete) == 1:
        [problem] = complete
        headline, evidence = _conclude_on_problem(problem, comparison.problem_comparisons[problem])
    else:
        headline = _describe_first_place(comparison)
        evidence = _describe_overall_tests(comparison)

    incomplete = len(comparison.by_problem) - len(complete)
    if complete and incomplete:
        evidence += (
            f" This leaves out {format_count(incomplete, 'problem')} that some algorithm lacks."
        )
    if unranked := comparison.unranked_variants:
        evidence += f" Not ranked, for lack of some problems: {join_first_few(unranked)}."
    if left_out := comparison.variants_missing_budget:
        evidence += f" Left out where it has no result at the budget: {join_first_few(left_out)}."
    if comparison.scope:
        headline = f"{comparison.scope}: {headline}"
    return Conclusion(headline, evidence)


def power_warning(comparison: Comparison) -> str:
    """Return a warning if some test has too few runs to be significant, or else nothing."""
    problems = []
    weak_tests = []
    for problem, on_problem in comparison.problem_comparisons.items():
        tests = [*on_problem.against_leader.values(), *on_problem.against_reference.values()]
        if weak := [test for test in tests if test.has_too_few_runs]:
            problems.append(problem)
            weak_tests += weak
    if not problems:
        return ""
    opening = f"{comparison.scope}, on" if comparison.scope else "On"
    explanation = _explain_too_few_runs(weak_tests)
    return (
        f"{opening} {join_first_few(problems, 3)}, some comparisons are marked “?”. {explanation}"
    )


def _conclude_on_problem(problem: str, on_problem: ProblemComparison) -> Conclusion:
    samples = on_problem.samples
    leader = on_problem.leader
    infinite_share = samples[leader].final_mean.infinite_share
    is_constrained = samples[leader].cell.is_constrained
    if infinite_share == 1 and is_constrained:
        headline = f"No run has found a feasible point on {problem}."
        return Conclusion(headline, "The tables rank the violations.")
    if infinite_share == 1:
        headline = f"No run has a finite result on {problem}."
        return Conclusion(headline, "There is nothing to compare.")

    winners = join_first_few(on_problem.winners)
    if infinite_share:
        kind = "feasible" if is_constrained else "finite"
        headline = (
            f"No algorithm has a {kind} result in every run on {problem}; {leader} does best."
        )
    elif is_constrained and any(sample.final_mean.infinite_share for sample in samples.values()):
        headline = f"The best mean on {problem}, of those that are always feasible: {winners}."
    elif len(on_problem.with_best_mean) == len(samples):
        headline = f"All algorithms have the same mean on {problem}."
        if not any(test.outcome for test in on_problem.against_leader.values()):
            return Conclusion(headline, "None is significantly ahead.")
    elif len(on_problem.winners) > 1:
        headline = f"These tie for the best mean on {problem}: {winners}."
    else:
        headline = f"The best mean on {problem}: {winners}."
    return Conclusion(headline, _describe_tests_against_leader(on_problem))


def _describe_tests_against_leader(on_problem: ProblemComparison) -> str:
    tests = on_problem.against_leader
    if all(test.has_too_few_runs for test in tests.values()):
        return _explain_too_few_runs(list(tests.values()))
    beaten = sum(test.outcome > 0 for test in tests.values())
    if len(tests) == 1:
        [other] = tests
        relation = f"{'' if beaten else 'not '}significantly better than {other}"
    else:
        relation = f"significantly better than {beaten} of the {len(tests)} others"
    method = f"rank-sum test at {ALPHA:.0%}{_correction_clause(len(on_problem.samples))}"
    text = f"{on_problem.leader} is {relation} ({method})."
    if ahead := [other for other, test in tests.items() if test.outcome < 0]:
        text += f" But by that test it is significantly behind {join_first_few(ahead)}."
        text += " A few bad runs decide the means."
    if any(tests[name].outcome for name in on_problem.with_best_mean if name in tests):
        text += " The test compares the ranks of the runs, so it can tell equal means apart."
    return text


def _describe_first_place(comparison: Comparison) -> str:
    ranks = comparison.mean_ranks
    best = comparison.ranking[0]
    first = [variant for variant in comparison.ranking if ranks[variant] == ranks[best]]
    if len(first) > 1:
        names = join_first_few(first)
        return f"{len(first)} of the {len(ranks)} algorithms share first place: {names}."
    problems = comparison.complete_problems
    winners_by_problem = [comparison.problem_comparisons[name].winners for name in problems]
    sole_wins = winners_by_problem.count([best])
    shared_wins = sum(best in winners for winners in winners_by_problem) - sole_wins
    ties = f", and ties for it on {shared_wins}" if shared_wins else ""
    noun = "problems" if len(problems) == len(comparison.overall.blocks) else "variants of problems"
    return (
        f"{best} ranks first of {len(ranks)}. "
        f"It has the best mean on {sole_wins} of {len(problems)} {noun}{ties}."
    )


def _describe_overall_tests(comparison: Comparison) -> str:
    """Say whom the best ranked variant is significantly ahead of, over all problems."""
    overall = comparison.overall
    best, *others = overall.order
    problems = format_count(len(overall.blocks), "independent problem")
    needed = significance.pairs_needed(overall.family_size)
    if overall.has_too_few_problems:
        return (
            f"With {problems} and {len(overall.variants)} algorithms, no lead over the whole set "
            f"can be significant; that takes at least {needed} problems."
        )
    method = f"sign test over {problems}{_correction_clause(len(overall.variants))}"
    if len(others) == 1:
        method += f": p = {overall.corrected_p[best, others[0]]:.2g}"

    if ahead := [other for other in others if overall.is_significantly_ahead(other, best)]:
        return (
            f"But problem by problem it is significantly behind {join_first_few(ahead)} ({method})."
        )
    unbeaten = [other for other in others if not overall.is_significantly_ahead(best, other)]
    if len(unbeaten) < len(others):
        if len(others) == 1:
            whom = others[0]
        else:
            whom = f"{len(others) - len(unbeaten)} of the {len(others)} others"
        if unbeaten:
            whom += f", but not of {join_first_few(unbeaten)}"
        return f"{best} is significantly ahead of {whom} ({method})."

    text = f"{best} is not significantly ahead of any other ({method}), so a lead may be chance."
    untied = max(len(overall.blocks) - overall.tally(best, other).equal for other in others)
    if untied < needed:
        text += f" They differ on too few problems to show one: {untied}, where it takes {needed}."
    return text


def _correction_clause(algorithms: int) -> str:
    """Return the clause on Holm's correction, or nothing for a single pair."""
    pairs = math.comb(algorithms, 2)
    return f", with Holm's correction for all {pairs:,} pairs" if pairs > 1 else ""


def _explain_too_few_runs(tests: list[PairwiseTest]) -> str:
    fewer, more = min(sorted([len(test.sample.runs), len(test.opponent.runs)]) for test in tests)
    needed = significance.runs_needed(max(test.family_size for test in tests))
    return (
        f"Too few runs: with {fewer} against {more}, a difference is not significant even "
        f"if every run of one beats every run of the other. It takes at least {needed} runs of "
        "each algorithm, and more to find a small difference."
    )
