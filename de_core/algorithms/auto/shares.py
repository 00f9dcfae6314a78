"""The division of a cycle's evaluations among the stages of `auto`.

It depends on the size of the budget, on the kind of problem, and on the user's settings.
"""

from typing import NamedTuple

from de_core.algorithms.auto.settings import (
    LARGE_BUDGET_LSHADE_SHARE,
    LARGE_BUDGET_PER_VARIABLE,
    SMALL_BUDGET_LSHADE_SHARE,
    Settings,
)
from de_core.operators.population import Start


class BudgetShares(NamedTuple):
    """The largest share of a cycle that each part may use. The last hops get what is left."""

    guided: float = 0.0  # surrogate-assisted CMA-ES
    early_hops: float = 0.0
    first_lshade: float = 0.0
    rde26: float = 0.0
    second_lshade: float = 0.0
    wide: float = 0.0  # both runs of CMA-ES together
    narrow: float = 0.0  # MA-ES


_SharesByName = dict[str, float]  # some of the fields of `BudgetShares`

MAX_GAUSSIAN_DIM = 200  # CMA-ES and MA-ES hold D x D matrices
_LARGE_BUDGET_DEFAULTS: _SharesByName = {
    "first_lshade": LARGE_BUDGET_LSHADE_SHARE,
    "rde26": 0.36,
    "second_lshade": LARGE_BUDGET_LSHADE_SHARE,
    "wide": 0.24,
    "narrow": 0.05,
}


def budget_shares(start: Start) -> BudgetShares:
    """Return the shares of a cycle for this problem, budget and settings."""
    settings: Settings = start.settings
    is_small = has_small_budget(start)
    shares = BudgetShares()._asdict()
    shares |= _small_budget_shares(start) if is_small else _large_budget_shares(settings)
    if settings.guided_share is not None:
        shares["guided"] = settings.guided_share
    if start.is_constrained:
        for name in shares:
            shares[name] *= 1 - settings.constrained_share
        shares["first_lshade" if is_small else "second_lshade"] += settings.constrained_share
    if start.box.dim > MAX_GAUSSIAN_DIM:
        shares |= {"guided": 0.0, "wide": 0.0, "narrow": 0.0}
    return BudgetShares(**shares)


def has_small_budget(start: Start) -> bool:
    """Return whether the run has fewer than 2,000 evaluations per variable."""
    return start.budget < LARGE_BUDGET_PER_VARIABLE * start.box.dim


def is_continuous_unconstrained(start: Start) -> bool:
    """Return whether the problem has neither constraints nor integers.

    The scan and the surrogate model need that: their values must vary with every variable, and
    mean the same everywhere.
    """
    return not (start.is_constrained or start.has_integers)


def _given_shares(settings: Settings) -> _SharesByName:
    """Return those shares of a large budget that the user has set."""
    shares = {
        "first_lshade": settings.lshade_share,
        "rde26": settings.lsrtde_share,
        "second_lshade": settings.lshade_share,
        "wide": settings.wide_share,
        "narrow": settings.narrow_share,
    }
    return {name: share for name, share in shares.items() if share is not None}


def _small_budget_shares(start: Start) -> _SharesByName:
    """Return the shares of a small budget: CMA-ES and hops, or else one episode of L-SHADE.

    L-SHADE runs where no model fits, and where the user has changed a setting that is about DE.
    If that setting is a share of a large budget, L-SHADE's share follows the sum of those shares.
    """
    settings: Settings = start.settings
    dim = start.box.dim
    if given := _given_shares(settings):
        total = sum((_LARGE_BUDGET_DEFAULTS | given).values())
        return {"first_lshade": 0.7 * total}
    has_de_settings = settings.repair != Settings.repair or settings.assist != Settings.assist
    if has_de_settings or not is_continuous_unconstrained(start) or dim > MAX_GAUSSIAN_DIM:
        return {"first_lshade": SMALL_BUDGET_LSHADE_SHARE}
    return {"guided": min(1.0, 600 * dim / start.budget), "early_hops": 0.2, "wide": 1.0}


def _large_budget_shares(settings: Settings) -> _SharesByName:
    """Return the shares of a large budget: the user's, and defaults shrunk to fit beside them."""
    given = _given_shares(settings)
    defaults = {name: share for name, share in _LARGE_BUDGET_DEFAULTS.items() if name not in given}
    if not defaults:
        return given
    unassigned = max(0.0, 1 - sum(given.values()) - (settings.guided_share or 0))
    scale = min(1.0, unassigned / sum(defaults.values()))
    return {name: share * scale for name, share in defaults.items()} | given
