"""Estimate how much each setting of a tuning, or each named variable, matters to the score."""

import math
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from de_core.jit import Matrix
from tracking.records import StoredTrial, is_number

_MIN_TRIALS = 10
_MAX_TRIALS = 300  # of more trials, an evenly spaced selection is used
_SHUFFLES = 20  # of each setting
_MIN_EXPLAINED_VARIANCE = 0.05  # as a share; below it, the scores count as mere noise


def importances(trials: list[StoredTrial], log_scaled: Collection[str]) -> dict[str, float]:
    """Return each setting's share of the importance, the largest first.

    The result is empty if there is too little to go by. `log_scaled` names the settings that were
    searched on a log scale.

    A Gaussian process with a length scale for each setting is fitted to the scores. A setting
    matters by how far the fit moves when its values are shuffled. Methods that look at where the
    good trials lie would also credit a setting on which the search has merely happened to crowd.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    trials = trials[:: math.ceil(len(trials) / _MAX_TRIALS)]
    names = list(dict.fromkeys(name for trial in trials for name in trial["settings"]))
    scores = np.array([trial["score"] for trial in trials])
    if len(names) < 2 or len(trials) < _MIN_TRIALS or not np.ptp(scores):
        return {}

    features = {}
    for name in names:
        is_active = [name in trial["settings"] for trial in trials]
        values = [trial["settings"][name] for trial in trials if name in trial["settings"]]
        encoded = _encode_setting(values, name in log_scaled)
        # Where it is inactive it has its mean, so that it tells nothing of its parent.
        features[name] = np.tile(encoded.mean(axis=0), (len(trials), 1))
        features[name][is_active] = encoded
    x = np.hstack(list(features.values()))
    matern = kernels.Matern(np.ones(x.shape[1]), length_scale_bounds=(0.1, 100), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, normalize_y=True)
    # The length scale of a setting that has no effect ends at its bound, which draws a warning.
    with warnings.catch_warnings(action="ignore"):
        fitted = model.fit(x, scores).predict(x)

    rng = np.random.default_rng(0)
    shifts = dict.fromkeys(names, 0.0)
    for _ in range(_SHUFFLES):
        for name in names:
            shuffled = features | {name: rng.permutation(features[name])}
            predicted = model.predict(np.hstack(list(shuffled.values())))
            shifts[name] += float(((predicted - fitted) ** 2).mean())
    total = sum(shifts.values())
    if total < _MIN_EXPLAINED_VARIANCE * _SHUFFLES * scores.var():
        return {}
    return {name: shifts[name] / total for name in sorted(names, key=lambda name: -shifts[name])}


def _encode_setting(values: list[Any], is_log_scaled: bool) -> Matrix:
    """Return a setting's values as columns in [0, 1]: one for a number, one for each choice."""
    if not all(map(is_number, values)):
        choices = list(dict.fromkeys(values))
        return np.array([[value == choice for choice in choices] for value in values], float)
    x = np.log(values) if is_log_scaled and min(values) > 0 else np.array(values, float)
    scaled = (x - x.min()) / (np.ptp(x) or 1)
    return scaled[:, None]
