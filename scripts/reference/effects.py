"""Find the fields and the arrays that a kernel reads and writes, by following its source.

Both branches of an `if` count, so the result is all that a kernel may touch. Asking for an array's
length, or taking a view of it, reads nothing.
"""

import ast
import inspect
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, get_type_hints

from de_core.jit import Kernel, lanes
from de_core.jit.types import StructType, numba_type, struct_type
from de_core.operators.random import Random
from scripts.reference import source

_METHODS_THAT_WRITE = ("fill", "sort")


@dataclass
class Effects:
    """What a kernel reads and writes, named from its arguments, such as `s.settings.repair`."""

    reads: set[str] = field(default_factory=set)
    writes: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Place:
    """Memory that the kernel's caller can see: a struct, an array, a part of one, or a number."""

    name: str
    struct: StructType | None
    axes: int

    @classmethod
    def of_type(cls, name: str, kind: Any) -> "_Place":
        return cls(name, kind if isinstance(kind, StructType) else None, getattr(kind, "ndim", 0))

    @property
    def is_number(self) -> bool:
        return not self.struct and not self.axes

    def attribute(self, name: str) -> "_Place":
        """Return a field of this struct. The fields of a generator go by the generator's name."""
        assert self.struct
        full_name = self.name if self.struct == struct_type(Random) else f"{self.name}.{name}"
        return self.of_type(full_name, self.struct.slots[name][1])

    def item(self, index: ast.expr) -> "_Place":
        """Return the part of this array at an index. Each slice in the index keeps its axis."""
        indices = index.elts if isinstance(index, ast.Tuple) else [index]
        return replace(self, axes=self.axes - sum(not isinstance(i, ast.Slice) for i in indices))


def effects_of(kernel: Any) -> Effects:
    """Return what a kernel reads and writes, itself or through the kernels that it calls."""
    hints = get_type_hints(inspect.unwrap(kernel), include_extras=True)
    places = [_Place.of_type(name, numba_type(hint)) for name, hint in hints.items()]
    effects = Effects()
    _Call(
        kernel, {place.name: {place} for place in places if not place.is_number}, effects
    ).follow()
    return effects


class _Call:
    """One call of a kernel, with the places that each of its local names may stand for."""

    def __init__(self, kernel: Any, arguments: dict[str, set[_Place]], effects: Effects) -> None:
        self._kernel = kernel
        self._names = defaultdict(set, arguments)
        self._effects = effects
        self._returned: set[_Place] = set()

    def follow(self) -> set[_Place]:
        """Add the call's effects, and return the places that its result may be a view of."""
        for statement in source.definition(self._kernel).body:
            self._visit(statement)
        return self._returned

    def _visit(self, node: ast.AST) -> None:
        """Note the effects of a statement, or of an expression whose contents are used."""
        match node:
            case ast.Assign(targets, value):
                self._assign(targets, value)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign([target], value)
            case ast.AugAssign(target, _, value):
                self._visit(value)
                self._visit(target)
                self._write(self._places(target))
            case ast.Return(ast.expr() as value):
                self._returned |= self._views(value)
            case ast.expr():
                self._read(self._places(node))
            case _:
                self._visit_children(node)

    def _visit_children(self, node: ast.AST) -> None:
        for child in ast.iter_child_nodes(node):
            self._visit(child)

    def _assign(self, targets: list[ast.expr], value: ast.expr) -> None:
        match targets, value:
            case [ast.Tuple(parts)], ast.Tuple(values):
                for part, its_value in zip(parts, values, strict=True):
                    self._assign([part], its_value)
            case _:
                views = self._views(value)
                for target in targets:
                    self._store(target, views)

    def _store(self, target: ast.expr, views: set[_Place]) -> None:
        match target:
            case ast.Name(name):
                self._names[name] |= views
            case ast.Tuple(parts):
                for part in parts:
                    self._store(part, views)
            case _:  # into a field or an array, which copies the contents
                self._read(views)
                self._write(self._places(target))

    def _views(self, node: ast.expr) -> set[_Place]:
        """Return the structs and arrays that an expression stands for. A number is read at once."""
        places = self._places(node)
        self._read(place for place in places if place.is_number)
        return {place for place in places if not place.is_number}

    def _places(self, node: ast.expr) -> set[_Place]:
        """Return the places that an expression stands for, and note the effects of finding them."""
        match node:
            case ast.Name(name):
                return self._names[name]
            case ast.Attribute(owner, name):
                return {place.attribute(name) for place in self._places(owner) if place.struct}
            case ast.Subscript(array, index):
                self._visit(index)
                return {place.item(index) for place in self._places(array)}
            case ast.IfExp(condition, first, second):
                self._visit(condition)
                return self._places(first) | self._places(second)
            case ast.Call():
                return self._call(node)
        self._visit_children(node)
        return set()

    def _call(self, node: ast.Call) -> set[_Place]:
        function = self._global(node.func)
        if isinstance(function, Kernel):
            keywords = {str(keyword.arg): self._views(keyword.value) for keyword in node.keywords}
            bound = inspect.signature(function).bind(*map(self._views, node.args), **keywords)
            arguments = {name: set(places) for name, places in bound.arguments.items()}
            return _Call(function, arguments, self._effects).follow()
        if function is lanes.blocks:
            return self._views(node.args[0])
        match node.func:
            case ast.Name("len"):
                self._views(node.args[0])
                return set()
            case ast.Attribute(array, method):
                self._visit(array)
                if method in _METHODS_THAT_WRITE:
                    self._write(self._places(array))
        self._visit_children(node)  # any other function only reads its arguments
        return set()

    def _global(self, node: ast.expr) -> Any:
        """Return what a name such as `rank` or `population.rank` is in the kernel's module."""
        match node:
            case ast.Name(name):
                return inspect.unwrap(self._kernel).__globals__.get(name)
            case ast.Attribute(owner, name):
                return getattr(self._global(owner), name, None)
        return None

    def _read(self, places: Iterable[_Place]) -> None:
        self._effects.reads.update(place.name for place in places)

    def _write(self, places: Iterable[_Place]) -> None:
        self._effects.writes.update(place.name for place in places)
