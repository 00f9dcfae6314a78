"""Filling in ${...} with OmegaConf.

A study has many cells where Hydra has one job. So a reference such as ${problem.dim} is rewritten
to ask the cell, and a value that holds one stays `Deferred` until there is a cell to ask.
"""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import setup_globals
from omegaconf import MISSING, AnyNode, DictConfig, OmegaConf, errors

from de_core.errors import InputError, nearest
from experiments.planning.expansion import count_reference, limited_expansion
from experiments.planning.keys import SIDES, is_of_cells
from experiments.planning.merging import updated
from experiments.planning.values import (
    ABSENT,
    Place,
    Sealed,
    Values,
    dotted,
    find,
    mapped,
    replaced,
    unsealed,
)
from tracking.credentials import redact

Lookup = Callable[[str], Any]  # a cell's value for a key, or ABSENT; ".key" if within its entry

_REFERENCE = re.compile(
    r"(?<!\\)\$\{\s*(?P<resolver>oc\.(?:select|dict\.keys|dict\.values):\s*)?"
    r"(?P<dots>\.*)(?P<key>[\w-]+(?:\.[\w-]+|\[\w+\])*)(?=\s*[},]|\.\$)"
)
_ENTRY = re.compile(r"(parts\.\d+\.)?(?:(algorithm|problem)s\.\d+\.)?")
_CHOICE = re.compile(r"\$\{hydra[:.]runtime\.choices\.(algorithm|problem)\}")
_OF_THE_COMMAND = re.compile(r"(?<!\\)\$\{\s*(now(?=:)|hydra(?=[:.]))[:.]")


@dataclass(frozen=True)
class Facts:
    """What ${hydra:...} and ${now:...} can tell. They stay the same throughout a command."""

    hydra: Values
    now: datetime = field(default_factory=datetime.now)


def referenced_in(text: str) -> set[str]:
    """The keys that this text refers to by their full names."""
    return {_dotted(match["key"]) for match in _REFERENCE.finditer(text) if not match["dots"]}


def references_written(value: Any) -> int:
    """Count the ${...} that a nested value spells out."""
    return sum(str(leaf).count("${") for _, leaf in find(value, str | Deferred))


def _dotted(key: str) -> str:
    return re.sub(r"\[(\w+)\]", r".\1", key)


class Deferred:
    """A value that needs a cell, or that is an error unless something overrides it."""

    def __init__(self, text: str, place: Place, interpolator: "Interpolator") -> None:
        self.text, self.place, self.key = text, place, _key_of(place)
        self._interpolator = interpolator
        self._is_underway = False
        # OmegaConf takes longer than all else in a cell. Both are by the answers so far.
        self._next_key: dict[tuple[Any, ...], str] = {}
        self._results: dict[tuple[Any, ...], Any] = {}

    def __str__(self) -> str:
        return re.sub(r"\$\{delab\.(cell:\.?)?", "${", self.text)

    def is_just(self, key: str) -> bool:
        return self.text == f"${{delab.cell:{key}}}"

    def resolved(self, lookup: Lookup) -> Any:
        if self._is_underway:
            raise InputError(f"{self.key}={self} refers to itself.")

        def counted(key: str) -> Any:
            count_reference(key, value := lookup(key))
            return value

        self._is_underway = True
        try:
            with limited_expansion(self.text.count("${")):
                return self._remembered(counted)
        finally:
            self._is_underway = False

    def _remembered(self, lookup: Lookup) -> Any:
        answers: tuple[Any, ...] = ()
        while answers in self._next_key:
            answers += (_token(lookup(self._next_key[answers])),)
        if answers in self._results:
            return self._results[answers]
        answers = ()

        def noting(key: str) -> Any:
            nonlocal answers
            self._next_key[answers] = key
            answers += (_token(value := lookup(key)),)
            return value

        result = self._interpolator.evaluate(self, noting)
        self._results[answers] = result
        return result


def _token(value: Any) -> Any:
    return repr(value) if isinstance(value, str | int | float | None) else object()


def standing_alone(value: Any, key: str) -> Any:
    """A value that is needed before there is a config, and so can refer to none of it."""
    return settled(Interpolator({}, Facts({})).read(value, key), lambda _: ABSENT)


def settled(value: Any, lookup: Lookup) -> Any:
    """The very same object if nothing in it is deferred."""
    for place, deferred in list(find(value, Deferred)):
        value = replaced(value, place, deferred.resolved(lookup))
    return value


class Interpolator:
    """`overridden` are the keys of cells that the command line sets, and `config` does not show."""

    def __init__(self, config: Values, facts: Facts, overridden: Iterable[str] = ()) -> None:
        self.facts, self._overridden = facts, overridden
        self.referenced: set[str] = set()
        self._config = self._anchored(config, ())

    def config(self) -> Values:
        with limited_expansion(references_written(self._config)):
            return self._read(self._config, ())

    def read(self, value: Any, key: str, is_entry: bool = False) -> Any:
        """A value from outside the config, as if it stood under this key."""
        place = tuple(key.split("."))
        with limited_expansion(references_written(value)):
            return self._read(self._anchored(value, place, is_entry), place)

    def _anchored(self, value: Any, place: Place, is_entry: bool = False) -> Any:
        """With references that mean the same wherever they stand."""

        def anchor(leaf: Any, place: Place) -> Any:
            if not isinstance(leaf, str) or "${" not in leaf:
                return leaf
            leaf = _REFERENCE.sub(partial(self._reference, place, is_entry), leaf)
            leaf = _CHOICE.sub(r"${delab.cell:\1.choice}", leaf)
            return _OF_THE_COMMAND.sub(r"${delab.\1:", leaf)

        return mapped(value, anchor, place)

    def _reference(self, place: Place, is_entry: bool, match: re.Match[str]) -> str:
        resolver, levels, key = match["resolver"] or "", len(match["dots"]), _dotted(match["key"])
        if levels > len(place):
            return match[0]
        within = ""
        if levels:
            key = dotted((*place[:-levels], key))
            entry = _ENTRY.match(key)
            if entry and entry[0] and dotted(place).startswith(entry[0]):
                own = ".".join(filter(None, [entry[2], key.removeprefix(entry[0])]))
                within, key = (".", own) if is_of_cells(own) else ("", key)
            elif is_entry and key.startswith(f"{place[0]}."):
                within = "."
        self.referenced.add(key)
        if is_of_cells(key) and not resolver.startswith("oc.dict"):
            return f"${{delab.cell:{within}{key}"
        return f"${{{resolver}{key}"

    def _read(self, value: Any, place: Place) -> Any:
        def read_leaf(leaf: Any, place: Place) -> Any:
            if not isinstance(leaf, str) or not ("${" in leaf or leaf == MISSING):
                return unsealed(leaf)
            deferred = Deferred(leaf, place, self)
            try:
                result = self.evaluate(deferred, _no_cell, resolve=False)
            except InputError:
                return deferred
            if not OmegaConf.is_config(result):
                return result
            if len(place) > 100:  # it holds itself, which resolving it will say
                raise InputError(f"{deferred.key.partition('.')[0]} refers to itself.")
            return self._read(OmegaConf.to_container(result), place)

        return mapped(value, read_leaf, place)

    def evaluate(self, value: Deferred, lookup: Lookup, resolve: bool = True) -> Any:
        if value.text == MISSING:
            raise _mandatory(value.key)
        evaluation = _Evaluation(self.facts, lookup)
        outer = _current.set(evaluation)
        try:
            result = self._dereferenced(value)
            if resolve and OmegaConf.is_config(result):
                result = OmegaConf.to_container(result, resolve=True, throw_on_missing=True)
            return unsealed(result)
        except (errors.OmegaConfBaseException, RecursionError) as error:
            if evaluation.error:  # which OmegaConf has wrapped
                raise evaluation.error from None
            reason = explained(error, self._config)
            shown = redact(str(value))
            raise InputError(f"{value.key}={shown:.200} cannot be composed: {reason}.") from None
        finally:
            _current.reset(outer)

    @cached_property
    def _scope(self) -> DictConfig:
        config = self._config
        for key in self._overridden:  # for a resolver that looks into the config by itself
            with suppress(InputError):
                config = updated(config, key, f"${{delab.cell:{key}}}")
        return OmegaConf.create(mapped(config, _for_omegaconf), flags={"allow_objects": True})

    def _dereferenced(self, value: Deferred) -> Any:
        parent: Any = self._scope
        for step in value.place[:-1]:  # as near to its place as the config goes
            with suppress(errors.OmegaConfBaseException, LookupError):
                child = parent._get_node(step)
                parent = (
                    child
                    if OmegaConf.is_config(child) and not child._is_interpolation()
                    else parent
                )
        node: Any = AnyNode(value.text, key=value.place[-1], parent=parent)._dereference_node()
        return node if OmegaConf.is_config(node) else node._value()


def _for_omegaconf(leaf: Any, _: Place) -> Any:
    return leaf if isinstance(leaf, str | int | float | Sealed | None) else Sealed(leaf)


def _key_of(place: Place) -> str:
    """The key by which the command line sets this place."""
    key = dotted(place)
    entry = _ENTRY.match(key)
    if not entry or key.removeprefix(entry[0]) in ("", "name"):
        return key
    key = ".".join(filter(None, [entry[2], key.removeprefix(entry[0])]))
    inner = key.removeprefix("problem.")
    return inner if is_of_cells(inner) and inner not in SIDES else key


def _mandatory(key: str) -> InputError:
    return InputError(f"{key} is mandatory (???), and has no value. Give one: {key}=VALUE.")


def explained(error: Exception, config: Values | None = None) -> str:
    """OmegaConf's complaint, in the user's terms."""
    message = str(error).partition("\n")[0]
    named = re.search(r"'([^']*)'", message)
    if isinstance(error, errors.InterpolationKeyError) and named:
        meant = nearest(named[1], map(str, config or ()))
        return f"there is no key {named[1]!r}" + (f" (there is {meant!r})" if meant else "")
    if isinstance(error, errors.InterpolationToMissingValueError | errors.MissingMandatoryValue):
        key = message.rpartition(": ")[2]
        return f"{key} is mandatory (???), and has no value. Give one: {key}=VALUE"
    if isinstance(error, errors.GrammarParseError):
        return "a ${...} in it is malformed. Write \\${ for those very characters"
    if isinstance(error, errors.UnsupportedInterpolationType):
        return f"there is no resolver {message.split()[-1]!r}; there are oc.env, now and hydra"
    if isinstance(error, RecursionError) or "recursi" in message.lower() or "parent" in message:
        return "it refers to itself"
    if "Environment variable" in message and named:
        return f"the environment variable {named[1]} is not set"
    return redact(message.rpartition("while resolving interpolation: ")[2]).rstrip(".")


# OmegaConf's resolvers are global, so they learn from here which evaluation they serve.


@dataclass
class _Evaluation:
    facts: Facts
    lookup: Lookup
    error: InputError | None = None


_current: ContextVar[_Evaluation] = ContextVar("evaluation")


def _no_cell(key: str) -> Any:
    raise InputError(f"{key} needs a cell.")


def _cell(key: str, default: Any = ABSENT) -> Any:
    evaluation = _current.get()
    try:
        value = evaluation.lookup(key)
    except InputError as error:
        evaluation.error = error
        raise
    if value is ABSENT and default is ABSENT:
        raise ValueError(f"there is no key {key.lstrip('.')!r}")
    return default if value is ABSENT else value


def _hydra(key: str) -> Any:
    if HydraConfig.initialized():  # the user's own app
        return OmegaConf.select(HydraConfig.get(), key, throw_on_missing=True)  # type: ignore[arg-type]
    known = _current.get().facts.hydra | {"runtime.cwd": os.getcwd()}
    if key not in known:
        raise ValueError(
            f"delab starts no Hydra jobs, so it has no {key}. It has {', '.join(sorted(known))}"
        )
    return known[key]


def _now(pattern: str) -> str:
    return _current.get().facts.now.strftime(pattern)


if not OmegaConf.has_resolver("now"):
    setup_globals()
_register: Any = OmegaConf.register_resolver  # since OmegaConf 2.4; before, that is an older kind
if "replace" not in inspect.signature(_register).parameters:
    _register = OmegaConf.register_new_resolver
for _name, _resolver in {"cell": _cell, "hydra": _hydra, "now": _now}.items():
    _register(f"delab.{_name}", _resolver, replace=True)
