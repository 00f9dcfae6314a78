"""Nothing is ignored: a key that nothing takes, and that no ${...} refers to, is an error."""

from collections.abc import Collection, Iterable, Sequence

from omegaconf import MISSING

from de_core.errors import InputError
from experiments.console import warn_once
from experiments.planning import keys
from experiments.planning.composition import Composition, check_target
from experiments.planning.layers import layers, merged
from experiments.planning.overrides import Override
from experiments.planning.study import AlgorithmEntry, Study
from experiments.planning.values import Values, leaves


def check_top_level(
    config: Values, study: Study, referenced: Collection[str], composition: Composition
) -> None:
    helpers = {key.partition(".")[0] for key in referenced}
    for key in config:
        if key in keys.STUDY or key in helpers:
            continue
        if "." in str(key):
            outer, _, inner = key.partition(".")
            raise InputError(f"in a file, write {key} as `{outer}: {{{inner}: VALUE}}`.")
        if composition.configs.is_group(str(key)) and key != "study":
            raise InputError(
                f"nothing refers to `{key}`. For its file to set the study's keys, begin it with "
                "the line `# @package _global_`."
            )
        settings = _settings_of(study.algorithms) or keys.shipped_settings()
        raise keys.unknown_key("key", key, (*keys.STUDY, "study"), settings)

    typed = [override.key for override in composition.overrides]
    for key, value in leaves("", {k: v for k, v in config.items() if k not in keys.STUDY}):
        if not any(_overlap(key, other) for other in referenced):
            if str(value) == MISSING or key in typed:
                raise InputError(f"no ${{...}} refers to {key}, so it would have no effect.")
            warn_once(f"no ${{...}} refers to {key}, so it has no effect.")


def _overlap(a: str, b: str) -> bool:
    return f"{a}.".startswith(f"{b}.") or f"{b}.".startswith(f"{a}.")


def check_entries(study: Study, unpicked: Study, others: Sequence[AlgorithmEntry]) -> None:
    """A key for all applies to those that have it, so it is an error only if none has.

    A file's key may be meant for an entry that an override left out, or for one of `others`.
    """
    settings = _settings_of(study.algorithms)
    options = dict.fromkeys(key for problem in study.problems for key in problem.takes)
    any_settings = settings | _settings_of([*unpicked.algorithms, *others])
    any_options = options | dict.fromkeys(key for p in unpicked.problems for key in p.takes)
    any_options |= dict.fromkeys(["dim", "noise"])

    def check(side: str, kind: str, said: Iterable[str], allowed: Collection[str]) -> None:
        for key in said:
            name = str(key).partition(".")[0]
            if name not in allowed and f"{side}.{name}" not in study.referenced:
                raise keys.unknown_key(kind, name, allowed, settings, side)

    for entry in study.algorithms:
        try:
            check(
                "algorithm", "setting", entry.file.settings | entry.layer.settings, entry.defaults
            )
        except InputError as error:
            raise InputError(f"{entry.label}: {error}") from None
    for problem in study.problems:
        allowed = (*problem.takes, *keys.PROTOCOL, "algorithm")
        said = problem.file.options | problem.layer.options
        check("problem", f"key of {problem.label}:", said, allowed)
    for layer in [study.layer, *(p.layer for p in study.parts), *(p.layer for p in study.problems)]:
        check("algorithm", "algorithm setting", layer.settings, any_settings)
    for layer in [study.layer, *(part.layer for part in study.parts)]:
        check("problem", "problem setting", layer.options, any_options)
    check("algorithm", "algorithm setting", study.command_line.settings, settings)
    check("problem", "problem setting", study.command_line.options, options)


def check_targets(study: Study, overrides: Sequence[Override]) -> None:
    """Of deletions and nested keys. A function's own keywords may be added freely."""
    doubtful = [
        o for o in overrides if o.key.count(".") > 1 or (o.deletes and o.key not in keys.SIDES)
    ]
    doubtful = [o for o in doubtful if o.key.partition(".")[2] not in ("label", "files")]
    if not doubtful:
        return
    configs = []
    for part in study.parts:
        for algorithm in part.algorithms:
            for problem in part.problems:
                *files, _ = layers(study, part, algorithm, problem)
                configs.append(merged(files).as_config())
    for override in doubtful:
        is_keyword = override.key.startswith("problem.args.") and override.key.count(".") == 2
        check_target(override, configs, is_open=is_keyword)


def _settings_of(algorithms: Iterable[AlgorithmEntry]) -> dict[str, None]:
    return dict.fromkeys(key for entry in algorithms for key in entry.defaults)
