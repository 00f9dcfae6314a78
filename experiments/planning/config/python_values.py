"""Converting the keywords and the config that `run_study` gets into overrides and plain values."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning.config.error_messages import explain_omegaconf_error
from experiments.planning.config.overrides import Override
from experiments.planning.keys import ENTRY_KINDS
from experiments.planning.values import Sealed, Values, check_range_length, mark_sweeps

_NEVER_SWEPT_KEYS = (
    "problem.bounds",
    "problem.args",
    "problem.files",
    "algorithm.files",
    "problem.command",
)


def from_keywords(keywords: Mapping[str, Any]) -> list[Override]:
    """Return an override for each keyword. A list, a range or an array is a sweep."""
    values = mark_sweeps(convert_config(keywords), _NEVER_SWEPT_KEYS)
    return [Override(key, value) for key, value in values.items()]


def convert_config(config: Mapping[Any, Any]) -> Values:
    """Return a new config, with plain mappings and lists in place of OmegaConf's.

    An objective's `args` are sealed, so that they reach it as they were given.
    """
    if isinstance(config, DictConfig):
        # In a part of a larger config, a ${...} refers to that config, and is resolved here.
        # In a whole config it stays, and so can follow our overrides.
        return dict(_to_container(config, resolve=config._get_parent() is not None))
    return {key: _convert_value(str(key), value) for key, value in config.items()}


def _convert_value(key: str, value: Any) -> Any:
    if key.startswith("problem.args."):
        return [Sealed(item) for item in value] if isinstance(value, list) else Sealed(value)
    if OmegaConf.is_config(value):
        return _to_container(value, resolve=True)
    if key == "parts" and isinstance(value, list | tuple):
        return [convert_config(part) if isinstance(part, Mapping) else part for part in value]
    if key.removesuffix("s") in ENTRY_KINDS:
        return _convert_entries(value)
    if key.startswith(ENTRY_KINDS):
        return _convert_entry_value(key.partition(".")[2], value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | range):
        check_range_length(value)
        return list(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _convert_entries(given: Any) -> Any:
    """Convert one algorithm or problem, or a list of them."""
    if OmegaConf.is_config(given):
        return _to_container(given, resolve=True)
    if isinstance(given, list | tuple):
        return list(map(_convert_entries, given))
    if isinstance(given, dict):
        return {key: _convert_entry_value(key, value) for key, value in given.items()}
    return given


def _convert_entry_value(key: str, value: Any) -> Any:
    if OmegaConf.is_config(value):
        value = _to_container(value, resolve=True)
    if key == "args":
        return Sealed(dict(value) if isinstance(value, dict) else value)
    return value


def _to_container(config: Any, resolve: bool) -> Any:
    """Return OmegaConf's config as plain mappings and lists, or raise InputError."""
    try:
        return OmegaConf.to_container(config, resolve=resolve, enum_to_str=True)
    except OmegaConfBaseException as error:
        reason = explain_omegaconf_error(error)
        raise InputError(f"{error.full_key} of the given config: {reason}.") from None
