"""Screen 64 agents at once, in LLVM's vector instructions.

The instructions are written out because the auto-vectoriser cannot pack the hits. LLVM lowers them
to AVX-512, AVX2, SSE or NEON, whichever the machine has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 64
BANDS = 4

# Row m lists the positions of the set bits of the byte m.
SET_BITS = np.array([sorted(range(8), key=lambda bit: not mask >> bit & 1) for mask in range(256)], dtype=np.uint16)

_BYTE, _SHORT, _WORD = ir.IntType(8), ir.IntType(16), ir.IntType(64)


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), lanes)([0] * lanes))


def _vector_at(builder: Any, data: Any, element: Any, index: Any, lanes: int) -> Any:
    address = builder.gep(builder.bitcast(data, element.as_pointer()), [index])
    return builder.bitcast(address, ir.VectorType(element, lanes).as_pointer())


def _hit_mask(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    cells, luck, offset, floors, limits = arguments
    cell_type = context.get_data_type(signature.args[0].dtype)
    cell_data = context.make_array(signature.args[0])(context, builder, cells).data
    luck_data = context.make_array(signature.args[1])(context, builder, luck).data
    cell = builder.load(_vector_at(builder, cell_data, cell_type, offset, LANES), align=1)
    leading = builder.load(_vector_at(builder, luck_data, _BYTE, offset, LANES), align=1)

    def spread(values: Any) -> list[Any]:
        scalars = cgutils.unpack_tuple(builder, values)
        return [_splat(builder, builder.trunc(scalar, cell_type), LANES) for scalar in scalars]

    limit, *later_limits = spread(limits)
    for floor, band_limit in zip(spread(floors), later_limits, strict=True):
        limit = builder.select(builder.icmp_unsigned(">=", cell, floor), band_limit, limit)
    return builder.bitcast(builder.icmp_unsigned("<", builder.zext(leading, cell.type), limit), _WORD)


def _append_hits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    hits, count, mask, offset, table = arguments
    hit_data = context.make_array(signature.args[0])(context, builder, hits).data
    if "+avx512vbmi2" in context.codegen().magic_tuple()[2]:
        pieces = _pack_by_instruction(builder, mask)
    else:
        pieces = _pack_by_table(builder, mask, context.make_array(signature.args[4])(context, builder, table).data)
    for positions, found in pieces:
        lanes = positions.type.count
        shifted = builder.add(positions, _splat(builder, builder.trunc(offset, _SHORT), lanes))
        # Every lane is stored, without a branch; the next store overwrites the misses.
        builder.store(shifted, _vector_at(builder, hit_data, _SHORT, count, lanes), align=2)
        count = builder.add(count, found)
    return count


def _pack_by_table(builder: Any, mask: Any, table: Any) -> list[tuple[Any, Any]]:
    """Give the positions of the set bits and their number, for each byte of the mask."""
    pieces = []
    for shift in range(0, LANES, 8):
        byte = builder.and_(builder.lshr(mask, _WORD(shift)), _WORD(255))
        row = builder.load(_vector_at(builder, table, _SHORT, builder.mul(byte, _WORD(8)), 8), align=2)
        pieces.append((builder.add(row, row.type([shift] * 8)), builder.ctpop(byte)))
    return pieces


def _pack_by_instruction(builder: Any, mask: Any) -> list[tuple[Any, Any]]:
    """Do the same for the whole mask at once, where the processor can."""
    lanes, flags = ir.VectorType(_BYTE, LANES), ir.VectorType(ir.IntType(1), LANES)
    compress = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(lanes, [lanes, lanes, flags]), "llvm.x86.avx512.mask.compress.v64i8"
    )
    positions = lanes(list(range(LANES)))
    packed = builder.call(compress, [positions, positions, builder.bitcast(mask, flags)])
    return [(builder.zext(packed, ir.VectorType(_SHORT, LANES)), builder.ctpop(mask))]


def _type_hit_mask(_: Any, cells: Any, luck: Any, offset: Any, floors: Any, limits: Any) -> Any:
    """Set bit k when byte offset + k of `luck` is below the limit for cells[offset + k].

    Cells below floors[0] have limits[0], and those from floors[b] up have limits[b + 1].
    """
    return types.uint64(cells, luck, types.int64, floors, limits), _hit_mask


def _type_append_hits(_: Any, hits: Any, count: Any, mask: Any, offset: Any, table: Any) -> Any:
    """Append offset + k to `hits` for each set bit k, and give the new count. `hits` needs 64 spare."""
    return types.int64(hits, types.int64, types.uint64, types.int64, table), _append_hits


hit_mask = intrinsic(_type_hit_mask)
append_hits = intrinsic(_type_append_hits)
