"""Hydra's override grammar, read into plain values."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, Override
from hydra.errors import HydraException

from de_core.errors import InputError
from tracking.credentials import redact

MAX_CELLS = 100_000
# Taken as typed: Hydra's grammar would turn the name 1.10 into 1.1, and refuse accents and URIs.
_VERBATIM = {"name", "reference", "algorithm.label", "tracking.uri", "cluster.token_file"}


class Sweep(list[Any]):
    """Values to try in turn, as opposed to one value that is a list."""


class Interval(dict[str, Any]):
    """A range for `delab tune` to search."""


def parse(overrides: Iterable[str]) -> dict[str, Any]:
    """The value of each key: a plain one, a Sweep, or a Glob."""
    values: dict[str, Any] = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        key = key.lstrip("+")
        if not equals or key.startswith("~"):
            raise InputError(f"{redact(override)!r} is not an override; write key=value.")
        if key in _VERBATIM and text[:1] not in ("'", '"') and text != "null":
            values[key] = text
            continue
        if key in ("algorithm", "problem") and re.fullmatch(r"[^'\"(\[]*\.py:[^'\"]*", text):
            values[key] = Sweep(text.split(","))
            continue
        try:
            values[key] = _value(OverridesParser.create().parse_overrides([override])[0], key)
        except (HydraException, RecursionError) as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                redact(f"cannot read the override {override!r:.200}: {reason}")
            ) from None
    return values


def _value(override: Override, key: str) -> Any:
    if not override.is_sweep_override():
        return override.value()
    if isinstance(override._value, Glob):
        return override._value
    if isinstance(span := override._value, IntervalSweep):
        return Interval(low=span.start, high=span.end, log="log" in span.tags)
    values = Sweep(itertools.islice(override.sweep_iterator(), MAX_CELLS + 1))
    if not 0 < len(values) <= MAX_CELLS:
        raise InputError(f"the sweep of {key} must have 1 to {MAX_CELLS:,} values.")
    if override.is_range_sweep():  # 0.3, not 0.30000000000000004
        return Sweep(float(f"{v:.13g}") if isinstance(v, float) else v for v in values)
    return Sweep(map(Override._convert_value, values))


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def grid(options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of the Sweeps among these values."""
    for key, value in options.items():
        if isinstance(value, Interval):
            raise InputError(f"{key} needs a list of values; `delab tune` searches an interval.")
        if isinstance(value, Sweep) and not value:
            raise InputError(f"{key} is an empty list; give it a value at least.")
    axes = [value if isinstance(value, Sweep) else [value] for value in options.values()]
    return (dict(zip(options, values, strict=True)) for values in itertools.product(*axes))


def sweeping(options: Mapping[str, Any], literal: Iterable[str] = ()) -> dict[str, Any]:
    """In a config file a list is a sweep, except under the `literal` keys."""
    lists = {key for key, value in options.items() if isinstance(value, list)}.difference(literal)
    return {key: Sweep(value) if key in lists else value for key, value in options.items()}
