"""A command's config as Hydra composes it, and the overrides that are left to apply."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from de_core.errors import InputError, unknown
from experiments.planning import hydra_settings
from experiments.planning.configs import DEFAULTS, Configs
from experiments.planning.interpolation import Facts, referenced_in
from experiments.planning.keys import GROUPS, NAMING, SIDES, STUDY, WHOLE_LISTS, is_of_cells
from experiments.planning.merging import select, updated
from experiments.planning.overrides import Override, from_python
from experiments.planning.search_path import Located
from experiments.planning.sources import HYDRA_BLOCK
from experiments.planning.values import ABSENT, Sweep, Values, grid, grid_size, listed, sweeping
from experiments.planning.yaml_files import without_suffix
from tracking.credentials import redact

MAX_HELPER_VALUES = 10_000


@dataclass(frozen=True)
class Composition:
    configs: Configs
    files: Values  # what the config files say
    overrides: list[Override]  # of values; those of groups have been followed
    default_name: str
    facts: Facts
    referenced: frozenset[str]  # by a ${...} in any file, even in a value that another replaces
    replaced: dict[str, str]  # the files' choice of algorithm or problem, if an override chose

    def _helper_sweeps(self) -> Values:
        last = {o.key: o.value for o in self.overrides if o.head not in STUDY}
        return {key: value for key, value in last.items() if isinstance(value, Sweep)}

    def configs_of_sweep(self) -> Iterator[Values]:
        """One for each value of the swept helper keys; as a rule there are none, and so one."""
        if grid_size(self._helper_sweeps()) > MAX_HELPER_VALUES:
            names = ", ".join(self._helper_sweeps())
            raise InputError(f"the sweep of {names} has over {MAX_HELPER_VALUES:,} values.")
        return map(self._config, grid(self._helper_sweeps()))

    def config_of_all(self) -> Values:
        """For what the whole study shares: `name: d${n}` with n=10,20 gives d10,20."""
        sweeps = self._helper_sweeps()
        return self._config({key: ",".join(map(str, values)) for key, values in sweeps.items()})

    def _config(self, helpers: Values) -> Values:
        """With the overrides applied, except those that must also win over each entry."""
        config = self.files
        for override in self.overrides:
            if not is_of_cells(override.key):
                check_target(override, [config], is_open=override.head in STUDY)
                value = ABSENT if override.deletes else helpers.get(override.key, override.value)
                config = updated(config, override.key, value)
        name = self.default_name if config.get("name") is None else config["name"]
        return DEFAULTS | config | {"name": name}


def check_target(override: Override, configs: list[Values], is_open: bool) -> None:
    """As in Hydra, only what is there can be deleted, and a new nested key needs its `+`."""
    key, (path, _, last) = override.key, override.key.rpartition(".")
    present = [value for config in configs if (value := select(config, key)) is not ABSENT]
    if override.deletes:
        if not present and key not in DEFAULTS:
            raise InputError(f"~{key} deletes nothing, as the config has no {key}.")
        if override.value is not None and override.value not in present:
            raise InputError(f"~{key}={override.value} deletes nothing, as {key} is not that.")
    elif path and not (present or override.adds or is_open):
        parents = [parent for config in configs if type(parent := select(config, path)) is dict]
        if parents:
            error = unknown(f"key of {path}:", last, {str(k): None for p in parents for k in p})
            raise InputError(f"{error} To add it, write +{key}=VALUE.")


def compose(located: Located, given: Mapping[Any, Any] | None = None) -> Composition:
    """`given` is a config from Python, which comes after the files and before the overrides."""
    configs, primary = located.configs, located.primary
    given = from_python(given or {})
    choices = [Override(k, v) for k, v in given.items() if k in GROUPS and isinstance(v, str)]
    given = {key: value for key, value in given.items() if key not in [c.key for c in choices]}
    overrides = choices + [o for o in located.overrides if not hydra_settings.is_hydras(o.key)]

    # The files may hold a sweep, and that may choose other files.
    block = configs.main(_group_words(configs, overrides, primary), primary).config.get(HYDRA_BLOCK)
    of_hydra = [o for o in located.overrides if hydra_settings.is_hydras(o.key)]
    of_hydra.insert(0, Override("hydra", given.pop("hydra", {})))
    typed = {override.key for override in overrides}
    sweep = [o for o in hydra_settings.sweep_of(block, of_hydra) if o.key not in typed]
    overrides = sweep + overrides
    composed = configs.main(_group_words(configs, overrides, primary), primary)

    files = _with_choices_as_entries(configs, overrides, primary)
    files.pop(HYDRA_BLOCK, None)
    for key, value in given.items():
        files = updated(files, key, value)
    values: list[Override] = []
    implied: dict[str, list[Override]] = {}
    for override in overrides:
        if override.key in SIDES and override.deletes and override.value is None:
            had_a_choice = _replaced(configs, [*overrides, Override(override.key, "")], primary)
            if files.pop(override.key, None) is None and override.key not in had_a_choice:
                side = override.key
                raise InputError(f"~{side} deletes nothing. To leave one out, write ~{side}=NAME.")
        elif _is_choice(configs, override):
            implied[override.key] = _implied_by(configs, override)
        else:
            values += _spelled_out(override, files, typed)
    values = [override for found in implied.values() for override in found] + values
    for index, override in reversed(list(enumerate(values))):
        if _renames_block(override, files):
            files = updated(files, values.pop(index).key, override.value)

    named = composed.choices.get("study") or composed.choices.get("tune") or primary
    return Composition(
        configs,
        files,
        values,
        "default" if named in (None, "config") else str(named).replace("/", "_"),
        _facts(composed.choices, overrides, primary),
        composed.referenced | referenced_in(repr(given)),
        _replaced(configs, overrides, primary),
    )


def _with_choices_as_entries(
    configs: Configs, overrides: list[Override], primary: str | None
) -> Values:
    """Beside a list of `algorithms`, the block `algorithm` is for them all.

    Hydra would merge an algorithm that `defaults` chooses into that block, and so make it its own.
    """
    composed = configs.main(_group_words(configs, overrides, primary), primary)
    chosen = {
        side: option
        for side in SIDES
        if (option := composed.choices.get(side)) and composed.config.get(f"{side}s")
    }
    without = [*overrides, *(Override(side, None, deletes=True) for side in chosen)]
    files = dict(configs.main(_group_words(configs, without, primary), primary).config)
    for side, option in chosen.items():
        files[f"{side}s"] = [*listed(files[f"{side}s"]), option]
    return files


def _is_choice(configs: Configs, override: Override) -> bool:
    """Whether it chooses a group's file for Hydra. Algorithms and problems are picked later."""
    if override.key in SIDES or isinstance(override.value, dict):
        return False
    return override.key in GROUPS or (override.key not in STUDY and configs.is_group(override.key))


def _picks(override: Override) -> bool:
    value = override.value
    if override.key not in SIDES or override.deletes:
        return override.key in SIDES and value is None
    return value is not None and not is_block(value)


def is_block(value: Any) -> bool:
    """Whether this holds settings for all algorithms or problems, rather than naming one."""
    return isinstance(value, dict) and not value.keys() & set(NAMING)


def _group_words(configs: Configs, overrides: list[Override], primary: str | None) -> list[str]:
    words, others = {}, []
    for override in overrides:
        if _picks(override):
            words[override.key] = f"{override.key}=[]"
        elif _is_choice(configs, override):
            words[override.key] = _word(configs, override)
            is_new = override.key not in GROUPS and not override.deletes
            others += [override.key] if is_new else []
    return configs.with_additions(words, others, primary)


def _word(configs: Configs, choice: Override) -> str:
    group, option = choice.key, choice.value
    if isinstance(option, Sweep) and len(option) > 1:
        raise InputError(f"{group} cannot be swept; give one of {', '.join(map(str, option))}.")
    if choice.deletes or option is None:
        absent = {"cluster": "auto", "tracking": "none"}
        return f"{group}={absent.get(group, '[]')}"
    options = [str(name) for name in (option if isinstance(option, list) else [option])]
    known = configs.options(group.partition("@")[0])
    for name in options:
        if without_suffix(name) not in known:
            raise unknown(group, name, known)
    quoted = [f'"{without_suffix(name)}"' for name in options]
    return f"{group}={quoted[0]}" if len(quoted) == 1 else f"{group}=[{','.join(quoted)}]"


def _implied_by(configs: Configs, choice: Override) -> list[Override]:
    """A study's own `tracking: {enabled: true}` must not undo tracking=none."""
    key = {"cluster": "mode", "tracking": "enabled"}.get(choice.key)
    if not key or not isinstance(choice.value, str):
        return []
    option = configs.option(choice.key, without_suffix(choice.value))
    return [Override(f"{choice.key}.{key}", option[key])] if key in option else []


def _is_naming(override: Override) -> bool:
    return override.head in SIDES and override.key.partition(".")[2] in NAMING


def _renames_block(override: Override, files: Values) -> bool:
    return _is_naming(override) and select(files, override.key) is not ABSENT


def _spelled_out(override: Override, files: Values, typed: set[str]) -> list[Override]:
    """algorithm={F:0.3} means algorithm.F=0.3, and algorithm.name=de means algorithm=de."""
    side, _, name = override.key.partition(".")
    if override.key in SIDES and override.value is None:
        return []
    if override.key in SIDES and is_block(override.value):
        values = sweeping(override.value, (*WHOLE_LISTS, "files"))
        return [replace(override, key=f"{side}.{key}", value=v) for key, v in values.items()]
    if _is_naming(override) and not _renames_block(override, files):
        has_targets = any(f"'{key}':" in repr(files.get(f"{side}s")) for key in NAMING[1:])
        if override.key == "problem.name" and (has_targets or side in typed):
            return [override]  # it may be a parameter of a target
        if side in typed or has_targets:
            hint = f"Give {side}=NAME alone" if side in typed else f"Write {side}s.0.{name}=VALUE"
            raise InputError(f"{override.key} could mean any entry. {hint}.")
        return [replace(override, key=side, value={name: override.value})]
    return [override]


def _replaced(configs: Configs, overrides: list[Override], primary: str | None) -> dict[str, str]:
    picked = {override.key for override in overrides if _picks(override) and not override.deletes}
    others = [override for override in overrides if override.key not in picked]
    with suppress(InputError):  # the files may leave the choice open, with ???
        if picked:
            choices = configs.main(_group_words(configs, others, primary), primary).choices
            return {side: option for side in picked if (option := choices.get(side))}
    return {}


def _facts(choices: Mapping[str, Any], overrides: list[Override], primary: str | None) -> Facts:
    words = [redact(override.typed) for override in overrides if override.typed]
    return Facts(
        {f"runtime.choices.{group}": option for group, option in choices.items()}
        | {
            "runtime.version": metadata.version("hydra-core"),
            "job.name": "delab",
            "job.config_name": primary or "config",
            "job.override_dirname": ",".join(sorted(words)),
            "overrides.task": words,
        }
    )
