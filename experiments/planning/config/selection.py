"""Selecting among a study's entries by overrides, such as algorithm=jade or problem.dim=30.

An entry that is selected keeps the budget and the settings that the study gives it.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

from de_core.errors import InputError
from experiments.common.console import warn_once
from experiments.planning.config.entries import EntryBuilder, checked_label
from experiments.planning.config.layers import merge_layers
from experiments.planning.config.overrides import Override
from experiments.planning.study_config import AlgorithmEntry, Layer, Part, ProblemEntry, StudyConfig
from experiments.planning.values import ABSENT, Sweep, Values, as_list, is_scalar, parse_scalar

_Entry = TypeVar("_Entry", AlgorithmEntry, ProblemEntry)


def select_entries(
    study: StudyConfig, overrides: Sequence[Override], builder: EntryBuilder
) -> StudyConfig:
    """Return the study with the algorithms, problems and dimensions that the overrides ask for."""
    settings = dict(study.command_line.settings)
    options = dict(study.command_line.options)
    algorithms = _EntrySelection(
        "algorithm", [part.algorithms for part in study.parts], builder.algorithms, builder
    )
    problems = _EntrySelection(
        "problem", [part.problems for part in study.parts], builder.problems, builder
    )
    algorithms.apply(overrides, settings)
    problems.apply(overrides, options)
    parts = [
        Part(algorithms.by_part[index], problems.by_part[index], part.layer)
        for index, part in enumerate(study.parts)
    ]
    for key, value in settings.items():
        parts = _select_by_setting(parts, key, as_list(value))
    if options.get("dim", ABSENT) is not ABSENT:
        parts = _select_dims(parts, study.layer, as_list(options.pop("dim")))
    command_line = Layer(settings, options, study.command_line.protocol)
    return replace(study, parts=parts, command_line=command_line)


class _EntrySelection(Generic[_Entry]):
    """The algorithms, or the problems, of each part, while overrides are applied to them.

    A *pattern* is what an override names: the label of one of the study's entries, or a new entry.
    """

    def __init__(
        self,
        kind: str,
        by_part: list[list[_Entry]],
        build_entries: Callable[[object, Sequence[str]], list[_Entry]],
        builder: EntryBuilder,
    ) -> None:
        self.by_part: list[list[_Entry]] = by_part
        self._kind = kind
        self._build_entries: Callable[[object, Sequence[str]], list[_Entry]] = build_entries
        self._builder = builder
        self._chosen: list[_Entry | str] = []  # the patterns, in the order of the command line

    def apply(self, overrides: Sequence[Override], command_line: Values) -> None:
        """Choose, drop and label entries. Pop `label` and `files` from `command_line` if used."""
        relevant = [override for override in overrides if override.key == self._kind]
        choices = [override.value for override in relevant if not override.deletes]
        if choices:
            self._choose(choices[-1])
        for override in relevant:
            if override.deletes:
                self._drop(override.value)
        if "label" in command_line:
            self._set_labels(command_line.pop("label"))
        if any(entry.snapshot for entry in self._entries):
            command_line.pop("files", None)

    @property
    def _entries(self) -> list[_Entry]:
        return [entry for entries in self.by_part for entry in entries]

    def _patterns(self, given: object) -> list[_Entry | str]:
        """Return the patterns in an override's value."""
        labels = [entry.label for entry in self._entries if isinstance(entry.label, str)]
        patterns: list[_Entry | str] = []
        for item in map(self._builder.resolve_if_deferred, as_list(given)):
            if isinstance(item, str) and item in labels:
                patterns.append(item)
            else:
                patterns += self._build_entries(item, labels)
        return patterns

    def _choose(self, given: object) -> None:
        """Keep the entries that are named, and add to every part those that the study lacks."""
        self._chosen = self._patterns(given)
        existing = self._entries
        new = []
        for pattern in self._chosen:
            if isinstance(pattern, str):
                continue
            if not any(_matches(entry, pattern) for entry in existing):
                new.append(pattern)
        self.by_part = [_keep_matches(entries, self._chosen) + new for entries in self.by_part]

    def _drop(self, given: object) -> None:
        patterns = self._patterns(given)

        def is_dropped(entry: _Entry) -> bool:
            return any(_matches(entry, pattern) for pattern in patterns)

        if not any(map(is_dropped, self._entries)):
            raise InputError(
                f"~{self._kind}={given} deletes nothing, as the study does not have it."
            )
        self.by_part = [
            [entry for entry in entries if not is_dropped(entry)] for entries in self.by_part
        ]

    def _set_labels(self, given: object) -> None:
        """Give the entries a label each, in the order in which they were named, or one for all."""
        entries = [entry for entry in self._entries if self._kind == "algorithm" or entry.snapshot]
        if self._entries and not entries:
            raise InputError("problem.label is for a problem of your own; ours keep their names.")
        # False sorts first, so the matches of an earlier pattern come earlier.
        entries.sort(key=lambda entry: [not _matches(entry, pattern) for pattern in self._chosen])
        identities = list(dict.fromkeys((entry.label, entry.name) for entry in entries))
        labels = self._one_label_each(as_list(given), len(identities))
        new_labels = dict(zip(identities, labels, strict=True))

        def relabel(entry: _Entry) -> _Entry:
            label = new_labels.get((entry.label, entry.name), entry.label)
            return replace(entry, label=entry.name if label is ABSENT else checked_label(label))

        self.by_part = [list(map(relabel, entries)) for entries in self.by_part]

    def _one_label_each(self, labels: list[Any], count: int) -> list[Any]:
        """Return `count` labels, or raise InputError if the given ones cannot be shared out."""
        if count == 1 and len(labels) > 1 and all(isinstance(label, str) for label in labels):
            label = ",".join(labels)
            warn_once(f"there is one {self._kind}, so {label} is its one label.")
            return [label]
        if len(labels) == count:
            return labels
        if len(labels) == 1 or count == 0:
            return labels * count
        raise InputError(
            f"{self._kind}.label has {len(labels)} labels for {count} {self._kind}s. "
            "Give one for each."
        )


def _matches(entry: _Entry, pattern: _Entry | str) -> bool:
    """Tell whether an entry of the study is the one that a label, or a new entry, names."""
    if isinstance(pattern, str):
        return pattern in (entry.name, entry.label)
    # Files of one name in two folders are two different entries.
    entry_root = entry.snapshot and entry.snapshot.root
    pattern_root = pattern.snapshot and pattern.snapshot.root
    return pattern.label in (entry.name, entry.label) and entry_root == pattern_root


def _keep_matches(entries: list[_Entry], patterns: list[_Entry | str]) -> list[_Entry]:
    """Return each entry once for each pattern that it matches, with that pattern's values.

    A pattern has values where the override gives them with a name: algorithm={name:de,F:0.3}.
    """
    kept = []
    for entry in entries:
        for pattern in patterns:
            if not _matches(entry, pattern):
                continue
            if isinstance(pattern, str):
                kept.append(entry)
            else:
                kept.append(replace(entry, layer=merge_layers([entry.layer, pattern.layer])))
    return kept


def _select_by_setting(parts: list[Part], key: str, values: list[Any]) -> list[Part]:
    """Select the algorithms with these values, if the study's entries compare this very setting.

    Overriding the setting instead would make the entries' labels untrue.
    """

    def value_of(entry: AlgorithmEntry) -> Any:
        return entry.layer.settings.get(key, ABSENT)

    entry_values = [value_of(entry) for part in parts for entry in part.algorithms]
    compared = list(filter(is_scalar, entry_values))
    if not all(is_scalar(value) and value in compared for value in values):
        return parts

    def select_algorithms(part: Part) -> list[AlgorithmEntry]:
        kept = []
        for entry in part.algorithms:
            if not is_scalar(value_of(entry)):
                kept.append(entry)
            elif value_of(entry) in values:
                kept.append(replace(entry, pinned_settings=(*entry.pinned_settings, key)))
        return kept

    return [replace(part, algorithms=select_algorithms(part)) for part in parts]


def _select_dims(parts: list[Part], study_layer: Layer, dims: list[Any]) -> list[Part]:
    """Give the problems the wanted dimensions.

    A study may list a problem once for each dimension, each time with its own budget. Each such
    entry keeps the wanted dimensions that it has. Those that none has go to the first entry. A
    problem that exists in one dimension only is left alone, unless all problems are such.
    """
    wanted = list(map(parse_scalar, dims))

    def dims_of(part: Part, entry: ProblemEntry) -> list[Any]:
        options = merge_layers([entry.file_layer, study_layer, part.layer, entry.layer]).options
        return list(map(parse_scalar, as_list(options.get("dim"))))

    dims_by_label = defaultdict(list)  # the dimensions of each entry that has the label
    for part in parts:
        for entry in part.problems:
            dims_by_label[entry.label].append(dims_of(part, entry))
    are_all_fixed = all(entry.has_fixed_dim for part in parts for entry in part.problems)

    def select_problems(part: Part) -> list[ProblemEntry]:
        kept = []
        for entry in part.problems:
            if entry.has_fixed_dim and not are_all_fixed:
                kept.append(entry)
                continue
            own_dims = dims_of(part, entry)
            dims_by_entry = dims_by_label[entry.label]
            selected = [dim for dim in wanted if dim in own_dims]
            if own_dims == dims_by_entry[0]:
                listed_dims = [dim for entry_dims in dims_by_entry for dim in entry_dims]
                selected += [dim for dim in wanted if dim not in listed_dims]
            if selected:
                layer = merge_layers([entry.layer, Layer(options={"dim": Sweep(selected)})])
                kept.append(replace(entry, layer=layer))
        return kept

    return [replace(part, problems=select_problems(part)) for part in parts]
