"""The order of precedence, and the merging of all that is said of an algorithm on a problem."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from experiments.planning.interpolation import Deferred
from experiments.planning.keys import PROTOCOL
from experiments.planning.merging import merged_values, updated
from experiments.planning.study import AlgorithmEntry, Layer, Part, ProblemEntry, Study
from experiments.planning.values import ABSENT, Values, applicable


def layers(
    study: Study, part: Part, algorithm: AlgorithmEntry, problem: ProblemEntry
) -> list[Layer]:
    """A later one wins."""
    return [
        algorithm.file,
        problem.file,
        _for_any_dimension(study.layer, problem),
        _for_any_dimension(part.layer, problem),
        algorithm.layer,
        problem.layer,
        _less_pinned(study.command_line, algorithm),
    ]


def _for_any_dimension(shared: Layer, problem: ProblemEntry) -> Layer:
    """A dimension for all problems is not for one that has no other."""
    if not problem.has_one_dim:
        return shared
    return replace(shared, options=updated(shared.options, "dim", ABSENT))


def _less_pinned(command_line: Layer, algorithm: AlgorithmEntry) -> Layer:
    settings = {k: v for k, v in command_line.settings.items() if k not in algorithm.pinned}
    return replace(command_line, settings=settings)


def merged(stack: Iterable[Layer]) -> Layer:
    stack = list(stack)
    return Layer(
        merged_values(layer.settings for layer in stack),
        merged_values(layer.options for layer in stack),
        merged_values(layer.protocol for layer in stack),
    )


def values_of(study: Study, part: Part, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Layer:
    """The layers merged. A key applies to those that have it, or that may refer to it."""

    def applying(values: Values, prefix: str, has: Any) -> Values:
        kept = {}
        for key, value in values.items():
            name = str(key).partition(".")[0]
            if name in has or prefix + name in study.referenced:
                kept[key] = _inherited(study, prefix + key, value)
        return kept

    return merged(
        Layer(
            applying(layer.settings, "algorithm.", algorithm.defaults),
            applying(layer.options, "problem.", problem.takes),
            applying(layer.protocol, "", PROTOCOL),
        )
        for layer in layers(study, part, algorithm, problem)
    )


def settings_of(study: Study, part: Part, algorithm: AlgorithmEntry) -> Values:
    """All of them, on a problem that sets none."""
    no_problem = ProblemEntry("", "", "", None, (), Layer(), Layer())
    settings = values_of(study, part, algorithm, no_problem).settings
    return algorithm.defaults | applicable(settings, algorithm.defaults)


def _inherited(study: Study, key: str, value: Any) -> Any:
    """An entry's `dim: ${problem.dim}` is the study's value, even if that is a sweep."""
    if isinstance(value, Deferred) and value.is_just(key):
        for layer in (study.top, study.layer):
            if layer.select(key) is not ABSENT:
                return layer.select(key)
    return value
