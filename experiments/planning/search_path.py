"""Which folders a command's configs come from, and which file is its primary config."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from de_core.errors import InputError, unknown
from experiments.console import warn_once
from experiments.planning import hydra_settings
from experiments.planning.configs import SHIPPED, Configs
from experiments.planning.interpolation import standing_alone
from experiments.planning.keys import GROUPS
from experiments.planning.merging import select
from experiments.planning.overrides import Override
from experiments.planning.sources import Folder
from experiments.planning.values import ABSENT
from experiments.planning.yaml_files import is_yaml, read_yaml, without_suffix, yaml_file


@dataclass(frozen=True)
class Located:
    configs: Configs
    primary: str | None  # the user's own top-level config
    overrides: list[Override]  # with names in place of paths


def locate(
    overrides: Sequence[Override],
    config_dirs: Sequence[Path] = (),
    config_name: str | None = None,
    config_path: Path | None = None,
) -> Located:
    folders = [*([config_path] if config_path else []), *config_dirs]
    searched = [o for o in overrides if o.key == "hydra.searchpath"]
    overrides = [o for o in overrides if o.key != "hydra.searchpath"]
    if config_path and not config_name and yaml_file(config_path / "config"):
        config_name = "config"

    primary = _primary_file(config_name, folders) if config_name else None
    search_path = ABSENT
    if primary:
        folders.insert(0, primary.parent)
        search_path = select(read_yaml(primary)[1], "hydra.searchpath")
    elif config_name:
        overrides.insert(0, Override("study", config_name.removeprefix("study/")))
    if searched or search_path is not ABSENT:
        folders += hydra_settings.search_path(searched[-1].value if searched else search_path)

    first = [Folder(f.absolute(), f.name) for f in config_dirs if f.name in ("study", "tune")]
    for index, override in enumerate(overrides):
        if override.key in GROUPS and isinstance(override.value, str):
            override = replace(override, value=standing_alone(override.value, override.key))
            overrides[index] = override
        if file := _study_file(override):
            home = next((f for f in file.parents if f.name == override.key), None)
            if home and home == file.parent:  # the files of other groups are beside it
                folders.insert(0, home.parent)
            else:
                folders += [home.parent] if home else []
                first.append(Folder(file.parent, override.key))
            overrides[index] = replace(override, value=file.stem)

    configs = Configs(folders, first)
    if config_name and not primary and not configs.file(f"study/{overrides[0].value}"):
        tops = sorted(file.stem for f in folders for file in filter(is_yaml, f.glob("*")))
        raise unknown("--config-name", config_name, [*tops, *configs.options("study")])
    return Located(configs, primary.stem if primary else None, overrides)


def refuse_unread_primary(config_dirs: Sequence[Path]) -> None:
    for folder in config_dirs:
        if not (file := yaml_file(folder / "config")) or folder.absolute() == SHIPPED:
            continue
        message = (
            f"{file} would not be read. To make it the primary config, add "
            f"--config-name config; else move it to {folder / 'study'}/NAME.yaml."
        )
        if file.suffix == ".yaml":
            raise InputError(message)
        warn_once(message)  # Hydra ignores other suffixes, so the file may be another tool's


def _primary_file(name: str, folders: list[Path]) -> Path | None:
    """None if it may name a study instead."""
    if name.startswith("study/"):
        return None
    for folder in [*folders, Path()]:
        if file := Folder(folder.absolute()).file(name):
            return file
    return SHIPPED / "config.yaml" if without_suffix(name) == "config" else None


def _study_file(override: Override) -> Path | None:
    """The file of study=path/to/file.yaml."""
    value = override.value
    if override.key not in ("study", "tune") or not isinstance(value, str):
        return None
    path = Path(os.path.expanduser(value)).absolute()
    return yaml_file(path) if is_yaml(path) or path.parent.name == override.key else None
