"""How many evaluations `auto` gives to `gp_de` first; see docs/reference/tuner-results.md."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from de_core.algorithms.auto.settings import Settings
from de_core.space import Variables

_MOST_VARIABLES = 30
_SMALL_BUDGET, _SMALL_BUDGET_WITH_INTEGERS = 200, 1000
_MOST_EVALUATIONS = 500  # after which the other stages gain more
_SETTINGS_OF_ANY_STAGE = ("pop_size", "batch", "scale_constraints", "gp_de_share")


def gp_de_evaluations(
    settings: Mapping[str, Any],
    variables: Variables,
    budget: int,
    is_constrained: bool,
    has_equality: bool,
) -> int:
    """Return the evaluations that `gp_de` gets of a budget, given the settings of `auto`."""
    if settings.get("gp_de_share") is not None:
        return round(settings["gp_de_share"] * budget)
    if not (variables.need_decoding or variables.lowest_fidelity):
        return 0
    if has_equality or _has_own_stages(settings):  # only the other stages repair constraints
        return 0
    if variables.lowest_fidelity:
        return budget
    gains_long = variables.integer.any() and not is_constrained
    is_small = budget <= (_SMALL_BUDGET_WITH_INTEGERS if gains_long else _SMALL_BUDGET)
    has_structure = variables.when or variables.unordered.any()
    if has_structure or (is_small and len(variables.integer) <= _MOST_VARIABLES):
        return min(budget, _MOST_EVALUATIONS if gains_long else _SMALL_BUDGET)
    return 0


def _has_own_stages(settings: Mapping[str, Any]) -> bool:
    """Return whether the user has changed a setting of the other stages, which must then run."""
    defaults = asdict(Settings())
    changed = {name for name, default in defaults.items() if settings.get(name, default) != default}
    return not changed.issubset(_SETTINGS_OF_ANY_STAGE)
