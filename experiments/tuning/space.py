"""The settings that a tuning searches, and Optuna's proposals."""

from typing import Any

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
from experiments.planning.values import unquoted

Settings = dict[str, Any]
Space = dict[str, BaseDistribution]


def distribution(name: str, given: Any, default: Any) -> BaseDistribution:
    if isinstance(given, list) and given and all(isinstance(v, str | int | float) for v in given):
        return CategoricalDistribution(given)
    if not isinstance(given, dict) or not {"low", "high"} <= given.keys() <= {"low", "high", "log"}:
        raise InputError(
            f"tune.space.{name} must be a list of choices, or have low, high and perhaps log; "
            f"not {given!r}."
        )
    low, high = (real(f"tune.space.{name}.{end}", unquoted(given[end])) for end in ("low", "high"))
    log = flag(f"tune.space.{name}.log", given.get("log", False))
    if not low < high or (log and low <= 0):
        raise InputError(f"tune.space.{name} needs low < high, and low > 0 with log; not {given}.")
    if type(default) is int:
        first, last = (whole(f"tune.space.{name}", end, -(10**15), 10**15) for end in (low, high))
        return IntDistribution(first, last, log=log)
    return FloatDistribution(low, high, log=log)


def propose(
    space: Space, seed: int, tried: list[Settings], scored: Floats, count: int
) -> list[Settings]:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seed = int(np.random.SeedSequence([seed, len(tried)]).generate_state(1)[0])
    search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for settings, score in zip(tried[1:], scored[1:], strict=True):  # defaults may lie outside
        search.add_trial(optuna.create_trial(params=settings, distributions=space, value=score))
    proposals = [search.ask(space).params for _ in range(count)]
    return [
        {name: _rounded(space[name], value) for name, value in one.items()} for one in proposals
    ]


def _rounded(allowed: BaseDistribution, value: Any) -> Any:
    """Four digits read better, and a replay on another machine still finds its stored runs."""
    if not isinstance(allowed, FloatDistribution):
        return value
    rounded = float(f"{value:.4g}")
    return rounded if allowed.low <= rounded <= allowed.high else value
