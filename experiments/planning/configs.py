"""Composing config files with Hydra, from the user's folders and then ours."""

import copy
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError, unknown
from experiments.console import say
from experiments.planning.expansion import limited_expansion
from experiments.planning.interpolation import referenced_in
from experiments.planning.keys import GROUPS, SIDES
from experiments.planning.merging import updated
from experiments.planning.sources import Folder, Source
from experiments.planning.values import Values, leaves
from experiments.planning.yaml_files import is_yaml, read_yaml, yaml_file
from tracking.credentials import redact

_PACKAGE = Path(__file__).parents[1]
# In a wheel the folder sits inside this package; in a checkout, beside it.
SHIPPED = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
DEFAULTS = read_yaml(SHIPPED / "config.yaml")[1]
_DEFAULT_CHOICES = DEFAULTS.pop("defaults")
_MAIN = "delab_main"


@dataclass(frozen=True)
class Composed:
    config: Values  # not yet resolved
    choices: dict[str, str | None]  # the option of each group
    referenced: frozenset[str]  # the keys that its files name in a ${...}


class Configs:
    """`first` comes before the folders: it holds a study that was named by its path."""

    def __init__(self, folders: Sequence[Path] = (), first: Sequence[Folder] = ()) -> None:
        self.folders = list(dict.fromkeys(Path(folder).absolute() for folder in folders))
        for folder in self.folders:
            if not folder.is_dir():
                raise InputError(f"the config folder {folder} does not exist.")
        self._first = list(first)
        self._sources = [*first, *map(Folder, [*self.folders, SHIPPED])]
        Plugins.instance()  # registers Hydra's own sources
        SourcesRegistry.instance().register(Source)
        path = ConfigSearchPathImpl()
        path.append("hydra", "pkg://hydra.conf")
        for source in self._sources:
            path.append("main", source.uri)
        path.append("schema", "structured://")
        self._loader = ConfigLoaderImpl(path)
        self._composed: dict[tuple[Any, ...], Composed] = {}
        self._options: dict[str, list[str]] = {}
        for folder in self.folders:
            if folder != SHIPPED:
                _announce_replacements(folder)

    def file(self, config_path: str) -> Path | None:
        return next(filter(None, (source.file(config_path) for source in self._sources)), None)

    def options(self, group: str) -> list[str]:
        if group not in self._options:
            self._options[group] = sorted({n for s in self._sources for n in s.options(group)})
        return self._options[group]

    def is_group(self, key: str) -> bool:
        group = key.partition("@")[0]
        return "." not in group and not group.startswith("/") and bool(self.options(group))

    def code_folders(self) -> list[Path]:
        """Where a relative file.py is looked for."""
        near = [p for f in self.folders for p in (f, f.parent, *sorted(f.glob("*/")))]
        # A tuning's winner lies in PROJECT/results/NAME/conf, and names its file from PROJECT.
        results = [folder.absolute().parent.parent for folder in self.folders]
        near += [folder.parent for folder in results if (folder / "results.db").is_file()]
        return list(dict.fromkeys([Path.cwd(), *near, *(source.path for source in self._first)]))

    def option(self, group: str, name: str) -> Values:
        """What an algorithm's or a problem's file says, not yet resolved."""
        file = self.file(f"{group}/{name}")
        text, said = read_yaml(file) if file else ("", {})
        if said and "defaults" not in said and "@package" not in text:
            return said  # there is nothing to compose, which would take Hydra a tenth of a second
        config = self._compose(f"{group}/{name}", ()).config
        if set(config) != {group} or not isinstance(config[group], dict):
            raise InputError(f"{group}/{name}.yaml is empty, or has a `@package` line.")
        return copy.deepcopy(config[group])

    def main(self, choices: Sequence[str], primary: str | None = None) -> Composed:
        """Our groups around the user's primary config. `choices` are overrides of groups."""
        theirs = self._groups_of(primary, set()) if primary else set()
        ours = [item for item in _DEFAULT_CHOICES if item == "_self_" or not theirs & set(item)]
        studies = [item for item in ours if item != "_self_" and {"study", "tune"} & set(item)]
        defaults = [item for item in ours if item not in studies]
        defaults += [primary, *studies] if primary else studies
        ConfigStore.instance().repo.pop(f"{_MAIN}.yaml", None)  # Hydra 1.4 warns of replacing it
        ConfigStore.instance().store(_MAIN, {"defaults": defaults})
        return self._compose(_MAIN, tuple(choices), primary)

    def with_additions(
        self, words: dict[str, str], optional: list[str], primary: str | None
    ) -> list[str]:
        """Hydra wants a `+` before a group that no `defaults` list has, and only there."""
        added: set[str] = set()
        while True:
            choices = ["+" * (group in added) + word for group, word in words.items()]
            try:
                self.main(choices, primary)
            except InputError as error:
                lacking = [g for g in optional if f"Could not override '{g}'" in str(error)]
                if added.issuperset(lacking):
                    raise
                added.update(lacking)
            else:
                return choices

    def _groups_of(self, name: str, seen: set[str]) -> set[str]:
        """Those that this top-level file, or one that it extends, has in its `defaults`."""
        file, groups = self.file(name), set[str]()
        defaults = read_yaml(file)[1].get("defaults") if file and name not in seen else None
        for item in defaults if isinstance(defaults, list) else ():
            if isinstance(item, str):
                groups |= self._groups_of(item.removeprefix("/"), seen | {name})
            elif isinstance(item, dict):
                groups |= {str(key).removeprefix("optional ").removeprefix("/") for key in item}
        return groups

    def _compose(self, name: str, choices: tuple[str, ...], primary: str | None = None) -> Composed:
        if (name, choices, primary) not in self._composed:
            with self._explained(), limited_expansion():
                self._composed[name, choices, primary] = self._load(name, list(choices))
        return self._composed[name, choices, primary]

    def _load(self, name: str, choices: list[str]) -> Composed:
        content: Any = OmegaConf.to_container(
            self._loader.load_configuration(name, choices, RunMode.RUN, from_shell=False)
        )
        chosen = content.pop("hydra")["runtime"]["choices"]
        referenced, mandatory, supplied = set[str](), set[str](), set[str]()
        for default in self._loader.compute_defaults_list(name, choices, RunMode.RUN).defaults:
            path = default.config_path or ""
            if not (file := self.file(path)):
                continue
            said = read_yaml(file)[1]
            referenced |= referenced_in(repr(said))
            if not file.is_relative_to(SHIPPED) or path.startswith(("study/", "tune/")):
                for key, value in leaves(default.package or "", said):
                    (mandatory if value == MISSING else supplied).add(key)
        filled = {
            key.rsplit(".", depth)[0] for key in supplied for depth in range(key.count(".") + 1)
        }
        for key in mandatory - filled:  # our own defaults do not count as a value for these
            if key.partition(".")[0] in (*SIDES, *GROUPS):
                content = updated(content, key, MISSING)
        groups = {group: option for group, option in chosen.items() if "hydra/" not in group}
        return Composed(content, groups, frozenset(referenced))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s).*missing `_self_`")
                yield
        except InputError:
            raise
        except MissingConfigException as error:
            group, _, option = (error.missing_cfg_file or "").rpartition("/")
            place = re.match(rf"In '(?!{_MAIN})(.*?)'", str(error))
            kind = (group or "config") + (f" in the defaults of {place[1]}:" if place else "")
            raise unknown(kind, option, self.options(group) if group else ()) from None
        except RecursionError:
            raise InputError("a config file includes itself through `defaults`.") from None
        except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
            raise InputError(f"the config cannot be composed: {self._reason(error)}") from None

    def _reason(self, error: Exception) -> str:
        message = redact(str(error).strip() or str(error.__cause__ or "")).replace(_MAIN, "config")
        if needed := re.search(r"You must specify '(.*?)'", message):
            options = ", ".join(self.options(needed[1].partition("@")[0]))
            return f"{needed[1]} is mandatory (???). Give one of its options: {options}."
        if merging := re.match(r"In '(.*?)': \w+ raised while composing", message):
            return f"{merging[1]} has a list where an earlier file has a mapping, or the reverse."
        return message.partition("\n")[0] or "`defaults` must be a list of `group: option`."


def _announce_replacements(folder: Path) -> None:
    for file in filter(is_yaml, folder.glob("*/*")):
        if (SHIPPED / file.relative_to(folder)).with_suffix(".yaml").is_file():
            say(f"{file} takes the place of the shipped config of that name.")
        if file.parent.name in (*SIDES, *GROUPS):
            yaml_file(file)  # which refuses one that another file hides
