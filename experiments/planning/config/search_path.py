"""Finding the folders that a command's configs come from, and its primary config."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from de_core.errors import InputError, unknown
from experiments.common.console import warn_once
from experiments.planning.config.hydra_settings import search_path_folders
from experiments.planning.config.interpolation import resolve_without_config
from experiments.planning.config.loader import SHIPPED, ConfigLoader
from experiments.planning.config.overrides import Override
from experiments.planning.config.sources import ConfigFolder
from experiments.planning.config.yaml_files import find_yaml, is_yaml, read_yaml, without_suffix
from experiments.planning.keys import CONFIG_GROUPS
from experiments.planning.nested import select
from experiments.planning.values import ABSENT

_SEARCH_PATH_KEY = "hydra.searchpath"
_STUDY_GROUPS = ("study", "tune")  # the groups whose option may be given as a path


@dataclass(frozen=True)
class ConfigLocation:
    """Where a command's config files are, and the overrides that remain once that is known."""

    loader: ConfigLoader
    primary: str | None  # the name of the user's own top-level config
    overrides: list[Override]  # with the names of studies in place of their paths


def locate(
    overrides: Sequence[Override],
    config_dirs: Sequence[Path] = (),
    config_name: str | None = None,
    config_path: Path | None = None,
) -> ConfigLocation:
    """Find a command's config folders from its flags, from hydra.searchpath and from study=PATH.

    `config_name` names the primary config, or else a study.
    """
    folders = [config_path, *config_dirs] if config_path else list(config_dirs)
    search_paths = [override.value for override in overrides if override.key == _SEARCH_PATH_KEY]
    overrides = [override for override in overrides if override.key != _SEARCH_PATH_KEY]
    if config_path and not config_name and find_yaml(config_path / "config"):
        config_name = "config"

    primary = _find_primary(config_name, folders) if config_name else None
    search_path = ABSENT
    if primary:
        folders.insert(0, primary.parent)
        search_path = select(read_yaml(primary).content, _SEARCH_PATH_KEY)
    elif config_name:
        overrides.insert(0, Override("study", config_name.removeprefix("study/")))
    if search_paths:
        search_path = search_paths[-1]
    if search_path is not ABSENT:
        folders += search_path_folders(search_path)

    group_folders = [
        ConfigFolder(folder.absolute(), folder.name)
        for folder in config_dirs
        if folder.name in _STUDY_GROUPS
    ]
    for index, override in enumerate(overrides):
        if override.key in CONFIG_GROUPS and isinstance(override.value, str):
            override = replace(override, value=resolve_without_config(override.value, override.key))
        if file := _find_study_file(override):
            _add_folders_of(file, override.key, folders, group_folders)
            override = replace(override, value=file.stem)
        overrides[index] = override

    loader = ConfigLoader(folders, group_folders)
    if config_name and not primary and not loader.find_file(f"study/{overrides[0].value}"):
        known = [*_top_level_configs(folders), *loader.options("study")]
        raise unknown("--config-name", config_name, known)
    return ConfigLocation(loader, primary.stem if primary else None, overrides)


def refuse_unread_primary(config_dirs: Sequence[Path]) -> None:
    """Raise InputError if a folder has a config.yaml, which a command without a primary ignores."""
    if HydraConfig.initialized():
        return  # the user's own Hydra app has a primary config, and has read it
    for folder in config_dirs:
        file = find_yaml(folder / "config")
        if not file or folder.absolute() == SHIPPED:
            continue
        message = (
            f"{file} would not be read. To make it the primary config, add "
            f"--config-name config; else move it to {folder / 'study'}/NAME.yaml."
        )
        if file.suffix == ".yaml":
            raise InputError(message)
        warn_once(message)  # Hydra ignores other suffixes, so the file may be another tool's


def _find_primary(name: str, folders: list[Path]) -> Path | None:
    """Return the top-level config of this name, or None if the name can only be a study's."""
    if name.startswith("study/"):
        return None
    for folder in [*folders, Path()]:
        if file := ConfigFolder(folder.absolute()).find_file(name):
            return file
    return SHIPPED / "config.yaml" if without_suffix(name) == "config" else None


def _find_study_file(override: Override) -> Path | None:
    """Return the file that study=path/to/file.yaml names, or None for any other override."""
    if override.key not in _STUDY_GROUPS or not isinstance(override.value, str):
        return None
    path = Path(os.path.expanduser(override.value)).absolute()
    return find_yaml(path) if is_yaml(path) or path.parent.name == override.key else None


def _add_folders_of(
    file: Path, group: str, folders: list[Path], group_folders: list[ConfigFolder]
) -> None:
    """Extend the two lists so that a study's file is found first, and the files near it too.

    If the file lies within a folder named after its group, the other groups are beside that folder.
    """
    group_root = next((parent for parent in file.parents if parent.name == group), None)
    if group_root == file.parent:
        folders.insert(0, file.parent.parent)
        return
    if group_root:
        folders.append(group_root.parent)
    group_folders.append(ConfigFolder(file.parent, group))


def _top_level_configs(folders: list[Path]) -> list[str]:
    return sorted(file.stem for folder in folders for file in filter(is_yaml, folder.glob("*")))
