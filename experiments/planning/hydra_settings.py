"""Hydra's own settings, under `hydra`. Each is followed, or true of delab anyway, or refused."""

import importlib.util
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from experiments.planning.interpolation import standing_alone
from experiments.planning.overrides import Override, from_keywords, parse
from experiments.planning.values import leaves, listed

_PARAMS = "hydra.sweeper.params"
_TRUE_ANYWAY = {
    "hydra.mode": ("MULTIRUN", "RUN"),
    "hydra.job.chdir": (False,),
    "hydra.run.dir": (".",),
    "hydra.sweep.dir": (".",),
    "hydra.output_subdir": (),
    "hydra.verbose": (False,),
    "hydra/launcher": ("basic",),
    "hydra/sweeper": ("basic",),
    "hydra/job_logging": ("none", "disabled"),
    "hydra/hydra_logging": ("none", "disabled"),
}
_RESULTS = "Results go to the study's `name` within the folder that --results names."
_INSTEAD = {
    "launcher": "Runs go to Ray: use cluster=local or cluster=remote, and cluster.workers.",
    "sweeper": "A comma list sweeps, as does hydra.sweeper.params; `delab tune` searches.",
    "run": _RESULTS,
    "sweep": _RESULTS,
    "output": _RESULTS,
    "output_subdir": _RESULTS,
    "job.chdir": "problem.workdir=run gives each run a folder of its own.",
    "job.name": "Set `name`.",
    "job.env_set": "Set the variables in your shell, or pass the values in problem.args.",
    "searchpath": "Name the folder with --config-dir.",
    "job_logging": "`delab logs` shows what the runs printed.",
    "hydra_logging": "`delab logs` shows what the runs printed.",
}


def is_hydras(key: str) -> bool:
    return key == "hydra" or key.startswith(("hydra.", "hydra/"))


def check(key: str, value: Any) -> None:
    if key in _TRUE_ANYWAY and (value is None or value in _TRUE_ANYWAY[key]):
        return
    setting = key[len("hydra.") :] + "."
    advice = (text for start, text in _INSTEAD.items() if setting.startswith(f"{start}."))
    raise InputError(f"{key} has no meaning in delab. {next(advice, 'Remove it.')}")


def sweep_of(block: Any, overrides: list[Override]) -> list[Override]:
    """The overrides that hydra.sweeper.params stands for. All else is checked."""
    settings = dict(leaves("hydra", block))
    for override in overrides:
        if override.deletes or override.value is None:
            within = (override.key, f"{override.key}.")
            settings = {k: v for k, v in settings.items() if not f"{k}.".startswith(within[1])}
        else:
            settings |= leaves(override.key, override.value)
    sweep = []
    for key, value in settings.items():
        name = key.removeprefix(f"{_PARAMS}.")
        if name != key and isinstance(value, str):
            sweep += parse([f"{name}={value}"])
        elif name != key:
            sweep += from_keywords({name.lstrip("+"): value})
        elif key == _PARAMS and value is not None:
            raise InputError(f"{_PARAMS} must hold lines such as `algorithm.F: 0.3,0.6`.")
        elif key not in (_PARAMS, "hydra") or value is not None:
            check(key, value)
    if sweep and settings.get("hydra.mode") == "RUN":
        raise InputError(f"delab always sweeps. For one job, add '~{_PARAMS}'.")
    return sweep


def search_path(given: Any) -> list[Path]:
    """The folders of hydra.searchpath."""
    places = standing_alone(listed(given or []), "hydra.searchpath")
    return [_folder(str(place)) for place in places]


def _folder(place: str) -> Path:
    if not place.startswith("pkg://"):
        return Path(place.removeprefix("file://"))
    try:
        package = importlib.util.find_spec(place.removeprefix("pkg://").replace("/", "."))
    except (ImportError, ValueError):
        package = None
    if not package or not package.submodule_search_locations:
        raise InputError(f"hydra.searchpath: {place} is not an installed package.")
    return Path(next(iter(package.submodule_search_locations)))
