"""Records of plain arrays and numbers that kernels reach through one pointer.

Numba passes a tuple of arrays field by field, and gives each tuple type its own copy of every
function. A pointer costs nothing to pass, and a kernel compiled for a class also serves its
subclasses: the loop and each operator compile once, whatever the algorithm and the problem.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    unbox,
)
from numba.np.arrayobj import populate_array

from de_core.jit.types import AddressType, StructType, code, struct_type

_WORD = ir.IntType(64)


class Struct:
    """Annotate a subclass with its fields; Python and kernels then read and write the same ones.

    Fields are numbers, arrays, structs, dataclasses of numbers, or kernels. Numbers start at 0,
    and None is NaN. Kernels may assign to numbers and write into arrays. It pickles as its fields.
    """

    def __init__(self, **fields: Any) -> None:
        self._allocate(type(self), fields)

    def _allocate(self, layout: type, fields: dict[str, Any]) -> None:
        kind = struct_type(layout)
        words = np.zeros(max(kind.words, 1), np.int64)
        vars(self).update(_numba_type_=kind, _slots=_slots(layout), _address=words.ctypes.data)
        vars(self).update(_words=words.data, _floats=words.view(np.float64).data, _held={})
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._slots:
            raise AttributeError(f"{type(self).__name__} declares no field {name!r}")
        at, holds, axes = self._slots[name]
        if axes:
            vars(self)[name] = array = np.ascontiguousarray(value, holds)
            self._words[at] = array.ctypes.data
            for axis in range(axes):
                self._words[at + 1 + axis] = array.shape[axis]
        elif holds is float:
            self._floats[at] = np.nan if value is None else float(value)
        elif holds is int:
            self._words[at] = code(value) if isinstance(value, str) else int(value)
        elif holds is AddressType:
            vars(self)[name], self._words[at] = value, value.address
        else:
            self._held[name] = value if isinstance(value, Struct) else _pack(value)
            vars(self)[name], self._words[at] = value, self._held[name]._address

    def __getattr__(self, name: str) -> Any:
        """Numbers live in the memory that kernels write; all else is an ordinary attribute."""
        if name.startswith("_") or name not in self._slots:
            raise AttributeError(name)
        at, holds, axes = self._slots[name]
        if axes or holds not in (float, int):
            raise AttributeError(f"{type(self).__name__}.{name} was never set")
        return self._floats[at] if holds is float else self._words[at]

    def __getstate__(self) -> dict[str, Any]:
        return {n: getattr(self, n) for n in self._slots if hasattr(self, n)}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self._allocate(type(self), fields)


@cache
def _slots(layout: type) -> dict[str, tuple[int, type, int]]:
    """Each field's place, what it holds, and its number of axes. Numba's types compare slowly."""
    found = {}
    for name, (at, kind) in struct_type(layout).slots.items():
        if kind is None:
            raise TypeError(f"{layout.__name__}.{name} has a type that kernels cannot use")
        element = getattr(kind, "dtype", kind)
        whole = isinstance(element, (types.Integer, types.Boolean))
        holds = (
            type(kind) if isinstance(kind, (AddressType, StructType)) else int if whole else float
        )
        found[name] = at, holds, getattr(kind, "ndim", 0)
        if issubclass(layout, Struct) and isinstance(kind, (types.Number, types.Boolean)):
            setattr(layout, name, _reader(at, holds))
    return found


def _reader(at: int, holds: type) -> property:
    """Several times as fast as `__getattr__`, and Python reads these at every batch."""
    if holds is float:
        return property(lambda struct: struct._floats[at])
    return property(lambda struct: struct._words[at])


def _pack(record: Any) -> Struct:
    packed = Struct.__new__(Struct)
    packed._allocate(type(record), vars(record))
    return packed


@unbox(StructType)
def _unbox(kind: StructType, struct: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@lower_cast(StructType, StructType)
def _upcast(context: Any, builder: Any, source: Any, target: Any, pointer: Any) -> Any:
    return pointer


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> types.Type | None:
        return struct.slots[name][1] if name in struct.slots else None


def _slot(builder: Any, pointer: Any, at: int, held: ir.Type) -> Any:
    return builder.bitcast(builder.gep(pointer, [_WORD(at)]), held.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, pointer: Any, name: str) -> Any:
    at, kind = struct.slots[name]
    if isinstance(kind, (types.Number, types.Boolean)):
        slot = _slot(builder, pointer, at, context.get_data_type(kind))
        return context.unpack_value(builder, kind, slot)

    def constant(at: int, held: ir.Type) -> Any:
        # Kernels cannot rebind these, and saying so lets LLVM hoist the loads out of loops.
        value = builder.load(_slot(builder, pointer, at, held))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        return constant(at, context.get_value_type(kind))
    element = context.get_data_type(kind.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    shape = [constant(at + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [size] if kind.ndim == 1 else [builder.mul(shape[1], size), size]
    array = context.make_array(kind)(context, builder)
    populate_array(array, constant(at, element.as_pointer()), shape, strides, size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    at, kind = signature.args[0].slots[name]
    if not isinstance(kind, (types.Number, types.Boolean)):
        raise TypeError(f"a kernel may assign only to numbers; write into {name} in place")
    value = context.cast(builder, args[1], signature.args[1], kind)
    slot = _slot(builder, args[0], at, context.get_data_type(kind))
    context.pack_value(builder, kind, value, slot)


def _jump(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    convention, returns, structs = context.call_conv, signature.return_type, signature.args[1:]
    prototype = convention.get_function_type(returns, structs)
    callee = builder.bitcast(args[0], prototype.as_pointer())
    status, value = convention.call_function(builder, callee, returns, structs, args[1:])
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


@intrinsic
def call(typing: Any, function: AddressType, struct: StructType) -> Any:
    """Call the kernel that a struct's field holds. Its exceptions pass through."""
    return function.returns(function, struct), _jump


@intrinsic
def call_with(typing: Any, function: AddressType, first: StructType, second: StructType) -> Any:
    """`call`, for a kernel that takes two structs."""
    return function.returns(function, first, second), _jump
