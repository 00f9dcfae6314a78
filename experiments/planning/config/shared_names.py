"""Keys such as `horizon` and `problem.x0`, whose names a study may also use for helper keys.

One that a ${...} refers to is a helper key, and has no other effect.
"""

from collections.abc import Collection
from dataclasses import replace

from experiments.common.console import warn_once
from experiments.planning.keys import OBJECTIVE_KEYS, PROGRAM_KEYS, SEARCH_KEYS
from experiments.planning.study_config import Layer, ProblemEntry, StudyConfig
from experiments.planning.values import Values, mark_sweeps, only_keys
from tracking.records import OPTIONAL_PROTOCOL_KEYS

_PROBLEM_KEYS = (*SEARCH_KEYS, *OBJECTIVE_KEYS, *PROGRAM_KEYS)


def with_shared_names_resolved(
    study: StudyConfig, config: Values, overridden: Collection[str]
) -> StudyConfig:
    """Return the study in which each of these keys is either delab's or the user's own."""
    protocol = _optional_protocol(study, config, prefix="")
    helper_keys = {key for problem in study.problems for key in _helper_keys(study, problem)}
    parts = [
        replace(
            part,
            problems=[_for_problem(study, problem) for problem in part.problems],
            layer=_with_sweeps(part.layer, helper_keys),
        )
        for part in study.parts
    ]
    return replace(
        study,
        parts=parts,
        layer=_with_protocol(_with_sweeps(study.layer, helper_keys), protocol),
        command_line=_with_protocol(study.command_line, only_keys(protocol, overridden)),
    )


def _for_problem(study: StudyConfig, problem: ProblemEntry) -> ProblemEntry:
    options = problem.file_layer.options | problem.layer.options
    not_its_own = {key: value for key, value in options.items() if key not in problem.option_names}
    protocol = _optional_protocol(study, not_its_own, prefix="problem.")
    helper_keys = _helper_keys(study, problem)
    return replace(
        problem,
        option_names=tuple(name for name in problem.option_names if name not in helper_keys),
        file_layer=_with_sweeps(problem.file_layer, helper_keys),
        layer=_with_protocol(_with_sweeps(problem.layer, helper_keys), protocol),
    )


def _helper_keys(study: StudyConfig, problem: ProblemEntry) -> set[str]:
    return {
        key
        for key in _PROBLEM_KEYS
        if key not in problem.parameters and _is_helper_key(study, f"problem.{key}")
    }


def _with_sweeps(layer: Layer, helper_keys: set[str]) -> Layer:
    """Return the layer in which a list under a helper key is a sweep, as usual."""
    return replace(
        layer, options=layer.options | mark_sweeps(only_keys(layer.options, helper_keys))
    )


def _with_protocol(layer: Layer, values: Values) -> Layer:
    return replace(layer, protocol=layer.protocol | values)


def _optional_protocol(study: StudyConfig, values: Values, prefix: str) -> Values:
    """Return `horizon` and `tol` from among the values, unless they are helper keys."""
    given = only_keys(values, OPTIONAL_PROTOCOL_KEYS)
    return mark_sweeps({k: v for k, v in given.items() if not _is_helper_key(study, prefix + k)})


def _is_helper_key(study: StudyConfig, key: str) -> bool:
    """Return whether a ${...} refers to the key, and warn if so."""
    is_referenced = any(f"{other}.".startswith(f"{key}.") for other in study.referenced_keys)
    if is_referenced:
        warn_once(
            f"a ${{...}} refers to `{key}`, so that is a helper key of your own, and has no other "
            "effect on the runs. Another name for it avoids this warning."
        )
    return is_referenced
