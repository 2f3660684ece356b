"""The agent pass's steps on 64 agents at once, in LLVM's vector instructions.

They are written out because the auto-vectoriser can neither look bytes up in a table nor pack the hits. LLVM lowers
them to AVX-512, AVX2, SSE or NEON, whichever the machine has, and each gives the same result.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 64
TABLE = 16  # the bytes that one instruction can choose among

# Row m lists the positions of the set bits of the byte m.
SET_BITS = np.array([sorted(range(8), key=lambda bit: not mask >> bit & 1) for mask in range(256)], dtype=np.uint16)

_BYTE, _SHORT, _INDEX, _WORD = ir.IntType(8), ir.IntType(16), ir.IntType(32), ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, LANES)
# Each is the feature that has it, its width in bytes, and its name.
_MULTIPLIES = (("+avx512bw", 64, "llvm.x86.avx512.pmulhu.w.512"), ("+avx2", 32, "llvm.x86.avx2.pmulhu.w"))
_SHUFFLES = (
    ("+avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"),
    ("+avx2", 32, "llvm.x86.avx2.pshuf.b"),
    ("+ssse3", 16, "llvm.x86.ssse3.pshuf.b.128"),
    ("aarch64", 16, "llvm.aarch64.neon.tbl1.v16i8"),
)


class _Writer:
    """Writes the instructions of one call. An argument that is an array stands as the address of its data."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        triple, _, features = context.codegen().magic_tuple()
        self.builder, self.features = builder, [triple.split("-")[0].replace("arm64", "aarch64"), *features.split(",")]
        self.arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def address(self, data: Any, index: Any, lanes: int) -> Any:
        return self.builder.bitcast(
            self.builder.gep(data, [index]), ir.VectorType(data.type.pointee, lanes).as_pointer()
        )

    def load(self, data: Any, index: Any, lanes: int = LANES) -> Any:
        return self.builder.load(self.address(data, index, lanes), align=1)

    def splat(self, value: Any, element: Any, lanes: int = LANES) -> Any:
        builder = self.builder
        vector = builder.insert_element(
            ir.VectorType(element, 1)(ir.Undefined), builder.trunc(value, element), _INDEX(0)
        )
        return self.pick(vector, vector, [0] * lanes)

    def pick(self, left: Any, right: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(lanes))(lanes))

    def clamp(self, values: Any, comparison: str, bound: int) -> Any:
        bounds = values.type([bound] * LANES)
        compare = self.builder.icmp_unsigned if values.type == _BYTES else self.builder.icmp_signed
        return self.builder.select(compare(comparison, values, bounds), values, bounds)

    def call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def mask(self, comparison: str, left: Any, right: Any) -> Any:
        return self.builder.bitcast(self.builder.icmp_unsigned(comparison, left, right), _WORD)

    def in_parts(self, lanes: int, step: Callable[..., Any], *vectors: Any) -> Any:
        """Take a step on a few lanes at a time, and join the results."""
        spans = [list(range(start, start + lanes)) for start in range(0, LANES, lanes)]
        parts = [step(*(self.pick(vector, vector, span) for vector in vectors)) for span in spans]
        while len(parts) > 1:
            lanes *= 2
            parts = [self.pick(parts[at], parts[at + 1], list(range(lanes))) for at in range(0, len(parts), 2)]
        return parts[0]

    def multiply_high(self, left: Any, right: Any) -> Any:
        """Give the top half of each product."""
        builder, bits = self.builder, left.type.element.width
        for flag, size, name in _MULTIPLIES if bits == 16 else ():
            if flag in self.features:  # left to itself, LLVM widens these and narrows them again
                return self.in_parts(size // 2, functools.partial(self.call, name), left, right)
        wide = ir.VectorType(ir.IntType(2 * bits), LANES)
        product = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
        return builder.trunc(builder.lshr(product, wide([bits] * LANES)), left.type)

    def look_up(self, table: Any, indices: Any) -> Any:
        """Give table[index % 16] for indices below 128."""
        if not {"+ssse3", "+avx2"} & set(self.features):  # only their instructions drop the higher bits
            indices = self.builder.and_(indices, _BYTES([TABLE - 1] * LANES))
        for flag, size, name in _SHUFFLES:
            if flag in self.features:
                tables = self.pick(table, table, list(range(TABLE)) * (size // TABLE))
                return self.in_parts(size, functools.partial(self.call, name, tables), indices)
        return self.in_parts(TABLE, functools.partial(self._look_up_each, table), indices)

    def _look_up_each(self, table: Any, indices: Any) -> Any:
        builder, found = self.builder, table
        for lane in map(_INDEX, range(TABLE)):
            entry = builder.extract_element(table, builder.extract_element(indices, lane))
            found = builder.insert_element(found, entry, lane)
        return found

    def append(self, hits: Any, count: Any, positions: Any, offset: Any, mask: Any) -> Any:
        """Every lane is stored, without a branch. The next store overwrites the misses."""
        builder, lanes = self.builder, positions.type.count
        shifted = builder.add(positions, self.splat(offset, _SHORT, lanes))
        builder.store(shifted, self.address(hits, count, lanes), align=2)
        return builder.add(count, builder.ctpop(mask))


def _written(write: Callable[..., Any]) -> Callable[..., Any]:
    def generate(*call: Any) -> Any:
        writer = _Writer(*call)
        return write(writer, *writer.arguments)

    return generate


@_written
def _screen_mask(
    writer: _Writer, cells: Any, leading: Any, offset: Any, limits: Any, entries: Any, division: Any, usual: Any
) -> Any:
    builder, cell = writer.builder, writer.load(cells, offset)
    element = cell.type.element
    count, size, reciprocal, shift = (writer.splat(each, element) for each in cgutils.unpack_tuple(builder, division))
    band = builder.lshr(writer.multiply_high(builder.add(cell, cell.type([1] * LANES)), reciprocal), shift)

    def narrow(values: Any) -> Any:
        return builder.trunc(writer.clamp(writer.clamp(values, ">", 0), "<", 255), _BYTES)  # clamped, it is one step

    entry = cgutils.alloca_once_value(builder, narrow(band))
    with builder.if_then(builder.icmp_signed(">=", usual, _WORD(0))):
        is_usual = builder.icmp_unsigned("==", cell, builder.add(builder.mul(band, size), writer.splat(usual, element)))
        general = builder.load(entry)
        builder.store(builder.select(is_usual, builder.add(general, builder.trunc(count, _BYTES)), general), entry)
    index = builder.load(entry)
    limit = cgutils.alloca_once_value(builder, writer.look_up(writer.load(limits, _WORD(0), TABLE), index))
    with cgutils.for_range_slice(builder, _WORD(TABLE), entries, _WORD(TABLE)) as (start, _):
        later = writer.look_up(writer.load(limits, start, TABLE), index)
        reached = builder.icmp_signed(">=", index, writer.splat(start, _BYTE))
        builder.store(builder.select(reached, later, builder.load(limit)), limit)
    return writer.mask("<", writer.clamp(writer.load(leading, offset), "<", 254), builder.load(limit))


@_written
def _at_most_mask(writer: _Writer, values: Any, offset: Any, most: Any) -> Any:
    return writer.mask("<=", writer.load(values, offset), writer.splat(most, _BYTE))


@_written
def _append_byte(writer: _Writer, hits: Any, count: Any, byte: Any, offset: Any, table: Any) -> Any:
    return writer.append(hits, count, writer.load(table, writer.builder.mul(byte, _WORD(8)), 8), offset, byte)


@_written
def _packs_words(writer: _Writer) -> Any:
    return cgutils.true_bit if "+avx512vbmi2" in writer.features else cgutils.false_bit


@_written
def _append_word(writer: _Writer, hits: Any, count: Any, word: Any, offset: Any) -> Any:
    if "+avx512vbmi2" not in writer.features:
        return count
    builder, positions = writer.builder, _BYTES(list(range(LANES)))
    flags = builder.bitcast(word, ir.VectorType(ir.IntType(1), LANES))
    packed = writer.call("llvm.x86.avx512.mask.compress.v64i8", positions, positions, flags)
    return writer.append(hits, count, builder.zext(packed, ir.VectorType(_SHORT, LANES)), offset, word)


def _type_screen_mask(
    _: Any, cells: Any, leading: Any, offset: Any, limits: Any, entries: Any, division: Any, usual: Any
) -> Any:
    """Set bit k when leading[offset + k] is below the limit for cells[offset + k]. screen.py has the terms."""
    return types.uint64(cells, leading, types.int64, limits, types.int64, division, types.int64), _screen_mask


def _type_at_most_mask(_: Any, values: Any, offset: Any, most: Any) -> Any:
    """Set bit k when the byte values[offset + k] is at most `most`."""
    return types.uint64(values, types.int64, types.int64), _at_most_mask


def _type_append_byte(_: Any, hits: Any, count: Any, byte: Any, offset: Any, table: Any) -> Any:
    """Append offset + k to `hits` for each set bit k, and give the new count. `hits` needs 8 spare."""
    return types.int64(hits, types.int64, types.int64, types.int64, table), _append_byte


def _type_packs_words(_: Any) -> Any:
    """Say whether the processor has the instruction that `append_word` needs."""
    return types.boolean(), _packs_words


def _type_append_word(_: Any, hits: Any, count: Any, word: Any, offset: Any) -> Any:
    """Do as `append_byte` for 64 bits, only where `packs_words`. `hits` needs 64 spare."""
    return types.int64(hits, types.int64, types.uint64, types.int64), _append_word


screen_mask = intrinsic(_type_screen_mask)
at_most_mask = intrinsic(_type_at_most_mask)
append_byte = intrinsic(_type_append_byte)
packs_words = intrinsic(_type_packs_words)
append_word = intrinsic(_type_append_word)
