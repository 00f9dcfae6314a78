"""How much each setting of a tuning matters to the score."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from de_core.jit import Matrix
from tracking.records import is_number

_FEWEST_TRIALS, _MOST_TRIALS, _SHUFFLES = 10, 300, 20


def _columns(values: list[Any], is_log: bool) -> Matrix:
    """Scaled to [0, 1]; a choice has a column for each of its values."""
    if not all(map(is_number, values)):
        return np.array(
            [[value == one for one in dict.fromkeys(values)] for value in values], float
        )
    x = np.log(values) if is_log and min(values) > 0 else np.array(values, float)
    return ((x - x.min()) / (np.ptp(x) or 1))[:, None]


def importances(trials: list[dict[str, Any]], logs: Collection[str]) -> dict[str, float]:
    """Shares, the largest first; empty if there is too little to go by.

    A Gaussian process with a length scale for each setting is fitted to the scores. A setting
    matters by how far the fit moves when its values are shuffled. Methods that look at where the
    good trials lie would also credit a setting on which the search has merely happened to crowd.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    trials = trials[:: -(-len(trials) // _MOST_TRIALS)]
    names, scores = list(trials[0]["settings"]), np.array([trial["score"] for trial in trials])
    if len(names) < 2 or len(trials) < _FEWEST_TRIALS or not np.ptp(scores):
        return {}
    columns = {n: _columns([trial["settings"][n] for trial in trials], n in logs) for n in names}
    x = np.hstack(list(columns.values()))
    smooth = kernels.ConstantKernel() * kernels.Matern(np.ones(x.shape[1]), (0.1, 100), nu=2.5)
    model = GaussianProcessRegressor(smooth + kernels.WhiteKernel(0.1), normalize_y=True)
    with warnings.catch_warnings(action="ignore"):  # an idle setting's scale ends at its bound
        fitted = model.fit(x, scores).predict(x)
    rng, moves = np.random.default_rng(0), dict.fromkeys(names, 0.0)
    for name in names * _SHUFFLES:
        shuffled = columns | {name: rng.permutation(columns[name])}
        moves[name] += float(
            ((model.predict(np.hstack(list(shuffled.values()))) - fitted) ** 2).mean()
        )
    total = sum(moves.values())
    if total < 0.05 * _SHUFFLES * scores.var():  # it is all noise
        return {}
    return {name: moves[name] / total for name in sorted(names, key=lambda name: -moves[name])}
