"""Hydra's own settings, under the key `hydra`.

delab follows the search path and the sweeper's parameters. It accepts a setting that describes what
it does anyway, and refuses any other, with advice on what to use instead.
"""

import importlib.util
from pathlib import Path

from de_core.errors import InputError
from experiments.planning.config.interpolation import resolve_without_config
from experiments.planning.config.overrides import Override, parse
from experiments.planning.config.python_values import from_keywords
from experiments.planning.nested import flatten, is_within
from experiments.planning.values import Values, as_list

_SWEEPER_PARAMS = "hydra.sweeper.params"
# The values, besides null, that describe what delab does anyway.
_ACCEPTED_VALUES = {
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
_RESULTS_ADVICE = "Results go to the study's `name` within the folder that --results names."
_ADVICE = {
    "launcher": "Runs go to Ray: use cluster=local, cluster=slurm or cluster=remote.",
    "sweeper": "A comma list sweeps, as does hydra.sweeper.params; `delab tune` searches.",
    "run": _RESULTS_ADVICE,
    "sweep": _RESULTS_ADVICE,
    "output": _RESULTS_ADVICE,
    "output_subdir": _RESULTS_ADVICE,
    "job.chdir": "problem.workdir=run gives each run a folder of its own.",
    "job.name": "Set `name`.",
    "job.env_set": "Set the variables in your shell, or pass the values in problem.args.",
    "searchpath": "Name the folder with --config-dir.",
    "job_logging": "`delab logs` shows what the runs printed.",
    "hydra_logging": "`delab logs` shows what the runs printed.",
}


def is_hydra_key(key: str) -> bool:
    """Tell whether a key is one of Hydra's own settings or config groups."""
    return key == "hydra" or key.startswith(("hydra.", "hydra/"))


def check_setting(key: str, value: object) -> None:
    """Raise InputError unless one of Hydra's settings describes what delab does anyway."""
    if key in _ACCEPTED_VALUES and (value is None or value in _ACCEPTED_VALUES[key]):
        return
    setting = key[len("hydra.") :]  # a group's key has a slash in place of the dot
    advice = (text for section, text in _ADVICE.items() if is_within(setting, section))
    raise InputError(f"{key} has no meaning in delab. {next(advice, 'Remove it.')}")


def sweeper_overrides(block: object, overrides: list[Override]) -> list[Override]:
    """Return the overrides that hydra.sweeper.params stands for, and check all other settings.

    `block` is the files' value for `hydra`, and `overrides` are those of keys within it.
    """
    settings = _apply_overrides(dict(flatten("hydra", block)), overrides)
    sweep = []
    for key, value in settings.items():
        if key.startswith(f"{_SWEEPER_PARAMS}."):
            sweep += _parse_sweeper_param(key.removeprefix(f"{_SWEEPER_PARAMS}."), value)
        elif key in (_SWEEPER_PARAMS, "hydra") and value is None:
            continue
        elif key == _SWEEPER_PARAMS:
            raise InputError(f"{_SWEEPER_PARAMS} must hold lines such as `algorithm.F: 0.3,0.6`.")
        else:
            check_setting(key, value)
    if sweep and settings.get("hydra.mode") == "RUN":
        raise InputError(f"delab always sweeps. For one job, add '~{_SWEEPER_PARAMS}'.")
    return sweep


def search_path_folders(given: object) -> list[Path]:
    """Return the folders that a value of hydra.searchpath names."""
    locations = resolve_without_config(as_list(given or []), "hydra.searchpath")
    return [_folder_at(str(location)) for location in locations]


def _apply_overrides(settings: Values, overrides: list[Override]) -> Values:
    """Return flat settings with the overrides applied. Like ~key, key=null deletes."""
    for override in overrides:
        if override.deletes or override.value is None:
            settings = {
                key: value for key, value in settings.items() if not is_within(key, override.key)
            }
        else:
            settings = settings | dict(flatten(override.key, override.value))
    return settings


def _parse_sweeper_param(key: str, value: object) -> list[Override]:
    if isinstance(value, str):
        return parse([f"{key}={value}"])
    return from_keywords({key.lstrip("+"): value})


def _folder_at(location: str) -> Path:
    """Return the folder of a path, a file:// address or a pkg:// address."""
    if not location.startswith("pkg://"):
        return Path(location.removeprefix("file://"))
    try:
        package = importlib.util.find_spec(location.removeprefix("pkg://").replace("/", "."))
    except (ImportError, ValueError):
        package = None
    if not package or not package.submodule_search_locations:
        raise InputError(f"hydra.searchpath: {location} is not an installed package.")
    return Path(next(iter(package.submodule_search_locations)))
