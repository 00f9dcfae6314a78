"""Refusing keys that would have no effect: those that nothing takes, and no ${...} refers to."""

import itertools
from collections.abc import Collection, Iterable, Sequence

from omegaconf import MISSING

from de_core.errors import InputError
from experiments.common.console import warn_once
from experiments.planning.config.composition import ComposedConfig, check_override_applies
from experiments.planning.config.layers import file_layers, merge_layers
from experiments.planning.config.overrides import Override
from experiments.planning.keys import (
    ALL_PROTOCOL_KEYS,
    ENTRY_KINDS,
    STUDY_KEYS,
    shipped_settings,
    unknown_key_error,
)
from experiments.planning.nested import flatten, is_within
from experiments.planning.study_config import AlgorithmEntry, ProblemEntry, StudyConfig
from experiments.planning.values import Values


def check_top_level(
    config: Values, study: StudyConfig, referenced_keys: Collection[str], composed: ComposedConfig
) -> None:
    """Raise InputError for a top-level key that is neither a study's nor referred to.

    An unused key within a helper key gets only a warning, unless it is overridden or mandatory.
    """
    ours = (*STUDY_KEYS, *ALL_PROTOCOL_KEYS)
    helpers = {key: value for key, value in config.items() if key not in ours}
    referenced_heads = {key.partition(".")[0] for key in referenced_keys}
    for key in helpers:
        if key not in referenced_heads:
            raise _unknown_top_level_key_error(key, study, composed)

    overridden_keys = [override.key for override in composed.overrides]
    for key, value in flatten("", helpers):
        if any(is_within(key, other) or is_within(other, key) for other in referenced_keys):
            continue
        if str(value) == MISSING or key in overridden_keys:
            raise InputError(f"no ${{...}} refers to {key}, so it would have no effect.")
        warn_once(f"no ${{...}} refers to {key}, so it has no effect.")


def check_entries(
    study: StudyConfig, whole_study: StudyConfig, replaced_algorithms: Sequence[AlgorithmEntry]
) -> None:
    """Raise InputError for a setting or an option that none of the entries it is given for has.

    A key in the files may be meant for an entry that the overrides left out. These entries are in
    `whole_study` and in `replaced_algorithms`.
    """
    settings = _setting_names(study.algorithms)
    options = _option_names(study.problems)
    all_settings = _setting_names(
        [*study.algorithms, *whole_study.algorithms, *replaced_algorithms]
    )
    all_options = [*_option_names([*study.problems, *whole_study.problems]), "dim", "noise"]

    def check(kind: str, description: str, keys: Iterable[str], allowed: Collection[str]) -> None:
        for key in keys:
            name = str(key).partition(".")[0]
            if name not in allowed and f"{kind}.{name}" not in study.referenced_keys:
                raise unknown_key_error(description, name, allowed, settings, kind)

    for algorithm in study.algorithms:
        given = algorithm.file_layer.settings | algorithm.layer.settings
        try:
            check("algorithm", "setting", given, algorithm.defaults)
        except InputError as error:
            raise InputError(f"{algorithm.label}: {error}") from None
    for problem in study.problems:
        given = problem.file_layer.options | problem.layer.options
        allowed = (*problem.option_names, *ALL_PROTOCOL_KEYS, "algorithm")
        check("problem", f"key of {problem.label}:", given, allowed)

    shared_layers = [study.layer, *(part.layer for part in study.parts)]
    problem_layers = [problem.layer for problem in study.problems]
    for layer in shared_layers + problem_layers:
        check("algorithm", "algorithm setting", layer.settings, all_settings)
    for layer in shared_layers:
        check("problem", "problem setting", layer.options, all_options)
    check("algorithm", "algorithm setting", study.command_line.settings, settings)
    check("problem", "problem setting", study.command_line.options, options)


def check_overrides(study: StudyConfig, overrides: Sequence[Override]) -> None:
    """Raise InputError for a deletion or a nested key that applies to no entry.

    The keywords of the user's function, in problem.args, may be added without a `+`.
    """
    to_check = list(filter(_needs_existing_key, overrides))
    if not to_check:
        return
    configs = []
    for part in study.parts:
        for algorithm, problem in itertools.product(part.algorithms, part.problems):
            configs.append(merge_layers(file_layers(study, part, algorithm, problem)).as_config())
    for override in to_check:
        is_keyword = override.key.startswith("problem.args.") and override.key.count(".") == 2
        check_override_applies(override, configs, may_add=is_keyword)


def _needs_existing_key(override: Override) -> bool:
    if override.tail in ("label", "files"):  # these are no longer in the entries' layers
        return False
    is_nested = override.key.count(".") > 1
    return is_nested or (override.deletes and override.key not in ENTRY_KINDS)


def _unknown_top_level_key_error(
    key: str, study: StudyConfig, composed: ComposedConfig
) -> InputError:
    if "." in str(key):
        outer, _, inner = key.partition(".")
        return InputError(f"in a file, write {key} as `{outer}: {{{inner}: VALUE}}`.")
    if composed.loader.is_group(str(key)) and key != "study":
        return InputError(
            f"nothing refers to `{key}`. For its file to set the study's keys, begin it with "
            "the line `# @package _global_`."
        )
    settings = _setting_names(study.algorithms) or shipped_settings()
    return unknown_key_error("key", key, (*STUDY_KEYS, "study"), settings)


def _setting_names(algorithms: Iterable[AlgorithmEntry]) -> list[str]:
    """Return the names of the algorithms' settings, each once."""
    return list(dict.fromkeys(name for entry in algorithms for name in entry.defaults))


def _option_names(problems: Iterable[ProblemEntry]) -> list[str]:
    """Return the names of the problems' options, each once."""
    return list(dict.fromkeys(name for entry in problems for name in entry.option_names))
