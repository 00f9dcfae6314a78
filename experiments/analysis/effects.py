"""Whether a paper's effect reproduces: what its method gains or loses against its baseline.

Figures can agree with a paper's while the method does nothing, as most of them are the problem's.
"""

import math
from dataclasses import dataclass

from scipy import stats

from experiments.analysis import significance as tests
from experiments.analysis.papers import PAPERS, Place, Printed, our_results, their_results
from experiments.analysis.results import FLOOR, Sample
from experiments.analysis.significance import ALPHA, Moments

RULE = (
    f"An effect is a difference between a method and its rival that is significant at {ALPHA:.0%} "
    "on one problem, by Welch's t-test or, for success rates, Fisher's. It is looked for in the "
    "final means, then in the success rates, then in the evaluations to the target. The paper's "
    "effect reproduces if ours is significant in the same direction on more than half of the "
    "problems where its trusted figures show one."
)
_QUANTITIES = {"mean": "final mean", "rate": "success rate", "time": "evaluations to the target"}


@dataclass(frozen=True)
class Gap:
    """The proposed method's figure minus its rival's."""

    size: float
    outcome: int  # -1 if significantly better, 1 if worse, else 0


@dataclass(frozen=True)
class Effect:
    place: Place
    quantity: str
    theirs: Gap
    ours: Gap

    @property
    def verdict(self) -> str:
        if not self.theirs.outcome:
            return "only ours" if self.ours.outcome else "neither"
        return ("reversed", "not found", "found")[self.theirs.outcome * self.ours.outcome + 1]


@dataclass(frozen=True)
class Effects:
    proposed: str
    rival: str
    each: list[Effect]
    is_whole: bool  # we have all of the paper's problems

    def count(self, *verdicts: str) -> int:
        return sum(effect.verdict in verdicts for effect in self.each)

    @property
    def published(self) -> int:
        return self.count("found", "not found", "reversed")

    @property
    def verdict(self) -> str:
        if not self.is_whole:
            return "not tested"
        if not self.published:
            return "none in the trusted figures"
        return "reproduces" if 2 * self.count("found") > self.published else "does not reproduce"


def effects(paper: str, samples: list[Sample]) -> list[Effects]:
    theirs, ours = their_results(paper, only_trusted=True), our_results(paper, samples)
    last = {place[:3]: place for place in sorted(theirs, key=lambda place: place.evaluations)}
    found = []
    for proposed, rival in PAPERS[paper].pairs:
        each, is_whole = [], True
        for place in sorted(place for place in last.values() if place.algorithm == proposed):
            other = place._replace(algorithm=rival)
            if other not in theirs:
                continue
            if place not in ours or other not in ours:
                is_whole = False
            elif effect := _effect(place, theirs[place], theirs[other], ours[place], ours[other]):
                each.append(effect)
        found.append(Effects(proposed, rival, each, is_whole))
    return found


def _effect(place: Place, a: Printed, b: Printed, our_a: Printed, our_b: Printed) -> Effect | None:
    """In the first quantity in which the paper has one; failing that, in which we have."""
    candidates = [
        Effect(place, title, _gap(name, a, b), _gap(name, our_a, our_b))
        for name, title in _QUANTITIES.items()
    ]
    printed = [effect for effect in candidates if not math.isnan(effect.theirs.size)]
    return min(printed, key=lambda e: (not e.theirs.outcome, not e.ours.outcome), default=None)


def _gap(quantity: str, a: Printed, b: Printed) -> Gap:
    size = getattr(a, quantity) - getattr(b, quantity)
    if math.isnan(size) or (quantity == "mean" and max(abs(a.mean), abs(b.mean)) <= FLOOR):
        return Gap(size, 0)
    if quantity == "rate":
        counts = [
            (round(cell.rate * cell.runs), round((1 - cell.rate) * cell.runs)) for cell in (a, b)
        ]
        p = stats.fisher_exact(counts).pvalue
    else:
        p = tests.welch(_moments(quantity, a), _moments(quantity, b))
    is_better = size > 0 if quantity == "rate" else size < 0
    return Gap(size, (-1 if is_better else 1) if p < ALPHA else 0)


def _moments(quantity: str, cell: Printed) -> Moments:
    if quantity == "mean":
        return Moments(cell.mean, cell.std, cell.runs)
    successes = cell.runs if math.isnan(cell.rate) else round(cell.rate * cell.runs)
    return Moments(cell.time, cell.time_std, successes)
