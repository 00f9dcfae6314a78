"""Folders of config files, and the Hydra plug-in that reads them with our YAML reader."""

import json
from dataclasses import dataclass
from pathlib import Path

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning.config import hydra_settings
from experiments.planning.config.error_messages import explain_omegaconf_error
from experiments.planning.config.yaml_files import find_yaml, is_yaml, read_yaml, without_suffix
from experiments.planning.keys import ENTRY_KINDS
from experiments.planning.values import Values

HYDRA_BLOCK = "_hydra_"  # the key to which a file's `hydra` moves, apart from Hydra's own config


@dataclass(frozen=True)
class ConfigFolder:
    """A folder on the search path. A `config_path` within it is a name such as study/quickstart."""

    path: Path
    group: str = ""  # set if the folder holds this one group's files, and not a subfolder for each

    @property
    def uri(self) -> str:
        """The address from which Hydra makes a `FolderSource` for this folder."""
        return f"{FolderSource.scheme()}://{json.dumps([str(self.path), self.group])}"

    def find_file(self, config_path: str) -> Path | None:
        """Return the file of a config, or None if the folder lacks it."""
        path = self._path_of(config_path if is_yaml(config_path) else f"{config_path}.yaml")
        return find_yaml(path) if path else None

    def has_group(self, group: str) -> bool:
        """Tell whether the folder holds a config group."""
        path = self._path_of(group)
        return bool(path and path.is_dir())

    def options(self, group: str) -> list[str]:
        """Return the names of a group's options, including those in subfolders: papers/first."""
        path = self._path_of(group)
        if not path:
            return []
        files = filter(is_yaml, path.glob("*") if self.group else path.rglob("*"))
        return [without_suffix(file.relative_to(path).as_posix()) for file in files]

    def _path_of(self, config_path: str) -> Path | None:
        """Return where a config or a group would be, or None if it is not for this folder."""
        if not self.group:
            return self.path / config_path
        group, _, rest = config_path.partition("/")
        return self.path / rest if group == self.group else None


class FolderSource(ConfigSource):
    """A `ConfigFolder` behind Hydra's interface for sources of configs."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        folder, group = json.loads(self.path)
        self._folder = ConfigFolder(Path(folder), group)

    @staticmethod
    def scheme() -> str:
        return "delab"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return self._folder.has_group(config_path)

    def is_config(self, config_path: str) -> bool:
        return self._folder.find_file(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return [] if results_filter is ObjectType.GROUP else self._folder.options(config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        file = self._folder.find_file(config_path)
        assert file, "Hydra asks is_config first"
        text, content = read_yaml(file)
        header = self._get_header_dict(text[:512])
        group, slash, option = config_path.partition("/")
        if group in ("study", "tune"):  # these work without their package line
            header["package"] = header["package"] or "_global_"
        elif group in ENTRY_KINDS and "/" in option:
            header["package"] = header["package"] or group
        is_primary = not slash
        if header["package"] == "_global_" or is_primary:
            content = _adapt_top_level_file(content, is_primary)
        try:
            return ConfigResult(self.provider, str(file), OmegaConf.create(content), header)
        except OmegaConfBaseException as error:
            reason = explain_omegaconf_error(error)
            raise InputError(f"{file}, {error.full_key or 'a key'}: {reason}.") from None


def _adapt_top_level_file(content: Values, is_primary: bool) -> Values:
    """Prepare a file that sets a study's top-level keys for Hydra to compose.

    Whatever would set up Hydra itself is moved aside or dropped. A line such as `cluster: local`
    becomes a choice in `defaults`.
    """
    content = dict(content)
    if "hydra" in content:
        block = content.pop("hydra")
        if is_primary and isinstance(block, dict):
            block.pop("searchpath", None)  # `locate` has followed it
        content[HYDRA_BLOCK] = block
    defaults = content.get("defaults", [])
    if not isinstance(defaults, list):
        return content  # for Hydra to refuse
    defaults = _drop_hydra_choices(defaults)
    for group in ("cluster", "tracking"):
        if isinstance(content.get(group), str) and content[group] != MISSING:
            defaults.append({f"override /{group}": content.pop(group)})
    if defaults or "defaults" in content:
        content["defaults"] = defaults
    return content


def _drop_hydra_choices(defaults: list[object]) -> list[object]:
    """Check the choices for Hydra's own groups in a `defaults` list, and return the other items."""
    others = []
    for item in defaults:
        if isinstance(item, dict) and len(item) == 1:
            [(key, option)] = item.items()
            group = str(key).split()[-1].removeprefix("/")  # without `override` or `optional`
            if hydra_settings.is_hydra_key(group):
                hydra_settings.check_setting(group, option)
                continue
        others.append(item)
    return others
