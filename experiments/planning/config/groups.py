"""Composing the files that overrides choose from config groups, as cluster=local does.

Hydra gets only these overrides. delab applies the others itself, since they may be sweeps. It also
reads algorithm=NAME and problem=NAME itself, since these select among a study's entries.
"""

from contextlib import suppress
from dataclasses import dataclass

from de_core.errors import InputError, unknown
from experiments.planning.config.loader import ComposedFiles, ConfigLoader
from experiments.planning.config.overrides import Override
from experiments.planning.config.yaml_files import without_suffix
from experiments.planning.keys import CONFIG_GROUPS, ENTRY_KINDS, NAMING_KEYS, STUDY_KEYS
from experiments.planning.values import Sweep, Values, as_list

# The option that ~group and group=null stand for. For other groups it is no option at all.
_OPTION_IF_DELETED = {"cluster": "auto", "tracking": "none"}
# The key whose value tells a group's options apart.
_DEFINING_KEY = {"cluster": "mode", "tracking": "enabled"}


def is_shared_block(value: object) -> bool:
    """Tell whether a value of `algorithm` or `problem` is for all entries, and names none."""
    return isinstance(value, dict) and not value.keys() & set(NAMING_KEYS)


@dataclass(frozen=True)
class GroupComposer:
    """A command's config groups and primary config, to be composed under various overrides."""

    loader: ConfigLoader
    primary: str | None

    def is_choice(self, override: Override) -> bool:
        """Tell whether an override chooses an option of a group other than the entries'."""
        if override.key in ENTRY_KINDS or isinstance(override.value, dict):
            return False
        if override.key in CONFIG_GROUPS:
            return True
        return override.key not in STUDY_KEYS and self.loader.is_group(override.key)

    def compose(self, overrides: list[Override]) -> ComposedFiles:
        """Compose the files that the overrides choose. Overrides of values are not applied."""
        words = {}
        users_groups = []
        for override in overrides:
            if _discards_default_entry(override):
                words[override.key] = f"{override.key}=[]"
            elif self.is_choice(override):
                words[override.key] = self._word_for_hydra(override)
                if override.key not in CONFIG_GROUPS and not override.deletes:
                    users_groups.append(override.key)
        return self._compose_adding_groups(words, users_groups)

    def compose_with_listed_entries(self, overrides: list[Override]) -> Values:
        """Return the composed config, with an entry that `defaults` chooses added to its list.

        Beside a list of `algorithms`, the block `algorithm` is for them all. Hydra would merge an
        algorithm that `defaults` chooses into that block, and so make the block that algorithm's.
        The same holds for problems.
        """
        composed = self.compose(overrides)
        chosen = {
            kind: composed.choices[kind]
            for kind in ENTRY_KINDS
            if composed.choices.get(kind) and composed.config.get(f"{kind}s")
        }
        deletions = [Override(kind, None, deletes=True) for kind in chosen]
        config = dict(self.compose(overrides + deletions).config)
        for kind, option in chosen.items():
            config[f"{kind}s"] = [*as_list(config[f"{kind}s"]), option]
        return config

    def implied_overrides(self, choice: Override) -> list[Override]:
        """Return the override of a value that keeps a study's file from undoing a choice.

        For example, a study's own `tracking: {enabled: true}` must not undo tracking=none.
        """
        key = _DEFINING_KEY.get(choice.key)
        if not key or not isinstance(choice.value, str):
            return []
        option = self.loader.load_option(choice.key, without_suffix(choice.value))
        return [Override(f"{choice.key}.{key}", option[key])] if key in option else []

    def replaced_choices(self, overrides: list[Override]) -> dict[str, str]:
        """Return the algorithm and the problem that `defaults` chose, if overrides name others."""
        kinds = {
            override.key
            for override in overrides
            if _discards_default_entry(override) and not override.deletes
        }
        if kinds:
            others = [override for override in overrides if override.key not in kinds]
            with suppress(InputError):  # the files may leave the choice open, with ???
                choices = self.compose(others).choices
                return {kind: option for kind in kinds if (option := choices.get(kind))}
        return {}

    def _word_for_hydra(self, choice: Override) -> str:
        """Check a choice, and return it in Hydra's grammar."""
        group = choice.key
        value = choice.value
        if isinstance(value, Sweep) and len(value) > 1:
            raise InputError(f"{group} cannot be swept; give one of {', '.join(map(str, value))}.")
        if choice.deletes or value is None:
            return f"{group}={_OPTION_IF_DELETED.get(group, '[]')}"
        names = list(map(str, value)) if isinstance(value, list) else [str(value)]
        known = self.loader.options(group.partition("@")[0])
        for name in names:
            if without_suffix(name) not in known:
                raise unknown(group, name, known)
        quoted = [f'"{without_suffix(name)}"' for name in names]
        return f"{group}={quoted[0]}" if len(quoted) == 1 else f"{group}=[{','.join(quoted)}]"

    def _compose_adding_groups(
        self, words: dict[str, str], users_groups: list[str]
    ) -> ComposedFiles:
        """Compose with each group's word, and add a `+` to it if Hydra asks for one.

        Hydra wants the `+` before a group that no `defaults` list has, and refuses it elsewhere.
        """
        added: set[str] = set()
        while True:
            choices = [f"+{word}" if group in added else word for group, word in words.items()]
            try:
                return self.loader.compose(choices, self.primary)
            except InputError as error:
                unlisted = {
                    group for group in users_groups if f"Could not override '{group}'" in str(error)
                }
                if unlisted <= added:
                    raise
                added |= unlisted


def _discards_default_entry(override: Override) -> bool:
    """Tell whether an override replaces or deletes the algorithm or problem of `defaults`."""
    if override.key not in ENTRY_KINDS:
        return False
    if override.deletes:
        return override.value is None
    return override.value is not None and not is_shared_block(override.value)
