"""Filling in ${...} with OmegaConf.

A study has many cells where Hydra has one job. So a reference such as ${problem.dim} is rewritten
to ${delab.cell:problem.dim}, which asks the cell. A value that holds such a reference stays
`Deferred` until there is a cell to ask.
"""

import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NoReturn

from omegaconf import MISSING, AnyNode, DictConfig, OmegaConf, errors

from de_core.errors import InputError
from experiments.planning.config.error_messages import explain_mandatory, explain_omegaconf_error
from experiments.planning.config.merging import set_key
from experiments.planning.config.reference_limits import count_reference, limit_expansion
from experiments.planning.config.resolvers import CommandInfo, ResolverContext, resolving_with
from experiments.planning.deferred import Deferred, Lookup, resolve
from experiments.planning.keys import ENTRY_KINDS, is_cell_key
from experiments.planning.nested import KeyPath, dotted_key, find_all, map_leaves, unseal
from experiments.planning.values import ABSENT, Sealed, Values
from tracking.credentials import redact

# The start of a reference to a key, up to the key's end: ${a.b}, ${..b} or ${oc.select:a.b,1}.
_REFERENCE = re.compile(
    r"(?<!\\)\$\{\s*(?P<resolver>oc\.(?:select|dict\.keys|dict\.values):\s*)?"
    r"(?P<dots>\.*)(?P<key>[\w-]+(?:\.[\w-]+|\[\w+\])*)(?=\s*[},]|\.\$)"
)
# The start of a key within a part or a listed entry, such as parts.0.problems.2.
_ENTRY_PREFIX = re.compile(r"(?:parts\.\d+\.)?(?:(?P<kind>algorithm|problem)s\.\d+\.)?")
_ENTRY_CHOICE = re.compile(r"\$\{hydra[:.]runtime\.choices\.(algorithm|problem)\}")
_NOW_OR_HYDRA = re.compile(r"(?<!\\)\$\{\s*(now(?=:)|hydra(?=[:.]))[:.]")

_MAX_PATH_LENGTH = 100  # only a mapping or a list that holds itself is nested so deep

_Answers = tuple[Hashable, ...]  # what a cell has answered to a value's lookups, in their order


def keys_referenced_in(text: str) -> set[str]:
    """Return the keys that a text refers to by their full names."""
    matches = _REFERENCE.finditer(text)
    return {indices_as_dots(match["key"]) for match in matches if not match["dots"]}


def count_written_references(value: Any) -> int:
    """Count the ${...} that a nested value spells out."""
    return sum(str(leaf).count("${") for _, leaf in find_all(value, str | Deferred))


def indices_as_dots(key: str) -> str:
    """Return a key such as problems[0].dim in the form problems.0.dim."""
    return re.sub(r"\[(\w+)\]", r".\1", key)


def resolve_without_config(value: Any, key: str) -> Any:
    """Resolve a value that is needed before there is a config, and so can refer to none of it."""
    interpolator = Interpolator({}, CommandInfo({}))
    return resolve(interpolator.interpolate(value, key), lambda _: ABSENT)


class DeferredText(Deferred):
    """A text with ${...}, or a ???, that could not be resolved without a cell.

    OmegaConf takes longer than all other work on a cell, so results are cached by the answers that
    a cell gives. Which key is looked up next may depend on the answers so far.
    """

    def __init__(self, text: str, path: KeyPath, interpolator: "Interpolator") -> None:
        self.text = text  # with its references rewritten
        self.path = path
        self.key = _override_key(path)
        self._interpolator = interpolator
        self._is_resolving = False
        self._next_key: dict[_Answers, str] = {}
        self._results: dict[_Answers, Any] = {}

    def __str__(self) -> str:
        return re.sub(r"\$\{delab\.(cell:\.?)?", "${", self.text)

    def is_reference_to(self, key: str) -> bool:
        return self.text == _cell_reference(key)

    def referenced_keys(self) -> set[str]:
        return keys_referenced_in(str(self))

    def resolve(self, lookup: Lookup) -> Any:
        if self._is_resolving:
            raise InputError(f"{self.key}={self} refers to itself.")

        def counting_lookup(key: str) -> Any:
            value = lookup(key)
            count_reference(key, value)
            return value

        self._is_resolving = True
        try:
            with limit_expansion(self.text.count("${")):
                answers = self._repeat_known_lookups(counting_lookup)
                if answers in self._results:
                    return self._results[answers]
                return self._evaluate_and_cache(counting_lookup)
        finally:
            self._is_resolving = False

    def _repeat_known_lookups(self, lookup: Lookup) -> _Answers:
        """Ask a cell what earlier cells were asked, as long as it answers as one of them did."""
        answers: _Answers = ()
        while answers in self._next_key:
            answers += (_cache_key(lookup(self._next_key[answers])),)
        return answers

    def _evaluate_and_cache(self, lookup: Lookup) -> Any:
        answers: _Answers = ()

        def recording_lookup(key: str) -> Any:
            nonlocal answers
            self._next_key[answers] = key
            value = lookup(key)
            answers += (_cache_key(value),)
            return value

        result = self._interpolator.evaluate(self, recording_lookup)
        self._results[answers] = result
        return result


class Interpolator:
    """The ${...} of one config: each is filled in at once if it can be, and else deferred.

    `overridden_keys` are the keys of cells that the command line sets, and `config` does not show.
    """

    def __init__(
        self, config: Values, command: CommandInfo, overridden_keys: Iterable[str] = ()
    ) -> None:
        self.referenced_keys: set[str] = set()  # by the config and by all values seen so far
        self._command = command
        self._overridden_keys = overridden_keys
        self._config = self._rewrite_references(config, ())

    def interpolate_config(self) -> Values:
        """Return the config, with each ${...} filled in or deferred."""
        with limit_expansion(count_written_references(self._config)):
            return self._fill_in(self._config, ())

    def interpolate(self, value: Any, key: str, is_entry: bool = False) -> Any:
        """Fill in or defer each ${...} of a value from elsewhere, as if it stood under `key`.

        `is_entry` says that the value is the config file of one algorithm or problem.
        """
        path = tuple(key.split("."))
        with limit_expansion(count_written_references(value)):
            return self._fill_in(self._rewrite_references(value, path, is_entry), path)

    def evaluate(self, value: DeferredText, lookup: Lookup, resolve_nested: bool = True) -> Any:
        """Have OmegaConf resolve a text, or raise InputError.

        Without `resolve_nested`, a mapping or a list is returned as OmegaConf's, still unresolved.
        """
        if value.text == MISSING:
            raise InputError(f"{explain_mandatory(value.key)}.")
        context = ResolverContext(self._command, lookup)
        try:
            with resolving_with(context):
                result = self._dereference(value)
                if resolve_nested and OmegaConf.is_config(result):
                    result = OmegaConf.to_container(result, resolve=True, throw_on_missing=True)
                return unseal(result)
        except (errors.OmegaConfBaseException, RecursionError) as error:
            if context.lookup_error:
                raise context.lookup_error from None
            reason = explain_omegaconf_error(error, self._config)
            written = redact(str(value))
            raise InputError(f"{value.key}={written:.200} cannot be composed: {reason}.") from None

    def _rewrite_references(self, value: Any, path: KeyPath, is_entry: bool = False) -> Any:
        """Return a nested value whose references mean the same wherever they stand."""

        def rewrite_leaf(leaf: Any, leaf_path: KeyPath) -> Any:
            if not isinstance(leaf, str) or "${" not in leaf:
                return leaf
            leaf = _REFERENCE.sub(partial(self._rewrite_reference, leaf_path, is_entry), leaf)
            leaf = _ENTRY_CHOICE.sub(r"${delab.cell:\1.choice}", leaf)
            return _NOW_OR_HYDRA.sub(r"${delab.\1:", leaf)

        return map_leaves(value, rewrite_leaf, path)

    def _rewrite_reference(self, path: KeyPath, is_entry: bool, match: re.Match[str]) -> str:
        """Make one reference absolute, and have it ask the cell if its key is a cell's."""
        resolver = match["resolver"] or ""
        levels_up = len(match["dots"])
        key = indices_as_dots(match["key"])
        if levels_up > len(path):
            return match[0]  # for OmegaConf to refuse
        is_within_entry = False
        if levels_up:
            key = dotted_key((*path[:-levels_up], key))
            prefix, cell_key = _split_entry_prefix(key)
            if prefix and dotted_key(path).startswith(prefix):
                if is_cell_key(cell_key):
                    key = cell_key
                    is_within_entry = True
            elif is_entry and key.startswith(f"{path[0]}."):
                is_within_entry = True
        self.referenced_keys.add(key)
        if is_cell_key(key) and not resolver.startswith("oc.dict"):
            return f"${{delab.cell:{'.' if is_within_entry else ''}{key}"
        return f"${{{resolver}{key}"

    def _fill_in(self, value: Any, path: KeyPath) -> Any:
        """Resolve the rewritten references that need no cell, and defer the other texts."""
        return map_leaves(value, self._fill_in_leaf, path)

    def _fill_in_leaf(self, leaf: Any, path: KeyPath) -> Any:
        needs_resolving = isinstance(leaf, str) and ("${" in leaf or leaf == MISSING)
        if not needs_resolving:
            return unseal(leaf)
        deferred = DeferredText(leaf, path, self)
        try:
            result = self.evaluate(deferred, _refuse_lookup, resolve_nested=False)
        except InputError:  # it needs a cell, or is an error that an override may still remove
            return deferred
        if not OmegaConf.is_config(result):
            return result
        if len(path) > _MAX_PATH_LENGTH:
            raise InputError(f"{deferred.key.partition('.')[0]} refers to itself.")
        return self._fill_in(OmegaConf.to_container(result), path)

    @cached_property
    def _root(self) -> DictConfig:
        """The config as OmegaConf's object, within which references are followed."""
        config = self._config
        for key in self._overridden_keys:  # for a resolver that looks into the config by itself
            with suppress(InputError):
                config = set_key(config, key, _cell_reference(key))
        return OmegaConf.create(map_leaves(config, _seal_object), flags={"allow_objects": True})

    def _dereference(self, value: DeferredText) -> Any:
        """Resolve a text as a node that stands as near to its own path as the config goes."""
        parent: Any = self._root
        for step in value.path[:-1]:
            with suppress(errors.OmegaConfBaseException, LookupError):
                child = parent._get_node(step)
                if OmegaConf.is_config(child) and not child._is_interpolation():
                    parent = child
        node: Any = AnyNode(value.text, key=value.path[-1], parent=parent)._dereference_node()
        return node if OmegaConf.is_config(node) else node._value()


def _cell_reference(key: str) -> str:
    return f"${{delab.cell:{key}}}"


def _cache_key(value: object) -> Hashable:
    """Return a key that equal scalars of one type share. Any other value gets a unique one."""
    return repr(value) if isinstance(value, str | int | float | None) else object()


def _refuse_lookup(key: str) -> NoReturn:
    raise InputError(f"{key} needs a cell.")


def _seal_object(leaf: Any, _: KeyPath) -> Any:
    """Seal a leaf that is not a scalar, so that OmegaConf does not convert or copy it."""
    return leaf if isinstance(leaf, str | int | float | Sealed | None) else Sealed(leaf)


def _split_entry_prefix(key: str) -> tuple[str, str]:
    """Return the prefix that puts a key within a part or an entry, and the key as a cell has it.

    For parts.0.problems.2.dim these are "parts.0.problems.2." and "problem.dim".
    """
    match = _ENTRY_PREFIX.match(key)
    assert match, "the pattern also matches an empty prefix"
    prefix = match[0]
    return prefix, ".".join(filter(None, [match["kind"], key.removeprefix(prefix)]))


def _override_key(path: KeyPath) -> str:
    """Return the key by which the command line sets the value at this path."""
    key = dotted_key(path)
    prefix, cell_key = _split_entry_prefix(key)
    if key.removeprefix(prefix) in ("", "name"):
        return key
    # A problem's entry may hold a budget or settings, which are overridden at the top level.
    inner_key = cell_key.removeprefix("problem.")
    return inner_key if is_cell_key(inner_key) and inner_key not in ENTRY_KINDS else cell_key
