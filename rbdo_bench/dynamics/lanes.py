"""A numba type that holds one number for each of several samples, and computes like a float.

The compiler does not vectorize a loop that updates two masses, since they might be one, so the
vectors are explicit; LLVM splits them to fit the processor. Every sample takes the same
instructions, whatever batch it is in.
"""

# mypy: allow-untyped-decorators, allow-subclassing-any, allow-untyped-calls

import math
import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

LANES = 16  # enough independent work to hide an instruction's latency; more only spill registers
Lanes: TypeAlias = float  # to a type checker

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


class _Vector(types.Type):
    """The numba type of `Lanes`."""


# A kernel that uses only operators names nothing here, so its cache learns of an edit by this name.
_VECTOR = _Vector(f"lanes_{zlib.crc32(Path(__file__).read_bytes())}")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@lower_cast(types.Number, _Vector)
def _spread(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    number = context.cast(builder, number, kind, types.float64)
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, first, zeros)


def _define(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Let `function` take lanes, and numbers beside them; `emit(builder, *vectors)` is its code."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            numeric = all(isinstance(kind, _Vector | types.Number) for kind in given)
            fits = len(given) == arity and numeric and _VECTOR in given
            return _VECTOR(*[_VECTOR] * arity) if fits else None

    lower_builtin(function, *[_Vector] * arity)(lambda _, builder, __, xs: emit(builder, *xs))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, vectors)

    return emit


def if_above(left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return then if left > right else otherwise


def binade(x: Lanes) -> Lanes:
    """Return the whole part of log2(x), for x > 0."""
    return math.frexp(x)[1] - 1


def nearest(x: Lanes) -> Lanes:
    return round(x)


def two_to(whole: Lanes) -> Lanes:
    return math.ldexp(1.0, round(whole))


# Adding this to a number leaves its nearest integer in the lowest bits. AVX2 has no conversions.
_ROUNDER = 1.5 * 2.0**52
_EXPONENT_BIAS, _MANTISSA_BITS = 1023, 52


def _if_above(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


def _binade(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _BITS), _BITS(_MANTISSA_BITS))
    lowest = builder.or_(biased, _BITS(int(np.float64(_ROUNDER).view(np.int64))))
    return builder.fsub(builder.bitcast(lowest, _FLOATS), _FLOATS(_ROUNDER + _EXPONENT_BIAS))


def _two_to(builder: Any, whole: Any) -> Any:
    lowest = builder.bitcast(builder.fadd(whole, _FLOATS(_ROUNDER + _EXPONENT_BIAS)), _BITS)
    return builder.bitcast(builder.shl(lowest, _BITS(_MANTISSA_BITS)), _FLOATS)


_define(operator.add, 2, ir.IRBuilder.fadd)
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, ir.IRBuilder.fmul)
_define(operator.truediv, 2, ir.IRBuilder.fdiv)
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(abs, 1, _llvm("fabs"))
_define(math.sqrt, 1, _llvm("sqrt"))
_define(math.copysign, 2, _llvm("copysign"))
# With a NaN, these give their second argument.
_define(max, 2, lambda builder, a, b: _if_above(builder, a, b, a, b))
_define(min, 2, lambda builder, a, b: _if_above(builder, b, a, a, b))
_define(if_above, 4, _if_above)
_define(nearest, 1, _llvm("rint"))
_define(binade, 1, _binade)
_define(two_to, 1, _two_to)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [*arguments[1:3], context.get_constant(types.intp, 0)]
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, item: Any, row: Any) -> Any:
    """Return `array[item, row, :]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, types.intp, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, item: Any, row: Any, value: Any) -> Any:
    """Set `array[item, row, :]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, types.intp, _VECTOR), emit
