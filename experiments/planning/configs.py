"""Composing configs with Hydra, from the user's folders and then ours."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError, unknown
from experiments.console import say
from experiments.planning.yaml_files import read_yaml
from tracking.credentials import redact

_PACKAGE = Path(__file__).parents[1]
# In a wheel the folder sits inside this package; in a checkout, beside it.
SHIPPED = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


class _Source(FileConfigSource):
    """Hydra's folder of configs, with our reader."""

    @staticmethod
    def scheme() -> str:
        return "delab"

    def load_config(self, config_path: str) -> ConfigResult:
        text, content = read_yaml(Path(self.path, self._normalize_file_name(config_path)))
        header = self._get_header_dict(text[:512])
        if config_path.startswith(("study/", "tune/")):  # these work without their package line
            header["package"] = header["package"] or "_global_"
        place = f"{self.scheme()}://{self.path}"
        return ConfigResult(self.provider, place, OmegaConf.create(content), header)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*missing `_self_`")
            yield
    except (HydraException, OmegaConfBaseException, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = redact(str(error).strip().split("\n\n")[0].splitlines()[0])
        raise InputError(f"the config cannot be composed: {reason}") from None


def resolved(config: dict[str, Any]) -> dict[str, Any]:
    """With its ${...} interpolations filled in."""
    with _explained():
        content: Any = OmegaConf.to_container(OmegaConf.create(config), resolve=True)
    return content


class Configs:
    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self.folders = [Path(folder).absolute() for folder in folders]
        for folder in self.folders:
            if not folder.is_dir():
                raise InputError(f"the config folder {folder} does not exist.")
        Plugins.instance()  # registers Hydra's own sources
        SourcesRegistry.instance().register(_Source)
        path = ConfigSearchPathImpl()
        path.append("hydra", "pkg://hydra.conf")
        for folder in [*self.folders, SHIPPED]:
            path.append("main", f"{_Source.scheme()}://{folder}")
        path.append("schema", "structured://")
        self._loader = ConfigLoaderImpl(path)
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        self._announce_replacements()

    def _announce_replacements(self) -> None:
        for folder in self.folders:
            if (folder / "config.yaml").is_file() and folder != SHIPPED:
                raise InputError(
                    f"{folder / 'config.yaml'} would replace delab's main config. "
                    f"Move it to {folder / 'study'}/NAME.yaml and run it with study=NAME."
                )
            for file in folder.glob("*/*.yaml"):
                if (SHIPPED / file.relative_to(folder)).is_file() and folder != SHIPPED:
                    say(f"{file} takes the place of the shipped config of that name.")
            for group in (path.name for path in SHIPPED.iterdir() if path.is_dir()):
                for file in (folder / group).glob("*.yml"):
                    raise InputError(f"Hydra reads only .yaml files; rename {file}.")

    def options(self, group: str) -> list[str]:
        files = (file for f in [*self.folders, SHIPPED] for file in (f / group).glob("*.yaml"))
        return sorted({file.stem for file in files})

    def code_folders(self) -> list[Path]:
        """Where a relative file.py is looked for."""
        near = [p for f in self.folders for p in (f, f.parent, *sorted(f.glob("*/")))]
        return list(dict.fromkeys([Path.cwd(), *near]))

    def _compose(self, name: str, *overrides: str) -> dict[str, Any]:
        if (name, *overrides) not in self._composed:
            with _explained():
                config = self._loader.load_configuration(name, list(overrides), RunMode.RUN, False)
                content: Any = OmegaConf.to_container(config)
            self._composed[name, *overrides] = {k: v for k, v in content.items() if k != "hydra"}
        return copy.deepcopy(self._composed[name, *overrides])

    def main(self, choices: dict[str, str]) -> dict[str, Any]:
        """The main config with these options of its groups, not yet resolved."""
        for group, option in choices.items():
            if option not in self.options(group):
                raise unknown(group, option, self.options(group))
        return self._compose(
            "config", *(f'{group}="{option}"' for group, option in choices.items())
        )

    def option(self, group: str, name: str) -> dict[str, Any]:
        content = self._compose(f"{group}/{name}")
        if set(content) != {group}:
            raise InputError(f"{group}/{name}.yaml is empty, or has a `@package` line.")
        return resolved(content)[group]
