"""Cubic B-spline sampling of a volume, the inner loop of motion correction.

Volumes are padded by ``PAD`` voxels a side, so that the 4x4x4 neighbourhood needs no bounds checks.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rtcvr.jit import f4, f8, i4, inline, kernel, reads, writes

PAD = 2
_POLE = np.float32(np.sqrt(3) - 2)  # of the cubic B-spline's inverse filter (Unser 1999)


@intrinsic
def _tricubic(_: Any, *arguments: Any) -> Any:
    """``_tricubic(flat, corner, row_step, slice_step, fz, fy, fx)``, four voxels to an instruction.

    Numba cannot vectorise a gather, so this is written as LLVM vectors, which every CPU family supports.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flat, corner, row_step, slice_step, *fractions = cgutils.unpack_tuple(builder, values[0])
        data = context.make_array(signature.args[0][0])(context, builder, flat).data
        quad, lanes = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.IntType(32), 4)

        def spread(vector: Any, lane: int) -> Any:
            return builder.shuffle_vector(vector, vector, lanes([lane] * 4))

        def add_product(total: Any, a: Any, b: Any) -> Any:
            product = builder.fmul(a, b, flags=["contract"])
            return product if total is None else builder.fadd(total, product, flags=["contract"])

        def weights(fraction: Any) -> Any:
            f = spread(builder.insert_element(quad(None), fraction, ir.IntType(32)(0)), 0)
            powers = [(-1, 3, -3, 1), (3, -6, 3, 0), (-3, 0, 3, 0), (1, 4, 1, 0)]  # Horner's rule
            total, *rest = (quad([value / 6 for value in power]) for power in powers)
            for coefficient in rest:
                total = add_product(coefficient, total, f)
            return total

        wz, wy, wx = (weights(fraction) for fraction in fractions)
        total = None
        for z in range(4):
            plane = None
            for y in range(4):
                offset = builder.add(
                    builder.mul(slice_step, corner.type(z)), builder.mul(row_step, corner.type(y))
                )
                address = builder.gep(data, [builder.add(corner, offset)])
                row = builder.load(builder.bitcast(address, quad.as_pointer()), align=4)
                plane = add_product(plane, row, spread(wy, y))
            total = add_product(total, plane, spread(wz, z))
        total = builder.fmul(total, wx)
        a, b, c, d = (builder.extract_element(total, ir.IntType(32)(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float32(types.StarArgTuple(arguments)), build


@kernel(reads(f4, 3), reads(f8, 2), reads(f4, 2), writes(f4), writes(f4))
def sample(
    padded: np.ndarray, matrix: np.ndarray, points: np.ndarray, out: np.ndarray, beyond: np.ndarray
) -> None:
    """The spline at ``matrix @ points`` (3, n), and by how many voxels each lay beyond the outer centres."""
    flat = padded.ravel()
    row_step, slice_step = padded.shape[2], padded.shape[1] * padded.shape[2]
    places = np.empty((3, 256), np.float32)
    corners = np.empty(256, np.int32)
    for start in range(0, len(out), 256):
        count = min(256, len(out) - start)
        p0, p1, p2 = points[0, start:], points[1, start:], points[2, start:]
        excess = beyond[start : start + count]
        excess[:] = 0
        corners[:] = 0
        for axis in range(3):
            m0, m1, m2, m3 = (
                f4(matrix[axis, 0]),
                f4(matrix[axis, 1]),
                f4(matrix[axis, 2]),
                f4(matrix[axis, 3]),
            )
            last, step = f4(padded.shape[axis] - 2 * PAD - 1), i4((slice_step, row_step, 1)[axis])
            fractions = places[axis]
            for i in range(count):
                place = m0 * p0[i] + m1 * p1[i] + m2 * p2[i] + m3
                inside = min(place, last) if place > 0 else f4(0)
                whole = i4(inside)
                excess[i] = max(excess[i], abs(place - inside))
                fractions[i] = inside - f4(whole)
                corners[i] += (whole + i4(PAD - 1)) * step
        for i in range(count):
            corner = np.int64(corners[i])
            out[start + i] = _tricubic(
                flat, corner, row_step, slice_step, places[0, i], places[1, i], places[2, i]
            )


@kernel(reads(f4, 3), writes(f4, 3))
def pad(volume: np.ndarray, padded: np.ndarray) -> None:
    """Copy, repeating the outer voxels."""
    depth, height, width = volume.shape
    for z in range(padded.shape[0]):
        for y in range(padded.shape[1]):
            source = volume[min(max(z - PAD, 0), depth - 1), min(max(y - PAD, 0), height - 1)]
            target = padded[z, y]
            middle = target[PAD:]
            for x in range(width):
                middle[x] = source[x]
            for x in range(PAD):
                target[x], middle[width + x] = source[0], source[width - 1]


@inline
def _prefilter_rows(rows: np.ndarray) -> None:
    """The recursive inverse filter down each column, for a signal that is constant beyond its ends."""
    count, width = rows.shape
    edge = np.empty(width, np.float32)
    settled = f4(6) / (f4(1) - _POLE)
    first = rows[0]
    for x in range(width):
        edge[x] = rows[count - 1, x]
        first[x] *= settled
    for i in range(1, count):
        row, before = rows[i], rows[i - 1]
        for x in range(width):
            row[x] = f4(6) * row[x] + _POLE * before[x]
    last = rows[count - 1]
    for x in range(width):
        last[x] = edge[x] + _POLE / (_POLE * _POLE - f4(1)) * (last[x] - settled * edge[x])
    for i in range(count - 2, -1, -1):
        row, after = rows[i], rows[i + 1]
        for x in range(width):
            row[x] = _POLE * (after[x] - row[x])


@kernel(writes(f4, 3))
def prefilter(padded: np.ndarray) -> None:
    """Turn voxels into coefficients, in place, so that ``sample`` interpolates rather than smooths."""
    depth, height, width = padded.shape
    _prefilter_rows(padded.reshape(depth, height * width))
    turned = np.empty((width, height), np.float32)
    for z in range(depth):
        plane = padded[z]
        _prefilter_rows(plane)
        for y in range(height):
            for x in range(width):
                turned[x, y] = plane[y, x]
        _prefilter_rows(turned)
        for y in range(height):
            for x in range(width):
                plane[y, x] = turned[x, y]


@kernel(writes(f4, 3), writes(f4, 3))
def blur(padded: np.ndarray, out: np.ndarray) -> None:
    """Smooth with (1, 2, 1)/4 along each axis. The outermost voxels of ``out`` are not to be used."""
    depth, height, width = padded.shape
    size = height * width
    across, down = np.empty(size, np.float32), np.empty(size, np.float32)
    planes, results = padded.reshape(depth, size), out.reshape(depth, size)
    for z in range(depth):
        a, b, c = planes[max(z - 1, 0)], planes[z], planes[min(z + 1, depth - 1)]
        for i in range(size):
            across[i] = down[i] = a[i] + b[i] + b[i] + c[i]
        a, b, c, target = across, across[width:], across[2 * width :], down[width:]
        for i in range(size - 2 * width):
            target[i] = a[i] + b[i] + b[i] + c[i]
        a, b, c, target = down, down[1:], down[2:], results[z, 1:]
        for i in range(size - 2):
            target[i] = (a[i] + b[i] + b[i] + c[i]) * f4(1 / 64)
