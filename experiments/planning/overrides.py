"""Overrides, from words in Hydra's grammar or from Python's keywords."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from hydra.core.override_parser import types as hydra_types
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning.interpolation import explained
from experiments.planning.keys import SIDES
from experiments.planning.values import (
    MAX_CELLS,
    Interval,
    Sealed,
    Sweep,
    Values,
    sweeping,
    within_limit,
)
from experiments.planning.yaml_files import MAX_DEPTH, is_yaml
from tracking.credentials import redact

# Taken as typed: Hydra's grammar would turn the name 1.10 into 1.1, and refuse accents and URIs.
_VERBATIM = ("name", "reference", "tracking.uri", "cluster.token_file")
_VERBATIM_LISTS = ("study", "tune", "algorithm.label", "problem.label")
_NEVER_SWEPT: tuple[str, ...] = (
    "problem.bounds",
    "problem.args",
    "problem.files",
    "algorithm.files",
)
_NEVER_SWEPT += ("problem.command",)
_OVERRIDE = re.compile(r"\s*(~|\+{0,2})([\w@/.\[\]-]+)\s*(?:=(.*))?", re.DOTALL)
_FUNCTIONS = ("range", "choice", "glob", "interval", "tag", "sort", "shuffle")


@dataclass(frozen=True)
class Override:
    key: str
    value: Any  # a plain one, a Sweep, an Interval or a Glob
    deletes: bool = False  # ~key
    adds: bool = False  # +key
    typed: str = ""

    @property
    def head(self) -> str:
        return self.key.partition(".")[0]


def parse(words: Iterable[str]) -> list[Override]:
    return [_override(word) for word in _rejoined(words)]


def _rejoined(words: Iterable[str]) -> list[str]:
    """The shell ends a word at a space, also at one after a comma or beside the `=`."""
    joined: list[str] = []
    for word in words:
        previous = joined[-1] if joined else ""
        is_own_override = re.match(r"~|\+*[\w@/.\[\]-]+=", word)
        is_awaited = previous.endswith((",", "=")) or _unclosed(previous)
        if joined and (word.startswith((",", "=")) or (is_awaited and not is_own_override)):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _unclosed(text: str) -> bool:
    return sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))


def _override(word: str) -> Override:
    match = _OVERRIDE.fullmatch(word)
    if not match or (match[3] is None and match[1] != "~"):
        form = f"study={word}" if is_yaml(word) else "key=value"
        raise InputError(f"{redact(word)!r:.200} is not an override; write {form}.")
    sign, key, text = match.groups()
    key = re.sub(r"\[(\w+)\]", r".\1", key)
    if key.count(".") >= MAX_DEPTH:
        raise InputError(f"the key {key:.60} is nested more than {MAX_DEPTH} levels deep.")
    try:
        value = None if text is None else _value(key, text)
    except (HydraException, RecursionError):
        reason = _fault_in(text)
        raise InputError(f"cannot read the override {redact(word)!r:.200}: {reason}.") from None
    return Override(key, value, sign == "~", sign.startswith("+"), word)


def _value(key: str, text: str) -> Any:
    is_bare = text[:1] not in ("'", '"') and text != "null"
    if is_bare and key in _VERBATIM:
        return text
    if is_bare and key in _VERBATIM_LISTS:
        return _names(text)
    if is_bare and key == "problem.command":  # Hydra's grammar has no place for {name}
        words = re.fullmatch(r"\[(.*)\]", text)
        return [word.strip().strip("'\"") for word in words[1].split(",")] if words else text
    if re.fullmatch(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*", text):
        raise InputError(f"a comma sweeps, so write {key}={text.replace(',', '')}.")
    if key in SIDES and re.fullmatch(r"[^'\"(\[{]*\.py:[^'\"]*", text):
        return Sweep(name.strip() for name in text.split(","))
    try:
        return _in_hydras_grammar(key, text)
    except HydraException:
        if re.fullmatch(r"[(\[][-+.,\d\s()\[\]eE*D]*", text):  # Python's tuples
            return _in_hydras_grammar(key, text.replace("(", "[").replace(")", "]"))
        if re.search(r"[,'\"()\[\]{}]", text):
            raise
        return text  # one word, with a letter or a sign that the grammar lacks


def _names(text: str) -> Any:
    """One, or a sweep of several. A comma within brackets is part of a name: DE(0.5,0.9)."""
    inner = re.fullmatch(r"\[([^\[\]]*)\]|choice\((.*)\)", text)
    names = [""]
    for character in (inner[1] or inner[2] or "") if inner else text:
        if character == "," and not _unclosed(names[-1]):
            names.append("")
        else:
            names[-1] += character
    return Sweep(names) if len(names) > 1 else text


def _in_hydras_grammar(key: str, text: str) -> Any:
    depths = itertools.accumulate((sign in "([{") - (sign in ")]}") for sign in text)
    if max(depths, default=0) > MAX_DEPTH:
        raise InputError(f"the value of {key} is nested more than {MAX_DEPTH} levels deep.")
    try:
        [override] = OverridesParser.create().parse_overrides([f"key={text}"])
    except ValueError:  # from int()
        raise InputError(f"the value of {key} has a number with too many digits.") from None
    if not override.is_sweep_override():
        return override.value()
    if isinstance(override._value, hydra_types.Glob):
        if key not in SIDES:
            raise InputError(f"glob() is for algorithm and problem; list the values of {key}.")
        patterns = [*override._value.include, *override._value.exclude]
        if not all(isinstance(pattern, str) for pattern in patterns):
            raise InputError(f"the patterns of glob() must be text, as in {key}=glob(c*).")
        return override._value
    if isinstance(span := override._value, hydra_types.IntervalSweep):
        return Interval(low=span.start, high=span.end, log="log" in span.tags)
    if isinstance(span, hydra_types.RangeSweep):  # before shuffle() makes a list of it
        _check_range(key, span)
    values = Sweep(override.sweep_iterator())
    _check_length(key, len(values))
    if override.is_range_sweep():  # 0.3, not 0.30000000000000004
        return Sweep(float(f"{v:.13g}") if isinstance(v, float) else v for v in values)
    return Sweep(map(hydra_types.Override._convert_value, values))


def _check_range(key: str, span: hydra_types.RangeSweep) -> None:
    numbers = span.start, span.stop, span.step
    if not span.step or any(isinstance(n, float) and not math.isfinite(n) for n in numbers):
        raise InputError(f"the range of {key} needs finite numbers, and a step other than 0.")
    _check_length(key, sum(1 for _ in itertools.islice(span.range(), MAX_CELLS + 1)))


def _check_length(key: str, length: int) -> None:
    if not 0 < length <= MAX_CELLS:
        raise InputError(f"the sweep of {key} must have 1 to {MAX_CELLS:,} values.")


def _fault_in(text: str) -> str:
    for opening, closing in ("()", "[]", "{}"):
        if text.count(opening) != text.count(closing):
            return f"its {opening} and {closing} do not pair up"
    if text.count("'") % 2 or text.count('"') % 2:
        return "a quote is not closed"
    if re.search(r"(^|[,(\[])\s*,|,\s*($|[)\]])", text):
        return "a value is missing beside a comma"
    if call := re.match(r"\s*(\w+)\(", text):
        if call[1] in _FUNCTIONS:
            return f"{call[1]}() cannot take these arguments"
        return f"the functions are {', '.join(_FUNCTIONS)}; text with brackets needs quotes"
    return "write a list as [1,2], a mapping as {a:1,b:2}, and other text as \"'text'\""


def from_keywords(keywords: Mapping[str, Any]) -> list[Override]:
    """A list, a range or an array is a sweep."""
    values = sweeping(from_python(keywords), _NEVER_SWEPT)
    return [Override(key, value) for key, value in values.items()]


def from_python(config: Mapping[Any, Any]) -> Values:
    """With plain mappings and lists for OmegaConf's, and arguments sealed, to arrive as given."""
    if isinstance(config, DictConfig):
        # Within a larger config, ${...} refers to that. A whole one can follow our overrides.
        config = _plain(config, resolve=config._get_parent() is not None)
        return dict(config)
    return {key: _from_python(str(key), value) for key, value in config.items()}


def _from_python(key: str, value: Any) -> Any:
    if key.startswith("problem.args."):
        return [Sealed(item) for item in value] if isinstance(value, list) else Sealed(value)
    if OmegaConf.is_config(value):
        return _plain(value, resolve=True)
    if key == "parts" and isinstance(value, list | tuple):
        return [from_python(part) if isinstance(part, Mapping) else part for part in value]
    if key.removesuffix("s") in SIDES:
        return _entries(value)
    if key.startswith(SIDES):
        return _in_entry(key.partition(".")[2], value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, tuple | range):
        return list(within_limit(value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _entries(given: Any) -> Any:
    if OmegaConf.is_config(given):
        return _plain(given, resolve=True)
    if isinstance(given, list | tuple):
        return list(map(_entries, given))
    if isinstance(given, dict):
        return {key: _in_entry(key, value) for key, value in given.items()}
    return given


def _in_entry(key: str, value: Any) -> Any:
    if OmegaConf.is_config(value):
        value = _plain(value, resolve=True)
    if key == "args":
        return Sealed(dict(value) if isinstance(value, dict) else value)
    return value


def _plain(config: Any, resolve: bool) -> Any:
    try:
        return OmegaConf.to_container(config, resolve=resolve, enum_to_str=True)
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key} of the given config: {explained(error)}.") from None
