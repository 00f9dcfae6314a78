"""Hydra's config loader, set up to search the user's folders and then the shipped one."""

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
from experiments.common.console import say
from experiments.planning.config.interpolation import keys_referenced_in
from experiments.planning.config.merging import set_key
from experiments.planning.config.reference_limits import limit_expansion
from experiments.planning.config.sources import ConfigFolder, FolderSource
from experiments.planning.config.yaml_files import find_yaml, is_yaml, read_yaml
from experiments.planning.keys import CONFIG_GROUPS, ENTRY_KINDS
from experiments.planning.nested import flatten
from experiments.planning.values import Values
from tracking.credentials import redact
from tracking.store import store_path

_EXPERIMENTS = Path(__file__).parents[2]
# In a wheel the shipped configs are inside the package `experiments`; in a checkout, beside it.
SHIPPED = (
    _EXPERIMENTS / "conf" if (_EXPERIMENTS / "conf").is_dir() else _EXPERIMENTS.parent / "conf"
)

DEFAULT_VALUES = read_yaml(SHIPPED / "config.yaml").content
_SHIPPED_DEFAULTS_LIST = DEFAULT_VALUES.pop("defaults")
_ROOT_CONFIG = "delab_main"  # the name of the generated config that includes all the others


@dataclass(frozen=True)
class ComposedFiles:
    """The config files that one choice of options selects, merged by Hydra."""

    config: Values  # not yet resolved
    choices: dict[str, str | None]  # the option of each group
    referenced_keys: frozenset[str]  # the keys that these files name in a ${...}


class ConfigLoader:
    """The config files that a command can use, and Hydra's composition of them.

    The search order is `group_folders`, `folders`, and the shipped folder. A group folder holds
    the files of one group, such as a study that was named by its path.
    """

    def __init__(
        self, folders: Sequence[Path] = (), group_folders: Sequence[ConfigFolder] = ()
    ) -> None:
        self._folders = list(dict.fromkeys(Path(folder).absolute() for folder in folders))
        for folder in self._folders:
            if not folder.is_dir():
                raise InputError(f"the config folder {folder} does not exist.")
        self._group_folders = list(group_folders)
        self._search_path = [*group_folders, *map(ConfigFolder, [*self._folders, SHIPPED])]
        self._hydra = _make_hydra_loader(self._search_path)
        self._composed: dict[tuple[str, tuple[str, ...], str | None], ComposedFiles] = {}
        self._options: dict[str, list[str]] = {}
        for folder in self._folders:
            if folder != SHIPPED:
                _report_name_clashes(folder)

    def find_file(self, config_path: str) -> Path | None:
        """Return the first file on the search path for a name such as study/quickstart."""
        for folder in self._search_path:
            if file := folder.find_file(config_path):
                return file
        return None

    def options(self, group: str) -> list[str]:
        """Return the sorted names of a group's options in all folders."""
        if group not in self._options:
            names = {name for folder in self._search_path for name in folder.options(group)}
            self._options[group] = sorted(names)
        return self._options[group]

    def is_group(self, key: str) -> bool:
        """Tell whether a key, which may end in @package, names a config group."""
        group = key.partition("@")[0]
        return "." not in group and not group.startswith("/") and bool(self.options(group))

    def code_folders(self) -> list[Path]:
        """Return the folders that are searched for a relative file.py, in order."""
        candidates = [Path.cwd()]
        for folder in self._folders:
            candidates += [folder, folder.parent, *sorted(folder.glob("*/"))]
        # A tuning's winner lies in PROJECT/results/NAME/conf, and names its file from PROJECT.
        for folder in self._folders:
            results = folder.parent.parent
            if store_path(results).is_file():
                candidates.append(results.parent)
        candidates += [folder.path for folder in self._group_folders]
        return list(dict.fromkeys(candidates))

    def load_option(self, group: str, name: str) -> Values:
        """Return the content of one option of a group, such as an algorithm's, not yet resolved."""
        if file := self.find_file(f"{group}/{name}"):
            text, content = read_yaml(file)
            if content and "defaults" not in content and "@package" not in text:
                return content  # nothing to compose, which would take Hydra a tenth of a second
        config = self._compose(f"{group}/{name}", ()).config
        if set(config) != {group} or not isinstance(config[group], dict):
            raise InputError(f"{group}/{name}.yaml is empty, or has a `@package` line.")
        return copy.deepcopy(config[group])

    def compose(self, choices: Sequence[str], primary: str | None = None) -> ComposedFiles:
        """Compose the shipped groups and the user's primary config, if there is one.

        `choices` are overrides of groups in Hydra's grammar, such as cluster=local.
        """
        store = ConfigStore.instance()
        defaults = self._root_defaults_list(primary)
        store.repo.pop(f"{_ROOT_CONFIG}.yaml", None)  # Hydra 1.4 warns of replacing it
        store.store(_ROOT_CONFIG, {"defaults": defaults})
        return self._compose(_ROOT_CONFIG, tuple(choices), primary)

    def _root_defaults_list(self, primary: str | None) -> list[object]:
        """Return the shipped `defaults` list, with the primary config just before the study.

        A group that the primary config chooses for itself is left out.
        """
        users_groups = self._groups_chosen_by(primary, set()) if primary else set()
        before_primary = []
        after_primary = []
        for item in _SHIPPED_DEFAULTS_LIST:
            groups = set() if item == "_self_" else set(item)
            if groups & users_groups:
                continue
            if groups & {"study", "tune"}:
                after_primary.append(item)
            else:
                before_primary.append(item)
        if primary:
            return [*before_primary, primary, *after_primary]
        return [*before_primary, *after_primary]

    def _groups_chosen_by(self, name: str, visited: set[str]) -> set[str]:
        """Return the groups in the `defaults` of a top-level file, and of those that it extends."""
        file = self.find_file(name)
        if not file or name in visited:
            return set()
        defaults = read_yaml(file).content.get("defaults")
        if not isinstance(defaults, list):
            return set()
        groups: set[str] = set()
        for item in defaults:
            if isinstance(item, str):
                groups |= self._groups_chosen_by(item.removeprefix("/"), visited | {name})
            elif isinstance(item, dict):
                groups |= {str(key).removeprefix("optional ").removeprefix("/") for key in item}
        return groups

    def _compose(
        self, name: str, choices: tuple[str, ...], primary: str | None = None
    ) -> ComposedFiles:
        """Compose a config once, and cache it. `primary` only tells root configs apart."""
        key = (name, choices, primary)
        if key not in self._composed:
            with self._translate_errors(), limit_expansion():
                self._composed[key] = self._compose_with_hydra(name, list(choices))
        return self._composed[key]

    def _compose_with_hydra(self, name: str, choices: list[str]) -> ComposedFiles:
        composed = self._hydra.load_configuration(name, choices, RunMode.RUN, from_shell=False)
        config: Any = OmegaConf.to_container(composed)
        all_choices = config.pop("hydra")["runtime"]["choices"]
        our_choices = {
            group: option for group, option in all_choices.items() if "hydra/" not in group
        }

        referenced_keys: set[str] = set()
        stated: list[tuple[str, object]] = []  # by the user's files and by shipped studies
        for default in self._hydra.compute_defaults_list(name, choices, RunMode.RUN).defaults:
            config_path = default.config_path or ""
            file = self.find_file(config_path)
            if not file:
                continue
            content = read_yaml(file).content
            referenced_keys |= keys_referenced_in(repr(content))
            if not file.is_relative_to(SHIPPED) or config_path.startswith(("study/", "tune/")):
                stated += flatten(default.package or "", content)

        # Hydra lets our default values stand in for a ???, and they must not.
        for key in _unanswered_mandatory_keys(stated):
            if key.partition(".")[0] in (*ENTRY_KINDS, *CONFIG_GROUPS):
                config = set_key(config, key, MISSING)
        return ComposedFiles(config, our_choices, frozenset(referenced_keys))

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn the errors of Hydra and OmegaConf within the block into InputErrors."""
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "(?s).*missing `_self_`")
                yield
        except InputError:
            raise
        except MissingConfigException as error:
            raise self._missing_config_error(error) from None
        except RecursionError:
            raise InputError("a config file includes itself through `defaults`.") from None
        except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
            raise InputError(f"the config cannot be composed: {self._explain(error)}") from None

    def _missing_config_error(self, error: MissingConfigException) -> InputError:
        group, _, option = (error.missing_cfg_file or "").rpartition("/")
        description = group or "config"
        if including_file := re.match(rf"In '(?!{_ROOT_CONFIG})(.*?)'", str(error)):
            description += f" in the defaults of {including_file[1]}:"
        return unknown(description, option, self.options(group) if group else ())

    def _explain(self, error: Exception) -> str:
        """Return the cause of a failed composition, in the user's terms."""
        message = str(error).strip() or str(error.__cause__ or "")
        message = redact(message).replace(_ROOT_CONFIG, "config")
        if group := re.search(r"You must specify '(.*?)'", message):
            options = ", ".join(self.options(group[1].partition("@")[0]))
            return f"{group[1]} is mandatory (???). Give one of its options: {options}."
        if file := re.match(r"In '(.*?)': \w+ raised while composing", message):
            return f"{file[1]} has a list where an earlier file has a mapping, or the reverse."
        return message.partition("\n")[0] or "`defaults` must be a list of `group: option`."


def _make_hydra_loader(folders: Sequence[ConfigFolder]) -> ConfigLoaderImpl:
    Plugins.instance()  # registers Hydra's own sources
    SourcesRegistry.instance().register(FolderSource)
    search_path = ConfigSearchPathImpl()
    search_path.append("hydra", "pkg://hydra.conf")
    for folder in folders:
        search_path.append("main", folder.uri)
    search_path.append("schema", "structured://")
    return ConfigLoaderImpl(search_path)


def _unanswered_mandatory_keys(stated: list[tuple[str, object]]) -> set[str]:
    """Return the keys that are set to ???, and have no other value at or within them."""
    mandatory = set()
    answered = set()
    for key, value in stated:
        if value == MISSING:
            mandatory.add(key)
        else:
            parts = key.split(".")
            answered |= {".".join(parts[:length]) for length in range(1, len(parts) + 1)}
    return mandatory - answered


def _report_name_clashes(folder: Path) -> None:
    """Announce each file that replaces a shipped one, and refuse two files of one config's name."""
    for file in filter(is_yaml, folder.glob("*/*")):
        if (SHIPPED / file.relative_to(folder)).with_suffix(".yaml").is_file():
            say(f"{file} takes the place of the shipped config of that name.")
        if file.parent.name in (*ENTRY_KINDS, *CONFIG_GROUPS):
            find_yaml(file)  # raises InputError if another file hides this one
