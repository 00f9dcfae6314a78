"""What kernels are written with: the `kernel` decorator, `Struct` records and SIMD `lanes`."""

from de_core.jit.kernel import Kernel, inline, kernel
from de_core.jit.struct import Struct, call, call_with
from de_core.jit.types import Block, Choice, Floats, Ints, Lanes, Mask, Matrix, code

__all__ = [
    "Block",
    "Choice",
    "Floats",
    "Ints",
    "Kernel",
    "Lanes",
    "Mask",
    "Matrix",
    "Struct",
    "call",
    "call_with",
    "code",
    "inline",
    "kernel",
]
