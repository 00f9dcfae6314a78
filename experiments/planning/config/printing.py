"""A command's config in the form that --cfg prints and that the store keeps."""

from contextlib import suppress
from typing import Any

from de_core.errors import InputError
from experiments.planning.config.interpolation import count_written_references
from experiments.planning.config.merging import set_key
from experiments.planning.config.reading import StudyReader
from experiments.planning.config.reference_limits import limit_expansion
from experiments.planning.deferred import resolve
from experiments.planning.keys import ENTRY_KINDS
from experiments.planning.nested import KeyPath, map_leaves
from experiments.planning.values import ABSENT, Values, only_keys, to_printable


def printable_config(reader: StudyReader, whole_study_values: Values) -> Values:
    """Return the reader's config with its overrides applied, as plain values without credentials.

    `whole_study_values` are the resolved values of keys such as `name`. The overrides of
    algorithms and problems are also listed, under the key `overrides`.
    """
    config = reader.config | only_keys(whole_study_values, reader.config)
    entry_overrides = {}
    for override in reader.overrides:
        if override.head in ENTRY_KINDS:
            key = f"~{override.key}" if override.deletes else override.key
            entry_overrides[key] = override.value
        if override.key not in ENTRY_KINDS:
            value = ABSENT if override.deletes else override.value
            with suppress(InputError):  # as where `algorithm` is a name, and has no keys
                config = set_key(config, override.key, value)
    config = config | {"overrides": entry_overrides}

    def printable_leaf(leaf: Any, _: KeyPath) -> Any:
        with suppress(InputError):  # what differs between cells is shown as it was written
            leaf = resolve(leaf, reader.lookup)
        return to_printable(leaf)

    with limit_expansion(count_written_references(config)):
        return to_printable(map_leaves(config, printable_leaf))
