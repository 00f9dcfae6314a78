"""Score trials by the ranks of their runs, and find those that a race can drop."""

import numpy as np
from scipy import stats

from de_core.jit import Floats

_SIGNIFICANCE_LEVEL = 0.05  # one-sided
_MIN_PAIRS = 3

TrialResults = list[Floats]  # for each problem, a number for each of the trial's runs


def runs_by_round(max_runs: int) -> list[int]:
    """Return how many runs a trial has made after each round of a race: 1, 2, 3, 4, 6, 9..."""
    rounds = [1]
    while (runs := rounds[-1]) < max_runs:
        next_runs = max(runs + 1, runs * 3 // 2)
        rounds.append(min(next_runs, max_runs))
    return rounds


def score_trials(results: list[TrialResults]) -> Floats:
    """Return each trial's score: the share of runs that beat its own, averaged over the problems.

    Lower is better. Only ranks count, so no problem's scale dominates.
    """
    return np.array(
        [np.mean([shares.mean() for shares in trial]) for trial in _rank_shares(results)]
    )


def trials_clearly_behind(
    results: list[TrialResults], racing: list[int], finished: list[int]
) -> list[int]:
    """Return the racing trials that a paired t-test on the runs' shares puts behind the leader.

    `racing` and `finished` are indices into `results`. The leader is the best trial among them.
    """
    shares = _rank_shares(results)
    trial_scores = score_trials(results)
    leader = min([*finished, *racing], key=lambda trial: trial_scores[trial])
    return [trial for trial in racing if _is_significantly_worse(shares[trial], shares[leader])]


def _is_significantly_worse(trial: TrialResults, leader: TrialResults) -> bool:
    """Test the differences between run k of the trial and run k of the leader, on all problems."""
    differences = np.concatenate(
        [own - leading[: len(own)] for own, leading in zip(trial, leader, strict=True)]
    )
    pairs = len(differences)
    if pairs < _MIN_PAIRS:
        return False
    critical_t = stats.t.ppf(1 - _SIGNIFICANCE_LEVEL, pairs - 1)
    margin = critical_t * differences.std(ddof=1) / np.sqrt(pairs)
    return bool(differences.mean() > margin)


def _rank_shares(results: list[TrialResults]) -> list[TrialResults]:
    """Replace each run's result by the share of all trials' runs on its problem that beat it.

    A tie counts half, and a run ties with itself.
    """
    shares_by_problem = []
    for results_by_trial in zip(*results, strict=True):
        ranks = stats.rankdata(np.concatenate(results_by_trial))
        shares = (ranks - 0.5) / len(ranks)
        trial_ends = np.cumsum([len(runs) for runs in results_by_trial])
        shares_by_problem.append(np.split(shares, trial_ends[:-1]))
    return [list(trial) for trial in zip(*shares_by_problem, strict=True)]
