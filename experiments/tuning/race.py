"""Scoring trials, and dropping those that are clearly behind."""

import numpy as np
from scipy import stats

from de_core.jit import Floats

LEVEL = 0.05  # one-sided
_FEWEST_PAIRS = 3

Results = list[Floats]  # a trial's final scores, for each problem


def _shares(results: list[Results]) -> list[Results]:
    """For each run, the share of all runs on its problem that beat it. So no scale dominates."""
    by_problem = []
    for problem in zip(*results, strict=True):
        ranks = stats.rankdata(np.concatenate(problem))
        by_problem.append(
            np.split((ranks - 0.5) / len(ranks), np.cumsum(list(map(len, problem)))[:-1])
        )
    return [list(trial) for trial in zip(*by_problem, strict=True)]


def scores(results: list[Results]) -> Floats:
    """For each trial, the mean of those shares."""
    return np.array([np.mean([runs.mean() for runs in trial]) for trial in _shares(results)])


def clearly_behind(results: list[Results], racing: list[int], finished: list[int]) -> list[int]:
    """Those of the racing trials that a paired t-test on the shares puts behind the leader."""
    shares, scored = _shares(results), scores(results)
    leader = shares[min([*finished, *racing], key=scored.__getitem__)]
    behind = []
    for trial in racing:
        pairs = zip(shares[trial], leader, strict=True)
        gaps = np.concatenate([own - best[: len(own)] for own, best in pairs])
        if len(gaps) >= _FEWEST_PAIRS:
            doubt = stats.t.ppf(1 - LEVEL, len(gaps) - 1) * gaps.std(ddof=1) / np.sqrt(len(gaps))
            behind += [trial] if gaps.mean() > doubt else []
    return behind
