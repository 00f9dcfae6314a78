"""The keys `horizon` and `tol`, whose names a study may also use for helper keys of its own.

They are therefore composed as helper keys. One that no ${...} refers to then joins the protocol.
"""

from collections.abc import Collection
from dataclasses import replace

from experiments.common.console import warn_once
from experiments.planning.study_config import Layer, ProblemEntry, StudyConfig
from experiments.planning.values import Values, mark_sweeps, only_keys
from tracking.records import OPTIONAL_PROTOCOL_KEYS


def with_optional_protocol(
    study: StudyConfig, config: Values, overridden: Collection[str]
) -> StudyConfig:
    """Return the study with the optional keys of its top level and its problems in the protocol."""
    given = _unreferenced(study, config, prefix="")
    parts = [
        replace(part, problems=[_for_problem(study, problem) for problem in part.problems])
        for part in study.parts
    ]
    return replace(
        study,
        parts=parts,
        layer=_with_protocol(study.layer, given),
        command_line=_with_protocol(study.command_line, only_keys(given, overridden)),
    )


def _for_problem(study: StudyConfig, problem: ProblemEntry) -> ProblemEntry:
    options = problem.file_layer.options | problem.layer.options
    not_its_own = {key: value for key, value in options.items() if key not in problem.option_names}
    given = _unreferenced(study, not_its_own, prefix="problem.")
    return replace(problem, layer=_with_protocol(problem.layer, given))


def _with_protocol(layer: Layer, values: Values) -> Layer:
    return replace(layer, protocol=layer.protocol | values)


def _unreferenced(study: StudyConfig, values: Values, prefix: str) -> Values:
    """Return those of the optional keys that are not helper keys, and warn of the others."""
    unreferenced = {}
    for key, value in only_keys(values, OPTIONAL_PROTOCOL_KEYS).items():
        if any(f"{other}.".startswith(f"{prefix}{key}.") for other in study.referenced_keys):
            warn_once(
                f"a ${{...}} refers to `{key}`, so that is a helper key of your own, and the runs "
                f"have no {key}. Another name for it avoids this warning."
            )
        else:
            unreferenced[key] = value
    return mark_sweeps(unreferenced)
