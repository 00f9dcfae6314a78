"""Reading a composed config into a typed `StudyConfig`.

A *level* is the top level of a config, or one of its `parts`. Both may list entries, and set values
for all of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from omegaconf import MISSING

from de_core.errors import InputError
from experiments.common.console import warn_once
from experiments.planning.config import unused_keys
from experiments.planning.config.composition import ComposedConfig
from experiments.planning.config.entries import EntryBuilder
from experiments.planning.config.groups import is_shared_block
from experiments.planning.config.interpolation import Interpolator
from experiments.planning.config.layers import merge_for_entries, merge_layers
from experiments.planning.config.loader import DEFAULT_VALUES
from experiments.planning.config.merging import are_both_mappings, merge_values
from experiments.planning.config.overrides import Override
from experiments.planning.config.selection import select_entries
from experiments.planning.config.shared_names import with_shared_names_resolved
from experiments.planning.deferred import resolve
from experiments.planning.grid import is_varied
from experiments.planning.keys import (
    ALL_PROTOCOL_KEYS,
    ENTRY_KINDS,
    LIST_VALUED_KEYS,
    PART_KEYS,
    PROTOCOL_KEYS,
    is_cell_key,
    unknown_key_error,
)
from experiments.planning.study_config import Layer, Part, StudyConfig
from experiments.planning.user_code import UserCode
from experiments.planning.values import ABSENT, Values, as_list, as_sweep, mark_sweeps, only_keys
from tracking.records import OPTIONAL_PROTOCOL_KEYS


def read_studies(composed: ComposedConfig, code: UserCode) -> list[StudyConfig]:
    """Return the study of a composed config, or one for each value of its swept helper keys."""
    return [StudyReader(composed, config, code).read() for config in composed.configs()]


class StudyReader:
    """The reader of one of a `ComposedConfig`'s configs.

    `config` and `overrides` have each ${...} filled in or deferred. The overrides are those of the
    cells' keys, which the config does not show.
    """

    def __init__(self, composed: ComposedConfig, config: Values, code: UserCode) -> None:
        self._composed = composed
        self._written_config = config
        overrides = [override for override in composed.overrides if is_cell_key(override.key)]
        overridden_keys = [
            override.key
            for override in overrides
            if override.key not in ENTRY_KINDS and not override.deletes
        ]
        self._interpolator = Interpolator(config, composed.command, overridden_keys)
        self.config = self._interpolator.interpolate_config()
        self.overrides = list(map(self._interpolate_override, overrides))

        self._command_line = _command_line_layer(self.overrides)
        from_files = only_keys(self.config, composed.files)  # without our default values
        self._top_level = merge_layers([_level_layer(from_files), self._command_line])
        added_problem_keys = [
            override.key.split(".")[1]
            for override in overrides
            if override.adds and override.key.startswith("problem.")
        ]
        self._builder = EntryBuilder(
            loader=composed.loader,
            code=code,
            interpolator=self._interpolator,
            command_line=self._command_line,
            added_problem_keys=added_problem_keys,
            lookup=self.lookup,
        )

    def read(self) -> StudyConfig:
        """Return the study that the overrides select, or raise InputError for an unused key."""
        whole_study = self._read_whole_study()
        study = select_entries(whole_study, self.overrides, self._builder)
        replaced_choice: object = self._composed.replaced_choices.get("algorithm", [])
        replaced_algorithms = self._builder.algorithms(replaced_choice)

        # These are complete only once all entries are built, as their files may refer to keys.
        referenced_keys = self._composed.referenced_keys | self._interpolator.referenced_keys
        first_two_parts = {".".join(key.split(".")[:2]) for key in referenced_keys}
        study = replace(study, referenced_keys=frozenset(first_two_parts))

        unused_keys.check_top_level(self._written_config, study, referenced_keys, self._composed)
        if study.algorithms and study.problems:
            unused_keys.check_entries(study, whole_study, replaced_algorithms)
            unused_keys.check_overrides(study, self.overrides)
        overridden = [override.key for override in self._composed.overrides]
        return with_shared_names_resolved(study, self.config, overridden)

    def lookup(self, key: str) -> Any:
        """Return the whole study's value for a key. Raise InputError if cells differ in it."""
        key = key.removeprefix(".")
        value = self._top_level.select(key)
        if value is ABSENT:
            value = DEFAULT_VALUES.get(key, ABSENT)
        if value is ABSENT or is_varied(value):
            raise InputError(
                f"${{{key}}} differs between cells, so it cannot say what to run. Sweep a helper "
                "key instead, and refer to that."
            )
        return resolve(value, self.lookup)

    def _interpolate_override(self, override: Override) -> Override:
        if override.key in ENTRY_KINDS and not override.deletes:  # its value is a list of entries
            value = self._interpolator.interpolate(as_list(override.value), f"{override.key}s")
        else:
            value = self._interpolator.interpolate(override.value, override.key)
        return replace(override, value=value)

    def _read_whole_study(self) -> StudyConfig:
        """Return the study with all entries of its files, before the overrides select any."""
        config = self._resolve_entry_keys(self.config)
        given_parts = as_list(self._builder.resolve_if_deferred(config["parts"]) or [{}])
        parts = [self._read_part(config, part) for part in given_parts]
        for kind in ENTRY_KINDS:
            if _named_entries(kind, config) and _all_have_entries(kind, given_parts):
                warn_once(f"every part has {kind}s of its own, so the study's own are not run.")
        return StudyConfig(
            parts=parts,
            layer=_shared_layer(config),
            command_line=self._command_line,
            top_level=self._top_level,
            merge=merge_for_entries,
        )

    def _read_part(self, config: Values, given: object) -> Part:
        """Read one part. If it names no algorithms, or no problems, it has the study's."""
        part = self._builder.resolve_if_deferred(given)
        if not isinstance(part, dict):
            raise InputError(
                f"each of `parts` must have keys such as algorithms and problems: {part!r}"
            )
        for key in part:
            if key not in (*PART_KEYS, *ALL_PROTOCOL_KEYS):
                raise unknown_key_error("key in a part", key, PART_KEYS)
        part = self._resolve_entry_keys(part)
        algorithms = _named_entries("algorithm", part) or _named_entries("algorithm", config)
        problems = _named_entries("problem", part) or _named_entries("problem", config)
        if "problem" in self._composed.replaced_choices:
            # A suite that an override replaces by one of its members still gives the dimension.
            problems.append(self._composed.replaced_choices["problem"])
        layer, optional = _shared_layer(part), only_keys(part, OPTIONAL_PROTOCOL_KEYS)
        return Part(
            algorithms=self._builder.algorithms(algorithms),
            problems=self._builder.problems(problems),
            layer=replace(layer, protocol=layer.protocol | mark_sweeps(optional)),
        )

    def _resolve_entry_keys(self, level: Values) -> Values:
        """Resolve the keys of a level that name entries. algorithm=NAME answers a ??? in them."""
        overridden = {override.key for override in self.overrides if not override.deletes}
        resolved = dict(level)
        for key, value in level.items():
            if key not in ("algorithm", "algorithms", "problem", "problems"):
                continue
            if str(value) == MISSING and key.removesuffix("s") in overridden:
                resolved[key] = None
            else:
                resolved[key] = self._builder.resolve_if_deferred(value)
        return resolved


def _named_entries(kind: str, level: Values) -> list[Any]:
    """Return what a level names under `algorithms` and `algorithm`, or the same for problems."""
    entries = as_list(level.get(f"{kind}s") or [])
    single = level.get(kind)
    if single and not is_shared_block(single):
        entries += as_list(single)
    return entries


def _all_have_entries(kind: str, parts: list[Any]) -> bool:
    return all(isinstance(part, dict) and _named_entries(kind, part) for part in parts)


def _shared_layer(level: Values) -> Layer:
    """Return the values that a level sets for all its entries."""
    shared = {
        key: value
        for key, value in level.items()
        if key not in ENTRY_KINDS or is_shared_block(value)
    }
    return _level_layer(shared)


def _level_layer(level: Values) -> Layer:
    """Return a level's values, with those of `algorithm` and `problem` even if they name one."""

    def block(kind: str) -> Values:
        values = level.get(kind)
        return mark_sweeps(values, LIST_VALUED_KEYS) if isinstance(values, dict) else {}

    protocol = mark_sweeps({key: level[key] for key in PROTOCOL_KEYS if key in level})
    return Layer(block("algorithm"), block("problem"), protocol)


def _command_line_layer(overrides: Sequence[Override]) -> Layer:
    """Return the values that the overrides set. Deleting a protocol key restores its default."""
    layer = Layer()
    for override in overrides:
        if override.head in PROTOCOL_KEYS:
            value = DEFAULT_VALUES.get(override.key, ABSENT) if override.deletes else override.value
            _set_last(layer.protocol, override.key, as_sweep(value))
        elif override.tail:
            values = layer.settings if override.head == "algorithm" else layer.options
            _set_last(values, override.tail, ABSENT if override.deletes else override.value)
    return layer


def _set_last(values: Values, key: str, value: Any) -> None:
    """Set a key and move it to the end, as dotted keys overlap and are applied in their order."""
    earlier = values.pop(key, None)
    values[key] = merge_values([earlier, value]) if are_both_mappings(earlier, value) else value
