"""The folders of config files, as a source for Hydra."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning import hydra_settings
from experiments.planning.interpolation import explained
from experiments.planning.keys import SIDES
from experiments.planning.values import Values
from experiments.planning.yaml_files import is_yaml, read_yaml, without_suffix, yaml_file

HYDRA_BLOCK = "_hydra_"  # where a file's `hydra` is kept, apart from Hydra's own config


@dataclass(frozen=True)
class Folder:
    path: Path
    group: str = ""  # if its files are the options of this group, rather than its subfolders'

    @property
    def uri(self) -> str:
        return f"{Source.scheme()}://{json.dumps([str(self.path), self.group])}"

    def _within(self, config_path: str) -> Path | None:
        if not self.group:
            return self.path / config_path
        group, _, rest = config_path.partition("/")
        return self.path / rest if group == self.group else None

    def file(self, config_path: str) -> Path | None:
        path = self._within(config_path if is_yaml(config_path) else f"{config_path}.yaml")
        return yaml_file(path) if path else None

    def has_group(self, group: str) -> bool:
        path = self._within(group)
        return bool(path and path.is_dir())

    def options(self, group: str) -> list[str]:
        """Those in subfolders too, as in papers/first."""
        if not (path := self._within(group)):
            return []
        files = filter(is_yaml, path.glob("*") if self.group else path.rglob("*"))
        return [without_suffix(file.relative_to(path).as_posix()) for file in files]


class Source(ConfigSource):
    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        place, group = json.loads(self.path)
        self._folder = Folder(Path(place), group)

    @staticmethod
    def scheme() -> str:
        return "delab"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return self._folder.has_group(config_path)

    def is_config(self, config_path: str) -> bool:
        return self._folder.file(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return [] if results_filter is ObjectType.GROUP else self._folder.options(config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        file = self._folder.file(config_path)
        assert file, "Hydra asks is_config first"
        text, content = read_yaml(file)
        header = self._get_header_dict(text[:512])
        group, is_in_group, option = config_path.partition("/")
        if group in ("study", "tune"):  # these work without their package line
            header["package"] = header["package"] or "_global_"
        elif group in SIDES and "/" in option:
            header["package"] = header["package"] or group
        if header["package"] == "_global_" or not is_in_group:
            content = _adapted(content, is_primary=not is_in_group)
        try:
            return ConfigResult(self.provider, str(file), OmegaConf.create(content), header)
        except OmegaConfBaseException as error:
            raise InputError(f"{file}, {error.full_key or 'a key'}: {explained(error)}.") from None


def _adapted(content: Values, is_primary: bool) -> Values:
    """A whole study's file, less what would set up Hydra itself."""
    content = dict(content)
    if "hydra" in content:
        block = content[HYDRA_BLOCK] = content.pop("hydra")
        if is_primary and isinstance(block, dict):
            block.pop("searchpath", None)  # which has been followed
    defaults = content.get("defaults", [])
    if not isinstance(defaults, list):
        return content  # for Hydra to refuse
    defaults = [item for item in defaults if not _is_hydras_choice(item)]
    for group in ("cluster", "tracking"):
        if isinstance(content.get(group), str) and content[group] != MISSING:
            defaults.append({f"override /{group}": content.pop(group)})
    return content | {"defaults": defaults} if defaults or "defaults" in content else content


def _is_hydras_choice(item: Any) -> bool:
    if not isinstance(item, dict) or len(item) != 1:
        return False
    [(key, option)] = item.items()
    group = str(key).split()[-1].removeprefix("/")
    if hydra_settings.is_hydras(group):
        hydra_settings.check(group, option)
    return hydra_settings.is_hydras(group)
