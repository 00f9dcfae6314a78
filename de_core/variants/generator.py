"""A NumPy generator that a struct can hold, so that a user's function draws as in NumPy."""

import ctypes
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from de_core.jit import Struct

GENERATOR = numba.typeof(np.random.default_rng(0))
_ADDRESSES = ("state", "next_uint64", "next_uint32", "next_double")


class BitGenerator(Struct):
    """The addresses of a NumPy bit generator's state, and of the functions that advance it."""

    state: int
    next_uint64: int
    next_uint32: int
    next_double: int

    def __init__(self, bits: np.random.BitGenerator) -> None:
        pointers = {name: getattr(bits.ctypes, name) for name in _ADDRESSES}
        super().__init__(**{n: ctypes.cast(p, ctypes.c_void_p).value for n, p in pointers.items()})
        vars(self)["_bits"] = bits  # which owns the state

    def __reduce__(self) -> tuple[Any, ...]:
        return BitGenerator, (self._bits,)


@intrinsic
def generator_of(typing: Any, bits: Any) -> Any:
    """Return the `np.random.Generator` that draws from a `BitGenerator`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        generator = cgutils.create_struct_proxy(GENERATOR)(context, builder)
        inner_type = context.data_model_manager[GENERATOR].get_member_fe_type("bit_generator")
        inner = cgutils.create_struct_proxy(inner_type)(context, builder)
        for name in _ADDRESSES:
            load = context.get_getattr(bits, name)
            address = load(context, builder, bits, args[0], name)
            setattr(inner, name if name == "state" else f"fnptr_{name}", address)
        generator.bit_generator = inner._getvalue()
        return generator._getvalue()

    return GENERATOR(bits), generate
