"""Construction of the stage for each `StageKind`, and the list of the kernels that it needs."""

from collections.abc import Callable

from de_core.algorithms.auto import (
    basin_hopping,
    bfgs_descent,
    coordinate_scan,
    de_episode,
    narrow_maes,
    schedule,
    surrogate_cmaes,
    wide_cmaes,
)
from de_core.algorithms.auto.schedule import StageKind
from de_core.algorithms.auto.stage import Stage
from de_core.operators.population import Start

_KERNELS: dict[StageKind, tuple[Callable[..., object], ...]] = {
    StageKind.COORDINATE_SCAN: coordinate_scan.KERNELS,
    StageKind.BFGS_DESCENT: bfgs_descent.KERNELS,
    StageKind.SURROGATE_CMAES: surrogate_cmaes.KERNELS,
    StageKind.LSHADE: de_episode.KERNELS + de_episode.LSHADE.kernels,
    StageKind.RDE26: de_episode.KERNELS + de_episode.RDE26.kernels,
    StageKind.WIDE_CMAES: wide_cmaes.KERNELS,
    StageKind.NARROW_MAES: narrow_maes.KERNELS,
    StageKind.BASIN_HOPPING: basin_hopping.KERNELS,
}


def make_stage(kind: StageKind, start: Start, max_size: int) -> Stage:
    """Return a new stage of this kind, with room for `max_size` points at once."""
    dim = start.box.dim
    match kind:
        case StageKind.COORDINATE_SCAN:
            return coordinate_scan.CoordinateScan(dim, schedule.free_variables(start), max_size)
        case StageKind.BFGS_DESCENT:
            return bfgs_descent.BfgsDescent(dim)
        case StageKind.SURROGATE_CMAES:
            return surrogate_cmaes.SurrogateCmaes(dim, max_size)
        case StageKind.LSHADE:
            return de_episode.DeEpisode(start, de_episode.LSHADE, max_size, start.settings.repair)
        case StageKind.RDE26:
            # Its authors' bound repair: RDE26 does much worse with "midpoint".
            return de_episode.DeEpisode(start, de_episode.RDE26, max_size, "redraw")
        case StageKind.WIDE_CMAES:
            return wide_cmaes.WideCmaes(dim, max_size)
        case StageKind.NARROW_MAES:
            return narrow_maes.NarrowMaes(dim, max_size)
        case StageKind.BASIN_HOPPING:
            return basin_hopping.BasinHopping(
                dim, schedule.uses_descents(start), schedule.uniform_hop_rate(start)
            )


def kernels_of(kind: StageKind) -> tuple[Callable[..., object], ...]:
    """Return the kernels that the fields of a stage of this kind hold."""
    return _KERNELS[kind]
