"""The order of precedence among a study's layers, and their merging for one pair of entries."""

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

from experiments.planning.config.merging import merge_values, set_key
from experiments.planning.deferred import Deferred
from experiments.planning.keys import ALL_PROTOCOL_KEYS
from experiments.planning.study_config import AlgorithmEntry, Layer, Part, ProblemEntry, StudyConfig
from experiments.planning.values import ABSENT, Values


def file_layers(
    study: StudyConfig, part: Part, algorithm: AlgorithmEntry, problem: ProblemEntry
) -> list[Layer]:
    """Return the layers below the command line for an algorithm on a problem. A later one wins."""
    return [
        algorithm.file_layer,
        problem.file_layer,
        _without_dim_if_fixed(study.layer, problem),
        _without_dim_if_fixed(part.layer, problem),
        algorithm.layer,
        problem.layer,
    ]


def merge_layers(layers: Iterable[Layer]) -> Layer:
    """Merge several layers into one. A later one wins."""
    layers = list(layers)
    return Layer(
        merge_values(layer.settings for layer in layers),
        merge_values(layer.options for layer in layers),
        merge_values(layer.protocol for layer in layers),
    )


def merge_for_entries(
    study: StudyConfig, part: Part, algorithm: AlgorithmEntry, problem: ProblemEntry
) -> Layer:
    """Merge all layers for an algorithm on a problem, the command line last.

    A key is kept if the entry has it, or if some ${...} refers to it.
    """
    layers = file_layers(study, part, algorithm, problem)
    layers.append(_without_pinned_settings(study.command_line, algorithm))
    return merge_layers(
        Layer(
            _applicable_values(study, layer.settings, "algorithm.", algorithm.defaults),
            _applicable_values(study, layer.options, "problem.", problem.option_names),
            _applicable_values(study, layer.protocol, "", ALL_PROTOCOL_KEYS),
        )
        for layer in layers
    )


def _without_dim_if_fixed(shared: Layer, problem: ProblemEntry) -> Layer:
    """Drop a dimension that is set for all problems if this one exists in only one."""
    if not problem.has_fixed_dim:
        return shared
    return replace(shared, options=set_key(shared.options, "dim", ABSENT))


def _without_pinned_settings(command_line: Layer, algorithm: AlgorithmEntry) -> Layer:
    pinned = algorithm.pinned_settings
    settings = {key: value for key, value in command_line.settings.items() if key not in pinned}
    return replace(command_line, settings=settings)


def _applicable_values(
    study: StudyConfig, values: Values, prefix: str, known_names: Container[str]
) -> Values:
    """Return the values whose names are known or referred to. `prefix` makes a name a full key."""
    applicable = {}
    for key, value in values.items():
        name = str(key).partition(".")[0]
        if name in known_names or prefix + name in study.referenced_keys:
            applicable[key] = _inherit_from_study(study, prefix + key, value)
    return applicable


def _inherit_from_study(study: StudyConfig, key: str, value: Any) -> Any:
    """Replace a reference to the value's own key by the study's value, even if that is a sweep.

    An example is `dim: ${problem.dim}` in a problem's entry.
    """
    if isinstance(value, Deferred) and value.is_reference_to(key):
        for layer in (study.top_level, study.layer):
            inherited = layer.select(key)
            if inherited is not ABSENT:
                return inherited
    return value
