"""A composed config, read into a typed `Study`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from omegaconf import MISSING

from de_core.errors import InputError
from experiments.console import warn_once
from experiments.planning import keys
from experiments.planning.components import Components
from experiments.planning.composition import Composition, is_block
from experiments.planning.configs import DEFAULTS
from experiments.planning.interpolation import Interpolator, settled
from experiments.planning.keys import WHOLE_LISTS
from experiments.planning.layers import merged
from experiments.planning.merging import merged_values
from experiments.planning.overrides import Override
from experiments.planning.study import Layer, Part, Study
from experiments.planning.user_code import UserCode
from experiments.planning.values import ABSENT, Interval, Sweep, Values, find, listed, sweeping


class Reader:
    def __init__(self, composition: Composition, config: Values, code: UserCode) -> None:
        self._composition = composition
        typed = [o for o in composition.overrides if keys.is_of_cells(o.key)]
        overridden = [o.key for o in typed if o.key not in keys.SIDES and not o.deletes]
        self._interpolator = Interpolator(config, composition.facts, overridden)
        self.config = self._interpolator.config()
        self.overrides = [replace(o, value=self._value_of(o)) for o in typed]
        self._command_line = _command_line(self.overrides)
        stated = {key: value for key, value in self.config.items() if key in composition.files}
        self._top = merged([_layer(stated, with_entries=True), self._command_line])
        added = [o.key.split(".")[1] for o in typed if o.adds and o.key.startswith("problem.")]
        self.components = Components(
            composition.configs, code, self._interpolator, self._command_line, added, self.lookup
        )

    def _value_of(self, override: Override) -> Any:
        if override.key in keys.SIDES and not override.deletes:  # these are entries
            return self._interpolator.read(listed(override.value), f"{override.key}s")
        return self._interpolator.read(override.value, override.key)

    @property
    def referenced(self) -> frozenset[str]:
        """By all that has been read so far."""
        return self._composition.referenced | self._interpolator.referenced

    def lookup(self, key: str) -> Any:
        """Without a cell, only one value for the whole study will do."""
        key = key.removeprefix(".")
        value = self._top.select(key)
        value = DEFAULTS.get(key, ABSENT) if value is ABSENT else value
        if value is ABSENT or any(find(value, Sweep | Interval)):
            raise InputError(
                f"${{{key}}} differs between cells, so it cannot say what to run. Sweep a helper "
                "key instead, and refer to that."
            )
        return settled(value, self.lookup)

    def study(self) -> Study:
        config = self._with_sides_settled(self.config)
        parts = listed(self.components.now(config["parts"]) or [{}])
        read = [self._part(config, self.components.now(part)) for part in parts]
        for side in keys.SIDES:
            if _entries(side, config) and all(
                isinstance(p, dict) and _entries(side, p) for p in parts
            ):
                warn_once(f"every part has {side}s of its own, so the study's own are not run.")
        return Study(read, _layer(config), self._command_line, self._top)

    def _part(self, study: Values, part: Any) -> Part:
        if not isinstance(part, dict):
            raise InputError(
                f"each of `parts` must have keys such as algorithms and problems: {part!r}"
            )
        for key in part.keys() - set(keys.PART):
            raise keys.unknown_key("key in a part", key, keys.PART)
        part = self._with_sides_settled(part)
        algorithms = _entries("algorithm", part) or _entries("algorithm", study)
        problems = _entries("problem", part) or _entries("problem", study)
        if "problem" in self._composition.replaced:  # a suite still gives its members' dimension
            problems.append(self._composition.replaced["problem"])
        components = self.components
        return Part(components.algorithms(algorithms), components.problems(problems), _layer(part))

    def _with_sides_settled(self, level: Values) -> Values:
        """`algorithms: ???` is answered by algorithm=NAME."""
        picked = {override.key for override in self.overrides if not override.deletes}
        level = dict(level)
        for key in level.keys() & {*keys.SIDES, "algorithms", "problems"}:
            is_answered = str(level[key]) == MISSING and key.removesuffix("s") in picked
            level[key] = None if is_answered else self.components.now(level[key])
        return level


def _entries(side: str, level: Values) -> list[Any]:
    one = level.get(side)
    return listed(level.get(f"{side}s") or []) + (listed(one) if one and not is_block(one) else [])


def _layer(level: Values, with_entries: bool = False) -> Layer:
    """What the study, or a part of it, says for all its entries."""

    def block(side: str) -> Values:
        said = level.get(side)
        is_wanted = is_block(said) or (with_entries and isinstance(said, dict))
        return sweeping(said, literal=WHOLE_LISTS) if said and is_wanted else {}

    protocol = sweeping({key: level[key] for key in keys.PROTOCOL if key in level})
    return Layer(block("algorithm"), block("problem"), protocol)


def _command_line(overrides: Sequence[Override]) -> Layer:
    layer = Layer()
    for override in overrides:
        side, _, name = override.key.partition(".")
        if side in keys.PROTOCOL:
            value = DEFAULTS.get(override.key, ABSENT) if override.deletes else override.value
            _append(layer.protocol, override.key, sweeping({side: value})[side])
        elif name:
            values = layer.settings if side == "algorithm" else layer.options
            _append(values, name, ABSENT if override.deletes else override.value)
    return layer


def _append(values: Values, key: str, value: Any) -> None:
    earlier = values.pop(key, None)
    is_merge = type(earlier) is dict and type(value) is dict
    values[key] = merged_values([earlier, value]) if is_merge else value
