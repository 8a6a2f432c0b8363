"""Time stepping in numba, with eight samples side by side in one vector.

The compiler does not vectorize such short loops by itself, so the vectors are explicit; LLVM splits
them to fit the processor. Every sample takes the same instructions, whatever batch it is in.
"""

# mypy: allow-untyped-decorators, allow-subclassing-any, allow-untyped-calls

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

import rbdo_bench as rb
from rbdo_bench import Array

LANES = 8
# Steps taken at a time: a multiple of 4, and few enough for their states to stay in the L1 cache.
CHUNK = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    """The numba type of one number for each of `LANES` samples."""


_LANES = _Lanes("rbdo_bench_lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Point to `array[index]`, where the last axis of the array holds the lanes."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [*cgutils.unpack_tuple(builder, arguments[1]), context.get_constant(types.intp, 0)]
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, value), emit


@intrinsic
def zero(typing: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return _LANES(a, b, c), lambda _, builder, __, abc: _call(builder, "fmuladd", *abc)


@intrinsic
def multiply_subtract(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return c - a b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", builder.fneg(arguments[0]), *arguments[1:])

    return _LANES(a, b, c), emit


@intrinsic
def spread(typing: Any, array: Any, index: Any) -> Any:
    """Return the number `array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0])
        place = cgutils.unpack_tuple(builder, arguments[1])
        value = builder.load(cgutils.get_item_pointer(context, builder, array, data, place))
        values = ir.Constant(_VECTOR, None)
        for lane in map(ir.IntType(32), range(LANES)):
            values = builder.insert_element(values, value, lane)
        return values

    return _LANES(array, index), emit


@intrinsic
def larger_magnitude(typing: Any, peak: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = _call(builder, "fabs", arguments[1])
        return builder.select(builder.fcmp_ordered(">", size, arguments[0]), size, arguments[0])

    return _LANES(peak, value), emit


@intrinsic
def scaled_column(typing: Any, z: Any, rows: Any, column: Any, scale: Any) -> Any:
    """Return `scale * z[rows, column]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix, picked = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip((z, rows), arguments[:2], strict=True)
        )
        values = scales = ir.Constant(_VECTOR, None)
        for lane in map(ir.IntType(32), range(LANES)):
            index = [builder.load(builder.gep(picked.data, [lane])), arguments[2]]
            value = builder.load(cgutils.get_item_pointer(context, builder, z, matrix, index))
            values = builder.insert_element(values, value, lane)
            scales = builder.insert_element(scales, arguments[3], lane)
        return builder.fmul(values, scales)

    return _LANES(z, rows, types.intp, types.float64), emit


@rb.kernel
def aligned(rows: int, columns: int) -> Array:
    """Return zeros, (rows, columns, LANES), with no vector across two cache lines."""
    size = rows * columns * LANES
    spare = np.zeros(size + LANES)
    offset = -(np.intp(spare.ctypes.data) // 8) % LANES
    return spare[offset : offset + size].reshape(rows, columns, LANES)


@rb.kernel
def integrate(z: Array, envelope: Array, feedback: Array, output: Array, histories: Array) -> Array:
    """Run `modal.Recursions`: return the peaks, and fill `histories` unless it is empty."""
    samples, steps = len(z), len(envelope)
    responses, pairs, skipped = output.shape[1], output.shape[2], z.shape[1] - steps
    peaks, rows = np.empty((samples, responses)), np.empty(LANES, np.intp)
    a, c = aligned(pairs, 2), aligned(responses, 2 * pairs)
    noise, y, peak = aligned(1, CHUNK)[0], aligned(1, CHUNK)[0], aligned(1, responses)[0]
    # v[p, k + 1] is the state at step k of the chunk; the last two start the next chunk.
    v = aligned(pairs, CHUNK + 2)
    for first in range(0, samples, LANES):
        width = min(LANES, samples - first)
        for i in range(LANES):
            rows[i] = first + min(i, width - 1)  # spare lanes repeat the last sample
        if first == 0 or len(output) > 1:
            for i in range(LANES):
                own = rows[i] if len(output) > 1 else 0
                for p in range(pairs):
                    for lag in range(2):
                        a[p, lag, i] = feedback[own, p, lag]
                        for r in range(responses):
                            c[r, 2 * p + lag, i] = output[own, r, p, lag]
        v[:, CHUNK:], peak[:] = 0.0, 0.0
        for start in range(0, steps, CHUNK):
            count = min(CHUNK, steps - start)
            for k in range(count):
                store(noise, (k,), scaled_column(z, rows, skipped + start + k, envelope[start + k]))
            for p in range(pairs):
                a0, a1 = load(a, (p, 0)), load(a, (p, 1))
                before, now = load(v, (p, CHUNK)), load(v, (p, CHUNK + 1))
                store(v, (p, 0), before)
                store(v, (p, 1), now)
                for k in range(CHUNK):
                    driven = multiply_add(a1, before, load(noise, (k,)))
                    before, now = now, multiply_add(a0, now, driven)
                    store(v, (p, k + 2), now)
            for r in range(responses):
                # Four steps at once share their loads, and their sums do not wait for each other.
                for k in range(0, CHUNK, 4):
                    y0 = y1 = y2 = y3 = zero()
                    for p in range(pairs):
                        c0, c1 = load(c, (r, 2 * p)), load(c, (r, 2 * p + 1))
                        v0, v1, v2 = load(v, (p, k)), load(v, (p, k + 1)), load(v, (p, k + 2))
                        v3, v4 = load(v, (p, k + 3)), load(v, (p, k + 4))
                        y0 = multiply_add(c0, v1, multiply_add(c1, v0, y0))
                        y1 = multiply_add(c0, v2, multiply_add(c1, v1, y1))
                        y2 = multiply_add(c0, v3, multiply_add(c1, v2, y2))
                        y3 = multiply_add(c0, v4, multiply_add(c1, v3, y3))
                    store(y, (k,), y0)
                    store(y, (k + 1,), y1)
                    store(y, (k + 2,), y2)
                    store(y, (k + 3,), y3)
                highest = zero()
                for k in range(count):
                    highest = larger_magnitude(highest, load(y, (k,)))
                store(peak, (r,), larger_magnitude(load(peak, (r,)), highest))
                if len(histories):
                    for i in range(width):
                        for k in range(count):
                            histories[first + i, r, np.uintp(start + k)] = y[k, i]
        for i in range(width):
            for r in range(responses):
                # A comparison drops a NaN, but the state keeps it.
                peaks[first + i, r] = peak[r, i] + 0.0 * v[0, CHUNK + 1, i]
    return peaks
