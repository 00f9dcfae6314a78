"""The annotations that kernels and structs may use, and the Numba type of each."""

import zlib
from collections import abc
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typeconv import Conversion
from numba.extending import models, register_model
from numpy.typing import NDArray

WIDTH = 8  # the same on every CPU, so that results are too


class VectorType(types.Type):
    """WIDTH numbers or truth values in one SIMD register."""

    def __init__(self, name: str, element: types.Type) -> None:
        self.element = element
        super().__init__(name)

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        kinds = types.Boolean if self.element == types.boolean else (types.Integer, types.Float)
        return Conversion.safe if isinstance(other, kinds) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self.can_convert_from(context, other) else None


class StructType(types.Type):
    """A pointer to named fields. A subclass's fields come after its parent's."""

    def __init__(self, lineage: tuple[str, ...], fields: tuple[tuple[str, Any], ...]) -> None:
        self.lineage, self.fields = lineage, fields
        self.slots: dict[str, tuple[int, types.Type]] = {}
        self.words = 0
        for name, kind in fields:
            self.slots[name] = self.words, kind
            self.words += 1 + getattr(kind, "ndim", 0)  # an array is its address, then its shape
        super().__init__(lineage[0])

    @property
    def key(self) -> Any:
        return self.lineage, self.fields

    def can_convert_to(self, context: Any, other: types.Type) -> Conversion | None:
        inherits = isinstance(other, StructType) and other.name in self.lineage
        return Conversion.safe if inherits else None


class AddressType(types.Type):
    """The address of a kernel that takes structs."""

    def __init__(self, returns: types.Type) -> None:
        self.returns = returns
        super().__init__(f"address[{returns}]")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


@register_model(StructType)
@register_model(AddressType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


LANES = VectorType("lanes", types.float64)
MASK = VectorType("mask", types.boolean)
BLOCK = types.Array(LANES, 1, "C", aligned=False)

Lanes = Annotated[Any, LANES]
Mask = Annotated[Any, MASK]
Block = Annotated[Any, BLOCK]  # an array of Lanes; from Python, its shape is (n, WIDTH)
Choice = Annotated[Any, types.int64]  # a setting such as "rand/1", which kernels see as its `code`
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]

_SCALARS = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    None: types.none,
    NoneType: types.none,
}


def code(choice: str) -> Any:
    """The integer that stands for a named choice, such as "rand/1", inside kernels."""
    return zlib.crc32(choice.encode())


def numba_type(hint: Any) -> types.Type | None:
    """The Numba type that an annotation stands for, or None where it has to be inferred."""
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return args[1] if isinstance(args[1], types.Type) else numba_type(args[0])
    if origin is Literal:
        return types.int64
    if origin in (Union, UnionType):
        return numba_type(args[0])
    if origin is abc.Callable:
        return AddressType(numba_type(args[1]))
    if origin is tuple:
        parts = [numba_type(arg) for arg in args]
        return None if None in parts else types.Tuple(parts)
    if hint in _SCALARS:
        return _SCALARS[hint]
    return struct_type(hint) if isinstance(hint, type) and hint is not Any else None


@cache
def struct_type(cls: type) -> StructType:
    hints = get_type_hints(cls, include_extras=True)
    fields = tuple((name, numba_type(hint)) for name, hint in hints.items())
    return StructType(tuple(f"{c.__module__}.{c.__qualname__}" for c in cls.__mro__), fields)
