"""How a cycle's budget is shared: by its size, by the kind of problem, and as the user says."""

from typing import NamedTuple

from de_core.algorithms.auto import settings
from de_core.algorithms.auto.settings import Settings
from de_core.operators.population import Start

_MOST_GAUSSIAN_DIM = 200  # they keep matrices
_LARGE_SHARES = {
    "lshade": settings.EACH_EPISODE,
    "rde": 0.36,
    "lshade_again": settings.EACH_EPISODE,
    "wide": 0.24,
    "narrow": 0.05,
}


class Shares(NamedTuple):
    """Of a cycle."""

    guided: float = 0.0
    early_hops: float = 0.0
    lshade: float = 0.0
    rde: float = 0.0
    lshade_again: float = 0.0
    wide: float = 0.0
    narrow: float = 0.0


def is_small(start: Start) -> bool:
    return start.budget < settings.SMALL_BUDGET * start.box.dim


def is_plain(start: Start) -> bool:
    """Scans and models need values that vary with every variable, and mean the same everywhere."""
    return not (start.is_constrained or start.has_integers)


def _given_shares(c: Settings) -> dict[str, float]:
    named = {
        "lshade": c.lshade_share,
        "rde": c.lsrtde_share,
        "lshade_again": c.lshade_share,
        "wide": c.wide_share,
        "narrow": c.narrow_share,
    }
    return {name: share for name, share in named.items() if share is not None}


def _small_shares(start: Start) -> dict[str, float]:
    """A setting that is about episodes of DE gets one. Their shares then count by their sum."""
    c, dim = start.settings, start.box.dim
    if given := _given_shares(c):
        return {"lshade": 0.7 * sum((_LARGE_SHARES | given).values())}
    asks_for_de = (c.repair, c.assist) != (Settings.repair, Settings.assist)
    if asks_for_de or not is_plain(start) or dim > _MOST_GAUSSIAN_DIM:
        return {"lshade": settings.ONE_EPISODE}
    return {"guided": min(1.0, 600 * dim / start.budget), "early_hops": 0.2, "wide": 1.0}


def _large_shares(c: Settings) -> dict[str, float]:
    """Those that are given hold, and the others shrink to what they leave."""
    given = _given_shares(c)
    others = {name: share for name, share in _LARGE_SHARES.items() if name not in given}
    left = max(0.0, 1 - sum(given.values()) - (c.guided_share or 0))
    fitting = min(1.0, left / sum(others.values())) if others else 0.0
    return {name: share * fitting for name, share in others.items()} | given


def shares_of(start: Start) -> Shares:
    c: Settings = start.settings
    shares = Shares()._asdict() | (_small_shares(start) if is_small(start) else _large_shares(c))
    if c.guided_share is not None:
        shares["guided"] = c.guided_share
    if start.is_constrained:
        shares = {name: share * (1 - c.constrained_share) for name, share in shares.items()}
        shares["lshade" if is_small(start) else "lshade_again"] += c.constrained_share
    if start.box.dim > _MOST_GAUSSIAN_DIM:
        shares |= {"guided": 0.0, "wide": 0.0, "narrow": 0.0}
    return Shares(**shares)
