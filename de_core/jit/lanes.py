"""Explicit SIMD for kernels: a `Lanes` value is eight doubles that arithmetic treats as one.

Objectives put one point in each lane and read like scalar code; operators put eight coordinates
there. Lanes never mix, so a value does not depend on the batch around it. Plain numbers spread
over all lanes, comparisons give a `Mask`, and `where` takes the place of a branch.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, make_concrete_template
from numba.extending import intrinsic, lower_builtin, lower_cast
from numba.np.arrayobj import populate_array

from de_core.jit.kernel import inline
from de_core.jit.types import BLOCK, LANES, MASK, WIDTH, Block, Lanes, Matrix, VectorType

_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_DATA = 4  # the field of a Numba array that points to its numbers
DOUBLES, WORDS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_WORD, WIDTH)


def padded(n: int) -> int:
    return -(-n // WIDTH) * WIDTH


def zeros(rows: int, columns: int = WIDTH) -> Matrix:
    """A matrix whose rows are padded to whole lanes and start on a cache line."""
    size = rows * padded(columns)
    memory = np.zeros(size + WIDTH)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(rows, padded(columns))


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, WIDTH)(order))


def spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INDEX(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


@lower_cast(types.Number, VectorType)
@lower_cast(types.Boolean, VectorType)
@lower_cast(types.IntegerLiteral, VectorType)
@lower_cast(types.BooleanLiteral, VectorType)
def _spread(context: Any, builder: Any, source: Any, target: VectorType, value: Any) -> Any:
    return spread(builder, context.cast(builder, value, source, target.element))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        prototype = ir.FunctionType(DOUBLES, [DOUBLES] * len(args))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v8f64")
        return builder.call(function, args)

    return emit


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Extend a Python operator to arguments of which one at least is a vector."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            fits = len(args) == len(signature.args) and signature.args[0] in args
            return signature if fits else None

    infer_global(function)(Template)
    lower_builtin(function, *signature.args)(lambda _, builder, __, args: emit(builder, *args))


def _compare(symbol: str) -> Callable[..., Any]:
    method = ir.IRBuilder.fcmp_unordered if symbol == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: method(builder, symbol, a, b)


for _name, _emit in dict(add="fadd", sub="fsub", mul="fmul", truediv="fdiv").items():
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), LANES(LANES, LANES), getattr(ir.IRBuilder, _emit))
for _name, _symbol in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():
    _define(getattr(operator, _name), MASK(LANES, LANES), _compare(_symbol))
for _name, _emit in dict(and_="and_", iand="and_", or_="or_", ior="or_").items():
    _define(getattr(operator, _name), MASK(MASK, MASK), getattr(ir.IRBuilder, _emit))
_define(operator.invert, MASK(MASK), ir.IRBuilder.not_)
_define(operator.neg, LANES(LANES), ir.IRBuilder.fneg)
_define(abs, LANES(LANES), _llvm("fabs"))


def primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels, whose body is the LLVM code that `emit` builds."""

    def function(*args: Any) -> Any:
        raise TypeError("this function can be called from a kernel only")

    infer_global(function, types.Function(make_concrete_template("lanes", function, [signature])))
    lower_builtin(function, *signature.args)(lambda _, builder, __, args: emit(builder, *args))
    return function


def _bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.IntType(WIDTH))


def _power_of_two(builder: Any, k: Any) -> Any:
    # Adding 2^52 leaves a small whole number in the low bits of a double.
    low = builder.bitcast(builder.fadd(k, DOUBLES(2.0**52 + 1023)), WORDS)
    return builder.bitcast(builder.shl(low, WORDS(52)), DOUBLES)


def _exponent(builder: Any, x: Any) -> Any:
    low = builder.lshr(builder.bitcast(x, WORDS), WORDS(52))
    shifted = builder.bitcast(builder.or_(low, WORDS(0x433 << 52)), DOUBLES)
    return builder.fsub(shifted, DOUBLES(2.0**52 + 1023))


def _load_eight(builder: Any, numbers: Any, start: Any) -> Any:
    first = builder.gep(builder.extract_value(numbers, _DATA), [start])
    return builder.load(builder.bitcast(first, DOUBLES.as_pointer()), align=8)


def _assume_natural(builder: Any, n: Any) -> Any:
    builder.assume(builder.icmp_signed(">=", n, _WORD(0)))
    return n


sqrt = primitive(LANES(LANES), _llvm("sqrt"))
floor = primitive(LANES(LANES), _llvm("floor"))
rint = primitive(LANES(LANES), _llvm("rint"))
copysign = primitive(LANES(LANES, LANES), _llvm("copysign"))
fma = primitive(LANES(LANES, LANES, LANES), _llvm("fma"))  # a * b + c, rounded once
where = primitive(LANES(MASK, LANES, LANES), ir.IRBuilder.select)
# The larger and the smaller of a and b; a where either is NaN.
maximum = primitive(LANES(LANES, LANES), lambda b, x, y: b.select(_compare(">")(b, y, x), y, x))
minimum = primitive(LANES(LANES, LANES), lambda b, x, y: b.select(_compare("<")(b, y, x), y, x))
some = primitive(
    types.boolean(MASK), lambda b, m: b.icmp_unsigned("!=", _bits(b, m), ir.IntType(WIDTH)(0))
)
mask_of = primitive(  # from the eight low bits of an integer
    MASK(types.int64),
    lambda b, n: b.bitcast(b.trunc(n, ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)),
)
# The same number, with the promise that it is not negative. An index then needs no test for that.
natural = primitive(types.int64(types.int64), _assume_natural)
eight_from = primitive(LANES(types.float64[::1], types.int64), _load_eight)  # without a check
bit_count = primitive(types.int64(types.int64), ir.IRBuilder.ctpop)
lane = primitive(types.float64(LANES, types.int64), ir.IRBuilder.extract_element)
lane_numbers = primitive(LANES(), lambda _: DOUBLES([float(k) for k in range(WIDTH)]))
power_of_two = primitive(LANES(LANES), _power_of_two)  # for whole k in -1022..1023
exponent = primitive(LANES(LANES), _exponent)  # floor(log2 x), for normal positive x


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + c[2] x^2 + ..., by Horner's rule."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *lower, value = (spread(builder, c) for c in cgutils.unpack_tuple(builder, args[1]))
        for c in reversed(lower):
            value = _llvm("fma")(builder, value, args[0], c)
        return value

    return LANES(LANES, coefficients), generate


@intrinsic
def blocks(typing: Any, row: Any) -> Any:
    """A padded row of numbers, seen as an array of Lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = context.make_array(row)(context, builder, args[0])
        view = context.make_array(BLOCK)(context, builder)
        data = builder.bitcast(numbers.data, DOUBLES.as_pointer())
        length, size = builder.udiv(numbers.nitems, _WORD(WIDTH)), _WORD(8 * WIDTH)
        populate_array(view, data, [length], [size], size, meminfo=None)
        return view._getvalue()

    return BLOCK(row), generate


@inline
def row(points: Matrix, i: int) -> Block:
    return blocks(points[np.uint64(i)])  # unsigned, which spares the test for a negative index


@inline
def sum_of(x: Lanes) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += lane(x, k)
    return total


@intrinsic
def transpose(typing: Any, rows: Any) -> Any:
    """Eight Lanes with rows and columns exchanged."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        v = cgutils.unpack_tuple(builder, args[0])
        for step in (1, 2, 4):  # exchange the off-diagonal squares of this side
            upper = [k + WIDTH - step if k & step else k for k in range(WIDTH)]
            lower = [k + step for k in upper]
            v = [
                _shuffle(builder, v[i & ~step], v[i | step], lower if i & step else upper)
                for i in range(WIDTH)
            ]
        return context.make_tuple(builder, rows, v)

    return rows(rows), generate
