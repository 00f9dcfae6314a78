"""The two ways to propose a tuning's next trials: delab's `gp_de`, and Optuna's TPE.

Neither keeps a state, because each batch changes the scores of all earlier trials. The same
arguments give the same proposals.
"""

from typing import Any

import numpy as np

from de_core import Optimizer
from de_core.jit import Floats
from experiments.planning.values import Values
from experiments.tuning.space import SearchSpace


def propose_settings(
    sampler: str, space: SearchSpace, seed: int, tried: list[Values], scores: Floats, count: int
) -> list[Values]:
    """Return up to `count` proposals, given the `scores` of those `tried`; fewer if none is left.

    The sampler is not told of the first trial, because that has the defaults, which may lie outside
    the space.
    """
    batch_seed = int(np.random.SeedSequence([seed, len(tried)]).generate_state(1)[0])
    propose = _propose_by_tpe if sampler == "tpe" else _propose_by_gp_de
    return list(map(space.rounded, propose(space, batch_seed, tried[1:], scores[1:], count)))


def _propose_by_gp_de(
    space: SearchSpace, seed: int, tried: list[Values], scores: Floats, count: int
) -> list[Values]:
    if not count or len(tried) >= space.space.point_count:
        return []
    known: dict[str, Any] = {"x0": tried, "y0": scores} if tried else {}
    optimizer = Optimizer(
        variables=space.ranges,
        algorithm="gp_de",
        budget=count,
        seed=seed,
        asynchronous=True,
        **known,
    )
    return [trial.params or {} for trial in optimizer.suggest(count)]


def _propose_by_tpe(
    space: SearchSpace, seed: int, tried: list[Values], scores: Floats, count: int
) -> list[Values]:
    import optuna  # which is slow to import

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    distributions = {name: _distribution(space, name) for name in space.names}
    for settings, score in zip(tried, scores, strict=True):
        of_active = {name: distributions[name] for name in settings}
        study.add_trial(optuna.create_trial(params=settings, distributions=of_active, value=score))
    proposals = [study.ask(distributions).params for _ in range(count)]
    by_name = space.space.variables.by_name  # which leaves out the inactive ones
    return [by_name(np.array(space.space.from_names(settings))) for settings in proposals]


def _distribution(space: SearchSpace, name: str) -> Any:
    """Return Optuna's distribution for a setting."""
    from optuna import distributions

    about = space.ranges[name]
    if name in space.space.variables.choices:  # as is a setting with a step
        choices = about.get("choices") or space.space.variables.choices[name]
        return distributions.CategoricalDistribution(choices)
    kind = (
        distributions.IntDistribution if about.get("integer") else distributions.FloatDistribution
    )
    return kind(about["low"], about["high"], log=about.get("log", False))
