"""Loops over short runs of cells, four at a time.

The compiler's own vector loops first check for overlap and then take up to 32 cells at once, so
they leave most runs of a junction tree to scalar code. These take positions, as slices cost too.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from msbn_core.compile.jit import view
from msbn_core.model.network import Floats

_FOUR = ir.VectorType(ir.DoubleType(), 4)


def _four_at_once(instruction: str) -> Any:
    """A function `(out, i, a, j, b, k)` that sets `out[i:i+4]` from `a[j:j+4]` and `b[k:k+4]`.

    If `b` is a number, it serves for all four.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def place(at: int) -> Any:
            data = context.make_array(signature.args[at])(context, builder, values[at]).data
            return builder.bitcast(builder.gep(data, [values[at + 1]]), _FOUR.as_pointer())

        def load(at: int) -> Any:
            if isinstance(signature.args[at], types.Array):
                return builder.load(place(at), align=8)
            four = _FOUR(ir.Undefined)
            for lane in range(4):
                four = builder.insert_element(four, values[at], ir.IntType(32)(lane))
            return four

        builder.store(getattr(builder, instruction)(load(2), load(4)), place(0), align=8)

    def typed(_: Any, out: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
        return types.void(out, types.int64, a, types.int64, b, types.int64), emit

    return intrinsic(typed)


_add_four, _multiply_four, _divide_four = map(_four_at_once, ("fadd", "fmul", "fdiv"))


@view
def add(out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, run: int) -> None:
    """`out[i:][:run] = a[j:][:run] + b[k:][:run]`. The run of `out` may be that of `a`."""
    for n in range(0, run - 3, 4):
        _add_four(out, i + n, a, j + n, b, k + n)
    for n in range(run & ~3, run):
        out[np.uint64(i + n)] = a[np.uint64(j + n)] + b[np.uint64(k + n)]


@view
def multiply(out: Floats, i: int, a: Floats, j: int, b: Floats, k: int, run: int) -> None:
    """As `add`."""
    for n in range(0, run - 3, 4):
        _multiply_four(out, i + n, a, j + n, b, k + n)
    for n in range(run & ~3, run):
        out[np.uint64(i + n)] = a[np.uint64(j + n)] * b[np.uint64(k + n)]


@view
def scale(out: Floats, a: Floats, i: int, by: float, run: int) -> None:
    """`out[i:][:run] = a[i:][:run] * by`"""
    for n in range(i, i + run - 3, 4):
        _multiply_four(out, n, a, n, by, 0)
    for n in range(i + (run & ~3), i + run):
        out[np.uint64(n)] = a[np.uint64(n)] * by


@view
def divide(out: Floats, a: Floats, by: float) -> None:
    """`out[:] = a / by`. Scaling by `1 / by` could leave a certain state just short of 1."""
    for n in range(0, len(out) - 3, 4):
        _divide_four(out, n, a, n, by, 0)
    for n in range(len(out) & ~3, len(out)):
        out[np.uint64(n)] = a[np.uint64(n)] / by


@view
def total(a: Floats, i: int, run: int) -> float:
    """`a[i:][:run].sum()`"""
    w = x = y = z = 0.0
    for n in range(i, i + run - 3, 4):
        w, x = w + a[np.uint64(n)], x + a[np.uint64(n + 1)]
        y, z = y + a[np.uint64(n + 2)], z + a[np.uint64(n + 3)]
    for n in range(i + (run & ~3), i + run):
        w += a[np.uint64(n)]
    return (w + x) + (y + z)
