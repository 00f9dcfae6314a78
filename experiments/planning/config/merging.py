"""Setting, deleting and merging nested keys by OmegaConf's rules.

Two mappings are merged. Any other new value replaces the old one. No argument is modified.
"""

from collections.abc import Iterable
from typing import Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning.nested import follow_key, replace_at, select, unseal
from experiments.planning.values import ABSENT, Sealed, Values


def set_key(values: Values, key: str, new: Any) -> Values:
    """Return the values with `new` under a dotted key, or without the key if `new` is ABSENT."""
    if new is ABSENT:
        return _delete_key(values, key)
    if "." not in key and not are_both_mappings(values.get(key), new):
        return values | {key: new}
    path, old = follow_key(values, key)
    key_exists = len(path) > key.count(".")
    if key_exists and not are_both_mappings(old, new):
        return replace_at(values, path, new)
    can_hold_keys = old is None or type(old) is dict or str(old) == MISSING
    if not key_exists and not can_hold_keys:
        parent_key = ".".join(key.split(".")[: len(path)])
        reason = f"is a list of {len(old)}" if type(old) is list else "has no keys within it"
        raise InputError(f"{parent_key} {reason}, so {key} cannot be set.")
    return _merge_with_omegaconf(values, key, new)


def merge_values(stack: Iterable[Values]) -> Values:
    """Merge several mappings, whose keys may be dotted. A later one wins."""
    merged: Values = {}
    for values in stack:
        for key, value in values.items():
            merged = set_key(merged, str(key), value)
    return merged


def are_both_mappings(old: object, new: object) -> bool:
    """Tell whether `new` merges into `old`, rather than replacing it."""
    return type(old) is dict and type(new) is dict


def _merge_with_omegaconf(values: Values, key: str, new: Any) -> Values:
    """Merge `new` into a key, or create the key. This is slow, so `set_key` tries it last."""
    head = key.partition(".")[0]
    config = OmegaConf.create({head: _seal_leaves(values.get(head))}, flags={"allow_objects": True})
    try:
        OmegaConf.update(config, key, _seal_leaves(new), merge=True, force_add=True)
    except (OmegaConfBaseException, TypeError, ValueError):
        raise InputError(f"{key} is a list in one place and a mapping in another.") from None
    return values | unseal(OmegaConf.to_container(config))


def _seal_leaves(value: Any) -> Any:
    """Keep a value's nested mappings and lists, and seal the rest so that OmegaConf leaves it."""
    if type(value) is dict and all(type(key) in (str, int) for key in value):
        return {key: _seal_leaves(item) for key, item in value.items()}
    if type(value) is list and any(type(item) in (dict, list) for item in value):
        return [_seal_leaves(item) for item in value]
    return None if value is None else Sealed(value)


def _delete_key(values: Values, key: str) -> Values:
    if select(values, key) is ABSENT:
        return values
    path, _ = follow_key(values, key)
    parent_path = path[:-1]
    parent = select(values, key.rpartition(".")[0]) if parent_path else values
    parent = parent.copy()
    del parent[path[-1]]
    return replace_at(values, parent_path, parent)
