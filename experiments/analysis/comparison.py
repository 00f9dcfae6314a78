"""Which algorithms are compared with which, and on what."""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property

from experiments.analysis.duels import Contest, Duel
from experiments.analysis.ranking import Ranking, Samples, block_of
from experiments.analysis.results import Sample
from experiments.analysis.significance import Tally


class Comparison:
    """Algorithms that met on the same problems, compared at the end of the budget.

    `scope` says which budgets these are, if the study also has others for the same problems.
    """

    def __init__(self, samples: list[Sample], reference: str | None, scope: str = "") -> None:
        self.samples, self.scope = samples, scope
        self.on = _by_problem(list(filter(_reaches_the_budget, samples)))
        present = {variant for found in self.on.values() for variant in found}
        in_order = dict.fromkeys(s.cell.variant for s in samples)
        self.everyone = [variant for variant in in_order if variant in present]
        self.variants = _ranked(self.everyone, list(self.on.values()))
        self.partial = [variant for variant in self.everyone if variant not in self.variants]
        self.complete = [name for name, has in self.on.items() if has.keys() >= set(self.variants)]
        self.left_out = list(
            dict.fromkeys(s.cell.variant for s in samples if not _reaches_the_budget(s))
        )
        self.overall = self.ranking_on(self.complete)
        self.rank, self.ranking = self.overall.rank, self.overall.order

        named = {s.cell.variant for s in samples if reference in (s.cell.variant, s.cell.label)}
        self.reference = next(
            (v for v in self.ranking + self.partial if v in named), self.ranking[0]
        )
        self.has_named_reference = len(named & present) == 1  # and so not chosen by its results
        self.contests = {
            name: Contest(found, self.reference, self.has_named_reference)
            for name, found in self.on.items()
        }

    def ranking_on(self, problems: list[str]) -> Ranking:
        return Ranking(self.variants, [self.on[name] for name in problems])

    def with_reference(self, variant: str) -> Ranking:
        """The two, over all problems that both have."""
        pair = [variant, self.reference]
        shared = [name for name, found in self.on.items() if found.keys() >= set(pair)]
        if shared == self.complete and not set(pair) & set(self.partial):
            return self.overall
        return Ranking(pair, [self.on[name] for name in shared])

    @property
    def friedman(self) -> float:
        return self.overall.friedman

    @cached_property
    def duels(self) -> dict[str, dict[str, Duel]]:
        """Against the reference, by problem and algorithm."""
        return {name: contest.against_reference for name, contest in self.contests.items()}

    def tally(self, variant: str) -> Tally:
        """Its significant wins, ties and losses, by independent problems."""
        return Tally.of([sum(found) for found in self._outcomes(variant) if found])

    def untested(self, variant: str) -> int:
        """The problems on which its runs are too few for any of those."""
        return sum(not found for found in self._outcomes(variant))

    def _outcomes(self, variant: str) -> list[list[int]]:
        blocks: dict[Hashable, list[int]] = {}
        for duel in (duels[variant] for duels in self.duels.values() if variant in duels):
            found = blocks.setdefault(block_of(duel.sample), [])
            found += [] if duel.has_too_few_runs else [duel.outcome]
        return list(blocks.values())

    def leaders(self, problem: str) -> tuple[list[str], list[str]]:
        """Those with the best mean, and those that the first of them is not shown to beat."""
        contest = self.contests[problem]
        unbeaten = [name for name, duel in contest.against_best.items() if duel.outcome < 1]
        return contest.best, [name for name in unbeaten if name not in contest.best]

    def groups(self) -> dict[str, list[str]]:
        """The problems by suite and dimension, if that splits them into several."""
        groups = defaultdict(list)
        for name in self.complete:
            problem = next(iter(self.on[name].values())).cell.spec["problem"]
            groups[problem.split("_")[0] + name.removeprefix(problem)].append(name)
        large = {name: members for name, members in groups.items() if len(members) > 1}
        return large if 1 < len(groups) <= 12 else {}


def _ranked(everyone: list[str], problems: list[Samples]) -> list[str]:
    """An import that lacks some of the others' problems would take those out of their ranking."""
    has = {v: {i for i, found in enumerate(problems) if v in found} for v in everyone}
    own = {v for found in problems for v, sample in found.items() if not sample.cell.imported}
    core = own or {max(everyone, key=lambda v: len(has[v]))}
    shared = set.intersection(*(has[v] for v in core))
    if len(core) == 1 and (rivals := [v for v in everyone if v not in core]):
        shared = max((shared & has[v] for v in rivals), key=len) or shared  # or none is ranked
    return [v for v in everyone if v in core or has[v] >= shared]


def _reaches_the_budget(sample: Sample) -> bool:
    """An import may end elsewhere."""
    return sample.cell.spec["budget"] in sample.checkpoints


def _by_problem(samples: list[Sample]) -> dict[str, Samples]:
    """Where imports have no quantity in common, a problem's values and errors are kept apart."""
    measures = defaultdict(set)
    for sample in samples:
        measures[sample.cell.instance].add(sample.cell.measure)
    found: dict[str, Samples] = defaultdict(dict)
    for sample in samples:
        name = sample.cell.instance
        name += f" ({sample.cell.measure})" if len(measures[name]) > 1 else ""
        found[name][sample.cell.variant] = sample
    return dict(found)


def compare(samples: list[Sample], reference: str | None) -> list[Comparison]:
    comparisons = []
    for linked in _linked(samples):
        sets = [found for found in _by_budget(linked) if any(map(_reaches_the_budget, found))]
        for found in sets:
            comparisons.append(Comparison(found, reference, _scope(found) if len(sets) > 1 else ""))
    return comparisons


def _linked(samples: list[Sample]) -> list[list[Sample]]:
    """A set for each group of algorithms that are linked by problems in common."""
    parent: dict[Hashable, Hashable] = {}

    def root(node: Hashable) -> Hashable:
        while (above := parent.setdefault(node, node)) != node:
            node = above
        return node

    for sample in samples:
        parent[root(("algorithm", sample.cell.variant))] = root(("problem", sample.cell.instance))
    linked = defaultdict(list)
    for sample in samples:
        linked[root(("algorithm", sample.cell.variant))].append(sample)
    return list(linked.values())


def _by_budget(samples: list[Sample]) -> list[list[Sample]]:
    """Sets in which each problem has one budget: its first, its second, and so on.

    A run at a larger budget repeats the one at a smaller, so the two are not separate evidence.
    """
    budgets: dict[Hashable, dict[int, None]] = defaultdict(dict)
    for sample in samples:
        budgets[block_of(sample)][sample.cell.spec["budget"]] = None
    fullest = max((list(own) for own in budgets.values()), key=len)
    sets: list[list[Sample]] = [[] for _ in fullest]
    for sample in samples:
        spec = sample.cell.spec
        own = list(budgets[block_of(sample)])
        order = fullest if set(own) <= set(fullest) else own
        sets[order.index(spec["budget"])].append(sample)
    return sets


def _scope(samples: list[Sample]) -> str:
    specs = [sample.cell.spec for sample in samples]
    budgets = sorted({spec["budget"] for spec in specs})
    multiples = {spec["budget"] / spec["dim"] for spec in specs}
    if len(budgets) == 1:
        return f"After {budgets[0]:,} evaluations"
    if len(multiples) == 1:
        return f"After {multiples.pop():,.10g} D evaluations"
    return f"After {budgets[0]:,} to {budgets[-1]:,} evaluations"
