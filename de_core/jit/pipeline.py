"""Numba's compiler without the passes that our kernels do not need, for a shorter first use.

LLVM's three rounds all stay: with one, some objectives run up to 8 % slower.
"""

from collections.abc import Callable
from types import CodeType
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler, CompilerBase
from numba.core.compiler_machinery import PassManager

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _PlainCompiler(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def compiler_for(function: Callable[..., Any]) -> type:
    """Closures and comprehensions need the whole of Numba's."""
    code = function.__code__
    has_inner_code = any(isinstance(constant, CodeType) for constant in code.co_consts)
    return Compiler if has_inner_code else _PlainCompiler
