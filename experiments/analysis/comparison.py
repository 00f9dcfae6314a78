"""Split a study's samples into comparisons: which algorithms are compared, on which problems."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from experiments.analysis.pairwise import PairwiseTest, ProblemComparison
from experiments.analysis.ranking import BlockKey, Ranking, block_of
from experiments.analysis.results import Sample, SamplesByVariant
from experiments.analysis.significance import Tally
from experiments.common.console import format_count

MAX_SHOWN_VARIANTS = 12  # in figures and side-by-side tables; the long tables have them all
_MAX_PROBLEM_GROUPS = 12


class Conclusion(NamedTuple):
    """The result of a comparison in words, as it opens a report."""

    headline: str
    evidence: str


class Comparison:
    """Algorithms that ran on the same problems, compared at the end of the budget.

    Attributes:
        samples: All samples, also those without a result at the budget.
        scope: Words that name the budgets, such as "After 2,000 evaluations". They are empty
            unless the study also has other budgets for the same problems.
        by_problem: The samples that have a result at the budget, by problem and variant.
        all_variants: The variants in `by_problem`, in the study's order.
        ranked_variants: Those of them that are ranked over all problems.
        unranked_variants: The others, which are imports that lack some problems.
        variants_missing_budget: The variants that on some problem have no result at the budget.
        complete_problems: The problems on which all ranked variants have results.
        overall: The ranking on those problems.
        reference: The variant that the others are tested against. Unless the study names one, it
            is the best ranked.
        has_named_reference: Whether the study's name for the reference fits just one variant, so
            that the results had no part in choosing it.
        problem_comparisons: The tests on each problem.
    """

    def __init__(self, samples: list[Sample], reference: str | None, scope: str = "") -> None:
        self.samples = samples
        self.scope = scope
        self.by_problem = _group_by_problem(list(filter(_has_result_at_budget, samples)))

        present = {variant for on_problem in self.by_problem.values() for variant in on_problem}
        self.all_variants = [variant for variant in _variants_of(samples) if variant in present]
        self.ranked_variants = _variants_to_rank(self.all_variants, list(self.by_problem.values()))
        self.unranked_variants = [
            variant for variant in self.all_variants if variant not in self.ranked_variants
        ]
        self.variants_missing_budget = _variants_of(
            sample for sample in samples if not _has_result_at_budget(sample)
        )
        self.complete_problems = self._problems_shared_by(self.ranked_variants)
        self.overall = self.ranking_on(self.complete_problems)

        named = {s.cell.variant for s in samples if reference in (s.cell.variant, s.cell.label)}
        candidates = [name for name in self.ranking + self.unranked_variants if name in named]
        self.reference = candidates[0] if candidates else self.ranking[0]
        self.has_named_reference = len(candidates) == 1
        self.problem_comparisons = {
            problem: ProblemComparison(on_problem, self.reference, self.has_named_reference)
            for problem, on_problem in self.by_problem.items()
        }

    @property
    def ranking(self) -> list[str]:
        """The ranked variants, from the best to the worst."""
        return self.overall.order

    @property
    def mean_ranks(self) -> dict[str, float]:
        return self.overall.mean_ranks

    @property
    def friedman_p(self) -> float:
        """The p-value of Friedman's test of whether any ranked variants differ."""
        return self.overall.friedman_p

    @property
    def shown_variants(self) -> list[str]:
        """The reference and the best ranked variants that a figure has room for, in study order."""
        by_priority = [self.reference, *self.ranking, *self.unranked_variants]
        shown = list(dict.fromkeys(by_priority))[:MAX_SHOWN_VARIANTS]
        return [variant for variant in self.all_variants if variant in shown]

    @property
    def truncation_note(self) -> str:
        """A sentence to append to a note if some variants are not shown, or else nothing."""
        shown = len(self.shown_variants)
        total = len(self.all_variants)
        return (
            f" This shows the {shown} best ranked of {total} algorithms." if shown < total else ""
        )

    @cached_property
    def reference_tests(self) -> dict[str, dict[str, PairwiseTest]]:
        """The tests against the reference, by problem and variant."""
        return {name: on.against_reference for name, on in self.problem_comparisons.items()}

    def ranking_on(self, problems: list[str]) -> Ranking:
        """Return the ranking of the ranked variants on some of the complete problems."""
        return Ranking(self.ranked_variants, [self.by_problem[name] for name in problems])

    def ranking_with_reference(self, variant: str) -> Ranking:
        """Return a ranking that holds the variant and the reference, on all problems of both."""
        pair = [variant, self.reference]
        shared = self._problems_shared_by(pair)
        if shared == self.complete_problems and set(pair).isdisjoint(self.unranked_variants):
            return self.overall
        return Ranking(pair, [self.by_problem[name] for name in shared])

    def tally_against_reference(self, variant: str) -> Tally:
        """Count the variant's significant wins, ties and losses, by independent problems."""
        blocks = self._outcomes_by_block(variant)
        return Tally.of([sum(outcomes) for outcomes in blocks if outcomes])

    def count_untested_problems(self, variant: str) -> int:
        """Count the independent problems with too few runs for a test against the reference."""
        return sum(not outcomes for outcomes in self._outcomes_by_block(variant))

    def leaders(self, problem: str) -> tuple[list[str], list[str]]:
        """Return a problem's winners, and the other variants that its leader does not beat."""
        on_problem = self.problem_comparisons[problem]
        unbeaten = [name for name, test in on_problem.against_leader.items() if test.outcome < 1]
        return on_problem.winners, [name for name in unbeaten if name not in on_problem.winners]

    def problem_groups(self) -> dict[str, list[str]]:
        """Group the complete problems by suite and dimension, if that gives several groups.

        A group of one problem is left out.
        """
        groups = defaultdict(list)
        for name in self.complete_problems:
            function = next(iter(self.by_problem[name].values())).cell.problem.name
            suite = function.split("_")[0]
            conditions = name.removeprefix(function)  # such as " D=10"
            groups[suite + conditions].append(name)
        if not 1 < len(groups) <= _MAX_PROBLEM_GROUPS:
            return {}
        return {name: problems for name, problems in groups.items() if len(problems) > 1}

    def _problems_shared_by(self, variants: list[str]) -> list[str]:
        needed = set(variants)
        return [name for name, samples in self.by_problem.items() if samples.keys() >= needed]

    def _outcomes_by_block(self, variant: str) -> list[list[int]]:
        """Return each block's outcomes against the reference, where the runs were enough."""
        blocks: dict[BlockKey, list[int]] = {}
        for tests in self.reference_tests.values():
            if test := tests.get(variant):
                outcomes = blocks.setdefault(block_of(test.sample), [])
                if not test.has_too_few_runs:
                    outcomes.append(test.outcome)
        return list(blocks.values())


def compare(samples: list[Sample], reference: str | None) -> list[Comparison]:
    """Return a comparison for each group of algorithms that share problems, at each budget.

    `reference` is the label or the variant that the study names as its reference, if any.
    """
    comparisons = []
    for connected in _split_into_connected_groups(samples):
        parts = _split_by_budget(connected)
        parts = [part for part in parts if any(map(_has_result_at_budget, part))]
        for part in parts:
            scope = _describe_budgets(part) if len(parts) > 1 else ""
            comparisons.append(Comparison(part, reference, scope))
    return comparisons


def _variants_of(samples: Iterable[Sample]) -> list[str]:
    return list(dict.fromkeys(sample.cell.variant for sample in samples))


def _has_result_at_budget(sample: Sample) -> bool:
    """Tell whether the budget is among the checkpoints. An import's may not include it."""
    return sample.cell.protocol.budget in sample.checkpoints


def _variants_to_rank(variants: list[str], problems: list[SamplesByVariant]) -> list[str]:
    """Return the variants that were run here, and the imports that have all of their problems.

    Ranking an import that lacks some problems would take those out of the others' ranking. If all
    variants are imports, the one with the most problems stands in for those that were run here.
    """
    problems_of: dict[str, set[int]] = {variant: set() for variant in variants}
    always_ranked = set()
    for index, samples in enumerate(problems):
        for variant, sample in samples.items():
            problems_of[variant].add(index)
            if not sample.cell.is_imported:
                always_ranked.add(variant)
    if not always_ranked:
        always_ranked = {max(variants, key=lambda variant: len(problems_of[variant]))}

    required = set.intersection(*(problems_of[variant] for variant in always_ranked))
    rivals = [variant for variant in variants if variant not in always_ranked]
    if len(always_ranked) == 1 and rivals:
        # One variant alone is no ranking, so settle for the problems of its most complete rival.
        required = max((required & problems_of[rival] for rival in rivals), key=len) or required
    return [name for name in variants if name in always_ranked or problems_of[name] >= required]


def _group_by_problem(samples: list[Sample]) -> dict[str, SamplesByVariant]:
    """Group samples by problem and variant.

    Where imports have no quantity in common, a problem's values and its errors are kept apart, as
    two problems.
    """
    measures = defaultdict(set)
    for sample in samples:
        measures[sample.cell.problem_label].add(sample.cell.measure)
    by_problem: dict[str, SamplesByVariant] = defaultdict(dict)
    for sample in samples:
        name = sample.cell.problem_label
        if len(measures[name]) > 1:
            name += f" ({sample.cell.measure})"
        by_problem[name][sample.cell.variant] = sample
    return dict(by_problem)


def _split_into_connected_groups(samples: list[Sample]) -> list[list[Sample]]:
    """Split the samples into groups whose algorithms are connected by problems in common."""
    # Union-find on a graph whose nodes are algorithms and problems, and whose edges are samples.
    parent: dict[tuple[str, str], tuple[str, str]] = {}

    def find_root(kind: str, name: str) -> tuple[str, str]:
        node = kind, name
        while parent.setdefault(node, node) != node:
            node = parent[node]
        return node

    for sample in samples:
        problem_root = find_root("problem", sample.cell.problem_label)
        parent[find_root("algorithm", sample.cell.variant)] = problem_root
    groups = defaultdict(list)
    for sample in samples:
        groups[find_root("algorithm", sample.cell.variant)].append(sample)
    return list(groups.values())


def _split_by_budget(samples: list[Sample]) -> list[list[Sample]]:
    """Split the samples so that each problem has one budget in a part: its first, its second...

    A run at a larger budget repeats the one at a smaller, so the two are not separate evidence.
    """
    budgets_by_block: dict[BlockKey, list[int]] = defaultdict(list)
    for sample in samples:
        budgets = budgets_by_block[block_of(sample)]
        if sample.cell.protocol.budget not in budgets:
            budgets.append(sample.cell.protocol.budget)
    longest = max(budgets_by_block.values(), key=len)
    parts: list[list[Sample]] = [[] for _ in longest]
    for sample in samples:
        budgets = budgets_by_block[block_of(sample)]
        # Where possible, equal budgets of different problems go into the same part.
        order = longest if set(budgets) <= set(longest) else budgets
        parts[order.index(sample.cell.protocol.budget)].append(sample)
    return parts


def _describe_budgets(samples: list[Sample]) -> str:
    cells = [sample.cell for sample in samples]
    budgets = sorted({cell.protocol.budget for cell in cells})
    budgets_per_dim = {cell.protocol.budget / cell.problem.dim for cell in cells}
    if len(budgets) == 1:
        return f"After {format_count(budgets[0], 'evaluation')}"
    if len(budgets_per_dim) == 1:
        return f"After {budgets_per_dim.pop():,.10g} D evaluations"
    return f"After {budgets[0]:,} to {budgets[-1]:,} evaluations"
