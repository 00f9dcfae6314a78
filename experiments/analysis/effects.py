"""Check whether a paper's effect reproduces: what its method gains or loses against a rival.

Our figures can agree with a paper's even if its method does nothing, because most figures depend
mainly on the problem. So the differences between the methods are compared too.
"""

import math
from dataclasses import dataclass

from scipy import stats

from experiments.analysis import significance
from experiments.analysis.paper_results import (
    PaperResult,
    PaperResults,
    our_results,
    published_results,
)
from experiments.analysis.papers import PAPERS
from experiments.analysis.published_figures import ResultKey
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA, Moments
from tracking.records import ERROR_FLOOR

RULE = (
    f"An effect is a difference between a method and its rival that is significant at {ALPHA:.0%} "
    "on one problem, by Welch's t-test or, for success rates, Fisher's. It is looked for in the "
    "final means, then in the success rates, then in the evaluations to the target. The paper's "
    "effect reproduces if ours is significant in the same direction on more than half of the "
    "problems where its trusted figures show one."
)

# The verdicts on one problem. In the first three, the paper has a significant difference.
FOUND = "found"
NOT_FOUND = "not found"
REVERSED = "reversed"
ONLY_OURS = "only ours"
NEITHER = "neither"

REPRODUCES = "reproduces"  # a verdict on all problems

# The fields of a PaperResult in which an effect is looked for, in order, with their titles.
_QUANTITIES = {
    "mean": "final mean",
    "success_rate": "success rate",
    "time": "evaluations to the target",
}


@dataclass(frozen=True)
class MethodDifference:
    """The proposed method's figure minus its rival's."""

    size: float
    outcome: int  # -1 if the proposed method is significantly better, 1 if worse, else 0


@dataclass(frozen=True)
class ProblemEffect:
    """The effect of a proposed method on one problem, in the paper and in our runs."""

    key: ResultKey
    quantity: str  # the title of the quantity that the differences are in
    theirs: MethodDifference
    ours: MethodDifference

    @property
    def verdict(self) -> str:
        """Whether we find the paper's difference, as one of the five verdicts on a problem."""
        if not self.theirs.outcome:
            return ONLY_OURS if self.ours.outcome else NEITHER
        if not self.ours.outcome:
            return NOT_FOUND
        return FOUND if self.ours.outcome == self.theirs.outcome else REVERSED


@dataclass(frozen=True)
class MethodEffect:
    """The effect of a proposed method against one rival, over the paper's problems."""

    proposed: str
    rival: str
    problems: list[ProblemEffect]
    has_all_problems: bool  # whether we have results on all of the paper's problems

    def count(self, *verdicts: str) -> int:
        """Count the problems that have one of these verdicts."""
        return sum(effect.verdict in verdicts for effect in self.problems)

    @property
    def published_count(self) -> int:
        """The number of problems on which the paper has a significant difference."""
        return self.count(FOUND, NOT_FOUND, REVERSED)

    @property
    def verdict(self) -> str:
        """Whether the effect reproduces by `RULE`, in words."""
        if not self.has_all_problems:
            return "not tested"
        if not self.published_count:
            return "none in the trusted figures"
        return REPRODUCES if 2 * self.count(FOUND) > self.published_count else "does not reproduce"


def compare_effects(paper: str, samples: list[Sample]) -> list[MethodEffect]:
    """Return the effect for each pair of a proposed method and a rival that the paper compares."""
    theirs = published_results(paper, only_trusted=True)
    ours = our_results(paper, samples)
    final_keys = _keys_at_last_checkpoint(theirs)
    effects = []
    for proposed, rival in PAPERS[paper].pairs:
        problems = []
        has_all_problems = True
        for key in final_keys:
            rival_key = key._replace(algorithm=rival)
            if key.algorithm != proposed or rival_key not in theirs:
                continue
            if key not in ours or rival_key not in ours:
                has_all_problems = False
            elif effect := _effect_on_problem(key, rival_key, theirs, ours):
                problems.append(effect)
        effects.append(MethodEffect(proposed, rival, problems, has_all_problems))
    return effects


def _keys_at_last_checkpoint(results: PaperResults) -> list[ResultKey]:
    """Return, in sorted order, the last key of each algorithm, problem and dimension."""
    last = {(key.algorithm, key.problem, key.dim): key for key in sorted(results)}
    return list(last.values())


def _effect_on_problem(
    key: ResultKey, rival_key: ResultKey, theirs: PaperResults, ours: PaperResults
) -> ProblemEffect | None:
    """Return the effect in the first quantity in which the paper has a significant difference.

    If it has none, the first in which we have one is taken. Only quantities that the paper prints
    are considered, and if there are none the result is None.
    """
    candidates = []
    for quantity, title in _QUANTITIES.items():
        their_difference = _difference(quantity, theirs[key], theirs[rival_key])
        our_difference = _difference(quantity, ours[key], ours[rival_key])
        if not math.isnan(their_difference.size):
            candidates.append(ProblemEffect(key, title, their_difference, our_difference))
    return min(
        candidates,
        key=lambda effect: (not effect.theirs.outcome, not effect.ours.outcome),
        default=None,
    )


def _difference(quantity: str, proposed: PaperResult, rival: PaperResult) -> MethodDifference:
    size = getattr(proposed, quantity) - getattr(rival, quantity)
    both_solve = quantity == "mean" and max(abs(proposed.mean), abs(rival.mean)) <= ERROR_FLOOR
    if math.isnan(size) or both_solve:
        return MethodDifference(size, 0)
    if quantity == "success_rate":
        counts = [_successes_and_failures(proposed), _successes_and_failures(rival)]
        p = stats.fisher_exact(counts).pvalue
        is_better = size > 0
    else:
        p = significance.t_test_from_moments(
            _moments(quantity, proposed), _moments(quantity, rival)
        )
        is_better = size < 0
    if p < ALPHA:
        return MethodDifference(size, -1 if is_better else 1)
    return MethodDifference(size, 0)


def _successes_and_failures(result: PaperResult) -> tuple[int, int]:
    rate = result.success_rate
    return round(rate * result.runs), round((1 - rate) * result.runs)


def _moments(quantity: str, result: PaperResult) -> Moments:
    """Return the moments of the final results, or of the successful runs' times."""
    if quantity == "mean":
        return result.moments
    if math.isnan(result.success_rate):
        return Moments(result.time, result.time_std, result.runs)
    successes, _ = _successes_and_failures(result)
    return Moments(result.time, result.time_std, successes)
