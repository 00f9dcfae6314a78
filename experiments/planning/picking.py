"""Overrides that pick from a study's entries, so that these keep their budgets and settings."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

from de_core.errors import InputError
from experiments.console import warn_once
from experiments.planning.components import Components
from experiments.planning.interpolation import Deferred
from experiments.planning.layers import merged
from experiments.planning.overrides import Override
from experiments.planning.study import AlgorithmEntry, Layer, Part, ProblemEntry, Study
from experiments.planning.values import ABSENT, Sweep, is_scalar, listed, text, unquoted

Entry = TypeVar("Entry", AlgorithmEntry, ProblemEntry)


def pick(study: Study, overrides: Sequence[Override], components: Components) -> Study:
    settings, options = dict(study.command_line.settings), dict(study.command_line.options)
    algorithms = _Side("algorithm", [p.algorithms for p in study.parts], components)
    problems = _Side("problem", [p.problems for p in study.parts], components)
    algorithms.follow(overrides, settings)
    problems.follow(overrides, options)
    parts = [
        Part(algorithms.parts[index], problems.parts[index], part.layer)
        for index, part in enumerate(study.parts)
    ]
    for key, value in settings.items():
        parts = _with_setting(parts, key, listed(value))
    if options.get("dim", ABSENT) is not ABSENT:
        parts = _with_dimensions(parts, study.layer, listed(options.pop("dim")))
    command_line = Layer(settings, options, study.command_line.protocol)
    return replace(study, parts=parts, command_line=command_line)


class _Side(Generic[Entry]):
    """The algorithms, or the problems, of each part."""

    def __init__(self, name: str, parts: list[list[Entry]], components: Components) -> None:
        self.name = name
        self.now = components.now
        self.resolve: Callable[..., list[Entry]] = getattr(components, f"{name}s")
        self.parts: list[list[Entry]] = parts
        self.wanted: list[Entry | str] = []

    @property
    def entries(self) -> list[Entry]:
        return [entry for part in self.parts for entry in part]

    def follow(self, overrides: Sequence[Override], typed: dict[str, Any]) -> None:
        """Takes `label` and `files` out of what was typed."""
        ours = [override for override in overrides if override.key == self.name]
        if chosen := [override.value for override in ours if not override.deletes]:
            self._choose(chosen[-1])
        for override in ours:
            if override.deletes:
                self._drop(override.value)
        if "label" in typed:
            self._label(typed.pop("label"))
        if any(entry.snapshot for entry in self.entries):
            typed.pop("files", None)

    def _wanted(self, given: Any) -> list[Entry | str]:
        """An entry for each name; a label of the study's stays as it is."""
        labels = [entry.label for entry in self.entries if isinstance(entry.label, str)]
        wanted: list[Entry | str] = []
        for item in map(self.now, listed(given)):
            is_label = isinstance(item, str) and item in labels
            wanted += [item] if is_label else self.resolve(item, labels)
        return wanted

    def _choose(self, given: Any) -> None:
        """Keep the entries that are named, and add those that the study lacks."""
        self.wanted, own = self._wanted(given), self.entries
        new = [w for w in self.wanted if not isinstance(w, str) and not any(_is(e, w) for e in own)]
        self.parts = [
            [_as_wanted(entry, w) for entry in part for w in self.wanted if _is(entry, w)] + new
            for part in self.parts
        ]

    def _drop(self, given: Any) -> None:
        unwanted = self._wanted(given)
        kept = [[e for e in part if not any(_is(e, u) for u in unwanted)] for part in self.parts]
        if list(map(len, kept)) == list(map(len, self.parts)):
            raise InputError(
                f"~{self.name}={given} deletes nothing, as the study does not have it."
            )
        self.parts = kept

    def _label(self, given: Any) -> None:
        """One label for each, in the order in which they were named; or one for all."""
        entries = [e for e in self.entries if self.name == "algorithm" or e.snapshot]
        if self.entries and not entries:
            raise InputError("problem.label is for a problem of your own; ours keep their names.")
        entries.sort(key=lambda entry: [not _is(entry, wanted) for wanted in self.wanted])
        names = list(dict.fromkeys((entry.label, entry.name) for entry in entries))
        labels = listed(given)
        if len(labels) > 1 and len(names) == 1 and all(isinstance(label, str) for label in labels):
            labels = [",".join(labels)]
            warn_once(f"there is one {self.name}, so {labels[0]} is its one label.")
        if len(labels) not in (1, len(names)) and names:
            raise InputError(
                f"{self.name}.label has {len(labels)} labels for {len(names)} {self.name}s. "
                "Give one for each."
            )
        new = dict(zip(names, labels * len(names), strict=False))
        self.parts = [
            [_labelled(entry, new.get((entry.label, entry.name), entry.label)) for entry in part]
            for part in self.parts
        ]


def _is(entry: Entry, wanted: Entry | str) -> bool:
    if isinstance(wanted, str):
        return wanted in (entry.name, entry.label)
    # Two files of one name are two problems.
    roots = {snapshot and snapshot.root for snapshot in (entry.snapshot, wanted.snapshot)}
    return wanted.label in (entry.name, entry.label) and len(roots) == 1


def _as_wanted(entry: Entry, wanted: Entry | str) -> Entry:
    """With what was said along with its name, as in algorithm={name:de,F:0.3}."""
    if isinstance(wanted, str):
        return entry
    return replace(entry, layer=merged([entry.layer, wanted.layer]))


def _labelled(entry: Entry, label: Any) -> Entry:
    if label is ABSENT:
        return replace(entry, label=entry.name)
    return replace(entry, label=label if isinstance(label, Deferred) else text("label", label))


def _with_setting(parts: list[Part], key: str, values: list[Any]) -> list[Part]:
    """Where the study compares values of this very setting, pick those: labels must stay true."""
    own = [e.layer.settings.get(key, ABSENT) for part in parts for e in part.algorithms]
    compared = list(filter(is_scalar, own))
    if not all(is_scalar(value) and value in compared for value in values):
        return parts

    def picked(algorithms: list[AlgorithmEntry]) -> list[AlgorithmEntry]:
        kept = []
        for entry in algorithms:
            value = entry.layer.settings.get(key, ABSENT)
            if not is_scalar(value):
                kept.append(entry)
            elif value in values:
                kept.append(replace(entry, pinned=(*entry.pinned, key)))
        return kept

    return [replace(part, algorithms=picked(part.algorithms)) for part in parts]


def _with_dimensions(parts: list[Part], shared: Layer, dims: list[Any]) -> list[Part]:
    """A study may list a problem once for each dimension, each with its own budget.

    Each entry keeps the wanted dimensions that it has. Those that none has go to the first.
    """
    dims = list(map(unquoted, dims))

    def dims_of(part: Part, entry: ProblemEntry) -> list[Any]:
        options = merged([entry.file, shared, part.layer, entry.layer]).options
        return list(map(unquoted, listed(options.get("dim"))))

    listings = defaultdict(list)
    for part in parts:
        for entry in part.problems:
            listings[entry.label].append(dims_of(part, entry))
    some_can_change = not all(entry.has_one_dim for part in parts for entry in part.problems)

    def picked(part: Part) -> list[ProblemEntry]:
        kept = []
        for entry in part.problems:
            own, listing = dims_of(part, entry), listings[entry.label]
            served = [dim for dim in dims if dim in own]
            if own == listing[0]:
                served += [dim for dim in dims if not any(dim in other for other in listing)]
            if entry.has_one_dim and some_can_change:
                kept.append(entry)
            elif served:
                layer = merged([entry.layer, Layer(options={"dim": Sweep(served)})])
                kept.append(replace(entry, layer=layer))
        return kept

    return [replace(part, problems=picked(part)) for part in parts]
