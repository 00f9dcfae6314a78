"""The settings that a tuning searches, as Optuna's distributions, and Optuna's proposals."""

from collections.abc import Sequence

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from de_core.errors import InputError, flag, real, whole
from de_core.jit import Floats
from experiments.planning.values import Values, parse_scalar

SearchSpace = dict[str, BaseDistribution]  # by the setting's name

_MAX_INTEGER = 10**15


def parse_distribution(name: str, values: object, default: object) -> BaseDistribution:
    """Return the distribution for a setting's list of choices or interval, or raise InputError.

    An interval holds only whole numbers if the setting's `default` is one.
    """
    key = f"tune.space.{name}"
    if isinstance(values, list) and _are_choices(values):
        return CategoricalDistribution(values)
    if not isinstance(values, dict) or values.keys() - {"log"} != {"low", "high"}:
        raise InputError(
            f"{key} must be a list of choices, or have low, high and perhaps log; not {values!r}."
        )
    low = real(f"{key}.low", parse_scalar(values["low"]))
    high = real(f"{key}.high", parse_scalar(values["high"]))
    log = flag(f"{key}.log", values.get("log", False))
    if not low < high or (log and low <= 0):
        raise InputError(f"{key} needs low < high, and low > 0 with log; not {values}.")
    if type(default) is int:  # not a bool
        first = whole(key, low, -_MAX_INTEGER, _MAX_INTEGER)
        last = whole(key, high, -_MAX_INTEGER, _MAX_INTEGER)
        return IntDistribution(first, last, log=log)
    return FloatDistribution(low, high, log=log)


def _are_choices(values: Sequence[object]) -> bool:
    return bool(values) and all(isinstance(value, str | int | float) for value in values)


def extreme_values(distribution: BaseDistribution) -> Sequence[object]:
    """Return both ends of an interval, or all of the choices."""
    if isinstance(distribution, FloatDistribution | IntDistribution):
        return [distribution.low, distribution.high]
    assert isinstance(distribution, CategoricalDistribution)
    return distribution.choices


def is_log_scaled(distribution: BaseDistribution) -> bool:
    """Return whether the distribution is an interval that is searched on a log scale."""
    return isinstance(distribution, FloatDistribution | IntDistribution) and distribution.log


def propose_settings(
    space: SearchSpace, seed: int, tried: list[Values], scores: Floats, count: int
) -> list[Values]:
    """Return the TPE sampler's next `count` proposals, given the `scores` of those `tried`.

    The same arguments give the same proposals. The sampler is not told of the first trial, because
    that has the defaults, which may lie outside the space.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    batch_seed = int(np.random.SeedSequence([seed, len(tried)]).generate_state(1)[0])
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=batch_seed))
    for settings, score in zip(tried[1:], scores[1:], strict=True):
        study.add_trial(optuna.create_trial(params=settings, distributions=space, value=score))
    return [_round_floats(study.ask(space).params, space) for _ in range(count)]


def _round_floats(settings: Values, space: SearchSpace) -> Values:
    """Round the real-valued settings to four digits, where that keeps them within their interval.

    They read better so, and a replay on another machine still finds its stored runs.
    """
    rounded_settings = dict(settings)
    for name, value in settings.items():
        distribution = space[name]
        if isinstance(distribution, FloatDistribution):
            rounded = float(f"{value:.4g}")
            if distribution.low <= rounded <= distribution.high:
                rounded_settings[name] = rounded
    return rounded_settings
