"""Arithmetic that writes machine code: a `Lanes` stands for one number of each of a few samples.

Running ordinary Python on them writes down its operations as LLVM's vector instructions, with every
Python loop unrolled. Each sample takes the same instructions, whatever batch it is in.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils

Operand: TypeAlias = "Lanes | float"

# Adding this to a number leaves its nearest integer in the lowest bits. AVX2 has no conversions.
_ROUNDER = 1.5 * 2.0**52
_EXPONENT_BIAS, _MANTISSA_BITS = 1023, 52


class Lanes:
    """The vector `value` of the function that `builder` is writing."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _vector(self, other: Operand) -> Any:
        return other.value if isinstance(other, Lanes) else self.value.type(float(other))

    def _do(self, instruction: str, *operands: Operand) -> "Lanes":
        return Lanes(self.builder, getattr(self.builder, instruction)(*map(self._vector, operands)))

    def __add__(self, other: Operand) -> "Lanes":
        return self if other == 0 else self._do("fadd", self, other)

    def __sub__(self, other: Operand) -> "Lanes":
        return self if other == 0 else self._do("fsub", self, other)

    def __rsub__(self, other: float) -> "Lanes":
        return -self if other == 0 else self._do("fsub", other, self)

    def __mul__(self, other: Operand) -> "Lanes":
        return self._do("fmul", self, other)

    def __truediv__(self, other: Operand) -> "Lanes":
        return self._do("fdiv", self, other)

    def __neg__(self) -> "Lanes":
        return self._do("fneg", self)

    def __abs__(self) -> "Lanes":
        return self.call("fabs")

    __radd__, __rmul__ = __add__, __mul__

    def call(self, name: str, *others: Operand) -> "Lanes":
        """Return one of LLVM's own functions of this and `others`, such as sqrt or copysign."""
        kind, vectors = self.value.type, list(map(self._vector, (self, *others)))
        signature, name = ir.FunctionType(kind, [kind] * len(vectors)), f"{name}.v{kind.count}f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}")
        return Lanes(self.builder, self.builder.call(function, vectors))

    def if_above(self, level: Operand, then: Operand, otherwise: Operand) -> "Lanes":
        above = self.builder.fcmp_ordered(">", self.value, self._vector(level))
        return Lanes(
            self.builder, self.builder.select(above, *map(self._vector, (then, otherwise)))
        )

    def at_least(self, other: Operand) -> "Lanes":
        """Return the larger of the two, and `other` if either is NaN."""
        return self.if_above(other, self, other)

    def at_most(self, other: Operand) -> "Lanes":
        return Lanes(self.builder, self._vector(other)).if_above(self, self, other)

    def sign(self) -> "Lanes":
        """Return 1 or -1, also for zero."""
        return Lanes(self.builder, self._vector(1)).call("copysign", self)

    def any_positive(self) -> Any:
        """Return the condition that some lane is above zero, for the builder's `if_then`."""
        mask = ir.IntType(self.value.type.count)
        above = self.builder.fcmp_ordered(">", self.value, self._vector(0))
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(above, mask), mask(0))

    def binade(self) -> "Lanes":
        """Return the whole part of the base-2 logarithm of positive numbers, and -1023 for 0."""
        builder, bits = self.builder, self._bits()
        biased = builder.lshr(bits, bits.type(_MANTISSA_BITS))
        lowest = builder.or_(biased, bits.type(int(np.float64(_ROUNDER).view(np.int64))))
        return Lanes(builder, builder.bitcast(lowest, self.value.type)) - (
            _ROUNDER + _EXPONENT_BIAS
        )

    def two_to(self) -> "Lanes":
        """Return 2 to the power of these whole numbers."""
        bits = (self + (_ROUNDER + _EXPONENT_BIAS))._bits()
        shifted = self.builder.shl(bits, bits.type(_MANTISSA_BITS))
        return Lanes(self.builder, self.builder.bitcast(shifted, self.value.type))

    def _bits(self) -> Any:
        return self.builder.bitcast(
            self.value, ir.VectorType(ir.IntType(64), self.value.type.count)
        )


def gathered(builder: Any, numbers: list[Any]) -> Lanes:
    """Return the lanes that hold these scalars."""
    vector = ir.VectorType(ir.DoubleType(), len(numbers))(None)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return Lanes(builder, vector)


class Rows:
    """Memory at `start` as rows of `width` numbers, to be read and written as `Lanes`."""

    def __init__(self, builder: Any, width: int, start: Any, first: int = 0) -> None:
        self.builder, self.width, self.start, self.first = builder, width, start, first

    @classmethod
    def zeros(cls, builder: Any, width: int, count: int) -> "Rows":
        """Return local variables, which the compiler keeps in registers as far as they go."""
        kind = ir.ArrayType(ir.VectorType(ir.DoubleType(), width), count)
        rows = cls(builder, width, cgutils.alloca_once(builder, kind))
        for row in range(count):
            rows[row] = 0.0
        return rows

    def after(self, count: int) -> "Rows":
        return Rows(self.builder, self.width, self.start, self.first + count)

    def address(self, row: int) -> Any:
        vector = ir.VectorType(ir.DoubleType(), self.width)
        start = self.builder.bitcast(self.start, vector.as_pointer())
        return self.builder.gep(start, [ir.IntType(64)(self.first + row)], inbounds=True)

    def __getitem__(self, row: int) -> Lanes:
        return Lanes(self.builder, self.builder.load(self.address(row), align=8))

    def __setitem__(self, row: int, value: Operand) -> None:
        address = self.address(row)
        vector = value.value if isinstance(value, Lanes) else address.type.pointee(value)
        self.builder.store(vector, address, align=8)


def call_shared(write: Callable[..., None], *given: Rows) -> None:
    """Do `write(*given)`, but through a function whose code is written down only once."""
    builder, width = given[0].builder, given[0].width
    addresses = [rows.address(0) for rows in given]
    signature = ir.FunctionType(ir.VoidType(), [address.type for address in addresses])
    function = cgutils.get_or_insert_function(builder.module, signature, write.__name__)
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner = ir.IRBuilder(function.append_basic_block())
        write(*(Rows(inner, width, start) for start in function.args))
        inner.ret_void()
    builder.call(function, addresses)
