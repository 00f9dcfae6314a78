"""Parsing a command's words into overrides, by Hydra's grammar with a few allowances."""

import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser import types as hydra_types
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from de_core.errors import InputError
from experiments.planning.config.interpolation import indices_as_dots
from experiments.planning.config.yaml_files import MAX_DEPTH, is_yaml
from experiments.planning.keys import ENTRY_KINDS
from experiments.planning.values import MAX_CELLS, Interval, Sweep
from tracking.credentials import redact

# The values of these keys are taken as typed. Hydra's grammar would turn the name 1.10 into 1.1,
# and refuse accents and URIs.
_VERBATIM_KEYS = ("name", "reference", "tracking.uri", "cluster.token_file")
_VERBATIM_LIST_KEYS = ("study", "tune", "algorithm.label", "problem.label")

_SWEEP_FUNCTIONS = ("range", "choice", "glob", "interval", "tag", "sort", "shuffle")

_OVERRIDE = re.compile(r"\s*(~|\+{0,2})([\w@/.\[\]-]+)\s*(?:=(.*))?", re.DOTALL)
_OVERRIDE_START = re.compile(r"~|\+*[\w@/.\[\]-]+=")
_THOUSANDS_WITH_COMMAS = re.compile(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*")  # such as 10,000
_PYTHON_FILES = re.compile(r"[^'\"(\[{]*\.py:[^'\"]*")  # such as a.py:f,b.py:g
_NUMBERS_IN_TUPLES = re.compile(r"[(\[][-+.,\d\s()\[\]eE*D]*")  # such as [(0,1),(0,2)]
_PUNCTUATION = re.compile(r"[,'\"()\[\]{}]")


@dataclass(frozen=True)
class Override:
    """One change to the config, such as algorithm.F=0.3,0.6."""

    key: str
    value: Any  # a plain value, a Sweep, an Interval or a Glob
    deletes: bool = False  # ~key
    adds: bool = False  # +key
    word: str = ""  # as it was typed; empty if it was not

    @property
    def head(self) -> str:
        """The first part of the dotted key."""
        return self.key.partition(".")[0]

    @property
    def tail(self) -> str:
        """The dotted key without its first part."""
        return self.key.partition(".")[2]


def parse(words: Iterable[str]) -> list[Override]:
    """Return the overrides in a command's words, or raise InputError for one that is malformed."""
    return [_parse_override(word) for word in _rejoin_words(words)]


def _rejoin_words(words: Iterable[str]) -> list[str]:
    """Join the words that the shell split at a space beside a comma or `=`, or within brackets."""
    joined: list[str] = []
    for word in words:
        if joined and _continues(joined[-1], word):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _continues(previous: str, word: str) -> bool:
    """Tell whether a word is the rest of the previous one."""
    if word.startswith((",", "=")):
        return True
    is_incomplete = previous.endswith((",", "=")) or _has_open_bracket(previous)
    return is_incomplete and not _OVERRIDE_START.match(word)


def _has_open_bracket(text: str) -> bool:
    return sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))


def _parse_override(word: str) -> Override:
    match = _OVERRIDE.fullmatch(word)
    if not match or (match[3] is None and match[1] != "~"):  # only a deletion needs no value
        form = f"study={word}" if is_yaml(word) else "key=value"
        raise InputError(f"{redact(word)!r:.200} is not an override; write {form}.")
    sign, key, text = match.groups()
    key = indices_as_dots(key)
    if key.count(".") >= MAX_DEPTH:
        raise InputError(f"the key {key:.60} is nested more than {MAX_DEPTH} levels deep.")
    try:
        value = None if text is None else _parse_value(key, text)
    except (HydraException, RecursionError):
        reason = _explain_syntax_error(text)
        raise InputError(f"cannot read the override {redact(word)!r:.200}: {reason}.") from None
    return Override(key, value, deletes=sign == "~", adds=sign.startswith("+"), word=word)


def _parse_value(key: str, text: str) -> Any:
    """Parse the text after the `=`, and accept what is unambiguous though Hydra would refuse it."""
    is_bare = text[:1] not in ("'", '"') and text != "null"
    if is_bare and key in _VERBATIM_KEYS:
        return text
    if is_bare and key in _VERBATIM_LIST_KEYS:
        return _parse_names(text)
    if is_bare and key == "problem.command":
        return _parse_command(text)
    if _THOUSANDS_WITH_COMMAS.fullmatch(text):
        raise InputError(f"a comma sweeps, so write {key}={text.replace(',', '')}.")
    if key in ENTRY_KINDS and _PYTHON_FILES.fullmatch(text):
        return Sweep(name.strip() for name in text.split(","))
    try:
        return _parse_with_hydra(key, text)
    except HydraException:
        if _NUMBERS_IN_TUPLES.fullmatch(text):
            return _parse_with_hydra(key, text.replace("(", "[").replace(")", "]"))
        if _PUNCTUATION.search(text):
            raise
        return text  # one word, with a letter or a sign that the grammar lacks


def _parse_names(text: str) -> str | Sweep:
    """Return one name, or a sweep of several. A comma in brackets is part of one: DE(0.5,0.9)."""
    enclosed = re.fullmatch(r"\[([^\[\]]*)\]|choice\((.*)\)", text)
    content = (enclosed[1] or enclosed[2] or "") if enclosed else text
    names = [""]
    for character in content:
        if character == "," and not _has_open_bracket(names[-1]):
            names.append("")
        else:
            names[-1] += character
    return Sweep(names) if len(names) > 1 else text


def _parse_command(text: str) -> str | list[str]:
    """Split a command that is written as a list. Hydra's grammar would refuse a {name} in it."""
    enclosed = re.fullmatch(r"\[(.*)\]", text)
    if not enclosed:
        return text
    return [word.strip().strip("'\"") for word in enclosed[1].split(",")]


def _parse_with_hydra(key: str, text: str) -> Any:
    """Parse a value by Hydra's grammar, and turn its sweeps into ours."""
    depths = itertools.accumulate((sign in "([{") - (sign in ")]}") for sign in text)
    if max(depths, default=0) > MAX_DEPTH:
        raise InputError(f"the value of {key} is nested more than {MAX_DEPTH} levels deep.")
    try:
        [override] = OverridesParser.create().parse_overrides([f"key={text}"])
    except ValueError:  # from int()
        raise InputError(f"the value of {key} has a number with too many digits.") from None
    if not override.is_sweep_override():
        return override.value()

    sweep = override._value
    if isinstance(sweep, hydra_types.Glob):
        _check_glob(key, sweep)
        return sweep
    if isinstance(sweep, hydra_types.IntervalSweep):
        return Interval(low=sweep.start, high=sweep.end, log="log" in sweep.tags)
    if isinstance(sweep, hydra_types.RangeSweep):
        _check_range(key, sweep)  # before shuffle() makes a list of it
    values = list(override.sweep_iterator())
    _check_sweep_length(key, len(values))
    if override.is_range_sweep():
        return Sweep(map(_round_range_value, values))
    return Sweep(map(hydra_types.Override._convert_value, values))


def _round_range_value(value: Any) -> Any:
    """Return 0.3 for the 0.30000000000000004 that adding up steps gives."""
    return float(f"{value:.13g}") if isinstance(value, float) else value


def _check_glob(key: str, glob: hydra_types.Glob) -> None:
    if key not in ENTRY_KINDS:
        raise InputError(f"glob() is for algorithm and problem; list the values of {key}.")
    if not all(isinstance(pattern, str) for pattern in [*glob.include, *glob.exclude]):
        raise InputError(f"the patterns of glob() must be text, as in {key}=glob(c*).")


def _check_range(key: str, sweep: hydra_types.RangeSweep) -> None:
    floats = [n for n in (sweep.start, sweep.stop, sweep.step) if isinstance(n, float)]
    if not sweep.step or not all(map(math.isfinite, floats)):
        raise InputError(f"the range of {key} needs finite numbers, and a step other than 0.")
    first_values = itertools.islice(sweep.range(), MAX_CELLS + 1)
    _check_sweep_length(key, sum(1 for _ in first_values))


def _check_sweep_length(key: str, length: int) -> None:
    if not 0 < length <= MAX_CELLS:
        raise InputError(f"the sweep of {key} must have 1 to {MAX_CELLS:,} values.")


def _explain_syntax_error(text: str) -> str:
    """Return the likely mistake in a value that Hydra's parser refused."""
    for opening, closing in ("()", "[]", "{}"):
        if text.count(opening) != text.count(closing):
            return f"its {opening} and {closing} do not pair up"
    if text.count("'") % 2 or text.count('"') % 2:
        return "a quote is not closed"
    if re.search(r"(^|[,(\[])\s*,|,\s*($|[)\]])", text):
        return "a value is missing beside a comma"
    if call := re.match(r"\s*(\w+)\(", text):
        if call[1] in _SWEEP_FUNCTIONS:
            return f"{call[1]}() cannot take these arguments"
        return f"the functions are {', '.join(_SWEEP_FUNCTIONS)}; text with brackets needs quotes"
    return "write a list as [1,2], a mapping as {a:1,b:2}, and other text as \"'text'\""
