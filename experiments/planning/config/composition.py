"""Composing a command's config files, and applying its overrides of values to them.

A *helper key* is a top-level key that a study does not have, and that is there for a ${...} to
refer to. Sweeping one gives a config, and so a `StudyConfig`, for each of its values.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from de_core.errors import InputError, unknown
from experiments.planning.config.groups import GroupComposer, is_shared_block
from experiments.planning.config.hydra_settings import is_hydra_key, sweeper_overrides
from experiments.planning.config.interpolation import keys_referenced_in
from experiments.planning.config.loader import DEFAULT_VALUES, ConfigLoader
from experiments.planning.config.merging import set_key
from experiments.planning.config.overrides import Override
from experiments.planning.config.python_values import convert_config
from experiments.planning.config.resolvers import CommandInfo
from experiments.planning.config.search_path import ConfigLocation
from experiments.planning.config.sources import HYDRA_BLOCK
from experiments.planning.grid import grid, grid_size
from experiments.planning.keys import (
    CONFIG_GROUPS,
    ENTRY_KINDS,
    LIST_VALUED_KEYS,
    NAMING_KEYS,
    STUDY_KEYS,
    is_cell_key,
)
from experiments.planning.nested import select
from experiments.planning.values import ABSENT, Sweep, Values, mark_sweeps
from tracking.credentials import redact

MAX_HELPER_VALUES = 10_000


@dataclass(frozen=True)
class ComposedConfig:
    """A command's composed config files, and the overrides that remain to be applied."""

    loader: ConfigLoader
    files: Values  # what the config files say
    overrides: list[Override]  # of values and entries; the choices of groups have been followed
    default_name: str
    command: CommandInfo
    referenced_keys: frozenset[str]  # by a ${...} in any file, even in a value that was replaced
    replaced_choices: dict[str, str]  # the files' algorithm or problem, if an override names others

    def configs(self) -> Iterator[Values]:
        """Return a config for each combination of the swept helper keys; as a rule, just one."""
        sweeps = self._helper_sweeps()
        if grid_size(sweeps) > MAX_HELPER_VALUES:
            names = ", ".join(sweeps)
            raise InputError(f"the sweep of {names} has over {MAX_HELPER_VALUES:,} values.")
        return map(self._apply_overrides, grid(sweeps))

    def whole_study_config(self) -> Values:
        """Return the config for the keys that all cells share, with each helper sweep as a text.

        For example, `name: d${n}` with n=10,20 gives d10,20.
        """
        sweeps = self._helper_sweeps()
        joined = {key: ",".join(map(str, values)) for key, values in sweeps.items()}
        return self._apply_overrides(joined)

    def _helper_sweeps(self) -> Values:
        helpers = {
            override.key: override.value
            for override in self.overrides
            if override.head not in STUDY_KEYS
        }
        return {key: value for key, value in helpers.items() if isinstance(value, Sweep)}

    def _apply_overrides(self, helper_values: Values) -> Values:
        """Return the config with the overrides applied, and `helper_values` in place of sweeps.

        Overrides of a cell's keys are left out. They must also win over each entry, so they become
        a layer of their own.
        """
        config = self.files
        for override in self.overrides:
            if is_cell_key(override.key):
                continue
            check_override_applies(override, [config], may_add=override.head in STUDY_KEYS)
            value = ABSENT if override.deletes else helper_values.get(override.key, override.value)
            config = set_key(config, override.key, value)
        name = self.default_name if config.get("name") is None else config["name"]
        return DEFAULT_VALUES | config | {"name": name}


def compose(
    location: ConfigLocation, python_config: Mapping[Any, Any] | None = None
) -> ComposedConfig:
    """Compose a command's files. `python_config` wins over them, and the overrides win over it."""
    composer = GroupComposer(location.loader, location.primary)
    python_values = convert_config(python_config or {})
    overrides = _pop_choices(python_values)
    hydra_overrides = [Override("hydra", python_values.pop("hydra", {}))]
    for override in location.overrides:
        if is_hydra_key(override.key):
            hydra_overrides.append(override)
        else:
            overrides.append(override)
    given_keys = {override.key for override in overrides}

    # The files may hold a sweep, and that sweep may choose other files.
    hydra_block = composer.compose(overrides).config.get(HYDRA_BLOCK)
    sweep = sweeper_overrides(hydra_block, hydra_overrides)
    overrides = [override for override in sweep if override.key not in given_keys] + overrides
    composed = composer.compose(overrides)

    files = composer.compose_with_listed_entries(overrides)
    files.pop(HYDRA_BLOCK, None)
    for key, value in python_values.items():
        files = set_key(files, key, value)
    files, value_overrides = _follow_choices(composer, files, overrides, given_keys)
    files, value_overrides = _rename_entries(files, value_overrides)

    return ComposedConfig(
        loader=location.loader,
        files=files,
        overrides=value_overrides,
        default_name=_default_name(composed.choices, location.primary),
        command=_command_info(composed.choices, overrides, location.primary),
        referenced_keys=composed.referenced_keys | keys_referenced_in(repr(python_values)),
        replaced_choices=composer.replaced_choices(overrides),
    )


def check_override_applies(override: Override, configs: list[Values], may_add: bool) -> None:
    """Raise InputError if an override deletes what no config has, or adds a nested key unasked.

    As in Hydra, a new nested key needs its `+`, unless `may_add` allows it.
    """
    key = override.key
    selected = (select(config, key) for config in configs)
    existing = [value for value in selected if value is not ABSENT]
    if override.deletes:
        if not existing and key not in DEFAULT_VALUES:
            raise InputError(f"~{key} deletes nothing, as the config has no {key}.")
        if override.value is not None and override.value not in existing:
            raise InputError(f"~{key}={override.value} deletes nothing, as {key} is not that.")
        return
    parent_key, _, name = key.rpartition(".")
    if not parent_key or existing or override.adds or may_add:
        return
    selected = (select(config, parent_key) for config in configs)
    parents = [parent for parent in selected if type(parent) is dict]
    if parents:
        siblings = [str(sibling) for parent in parents for sibling in parent]
        error = unknown(f"key of {parent_key}:", name, siblings)
        raise InputError(f"{error} To add it, write +{key}=VALUE.")


def _pop_choices(python_values: Values) -> list[Override]:
    """Remove the values that name an option of a group, and return them as overrides."""
    choices = []
    for key, value in list(python_values.items()):
        if key in CONFIG_GROUPS and isinstance(value, str):
            choices.append(Override(key, python_values.pop(key)))
    return choices


def _follow_choices(
    composer: GroupComposer, files: Values, overrides: list[Override], given_keys: set[str]
) -> tuple[Values, list[Override]]:
    """Return the files after a bare ~algorithm or ~problem, and the overrides of values.

    These begin with the overrides that the last choice of each group implies.
    """
    files = dict(files)
    implied_by_group: dict[str, list[Override]] = {}
    explicit: list[Override] = []
    for override in overrides:
        if override.key in ENTRY_KINDS and override.deletes and override.value is None:
            kind = override.key
            default_choices = composer.replaced_choices([*overrides, Override(kind, "")])
            if files.pop(kind, None) is None and kind not in default_choices:
                raise InputError(f"~{kind} deletes nothing. To leave one out, write ~{kind}=NAME.")
        elif composer.is_choice(override):
            implied_by_group[override.key] = composer.implied_overrides(override)
        else:
            explicit += _normalise(override, files, given_keys)
    implied = [override for group in implied_by_group.values() for override in group]
    return files, implied + explicit


def _normalise(override: Override, files: Values, given_keys: set[str]) -> list[Override]:
    """Return an override in its usual form, which may be several overrides or none.

    algorithm={F:0.3} means algorithm.F=0.3, and algorithm.name=de means algorithm=de.
    """
    kind = override.head
    if override.key in ENTRY_KINDS and override.value is None:
        return []
    if override.key in ENTRY_KINDS and is_shared_block(override.value):
        block = mark_sweeps(override.value, never_swept=(*LIST_VALUED_KEYS, "files"))
        return [replace(override, key=f"{kind}.{key}", value=value) for key, value in block.items()]
    if not _sets_naming_key(override) or _renames_entry(override, files):
        return [override]

    naming_key = override.tail
    listed_entries = repr(files.get(f"{kind}s"))
    has_targets = "'_target_':" in listed_entries or "'command':" in listed_entries
    if kind not in given_keys and not has_targets:
        return [replace(override, key=kind, value={naming_key: override.value})]
    if override.key == "problem.name":
        return [override]  # it may be a parameter of a target
    if kind in given_keys:
        hint = f"Give {kind}=NAME alone"
    else:
        hint = f"Write {kind}s.0.{naming_key}=VALUE"
    raise InputError(f"{override.key} could mean any entry. {hint}.")


def _sets_naming_key(override: Override) -> bool:
    return override.head in ENTRY_KINDS and override.tail in NAMING_KEYS


def _renames_entry(override: Override, files: Values) -> bool:
    """Tell whether an override changes a key such as algorithm.name that the files have."""
    return _sets_naming_key(override) and select(files, override.key) is not ABSENT


def _rename_entries(files: Values, overrides: list[Override]) -> tuple[Values, list[Override]]:
    """Apply the overrides that rename the files' own entry. Return the files and the others."""
    others = []
    for override in overrides:
        if _renames_entry(override, files):
            files = set_key(files, override.key, override.value)
        else:
            others.append(override)
    return files, others


def _default_name(choices: Mapping[str, str | None], primary: str | None) -> str:
    """Return the name of a study that does not set one, which is that of its file."""
    file = choices.get("study") or choices.get("tune") or primary
    return "default" if file in (None, "config") else str(file).replace("/", "_")


def _command_info(
    choices: Mapping[str, str | None], overrides: list[Override], primary: str | None
) -> CommandInfo:
    """Return the values that Hydra would offer to ${hydra:...} for this command."""
    words = [redact(override.word) for override in overrides if override.word]
    values: Values = {f"runtime.choices.{group}": option for group, option in choices.items()}
    values |= {
        "runtime.version": metadata.version("hydra-core"),
        "job.name": "delab",
        "job.config_name": primary or "config",
        "job.override_dirname": ",".join(sorted(words)),
        "overrides.task": words,
    }
    return CommandInfo(values)
